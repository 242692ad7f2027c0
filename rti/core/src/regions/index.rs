//! Finds the regions that overlap a given one without looking at the others.
//!
//! Regions with the same dimensions form a shape. On each dimension a shape's ranges are sorted by the magnitude of
//! their length, and then by their lower bound, so the candidates of one magnitude are one stretch of that order. That
//! alone would find a whole strip of a plane. So a shape also sorts its regions along a Z-order curve through its first
//! two dimensions, on which a square is a few stretches. A search walks all these in step, and uses the walk that runs
//! out first.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use tidewarp_protocol::{DimensionHandle, Extent, RegionHandle};

use crate::types::set_member;

/// A strip with fewer regions than this is not worth narrowing down.
const NARROW: usize = 32;

/// Magnitude, lower bound and region.
type Ranges = BTreeSet<(u32, u64, RegionHandle)>;

/// The magnitudes on two dimensions, the place of the lower corner on the curve in units of those, and the region.
type Plane = BTreeSet<([u32; 2], u128, RegionHandle)>;

type Walk<'a> = Box<dyn Iterator<Item = RegionHandle> + 'a>;

#[derive(Debug, Default)]
struct Shape {
    ranges: Vec<Ranges>,
    plane: Plane,
}

#[derive(Debug, Default)]
pub(super) struct RegionIndex {
    shapes: BTreeMap<Vec<DimensionHandle>, Shape>,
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

fn magnitude(extent: &Extent) -> u32 {
    (extent.upper - extent.lower).ilog2()
}

/// The lower bounds with which a range of this magnitude may meet `extent`.
fn reach(extent: Extent, magnitude: u32) -> RangeInclusive<u64> {
    let longest = u64::MAX >> (63 - magnitude);
    extent.lower.saturating_sub(longest - 1)..=extent.upper - 1
}

/// The ranges that may meet `extent`.
fn strip(ranges: &Ranges, extent: Extent) -> impl Iterator<Item = RegionHandle> {
    let from = |magnitude: u32| ranges.range((magnitude, 0, RegionHandle(0))..).next().map(|range| range.0);
    std::iter::successors(from(0), move |&magnitude| from(magnitude + 1)).flat_map(move |magnitude| {
        let (first, last) = reach(extent, magnitude).into_inner();
        ranges.range((magnitude, first, RegionHandle(0))..=(magnitude, last, RegionHandle(u64::MAX))).map(|it| it.2)
    })
}

/// Interleaves the bits of `x` and `y`.
fn z_order(x: u64, y: u64) -> u128 {
    let step = |bits: u128, shift: u32| (bits | bits << shift) & (u128::MAX / ((1 << shift) + 1));
    let spread = |value: u64| [32, 16, 8, 4, 2, 1].into_iter().fold(value.into(), step);
    spread(x) << 1 | spread(y)
}

/// At most nine stretches of the curve that cover the corners with which a region may meet `extents`.
fn stretches(extents: [Extent; 2], magnitudes: [u32; 2]) -> impl Iterator<Item = RangeInclusive<u128>> {
    let [(left, right), (bottom, top)] = [0, 1].map(|axis| {
        let (first, last) = reach(extents[axis], magnitudes[axis]).into_inner();
        (first >> magnitudes[axis], last >> magnitudes[axis])
    });
    // An aligned square whose side is a power of two is one stretch.
    let level = (right - left).max(top - bottom).max(1).ilog2();
    (left >> level..=right >> level).flat_map(move |x| {
        (bottom >> level..=top >> level).map(move |y| {
            let start = z_order(x << level, y << level);
            start..=start | ((1 << (2 * level)) - 1)
        })
    })
}

/// The regions that may meet both `extents`.
fn patch(plane: &Plane, extents: [Extent; 2]) -> impl Iterator<Item = RegionHandle> {
    let from = |magnitudes: [u32; 2]| plane.range((magnitudes, 0, RegionHandle(0))..).next().map(|entry| entry.0);
    std::iter::successors(from([0, 0]), move |&[x, y]| from([x, y + 1])).flat_map(move |magnitudes| {
        stretches(extents, magnitudes).flat_map(move |stretch| {
            let (first, last) = stretch.into_inner();
            let entries = (magnitudes, first, RegionHandle(0))..=(magnitudes, last, RegionHandle(u64::MAX));
            plane.range(entries).map(|it| it.2)
        })
    })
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

impl Shape {
    fn set(&mut self, region: RegionHandle, extents: &[Extent], present: bool) {
        self.ranges.resize_with(extents.len(), Ranges::new);
        for (ranges, extent) in self.ranges.iter_mut().zip(extents) {
            set_member(ranges, (magnitude(extent), extent.lower, region), present);
        }
        if let [x, y, ..] = extents {
            let corner = z_order(x.lower >> magnitude(x), y.lower >> magnitude(y));
            set_member(&mut self.plane, ([magnitude(x), magnitude(y)], corner, region), present);
        }
    }

    fn members(&self) -> impl Iterator<Item = RegionHandle> {
        self.ranges.first().into_iter().flatten().map(|range| range.2)
    }

    /// Up to `most` regions that may overlap `area`; none if that has none of the shape's `dimensions`.
    fn near(&self, dimensions: &[DimensionHandle], area: &[Extent], most: usize) -> Option<Vec<RegionHandle>> {
        let on = |axis: usize| area.iter().copied().find(|extent| Some(&extent.dimension) == dimensions.get(axis));
        let strips = || self.ranges.iter().enumerate().filter_map(|(axis, ranges)| Some(strip(ranges, on(axis)?)));
        let (Some(x), Some(y)) = (on(0), on(1)) else { return shortest(strips(), most) };
        shortest(strips(), NARROW).filter(|narrow| narrow.len() < NARROW).or_else(|| {
            let walks = strips().map(|walk| Box::new(walk) as Walk);
            shortest(walks.chain([Box::new(patch(&self.plane, [x, y])) as Walk]), most)
        })
    }
}

impl RegionIndex {
    /// Enters a region that is absent, or removes one that is present. Its extents are in the order of their dimensions.
    pub fn set(&mut self, region: RegionHandle, extents: &[Extent], present: bool) {
        self.len = if present { self.len + 1 } else { self.len.saturating_sub(1) };
        if extents.is_empty() {
            set_member(&mut self.shapeless, region, present);
            return;
        }
        let dimensions: Vec<_> = extents.iter().map(|extent| extent.dimension).collect();
        let shape = self.shapes.entry(dimensions.clone()).or_default();
        shape.set(region, extents, present);
        if shape.members().next().is_none() {
            self.shapes.remove(&dimensions);
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn all(&self) -> impl Iterator<Item = RegionHandle> {
        self.shapes.values().flat_map(Shape::members).chain(self.shapeless.iter().copied())
    }

    /// Every region that overlaps the area, and a few that only come near; or none if they are past the limit.
    pub fn candidates(&self, search: Search) -> Option<Vec<RegionHandle>> {
        let Search { area, available, defaults, limit } = search;
        let most = limit.saturating_add(1);
        let mut found: Vec<_> = self.shapeless.iter().copied().take(if defaults { most } else { 0 }).collect();
        for (dimensions, shape) in &self.shapes {
            if found.len() > limit || !dimensions.iter().all(|dimension| available.binary_search(dimension).is_ok()) {
                continue;
            }
            match shape.near(dimensions, area, most) {
                Some(mut near) => found.append(&mut near),
                None if defaults => found.extend(shape.members().take(most)),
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
    use crate::regions::Footprint;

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
        assert!(candidates(&grid, &point).len() <= 16);
        assert_eq!(candidates(&stripes, &point), [RegionHandle(505)]);
    }

    #[test]
    fn the_curve_misses_no_region_at_any_scale() {
        let mut random = fastrand::Rng::with_seed(1);
        for bits in [4, 10, 33, 64] {
            let mut range = |dimension| {
                let lower = random.u64(..u64::MAX) >> (64 - bits);
                let shift = 64 - random.u32(1..=bits);
                extent(dimension, lower, lower.saturating_add((random.u64(..) >> shift).max(1)))
            };
            let (regions, mut shape): (Vec<_>, _) =
                ((0..120).map(|_| [range(0), range(1)]).collect(), Shape::default());
            (0..).zip(&regions).for_each(|(n, extents)| shape.set(RegionHandle(n), extents, true));
            for query in &regions {
                let found: BTreeSet<_> = patch(&shape.plane, *query).collect();
                for (n, _) in (0..).zip(&regions).filter(|(_, other)| overlap(query, *other)) {
                    assert!(found.contains(&RegionHandle(n)), "{query:?} misses region {n}");
                }
            }
        }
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
