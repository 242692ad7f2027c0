//! A handler's view of the simulation. It only collects effects; the engine decides when they happen.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Value;
use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{Interval, Tag, Time};

use crate::Random;
use crate::event::{Action, CancelHandle, EntityId, Key, Message, OUTSIDE, SET_MARKER};
use crate::world::World;

/// The longest chain of zero-delay events. A longer one stops the run, since time would never advance.
pub const MAX_MICROSTEPS: u32 = 1_000_000;

/// The engine's own share of an entity's state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub random: Random,
    /// The tag of the entity's latest message, kept flat so that the cursor takes three words.
    pub time: Time,
    pub microstep: u32,
    /// How many messages it has sent at that tag.
    pub sends: u32,
}

impl Cursor {
    /// The entity turns to a message with this tag.
    #[inline]
    pub fn move_to(&mut self, Tag { time, microstep }: Tag) {
        if (self.time, self.microstep) != (time, microstep) {
            (self.time, self.microstep, self.sends) = (time, microstep, 0);
        }
    }
}

/// What an entity tells other federates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Export<V = Value> {
    /// Its timestamp.
    pub time: Time,
    /// Its sender, and its place among equal timestamps.
    pub rank: Rank,
    /// What it is.
    pub subject: Subject,
    /// A record of the FOM's members by name. A state or a module's message has no class there, and is a text of JSON.
    pub values: V,
}

/// What an [`Export`] is.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Subject {
    /// An interaction of this class.
    Interaction(String),
    /// New attribute values of the entity's object instance.
    Attributes,
    /// A message for the external module of this name.
    Module(String),
    /// The entity's state, in answer to a query. It has no timestamp order.
    State {
        /// Whether the query named the time.
        timed: bool,
    },
}

impl Export {
    /// Whether it goes in timestamp order, and so counts in its sender's promise.
    pub fn is_ordered(&self) -> bool {
        !matches!(self.subject, Subject::State { .. })
    }

    /// Roughly, the bytes of memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + weight(&self.values)
    }

    /// As a save holds it: with all values as JSON.
    pub(crate) fn to_saved(&self) -> Export<String> {
        let values = match &self.values {
            Value::Text(json) if self.subject.is_json() => json.clone(),
            members => members.to_string(),
        };
        Export { time: self.time, rank: self.rank, subject: self.subject.clone(), values }
    }

    /// Values that cannot be read stay a text, which is refused when it is to be sent.
    pub(crate) fn from_saved(saved: &Export<String>) -> Self {
        let values = match serde_json::from_str(&saved.values) {
            Ok(members) if !saved.subject.is_json() => members,
            _ => Value::from(&saved.values),
        };
        Self { time: saved.time, rank: saved.rank, subject: saved.subject.clone(), values }
    }
}

impl Subject {
    fn is_json(&self) -> bool {
        matches!(self, Self::Module(_) | Self::State { .. })
    }
}

fn weight(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::Array(elements) => elements.iter().map(weight).sum(),
            Value::Record(fields) => fields.iter().map(|(name, field)| name.len() + weight(field)).sum(),
            plain => plain.as_bytes().map_or(0, <[u8]>::len),
        }
}

/// The effects that wait for an event's commit.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Deferred {
    pub output: Vec<String>,
    pub exports: Vec<Export>,
    pub failure: Option<String>,
}

/// Everything that one event did besides changing its entity.
pub(crate) struct Effects<E> {
    pub messages: Vec<Message<E>>,
    pub deferred: Option<Box<Deferred>>,
    pub note: u64,
}

impl<E> Default for Effects<E> {
    fn default() -> Self {
        Self { messages: Vec::new(), deferred: None, note: 0 }
    }
}

impl<E> Effects<E> {
    #[inline]
    pub fn failed(&self) -> bool {
        self.deferred.as_ref().is_some_and(|deferred| deferred.failure.is_some())
    }

    /// Keeps the first reason.
    #[cold]
    pub fn fail(&mut self, reason: String) {
        self.deferred.get_or_insert_default().failure.get_or_insert(reason);
    }
}

/// What a handler may know and do. Nothing here reveals the protocol or the placement.
pub struct Context<'a, E, P = ()> {
    pub(crate) id: EntityId,
    pub(crate) sender: EntityId,
    /// The microstep of a message with zero delay: one past the event's, or 0 in `init`.
    pub(crate) next_microstep: u32,
    pub(crate) cursor: &'a mut Cursor,
    pub(crate) world: &'a World<P>,
    pub(crate) effects: &'a mut Effects<E>,
}

impl<'a, E, P> Context<'a, E, P> {
    /// For the event with `key`, to which `cursor` has moved.
    #[inline]
    pub(crate) fn new(
        id: EntityId,
        key: &Key,
        cursor: &'a mut Cursor,
        world: &'a World<P>,
        effects: &'a mut Effects<E>,
    ) -> Self {
        Self { id, sender: key.sender, next_microstep: key.microstep.saturating_add(1), cursor, world, effects }
    }

    /// This entity's number.
    #[inline]
    pub fn id(&self) -> EntityId {
        self.id
    }

    /// The time of the event.
    #[inline]
    pub fn now(&self) -> Time {
        self.cursor.time
    }

    /// The entity that scheduled the event; `None` for an event from outside the model, and for a set of events.
    pub fn sender(&self) -> Option<EntityId> {
        Some(self.sender).filter(|sender| ![OUTSIDE, SET_MARKER].contains(sender))
    }

    /// How many entities the model has.
    #[inline]
    pub fn entities(&self) -> u32 {
        self.world.entities
    }

    /// The model's parameters.
    #[inline]
    pub fn params(&self) -> &'a P {
        &self.world.params
    }

    /// The run's `--seed`.
    pub fn seed(&self) -> u64 {
        self.world.seed
    }

    /// This entity's random stream.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.cursor.random
    }

    /// The entities that this one has links to in the model's [`Topology`](crate::Topology).
    pub fn neighbours(&self) -> &'a [EntityId] {
        self.world.topology.neighbours(self.id)
    }

    /// The least delay of an event to another entity at this time. A link may ask for more.
    #[inline]
    pub fn lookahead(&self) -> Interval {
        self.world.lookahead.at(self.now())
    }

    /// Schedules `event` for entity `to` after `delay`.
    ///
    /// An event to another entity needs at least the lookahead, under every protocol. A shorter delay, or an entity
    /// that does not exist, fails the running event.
    #[inline(always)]
    pub fn schedule(&mut self, to: EntityId, delay: Interval, event: E) -> CancelHandle {
        // One test for both, without a branch on `to == id`, which models make unpredictable.
        let plain = (to == self.id) | (to < self.world.entities) & (delay >= self.world.lookahead.always_enough);
        if !plain || delay == Interval::ZERO {
            self.check_send(to, delay);
        }
        let key = Key::new(self.due(delay), self.id, self.tag(), self.count_send());
        self.effects.messages.push(Message { key, to, action: Action::Event, event: Some(event) });
        CancelHandle { key, to }
    }

    /// Cancels a scheduled event, and returns whether that came in time.
    ///
    /// It does if this entity could still schedule an event that is due then: the event must be at least the
    /// lookahead away or, if it is for this entity, later than the running event. Cancelling twice does no harm.
    pub fn cancel(&mut self, handle: CancelHandle) -> bool {
        let CancelHandle { key, to } = handle;
        let in_time = self.least_delay(to).is_some_and(|delay| key.tag() >= self.due(delay));
        if in_time {
            self.effects.messages.push(Message { key, to, action: Action::Cancel, event: None });
        }
        in_time
    }

    /// Adds a line to the run's output. It is written once the event commits, in event order across all federates.
    pub fn emit(&mut self, line: impl Display) {
        self.effects.deferred.get_or_insert_default().output.push(line.to_string());
    }

    /// Sends a FOM interaction, stamped `delay` from now, once the event commits. The fields of `parameters` are
    /// the class's parameters by name. The delay must be above zero and at least the lookahead.
    pub fn send_interaction(&mut self, class: &str, delay: Interval, parameters: &impl Serialize) {
        self.export(Subject::Interaction(class.into()), delay, parameters);
    }

    /// Updates the object instance that stands for this entity, by the rules of [`Context::send_interaction`].
    pub fn update_attributes(&mut self, delay: Interval, attributes: &impl Serialize) {
        self.export(Subject::Attributes, delay, attributes);
    }

    /// Sends `message` to the external module `name`, by the rules of [`Context::send_interaction`]. Time does not
    /// pass its timestamp until the module has answered or has gone.
    pub fn send_to_module(&mut self, name: &str, delay: Interval, message: &impl Serialize) {
        self.export(Subject::Module(name.into()), delay, message);
    }

    /// Fails the event. On a speculative path that is undone silently; if it commits, the run stops with `reason`.
    /// A panic does the same.
    pub fn fail(&mut self, reason: impl Display) {
        self.effects.fail(reason.to_string());
    }

    /// Leaves a word for [`Reversible::undo`](crate::Reversible::undo), such as the branch taken.
    #[inline]
    pub fn note(&mut self, note: u64) {
        self.effects.note = note;
    }

    #[inline]
    pub(crate) fn tag(&self) -> Tag {
        Tag { time: self.cursor.time, microstep: self.cursor.microstep }
    }

    #[inline]
    fn due(&self, delay: Interval) -> Tag {
        match delay {
            Interval::ZERO => Tag { time: self.now(), microstep: self.next_microstep },
            _ => self.tag().after(delay),
        }
    }

    #[inline]
    fn count_send(&mut self) -> u32 {
        let nth = self.cursor.sends;
        self.cursor.sends = nth.wrapping_add(1);
        nth
    }

    /// The least delay to `to`; fails the event if nothing may go there.
    fn least_delay(&mut self, to: EntityId) -> Option<Interval> {
        if to == self.id {
            return Some(Interval::ZERO);
        }
        let entities = self.world.entities;
        if to >= entities {
            self.fail(format!("there is no entity {to}; the model's entities are 0 to {}", entities - 1));
            return None;
        }
        let link = self.world.topology.least_delay(self.id, to);
        if link.is_none() {
            self.fail(format!("it has no link to entity {to}; add that link to the topology"));
        }
        Some(link?.max(self.lookahead()))
    }

    #[inline(never)]
    fn check_send(&mut self, to: EntityId, delay: Interval) {
        match self.least_delay(to) {
            Some(least) if delay < least => self.fail(format!(
                "it scheduled an event for entity {to} after {delay} s, below the lookahead of {least} s; \
                 lengthen the delay or lower the lookahead"
            )),
            _ if delay == Interval::ZERO && self.next_microstep > MAX_MICROSTEPS => self.fail(format!(
                "a chain of zero-delay events passed the limit of {MAX_MICROSTEPS}, so time stands still; \
                 give an event in the cycle a delay"
            )),
            _ => {}
        }
    }

    fn export(&mut self, subject: Subject, delay: Interval, values: &impl Serialize) {
        let least = self.lookahead().max(Interval::from_ticks(1));
        if delay < least {
            return self.fail(format!(
                "it sent to other federates after {delay} s, below the lookahead; use a delay of {least} s or more"
            ));
        }
        let values = if subject.is_json() { serde_json::to_string(values).map(Value::Text) } else { Value::of(values) };
        match values {
            Ok(values) => {
                let rank = Rank { entity: self.id, sent: self.tag(), nth: self.count_send() };
                let export = Export { time: self.now() + delay, rank, subject, values };
                self.effects.deferred.get_or_insert_default().exports.push(export);
            }
            Err(error) => self.fail(format!("its values for other federates cannot be serialized: {error}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_save_holds_the_values_of_an_export_as_json() {
        let json = r#"{"Fuel":0.1,"Name":"Tern"}"#;
        let members = Value::record([("Fuel", Value::Float(0.1)), ("Name", "Tern".into())]);
        for (subject, values) in [(Subject::Attributes, members), (Subject::Module("tower".into()), json.into())] {
            let export = Export { time: Time::ZERO, rank: Rank::default(), subject, values };
            assert_eq!(export.to_saved().values, json);
            assert_eq!(Export::from_saved(&export.to_saved()), export);
        }
    }
}
