//! Where a message is sent, and when two regions overlap (IEEE 1516.1-2010, 9.1.3 and 9.1.4).
//!
//! Regions are never compared as their creators specified them, but as they are *realized* for an attribute or an
//! interaction class: with the FOM's default range on each available dimension that they leave out.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{AttributeHandle, DimensionHandle, Extent, InteractionClassHandle};

use super::interest::Role;
use crate::renumber::{Numbering, Renumber};

/// A set of realized regions. The default value is the default region, which is the whole space.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Footprint(Option<Vec<Vec<Extent>>>);

/// A footprint, to be compared with the regions in one `role`, as realized for the `available` dimensions.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub fom: &'a Fom,
    pub role: Role,
    pub available: &'a [DimensionHandle],
    pub footprint: &'a Footprint,
}

impl<'a> Query<'a> {
    /// Among the regions with which federates subscribe to the attribute.
    pub fn attribute(fom: &'a Fom, attribute: AttributeHandle, footprint: &'a Footprint) -> Self {
        Self { fom, role: Role::AttributeSubscription, available: &fom[attribute].dimensions, footprint }
    }

    /// Among the regions with which federates subscribe to the class.
    pub fn interaction(fom: &'a Fom, class: InteractionClassHandle, footprint: &'a Footprint) -> Self {
        Self { fom, role: Role::InteractionSubscription, available: &fom[class].dimensions, footprint }
    }

    pub(super) fn has_default_ranges(&self) -> bool {
        self.available.iter().any(|&dimension| self.fom[dimension].default_range.is_some())
    }
}

/// Adds to `specified` the default ranges of the `available` dimensions that it leaves out (9.1.3.1 f).
pub fn realize<'a>(fom: &Fom, specified: &'a [Extent], available: &[DimensionHandle]) -> Cow<'a, [Extent]> {
    let mut realized = Cow::Borrowed(specified);
    for &dimension in available {
        if let Some(range) = &fom[dimension].default_range
            && !specified.iter().any(|extent| extent.dimension == dimension)
        {
            realized.to_mut().push(Extent { dimension, lower: range.start, upper: range.end });
        }
    }
    realized
}

/// Realized regions overlap if they share a dimension, and their ranges meet on each one that they share.
fn overlap(a: &[Extent], b: &[Extent]) -> bool {
    let mut shared = a.iter().filter_map(|a| Some((a, b.iter().find(|b| b.dimension == a.dimension)?))).peekable();
    shared.peek().is_some() && shared.all(|(a, b)| a.lower < b.upper && b.lower < a.upper)
}

impl Renumber for Footprint {
    fn renumber(&mut self, numbering: &Numbering) {
        for area in self.0.iter_mut().flatten() {
            area.renumber(numbering);
        }
    }
}

impl Footprint {
    /// A region that is realized with no dimension overlaps nothing, not even the default region (9.1.3.1 g).
    pub fn of<'a>(fom: &Fom, specified: impl IntoIterator<Item = &'a [Extent]>, available: &[DimensionHandle]) -> Self {
        let realized = specified.into_iter().map(|extents| realize(fom, extents, available).into_owned());
        Self(Some(realized.filter(|extents| !extents.is_empty()).collect()))
    }

    /// Its realized regions, unless it is the default region.
    pub fn areas(&self) -> Option<&[Vec<Extent>]> {
        self.0.as_deref()
    }

    pub fn is_nowhere(&self) -> bool {
        self.areas().is_some_and(<[_]>::is_empty)
    }

    pub fn meets(&self, realized: &[Extent]) -> bool {
        match self.areas() {
            Some(areas) => areas.iter().any(|area| overlap(area, realized)),
            None => !realized.is_empty(),
        }
    }
}
