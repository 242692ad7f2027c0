//! Reads format 1.
//!
//! It has one record for each federate, with the fields of all groups in it, so each group reads its own from the same
//! bytes. It has a copy of each queued message for each receiver, and of an object neither its producer's name nor the
//! message that deleted it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use tidewarp_protocol::{FederateHandle, InteractionClassHandle, ObjectInstanceHandle, Values};

use super::snapshot::{Snapshot, parse};
use crate::declarations::Declared;
use crate::groups::Groups;
use crate::issued::Issued;
use crate::message::{Delivery, Message, Subject, View};
use crate::messages::{Ledger, Messages, Place};
use crate::objects::Objects;
use crate::regions::Regions;
use crate::sync::SyncPoints;
use crate::types::Table;

#[derive(Deserialize)]
struct OldSave {
    issued: Issued,
    federates: Table<FederateHandle, OldFederate>,
    objects: Objects,
    regions: Regions,
    sync_points: SyncPoints,
}

#[derive(Deserialize)]
struct OldFederate {
    inbox: OldInbox,
    retractable: Ledger,
    declared: Declared,
    management_object: ObjectInstanceHandle,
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

pub(super) fn read(body: &[u8]) -> Option<Snapshot> {
    let OldSave { issued, federates, objects, regions, sync_points } = parse(body)?;
    let (setting, members, clocks) = (parse(body)?, parse(body)?, parse(body)?);
    let mut groups = Groups { setting, issued, members, clocks, regions, objects, sync_points, ..Groups::default() };
    let (mut declared, mut ledgers, mut queued) = (Vec::new(), Table::default(), Vec::new());
    let mut shared = BTreeMap::new();
    for (handle, old) in federates {
        let timed = old.inbox.run.into_iter().chain(old.inbox.out_of_order).map(|it| (Place::Timed, it));
        for (place, delivery) in timed.chain(old.inbox.receive_order.into_iter().map(|it| (Place::ReceiveOrder, it))) {
            let Delivery { message, view } = delivery.into();
            let message = Arc::clone(shared.entry(message.sequence).or_insert(message));
            queued.push((handle, place, Delivery { message, view }));
        }
        declared.push((handle, old.declared));
        ledgers.insert(handle, old.retractable);
        groups.management.add(old.management_object, Some(handle));
    }
    // The ledgers hold all that the place of a removal in timestamp order depends on.
    let mut removals = BTreeMap::new();
    for (&federate, ledger) in &ledgers {
        for entry in ledger.iter() {
            let Subject::Removal(object) = entry.subject else { continue };
            let sender = groups.members.get(federate)?.sender.clone();
            let mut rebuilt = Message::bare(entry.subject, federate, sender, Some(entry.time), entry.sequence);
            rebuilt.origin.serial = Some(entry.serial);
            removals.insert(object, shared.get(&entry.sequence).cloned().unwrap_or(rebuilt.into()));
        }
    }
    groups.objects.complete(|handle, object| {
        object.producer_name = groups.members.get(object.producer).map(|producer| producer.name.clone());
        object.removal = removals.remove(&handle).filter(|_| !object.is_alive());
        if object.name == "HLAfederation" {
            groups.management.add(handle, None);
        }
    });
    (groups.declarations, groups.messages) = (declared.into_iter().collect(), Messages::from_parts(ledgers, queued));
    Some(Snapshot { groups, time: None, models: BTreeMap::new(), states: BTreeMap::new() })
}
