//! The least delay between entities, as a function of time alone, so that every placement enforces the same.

use tidewarp_protocol::{Interval, Tag, Time};

use super::topology::Topology;

/// A lookahead that changes at set times.
#[derive(Debug, Clone)]
pub struct Lookahead {
    /// From each time on, that lookahead. Sorted, and the first starts at 0.
    steps: Vec<(Time, Interval)>,
    /// A delay that needs no further check.
    pub(crate) always_enough: Interval,
}

impl Lookahead {
    pub(crate) fn new(mut steps: Vec<(Time, Interval)>, topology: &Topology) -> Self {
        // No message is sooner than the shortest link allows, so that is a lookahead too.
        let shortest_link = topology.timed_links().map(|links| links.map(|link| link.2).min().unwrap_or_default());
        for step in &mut steps {
            step.1 = step.1.max(shortest_link.unwrap_or_default());
        }
        let longest = steps.iter().map(|step| step.1).max().unwrap_or_default();
        // Where links have delays, every send must be checked against its link.
        Self { steps, always_enough: if shortest_link.is_some() { Interval::NEVER } else { longest } }
    }

    /// The step that holds at `time`, and all later ones.
    #[inline]
    fn from(&self, time: Time) -> &[(Time, Interval)] {
        &self.steps[self.steps.partition_point(|step| step.0 <= time) - 1..]
    }

    #[inline]
    pub(crate) fn at(&self, time: Time) -> Interval {
        self.from(time)[0].1
    }

    /// The least lookahead at `time` or later.
    pub fn least_from(&self, time: Time) -> Interval {
        self.from(time).iter().map(|step| step.1).min().unwrap_or_default()
    }

    /// The least tag that an event at `cause` or later can send to another entity. A later event may send the
    /// earlier message, if the lookahead drops in between.
    pub fn earliest_effect(&self, cause: Tag) -> Tag {
        let effects =
            self.from(cause.time).iter().map(|&(start, lookahead)| cause.max(Tag::at(start)).after(lookahead));
        effects.min().unwrap_or(Tag::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coming_drop_bounds_the_earliest_effect() {
        let steps = vec![(Time::ZERO, Interval::from_secs(10)), (Time::from_secs(20), Interval::from_secs(1))];
        let lookahead = Lookahead::new(steps, &Topology::default());
        let effect = |seconds| lookahead.earliest_effect(Tag::at(Time::from_secs(seconds))).time.as_secs();
        assert_eq!([5, 15, 30].map(effect), [15, 21, 31]);
    }
}
