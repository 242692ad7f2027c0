//! Data distribution management (IEEE 1516.1-2010, clause 9).

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, DimensionHandle, Extent, FederateHandle, ObjectClassHandle,
    ObjectInstanceHandle, RegionHandle, refuse,
};

use super::region_index::{RegionIndex, overlap};
use crate::federation::config::kept_tag;
use crate::federation::execution::Federation;
use crate::federation::{Outcome, Table};

/// Up to this many regions are compared one by one rather than through the index.
const FEW: usize = 16;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Region {
    pub owner: FederateHandle,
    pub dimensions: Vec<DimensionHandle>,
    /// One for each dimension, once committed. Until then it overlaps nothing.
    pub extents: Vec<Extent>,
    /// The objects with an attribute that it is associated with.
    pub objects: BTreeSet<ObjectInstanceHandle>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Regions {
    pub table: Table<RegionHandle, Region>,
    #[serde(skip)]
    index: RegionIndex,
}

impl Region {
    /// Its extents, or until it is committed an empty one on each dimension.
    pub fn extents_or_empty(&self) -> Vec<Extent> {
        let empty = self.dimensions.iter().map(|&dimension| Extent { dimension, lower: 0, upper: 0 });
        self.extents.iter().copied().chain(empty.skip(self.extents.len())).collect()
    }
}

impl Regions {
    /// Works out what a save leaves out.
    pub fn reindex(&mut self) {
        self.table.iter().for_each(|(&handle, region)| self.index.set(handle, &region.extents, true));
    }

    fn own(&self, me: FederateHandle, handle: RegionHandle) -> Outcome<&Region> {
        match self.table.get(&handle) {
            Some(region) if region.owner == me => Ok(region),
            Some(_) => {
                refuse!(RegionNotCreatedByThisFederate, "region {handle} is another federate's; create your own")
            }
            None => refuse!(InvalidRegion, "there is no region {handle}; create one"),
        }
    }

    /// Checks that `regions` are the caller's and, where `available` dimensions are given, committed and within them.
    pub fn check_use(
        &self,
        me: FederateHandle,
        regions: &[RegionHandle],
        available: Option<&[DimensionHandle]>,
        fom: &Fom,
    ) -> Outcome {
        for &handle in regions {
            let region = self.own(me, handle)?;
            let Some(available) = available else { continue };
            if region.extents.len() != region.dimensions.len() {
                refuse!(InvalidRegion, "region {handle} has no ranges yet; set and commit them first");
            }
            if let Some(&dimension) = region.dimensions.iter().find(|dimension| !available.contains(dimension)) {
                refuse!(
                    InvalidRegionContext,
                    "region {handle} has the dimension `{}`, which the FOM does not give to this class or attribute",
                    fom[dimension].name
                );
            }
        }
        Ok(())
    }

    fn overlapping(&self, handle: RegionHandle) -> impl Iterator<Item = (RegionHandle, &Region)> {
        let extents = self.table.get(&handle).map_or(&[][..], |region| &region.extents);
        let candidates = self.index.candidates(extents).into_iter().map(|other| (other, &self.table[&other]));
        candidates.filter(move |(_, other)| overlap(extents, &other.extents))
    }

    /// The regions that overlap any of `regions`, by their creators.
    pub fn overlapping_by_owner(&self, regions: &[RegionHandle]) -> BTreeMap<FederateHandle, Vec<RegionHandle>> {
        let mut found = BTreeMap::<_, Vec<_>>::new();
        for (handle, region) in regions.iter().flat_map(|&region| self.overlapping(region)) {
            found.entry(region.owner).or_default().push(handle);
        }
        found
    }

    /// The objects that are associated with a region that overlaps this one.
    fn objects_near(&self, handle: RegionHandle) -> impl Iterator<Item = ObjectInstanceHandle> {
        self.overlapping(handle).flat_map(|(_, region)| &region.objects).copied()
    }

    /// Whether an attribute reaches any of `wanted`. With no region of its owner associated, it is everywhere.
    pub(super) fn reaches<T>(
        &self,
        associated: &[RegionHandle],
        owner: FederateHandle,
        wanted: &BTreeMap<RegionHandle, T>,
    ) -> bool {
        let regions = associated.iter().filter_map(|&handle| Some((handle, self.table.get(&handle)?)));
        let mut regions = regions.filter(|(_, region)| region.owner == owner).peekable();
        if regions.peek().is_none() {
            return !wanted.is_empty();
        }
        regions.any(|(handle, region)| match wanted.len() {
            ..=FEW => wanted.keys().filter_map(|it| self.table.get(it)).any(|it| overlap(&region.extents, &it.extents)),
            _ => self.overlapping(handle).any(|(other, _)| wanted.contains_key(&other)),
        })
    }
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
        let region = Region { owner: me, dimensions, extents: Vec::new(), objects: BTreeSet::new() };
        self.regions.table.insert(RegionHandle(self.issued.region), region);
        Ok(RegionHandle(self.issued.region))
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
        // As a subscription region it matters to the objects near its old and its new place.
        let subscribes = !self.federates[&me].declared.attribute_interests.is_empty();
        let near = |all: &Regions, regions: &[(RegionHandle, _)]| -> BTreeSet<_> {
            regions.iter().filter(|_| subscribes).flat_map(|(handle, _)| all.objects_near(*handle)).collect()
        };
        let mut seen = near(&self.regions, &regions);
        for (handle, extents) in &mut regions {
            let region = &mut self.regions.table[&*handle];
            self.regions.index.set(*handle, &region.extents, false);
            region.extents = std::mem::take(extents);
            self.regions.index.set(*handle, &region.extents, true);
        }
        seen.append(&mut near(&self.regions, &regions));
        seen.into_iter().for_each(|object| self.rescope_and_advise(object, [me]));
        // As an update region it matters to those who know its objects, and to the creators of regions at its new place.
        for (handle, _) in regions {
            let objects = self.regions.table[&handle].objects.clone();
            let nearby =
                if objects.is_empty() { BTreeMap::new() } else { self.regions.overlapping_by_owner(&[handle]) };
            for object in objects {
                let knowers = self.objects.table.get(&object).into_iter().flat_map(|object| object.knowers.keys());
                self.rescope_and_advise(object, knowers.chain(nearby.keys()).copied().collect::<BTreeSet<_>>());
            }
        }
        Ok(())
    }

    pub(crate) fn delete_region(&mut self, me: FederateHandle, handle: RegionHandle) -> Outcome {
        let (region, declared) = (self.regions.own(me, handle)?, &self.federates[&me].declared);
        let attributes = declared.attribute_interests.values().flat_map(BTreeMap::values);
        let mut interests = attributes.chain(declared.interaction_interests.values());
        if region.objects.iter().any(|&object| self.known_object(me, object).is_ok())
            || interests.any(|interest| interest.regions.contains_key(&handle))
        {
            refuse!(
                RegionInUseForUpdateOrSubscription,
                "region {handle} is in use; unassociate and unsubscribe it first"
            );
        }
        self.remove_region(handle);
        Ok(())
    }

    fn remove_region(&mut self, handle: RegionHandle) {
        if let Some(region) = self.regions.table.swap_remove(&handle) {
            self.regions.index.set(handle, &region.extents, false);
        }
    }

    pub(crate) fn leave_regions(&mut self, leaver: FederateHandle) {
        let own = self.regions.table.iter().filter(|(_, region)| region.owner == leaver).map(|(&handle, _)| handle);
        own.collect::<Vec<_>>().into_iter().for_each(|handle| self.remove_region(handle));
    }

    /// Checks pairs for `class`. Regions that are being put `to_use` must also suit their attributes.
    pub(super) fn check_regions(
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

    pub(super) fn set_associations(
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
                own.extend(changed.iter().copied().filter(|_| associated));
                own.sort();
            }
            self.note_associations(object, regions);
        }
    }

    /// Ends a federate's associations with one attribute of an object, or with all.
    pub(super) fn dissociate(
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
        for handle in regions {
            let used = self.objects.table[&object].slots.values().any(|it| it.regions.binary_search(handle).is_ok());
            let Some(region) = self.regions.table.get_mut(handle) else { continue };
            _ = if used { region.objects.insert(object) } else { region.objects.remove(&object) };
        }
    }

    /// Subscribes, passively or not, or with `None` unsubscribes.
    pub(crate) fn subscribe_with_regions(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        passive: Option<bool>,
    ) -> Outcome {
        self.check_regions(me, class, pairs, passive.is_some())?;
        let mut turned = false;
        for (attributes, regions) in pairs {
            turned |= self.change_attribute_interests(me, class, attributes, |interest| {
                for &region in regions {
                    match passive {
                        Some(passive) => interest.regions.insert(region, passive),
                        None => interest.regions.remove(&region),
                    };
                }
            });
        }
        // An object without regions is in scope from the first subscribed region to the last.
        if turned {
            self.rescope_class(me, class);
        } else {
            let near = pairs.iter().flat_map(|(_, regions)| regions).flat_map(|&it| self.regions.objects_near(it));
            near.collect::<BTreeSet<_>>().into_iter().for_each(|object| self.rescope_and_advise(object, [me]));
        }
        if turned && passive.is_none() {
            self.drop_unsubscribed(me);
        }
        Ok(())
    }

    pub(crate) fn request_update_with_regions(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        tag: &[u8],
    ) -> Outcome {
        self.check_regions(me, class, pairs, true)?;
        let (tag, mut wanted) = (kept_tag(tag)?, BTreeMap::<_, BTreeMap<_, _>>::new());
        for (attributes, regions) in pairs {
            attributes.iter().for_each(|&it| wanted.entry(it).or_default().extend(regions.iter().map(|&it| (it, ()))));
        }
        for handle in self.objects.instances(&self.fom, class) {
            let object = &self.objects.table[&handle];
            let reached = wanted.iter().filter(|(attribute, regions)| {
                let associated = object.slots.get(attribute).map_or(&[][..], |slot| &slot.regions);
                object
                    .owner(&self.fom, **attribute)
                    .is_some_and(|owner| self.regions.reaches(associated, owner, regions))
            });
            let attributes: Vec<_> = reached.map(|(&attribute, _)| attribute).collect();
            self.ask_owners(me, handle, &attributes, &tag);
        }
        Ok(())
    }
}
