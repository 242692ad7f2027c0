//! What a worker says of itself, while it runs and at its end. The figures of several workers merge into their part's.

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Tag, Time};

use crate::findings::Totals;

/// What a worker has done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    /// Events that stand.
    pub committed: u64,
    /// Events run, whether they stood or not.
    pub processed: u64,
    /// Events undone.
    pub rolled_back: u64,
    /// Times that an entity was taken back by one event or more.
    pub rollbacks: u64,
    /// The most events that one rollback undid.
    pub longest_rollback: u64,
    /// Events moved past a straggler without running again.
    pub rolled_forward: u64,
    /// Antimessages sent to other workers.
    pub antimessages: u64,
    /// Times that LBTS rose.
    pub gvt_rounds: u64,
    /// The most memory that speculation held.
    pub peak_speculative_bytes: u64,
}

impl Counts {
    /// An entity was taken back by this many `events`, which is none if only markers and cancellations were undone.
    #[inline]
    pub(crate) fn count_rollback(&mut self, events: u64) {
        self.rolled_back += events;
        self.rollbacks += u64::from(events > 0);
        self.longest_rollback = self.longest_rollback.max(events);
    }

    /// Adds another worker's counts.
    pub fn merge(&mut self, other: &Self) {
        self.committed += other.committed;
        self.processed += other.processed;
        self.rolled_back += other.rolled_back;
        self.rollbacks += other.rollbacks;
        self.longest_rollback = self.longest_rollback.max(other.longest_rollback);
        self.rolled_forward += other.rolled_forward;
        self.antimessages += other.antimessages;
        self.gvt_rounds = self.gvt_rounds.max(other.gvt_rounds);
        self.peak_speculative_bytes += other.peak_speculative_bytes;
    }
}

/// Where a worker stands: all that others need for their LBTS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Standing {
    /// The least tag of what it has yet to handle before the end; infinite if there is nothing.
    pub next: Tag,
    /// The least tag of a message that waits for its cause to commit.
    pub held: Tag,
    /// Everything below this is committed.
    pub gvt: Tag,
    /// The latest time of an event that has run.
    pub front: Time,
}

/// What a finished worker leaves.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    /// The sum of its entities' digests.
    pub digest: u64,
    /// Its entities' findings.
    pub totals: Totals,
    /// What it did.
    pub counts: Counts,
    /// Whether events that entities have scheduled wait past the end.
    pub events_left: bool,
}

impl Ending {
    /// Adds another worker's.
    pub fn merge(&mut self, other: &Self) {
        self.digest = self.digest.wrapping_add(other.digest);
        self.totals.merge(&other.totals);
        self.counts.merge(&other.counts);
        self.events_left |= other.events_left;
    }
}
