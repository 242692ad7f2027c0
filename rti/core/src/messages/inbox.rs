//! The messages that wait in the RTI for one receiver.
//!
//! Putting one in and taking any one out cost O(log n), and O(1) for interactions that come and go in order.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{InteractionClassHandle, ObjectInstanceHandle, Tag, Time};

use super::speculative::Speculative;
use crate::message::{Delivery, Message, View};

/// What a message waits for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Place {
    /// An advance that reaches its timestamp.
    Timed,
    /// Any advance, or the end of a save.
    ReceiveOrder,
    /// The receiver to know its object: for the first time, or again.
    Aside,
}

/// An object, and the sequence number of a message about it.
type About = (ObjectInstanceHandle, u64);

fn all_about(object: ObjectInstanceHandle) -> RangeInclusive<About> {
    (object, 0)..=(object, u64::MAX)
}

fn about(message: &Message) -> Option<About> {
    Some((message.subject.object()?, message.sequence))
}

#[derive(Debug, Clone, Default)]
pub struct Inbox {
    /// Most timestamped messages come in order, and pass through here.
    run: VecDeque<Delivery>,
    out_of_order: BTreeSet<Delivery>,
    /// By sequence number.
    receive_order: BTreeMap<u64, Delivery>,
    aside: BTreeMap<About, Delivery>,
    /// The updates and removals in all of these.
    by_object: BTreeMap<About, Arc<Message>>,
    /// Every class as which an interaction waits, and some as which one did.
    classes: BTreeSet<InteractionClassHandle>,
    /// For a part that is not optimistic, the events of other parts that may yet be taken back.
    pub speculative: Speculative,
    bytes: usize,
    bytes_from_models: usize,
}

impl Inbox {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The share of [`Inbox::bytes`] that parts of models sent in timestamp order.
    pub fn bytes_from_models(&self) -> usize {
        self.bytes_from_models
    }

    pub fn timed_len(&self) -> usize {
        self.run.len() + self.out_of_order.len()
    }

    pub fn receive_order_len(&self) -> usize {
        self.receive_order.len()
    }

    pub fn has_aside(&self) -> bool {
        !self.aside.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Place, &Delivery)> {
        let timed = self.run.iter().chain(&self.out_of_order).map(|it| (Place::Timed, it));
        let receive_order = self.receive_order.values().map(|it| (Place::ReceiveOrder, it));
        timed.chain(receive_order).chain(self.aside.values().map(|it| (Place::Aside, it)))
    }

    /// The updates and removals of an object, in the order sent.
    pub fn about(&self, object: ObjectInstanceHandle) -> impl Iterator<Item = &Arc<Message>> {
        self.by_object.range(all_about(object)).map(|(_, message)| message)
    }

    /// The interactions that wait as this class. The caller must take them out, and put back what it keeps.
    pub fn queued_as(&mut self, class: InteractionClassHandle) -> Vec<Arc<Message>> {
        if !self.classes.remove(&class) {
            return Vec::new();
        }
        let of_class = self.iter().filter(|(_, it)| matches!(it.view, View::Class(queued) if queued == class));
        of_class.map(|(_, delivery)| delivery.message.clone()).collect()
    }

    /// The first message in timestamp order.
    pub fn first_timed(&self) -> Option<&Delivery> {
        self.run.front().into_iter().chain(self.out_of_order.first()).min()
    }

    /// The earliest queued timestamp.
    pub fn earliest(&self) -> Option<Time> {
        self.run.front().into_iter().chain(self.out_of_order.first()).map(Delivery::time).min()
    }

    /// The least tag of all that waits for time to advance.
    pub fn least_tag(&self) -> Option<Tag> {
        self.earliest().map(Tag::at).into_iter().chain(self.speculative.least()).min()
    }

    /// Only a message about an object can be set aside.
    pub fn put(&mut self, place: Place, delivery: Delivery) {
        let message = &delivery.message;
        self.bytes += message.weight();
        self.bytes_from_models += message.origin.rank.map_or(0, |_| message.weight());
        let about = about(message);
        if let Some(about) = about {
            self.by_object.insert(about, message.clone());
        } else if let View::Class(class) = delivery.view {
            self.classes.insert(class);
        }
        match (place, about) {
            (Place::Timed, _) if self.run.back().is_none_or(|last| *last < delivery) => self.run.push_back(delivery),
            (Place::Timed, _) => _ = self.out_of_order.insert(delivery),
            (Place::Aside, Some(about)) => _ = self.aside.insert(about, delivery),
            (Place::ReceiveOrder | Place::Aside, _) => _ = self.receive_order.insert(message.sequence, delivery),
        }
    }

    /// Takes the first timestamped message, if it is stamped `latest` or earlier.
    pub fn pop_timed(&mut self, latest: Time) -> Option<Delivery> {
        let delivery = match self.out_of_order.first() {
            Some(other) if self.run.front().is_none_or(|first| other < first) => {
                (other.time() <= latest).then(|| self.out_of_order.pop_first())?
            }
            _ => self.run.pop_front_if(|first| first.time() <= latest),
        };
        delivery.inspect(|delivery| self.note_taken(&delivery.message))
    }

    pub fn pop_receive_order(&mut self) -> Option<Delivery> {
        let (_, delivery) = self.receive_order.pop_first()?;
        self.note_taken(&delivery.message);
        Some(delivery)
    }

    /// The messages about an object that were set aside, in the order sent.
    pub fn aside(&self, object: ObjectInstanceHandle) -> Vec<Arc<Message>> {
        self.aside.range(all_about(object)).map(|(_, delivery)| delivery.message.clone()).collect()
    }

    /// Takes out the message that has the subject, the origin and the sequence number of `like`, wherever it waits.
    pub fn remove(&mut self, like: &Arc<Message>) -> Option<(Place, Delivery)> {
        let (place, delivery) = if let Some(delivery) = self.receive_order.remove(&like.sequence) {
            (Place::ReceiveOrder, delivery)
        } else if let Some(delivery) = about(like).and_then(|about| self.aside.remove(&about)) {
            (Place::Aside, delivery)
        } else {
            let queued = about(like).and_then(|about| self.by_object.get(&about)).unwrap_or(like).clone();
            (Place::Timed, self.remove_timed(&Delivery::whole(queued))?)
        };
        self.note_taken(&delivery.message);
        Some((place, delivery))
    }

    fn remove_timed(&mut self, like: &Delivery) -> Option<Delivery> {
        let Ok(index) = self.run.binary_search(like) else { return self.out_of_order.take(like) };
        if index == 0 {
            return self.run.pop_front();
        }
        // Closing the gap would move the rest each time. Into the tree each message moves once.
        self.out_of_order.extend(self.run.drain(index + 1..));
        self.run.pop_back()
    }

    fn note_taken(&mut self, message: &Message) {
        self.bytes -= message.weight();
        self.bytes_from_models -= message.origin.rank.map_or(0, |_| message.weight());
        if let Some(about) = about(message) {
            self.by_object.remove(&about);
        }
    }
}
