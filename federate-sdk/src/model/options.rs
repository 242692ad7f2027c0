//! The command line that every model has. Each comment on a field is its line of `--help`.

use std::path::PathBuf;
use std::str::FromStr;

use clap::ValueEnum;
use tidewarp_engine::Placement;
use tidewarp_engine::internal::{Policy, Protocol, StateSaving};
use tidewarp_rti::transport::ConnectOptions;

use crate::{Interval, Time};

/// The most parts of one model, and the most threads in one part.
pub(super) const MAX_PARTS: u32 = 1024;
const MAX_THREADS: i64 = 1024;

/// Flags that came after the first release give way to a model's own of the same name, and are then called like this.
pub(super) const JOIN_AT: &str = "tidewarp-join-at";

const OPTIMISM: &str = "Optimism (never changes the result)";
const ACROSS_HOSTS: &str = "Across hosts";
const SAVES: &str = "Saves";

#[derive(Debug, Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct RunOptions {
    /// One protocol for each federate: sequential, conservative, time-buckets, time-warp, btb, btw
    #[arg(long, value_name = "LIST", value_delimiter = ',', help_heading = "Run")]
    pub sync: Vec<Protocol>,
    /// Events before this time, in seconds, happen; `never` runs until there are none
    #[arg(long, value_name = "T", help_heading = "Run", allow_negative_numbers = true)]
    pub end: Option<Time>,
    /// The seed of the entities' random streams [default: 1]
    #[arg(long, value_name = "N", help_heading = "Run")]
    pub seed: Option<u64>,
    /// Worker threads in each federate; `sequential` always has one
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Run")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=MAX_THREADS))]
    pub threads: u32,
    /// How entities are split between federates [default: the model's choice]
    #[arg(long, value_name = "HOW", help_heading = "Run")]
    pub placement: Option<Split>,
    /// Run sequentially, undo and repeat every event, and name the first that differs
    #[arg(long, help_heading = "Run")]
    pub check: bool,
    /// Write every committed event to this file, as JSON lines in event order
    #[arg(long, value_name = "FILE", help_heading = "Run")]
    pub trace: Option<PathBuf>,
    /// Write the model's own output to this file [default: standard output, or standard error with --json]
    #[arg(long, value_name = "FILE", help_heading = "Run")]
    pub output: Option<PathBuf>,
    /// Write the commands that are injected during the run to this file
    #[arg(long, value_name = "FILE", help_heading = "Run")]
    pub log_commands: Option<PathBuf>,
    /// Inject the commands of such a file again; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Run")]
    pub commands: Vec<PathBuf>,
    /// Print the result as JSON
    #[arg(long, help_heading = "Run")]
    pub json: bool,

    /// Events past GVT that send at once under btw [default: adapts]
    #[arg(long, value_name = "N", help_heading = OPTIMISM)]
    pub n1: Option<u32>,
    /// Events that may run past GVT [default: adapts]
    #[arg(long, value_name = "N", help_heading = OPTIMISM)]
    pub n2: Option<u32>,
    /// How many seconds past GVT an event may run
    #[arg(long, value_name = "T", default_value = "never", help_heading = OPTIMISM, allow_negative_numbers = true)]
    pub window: Interval,
    /// The memory that each federate may spend on speculation
    #[arg(long, value_name = "MIB", default_value_t = Policy::DEFAULT_MEMORY_MIB, help_heading = OPTIMISM)]
    pub memory: u32,
    /// How often a cloneable state is copied [default: the model's choice]
    #[arg(long, value_name = "HOW", help_heading = OPTIMISM)]
    pub state_saving: Option<Saving>,
    /// When a rolled-back event's messages are taken back
    #[arg(long, value_name = "HOW", default_value = "aggressive", help_heading = OPTIMISM)]
    pub cancellation: Cancellation,

    /// Save at this time, and go on
    #[arg(long, value_name = "T", requires = "save_to", help_heading = SAVES, allow_negative_numbers = true)]
    pub save_at: Option<Time>,
    /// Save at each multiple of this time
    #[arg(long, value_name = "T", requires = "save_to", help_heading = SAVES, allow_negative_numbers = true)]
    pub save_every: Option<Interval>,
    /// The folder for saves
    #[arg(long, value_name = "DIR", help_heading = SAVES)]
    pub save_to: Option<PathBuf>,
    /// Start from the latest save in this folder, or from the one that it is; options not given are the save's
    #[arg(long, value_name = "DIR", help_heading = SAVES)]
    pub restore: Option<PathBuf>,

    /// Be federate I, from 0, of N at the RTI given by --rti
    #[arg(long, value_name = "I/N", help_heading = ACROSS_HOSTS)]
    pub part: Option<Share>,
    /// The federation's name [default: the model's]
    #[arg(long, env = "TIDEWARP_FEDERATION", value_name = "NAME", help_heading = ACROSS_HOSTS)]
    pub federation: Option<String>,
    /// This part's name as a federate [default: MODEL-I]
    #[arg(long, env = "TIDEWARP_NAME", value_name = "NAME", help_heading = ACROSS_HOSTS)]
    pub name: Option<String>,
    /// Hold time for this federate, which you start; it replaces the model's companion of that name. May be repeated
    #[arg(long, value_name = "NAME", help_heading = ACROSS_HOSTS)]
    pub with: Vec<String>,
    /// Begin at this time, and so join a federation that runs already; `now` is the earliest that nobody has passed
    #[arg(id = JOIN_AT, long = "join-at", value_name = "T", help_heading = ACROSS_HOSTS, allow_negative_numbers = true)]
    pub join_at: Option<JoinAt>,
    /// A further FOM module to bring; may be repeated
    #[arg(long, value_name = "FILE", help_heading = ACROSS_HOSTS)]
    pub fom: Vec<PathBuf>,
    /// Follow the wall clock, at this many seconds of logical time a second
    #[arg(long, value_name = "RATE", value_parser = parse_rate, help_heading = ACROSS_HOSTS)]
    pub pace: Option<f64>,
    #[command(flatten)]
    pub connection: ConnectOptions,
}

impl RunOptions {
    /// The policy of each of `workers` workers.
    pub fn policy(&self, protocol: Protocol, workers: u32) -> Policy {
        Policy {
            protocol,
            n1: self.n1,
            n2: self.n2,
            window: self.window,
            // A quarter of the budget is left for what the engine cannot weigh: the allocator and the process itself.
            memory: usize::try_from((u64::from(self.memory) << 20) / 4 * 3 / u64::from(workers)).unwrap_or(usize::MAX),
            state_saving: self.state_saving.map(|saving| match saving {
                Saving::Copy => StateSaving::Copy,
                Saving::Periodic => StateSaving::Periodic,
            }),
            lazy: self.cancellation == Cancellation::Lazy,
            check: self.check,
        }
    }
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum Saving {
    Copy,
    Periodic,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Cancellation {
    Aggressive,
    Lazy,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum Split {
    Block,
    Scatter,
    Topology,
}

impl From<Split> for Placement {
    fn from(split: Split) -> Self {
        match split {
            Split::Block => Self::Block,
            Split::Scatter => Self::Scatter,
            Split::Topology => Self::Topology,
        }
    }
}

/// When a model begins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum JoinAt {
    Time(Time),
    Now,
}

impl FromStr for JoinAt {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            _ if text == "now" => Ok(Self::Now),
            Ok(Time::NEVER) => Err("write a time in seconds, or `now`".into()),
            time => time.map(Self::Time).map_err(|error| error.to_string()),
        }
    }
}

impl std::fmt::Display for JoinAt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Time(time) => time.fmt(f),
            Self::Now => f.write_str("now"),
        }
    }
}

/// Part `index` of `count`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Share {
    pub index: u32,
    pub count: u32,
}

impl FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('/').map(|(index, count)| (index.parse(), count.parse())) {
            Some((Ok(index), Ok(count))) if index < count && count <= MAX_PARTS => Ok(Self { index, count }),
            _ => Err(format!("write I/N, such as 0/2, with I from 0 to N - 1 and N at most {MAX_PARTS}")),
        }
    }
}

fn parse_rate(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|rate: &f64| rate.is_finite() && *rate > 0.0)
        .ok_or("write a number above 0, such as 1".into())
}
