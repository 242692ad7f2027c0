//! The queued messages of a save: each once, with everyone for whom it waits.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::FederateHandle;

use crate::Table;
use crate::federate::Federate;
use crate::inbox::Place;
use crate::message::{Delivery, Message, View};

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Waiter {
    pub federate: FederateHandle,
    pub place: Place,
    pub view: View,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Queued {
    pub message: Arc<Message>,
    pub waiters: Vec<Waiter>,
}

/// By sequence number.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Queues(pub BTreeMap<u64, Queued>);

impl Queues {
    pub fn of(federates: &Table<FederateHandle, Federate>) -> Self {
        let mut queues = Self::default();
        for (&handle, federate) in federates {
            for (place, delivery) in federate.inbox.iter() {
                queues.add(handle, place, delivery.clone());
            }
        }
        queues
    }

    pub fn add(&mut self, federate: FederateHandle, place: Place, Delivery { message, view }: Delivery) {
        let queued = self.0.entry(message.sequence).or_insert(Queued { message, waiters: Vec::new() });
        queued.waiters.push(Waiter { federate, place, view });
    }

    /// Whether each message stands under its own number, and waits once for each of some joined federates.
    pub fn is_consistent(&self, federates: &Table<FederateHandle, Federate>) -> bool {
        self.0.iter().all(|(&sequence, Queued { message, waiters })| {
            let distinct: std::collections::BTreeSet<_> = waiters.iter().map(|waiter| waiter.federate).collect();
            message.sequence == sequence
                && distinct.len() == waiters.len()
                && distinct.iter().all(|federate| federates.contains_key(federate))
        })
    }

    pub fn fill(self, federates: &mut Table<FederateHandle, Federate>) {
        for Queued { message, waiters } in self.0.into_values() {
            for Waiter { federate, place, view } in waiters {
                federates[&federate].inbox.put(place, Delivery { message: message.clone(), view });
            }
        }
    }
}
