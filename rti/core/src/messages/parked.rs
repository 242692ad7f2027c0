//! Timestamped messages that are sent while time is held at the start. They go to those who subscribe by its end, so
//! that the order in which federates start changes nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{ObjectInstanceHandle, Tag};

use crate::message::Message;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct ParkedMessage {
    pub message: Arc<Message>,
    /// Its sender's floor when it was sent, from which the delay of a link counts.
    pub floor: Tag,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<ParkedMessage>", into = "Vec<ParkedMessage>")]
pub(super) struct Parked {
    by_sequence: BTreeMap<u64, ParkedMessage>,
    by_object: BTreeSet<(ObjectInstanceHandle, u64)>,
    bytes: usize,
}

impl Parked {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn iter(&self) -> impl Iterator<Item = &ParkedMessage> {
        self.by_sequence.values()
    }

    pub fn put(&mut self, parked: ParkedMessage) {
        let Message { subject, sequence, .. } = *parked.message;
        self.bytes += parked.message.weight();
        self.by_object.extend(subject.object().map(|object| (object, sequence)));
        self.by_sequence.insert(sequence, parked);
    }

    pub fn remove(&mut self, sequence: u64) -> Option<ParkedMessage> {
        let parked = self.by_sequence.remove(&sequence)?;
        self.bytes -= parked.message.weight();
        if let Some(object) = parked.message.subject.object() {
            self.by_object.remove(&(object, sequence));
        }
        Some(parked)
    }

    /// Takes out the earliest sent of all, or of those about one object.
    pub fn pop(&mut self, only: Option<ObjectInstanceHandle>) -> Option<ParkedMessage> {
        let sequence = match only {
            Some(object) => self.by_object.range((object, 0)..=(object, u64::MAX)).next()?.1,
            None => *self.by_sequence.first_key_value()?.0,
        };
        self.remove(sequence)
    }
}

impl From<Vec<ParkedMessage>> for Parked {
    fn from(messages: Vec<ParkedMessage>) -> Self {
        let mut parked = Self::default();
        for message in messages {
            parked.put(message);
        }
        parked
    }
}

impl From<Parked> for Vec<ParkedMessage> {
    fn from(parked: Parked) -> Self {
        parked.by_sequence.into_values().collect()
    }
}
