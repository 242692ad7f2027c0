//! The regions of a federation, and their indexes.
//!
//! Each role has an index of its own, which holds a region only while it is used in that role. So an update region is
//! compared with subscription regions alone, and an unused region with nothing.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, DimensionHandle, Extent, FederateHandle, MAX_LIST, ObjectClassHandle,
    ObjectInstanceHandle, RegionHandle, refuse,
};

use super::footprint::{Footprint, Query, realize};
use super::index::{RegionIndex, Search};
use super::interest::{Coverage, Interest, Role};
use crate::issued::Issued;
use crate::renumber::renumber_fields;
use crate::setting::Setting;
use crate::types::{Outcome, Table, set_member};

/// Up to this many regions or federates are compared one by one rather than through an index.
pub const FEW: usize = 16;

#[derive(Debug, Serialize, Deserialize)]
pub struct Region {
    pub owner: FederateHandle,
    pub dimensions: Vec<DimensionHandle>,
    /// One for each dimension, once committed. Until then it cannot be used.
    pub extents: Vec<Extent>,
    /// The objects with an attribute that it is associated with.
    pub objects: BTreeSet<ObjectInstanceHandle>,
    /// How many objects, subscribed attributes and subscribed interaction classes use it, by [`Role`].
    #[serde(skip)]
    uses: [u32; 3],
    /// The attributes that it has been used with, which tell how it may be realized.
    #[serde(skip)]
    attributes: Vec<AttributeHandle>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Regions {
    table: Table<RegionHandle, Region>,
    /// By [`Role`].
    #[serde(skip)]
    indexes: [RegionIndex; 3],
    #[serde(skip)]
    by_owner: BTreeSet<(FederateHandle, RegionHandle)>,
}

/// A region that has moved, and where it was.
pub struct Move {
    pub region: RegionHandle,
    from: Vec<Extent>,
}

impl Region {
    fn new(owner: FederateHandle, dimensions: Vec<DimensionHandle>) -> Self {
        Self { owner, dimensions, extents: Vec::new(), objects: BTreeSet::new(), uses: [0; 3], attributes: Vec::new() }
    }

    /// Its extents, or until it is committed an empty one on each dimension.
    pub fn extents_or_empty(&self) -> Vec<Extent> {
        let empty = self.dimensions.iter().map(|&dimension| Extent { dimension, lower: 0, upper: 0 });
        self.extents.iter().copied().chain(empty.skip(self.extents.len())).collect()
    }

    /// Enters it into the index of each role that it has, or removes it.
    fn file(&self, handle: RegionHandle, indexes: &mut [RegionIndex; 3], present: bool) {
        for (index, _) in indexes.iter_mut().zip(self.uses).filter(|(_, uses)| *uses > 0) {
            index.set(handle, &self.extents, present);
        }
    }
}

// The indexes and the uses are made after the renumbering.
renumber_fields!(Regions { table } but not { indexes, by_owner });
renumber_fields!(Region { dimensions, extents } but not { owner, objects, uses, attributes });

/// Keeping the table and the indexes in step.
impl Regions {
    fn insert(&mut self, handle: RegionHandle, mut region: Region) {
        region.uses[Role::Update as usize] = region.objects.len() as u32;
        region.file(handle, &mut self.indexes, true);
        self.by_owner.insert((region.owner, handle));
        self.table.insert(handle, region);
    }

    fn remove(&mut self, handle: RegionHandle) {
        if let Some(region) = self.table.swap_remove(&handle) {
            region.file(handle, &mut self.indexes, false);
            self.by_owner.remove(&(region.owner, handle));
        }
    }

    /// Gives a region new extents, and returns the old ones if they differ.
    fn place(&mut self, handle: RegionHandle, extents: Vec<Extent>) -> Option<Vec<Extent>> {
        let region = self.table.get_mut(&handle).filter(|region| region.extents != extents)?;
        region.file(handle, &mut self.indexes, false);
        let from = std::mem::replace(&mut region.extents, extents);
        region.file(handle, &mut self.indexes, true);
        Some(from)
    }

    /// One use of the region has begun or ended.
    pub fn note_use(&mut self, handle: RegionHandle, role: Role, used: bool) {
        let Some(region) = self.table.get_mut(&handle) else { return };
        let before = region.uses[role as usize];
        let after = if used { before + 1 } else { before.saturating_sub(1) };
        region.uses[role as usize] = after;
        if (before == 0) != (after == 0) {
            self.indexes[role as usize].set(handle, &region.extents, used);
        }
    }

    pub fn note_subscription(&mut self, handle: RegionHandle, attribute: AttributeHandle, used: bool) {
        self.note_attribute(handle, attribute);
        self.note_use(handle, Role::AttributeSubscription, used);
    }

    /// It is never forgotten: one too many only makes a move look at a few more regions.
    pub fn note_attribute(&mut self, handle: RegionHandle, attribute: AttributeHandle) {
        if let Some(region) = self.table.get_mut(&handle)
            && let Err(place) = region.attributes.binary_search(&attribute)
        {
            region.attributes.insert(place, attribute);
        }
    }

    pub fn note_object(&mut self, handle: RegionHandle, object: ObjectInstanceHandle, used: bool) {
        let Some(region) = self.table.get_mut(&handle) else { return };
        if set_member(&mut region.objects, object, used) {
            self.note_use(handle, Role::Update, used);
        }
    }
}

/// Looking regions up.
impl Regions {
    pub fn own(&self, me: FederateHandle, handle: RegionHandle) -> Outcome<&Region> {
        match self.table.get(&handle) {
            Some(region) if region.owner == me => Ok(region),
            Some(_) => {
                refuse!(RegionNotCreatedByThisFederate, "region {handle} is another federate's; create your own")
            }
            None => refuse!(InvalidRegion, "there is no region {handle}; create one"),
        }
    }

    /// Checks that `regions` are the caller's and committed (9.1.1) and, if `available` dimensions are given, within them.
    pub fn check_use(
        &self,
        me: FederateHandle,
        regions: &[RegionHandle],
        available: Option<&[DimensionHandle]>,
        fom: &Fom,
    ) -> Outcome {
        for &handle in regions {
            let region = self.own(me, handle)?;
            if region.extents.len() != region.dimensions.len() {
                refuse!(InvalidRegion, "region {handle} has no ranges yet; set and commit them first");
            }
            let Some(available) = available else { continue };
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

    pub fn created_by(&self, owner: FederateHandle) -> impl Iterator<Item = RegionHandle> {
        self.by_owner.range((owner, RegionHandle(0))..=(owner, RegionHandle(u64::MAX))).map(|&(_, region)| region)
    }

    fn has_role(&self, handle: RegionHandle, role: Role) -> bool {
        self.table.get(&handle).is_some_and(|region| region.uses[role as usize] > 0)
    }

    fn owners_of(&self, regions: impl IntoIterator<Item = RegionHandle>) -> impl Iterator<Item = FederateHandle> {
        regions.into_iter().filter_map(|handle| Some(self.table.get(&handle)?.owner))
    }

    pub fn objects_of(&self, regions: impl IntoIterator<Item = RegionHandle>) -> BTreeSet<ObjectInstanceHandle> {
        let regions = regions.into_iter().filter_map(|handle| self.table.get(&handle));
        regions.flat_map(|region| &region.objects).copied().collect()
    }

    /// The regions as they are now, realized for the `available` dimensions.
    pub fn footprint(&self, fom: &Fom, regions: &[RegionHandle], available: &[DimensionHandle]) -> Footprint {
        Footprint::of(fom, regions.iter().filter_map(|it| Some(&self.table.get(it)?.extents[..])), available)
    }
}

/// Comparing regions.
impl Regions {
    fn meets(&self, handle: RegionHandle, Query { fom, available, footprint, .. }: Query) -> bool {
        self.table.get(&handle).is_some_and(|region| footprint.meets(&realize(fom, &region.extents, available)))
    }

    /// The regions that may overlap, some more than once; or none if there are over `limit`.
    fn candidates(&self, query: Query, limit: usize) -> Option<Vec<RegionHandle>> {
        let (defaults, mut found) = (query.has_default_ranges(), Vec::new());
        for area in query.footprint.areas()? {
            let search = Search { area, available: query.available, defaults, limit: limit - found.len() };
            found.append(&mut self.indexes[query.role as usize].candidates(search)?);
        }
        Some(found)
    }

    /// The regions that overlap.
    pub fn overlapping(&self, query: Query) -> BTreeSet<RegionHandle> {
        let (index, defaults) = (&self.indexes[query.role as usize], query.has_default_ranges());
        let (mut found, mut limit) = (BTreeSet::new(), FEW * index.len());
        for area in query.footprint.areas().unwrap_or_default() {
            // Many areas over the same regions: it is quicker to look at each region once.
            let Some(near) = index.candidates(Search { area, available: query.available, defaults, limit }) else {
                return index.all().filter(|&region| self.meets(region, query)).collect();
            };
            limit -= near.len();
            let footprint = &Footprint::of(query.fom, [&area[..]], &[]);
            found.extend(near.into_iter().filter(|&region| self.meets(region, Query { footprint, ..query })));
        }
        found
    }

    /// Adds to `crossed` the regions in `role` that a region overlaps either before its move or after, but not both.
    /// Returns how many overlaps it came across.
    fn cross(&self, fom: &Fom, moved: &Move, role: Role, crossed: &mut BTreeSet<RegionHandle>) -> usize {
        let Some(region) = self.table.get(&moved.region) else { return 0 };
        let mut overlaps = 0;
        for available in BTreeSet::from_iter(region.attributes.iter().map(|&it| &fom[it].dimensions)) {
            let footprints = [&moved.from, &region.extents].map(|at| Footprint::of(fom, [&at[..]], available));
            let [before, after] = footprints.map(|it| self.overlapping(Query { fom, role, available, footprint: &it }));
            crossed.extend(before.symmetric_difference(&after));
            overlaps += before.len() + after.len();
        }
        overlaps
    }

    /// Those of the `subscribers`, all of whom subscribe with regions, that may overlap, and perhaps others.
    pub fn near(&self, subscribers: impl Iterator<Item = FederateHandle>, query: Query) -> Vec<FederateHandle> {
        // The default region overlaps them all, and a few are quicker to try than the index.
        let most = if query.footprint.areas().is_none() { usize::MAX } else { FEW + 1 };
        let few = Vec::from_iter(subscribers.take(most));
        if few.len() < most { few } else { self.owners_of(self.overlapping(query)).collect() }
    }

    /// How a subscription takes in a footprint. Each region is active or passive by itself (9.8 c). It costs the lesser
    /// of the subscription's regions and of those near the footprint.
    pub fn coverage(&self, interest: Option<&Interest>, query: Query) -> Coverage {
        let Some(interest) = interest.filter(|_| !query.footprint.is_nowhere()) else { return Coverage::Missed };
        // The search ends at the best that this subscription can give.
        let ceiling = Coverage::of(!interest.is_active());
        let raise = |mut best: Coverage, regions: &mut dyn Iterator<Item = (&RegionHandle, &bool)>| {
            while best < ceiling
                && let Some((&region, &passive)) = regions.next()
            {
                if Coverage::of(passive) > best && self.meets(region, query) {
                    best = Coverage::of(passive);
                }
            }
            best
        };
        let everywhere = interest.everywhere.map_or(Coverage::Missed, Coverage::of);
        let best = raise(everywhere, &mut interest.regions.iter().take(FEW));
        if best == ceiling || interest.regions.len() <= FEW {
            return best;
        }
        match self.candidates(query, interest.regions.len()) {
            Some(near) => raise(best, &mut near.iter().filter_map(|region| interest.regions.get_key_value(region))),
            None => raise(best, &mut interest.regions.iter()),
        }
    }
}

/// The services that make, move and delete regions (9.2 to 9.4).
impl Regions {
    pub fn create(
        &mut self,
        setting: &Setting,
        issued: &mut Issued,
        me: FederateHandle,
        mut dimensions: Vec<DimensionHandle>,
    ) -> Outcome<RegionHandle> {
        if let Some(dimension) = dimensions.iter().find(|&&dimension| setting.fom.get(dimension).is_none()) {
            refuse!(InvalidDimensionHandle, "the FOM has no dimension {dimension}; look it up by name");
        }
        let limit = setting.config.limits.objects;
        if self.table.len() >= limit {
            refuse!(LimitExceeded, "the limit of {limit} regions is reached; delete some, or raise the limit");
        }
        dimensions.sort();
        dimensions.dedup();
        dimensions.shrink_to_fit();
        let handle = issued.region();
        self.insert(handle, Region::new(me, dimensions));
        Ok(handle)
    }

    /// Returns the regions that have moved.
    /// All are checked before the first one moves, so that a refusal moves none.
    pub fn commit(
        &mut self,
        fom: &Fom,
        me: FederateHandle,
        mut regions: Vec<(RegionHandle, Vec<Extent>)>,
    ) -> Outcome<Vec<Move>> {
        for (handle, extents) in &mut regions {
            extents.sort_by_key(|extent| extent.dimension);
            if !extents.iter().map(|extent| &extent.dimension).eq(&self.own(me, *handle)?.dimensions) {
                refuse!(InvalidRegion, "region {handle} needs one range on each of its dimensions; set them all");
            }
            for &Extent { dimension, lower, upper } in extents.iter() {
                let (name, bound) = (&fom[dimension].name, fom[dimension].upper_bound.unwrap_or(u64::MAX));
                if lower >= upper || upper > bound {
                    refuse!(InvalidRangeBound, "{lower} to {upper} is no range on `{name}`; rise within 0 to {bound}");
                }
            }
        }
        let mut moves = Vec::new();
        for (region, extents) in regions {
            moves.extend(self.place(region, extents).map(|from| Move { region, from }));
        }
        Ok(moves)
    }

    /// `is_known` tells whether the caller still knows an object that the region is associated with.
    pub fn delete(
        &mut self,
        me: FederateHandle,
        handle: RegionHandle,
        is_known: impl Fn(ObjectInstanceHandle) -> bool,
    ) -> Outcome {
        if self.own(me, handle)?.objects.iter().any(|&object| is_known(object))
            || self.has_role(handle, Role::AttributeSubscription)
            || self.has_role(handle, Role::InteractionSubscription)
        {
            refuse!(RegionInUseForUpdateOrSubscription, "region {handle} is in use; unassociate and unsubscribe it");
        }
        self.remove(handle);
        Ok(())
    }

    pub fn remove_all_of(&mut self, leaver: FederateHandle) {
        for handle in Vec::from_iter(self.created_by(leaver)) {
            self.remove(handle);
        }
    }

    /// Checks pairs for `class`. Regions that are being put `to_use` must also suit their attributes.
    pub fn check_pairs(
        &self,
        setting: &Setting,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        to_use: bool,
    ) -> Outcome {
        setting.check_attributes(class, &[])?;
        let size = pairs.iter().map(|(attributes, regions)| attributes.len() * regions.len()).sum::<usize>();
        if size > MAX_LIST {
            refuse!(LimitExceeded, "{size} pairs of attribute and region are past the limit of {MAX_LIST}; send fewer");
        }
        for (attributes, regions) in pairs {
            setting.check_attributes(class, attributes)?;
            for &attribute in attributes {
                self.check_use(me, regions, to_use.then_some(&setting.fom[attribute].dimensions), &setting.fom)?;
            }
        }
        Ok(())
    }

    /// The objects that may have come into or gone out of these subscription regions. `None` if so many were compared
    /// that it is quicker to look at each of `all` objects once.
    pub fn objects_crossed_by(&self, fom: &Fom, moves: &[Move], all: usize) -> Option<BTreeSet<ObjectInstanceHandle>> {
        let (mut crossed, mut compared) = (BTreeSet::new(), 0);
        for moved in moves.iter().filter(|it| self.has_role(it.region, Role::AttributeSubscription)) {
            compared += self.cross(fom, moved, Role::Update, &mut crossed);
            if compared > FEW * all {
                return None;
            }
        }
        Some(self.objects_of(crossed))
    }

    /// The federates whose subscription regions this update region may have entered or left. `None` if it is quicker
    /// to look at each of all `federates`.
    pub fn federates_crossed_by(&self, fom: &Fom, moved: &Move, federates: usize) -> Option<BTreeSet<FederateHandle>> {
        let objects = self.table.get(&moved.region).map_or(0, |region| region.objects.len());
        let mut crossed = BTreeSet::new();
        if objects * federates > FEW {
            self.cross(fom, moved, Role::AttributeSubscription, &mut crossed);
        } else if objects > 0 {
            return None;
        }
        Some(self.owners_of(crossed).collect())
    }

    pub fn get(&self, handle: RegionHandle) -> Option<&Region> {
        self.table.get(&handle)
    }
}

/// Restoring.
impl Regions {
    pub fn is_sound(&self, fom: &Fom, issued: &Issued) -> bool {
        self.table.iter().all(|(&handle, region)| {
            let committed = region.extents.iter().map(|extent| &extent.dimension).eq(&region.dimensions);
            issued.has_region(handle)
                && region.dimensions.iter().all(|&dimension| fom.get(dimension).is_some())
                && (committed || region.extents.is_empty())
                && region.extents.iter().all(|extent| extent.lower < extent.upper)
        })
    }

    /// Works out what a save leaves out. Objects and subscriptions then report their uses again.
    pub fn reindex(&mut self) {
        for (handle, region) in std::mem::take(&mut self.table) {
            self.insert(handle, region);
        }
    }
}
