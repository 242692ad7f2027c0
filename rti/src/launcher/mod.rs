//! `rti run`: starts an RTI and every federate of a federation file, watches them, and stops them together.
//!
//! The launcher creates the federation itself, with the file's FOM and the names to wait for. So the result does not
//! depend on which process comes up first.

mod file;
mod host;
mod options;
mod processes;
mod report;
mod slurm;
mod supervise;
mod table;

use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tidewarp_protocol::{Call, FederationOptions, Steering};
use tokio::signal::unix::{SignalKind, signal};

use file::{Federate, Plan, search_path};
use host::Host;
use options::Outcome;
pub use options::Run;
use processes::Processes;
pub use processes::watchdog;

/// How long federates get to end by themselves, once the RTI has told them why.
const AFTER_ABORT: Duration = Duration::from_secs(1);
/// How long they get after SIGTERM, before SIGKILL.
const AFTER_TERM: Duration = Duration::from_secs(4);

impl Run {
    /// Runs the federation to its end, and hands its result to `print`.
    ///
    /// # Errors
    /// The file has a mistake, a federate failed, or a signal came.
    pub fn run(self, print: impl Fn(&str) -> Outcome) -> Outcome {
        let plan = Plan::read(&self.file)?;
        for warning in plan.fom.warnings() {
            tracing::warn!("{}:{}: {}", warning.file, warning.line, warning.message);
        }
        if self.check {
            return print(&report::checked(&plan, self.json));
        }
        let signals = signals()?;
        // Outside a job, `--slurm` submits this same command, which then comes here inside one.
        let nodes = match (self.slurm, slurm::nodes(plan.federates.len())) {
            (true, None) => return slurm::submit(&plan, &self, &signals, print),
            (slurm, nodes) => nodes.filter(|_| slurm),
        };
        let (start, mut host) = (Instant::now(), Host::start(&plan, &self)?);
        let (federation, modules) = (plan.name.clone(), plan.fom.modules().to_vec());
        let options = FederationOptions { restore: self.restore.clone(), ..plan.options.clone() };
        host.operator.call(&Call::Create { federation, modules, options })?;

        let mut processes = Processes::new()?;
        let outcome = spawn_all(&plan, &host, nodes.as_deref(), &mut processes, !self.json)
            .and_then(|()| supervise::until_the_end(&plan, &mut host.operator, &mut processes, &signals));
        if let Err(reason) = &outcome {
            let _ = host.operator.steer(&plan.name, Steering::Abort { reason: reason.clone() });
            processes.wait(AFTER_ABORT);
            // A process that is stopped takes no SIGTERM until it goes on.
            processes.signal(Signal::TERM);
            processes.signal(Signal::CONT);
            processes.wait(AFTER_TERM);
        }
        processes.finish();
        let seconds = start.elapsed().as_secs_f64();
        if self.json {
            print(&report::ended(&plan, &processes.list, &host.federates.endpoint(), seconds, outcome.as_ref().err()))?;
        }
        outcome?;
        if !self.json && plan.federates.iter().any(|federate| federate.is_model) {
            print(&table::text(&processes.list))?;
        }
        tracing::info!("{} is done after {seconds:.1} s: every federate exited with 0", plan.name);
        Ok(())
    }
}

/// Starts every federate, with its name before each line of its output. Stops at the first that cannot be started.
fn spawn_all(
    plan: &Plan,
    host: &Host,
    nodes: Option<&[usize]>,
    processes: &mut Processes,
    to_stdout: bool,
) -> Result<(), String> {
    let width = plan.federates.iter().map(|federate| federate.name.chars().count()).max().unwrap_or(0);
    for (index, federate) in plan.federates.iter().enumerate() {
        let mut command = command(plan, federate, host, nodes.map(|nodes| nodes[index]));
        if let Err(error) = processes.spawn(&mut command, federate, width, to_stdout) {
            return Err(format!("cannot start {} for {}: {error}", command.get_program().display(), federate.name));
        }
    }
    Ok(())
}

/// The command for one federate, which learns all about the run from its environment. `node` counts among those of the
/// Slurm job.
fn command(plan: &Plan, federate: &Federate, host: &Host, node: Option<usize>) -> Command {
    let mut command = node.map_or_else(|| Command::new(&federate.program), |node| slurm::step(federate, node));
    command.args(&federate.arguments).current_dir(&federate.directory);
    // Credentials in our environment are for some other RTI.
    for name in ["TIDEWARP_TOKEN", "TIDEWARP_TOKEN_FILE", "TIDEWARP_CA", "TIDEWARP_CERT", "TIDEWARP_KEY"] {
        command.env_remove(name);
    }
    // Python would otherwise hold its output back, as it goes to a pipe.
    command.env("PYTHONUNBUFFERED", "1").envs(host.federates.to_env()).envs(&federate.env);
    command.envs(std::env::join_paths(search_path(federate.env.get("PATH"))).map(|path| ("PATH", path)));
    command.env("TIDEWARP_FEDERATION", &plan.name).env("TIDEWARP_NAME", &federate.name);
    command
}

/// Catches the signals that end a run, and tells the name of the first. SIGHUP is left as it is, for `nohup`.
fn signals() -> std::io::Result<Receiver<&'static str>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let [interrupt, terminate] = {
        let _inside = runtime.enter();
        [SignalKind::interrupt(), SignalKind::terminate()].map(signal)
    };
    let (mut interrupt, mut terminate) = (interrupt?, terminate?);
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        let name = runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => "Ctrl-C (SIGINT)",
                _ = terminate.recv() => "SIGTERM",
            }
        });
        let _ = sender.send(name);
    })?;
    Ok(receiver)
}
