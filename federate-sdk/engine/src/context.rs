//! A handler's view of the simulation. It only collects effects; the engine decides when they happen.

use std::any::type_name;
use std::fmt::Display;

use serde::Serialize;
use tidewarp_fom::Value;
use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{Interval, Tag, Time};

use crate::Random;
use crate::effects::{Birth, Cursor, Effects};
use crate::event::{Action, CancelHandle, EntityId, Key, Message, OUTSIDE, SET_MARKER};
use crate::export::{Export, Subject};
use crate::world::{World, founder_of};

/// The longest chain of zero-delay events. A longer one stops the run, since time would never advance.
pub const MAX_MICROSTEPS: u32 = 1_000_000;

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

    /// How many entities the model has at the start. Those that are created have higher numbers.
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

    /// The entities that this one has links to in the model's [`Topology`](crate::Topology). A created entity has
    /// the links of the initial entity from which it descends.
    pub fn neighbours(&self) -> &'a [EntityId] {
        self.world.topology.neighbours(self.founder())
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

    /// Creates an entity, and returns its number, which is the same in every run and is never given again.
    ///
    /// The model must declare its type with [`Model::creates`](crate::Model::creates). Its
    /// [`init`](crate::Entity::init) runs right after this handler, as a part of this event and with this entity as the
    /// sender. From then on it is an entity like any other, so an event to it needs the lookahead.
    pub fn create<T: Send + 'static>(&mut self, entity: T) -> EntityId {
        let (founder, entities) = (self.founder(), self.world.entities);
        let id = u64::from(founder) + u64::from(entities) * (u64::from(self.effects.created) + 1);
        if !self.world.grows {
            self.fail(format!("it created an entity; declare `{}` with `Model::creates`", type_name::<T>()));
        } else if id >= u64::from(OUTSIDE) {
            self.fail(format!(
                "the family of entity {founder} has used up its {} numbers for created entities; let more of the \
                 initial entities create, or start with fewer",
                self.effects.created
            ));
        } else {
            self.effects.created += 1;
            let (id, state) = (id as EntityId, Box::new(entity));
            self.effects.births.push(Birth { id, creator: self.id, type_name: type_name::<T>(), state });
            return id;
        }
        // The event has failed, so no use of this number will stand.
        self.id
    }

    /// Ends this entity's life once the handler has returned. What it has sent still arrives.
    ///
    /// Later events for it are dropped, and counted in the result `dropped_events`. Its
    /// [`terminate`](crate::Entity::terminate) runs on the state that this handler leaves. The model must allow this,
    /// with [`Model::creates`](crate::Model::creates) or [`Model::retires`](crate::Model::retires).
    pub fn retire(&mut self) {
        if self.world.grows {
            self.effects.retires = true;
        } else {
            self.fail("it retired; allow that with `Model::retires`");
        }
    }

    /// Adds a line to the run's output. It is written once the event commits, in event order across all federates.
    pub fn emit(&mut self, line: impl Display) {
        self.effects.defer().output.push(line.to_string());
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

    /// The initial entity that this one is, or descends from.
    #[inline]
    fn founder(&self) -> EntityId {
        if self.id < self.world.entities { self.id } else { self.id % self.world.entities }
    }

    /// Tells other federates as soon as it may that this entity has come or gone, if it can have an object.
    pub(crate) fn announce(&mut self, subject: Subject) {
        if self.world.has_objects {
            self.push_export(subject, self.least_export_delay(), Value::Null);
        }
    }

    /// A zero delay adds a microstep, so that an effect always sorts after its cause.
    #[inline]
    fn due(&self, delay: Interval) -> Tag {
        match delay {
            Interval::ZERO => Tag { time: self.now(), microstep: self.next_microstep },
            _ => self.tag().after(delay),
        }
    }

    /// The number of the next send at this tag.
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
        let Some(family) = founder_of(to, entities, self.world.grows) else {
            self.fail(format!("there is no entity {to}; the model's entities are 0 to {}", entities - 1));
            return None;
        };
        let own = self.founder();
        let link = if family == own { Some(Interval::ZERO) } else { self.world.topology.least_delay(own, family) };
        if link.is_none() {
            self.fail(format!("it has no link to entity {to}; add that link to the topology"));
        }
        Some(link?.max(self.lookahead()))
    }

    /// Fails the event if it may not send this. The check ignores placement, so a model fails alike under every one.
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

    /// Plain federates know no microsteps, so what they get must lie a whole tick ahead.
    fn least_export_delay(&self) -> Interval {
        self.lookahead().max(Interval::from_ticks(1))
    }

    fn push_export(&mut self, subject: Subject, delay: Interval, values: Value) {
        let rank = Rank { entity: self.id, sent: self.tag(), nth: self.count_send() };
        let export = Export::new(self.now() + delay, rank, subject, values);
        self.effects.defer().exports.push(export);
    }

    fn export(&mut self, subject: Subject, delay: Interval, values: &impl Serialize) {
        let least = self.least_export_delay();
        if delay < least {
            return self.fail(format!(
                "it sent to other federates after {delay} s, below the lookahead; use a delay of {least} s or more"
            ));
        }
        let values = if subject.is_json() { serde_json::to_string(values).map(Value::Text) } else { Value::of(values) };
        match values {
            Ok(values) => self.push_export(subject, delay, values),
            Err(error) => self.fail(format!("its values for other federates cannot be serialized: {error}")),
        }
    }
}
