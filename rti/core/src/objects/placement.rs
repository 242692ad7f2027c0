//! Where each attribute of an object is updated, and which objects are updated in a given part of the space.
//!
//! An attribute is updated in the regions that its owner has associated with it, and without any in the default region
//! (9.1.3.2 a). Both kinds are indexed, so a subscription finds its objects without looking at the others.

use std::collections::BTreeSet;

use tidewarp_protocol::{AttributeHandle, FederateHandle, ObjectClassHandle, ObjectInstanceHandle, RegionHandle};

use super::object::{Object, Slot};
use super::table::Services;
use crate::regions::{FEW, Footprint, Manner, Query, Regions, Role};
use crate::setting::{lineage, subtree};

/// The associated regions that count.
fn in_force<'a>(regions: &'a Regions, slot: &'a Slot) -> impl Iterator<Item = RegionHandle> {
    slot.regions.iter().copied().filter(|&it| regions.get(it).is_some_and(|it| Some(it.owner) == slot.owner))
}

impl Services<'_> {
    /// Where an update of the attribute is sent now.
    pub(super) fn update_footprint(&self, object: &Object, attribute: AttributeHandle) -> Footprint {
        let regions: Vec<_> =
            object.slots.get(&attribute).into_iter().flat_map(|it| in_force(self.regions, it)).collect();
        if regions.is_empty() {
            return Footprint::default();
        }
        self.regions.footprint(self.fom, &regions, &self.fom[attribute].dimensions)
    }

    /// An object is new, or its owners or associations have changed.
    pub(super) fn note_placement(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get(&handle) else { return };
        for (&attribute, slot) in object.slots.iter().filter(|(it, _)| !self.fom[**it].dimensions.is_empty()) {
            if slot.owner.is_some() && in_force(self.regions, slot).next().is_none() {
                self.objects.unplaced.insert((attribute, object.class, handle));
            } else {
                self.objects.unplaced.remove(&(attribute, object.class, handle));
            }
        }
    }

    /// The instances of `class` whose `attribute` is updated in the default region.
    pub fn unplaced(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> Vec<ObjectInstanceHandle> {
        // The RTI's own attributes have no slots, and no regions.
        if self.fom[self.fom[attribute].class].management {
            return self.objects.instances(self.fom, class);
        }
        let mut found = Vec::new();
        for class in subtree(self.fom, class) {
            let all = (attribute, class, ObjectInstanceHandle(0))..=(attribute, class, ObjectInstanceHandle(u64::MAX));
            found.extend(self.objects.unplaced.range(all).map(|&(_, _, object)| object));
        }
        found
    }

    /// The instances of `class` whose `attribute` is updated in a region that overlaps one of `regions`.
    pub fn objects_in(
        &self,
        class: ObjectClassHandle,
        attribute: AttributeHandle,
        regions: &[RegionHandle],
    ) -> BTreeSet<ObjectInstanceHandle> {
        let footprint = self.regions.footprint(self.fom, regions, &self.fom[attribute].dimensions);
        let near =
            self.regions.overlapping(Query { role: Role::Update, ..Query::attribute(self.fom, attribute, &footprint) });
        let mut found = self.regions.objects_of(near.iter().copied());
        found.retain(|handle| {
            let object = self.objects.table.get(handle).filter(|object| self.fom.is_subclass(object.class, class));
            let slot = object.and_then(|object| object.slots.get(&attribute));
            slot.is_some_and(|slot| in_force(self.regions, slot).any(|region| near.contains(&region)))
        });
        found
    }

    /// All federates that could discover the object as it is now, and perhaps a few more.
    pub(super) fn possible_discoverers(&self, object: &Object) -> BTreeSet<FederateHandle> {
        let classes = || lineage(self.fom, object.class);
        let subscribers = || classes().flat_map(|class| self.declarations.subscribers(class));
        if subscribers().nth(FEW).is_none() {
            return subscribers().collect();
        }
        let mut found = BTreeSet::new();
        for &attribute in self.fom[object.class].attributes.iter().filter(|&&it| object.owner(self.fom, it).is_some()) {
            let subscribers =
                |manner| classes().flat_map(move |it| self.declarations.subscribers_of((it, attribute), manner));
            let footprint = self.update_footprint(object, attribute);
            let query = Query::attribute(self.fom, attribute, &footprint);
            found.extend(subscribers(Manner::Everywhere));
            found.extend(self.regions.near(subscribers(Manner::InRegions), query));
        }
        found
    }
}
