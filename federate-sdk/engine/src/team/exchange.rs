//! Where a federate's workers leave messages and promises for each other: the RTI's rule in small.
//!
//! A worker hands over its messages and its standing in one visit, and takes its inbox in the same visit, so every
//! message counts at each moment either at its sender or at its receiver. No worker ever waits for another's visit.

use tidewarp_protocol::part::Progress;
use tidewarp_protocol::{Tag, Time};

use super::Draft;
use crate::EntityId;
use crate::context::Export;
use crate::engine::{Counts, Standing};
use crate::event::Envelope;
use crate::world::Lookahead;

pub(super) struct Seat<E> {
    pub standing: Standing,
    pub counts: Counts,
    pub idle: bool,
    pub done: bool,
    pub inbox: Vec<Envelope<E>>,
    /// The least tag in the inbox, or among what the worker took on its last visit.
    pub incoming: Tag,
    /// Entities whose committed state somebody wants.
    pub questions: Vec<EntityId>,
}

impl<E> Seat<E> {
    fn next(&self) -> Tag {
        self.standing.next.min(self.incoming)
    }

    pub fn deliver(&mut self, least: Tag, envelopes: &mut Vec<Envelope<E>>) {
        self.incoming = self.incoming.min(least);
        if self.inbox.is_empty() {
            std::mem::swap(&mut self.inbox, envelopes);
        } else {
            self.inbox.append(envelopes);
        }
    }
}

/// What the workers of one federate share.
pub struct Exchange<E> {
    lookahead: Lookahead,
    pub(super) seats: Vec<Seat<E>>,
    outside: Progress,
    pub(super) stop: Option<Time>,
    /// Whether more may come from other parts.
    open: bool,
    /// Rises whenever something changes that a waiting worker may care about.
    pub(super) version: u64,
    /// Parcels for other parts, in the order made.
    pub drafts: Vec<Draft>,
    /// Committed messages for other federates.
    pub exports: Vec<Export>,
}

/// Where the federate as a whole stands.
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

impl<E> Exchange<E> {
    /// For `workers` workers; `alone` if there is no RTI.
    pub fn new(lookahead: Lookahead, workers: u32, alone: bool) -> Self {
        // Until its first visit a worker may hold messages from `init` for the very first tag.
        let standing = Standing { next: Tag::ZERO, held: Tag::ZERO, gvt: Tag::ZERO, front: Time::ZERO };
        let (counts, incoming) = (Counts::default(), Tag::INFINITY);
        let seat =
            |_| Seat { standing, counts, idle: false, done: false, inbox: Vec::new(), incoming, questions: Vec::new() };
        let outside = Progress { lbts: if alone { Tag::INFINITY } else { Tag::ZERO }, horizon: Tag::INFINITY };
        let seats = (0..workers).map(seat).collect();
        Self {
            lookahead,
            seats,
            outside,
            stop: None,
            open: !alone,
            version: 0,
            drafts: Vec::new(),
            exports: Vec::new(),
        }
    }

    /// A number that rises whenever a waiting worker should visit again.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Moves messages from outside into a worker's inbox.
    pub fn deliver(&mut self, worker: usize, envelopes: &mut Vec<Envelope<E>>) {
        if let Some(least) = envelopes.iter().map(|envelope| envelope.message.key.tag()).min() {
            self.seats[worker].deliver(least, envelopes);
            self.version += 1;
        }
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

    /// Ends the run at `time`, which no worker's LBTS has passed.
    pub fn stop_at(&mut self, time: Time) {
        self.stop = Some(self.stop.map_or(time, |stop| stop.min(time)));
        self.version += 1;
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
        !self.open && self.seats.iter().all(|seat| seat.done)
    }

    /// Where the federate stands.
    pub fn summary(&self) -> Summary {
        let standing = Standing { next: Tag::INFINITY, held: Tag::INFINITY, gvt: Tag::INFINITY, front: Time::ZERO };
        let mut all = Summary { standing, counts: Counts::default(), idle: true, done: true };
        for seat in &self.seats {
            let Standing { next, held, gvt, front } = &mut all.standing;
            (*next, *held) = (seat.next().min(*next), seat.standing.held.min(*held));
            (*gvt, *front) = (seat.standing.gvt.min(*gvt), seat.standing.front.max(*front));
            all.counts.merge(&seat.counts);
            all.idle &= seat.idle && seat.incoming == Tag::INFINITY;
            all.done &= seat.done;
        }
        all
    }

    /// A worker's LBTS and horizon. Another worker can send it what that one holds or causes, and can echo what this
    /// one sends. An echo of the outside needs no term: it is later than the outside's LBTS.
    pub(super) fn progress_of(&self, worker: usize) -> Progress {
        let bound = |seat: &Seat<E>| seat.standing.held.min(self.lookahead.earliest_effect(seat.next()));
        let mut progress = self.outside;
        if self.seats.len() > 1 {
            progress.lbts = progress.lbts.min(self.lookahead.earliest_effect(bound(&self.seats[worker])));
        }
        for (_, seat) in self.seats.iter().enumerate().filter(|&(other, _)| other != worker) {
            progress.lbts = progress.lbts.min(bound(seat));
            progress.horizon = progress.horizon.min(seat.standing.held);
        }
        progress
    }
}
