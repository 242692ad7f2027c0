//! The regions that a federate has created, with their bounds as last set (IEEE 1516.1-2010, clause 9).
//!
//! The RTI hears of bounds only when they are committed, so until then they are kept here alone.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use tidewarp_fom::Fom;

use crate::{DimensionHandle, Exception, Extent, RegionHandle, refuse};

/// One federate's own regions.
#[derive(Default)]
pub struct Regions(HashMap<RegionHandle, Region>);

struct Region {
    bounds: BTreeMap<DimensionHandle, Option<Range<u64>>>,
    committed: bool,
}

impl Regions {
    /// From a save, where an empty range stands for one that was never committed.
    pub(super) fn restored(saved: &[(RegionHandle, Vec<Extent>)]) -> Self {
        let mut regions = HashMap::new();
        for (handle, extents) in saved {
            let range = |extent: &Extent| Some(extent.lower..extent.upper).filter(|range| !range.is_empty());
            let bounds: BTreeMap<_, _> = extents.iter().map(|extent| (extent.dimension, range(extent))).collect();
            regions.insert(*handle, Region { committed: bounds.values().all(Option::is_some), bounds });
        }
        Self(regions)
    }

    /// Whether the federate has created this region, and has not deleted it.
    pub fn contains(&self, region: RegionHandle) -> bool {
        self.0.contains_key(&region)
    }

    /// Whether the RTI is sure to accept this region for a class with these dimensions.
    pub fn fits(&self, region: RegionHandle, dimensions: &[DimensionHandle]) -> bool {
        let Some(Region { bounds, committed }) = self.0.get(&region) else { return false };
        *committed && bounds.keys().all(|dimension| dimensions.contains(dimension))
    }

    /// A region's dimensions.
    pub fn dimensions(&self, region: RegionHandle) -> Result<Vec<DimensionHandle>, Exception> {
        Ok(self.find(region)?.bounds.keys().copied().collect())
    }

    /// A region's range on one dimension, if it has been set.
    pub fn range(
        &self,
        fom: &Fom,
        region: RegionHandle,
        dimension: DimensionHandle,
    ) -> Result<Option<Range<u64>>, Exception> {
        let Some(range) = self.find(region)?.bounds.get(&dimension) else {
            let name = fom.get(dimension).map_or("", |dimension| &dimension.name);
            refuse!(
                RegionDoesNotContainSpecifiedDimension,
                "region {region} was created without the dimension `{name}`"
            );
        };
        Ok(range.clone())
    }

    /// The ranges that are set, as a commit carries them. A region that is not the federate's has none.
    pub fn extents(&self, region: RegionHandle) -> Vec<Extent> {
        let mut extents = Vec::new();
        for (&dimension, range) in self.0.get(&region).into_iter().flat_map(|region| &region.bounds) {
            extents.extend(range.as_ref().map(|range| Extent { dimension, lower: range.start, upper: range.end }));
        }
        extents
    }

    fn find(&self, region: RegionHandle) -> Result<&Region, Exception> {
        let Some(found) = self.0.get(&region) else {
            refuse!(InvalidRegion, "the federate has not created region {region}, or has deleted it");
        };
        Ok(found)
    }

    pub(super) fn create(&mut self, region: RegionHandle, dimensions: &[DimensionHandle]) {
        let bounds = dimensions.iter().map(|dimension| (*dimension, None)).collect();
        self.0.insert(region, Region { bounds, committed: false });
    }

    pub(super) fn set_range(
        &mut self,
        fom: &Fom,
        region: RegionHandle,
        dimension: DimensionHandle,
        range: Range<u64>,
    ) -> Result<(), Exception> {
        self.range(fom, region, dimension)?;
        let (name, limit) = (&fom[dimension].name, fom[dimension].upper_bound.unwrap_or(u64::MAX));
        if range.is_empty() || range.end > limit {
            refuse!(
                InvalidRangeBound,
                "{range:?} is no range of `{name}`; give one within 0..{limit} that is not empty"
            );
        }
        self.0.entry(region).and_modify(|region| _ = region.bounds.insert(dimension, Some(range)));
        Ok(())
    }

    pub(super) fn commit(&mut self, regions: &[(RegionHandle, Vec<Extent>)]) {
        for (handle, _) in regions {
            self.0.entry(*handle).and_modify(|region| region.committed = true);
        }
    }

    pub(super) fn delete(&mut self, region: RegionHandle) {
        self.0.remove(&region);
    }
}
