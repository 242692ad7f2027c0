//! An engine at the exchange. Its round is [`Worker::visit`], the only step that needs the lock, then [`Worker::work`]
//! and [`Worker::snapshot`]. Whatever can be done outside the lock, such as packing parcels, is done with the work.

use std::time::Duration;

use tidewarp_protocol::part::Progress;
use tidewarp_protocol::{Tag, Time};

use super::exchange::{Exchange, Incoming, Outgoing, Summary};
use crate::Failure;
use crate::erased::EventType;
use crate::output::{Line, Output};
use crate::results::Ending;
use crate::snapshot::Snapshot;
use crate::throttle::TimeSpent;

/// An engine, whatever its model's types.
///
/// This is the edge of the hot loop. Inside, everything is generic and inlined; outside, all is compiled once. It is
/// crossed a few times for each batch, never for an event.
pub(crate) trait AnyEngine: Send {
    /// Takes in all of `incoming`, then handles up to `limit` messages, and returns how many. Zero means that it waits
    /// for a message, a higher LBTS or its snapshot, or is done.
    fn work(&mut self, incoming: &mut Incoming, limit: usize) -> Result<usize, Failure>;
    /// Moves all that is to leave into `outgoing`, and says where it stands without that. It never calls itself idle.
    fn send(&mut self, outgoing: &mut Outgoing) -> Result<Summary, Failure>;
    /// The snapshot that is due, if any, with its time. It then goes on until `next` of that.
    fn take_snapshot(&mut self, next: &dyn Fn(Time) -> Time) -> Result<Option<(Time, Snapshot)>, Failure>;
    /// The snapshot of an engine that rests at the `time` of a halt.
    fn take_snapshot_at_halt(&mut self, time: Time) -> Result<Snapshot, Failure>;
    fn output(&mut self) -> &mut Output;
    /// Ends a run that is done. `incoming` has the last of what others sent, which tells whether events are left.
    fn finish(self: Box<Self>, incoming: &mut Incoming) -> Result<Ending, Failure>;
}

/// One worker of a part.
pub struct Worker {
    engine: Box<dyn AnyEngine>,
    index: usize,
    summary: Summary,
    outgoing: Outgoing,
    incoming: Incoming,
}

impl Worker {
    /// Worker `index` of `workers`, with an engine that has started.
    pub(crate) fn new(
        mut engine: Box<dyn AnyEngine>,
        events: EventType,
        index: u32,
        workers: u32,
    ) -> Result<Self, Failure> {
        let progress = Progress { lbts: Tag::ZERO, horizon: Tag::INFINITY };
        let incoming = Incoming {
            inbox: events.inbox(),
            questions: Vec::new(),
            progress,
            stop: None,
            halt: None,
            wants_snapshot: false,
            tentative: false,
            time: TimeSpent::default(),
        };
        let mut outgoing = Outgoing {
            inboxes: events.inboxes(workers),
            parcels: Vec::new(),
            exports: Vec::new(),
            halt: None,
            snapshot: None,
        };
        let summary = engine.send(&mut outgoing)?;
        Ok(Self { engine, index: index as usize, summary, outgoing, incoming })
    }

    /// Leaves what it has for others, and takes what they left for it.
    pub fn visit(&mut self, exchange: &mut Exchange) {
        exchange.trade(self.index, self.summary, &mut self.outgoing, &mut self.incoming);
    }

    /// Tells it how its last round was spent, by which it weighs wasted work. Without this, all waste counts in full.
    pub fn count_time(&mut self, busy: Duration, waiting: Duration) {
        self.incoming.time = TimeSpent { busy, waiting };
    }

    /// Takes in all that the last visit brought, then handles up to `limit` messages, and returns how many.
    pub fn work(&mut self, limit: usize) -> Result<usize, Failure> {
        let arrived = !self.incoming.inbox.is_empty() || !self.incoming.questions.is_empty();
        let before = (self.summary.standing, self.outgoing.halt);
        let handled = self.engine.work(&mut self.incoming, limit)?;
        self.summary = self.engine.send(&mut self.outgoing)?;
        self.outgoing.halt = self.incoming.halt;
        if let Some(halt) = self.incoming.halt.filter(|_| std::mem::take(&mut self.incoming.wants_snapshot)) {
            self.outgoing.snapshot = Some(self.engine.take_snapshot_at_halt(halt.time));
        }
        let moved = (self.summary.standing, self.outgoing.halt) != before;
        // Idle means that the next round would change nothing either, unless the exchange does.
        self.summary.idle = !arrived && handled == 0 && self.outgoing.is_empty() && !moved;
        Ok(handled)
    }

    /// Once GVT has reached the save time: that time and the worker's snapshot. It then goes on until `next` of it.
    pub fn snapshot(&mut self, next: &dyn Fn(Time) -> Time) -> Result<Option<(Time, Snapshot)>, Failure> {
        let snapshot = self.engine.take_snapshot(next)?;
        // The save no longer stands in its way, so it has more to do, if only to find that it is done.
        self.summary.idle &= snapshot.is_none();
        Ok(snapshot)
    }

    /// Where it stands after its last work. If it is idle, it may wait for the exchange to change.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The lines below GVT, in order. Later calls give only lines at or above it.
    pub fn take_lines(&mut self) -> Vec<Line> {
        let below = if self.summary.done { Tag::INFINITY } else { self.summary.standing.gvt };
        self.engine.output().take_below(below)
    }

    /// Describes an event at the time of GVT that has committed since the first call for that time.
    pub fn sample(&mut self) -> Option<String> {
        self.engine.output().sample(self.summary.standing.gvt.time)
    }

    /// Ends the run, after a visit at which the exchange was over.
    pub fn finish(mut self) -> Result<Ending, Failure> {
        self.engine.finish(&mut self.incoming)
    }
}
