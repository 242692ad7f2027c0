//! The `rti` program: its commands, and how it ends. A failure exits with 1, and a mistake in the arguments with 2.

mod commands;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use commands::{Outcome, Target, certs, fom, logs, serve, steer, watch};

/// Tidewarp's run-time infrastructure: serve federations, watch them and steer them
#[derive(Debug, Parser)]
#[command(name = "rti", version)]
struct Program {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logs: logs::Logs,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Run the RTI until SIGINT or SIGTERM
    Serve(Box<serve::Serve>),
    /// Start an RTI and every federate of a federation file, here or through Slurm
    #[cfg(feature = "launcher")]
    Run(Box<tidewarp_rti::launcher::Run>),
    /// Started by `rti run`, to end the federates should it be killed
    #[cfg(feature = "launcher")]
    #[command(hide = true)]
    Watchdog,
    /// Show each federate's time, lookahead, LBTS and state
    Status(watch::Status),
    /// Explain who is waiting for whom, and why
    Why(Target),
    #[command(flatten)]
    Steer(steer::Steer),
    #[command(flatten)]
    Saves(commands::saves::Saves),
    /// Check and show object models, and write Rust for them
    #[command(subcommand)]
    Fom(fom::FomCommand),
    /// Make a CA, certificates, tokens and an access file
    Certs(certs::MakeCerts),
    /// Print a script that completes this program's commands in a shell
    Completions { shell: clap_complete::Shell },
}

fn run(command: Command) -> Outcome {
    match command {
        Command::Serve(serve) => serve.run(),
        #[cfg(feature = "launcher")]
        Command::Run(run) => {
            serve::allow_many_files();
            run.run(commands::print)
        }
        #[cfg(feature = "launcher")]
        Command::Watchdog => tidewarp_rti::launcher::watchdog(),
        Command::Status(status) => status.run(),
        Command::Why(target) => watch::why(&target),
        Command::Steer(steer) => steer.run(),
        Command::Saves(saves) => saves.run(),
        Command::Fom(fom) => fom.run(),
        Command::Certs(certs) => certs.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Program::command(), "rti", &mut script);
            commands::print(&String::from_utf8_lossy(&script))
        }
    }
}

fn main() -> ExitCode {
    let Program { command, logs } = Program::parse();
    let spool = logs.install();
    let outcome = run(command);
    // So that the error is the last line.
    spool.drain();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(std::io::stderr(), "error: {error}");
    ExitCode::FAILURE
}
