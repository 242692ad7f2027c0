//! How long a worker works before it pauses, and how often it turns to the RTI.
//!
//! Others learn of a worker's progress only between its batches. Each pause costs a lock between threads, but system
//! calls in two processes between parts.

use std::time::Duration;

use tidewarp_engine::internal::Layout;

/// How long a batch takes. It is shortest where a pause is cheapest.
const BATCH_AMONG_THREADS: Duration = Duration::from_micros(25);
const BATCH_AMONG_PARTS: Duration = Duration::from_micros(150);
const BATCH_ALONE: Duration = Duration::from_micros(500);
/// The most events in a batch, which bounds the delay when events suddenly get slow.
const MAX_BATCH: usize = 1 << 14;

#[derive(Debug)]
pub(super) struct Batching {
    /// How many events the next batch may have.
    pub batch: usize,
    /// How often a busy first worker looks at its socket.
    pub listen_every: Duration,
    /// How long a batch should take.
    target: Duration,
}

impl Batching {
    pub fn new(layout: Layout) -> Self {
        let (target, listen_every) = match (layout.parts, layout.workers) {
            (1, 1) => (BATCH_ALONE, BATCH_ALONE),
            (1, _) => (BATCH_AMONG_THREADS, BATCH_ALONE),
            (_, 1) => (BATCH_AMONG_PARTS, Duration::ZERO),
            _ => (BATCH_AMONG_THREADS, BATCH_AMONG_PARTS),
        };
        Self { batch: 1, listen_every, target }
    }

    /// Fits the next batch to the speed of the last. One that ran out of work early says nothing about that.
    pub fn fit(&mut self, handled: usize, took: Duration) {
        if handled == self.batch || took > 2 * self.target {
            let fitting = handled as u128 * self.target.as_nanos() / took.as_nanos().max(1);
            // It at most doubles, since a few fast events say little of the next.
            self.batch = (fitting as usize).clamp(1, (2 * self.batch).min(MAX_BATCH));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_doubles_up_to_its_time_and_shrinks_at_once_when_events_get_slow() {
        let mut batching = Batching::new(Layout { part: 0, parts: 2, workers: 1 });
        let mut run = |micros: u64| {
            batching.fit(batching.batch, Duration::from_micros(micros * batching.batch as u64));
            batching.batch
        };
        assert_eq!([5, 5, 5, 5, 5, 5, 1000].map(&mut run), [2, 4, 8, 16, 30, 30, 1]);
    }
}
