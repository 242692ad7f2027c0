//! The services that make, move and associate regions (IEEE 1516.1-2010, 9.2 to 9.7 and 9.13).
//!
//! A move touches only the pairs of an object and a federate whose regions begin or cease to overlap.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, DimensionHandle, Extent, FederateHandle, ObjectClassHandle,
    ObjectInstanceHandle, RegionHandle, refuse,
};

use super::{FEW, Region};
use crate::Outcome;
use crate::config::kept_tag;
use crate::declarations::Role;
use crate::execution::Federation;

/// A region that has moved, and where it was.
struct Move {
    region: RegionHandle,
    from: Vec<Extent>,
}

impl Federation {
    pub(crate) fn create_region(
        &mut self,
        me: FederateHandle,
        mut dimensions: Vec<DimensionHandle>,
    ) -> Outcome<RegionHandle> {
        if let Some(dimension) = dimensions.iter().find(|&&dimension| self.fom.get(dimension).is_none()) {
            refuse!(InvalidDimensionHandle, "the FOM has no dimension {dimension}; look it up by name");
        }
        let limit = self.config.limits.objects;
        if self.regions.table.len() >= limit {
            refuse!(LimitExceeded, "the limit of {limit} regions is reached; delete some, or raise the limit");
        }
        dimensions.sort();
        dimensions.dedup();
        dimensions.shrink_to_fit();
        self.issued.region += 1;
        let handle = RegionHandle(self.issued.region);
        self.regions.insert(handle, Region::new(me, dimensions));
        Ok(handle)
    }

    pub(crate) fn commit_regions(
        &mut self,
        me: FederateHandle,
        mut regions: Vec<(RegionHandle, Vec<Extent>)>,
    ) -> Outcome {
        for (handle, extents) in &mut regions {
            extents.sort_by_key(|extent| extent.dimension);
            if !extents.iter().map(|extent| &extent.dimension).eq(&self.regions.own(me, *handle)?.dimensions) {
                refuse!(InvalidRegion, "region {handle} needs one range on each of its dimensions; set them all");
            }
            for &Extent { dimension, lower, upper } in extents.iter() {
                let (name, bound) = (&self.fom[dimension].name, self.fom[dimension].upper_bound.unwrap_or(u64::MAX));
                if lower >= upper || upper > bound {
                    refuse!(InvalidRangeBound, "{lower} to {upper} is no range on `{name}`; rise within 0 to {bound}");
                }
            }
        }
        let mut moves = Vec::new();
        for (region, extents) in regions {
            moves.extend(self.regions.place(region, extents).map(|from| Move { region, from }));
        }
        for object in self.objects_crossed_by(&moves) {
            self.rescope_and_advise(object, [me]);
        }
        for moved in &moves {
            let federates = self.federates_crossed_by(moved);
            if !federates.is_empty() {
                for object in self.regions.objects_of([moved.region]) {
                    self.rescope_and_advise(object, federates.iter().copied());
                }
            }
        }
        Ok(())
    }

    /// The objects that may have come into or gone out of these subscription regions.
    fn objects_crossed_by(&self, moves: &[Move]) -> BTreeSet<ObjectInstanceHandle> {
        let (mut crossed, mut compared) = (BTreeSet::new(), 0);
        for Move { region, from } in
            moves.iter().filter(|it| self.regions.has_role(it.region, Role::AttributeSubscription))
        {
            compared += self.regions.cross(&self.fom, *region, from, Role::Update, &mut crossed);
            // Many regions over the same objects: it is quicker to look at each object once.
            if compared > FEW * self.objects.table.len() {
                return self.objects.table.keys().copied().collect();
            }
        }
        self.regions.objects_of(crossed)
    }

    /// The federates whose subscription regions this update region may have entered or left.
    fn federates_crossed_by(&self, moved: &Move) -> BTreeSet<FederateHandle> {
        let objects = self.regions.table.get(&moved.region).map_or(0, |region| region.objects.len());
        if objects == 0 {
            return BTreeSet::new();
        } else if objects * self.federates.len() <= FEW {
            return self.federates.keys().copied().collect();
        }
        let mut crossed = BTreeSet::new();
        self.regions.cross(&self.fom, moved.region, &moved.from, Role::AttributeSubscription, &mut crossed);
        self.regions.owners_of(crossed).collect()
    }

    pub(crate) fn delete_region(&mut self, me: FederateHandle, handle: RegionHandle) -> Outcome {
        if self.regions.own(me, handle)?.objects.iter().any(|&object| self.known_object(me, object).is_ok())
            || self.regions.has_role(handle, Role::AttributeSubscription)
            || self.regions.has_role(handle, Role::InteractionSubscription)
        {
            refuse!(
                RegionInUseForUpdateOrSubscription,
                "region {handle} is in use; unassociate and unsubscribe it first"
            );
        }
        self.regions.remove(handle);
        Ok(())
    }

    pub(crate) fn leave_regions(&mut self, leaver: FederateHandle) {
        for handle in Vec::from_iter(self.regions.created_by(leaver)) {
            self.regions.remove(handle);
        }
    }

    /// Checks pairs for `class`. Regions that are being put `to_use` must also suit their attributes.
    pub(crate) fn check_regions(
        &self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        to_use: bool,
    ) -> Outcome {
        self.check_attributes(class, &[])?;
        let size = pairs.iter().map(|(attributes, regions)| attributes.len() * regions.len()).sum::<usize>();
        if size > tidewarp_protocol::MAX_LIST {
            refuse!(
                LimitExceeded,
                "{size} pairs of attribute and region are past the limit of 1,048,576; split the call"
            );
        }
        for (attributes, regions) in pairs {
            self.check_attributes(class, attributes)?;
            for &attribute in attributes {
                self.regions.check_use(me, regions, to_use.then_some(&self.fom[attribute].dimensions), &self.fom)?;
            }
        }
        Ok(())
    }

    pub(crate) fn associate_regions(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        pairs: &AttributeRegions,
        associated: bool,
    ) -> Outcome {
        let (instance, class) = self.known_object(me, object)?;
        self.check_regions(me, class, pairs, associated)?;
        if !instance.is_management() {
            self.set_associations(object, pairs, associated);
            self.rescope_object(object);
        }
        Ok(())
    }

    pub(crate) fn set_associations(
        &mut self,
        object: ObjectInstanceHandle,
        pairs: &AttributeRegions,
        associated: bool,
    ) {
        for (attributes, regions) in pairs {
            let changed = BTreeSet::from_iter(regions);
            for &attribute in attributes {
                let own = &mut self.slot(object, attribute).regions;
                own.retain(|region| !changed.contains(region));
                if associated {
                    own.extend(changed.iter().copied());
                    own.sort();
                    regions.iter().for_each(|&region| self.regions.note_attribute(region, attribute));
                }
            }
            self.note_associations(object, regions);
        }
    }

    /// Ends a federate's associations with one attribute of an object, or with all.
    pub(crate) fn dissociate(
        &mut self,
        federate: FederateHandle,
        object: ObjectInstanceHandle,
        only: Option<AttributeHandle>,
    ) {
        let mut ended = Vec::new();
        let range = only.unwrap_or(AttributeHandle(0))..=only.unwrap_or(AttributeHandle(u32::MAX));
        for (_, slot) in self.objects.table[&object].slots.range_mut(range) {
            let own =
                |region: &mut RegionHandle| self.regions.table.get(&*region).is_none_or(|it| it.owner == federate);
            ended.extend(slot.regions.extract_if(.., own));
        }
        self.note_associations(object, &ended);
    }

    fn note_associations(&mut self, object: ObjectInstanceHandle, regions: &[RegionHandle]) {
        for &region in regions {
            let mut slots = self.objects.table[&object].slots.values();
            self.regions.note_object(region, object, slots.any(|slot| slot.regions.binary_search(&region).is_ok()));
        }
    }

    pub(crate) fn request_update_with_regions(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        tag: &[u8],
    ) -> Outcome {
        self.check_regions(me, class, pairs, true)?;
        let (tag, mut wanted) = (kept_tag(tag)?, BTreeMap::<_, BTreeSet<_>>::new());
        for (attributes, regions) in pairs {
            for &attribute in attributes {
                let mut objects = self.objects_in(class, attribute, regions);
                if !self.regions.footprint(&self.fom, regions, &self.fom[attribute].dimensions).is_nowhere() {
                    objects.extend(self.objects_without_regions(class, attribute));
                }
                objects.into_iter().for_each(|object| _ = wanted.entry(object).or_default().insert(attribute));
            }
        }
        for (object, attributes) in wanted {
            self.ask_owners(me, object, &Vec::from_iter(attributes), &tag);
        }
        Ok(())
    }
}
