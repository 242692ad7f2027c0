//! How far a worker may go in time, and how far it has come.
//!
//! GVT is never above LBTS, and neither falls, except that a stop may bring GVT back to the new end.

use tidewarp_protocol::part::Progress;
use tidewarp_protocol::{Interval, Tag, Time};

use crate::results::Standing;
use crate::{Policy, Protocol};

/// What a run covers.
#[derive(Debug, Clone, Copy)]
pub struct Scope {
    /// Events at this time or later do not happen.
    pub end: Time,
    /// The first time to stop at for a snapshot, or never.
    pub save_at: Time,
    /// Whether each committed event gives a line of the trace.
    pub trace: bool,
}

pub(super) struct Frontier {
    scope: Scope,
    /// Where it must rest for a federation's save, or never.
    halt: Time,
    /// The width of a bucket, under Time Buckets.
    bucket: Option<Interval>,
    /// How far past GVT an event may run.
    window: Interval,
    /// LBTS, and the least tag that other workers hold back.
    progress: Progress,
    safe_below: Tag,
    gvt: Tag,
    /// The latest time of an event that has run.
    front: Time,
}

impl Frontier {
    pub fn new(policy: &Policy, scope: Scope, lookahead: Interval) -> Self {
        Self {
            scope,
            halt: Time::NEVER,
            bucket: (policy.protocol == Protocol::TimeBuckets).then_some(lookahead),
            window: policy.window,
            progress: Progress { lbts: Tag::ZERO, horizon: Tag::INFINITY },
            safe_below: Tag::ZERO,
            gvt: Tag::ZERO,
            front: Time::ZERO,
        }
    }

    /// Takes the exchange's word, with any `stop`, which no LBTS has passed. Returns whether LBTS rose.
    pub fn advance(&mut self, progress: Progress, stop: Option<Time>) -> bool {
        let rose = progress.lbts > self.lbts();
        let lbts = progress.lbts.max(self.lbts());
        self.progress = Progress { lbts, ..progress };
        self.scope.end = self.scope.end.min(stop.unwrap_or(Time::NEVER));
        self.safe_below = match self.bucket {
            // Only whole buckets run. The barrier cuts the last one short, so that need not be waited for.
            Some(bucket) if lbts.time < self.barrier() => {
                Tag::at(Time::from_ticks(lbts.time.ticks() - lbts.time.ticks() % bucket.ticks()))
            }
            _ => lbts,
        };
        rose
    }

    /// Nothing below this will be received.
    #[inline]
    pub fn lbts(&self) -> Tag {
        self.progress.lbts
    }

    /// The first event of the queue is safe if it lies below this. Strict: a message may yet come with that very tag,
    /// and sort first.
    #[inline]
    pub fn safe_below(&self) -> Tag {
        self.safe_below
    }

    /// No event runs at this time or later, for now.
    #[inline]
    pub fn barrier(&self) -> Time {
        self.scope.end.min(self.scope.save_at).min(self.halt)
    }

    /// No event may run at `time` or later until it is told otherwise. Returns whether that is news.
    pub fn halt_at(&mut self, time: Time) -> bool {
        std::mem::replace(&mut self.halt, time) != time
    }

    /// Whether an unsafe event at `time` is near enough to GVT to run.
    #[inline]
    pub fn is_in_window(&self, time: Time) -> bool {
        time < self.gvt.time + self.window && self.horizon() != Progress::NO_SPECULATION
    }

    /// The least tag that other workers hold back.
    #[inline]
    pub fn horizon(&self) -> Tag {
        self.progress.horizon
    }

    /// An event at `time` runs.
    #[inline]
    pub fn reach(&mut self, time: Time) {
        self.front = self.front.max(time);
    }

    /// Moves GVT to the least of LBTS and the `next` message to handle. Returns whether it moved.
    pub fn move_gvt(&mut self, next: Tag) -> bool {
        let gvt = self.lbts().min(next).min(Tag::at(self.scope.end));
        assert!(gvt >= self.gvt || gvt.time == self.scope.end, "GVT fell from {:?} to {gvt:?}", self.gvt);
        std::mem::replace(&mut self.gvt, gvt) != gvt
    }

    pub fn gvt(&self) -> Tag {
        self.gvt
    }

    pub fn front(&self) -> Time {
        self.front
    }

    pub fn end(&self) -> Time {
        self.scope.end
    }

    /// What comes for the end or later never runs, so it holds nobody back.
    pub fn standing(&self, next: Tag, held: Tag) -> Standing {
        let next = if next.time < self.scope.end { next } else { Tag::INFINITY };
        Standing { next, held, gvt: self.gvt, front: self.front }
    }

    /// The save time, once GVT has reached it.
    pub fn due_save(&self) -> Option<Time> {
        Some(self.scope.save_at).filter(|&time| time <= self.gvt.time && time < Time::NEVER)
    }

    /// The due save is taken, so events may run until the `next`.
    pub fn pass_save(&mut self, next: Time) {
        self.scope.save_at = next;
    }

    /// Whether every event before the end is committed, and no save is due.
    pub fn is_done(&self) -> bool {
        self.gvt.time >= self.scope.end && self.due_save().is_none()
    }
}
