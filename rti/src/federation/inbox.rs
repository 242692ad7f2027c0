//! Messages, and the queues in which they wait for a constrained receiver.

use std::cmp::Ordering;
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{InteractionClassHandle, ObjectInstanceHandle, Origin, Time, Values};

/// What a queued message costs beside its bytes.
const OVERHEAD: usize = 256;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) enum Subject {
    Interaction(InteractionClassHandle),
    Update(ObjectInstanceHandle),
    Removal(ObjectInstanceHandle),
}

/// One message, shared by all its receivers.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Message {
    pub subject: Subject,
    pub values: Values,
    pub tag: Bytes,
    pub origin: Origin,
    /// Its place among all messages of the federation, in the order the RTI took them.
    pub sequence: u64,
}

impl Message {
    /// The timestamp, if it was sent in timestamp order.
    #[inline]
    pub fn stamp(&self) -> Option<Time> {
        self.origin.serial.and(self.origin.time)
    }

    /// What it counts towards the limit on queued bytes.
    #[inline]
    pub fn weight(&self) -> usize {
        OVERHEAD + self.values.packed().len() + self.tag.len()
    }
}

/// What one receiver gets of a message.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum View {
    Whole,
    /// An interaction, as the class that the receiver subscribes to.
    Class(InteractionClassHandle),
    /// Some of an update's attributes.
    Attributes(Box<Values>),
}

/// A message for one receiver. Deliveries sort by timestamp, then sender's name, then rank, then order sent.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Delivery {
    pub message: Arc<Message>,
    pub view: View,
}

impl Delivery {
    #[inline]
    pub fn time(&self) -> Time {
        self.message.origin.time.unwrap_or_default()
    }

    pub fn values(&self) -> &Values {
        match &self.view {
            View::Attributes(values) => values,
            _ => &self.message.values,
        }
    }
}

impl Ord for Delivery {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let (a, b) = (&self.message.origin, &other.message.origin);
        (a.time.cmp(&b.time))
            .then_with(|| if Arc::ptr_eq(&a.sender, &b.sender) { Ordering::Equal } else { a.sender.cmp(&b.sender) })
            .then_with(|| a.rank.cmp(&b.rank))
            .then_with(|| self.message.sequence.cmp(&other.message.sequence))
    }
}

impl PartialOrd for Delivery {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Delivery {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Delivery {}

/// A receiver's queues. Most timestamped messages come in order, and pass through `run` in constant time.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Inbox {
    run: VecDeque<Delivery>,
    out_of_order: BTreeSet<Delivery>,
    receive_order: VecDeque<Delivery>,
    #[serde(skip)]
    bytes: usize,
}

impl Inbox {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn timed_len(&self) -> usize {
        self.run.len() + self.out_of_order.len()
    }

    pub fn receive_order_len(&self) -> usize {
        self.receive_order.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Delivery> {
        self.run.iter().chain(&self.out_of_order).chain(&self.receive_order)
    }

    /// Works out what a save leaves out.
    pub fn recount(&mut self) {
        self.bytes = self.iter().map(|delivery| delivery.message.weight()).sum();
    }

    /// The earliest queued timestamp.
    #[inline]
    pub fn earliest(&self) -> Option<Time> {
        self.run.front().into_iter().chain(self.out_of_order.first()).map(Delivery::time).min()
    }

    #[inline]
    pub fn push_timed(&mut self, delivery: Delivery) {
        self.bytes += delivery.message.weight();
        if self.run.back().is_none_or(|last| *last < delivery) {
            self.run.push_back(delivery);
        } else {
            self.out_of_order.insert(delivery);
        }
    }

    pub fn push_receive_order(&mut self, delivery: Delivery) {
        self.bytes += delivery.message.weight();
        self.receive_order.push_back(delivery);
    }

    /// Takes the first timestamped message, if it is stamped `latest` or earlier.
    #[inline]
    pub fn pop_timed(&mut self, latest: Time) -> Option<Delivery> {
        let delivery = match self.out_of_order.first() {
            Some(other) if self.run.front().is_none_or(|first| other < first) => {
                if other.time() <= latest {
                    self.out_of_order.pop_first()
                } else {
                    None
                }
            }
            _ => self.run.pop_front_if(|first| first.time() <= latest),
        };
        self.taken(delivery)
    }

    #[inline]
    pub fn pop_receive_order(&mut self) -> Option<Delivery> {
        let delivery = self.receive_order.pop_front();
        self.taken(delivery)
    }

    /// Takes out the timestamped message that sorts as `like` does.
    pub fn remove(&mut self, like: &Delivery) -> Option<Delivery> {
        let delivery = match self.run.binary_search(like) {
            Ok(index) => self.run.remove(index),
            Err(_) => self.out_of_order.take(like),
        };
        self.taken(delivery)
    }

    /// Lets `keep` change each delivery's view, and returns those that it rejects.
    pub fn sift(&mut self, mut keep: impl FnMut(&mut Delivery) -> bool) -> Vec<Delivery> {
        let (mut old, mut rejected) = (std::mem::take(self), Vec::new());
        while let Some(mut delivery) = old.pop_receive_order() {
            if keep(&mut delivery) { self.push_receive_order(delivery) } else { rejected.push(delivery) }
        }
        while let Some(mut delivery) = old.pop_timed(Time::NEVER) {
            if keep(&mut delivery) { self.push_timed(delivery) } else { rejected.push(delivery) }
        }
        rejected
    }

    #[inline]
    fn taken(&mut self, delivery: Option<Delivery>) -> Option<Delivery> {
        delivery.inspect(|delivery| self.bytes -= delivery.message.weight())
    }
}
