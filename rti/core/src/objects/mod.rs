//! Object instances: who knows them, who owns their attributes, and where they are.

mod deletion;
mod instances;
mod knowledge;
mod management;
mod names;
mod ownership;
mod region_index;
mod regions;
mod scope;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, ObjectClassHandle, ObjectInstanceHandle, RegionHandle, Time, refuse,
};

use super::declarations::Routing;
use super::execution::Federation;
use super::message::Message;
use super::renumber::{Numbering, Renumber};
use super::{Outcome, Table};
pub(super) use management::Management;
use names::Names;
use ownership::Transfer;
pub(super) use regions::Regions;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Life {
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
pub(super) struct Object {
    pub name: String,
    pub class: ObjectClassHandle,
    pub producer: FederateHandle,
    /// Kept here, since the producer may resign before the object is discovered.
    #[serde(default)]
    pub producer_name: Option<Arc<str>>,
    life: Life,
    /// The message that deleted it, if that was sent in timestamp order.
    #[serde(default)]
    pub removal: Option<Arc<Message>>,
    /// An attribute without a slot has never had an owner.
    pub slots: BTreeMap<AttributeHandle, Slot>,
    pub knowers: BTreeMap<FederateHandle, Known>,
}

/// One attribute of one object. Having one field for its owner, it can never have two.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Slot {
    pub owner: Option<FederateHandle>,
    pub routing: Routing,
    /// Whether its owner was last advised to update it, or would have been with the switch on.
    pub relevant: bool,
    /// How many federates have it in scope through an active subscription.
    #[serde(skip)]
    pub listeners: u32,
    /// The associated regions. Only those that its owner created count.
    regions: Vec<RegionHandle>,
    transfer: Option<Box<Transfer>>,
}

/// An object as one federate knows it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Known {
    pub class: ObjectClassHandle,
    /// The attributes whose updates reach it, in ascending order.
    scope: Vec<AttributeHandle>,
    /// Those of them that are in scope through an active subscription.
    active: Vec<AttributeHandle>,
    /// Whether it has deleted the object, or was told to remove it.
    pub removed: bool,
    /// Whether its discovery waits for the removal of an earlier object of the same name.
    #[serde(default)]
    pub in_line: bool,
    /// The removal that a resignation caused, which follows the reflections that are queued.
    removal: Option<Arc<Message>>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Objects {
    pub table: Table<ObjectInstanceHandle, Object>,
    reserved: BTreeMap<String, FederateHandle>,
    #[serde(skip)]
    names: Names,
    #[serde(skip)]
    by_class: BTreeSet<(ObjectClassHandle, ObjectInstanceHandle)>,
    #[serde(skip)]
    dying: BTreeSet<(Time, ObjectInstanceHandle)>,
}

impl Known {
    fn new(class: ObjectClassHandle) -> Self {
        Self { class, scope: Vec::new(), active: Vec::new(), removed: false, in_line: false, removal: None }
    }
}

impl Slot {
    fn new(fom: &Fom, attribute: AttributeHandle, owner: Option<FederateHandle>) -> Self {
        let routing = Routing { order: fom[attribute].order, transportation: fom[attribute].transportation };
        Self { owner, routing, relevant: false, listeners: 0, regions: Vec::new(), transfer: None }
    }
}

impl Object {
    pub fn is_alive(&self) -> bool {
        self.life == Life::Alive
    }

    pub fn is_management(&self) -> bool {
        self.producer == FederateHandle::RTI
    }

    /// The RTI owns what the management classes declare.
    fn owner(&self, fom: &Fom, attribute: AttributeHandle) -> Option<FederateHandle> {
        match self.slots.get(&attribute) {
            None if self.is_management() && fom[fom.get(attribute)?.class].management => Some(FederateHandle::RTI),
            slot => slot?.owner,
        }
    }

    /// One federate's actively subscribed attributes in scope have changed from `before` to `after`.
    fn count_listener(&mut self, before: &[AttributeHandle], after: &[AttributeHandle]) {
        for (attributes, change) in [(before, -1), (after, 1)] {
            for attribute in attributes {
                if let Some(slot) = self.slots.get_mut(attribute) {
                    slot.listeners = slot.listeners.saturating_add_signed(change);
                }
            }
        }
    }

    /// Works out what a save leaves out. One of version 1 has `relevant` only for owners with the switch on.
    fn recount_listeners(&mut self) {
        let active: Vec<_> = self.knowers.values().flat_map(|known| &known.active).copied().collect();
        self.count_listener(&[], &active);
        if self.is_alive() {
            self.slots.values_mut().for_each(|slot| slot.relevant = slot.listeners > 0);
        }
    }

    pub fn owned_by(&self, federate: FederateHandle) -> impl Iterator<Item = AttributeHandle> {
        self.slots.iter().filter(move |(_, slot)| slot.owner == Some(federate)).map(|(&attribute, _)| attribute)
    }
}

impl Objects {
    pub fn known(&self, federate: FederateHandle, object: ObjectInstanceHandle) -> Option<&Known> {
        self.table.get(&object)?.knowers.get(&federate)
    }

    fn known_mut(&mut self, federate: FederateHandle, object: ObjectInstanceHandle) -> Option<&mut Known> {
        self.table.get_mut(&object)?.knowers.get_mut(&federate)
    }

    fn insert(&mut self, handle: ObjectInstanceHandle, object: Object) {
        self.names.holders.insert(object.name.clone(), handle);
        for (&federate, _) in object.knowers.iter().filter(|(_, known)| !known.removed) {
            self.names.join_line(federate, &object.name, handle);
        }
        self.by_class.insert((object.class, handle));
        if let Life::Dying { time, .. } = object.life {
            self.dying.insert((time, handle));
        }
        self.table.insert(handle, object);
    }

    /// Works out what a save leaves out. Of two objects with one name the later holds it.
    pub fn reindex(&mut self) {
        for (name, &holder) in &self.reserved {
            self.names.reserved_by.entry(holder).or_default().insert(name.clone());
        }
        self.table.sort_keys();
        for (handle, mut object) in std::mem::take(&mut self.table) {
            object.recount_listeners();
            self.insert(handle, object);
        }
    }

    /// The instances of `class` and its subclasses.
    fn instances(&self, fom: &Fom, class: ObjectClassHandle) -> Vec<ObjectInstanceHandle> {
        let (mut classes, mut found) = (vec![class], Vec::new());
        while let Some(class) = classes.pop() {
            let range = (class, ObjectInstanceHandle(0))..=(class, ObjectInstanceHandle(u64::MAX));
            found.extend(self.by_class.range(range).map(|&(_, object)| object));
            classes.extend(&fom[class].children);
        }
        found.sort();
        found
    }
}

impl Renumber for Objects {
    fn renumber(&mut self, numbering: &Numbering) {
        for object in self.table.values_mut() {
            let Object { class, slots, knowers, name: _, producer: _, producer_name: _, life: _, removal: _ } = object;
            class.renumber(numbering);
            slots.renumber(numbering);
            for Known { class, scope, active, removed: _, in_line: _, removal: _ } in knowers.values_mut() {
                class.renumber(numbering);
                numbering.sorted(scope);
                numbering.sorted(active);
            }
        }
    }
}

impl Federation {
    /// An object that `me` knows, and the class that it knows it as.
    #[inline]
    fn known_object(&self, me: FederateHandle, handle: ObjectInstanceHandle) -> Outcome<(&Object, ObjectClassHandle)> {
        let object = self.objects.table.get(&handle);
        match object.zip(object.and_then(|object| object.knowers.get(&me))) {
            Some((object, known)) if !known.removed && !known.in_line => Ok((object, known.class)),
            _ => refuse!(
                ObjectInstanceNotKnown,
                "`{}` does not know object {handle}; it has not discovered it, or the object was deleted",
                self.name_of(me)
            ),
        }
    }

    /// Checks that `me` knows the object with all of `attributes`, and puts those in order.
    fn known_attributes(
        &self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        mut attributes: Vec<AttributeHandle>,
    ) -> Outcome<Vec<AttributeHandle>> {
        self.check_attributes(self.known_object(me, object)?.1, &attributes)?;
        attributes.sort();
        attributes.dedup();
        Ok(attributes)
    }

    /// Like [`Self::known_attributes`], and `me` must own them.
    fn owned_attributes(
        &self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<Vec<AttributeHandle>> {
        let (attributes, object) = (self.known_attributes(me, handle, attributes)?, &self.objects.table[&handle]);
        if let Some(&attribute) = attributes.iter().find(|&&it| object.owner(&self.fom, it) != Some(me)) {
            let what = self.describe(handle, attribute);
            refuse!(AttributeNotOwned, "`{}` does not own {what}; acquire it first", self.name_of(me));
        }
        Ok(attributes)
    }

    fn describe(&self, object: ObjectInstanceHandle, attribute: AttributeHandle) -> String {
        format!("`{}` of `{}`", self.fom[attribute].name, self.objects.table[&object].name)
    }

    fn slot(&mut self, object: ObjectInstanceHandle, attribute: AttributeHandle) -> &mut Slot {
        self.objects.table[&object].slots.entry(attribute).or_insert_with(|| Slot::new(&self.fom, attribute, None))
    }

    /// The objects that `me` knows as `class`.
    pub(super) fn known_as(&self, me: FederateHandle, class: ObjectClassHandle) -> Vec<ObjectInstanceHandle> {
        // Of one who knows hardly anything, that is quicker to look through than the class.
        let known = &self.federates[&me].known;
        let mut objects =
            if known.len() < 16 { known.iter().copied().collect() } else { self.objects.instances(&self.fom, class) };
        objects.retain(|&object| self.objects.known(me, object).is_some_and(|known| known.class == class));
        objects
    }
}
