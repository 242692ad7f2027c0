//! The inboxes of all federates, which a save holds together: each message once, with everyone for whom it waits.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};
use tidewarp_protocol::FederateHandle;

use super::inbox::{Inbox, Place};
use crate::message::{Delivery, Message, View};
use crate::per_federate::PerFederate;
use crate::renumber::{Numbering, Renumber};

#[derive(Serialize, Deserialize)]
struct Waiter {
    federate: FederateHandle,
    place: Place,
    view: View,
}

#[derive(Serialize, Deserialize)]
struct Queued {
    message: Arc<Message>,
    waiters: Vec<Waiter>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(from = "Vec<Queued>")]
pub(super) struct Inboxes(pub PerFederate<Inbox>);

impl Inboxes {
    fn by_message(&self) -> Vec<Queued> {
        let mut all = BTreeMap::new();
        for (&federate, inbox) in self.0.iter() {
            for (place, Delivery { message, view }) in inbox.iter() {
                let first = || Queued { message: message.clone(), waiters: Vec::new() };
                let queued = all.entry(message.sequence).or_insert_with(first);
                queued.waiters.push(Waiter { federate, place, view: view.clone() });
            }
        }
        all.into_values().collect()
    }
}

impl From<Vec<Queued>> for Inboxes {
    fn from(all: Vec<Queued>) -> Self {
        let mut inboxes = Self::default();
        for Queued { message, waiters } in all {
            for Waiter { federate, place, view } in waiters {
                inboxes.0.entry(federate).or_default().put(place, Delivery { message: message.clone(), view });
            }
        }
        inboxes
    }
}

impl Serialize for Inboxes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.by_message().serialize(serializer)
    }
}

impl Renumber for Inboxes {
    fn renumber(&mut self, numbering: &Numbering) {
        let mut all = std::mem::take(self).by_message();
        for Queued { message, waiters } in &mut all {
            message.renumber(numbering);
            for waiter in waiters {
                waiter.view.renumber(numbering);
            }
        }
        *self = all.into();
    }
}
