//! The edge of the hot loop: an engine behind a trait object.
//!
//! Inside, everything is generic and inlined. The edge is crossed a few times for each batch, never for an event.

use tidewarp_protocol::Time;

use super::exchange::{Incoming, Outgoing, Summary};
use super::parcel::pack;
use crate::engine::{Engine, Snapshot};
use crate::erased::{SharedEvent, typed};
use crate::event::Message;
use crate::output::Output;
use crate::results::Ending;
use crate::{Event, Failure};

/// An [`Engine`], whatever its model's types.
pub(crate) trait AnyEngine: Send {
    fn start(&mut self, saved: Option<&Snapshot>, committed: u64) -> Result<(), Failure>;
    fn inject_command(&mut self, command: Message<SharedEvent>);
    /// Takes in all of `incoming`, then handles up to `limit` messages, and returns how many.
    fn work(&mut self, incoming: &mut Incoming, limit: usize) -> Result<usize, Failure>;
    /// Empties its outbox into `outgoing`, and says where it stands without that. It never calls itself idle.
    fn send(&mut self, outgoing: &mut Outgoing) -> Result<Summary, Failure>;
    /// The snapshot that is due, if any.
    fn take_snapshot(&mut self, next: &dyn Fn(Time) -> Time) -> Result<Option<(Time, Snapshot)>, Failure>;
    fn output(&mut self) -> &mut Output;
    fn finish(self: Box<Self>, incoming: &mut Incoming) -> Result<Ending, Failure>;
}

impl<E: Event, P: Send + Sync> AnyEngine for Engine<E, P> {
    fn start(&mut self, saved: Option<&Snapshot>, committed: u64) -> Result<(), Failure> {
        match saved {
            Some(snapshot) => self.restore(snapshot, committed),
            None => self.init(),
        }
    }

    fn inject_command(&mut self, command: Message<SharedEvent>) {
        self.inject(typed(command));
    }

    fn work(&mut self, incoming: &mut Incoming, limit: usize) -> Result<usize, Failure> {
        // Fed one message at a time, Time Warp would chase its own antimessages.
        receive_all(self, incoming)?;
        if let Some(time) = incoming.stop {
            self.stop_at(time);
        }
        self.advance(incoming.progress.lbts, incoming.progress.horizon);
        let handled = self.run(limit)?;
        for entity in incoming.questions.drain(..) {
            self.answer(entity);
        }
        Ok(handled)
    }

    fn send(&mut self, outgoing: &mut Outgoing) -> Result<Summary, Failure> {
        let outbox = self.outbox();
        let (workers, parts) = outbox.peers.split_at_mut(outgoing.inboxes.len());
        for (envelopes, inbox) in workers.iter_mut().zip(&mut outgoing.inboxes) {
            inbox.fill(envelopes);
        }
        for (part, envelopes) in parts.iter_mut().enumerate() {
            pack(part as u32, envelopes, &mut outgoing.drafts)?;
        }
        outgoing.exports.append(&mut outbox.exports);
        Ok(Summary { standing: self.standing(), counts: *self.counts(), idle: false, done: self.is_done() })
    }

    fn take_snapshot(&mut self, next: &dyn Fn(Time) -> Time) -> Result<Option<(Time, Snapshot)>, Failure> {
        self.wants_snapshot().then(|| self.snapshot(next)).transpose()
    }

    fn output(&mut self) -> &mut Output {
        Engine::output(self)
    }

    fn finish(mut self: Box<Self>, incoming: &mut Incoming) -> Result<Ending, Failure> {
        receive_all(&mut self, incoming)?;
        Engine::finish(*self)
    }
}

fn receive_all<E: Event, P>(engine: &mut Engine<E, P>, incoming: &mut Incoming) -> Result<(), Failure> {
    incoming.inbox.drain().try_for_each(|envelope| engine.receive(envelope))
}
