//! What a federate sends: values, a timestamp and a tag.
//!
//! A message is built without a federate at hand, so it keeps names and values as they are given. The federate's
//! [`Packer`] looks them up and encodes them at each send.

use std::ops::Range;

use tidewarp_fom::{CodecError, Fom, Members};
use tidewarp_protocol::Values;

use super::designator::{Key, Member};
use super::{Designator, ExceptionKind, Result, Value, raise};
use crate::{Tick, Time};

/// The contents of an interaction or an update. `H`, the kind of handle, follows from where it is sent.
///
/// Names are looked up and values encoded when it is sent, so that is where mistakes are reported. Of two values for
/// one member, the later counts. A message can be sent many times.
///
/// ```
/// # use tidewarp_sdk::{Time, hla::{Message, ParameterHandle, Value}};
/// let position = Value::record([("x", 1.5), ("y", -2.0)]);
/// let message = Message::new().set("Callsign", "TW 101").set("Position", position).at(Time::from_secs(5));
/// # let _: Message<ParameterHandle> = message;
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Message<H> {
    entries: Vec<(Stored<H>, Content)>,
    /// The names and other texts, one after another.
    texts: String,
    /// The encoded values, one after another.
    encoded: Vec<u8>,
    time: Option<Stored<Time>>,
    pub(super) tag: Vec<u8>,
    /// What [`Message::of`] could not encode. It is reported at the send, like every other mistake.
    failure: Option<CodecError>,
}

/// A [`Key`] that borrows nothing: its text lies in the message's `texts`, so many names share one allocation.
#[derive(Debug, Clone)]
enum Stored<T> {
    Itself(T),
    Text(Range<usize>),
}

#[derive(Debug, Clone)]
enum Content {
    Value(Value),
    Encoded(Range<usize>),
}

impl<H> Default for Message<H> {
    fn default() -> Self {
        Self::new()
    }
}

impl<H> Message<H> {
    /// A message with no values, timestamp or tag.
    pub const fn new() -> Self {
        Self {
            entries: Vec::new(),
            texts: String::new(),
            encoded: Vec::new(),
            time: None,
            tag: Vec::new(),
            failure: None,
        }
    }

    /// A message with every member that is set in a struct of `rti fom generate`.
    pub fn of<T: Members>(members: &T) -> Self {
        let mut message = Self::new();
        for (index, name) in T::MEMBERS.iter().enumerate() {
            let start = message.encoded.len();
            match members.encode_member(index, &mut message.encoded) {
                Ok(true) => message.add(Key::Text(name), Content::Encoded(start..message.encoded.len())),
                Ok(false) => {}
                Err(error) => message.failure = Some(error),
            }
        }
        message
    }

    /// Adds a value, to be encoded by the member's data type in the FOM.
    pub fn set(mut self, member: impl Designator<H>, value: impl Into<Value>) -> Self {
        self.add(member.key(), Content::Value(value.into()));
        self
    }

    /// Adds a value that is encoded already.
    pub fn set_raw(mut self, member: impl Designator<H>, bytes: impl AsRef<[u8]>) -> Self {
        let start = self.encoded.len();
        self.encoded.extend_from_slice(bytes.as_ref());
        self.add(member.key(), Content::Encoded(start..self.encoded.len()));
        self
    }

    /// Sets the timestamp.
    #[inline]
    pub fn at(mut self, time: impl Designator<Time>) -> Self {
        self.time = Some(self.store(time.key()));
        self
    }

    /// Sets the user-supplied tag.
    pub fn tag(mut self, tag: impl AsRef<[u8]>) -> Self {
        self.tag = tag.as_ref().to_vec();
        self
    }

    fn add(&mut self, member: Key<'_, H>, content: Content) {
        let member = self.store(member);
        self.entries.push((member, content));
    }

    #[inline]
    fn store<T>(&mut self, key: Key<'_, T>) -> Stored<T> {
        match key {
            Key::Itself(value) => Stored::Itself(value),
            Key::Text(text) => {
                self.texts.push_str(text);
                Stored::Text(self.texts.len() - text.len()..self.texts.len())
            }
        }
    }

    #[inline]
    fn load<T: Copy>(&self, stored: &Stored<T>) -> Key<'_, T> {
        match stored {
            Stored::Itself(value) => Key::Itself(*value),
            Stored::Text(range) => Key::Text(&self.texts[range.clone()]),
        }
    }

    #[inline]
    pub(super) fn time(&self, tick: Tick) -> Result<Option<Time>> {
        self.time.as_ref().map(|time| self.load(time).read(tick)).transpose()
    }
}

/// Turns messages into packed values, in buffers that it keeps.
pub(super) struct Packer<H> {
    /// The members of the last message.
    pub members: Vec<H>,
    /// Its packed values.
    pub packed: Vec<u8>,
    value: Vec<u8>,
}

impl<H: Member> Packer<H> {
    pub fn new() -> Self {
        Self { members: Vec::new(), packed: Vec::new(), value: Vec::new() }
    }

    /// Looks up the message's members in `class`.
    #[inline]
    pub fn resolve(&mut self, fom: &Fom, class: H::Class, message: &Message<H>) -> Result<()> {
        self.members.clear();
        for (member, _) in &message.entries {
            self.members.push(H::resolve(fom, class, message.load(member))?);
        }
        Ok(())
    }

    /// Encodes the values of the message that was last resolved.
    #[inline]
    pub fn pack(&mut self, fom: &Fom, message: &Message<H>) -> Result<()> {
        let unfit = raise(ExceptionKind::CouldNotEncode);
        if let Some(failure) = &message.failure {
            return Err(unfit(failure.clone()));
        }
        self.packed.clear();
        for (index, (&member, (_, content))) in self.members.iter().zip(&message.entries).enumerate() {
            // Of two values for one member, the later counts.
            if self.members[index + 1..].contains(&member) {
                continue;
            }
            let bytes = match content {
                Content::Encoded(range) => &message.encoded[range.clone()],
                Content::Value(value) => {
                    self.value.clear();
                    fom.encode_into(member, value, &mut self.value).map_err(&unfit)?;
                    &self.value
                }
            };
            Values::push(&mut self.packed, member, bytes);
        }
        Ok(())
    }
}
