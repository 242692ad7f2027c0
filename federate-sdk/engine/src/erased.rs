//! Events whose type is known only to their engine.
//!
//! Code that merely carries events uses these, and so is compiled once for all models. Entities' events travel in an
//! [`Inbox`], unboxed. Only those from outside the model, which are few and costly anyway, are each a [`SharedEvent`].
//! A process runs one model, so an event of another type is a broken invariant.

use std::any::Any;
use std::sync::Arc;

use serde::Serializer;
use tidewarp_protocol::Tag;

use crate::event::{Envelope, Event, Message, decode, describe};

/// An event of whichever model.
pub trait AnyEvent: Any + Send + Sync {
    /// It as JSON, or the reason why it has none.
    fn json(&self) -> String;
    /// Appends it as MessagePack.
    fn pack(&self, out: &mut Vec<u8>) -> Result<(), String>;
    /// It as a save holds it: with the names of its fields.
    fn pack_named(&self) -> Result<Vec<u8>, String>;
}

impl<E: Event> AnyEvent for E {
    fn json(&self) -> String {
        describe(self)
    }

    #[inline]
    fn pack(&self, out: &mut Vec<u8>) -> Result<(), String> {
        rmp_serde::encode::write(out, self).map_err(|error| error.to_string())
    }

    fn pack_named(&self) -> Result<Vec<u8>, String> {
        rmp_serde::to_vec_named(self).map_err(|error| error.to_string())
    }
}

/// An event from outside the model. Its engine gets a copy, since it may have to be given again.
pub type SharedEvent = Arc<dyn AnyEvent>;

/// A copy of a message from outside, with its event's own type.
pub(crate) fn typed<E: Event>(message: &Message<SharedEvent>) -> Message<E> {
    let event = message.event.as_deref().map(|event| (event as &dyn Any).downcast_ref::<E>().expect(ONE_TYPE).clone());
    message.with(event)
}

const ONE_TYPE: &str = "a model has one type of event";

/// The MessagePack that these messages would have with their events' own type.
pub fn pack_all(messages: &[Message<&dyn AnyEvent>]) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    rmp_serde::Serializer::new(&mut bytes).serialize_tuple(messages.len()).map_err(|error| error.to_string())?;
    for message in messages {
        message.with::<()>(None).pack(&mut bytes)?;
        if let Some(event) = message.event {
            // The event is the last field, and takes the place of the nil that stands for none.
            bytes.pop();
            event.pack(&mut bytes)?;
        }
    }
    Ok(bytes)
}

/// What needs the type of a model's events before there is any event.
#[derive(Clone, Copy)]
pub struct EventType {
    read: fn(&str) -> serde_json::Result<SharedEvent>,
    unpack: fn(&[u8]) -> Result<SharedEvent, String>,
    list: fn() -> Box<dyn Envelopes>,
}

impl EventType {
    /// That of events of type `E`.
    pub fn of<E: Event>() -> Self {
        Self {
            read: |json| Ok(Arc::new(serde_json::from_str::<E>(json)?)),
            unpack: |bytes| Ok(Arc::new(decode::<E>(bytes)?)),
            list: || Box::new(Vec::<Envelope<E>>::new()),
        }
    }

    /// Reads an event from JSON.
    pub fn read(self, json: &str) -> serde_json::Result<SharedEvent> {
        (self.read)(json)
    }

    /// Reads an event from MessagePack.
    pub fn unpack(self, bytes: &[u8]) -> Result<SharedEvent, String> {
        (self.unpack)(bytes)
    }

    /// `count` empty inboxes.
    pub fn inboxes(self, count: u32) -> Vec<Inbox> {
        (0..count).map(|_| self.inbox()).collect()
    }

    pub(crate) fn inbox(self) -> Inbox {
        Inbox { envelopes: (self.list)(), least: None }
    }
}

/// A `Vec<Envelope<E>>`.
trait Envelopes: Any + Send {
    fn push_shared(&mut self, envelope: Envelope<SharedEvent>);
    fn push_packed(&mut self, envelope: &Envelope<&[u8]>) -> Result<(), String>;
    fn append_any(&mut self, other: &mut Inbox);
}

impl<E: Event> Envelopes for Vec<Envelope<E>> {
    fn push_shared(&mut self, Envelope { message, kind, serial }: Envelope<SharedEvent>) {
        self.push(Envelope { message: typed(&message), kind, serial });
    }

    fn push_packed(&mut self, &Envelope { ref message, kind, serial }: &Envelope<&[u8]>) -> Result<(), String> {
        self.push(Envelope { message: message.with(message.event.map(decode).transpose()?), kind, serial });
        Ok(())
    }

    fn append_any(&mut self, other: &mut Inbox) {
        self.append(other.list());
    }
}

/// Messages on their way to one worker, in the order sent.
pub struct Inbox {
    envelopes: Box<dyn Envelopes>,
    /// The least of their tags; `None` if there is no message.
    least: Option<Tag>,
}

impl Inbox {
    /// Adds a message from outside the model.
    pub fn push(&mut self, envelope: Envelope<SharedEvent>) {
        self.include(envelope.message.key.tag());
        self.envelopes.push_shared(envelope);
    }

    /// Adds a message whose event is MessagePack.
    #[inline]
    pub(crate) fn push_packed(&mut self, envelope: &Envelope<&[u8]>) -> Result<(), String> {
        self.include(envelope.message.key.tag());
        self.envelopes.push_packed(envelope)
    }

    /// Moves the messages of `other` behind its own. Mostly it has none, and the two just trade their lists.
    #[inline]
    pub(crate) fn append(&mut self, other: &mut Self) {
        let Some(least) = other.least.take() else { return };
        if self.is_empty() {
            std::mem::swap(&mut self.envelopes, &mut other.envelopes);
        } else {
            self.envelopes.append_any(other);
        }
        self.include(least);
    }

    /// Takes an engine's messages. It must have none itself.
    pub(crate) fn fill<E: Event>(&mut self, envelopes: &mut Vec<Envelope<E>>) {
        assert!(self.is_empty(), "a visit comes between two batches");
        if !envelopes.is_empty() {
            self.least = envelopes.iter().map(|envelope| envelope.message.key.tag()).min();
            std::mem::swap(self.list(), envelopes);
        }
    }

    /// Gives its messages to an engine, and keeps the list's memory.
    pub(crate) fn drain<E: Event>(&mut self) -> impl Iterator<Item = Envelope<E>> {
        self.least = None;
        self.list().drain(..)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.least.is_none()
    }

    /// The least tag in it, which counts in its worker's standing.
    pub(crate) fn least(&self) -> Tag {
        self.least.unwrap_or(Tag::INFINITY)
    }

    #[inline]
    fn include(&mut self, tag: Tag) {
        self.least = Some(self.least().min(tag));
    }

    fn list<E: Event>(&mut self) -> &mut Vec<Envelope<E>> {
        (&mut *self.envelopes as &mut dyn Any).downcast_mut().expect(ONE_TYPE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Action, Key};

    #[test]
    fn messages_pack_as_they_would_with_their_own_type() {
        let message = |to| Message::<()> { key: Key::default(), to, action: Action::Event, event: None };
        for count in [0, 1, 20] {
            let messages: Vec<_> = (0..count).map(|to| message(to).with((to != 3).then_some((to, 0.5)))).collect();
            let erased: Vec<_> = messages.iter().map(|it| it.with(it.event.as_ref().map(|it| it as _))).collect();
            assert_eq!(pack_all(&erased).unwrap(), rmp_serde::to_vec(&messages).unwrap());
        }
    }
}
