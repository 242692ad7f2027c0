//! The six protocols, as answers to two questions: may the next event run, and may its messages leave?

use std::fmt;
use std::str::FromStr;

use tidewarp_protocol::{Interval, Tag, Time};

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

    /// Events below this run without saving state. `barrier` is where running stops anyway.
    pub(crate) fn safe_below(&self, lbts: Tag, barrier: Time, bucket: Interval) -> Tag {
        match self.protocol {
            Protocol::TimeBuckets if lbts.time < barrier => {
                Tag::at(Time::from_ticks(lbts.time.ticks() - lbts.time.ticks() % bucket.ticks()))
            }
            _ => lbts,
        }
    }
}

/// N1 and N2, which follow the rollback rate unless the user fixed them.
#[derive(Debug)]
pub(crate) struct Throttle {
    /// Events past GVT that may send at once.
    pub n1: usize,
    /// Events past GVT that may run.
    pub n2: usize,
    adapts_n1: bool,
    adapts_n2: bool,
    least_n2: usize,
    most_n2: usize,
    pub period: Period,
}

/// What has happened since the limits were last set.
#[derive(Debug, Default)]
pub(crate) struct Period {
    pub speculated: usize,
    pub undone: usize,
    /// Speculative messages for other workers, sent or held, and how many were taken back.
    pub messages: usize,
    pub revoked: usize,
    /// Whether N1 or the horizon, and N2, held an event back.
    pub met_n1: bool,
    pub met_n2: bool,
}

impl Throttle {
    const MOST: usize = 1 << 16;
    /// Threads have little latency to hide, and a longer history falls out of the cache.
    const MOST_AMONG_THREADS: usize = 1536;
    const LEAST_N1: usize = 2;

    /// `distant` says that other workers are in other processes.
    pub fn new(policy: &Policy, distant: bool) -> Self {
        // Time Warp is chosen for its optimism, so its limit only stops a collapse.
        let least_n2 = if policy.protocol == Protocol::TimeWarp { 1024 } else { 128 };
        let most_n2 = if distant { Self::MOST } else { Self::MOST_AMONG_THREADS }.max(policy.n1.unwrap_or(0) as usize);
        let start_n2 = policy.n1.map_or(1024, |n1| (n1 as usize).max(1024));
        let n2 = if policy.protocol.is_optimistic() { policy.n2.map_or(start_n2, |n2| n2 as usize) } else { 0 };
        let n1 = match policy.protocol {
            Protocol::TimeWarp => usize::MAX,
            Protocol::Btw => policy.n1.map_or(32, |n1| n1 as usize),
            _ => 0,
        };
        let adapts_n1 = policy.protocol == Protocol::Btw && policy.n1.is_none();
        Self { n1, n2, adapts_n1, adapts_n2: policy.n2.is_none(), least_n2, most_n2, period: Period::default() }
    }

    /// Counts one speculative event. After a period, halves a limit whose work was mostly wasted, and widens one
    /// that held good work back.
    #[inline]
    pub fn count(&mut self) {
        self.period.speculated += 1;
        if self.period.speculated >= self.n2.clamp(256, 4096) {
            self.adapt();
        }
    }

    #[cold]
    fn adapt(&mut self) {
        let period = std::mem::take(&mut self.period);
        if self.adapts_n2 {
            self.n2 =
                steer(self.n2, period.undone, period.speculated, period.met_n2).clamp(self.least_n2, self.most_n2);
        }
        if self.adapts_n1 {
            self.n1 = steer(self.n1, period.revoked, period.messages, period.met_n1).min(self.n2).max(Self::LEAST_N1);
        }
    }
}

fn steer(limit: usize, wasted: usize, of: usize, met: bool) -> usize {
    match wasted * 100 / of.max(1) {
        40.. => limit / 2,
        15.. => limit - limit / 8,
        ..8 if met => limit + limit / 2 + 1,
        _ => limit,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_periods(policy: &Policy, wasted_percent: usize) -> (usize, usize) {
        let mut throttle = Throttle::new(policy, true);
        for _ in 0..60 {
            let (undone, revoked) = (wasted_percent, wasted_percent);
            throttle.period = Period { speculated: 100, undone, messages: 100, revoked, met_n1: true, met_n2: true };
            throttle.adapt();
        }
        (throttle.n1, throttle.n2)
    }

    #[test]
    fn the_limits_follow_the_rollback_rate_unless_they_are_fixed() {
        let adaptive = Policy::new(Protocol::Btw);
        assert_eq!(after_periods(&adaptive, 1), (Throttle::MOST, Throttle::MOST));
        assert_eq!(after_periods(&adaptive, 60), (2, 128));
        assert_eq!(after_periods(&Policy { n1: Some(50), n2: Some(900), ..adaptive }, 60), (50, 900));
    }
}
