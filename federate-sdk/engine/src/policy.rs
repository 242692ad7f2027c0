//! The six protocols, as answers to two questions: may the next event run, and may its messages leave?

use std::fmt;
use std::str::FromStr;

use tidewarp_protocol::Interval;

/// A synchronization protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    /// The whole model in one worker.
    Sequential,
    /// Runs only what lies below LBTS.
    Conservative,
    /// Runs a bucket, one lookahead wide, once all of it lies below LBTS.
    TimeBuckets,
    /// Runs ahead and sends at once; antimessages undo mistakes.
    TimeWarp,
    /// Breathing Time Buckets: runs ahead to the event horizon, and sends at commit.
    Btb,
    /// Breathing Time Warp: Time Warp for N1 events past GVT, then Breathing Time Buckets up to N2.
    Btw,
}

impl Protocol {
    /// Every protocol.
    pub const ALL: [Self; 6] =
        [Self::Sequential, Self::Conservative, Self::TimeBuckets, Self::TimeWarp, Self::Btb, Self::Btw];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        ["sequential", "conservative", "time-buckets", "time-warp", "btb", "btw"][self as usize]
    }

    /// Whether it runs events that may be undone.
    pub fn is_optimistic(self) -> bool {
        matches!(self, Self::TimeWarp | Self::Btb | Self::Btw)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Protocol {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|protocol| protocol.name() == name.trim());
        known.ok_or_else(|| {
            format!("there is no protocol `{name}`; choose from {}", Self::ALL.map(Self::name).join(", "))
        })
    }
}

/// How often a cloneable state is copied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StateSaving {
    /// Before each speculative event.
    Copy,
    /// Now and then, with coasting forward.
    Periodic,
}

/// How one worker runs. None of it changes the result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Policy {
    /// The protocol.
    pub protocol: Protocol,
    /// How many events past GVT send their messages at once under Breathing Time Warp; `None` adapts.
    pub n1: Option<u32>,
    /// How many events may run past GVT; `None` adapts.
    pub n2: Option<u32>,
    /// How far past GVT an event may run.
    pub window: Interval,
    /// How many bytes speculation may hold.
    pub memory: usize,
    /// Overrides the model's choice between copies.
    pub state_saving: Option<StateSaving>,
    /// Whether a rolled-back event's messages stand until it has run again and not sent them.
    pub lazy: bool,
    /// Whether each event is undone and repeated, to see that it can be.
    pub check: bool,
}

impl Policy {
    /// The default memory budget of a federate, in MiB.
    pub const DEFAULT_MEMORY_MIB: u32 = 128;

    /// The defaults for `protocol`.
    pub fn new(protocol: Protocol) -> Self {
        let memory = (Self::DEFAULT_MEMORY_MIB as usize) << 20;
        Self {
            protocol,
            n1: None,
            n2: None,
            window: Interval::NEVER,
            memory,
            state_saving: None,
            lazy: false,
            check: false,
        }
    }
}
