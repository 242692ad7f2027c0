//! N1 and N2, the two limits on how many events run past GVT. They follow the rollback rate unless the user fixed them.
//!
//! Every protocol is a choice of the two: the conservative ones have no N2, Breathing Time Buckets has no N1, and Time
//! Warp an N1 without end.
//!
//! Waste is a loss only where the worker had something better to do. Behind a slow link it mostly waits, and a limit
//! that shrinks then saves work that costs nothing, at the price of more round trips. So for a worker that mostly
//! waits for other processes, waste counts only by the share of its time in which it was busy, down to a floor.

use std::time::Duration;

use crate::{Policy, Protocol};

#[derive(Debug)]
pub(crate) struct Throttle {
    /// Events past GVT that may send at once.
    n1: usize,
    /// Events past GVT that may run.
    n2: usize,
    adapts_n1: bool,
    adapts_n2: bool,
    least_n2: usize,
    /// The least that N2 may grow to, so that it leaves room for a fixed N1.
    fixed_n1: usize,
    /// Whether it sends to other processes.
    distant: bool,
    period: Period,
    /// How many events the present period has.
    period_length: usize,
}

/// What has happened since the limits were last set.
#[derive(Debug, Default)]
struct Period {
    speculated: usize,
    undone: usize,
    /// Speculative messages for other workers, sent or held, and how many were taken back.
    messages: usize,
    revoked: usize,
    /// Whether N1 or the horizon, and N2, held an event back.
    met_n1: bool,
    met_n2: bool,
    time: TimeSpent,
}

/// How a worker has spent some time, by its caller's clock.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TimeSpent {
    pub busy: Duration,
    pub waiting: Duration,
}

impl Throttle {
    /// The most that N2 grows to, where there is a network's latency to hide.
    const MOST: usize = 1 << 16;
    /// Threads have little latency to hide, and a longer history falls out of the cache.
    const MOST_AMONG_THREADS: usize = 1536;
    /// Above zero, or a worker would stop releasing messages early for good.
    const LEAST_N1: usize = 2;

    /// Fewer events give no rate of waste to go by.
    const SHORTEST_PERIOD: usize = 256;
    /// A worker that is busy for less of its time than this is behind a slow link.
    const MOSTLY_WAITING: f64 = 0.25;

    /// Waste is never quite free: a wrong message sets off others, and its antimessage chases them one hop at a time
    /// while GVT waits. With this least weight, the limits settle where 44% to 83% of the work is wasted.
    const LEAST_WEIGHT: f64 = 0.18;

    /// `distant` says that other workers are in other processes.
    pub fn new(policy: &Policy, distant: bool) -> Self {
        // Time Warp is chosen for its optimism, so its limit only stops a collapse.
        let least_n2 = if policy.protocol == Protocol::TimeWarp { 1024 } else { 128 };
        let fixed_n1 = policy.n1.unwrap_or(0) as usize;
        let n2 =
            if policy.protocol.is_optimistic() { policy.n2.map_or(fixed_n1.max(1024), |n2| n2 as usize) } else { 0 };
        let n1 = match policy.protocol {
            Protocol::TimeWarp => usize::MAX,
            Protocol::Btw => policy.n1.map_or(32, |n1| n1 as usize),
            _ => 0,
        };
        let adapts_n1 = policy.protocol == Protocol::Btw && policy.n1.is_none();
        Self {
            n1,
            n2,
            adapts_n1,
            adapts_n2: policy.n2.is_none(),
            least_n2,
            fixed_n1,
            distant,
            period: Period::default(),
            period_length: Self::SHORTEST_PERIOD,
        }
    }

    /// It sends to other processes after all, so there is latency to hide.
    pub fn expect_latency(&mut self) {
        self.distant = true;
    }

    pub fn count_time(&mut self, time: TimeSpent) {
        self.period.time.busy += time.busy;
        self.period.time.waiting += time.waiting;
    }

    #[inline]
    pub fn n1(&self) -> usize {
        self.n1
    }

    /// Whether N1 lets an event run with so many `ahead` of it. A refusal is noted, as a reason to widen the limit.
    #[inline]
    pub fn is_below_n1(&mut self, ahead: usize) -> bool {
        self.period.met_n1 |= ahead >= self.n1;
        ahead < self.n1
    }

    /// The same for N2.
    #[inline]
    pub fn is_below_n2(&mut self, ahead: usize) -> bool {
        self.period.met_n2 |= ahead >= self.n2;
        ahead < self.n2
    }

    #[inline]
    pub fn count_undone(&mut self) {
        self.period.undone += 1;
    }

    #[inline]
    pub fn count_message(&mut self) {
        self.period.messages += 1;
    }

    #[inline]
    pub fn count_revoked(&mut self) {
        self.period.revoked += 1;
    }

    /// Counts one speculative event. After a period, halves a limit whose work was mostly wasted, and widens one
    /// that held good work back.
    #[inline]
    pub fn count_event(&mut self) {
        self.period.speculated += 1;
        if self.period.speculated >= self.period_length {
            self.adapt();
        }
    }

    #[cold]
    fn adapt(&mut self) {
        let period = std::mem::take(&mut self.period);
        let TimeSpent { busy, waiting } = period.time;
        let busy_share = if waiting.is_zero() { 1.0 } else { busy.div_duration_f64(busy + waiting) };
        let waits = self.distant && busy_share < Self::MOSTLY_WAITING;
        let weight = if waits { busy_share } else { 1.0 };
        let loss = |wasted: usize, of: usize| weight.max(Self::LEAST_WEIGHT) * wasted as f64 / of.max(1) as f64;
        if self.adapts_n2 {
            let most = if self.distant { Self::MOST } else { Self::MOST_AMONG_THREADS }.max(self.fixed_n1);
            self.n2 = steer(self.n2, loss(period.undone, period.speculated), period.met_n2).clamp(self.least_n2, most);
        }
        if self.adapts_n1 {
            let n1 = steer(self.n1, loss(period.revoked, period.messages), period.met_n1);
            // Each period with too small an N1 costs many round trips there, so it doubles.
            let n1 = if waits && n1 > self.n1 { 2 * self.n1 } else { n1 };
            self.n1 = n1.min(self.n2).max(Self::LEAST_N1);
        }
        // A period is about one window of speculation, but short enough to follow the model.
        let window = if waits { self.n1.min(self.n2) } else { self.n2 };
        self.period_length = window.clamp(Self::SHORTEST_PERIOD, 4096);
    }
}

/// The next value of a limit that has cost this share as `loss`; `met` if it held work back. Between 8% and 15% it
/// stays, so that it does not swing.
fn steer(limit: usize, loss: f64, met: bool) -> usize {
    match loss {
        0.4.. => limit / 2,
        0.15.. => limit - limit / 8,
        ..0.08 if met => limit + limit / 2 + 1,
        _ => limit,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// N1 and N2 after many periods with this waste, in each of which the worker waited so many times as long as it
    /// worked.
    fn settled(policy: &Policy, distant: bool, wasted_percent: usize, waits: u32) -> (usize, usize) {
        let mut throttle = Throttle::new(policy, distant);
        for _ in 0..60 {
            let (undone, revoked, time) = (wasted_percent, wasted_percent, TimeSpent::default());
            throttle.period =
                Period { speculated: 100, undone, messages: 100, revoked, met_n1: true, met_n2: true, time };
            throttle
                .count_time(TimeSpent { busy: Duration::from_millis(1), waiting: Duration::from_millis(1) * waits });
            throttle.adapt();
        }
        (throttle.n1, throttle.n2)
    }

    #[test]
    fn the_limits_follow_the_rollback_rate_unless_they_are_fixed() {
        let adaptive = Policy::new(Protocol::Btw);
        assert_eq!(settled(&adaptive, true, 1, 0), (Throttle::MOST, Throttle::MOST));
        assert_eq!(settled(&adaptive, true, 60, 0), (2, 128));
        assert_eq!(settled(&Policy { n1: Some(50), n2: Some(900), ..adaptive }, true, 60, 0), (50, 900));
    }

    #[test]
    fn a_worker_that_mostly_waits_for_other_processes_bears_more_waste_but_not_any() {
        let adaptive = Policy::new(Protocol::Btw);
        assert_eq!(settled(&adaptive, true, 25, 20), (Throttle::MOST, Throttle::MOST));
        assert_eq!(settled(&adaptive, true, 90, 20).1, 128);
        assert_eq!(settled(&adaptive, true, 25, 0).1, 128);
        assert_eq!(settled(&adaptive, false, 25, 20).1, 128);
    }
}
