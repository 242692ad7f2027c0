//! What an event is, and the one order in which every protocol handles events.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Tag, Time};

/// An entity's number: its place, from 0, among the initial entities of the model, or what
/// [`Context::create`](crate::Context::create) has returned.
pub type EntityId = u32;

/// What a model's event type needs. Deriving `Clone`, `Serialize` and `Deserialize` provides it.
pub trait Event: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<E: Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Event for E {}

/// The sender of whatever comes from outside the model. It sorts after every entity.
pub const OUTSIDE: EntityId = EntityId::MAX - 1;
/// The sender of the marker that closes a set of simultaneous events. It sorts last at its tag.
pub(crate) const SET_MARKER: EntityId = EntityId::MAX;

/// An event's place in the order: (time, microstep, sender, order sent).
///
/// "Order sent" is the sender's tag at sending and the n-th send at that tag. A running counter would shift after
/// every straggler, and lazy cancellation would never find a message unchanged.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub(crate) time: Time,
    pub(crate) microstep: u32,
    pub(crate) sender: EntityId,
    pub(crate) sent_time: Time,
    pub(crate) sent_microstep: u32,
    pub(crate) nth: u32,
}

impl Key {
    /// The key of the `nth` message that `sender` sent at `sent`, due at `due`.
    #[inline]
    pub fn new(due: Tag, sender: EntityId, sent: Tag, nth: u32) -> Self {
        Self {
            time: due.time,
            microstep: due.microstep,
            sender,
            sent_time: sent.time,
            sent_microstep: sent.microstep,
            nth,
        }
    }

    /// The key of a command. At one time, commands follow the entities' events and precede interactions. Equal keys
    /// are handled in the order received.
    pub fn command(time: Time, place: Place) -> Self {
        Self::outside(time, 0, place)
    }

    /// The key of an interaction, a reflection or a removal.
    pub fn import(time: Time, place: Place) -> Self {
        Self::outside(time, IMPORTED, place)
    }

    /// The place takes the room of the order sent, its most significant part first.
    fn outside(time: Time, class: u64, Place { sender, entity, nth }: Place) -> Self {
        let sent = Time::from_ticks(class | u64::from(sender) << 32 | u64::from(entity));
        Self::new(Tag::at(time), OUTSIDE, Tag { time: sent, microstep: (nth >> 32) as u32 }, nth as u32)
    }

    #[inline]
    pub(crate) fn is_command(&self) -> bool {
        self.sender == OUTSIDE && self.sent_time.ticks() < IMPORTED
    }

    /// When the event is due.
    #[inline]
    pub fn tag(&self) -> Tag {
        Tag { time: self.time, microstep: self.microstep }
    }
}

/// Set in the key of an import, which puts it after every command.
const IMPORTED: u64 = 1 << 63;

/// Where a message from outside the model stands among those for its time.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    /// Its sender's place among the senders, below 2^31.
    pub sender: u32,
    /// The entity that sent it, if its sender is a model.
    pub entity: EntityId,
    /// Rises in the order sent.
    pub nth: u64,
}

impl Place {
    /// The sender of logged commands. Federates come after it.
    pub const LOG: u32 = 0;

    /// The place of a plain federate's message with this serial. It leaves room for [`Place::ahead_of`].
    pub fn of_serial(sender: u32, serial: u64) -> Self {
        Self::in_steps(sender, serial, u32::MAX)
    }

    /// The place of the message with `serial` that goes just ahead of its sender's `earlier` one.
    pub fn ahead_of(sender: u32, earlier: u64, serial: u64) -> Self {
        Self::in_steps(sender, earlier, serial.saturating_sub(earlier).min(u64::from(u32::MAX - 1)) as u32)
    }

    /// A plain federate has no entities, so `entity` and `nth` together hold a serial and a step within it.
    fn in_steps(sender: u32, serial: u64, step: u32) -> Self {
        Self { sender, entity: (serial >> 32) as u32, nth: serial << 32 | u64::from(step) }
    }
}

/// Names a scheduled event, so that it can be cancelled. It may be kept in an entity's state or sent in an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CancelHandle {
    pub(crate) key: Key,
    pub(crate) to: EntityId,
}

impl CancelHandle {
    /// When the event is due.
    pub fn time(&self) -> Time {
        self.key.time
    }

    /// The entity that it is for.
    pub fn entity(&self) -> EntityId {
        self.to
    }
}

/// What a message asks of its entity. Among equal keys the order is that of the variants, so a cancellation sorts
/// just before its victim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Action {
    /// Skip the event with the same key.
    Cancel,
    /// Handle an event.
    Event,
    /// Handle the simultaneous events gathered at this tag.
    CloseSet,
    /// Tell the outside its state.
    Query,
}

/// A message on its way to an entity.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Message<E> {
    /// Its place in the order.
    pub key: Key,
    /// Its receiver.
    pub to: EntityId,
    /// What it asks.
    pub action: Action,
    /// The event, for [`Action::Event`].
    pub event: Option<E>,
}

impl<E> Message<E> {
    /// The same message with another event. With none it is still enough to name the message.
    #[inline]
    pub fn with<T>(&self, event: Option<T>) -> Message<T> {
        Message { key: self.key, to: self.to, action: self.action, event }
    }
}

/// A message between workers.
#[derive(Debug, Clone)]
pub struct Envelope<E> {
    /// The message; an antimessage has no event.
    pub message: Message<E>,
    /// Whether it stands, may be taken back, or takes another back.
    pub kind: tidewarp_protocol::part::Kind,
    /// The sending worker in the high half and its count in the low half. An antimessage repeats it.
    pub serial: u64,
}

/// Whether two values serialize to the same bytes; models need not implement `PartialEq`.
pub(crate) fn same<T: Serialize>(a: &T, b: &T) -> bool {
    let (mut first, mut second) = (Vec::new(), Vec::new());
    rmp_serde::encode::write(&mut first, a).is_ok()
        && rmp_serde::encode::write(&mut second, b).is_ok()
        && first == second
}

/// A value as JSON for people, or the reason why it has none.
pub(crate) fn describe<T: Serialize + ?Sized>(value: &T) -> String {
    serde_json::to_string(value).unwrap_or_else(|error| serde_json::Value::from(format!("<{error}>")).to_string())
}

/// How deep a state or an event from a file or a peer may nest, so that none can overflow the stack.
const MAX_DEPTH: usize = 128;

/// Reads MessagePack that cannot be trusted.
#[inline]
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
    reader.set_max_depth(MAX_DEPTH);
    T::deserialize(&mut reader).map_err(|error| error.to_string())
}
