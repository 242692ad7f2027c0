//! Finds the regions that overlap a given one without looking at the others.
//!
//! Regions with the same dimensions form a shape. On each dimension a shape's ranges are sorted by the magnitude of
//! their length, and then by their lower bound, so the candidates of one magnitude are one stretch of that order. A
//! search walks the candidates of all shared dimensions in step, and uses the dimension that runs out first.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{DimensionHandle, Extent, RegionHandle};

/// Magnitude, lower bound, region and upper bound.
type Ranges = BTreeSet<(u32, u64, RegionHandle, u64)>;

#[derive(Debug, Default)]
pub(super) struct RegionIndex {
    shapes: BTreeMap<Vec<DimensionHandle>, Vec<Ranges>>,
}

/// Regions overlap if they share a dimension, and their ranges meet on each one that they share.
pub(super) fn overlap(a: &[Extent], b: &[Extent]) -> bool {
    let mut shared = a.iter().filter_map(|a| Some((a, b.iter().find(|b| b.dimension == a.dimension)?))).peekable();
    shared.peek().is_some() && shared.all(|(a, b)| a.lower < b.upper && b.lower < a.upper)
}

/// The ranges that may meet `extent`.
fn near(ranges: &Ranges, extent: Extent) -> impl Iterator<Item = RegionHandle> {
    let from = |magnitude: u32| ranges.range((magnitude, 0, RegionHandle(0), 0)..).next().map(|range| range.0);
    std::iter::successors(from(0), move |&magnitude| from(magnitude + 1)).flat_map(move |magnitude| {
        let longest = u64::MAX >> (63 - magnitude);
        let start = (magnitude, extent.lower.saturating_sub(longest - 1), RegionHandle(0), 0);
        ranges.range(start..(magnitude, extent.upper, RegionHandle(0), 0)).map(|range| range.2)
    })
}

impl RegionIndex {
    /// Enters or removes a region, whose extents are in the order of their dimensions and not empty.
    pub fn set(&mut self, region: RegionHandle, extents: &[Extent], present: bool) {
        let shape: Vec<_> = extents.iter().map(|extent| extent.dimension).collect();
        let dimensions = self.shapes.entry(shape.clone()).or_insert_with(|| vec![Ranges::new(); extents.len()]);
        for (ranges, extent) in dimensions.iter_mut().zip(extents) {
            let range = ((extent.upper - extent.lower).ilog2(), extent.lower, region, extent.upper);
            _ = if present { ranges.insert(range) } else { ranges.remove(&range) };
        }
        if dimensions.iter().all(Ranges::is_empty) {
            self.shapes.remove(&shape);
        }
    }

    /// Every region that overlaps `extents`, and a few that only come near.
    pub fn candidates(&self, extents: &[Extent]) -> Vec<RegionHandle> {
        let mut found = Vec::new();
        for (shape, dimensions) in &self.shapes {
            let shared = extents.iter().filter_map(|it| Some((shape.binary_search(&it.dimension).ok()?, *it)));
            let mut walks: Vec<_> = shared.map(|(index, it)| (near(&dimensions[index], it), Vec::new())).collect();
            for turn in (0..walks.len()).cycle() {
                let (walk, seen) = &mut walks[turn];
                let Some(region) = walk.next() else {
                    found.append(seen);
                    break;
                };
                seen.push(region);
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn extent(dimension: u32, lower: u64, upper: u64) -> Extent {
        Extent { dimension: DimensionHandle(dimension), lower, upper }
    }

    #[test]
    fn a_search_among_ten_thousand_regions_looks_at_few() {
        let (mut grid, mut stripes) = (RegionIndex::default(), RegionIndex::default());
        for n in 0..10_000 {
            let (x, y) = (n % 100 * 10, n / 100 * 10);
            grid.set(RegionHandle(n), &[extent(0, x, x + 10), extent(1, y, y + 10)], true);
            stripes.set(RegionHandle(n), &[extent(0, 0, 1000), extent(1, n, n + 1)], true);
        }
        let point = [extent(0, 505, 506), extent(1, 505, 506)];
        assert!(grid.candidates(&point).contains(&RegionHandle(5050)));
        assert!(grid.candidates(&point).len() <= 200);
        assert_eq!(stripes.candidates(&point), [RegionHandle(505)]);
    }

    #[test]
    fn no_overlapping_region_is_missed() {
        let mut state = 1u64;
        let mut random = move || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            state >> 20
        };
        let mut region = || -> Vec<Extent> {
            let mask = random() % 7 + 1;
            let range = |dimension| {
                let lower = random() % 1000;
                let length = if random() % 20 == 0 { u64::MAX } else { 1 + random() % (1 << (random() % 10)) };
                extent(dimension, lower, lower.saturating_add(length))
            };
            (0..3).filter(|dimension| mask >> dimension & 1 == 1).map(range).collect()
        };
        let (regions, mut index): (Vec<_>, _) = ((0..400).map(|_| region()).collect(), RegionIndex::default());
        (0..).zip(&regions).for_each(|(n, extents)| index.set(RegionHandle(n), extents, true));
        for query in &regions {
            let candidates = index.candidates(query);
            for (n, _) in (0..).zip(&regions).filter(|(_, other)| overlap(query, other)) {
                assert!(candidates.contains(&RegionHandle(n)), "{query:?} misses region {n}");
            }
        }
        (0..).zip(&regions).for_each(|(n, extents)| index.set(RegionHandle(n), extents, false));
        assert!(index.shapes.is_empty());
    }
}
