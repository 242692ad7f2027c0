//! `rti run`: starts an RTI and every federate of a federation file, watches them, and stops them together.

mod file;
mod host;
mod processes;
mod report;
mod slurm;
mod supervise;

use std::path::PathBuf;
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tidewarp_protocol::{Call, Steering};
use tidewarp_transport::{Endpoint, parse_seconds};
use tokio::signal::unix::{SignalKind, signal};

use crate::dashboard::DashboardOptions;
use file::{Federate, Plan};
use host::Host;
use processes::Processes;
pub use processes::watchdog;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// How often processes are looked at.
const POLL: Duration = Duration::from_millis(20);
/// How long federates get to end by themselves once the RTI has told them why, and then after SIGTERM.
const GRACE: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(4)];

/// The options of `rti run`.
#[derive(Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Run {
    /// The federation file (TOML)
    file: PathBuf,
    /// Print one JSON result at the end; the federates' standard output then goes to standard error
    #[arg(long)]
    json: bool,
    /// Only check the file, its FOM and its programs
    #[arg(long, conflicts_with = "slurm")]
    check: bool,
    /// Submit the run as a Slurm job and follow it; inside a job, start the federates with srun
    #[arg(long)]
    slurm: bool,
    /// With --slurm: print the job's number and leave it running
    #[arg(long, requires = "slurm")]
    detach: bool,
    /// Where the RTI listens; beyond loopback it uses TLS and tokens [default: a free loopback port]
    #[arg(long, value_name = "ENDPOINT")]
    listen: Option<Endpoint>,
    /// The name or address under which federates reach an RTI that listens on every address [default: the host name]
    #[arg(long, value_name = "NAME")]
    host: Option<String>,
    /// Use TLS and tokens from this folder of `rti certs` [default: a temporary one, where they are needed]
    #[arg(long, value_name = "DIR")]
    certs: Option<PathBuf>,
    /// The folder for saves [default: tidewarp-saves, beside the file]
    #[arg(long, value_name = "DIR")]
    save_dir: Option<PathBuf>,
    /// For how long a federate may be silent before it counts as dead
    #[arg(long, env = "TIDEWARP_LIVENESS", value_name = "SECONDS", value_parser = parse_seconds)]
    liveness: Option<Duration>,
    /// Log why the federation waits after a standstill of this length
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    explain_after: Option<Duration>,
    #[command(flatten)]
    dashboard: DashboardOptions,
}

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
        let nodes = match (self.slurm, slurm::nodes(plan.federates.len())) {
            (true, None) => return slurm::submit(&plan, &self, &signals, print),
            (slurm, nodes) => nodes.filter(|_| slurm),
        };
        let (start, mut host) = (Instant::now(), Host::start(&plan, &self)?);
        let (federation, modules) = (plan.name.clone(), plan.fom.modules().to_vec());
        host.operator.call(&Call::Create { federation, modules, options: plan.options.clone() })?;

        let mut processes = Processes::new()?;
        let width = plan.federates.iter().map(|federate| federate.name.chars().count()).max().unwrap_or(0);
        let started = plan.federates.iter().enumerate().try_for_each(|(index, federate)| {
            let mut command = command(&plan, federate, &host, nodes.as_ref().map(|nodes| nodes[index]));
            let spawned = processes.spawn(&mut command, &format!("{:width$} | ", federate.name), !self.json);
            spawned.map_err(|error| {
                format!("cannot start {} for {}: {error}", command.get_program().display(), federate.name)
            })
        });
        let outcome =
            started.and_then(|()| supervise::until_the_end(&plan, &mut host.operator, &mut processes, &signals));
        if let Err(reason) = &outcome {
            let _ = host.operator.steer(&plan.name, Steering::Abort { reason: reason.clone() });
            processes.wait(GRACE[0]);
            // A process that is stopped takes no SIGTERM until it goes on.
            [Signal::TERM, Signal::CONT].into_iter().for_each(|signal| processes.signal(signal));
            processes.wait(GRACE[1]);
        }
        let outputs = processes.finish();
        let ended = report::Ended { plan: &plan, processes: &processes.list, outputs, took: start.elapsed() };
        if self.json {
            print(&ended.json(&host.endpoint, outcome.as_ref().err()))?;
        }
        outcome?;
        tracing::info!("{}", ended.summary());
        Ok(())
    }
}

/// The folders in which programs are looked for: those of `PATH`, then the one that holds `rti`.
fn search_path(own: Option<&String>) -> Vec<PathBuf> {
    let path = own.map(Into::into).or_else(|| std::env::var_os("PATH")).unwrap_or_default();
    let beside = std::env::current_exe().ok().and_then(|rti| Some(rti.parent()?.to_owned()));
    std::env::split_paths(&path).chain(beside).collect()
}

/// `node` counts among those of the Slurm job.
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
