//! What `rti run` is asked to do.

use std::path::PathBuf;
use std::time::Duration;

use tidewarp_transport::{Endpoint, parse_seconds};

use crate::dashboard::DashboardOptions;

/// A failure ends the run, and is printed.
pub(super) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The options of `rti run`.
#[derive(Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Run {
    /// The federation file (TOML)
    pub(super) file: PathBuf,
    /// Print one JSON result at the end; the federates' standard output then goes to standard error
    #[arg(long)]
    pub(super) json: bool,
    /// Only check the file, its FOM and its programs
    #[arg(long, conflicts_with = "slurm")]
    pub(super) check: bool,
    /// Submit the run as a Slurm job and follow it; inside a job, start the federates with srun
    #[arg(long)]
    pub(super) slurm: bool,
    /// With --slurm: print the job's number and leave it running
    #[arg(long, requires = "slurm")]
    pub(super) detach: bool,
    /// Where the RTI listens; beyond loopback it uses TLS and tokens [default: a free loopback port]
    #[arg(long, value_name = "ENDPOINT")]
    pub(super) listen: Option<Endpoint>,
    /// The name or address under which federates reach an RTI that listens on every address [default: the host name]
    #[arg(long, value_name = "NAME")]
    pub(super) host: Option<String>,
    /// Use TLS and tokens from this folder of `rti certs` [default: a temporary one, where they are needed]
    #[arg(long, value_name = "DIR")]
    pub(super) certs: Option<PathBuf>,
    /// The folder for saves [default: tidewarp-saves, beside the file]
    #[arg(long, value_name = "DIR")]
    pub(super) save_dir: Option<PathBuf>,
    /// Go on from this save of the federation, which `rti save` or a federate has made
    #[arg(long, value_name = "LABEL")]
    pub(super) restore: Option<String>,
    /// For how long a federate may be silent before it counts as dead
    #[arg(long, env = "TIDEWARP_LIVENESS", value_name = "SECONDS", value_parser = parse_seconds)]
    pub(super) liveness: Option<Duration>,
    /// Log why the federation waits after a standstill of this length
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub(super) explain_after: Option<Duration>,
    #[command(flatten)]
    pub(super) dashboard: DashboardOptions,
}
