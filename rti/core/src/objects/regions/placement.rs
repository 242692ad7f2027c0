//! Where each attribute of an object is updated, and which objects are updated in a given part of the space.
//!
//! An attribute is updated in the regions that its owner has associated with it, and without any in the default region
//! (9.1.3.2 a). Both kinds are indexed, so a subscription finds its objects without looking at the others.

use std::collections::BTreeSet;

use tidewarp_protocol::{AttributeHandle, FederateHandle, ObjectClassHandle, ObjectInstanceHandle, RegionHandle};

use super::{FEW, Regions};
use crate::declarations::{Footprint, Manner, Role, object_lineage};
use crate::execution::Federation;
use crate::objects::{Object, Slot};

/// The attributes with dimensions that a federate owns and updates in the default region.
pub(super) type Unplaced = BTreeSet<(AttributeHandle, ObjectClassHandle, ObjectInstanceHandle)>;

impl Regions {
    /// The associated regions that count.
    fn in_force<'a>(&'a self, slot: &'a Slot) -> impl Iterator<Item = RegionHandle> {
        slot.regions.iter().copied().filter(|it| self.table.get(it).is_some_and(|it| Some(it.owner) == slot.owner))
    }
}

impl Federation {
    /// Where an update of the attribute is sent now.
    pub(crate) fn update_footprint(&self, object: &Object, attribute: AttributeHandle) -> Footprint {
        let regions: Vec<_> =
            object.slots.get(&attribute).into_iter().flat_map(|it| self.regions.in_force(it)).collect();
        if regions.is_empty() {
            return Footprint::default();
        }
        self.regions.footprint(&self.fom, &regions, &self.fom[attribute].dimensions)
    }

    /// An object is new, or its owners or associations have changed.
    pub(crate) fn note_placement(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get(&handle) else { return };
        for (&attribute, slot) in object.slots.iter().filter(|(it, _)| !self.fom[**it].dimensions.is_empty()) {
            if slot.owner.is_some() && self.regions.in_force(slot).next().is_none() {
                self.regions.unplaced.insert((attribute, object.class, handle));
            } else {
                self.regions.unplaced.remove(&(attribute, object.class, handle));
            }
        }
    }

    /// The instances of `class` whose `attribute` is updated in the default region.
    pub(crate) fn objects_without_regions(
        &self,
        class: ObjectClassHandle,
        attribute: AttributeHandle,
    ) -> Vec<ObjectInstanceHandle> {
        // The RTI's own attributes have no slots, and no regions.
        if self.fom[self.fom[attribute].class].management {
            return self.objects.instances(&self.fom, class);
        }
        let (mut classes, mut found) = (vec![class], Vec::new());
        while let Some(class) = classes.pop() {
            let all = (attribute, class, ObjectInstanceHandle(0))..=(attribute, class, ObjectInstanceHandle(u64::MAX));
            found.extend(self.regions.unplaced.range(all).map(|&(_, _, object)| object));
            classes.extend(&self.fom[class].children);
        }
        found
    }

    /// The instances of `class` whose `attribute` is updated in a region that overlaps one of `regions`.
    pub(crate) fn objects_in(
        &self,
        class: ObjectClassHandle,
        attribute: AttributeHandle,
        regions: &[RegionHandle],
    ) -> BTreeSet<ObjectInstanceHandle> {
        let available = &self.fom[attribute].dimensions;
        let footprint = self.regions.footprint(&self.fom, regions, available);
        let near = self.regions.overlapping(&self.fom, Role::Update, available, &footprint);
        let mut found = self.regions.objects_of(near.iter().copied());
        found.retain(|handle| {
            let object = self.objects.table.get(handle).filter(|object| self.fom.is_subclass(object.class, class));
            let slot = object.and_then(|object| object.slots.get(&attribute));
            slot.is_some_and(|slot| self.regions.in_force(slot).any(|region| near.contains(&region)))
        });
        found
    }

    /// All federates that could discover the object as it is now, and perhaps a few more.
    pub(crate) fn possible_discoverers(&self, object: &Object) -> BTreeSet<FederateHandle> {
        let lineage = || object_lineage(&self.fom, object.class);
        let subscribers = || lineage().flat_map(|class| self.audience.objects.of(class));
        if subscribers().nth(FEW).is_none() {
            return subscribers().collect();
        }
        let mut found = BTreeSet::new();
        for &attribute in self.fom[object.class].attributes.iter().filter(|&&it| object.owner(&self.fom, it).is_some())
        {
            let subscribers =
                |manner| lineage().flat_map(move |it| self.audience.attributes.of((it, attribute, manner)));
            found.extend(subscribers(Manner::Everywhere));
            found.extend(self.regions.subscribers_near(
                &self.fom,
                || subscribers(Manner::InRegions),
                Role::AttributeSubscription,
                &self.fom[attribute].dimensions,
                &self.update_footprint(object, attribute),
            ));
        }
        found
    }

    /// Works out what a save leaves out of the regions, apart from their use in subscriptions.
    pub(crate) fn reindex_regions(&mut self) {
        for (handle, region) in std::mem::take(&mut self.regions).table {
            self.regions.insert(handle, region);
        }
        for handle in Vec::from_iter(self.objects.table.keys().copied()) {
            self.note_placement(handle);
        }
        for (&attribute, slot) in self.objects.table.values().flat_map(|object| &object.slots) {
            slot.regions.iter().for_each(|&region| self.regions.note_attribute(region, attribute));
        }
    }
}
