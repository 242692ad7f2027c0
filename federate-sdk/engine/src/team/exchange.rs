//! Where a part's workers leave messages and promises for each other: the RTI's rule in small.
//!
//! A worker hands over its messages and its standing in one visit, and takes its inbox in the same visit, so every
//! message counts at each moment either at its sender or at its receiver. No worker ever waits for another's visit.

use tidewarp_protocol::part::{Halt, Parcel, Progress};
use tidewarp_protocol::{Tag, Time};

use super::parcel::pack;
use crate::erased::{EventType, Inbox};
use crate::event::Envelope;
use crate::export::Export;
use crate::results::{Counts, Standing};
use crate::snapshot::Snapshot;
use crate::throttle::TimeSpent;
use crate::world::Lookahead;
use crate::{EntityId, Event, Failure};

/// What a worker brings to a visit.
pub(crate) struct Outgoing {
    /// Messages for each worker of the part.
    pub inboxes: Vec<Inbox>,
    pub parcels: Vec<Parcel>,
    pub exports: Vec<Export>,
    /// The halt that it has obeyed, and its snapshot there if one was asked for.
    pub halt: Option<Halt>,
    pub snapshot: Option<Result<Snapshot, Failure>>,
}

impl Outgoing {
    /// Empties an engine's lists of messages: one for each worker, then one for each part.
    pub fn fill<E: Event>(&mut self, peers: &mut [Vec<Envelope<E>>]) -> Result<(), Failure> {
        let (workers, parts) = peers.split_at_mut(self.inboxes.len());
        for (envelopes, inbox) in workers.iter_mut().zip(&mut self.inboxes) {
            inbox.fill(envelopes);
        }
        for (part, envelopes) in (0..).zip(parts) {
            pack(part, envelopes, &mut self.parcels)?;
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.parcels.is_empty()
            && self.exports.is_empty()
            && self.snapshot.is_none()
            && self.inboxes.iter().all(Inbox::is_empty)
    }
}

/// What a worker takes away from a visit.
pub(crate) struct Incoming {
    pub inbox: Inbox,
    /// Entities whose committed state somebody wants.
    pub questions: Vec<EntityId>,
    pub progress: Progress,
    pub stop: Option<Time>,
    pub halt: Option<Halt>,
    pub wants_snapshot: bool,
    /// Whether exports may leave before they commit.
    pub tentative: bool,
    /// How it has spent the time since it last worked. This comes from its caller, not from the exchange.
    pub time: TimeSpent,
}

/// One worker's place: what it said at its last visit, and what waits for its next.
struct Seat {
    summary: Summary,
    inbox: Inbox,
    questions: Vec<EntityId>,
    halt: Option<Halt>,
    wants_snapshot: bool,
}

impl Seat {
    /// The least tag that the worker has yet to handle, here or at home.
    fn next(&self) -> Tag {
        self.summary.standing.next.min(self.inbox.least())
    }
}

/// What the workers of one part share.
pub struct Exchange {
    lookahead: Lookahead,
    seats: Vec<Seat>,
    /// What the RTI last told the part.
    outside: Progress,
    stop: Option<Time>,
    /// Where the workers must rest for a federation's save, and the snapshots that they have taken there.
    halt: Option<Halt>,
    snapshots: Vec<Result<Snapshot, Failure>>,
    tentative: bool,
    /// Whether more may come from other parts.
    open: bool,
    /// Rises whenever something changes that a waiting worker may care about.
    version: u64,
    /// Parcels for other parts, in the order made.
    pub parcels: Vec<Parcel>,
    /// Messages for other federates, each worker's in the order made.
    pub exports: Vec<Export>,
}

/// Where a worker stands, or the part as a whole.
#[derive(Debug, Clone, Copy)]
pub struct Summary {
    /// The least of its workers' standings, with their inboxes counted, but the latest front.
    pub standing: Standing,
    /// What they have done.
    pub counts: Counts,
    /// Whether none of them had anything to do.
    pub idle: bool,
    /// Whether all have reached the end.
    pub done: bool,
}

impl Exchange {
    /// For `workers` workers; `alone` if there is no RTI.
    pub fn new(events: EventType, lookahead: Lookahead, workers: u32, alone: bool) -> Self {
        // Until its first visit a worker may hold messages from `init` for the very first tag.
        let standing = Standing { next: Tag::ZERO, held: Tag::ZERO, gvt: Tag::ZERO, front: Time::ZERO };
        let summary = Summary { standing, counts: Counts::default(), idle: false, done: false };
        let seat =
            |_| Seat { summary, inbox: events.inbox(), questions: Vec::new(), halt: None, wants_snapshot: false };
        let outside = Progress { lbts: if alone { Tag::INFINITY } else { Tag::ZERO }, horizon: Tag::INFINITY };
        let seats = (0..workers).map(seat).collect();
        Self {
            lookahead,
            seats,
            outside,
            stop: None,
            halt: None,
            snapshots: Vec::new(),
            tentative: false,
            open: !alone,
            version: 0,
            parcels: Vec::new(),
            exports: Vec::new(),
        }
    }

    /// A number that rises whenever a waiting worker should visit again.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// A worker's visit.
    pub(super) fn trade(&mut self, worker: usize, mut summary: Summary, gives: &mut Outgoing, takes: &mut Incoming) {
        // What it gives counts at its receivers from here on, so its own standing may rise in the same visit.
        let gave = !gives.is_empty();
        for (seat, inbox) in self.seats.iter_mut().zip(&mut gives.inboxes) {
            seat.inbox.append(inbox);
        }
        self.parcels.append(&mut gives.parcels);
        self.exports.append(&mut gives.exports);
        // One for an earlier halt belongs to a save that has failed.
        self.snapshots.extend(gives.snapshot.take().filter(|_| gives.halt == self.halt));

        // What it takes now counts in its standing until its next visit.
        let seat = &mut self.seats[worker];
        summary.standing.next = summary.standing.next.min(seat.inbox.least());
        let before = std::mem::replace(&mut seat.summary, summary);
        let moved = summary.standing != before.standing || summary.done != before.done || summary.idle != before.idle;
        let obeyed = std::mem::replace(&mut seat.halt, gives.halt) != gives.halt;
        self.version += u64::from(gave || moved || obeyed || !seat.inbox.is_empty());

        takes.inbox.append(&mut seat.inbox);
        takes.questions.append(&mut seat.questions);
        takes.wants_snapshot = std::mem::take(&mut seat.wants_snapshot);
        takes.progress = self.progress_of(worker);
        takes.stop = self.stop;
        takes.halt = self.halt;
        takes.tentative = self.tentative;
    }

    /// Moves messages from outside into a worker's inbox.
    pub fn deliver(&mut self, worker: usize, inbox: &mut Inbox) {
        self.version += u64::from(!inbox.is_empty());
        self.seats[worker].inbox.append(inbox);
    }

    /// Asks a worker for the committed state of one of its entities. The answer is an export.
    pub fn ask(&mut self, worker: usize, entity: EntityId) {
        self.seats[worker].questions.push(entity);
        self.version += 1;
    }

    /// Takes the RTI's word, after the deliveries that came before it.
    pub fn advance(&mut self, outside: Progress) {
        self.version += u64::from(std::mem::replace(&mut self.outside, outside) != outside);
    }

    /// From each worker's next visit on, its exports may leave before they commit; see [`Export::kind`].
    pub fn allow_tentative(&mut self) {
        self.tentative = true;
    }

    /// Ends the run at `time`, which no worker's LBTS has passed.
    pub fn stop_at(&mut self, time: Time) {
        self.stop = Some(self.stop.map_or(time, |stop| stop.min(time)));
        self.version += 1;
    }

    /// Has the workers undo all that they have run from the halt's time on, and run nothing more there. No worker's LBTS
    /// may have passed that time. With `None` they go on.
    pub fn halt(&mut self, halt: Option<Halt>) {
        if std::mem::replace(&mut self.halt, halt) != halt {
            self.snapshots.clear();
            for seat in &mut self.seats {
                seat.wants_snapshot = false;
            }
            self.version += 1;
        }
    }

    /// Whether every worker rests at the halt, with all before it committed. One that has reached its end does not.
    pub fn has_halted(&self) -> bool {
        let rests = |seat: &Seat, halt: Halt| seat.halt == Some(halt) && seat.summary.standing.gvt.time >= halt.time;
        self.halt.is_some_and(|halt| self.seats.iter().all(|seat| rests(seat, halt) && !seat.summary.done))
    }

    /// Has each worker, which must have halted, take in what has been delivered and then save its entities.
    pub fn ask_for_snapshots(&mut self) {
        for seat in &mut self.seats {
            seat.wants_snapshot = true;
        }
        self.version += 1;
    }

    /// The snapshots that workers have brought since the last call.
    pub fn take_snapshots(&mut self) -> Vec<Result<Snapshot, Failure>> {
        std::mem::take(&mut self.snapshots)
    }

    /// The time at which it was told to stop.
    pub fn stopped(&self) -> Option<Time> {
        self.stop
    }

    /// Everything from other parts has been delivered.
    pub fn close(&mut self) {
        self.version += u64::from(std::mem::take(&mut self.open));
    }

    /// Whether every worker is done and nothing more will come.
    pub fn is_over(&self) -> bool {
        !self.open && self.seats.iter().all(|seat| seat.summary.done)
    }

    /// Where the part stands.
    pub fn summary(&self) -> Summary {
        let standing = Standing { next: Tag::INFINITY, held: Tag::INFINITY, gvt: Tag::INFINITY, front: Time::ZERO };
        let mut all = Summary { standing, counts: Counts::default(), idle: true, done: true };
        for seat in &self.seats {
            let (whole, own) = (&mut all.standing, seat.summary.standing);
            whole.next = whole.next.min(seat.next());
            whole.held = whole.held.min(own.held);
            whole.gvt = whole.gvt.min(own.gvt);
            whole.front = whole.front.max(own.front);
            all.counts.merge(&seat.summary.counts);
            all.idle &= seat.summary.idle && seat.inbox.is_empty();
            all.done &= seat.summary.done;
        }
        all
    }

    /// A worker's LBTS and horizon. Another worker can send it what that one holds or causes, and can echo what this
    /// one sends. An echo of the outside needs no term: it is later than the outside's LBTS.
    fn progress_of(&self, worker: usize) -> Progress {
        let bound = |seat: &Seat| seat.summary.standing.held.min(self.lookahead.earliest_effect(seat.next()));
        let mut progress = self.outside;
        // The echo: what it sends to another worker may come back, one lookahead later.
        if self.seats.len() > 1 {
            progress.lbts = progress.lbts.min(self.lookahead.earliest_effect(bound(&self.seats[worker])));
        }
        for (_, seat) in self.seats.iter().enumerate().filter(|&(other, _)| other != worker) {
            progress.lbts = progress.lbts.min(bound(seat));
            progress.horizon = progress.horizon.min(seat.summary.standing.held);
        }
        progress
    }
}
