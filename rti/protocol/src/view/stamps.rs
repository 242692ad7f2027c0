//! The serials and timestamps of the messages that a federate has sent in timestamp order.
//!
//! The RTI may have granted less than was asked for, and so allow a retraction that the federate, which is still
//! advancing, has promised not to make. Only the federate can refuse that one.

use std::ops::RangeInclusive;

use crate::Time;

#[derive(Default)]
pub(super) struct Stamps {
    /// The last serial that was given out.
    serial: u64,
    /// Runs of serials with one timestamp, in ascending order.
    runs: Vec<(RangeInclusive<u64>, Time)>,
    /// How many runs the last pruning left.
    kept: usize,
}

impl Stamps {
    /// As a restore left them: `runs` gives the last serial of each.
    pub fn restored(serial: u64, runs: &[(u64, Time)]) -> Self {
        let firsts = std::iter::once(1).chain(runs.iter().map(|(last, _)| last.saturating_add(1)));
        let runs: Vec<_> = firsts.zip(runs).map(|(first, &(last, time))| (first..=last, time)).collect();
        Self { serial, kept: runs.len(), runs }
    }

    /// The serial of the next message.
    #[inline]
    pub fn next_serial(&self) -> u64 {
        self.serial + 1
    }

    /// Notes the next message. Nothing stamped up to `now`, the federate's time, can ever be retracted again.
    #[inline]
    pub fn push(&mut self, time: Time, now: Time) {
        self.serial += 1;
        if let Some((serials, _)) = self.runs.last_mut().filter(|(_, stamp)| *stamp == time) {
            *serials = *serials.start()..=self.serial;
            return;
        }
        // Pruning waits until the list has doubled, so its cost for each message is constant.
        if self.runs.len() > 2 * self.kept + 64 {
            self.runs.retain(|(_, stamp)| *stamp > now);
            self.kept = self.runs.len();
        }
        self.runs.push((self.serial..=self.serial, time));
    }

    /// The timestamp of a message that is still remembered.
    pub fn time_of(&self, serial: u64) -> Option<Time> {
        let (serials, time) = self.runs.get(self.runs.partition_point(|(serials, _)| *serials.end() < serial))?;
        serials.contains(&serial).then_some(*time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_lies_ahead_is_remembered_and_the_past_is_not() {
        let mut stamps = Stamps::default();
        stamps.push(Time::NEVER, Time::ZERO);
        for second in 0..10_000 {
            (0..2).for_each(|_| stamps.push(Time::from_secs(second + 1), Time::from_secs(second)));
        }
        assert_eq!(
            [1, 2, 20_000, 20_002].map(|serial| stamps.time_of(serial)),
            [Some(Time::NEVER), None, Some(Time::from_secs(10_000)), None]
        );
        assert!(stamps.runs.len() < 100);
    }
}
