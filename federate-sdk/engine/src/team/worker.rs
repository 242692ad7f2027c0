//! An engine at the exchange. Its round is [`Worker::visit`], the only step that needs the lock, then [`Worker::work`].

use tidewarp_protocol::part::Progress;
use tidewarp_protocol::{Tag, Time};

use super::Exchange;
use super::parcel::{Draft, pack};
use crate::engine::{Ending, Engine, Standing};
use crate::event::Envelope;
use crate::{EntityId, Event, Failure};

/// One worker of a federate.
pub struct Worker<E, P> {
    /// Its engine.
    pub engine: Engine<E, P>,
    index: usize,
    /// The least tag in its outbox for each worker of the federate.
    leasts: Vec<Tag>,
    drafts: Vec<Draft>,
    standing: Standing,
    idle: bool,

    inbox: Vec<Envelope<E>>,
    questions: Vec<EntityId>,
    progress: Progress,
    stop: Option<Time>,
}

impl<E: Event, P> Worker<E, P> {
    /// Worker `index` of `workers`, with an engine that has been initialised or restored.
    pub fn new(mut engine: Engine<E, P>, index: u32, workers: u32) -> Result<Self, Failure> {
        let (standing, progress) = (engine.standing(), Progress { lbts: Tag::ZERO, horizon: Tag::INFINITY });
        let mut worker = Self {
            engine,
            index: index as usize,
            leasts: vec![Tag::INFINITY; workers as usize],
            drafts: Vec::new(),
            standing,
            idle: false,
            inbox: Vec::new(),
            questions: Vec::new(),
            progress,
            stop: None,
        };
        worker.prepare()?;
        Ok(worker)
    }

    /// Leaves what it has for others, and takes what they left for it.
    pub fn visit(&mut self, exchange: &mut Exchange<E>) {
        let (done, outbox) = (self.engine.is_done(), self.engine.outbox());
        let mut news = !self.drafts.is_empty() || !outbox.exports.is_empty();
        for ((seat, envelopes), &least) in exchange.seats.iter_mut().zip(&mut outbox.peers).zip(&self.leasts) {
            if !envelopes.is_empty() {
                seat.deliver(least, envelopes);
                news = true;
            }
        }
        exchange.drafts.append(&mut self.drafts);
        exchange.exports.append(&mut outbox.exports);

        let seat = &mut exchange.seats[self.index];
        let standing = Standing { next: self.standing.next.min(seat.incoming), ..self.standing };
        news |= (standing, done, self.idle) != (seat.standing, seat.done, seat.idle) || !seat.inbox.is_empty();
        (seat.standing, seat.done, seat.idle, seat.counts) = (standing, done, self.idle, *self.engine.counts());
        std::mem::swap(&mut seat.inbox, &mut self.inbox);
        self.questions.append(&mut seat.questions);
        seat.incoming = Tag::INFINITY;
        exchange.version += u64::from(news);
        (self.progress, self.stop) = (exchange.progress_of(self.index), exchange.stop);
    }

    /// Takes in all that the last visit brought, then handles up to `limit` messages, and returns how many.
    /// Fed one message at a time, Time Warp would chase its own antimessages.
    pub fn work(&mut self, limit: usize) -> Result<usize, Failure> {
        let arrived = self.inbox.len() + self.questions.len();
        for envelope in self.inbox.drain(..) {
            self.engine.receive(envelope)?;
        }
        if let Some(time) = self.stop {
            self.engine.stop_at(time);
        }
        self.engine.advance(self.progress.lbts, self.progress.horizon);
        let (before, handled) = (self.standing, self.engine.run(limit)?);
        for entity in self.questions.drain(..) {
            self.engine.answer(entity);
        }
        let sends = self.prepare()?;
        self.idle = arrived + handled == 0 && !sends && before == self.standing && !self.engine.wants_snapshot();
        Ok(handled)
    }

    /// Whether its last round changed nothing, so that it may wait for the exchange to change.
    pub fn is_idle(&self) -> bool {
        self.idle
    }

    /// Ends the run, after a visit at which the exchange was over.
    pub fn finish(mut self) -> Result<Ending, Failure> {
        for envelope in self.inbox.drain(..) {
            self.engine.receive(envelope)?;
        }
        self.engine.finish()
    }

    /// Does what it can of the next visit's work outside the lock. Returns whether it has anything to send.
    fn prepare(&mut self) -> Result<bool, Failure> {
        self.standing = self.engine.standing();
        let outbox = self.engine.outbox();
        let sends = !outbox.exports.is_empty() || outbox.peers.iter().any(|envelopes| !envelopes.is_empty());
        let (workers, parts) = outbox.peers.split_at_mut(self.leasts.len());
        for (envelopes, least) in workers.iter().zip(&mut self.leasts) {
            *least = envelopes.iter().map(|envelope| envelope.message.key.tag()).min().unwrap_or(Tag::INFINITY);
        }
        for (part, envelopes) in parts.iter_mut().enumerate() {
            pack(part as u32, envelopes, &mut self.drafts)?;
        }
        Ok(sends)
    }
}
