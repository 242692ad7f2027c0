//! Reads what format 1 keeps differently: a copy of each queued message for each receiver, and of an object neither its
//! producer's name nor the message that deleted it. Its other fields are those of today's format.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::Deserialize;
use tidewarp_protocol::{FederateHandle, InteractionClassHandle, Origin, Transportation, Values};

use super::snapshot::Snapshot;
use crate::inbox::Place;
use crate::message::{Delivery, Message, Subject, View};

#[derive(Deserialize)]
pub(super) struct Inboxes {
    federates: BTreeMap<FederateHandle, OldFederate>,
}

#[derive(Deserialize)]
struct OldFederate {
    inbox: OldInbox,
}

#[derive(Deserialize)]
struct OldInbox {
    run: Vec<OldDelivery>,
    out_of_order: Vec<OldDelivery>,
    receive_order: Vec<OldDelivery>,
}

#[derive(Deserialize)]
struct OldDelivery {
    message: Arc<Message>,
    view: OldView,
}

#[derive(Deserialize)]
enum OldView {
    Whole,
    Class(InteractionClassHandle),
    Attributes(Values),
}

impl From<OldDelivery> for Delivery {
    fn from(OldDelivery { message, view }: OldDelivery) -> Self {
        let view = match view {
            OldView::Whole => View::Whole,
            OldView::Class(class) => View::Class(class),
            OldView::Attributes(values) => View::Attributes(values.iter().map(|(attribute, _)| attribute).collect()),
        };
        Self { message, view }
    }
}

/// Completes a snapshot that was read from the same bytes as `inboxes`.
pub(super) fn migrate(snapshot: &mut Snapshot, inboxes: Inboxes) {
    for (federate, OldFederate { inbox }) in inboxes.federates {
        let timed = inbox.run.into_iter().chain(inbox.out_of_order).map(|delivery| (Place::Timed, delivery));
        let receive_order = inbox.receive_order.into_iter().map(|delivery| (Place::ReceiveOrder, delivery));
        for (place, delivery) in timed.chain(receive_order) {
            snapshot.queues.add(federate, place, delivery.into());
        }
    }
    for object in snapshot.objects.table.values_mut() {
        object.producer_name = snapshot.federates.get(&object.producer).map(|producer| producer.name.clone());
    }
    // The ledgers hold all that the place of a removal in timestamp order depends on.
    for (&federate, deleter) in &snapshot.federates {
        for entry in deleter.retractable.iter() {
            let Subject::Removal(object) = entry.subject else { continue };
            let Some(object) = snapshot.objects.table.get_mut(&object).filter(|object| !object.is_alive()) else {
                continue;
            };
            let origin = Origin {
                federate,
                sender: deleter.sender.clone(),
                time: Some(entry.time),
                serial: Some(entry.serial),
                rank: None,
                transportation: Transportation::Reliable,
            };
            let rebuilt = Message::new(entry.subject, Values::default(), Bytes::new(), origin, entry.sequence);
            let queued = snapshot.queues.0.get(&entry.sequence);
            object.removal = Some(queued.map_or_else(|| Arc::new(rebuilt), |queued| queued.message.clone()));
        }
    }
}
