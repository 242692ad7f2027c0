//! One object instance, its attributes, and what each federate knows of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{AttributeHandle, FederateHandle, ObjectClassHandle, RegionHandle, Time};

use super::transfer::Transfer;
use crate::declarations::Routing;
use crate::message::Message;
use crate::renumber::renumber_fields;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Life {
    Alive,
    /// Deleted in timestamp order. Until every bound has passed `time`, the deletion may be retracted or preceded.
    Dying {
        time: Time,
        by: FederateHandle,
    },
    /// It is kept only until the last federate that knows it has been told.
    Dead,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Object {
    pub name: String,
    pub class: ObjectClassHandle,
    pub producer: FederateHandle,
    /// Kept here, since the producer may resign before the object is discovered.
    #[serde(default)]
    pub producer_name: Option<Arc<str>>,
    pub(super) life: Life,
    /// The message that deleted it, if that was sent in timestamp order.
    #[serde(default)]
    pub removal: Option<Arc<Message>>,
    /// Whether that message waits, for the start or to be confirmed, and will then go to all who know the object.
    #[serde(default)]
    pub(super) removal_parked: bool,
    /// Whether its creation may yet be undone, so that only those who speculate discover it. A save has no such object.
    #[serde(skip)]
    pub tentative: bool,
    /// An attribute without a slot has never had an owner.
    pub slots: BTreeMap<AttributeHandle, Slot>,
    pub knowers: BTreeMap<FederateHandle, Known>,
}

/// One attribute of one object. Having one field for its owner, it can never have two.
#[derive(Debug, Serialize, Deserialize)]
pub struct Slot {
    pub owner: Option<FederateHandle>,
    pub routing: Routing,
    /// Whether its owner was last advised to update it, or would have been with the switch on.
    pub relevant: bool,
    /// How many federates have it in scope through an active subscription.
    #[serde(skip)]
    pub listeners: u32,
    /// The associated regions. Only those that its owner created count.
    pub(super) regions: Vec<RegionHandle>,
    pub(super) transfer: Option<Box<Transfer>>,
}

/// An object as one federate knows it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Known {
    pub class: ObjectClassHandle,
    /// The attributes whose updates reach it, in ascending order.
    pub scope: Vec<AttributeHandle>,
    /// Those of them that are in scope through an active subscription.
    pub(super) active: Vec<AttributeHandle>,
    /// Whether it has deleted the object, or was told to remove it.
    pub removed: bool,
    /// Whether its discovery waits for the removal of an earlier object of the same name.
    #[serde(default)]
    pub awaits_namesake: bool,
    /// The removal that a resignation caused, which follows the reflections that are queued.
    pub(super) removal: Option<Arc<Message>>,
}

impl Known {
    pub(super) fn new(class: ObjectClassHandle) -> Self {
        Self { class, scope: Vec::new(), active: Vec::new(), removed: false, awaits_namesake: false, removal: None }
    }
}

impl Slot {
    pub(super) fn new(fom: &Fom, attribute: AttributeHandle, owner: Option<FederateHandle>) -> Self {
        let routing = Routing { order: fom[attribute].order, transportation: fom[attribute].transportation };
        Self { owner, routing, relevant: false, listeners: 0, regions: Vec::new(), transfer: None }
    }
}

impl Object {
    pub fn is_alive(&self) -> bool {
        self.life == Life::Alive
    }

    /// Whether its deletion is final.
    pub fn is_dead(&self) -> bool {
        self.life == Life::Dead
    }

    pub fn is_management(&self) -> bool {
        self.producer == FederateHandle::RTI
    }

    /// The RTI owns what the management classes declare.
    pub(super) fn owner(&self, fom: &Fom, attribute: AttributeHandle) -> Option<FederateHandle> {
        match self.slots.get(&attribute) {
            None if self.is_management() && fom[fom.get(attribute)?.class].management => Some(FederateHandle::RTI),
            slot => slot?.owner,
        }
    }

    /// One federate's actively subscribed attributes in scope have changed from `before` to `after`.
    pub(super) fn count_listener(&mut self, before: &[AttributeHandle], after: &[AttributeHandle]) {
        for (attributes, change) in [(before, -1), (after, 1)] {
            for attribute in attributes {
                if let Some(slot) = self.slots.get_mut(attribute) {
                    slot.listeners = slot.listeners.saturating_add_signed(change);
                }
            }
        }
    }

    /// Works out what a save leaves out. One of version 1 has `relevant` only for owners with the switch on.
    pub(super) fn recount_listeners(&mut self) {
        let active: Vec<_> = self.knowers.values().flat_map(|known| &known.active).copied().collect();
        self.count_listener(&[], &active);
        if self.is_alive() {
            for slot in self.slots.values_mut() {
                slot.relevant = slot.listeners > 0;
            }
        }
    }

    pub fn owned_by(&self, federate: FederateHandle) -> impl Iterator<Item = AttributeHandle> {
        self.slots.iter().filter(move |(_, slot)| slot.owner == Some(federate)).map(|(&attribute, _)| attribute)
    }
}

// A removal has no values, and an object's number is the RTI's.
renumber_fields!(Object { class, slots, knowers } but not { name, producer, producer_name, life, removal, removal_parked, tentative });
renumber_fields!(Known { class, scope, active } but not { removed, awaits_namesake, removal });
renumber_fields!(Slot {} but not { owner, routing, relevant, listeners, regions, transfer });
