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
    /// The regions without any dimension.
    shapeless: BTreeSet<RegionHandle>,
    len: usize,
}

/// A search for the regions that overlap `area`, where all are realized for the `available` dimensions.
#[derive(Debug, Clone, Copy)]
pub(super) struct Search<'a> {
    pub area: &'a [Extent],
    pub available: &'a [DimensionHandle],
    /// Whether any of those has a default range. Regions can then overlap without a specified dimension in common.
    pub defaults: bool,
    /// With more candidates than this, the search gives up.
    pub limit: usize,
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

fn members(dimensions: &[Ranges]) -> impl Iterator<Item = RegionHandle> {
    dimensions.first().into_iter().flatten().map(|range| range.2)
}

/// What the shortest of the walks yields, but no more than `most`. Without any walk there is no answer.
fn shortest(walks: impl Iterator<Item = impl Iterator<Item = RegionHandle>>, most: usize) -> Option<Vec<RegionHandle>> {
    let mut walks: Vec<_> = walks.map(|walk| (walk.take(most), Vec::new())).collect();
    for turn in (0..walks.len()).cycle() {
        let (walk, seen) = &mut walks[turn];
        match walk.next() {
            Some(region) => seen.push(region),
            None => return Some(std::mem::take(seen)),
        }
    }
    None
}

impl RegionIndex {
    /// Enters a region that is absent, or removes one that is present. Its extents are in the order of their dimensions.
    pub fn set(&mut self, region: RegionHandle, extents: &[Extent], present: bool) {
        self.len = if present { self.len + 1 } else { self.len.saturating_sub(1) };
        if extents.is_empty() {
            _ = if present { self.shapeless.insert(region) } else { self.shapeless.remove(&region) };
            return;
        }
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

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn all(&self) -> impl Iterator<Item = RegionHandle> {
        self.shapes.values().flat_map(|dimensions| members(dimensions)).chain(self.shapeless.iter().copied())
    }

    /// Every region that overlaps the area, and a few that only come near; or none if they are past the limit.
    pub fn candidates(&self, search: Search) -> Option<Vec<RegionHandle>> {
        let Search { area, available, defaults, limit } = search;
        let most = limit.saturating_add(1);
        let mut found: Vec<_> = self.shapeless.iter().copied().take(if defaults { most } else { 0 }).collect();
        for (shape, dimensions) in &self.shapes {
            if found.len() > limit || !shape.iter().all(|dimension| available.binary_search(dimension).is_ok()) {
                continue;
            }
            let walks =
                area.iter().filter_map(|it| Some(near(&dimensions[shape.binary_search(&it.dimension).ok()?], *it)));
            match shortest(walks, most) {
                Some(mut near) => found.append(&mut near),
                None if defaults => found.extend(members(dimensions).take(most)),
                None => {}
            }
        }
        (found.len() <= limit).then_some(found)
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_fom::Fom;

    use super::*;
    use crate::declarations::Footprint;

    fn extent(dimension: u32, lower: u64, upper: u64) -> Extent {
        Extent { dimension: DimensionHandle(dimension), lower, upper }
    }

    fn candidates(index: &RegionIndex, area: &[Extent]) -> Vec<RegionHandle> {
        let available = &[0, 1, 2].map(DimensionHandle);
        index.candidates(Search { area, available, defaults: false, limit: usize::MAX }).unwrap()
    }

    fn overlap(a: &[Extent], b: &[Extent]) -> bool {
        Footprint::of(&Fom::default(), [a], &[]).meets(b)
    }

    #[test]
    fn a_search_gives_up_at_its_limit() {
        let (mut index, area) = (RegionIndex::default(), &[extent(0, 0, 10)]);
        (0..100).for_each(|n| index.set(RegionHandle(n), area, true));
        let search = |limit| Search { area, available: &[DimensionHandle(0)], defaults: false, limit };
        assert_eq!([99, 100].map(|limit| index.candidates(search(limit)).map(|all| all.len())), [None, Some(100)]);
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
        assert!(candidates(&grid, &point).contains(&RegionHandle(5050)));
        assert!(candidates(&grid, &point).len() <= 200);
        assert_eq!(candidates(&stripes, &point), [RegionHandle(505)]);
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
            let candidates = candidates(&index, query);
            for (n, _) in (0..).zip(&regions).filter(|(_, other)| overlap(query, other)) {
                assert!(candidates.contains(&RegionHandle(n)), "{query:?} misses region {n}");
            }
        }
        (0..).zip(&regions).for_each(|(n, extents)| index.set(RegionHandle(n), extents, false));
        assert!(index.shapes.is_empty());
    }
}
