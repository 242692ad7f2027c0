//! `federate console`: a federate driven by hand or by a script, one command a line.
//!
//! One thread gives the commands and takes the callbacks, so an answer always precedes the callbacks that it caused.

mod command;
mod federation;
mod input;
mod line;
mod messages;
mod output;
mod plain;
mod regions;
mod state;
mod time;
mod topics;
mod words;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::mpsc::TryRecvError;
use std::time::Duration;

use tidewarp_sdk::Tick;
use tidewarp_sdk::hla::{Builder, Exception, ExceptionKind};

use line::Refusal;
use output::Output;
use state::Console;

/// How many callbacks are printed before the next command gets its turn.
const CALLBACKS_PER_TURN: usize = 10_000;

/// The options of `federate console`.
#[derive(Debug, Clone, clap::Args)]
#[command(about = "Be a federate, driven by hand or by a script; type `help` in it", long_about = None)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// The length of the federation's tick, a power of ten; 1e-9 by default
    #[arg(long, value_name = "SECONDS")]
    tick: Option<Tick>,
    #[command(flatten)]
    join: Builder,
}

/// Joins, serves the commands on standard input, and resigns at its end.
pub fn run(args: Args) -> ExitCode {
    let mut output = Output::new(args.json);
    let connection = args.join.connect_options().clone();
    let join = args.tick.into_iter().fold(args.join.federate_type("console"), Builder::tick);
    let federate = match join.join() {
        Ok(federate) => federate,
        Err(exception) => {
            if args.json {
                let _ = output.refusal(&exception.clone().into());
            }
            return fail(exception);
        }
    };
    output.tick = federate.tick();
    let mut console = Console::new(federate, output, connection);
    match serve(&mut console).and_then(|()| Ok(console.federate.resign()?)) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has had enough, as `head` does.
        Err(Stop::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(Stop::Output(error)) => fail(format_args!("cannot write the output: {error}")),
        Err(Stop::Federation(exception)) if exception.kind == ExceptionKind::FederationStopped => {
            let _ = writeln!(io::stderr(), "{}", output::printable(&exception.message));
            ExitCode::SUCCESS
        }
        Err(Stop::Federation(exception)) => {
            if args.json {
                let fields = [("reason", exception.message.as_str().into())];
                let _ = console.output.callback("connectionLost", fields.into());
            }
            fail(exception)
        }
    }
}

fn fail(reason: impl std::fmt::Display) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {}", output::printable(&reason.to_string()));
    ExitCode::FAILURE
}

/// Why the console cannot go on.
enum Stop {
    Federation(Exception),
    Output(io::Error),
}

impl From<Exception> for Stop {
    fn from(exception: Exception) -> Self {
        Self::Federation(exception)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

/// Gives commands and callbacks their turns, until the input ends or the federate resigns.
fn serve(console: &mut Console) -> Result<(), Stop> {
    console.output.answer("join", Vec::new())?;
    if io::stdin().is_terminal() {
        let (name, federation) = (console.federate.name(), console.federate.federation());
        let _ = writeln!(io::stderr(), "You are {name:?} in {federation:?}. `help` lists the commands.");
    }
    let lines = input::read_lines(console.federate.waker());
    // Whether the console has waited since the last line. A piped script never does, and saves the round trip below.
    let mut idle = false;
    while !console.resigned {
        let line = match lines.try_recv() {
            Err(TryRecvError::Empty) => {
                idle = true;
                show_callbacks(console, Duration::MAX)?;
                continue;
            }
            line => line.ok(),
        };
        // Whoever wrote the line may have seen the answer to a command of another federate, whose callbacks are
        // still on their way here.
        if std::mem::take(&mut idle) && console.federate.flush().is_ok() {
            show_callbacks(console, Duration::ZERO)?;
        }
        let Some(line) = line else { break };
        match line.map_err(Refusal::Usage).and_then(|line| topics::execute(console, &line)) {
            Ok(None) => {}
            Ok(Some((name, fields))) => console.output.answer(name, fields)?,
            Err(Refusal::Output(error)) => return Err(error.into()),
            Err(refusal) => console.output.refusal(&refusal)?,
        }
        if !console.resigned {
            show_callbacks(console, Duration::ZERO)?;
        }
    }
    Ok(())
}

/// Prints the callbacks that are there, after waiting up to `timeout` for the first.
fn show_callbacks(console: &mut Console, mut timeout: Duration) -> Result<(), Stop> {
    for _ in 0..CALLBACKS_PER_TURN {
        match console.federate.poll_callback(std::mem::take(&mut timeout)) {
            Ok(Some(callback)) => console.show(&callback)?,
            Ok(None) => break,
            Err(exception) => {
                // The flush fails if this is the end. If not, the RTI has only refused a send.
                console.federate.flush()?;
                let _ = writeln!(io::stderr(), "warning: {}", output::printable(&exception.message));
            }
        }
    }
    Ok(())
}
