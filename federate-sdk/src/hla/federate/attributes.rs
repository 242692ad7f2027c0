//! Turns the attributes that a service is given into handles.
//!
//! An attribute is named within a class. Within an object, that is the class which this federate knows the object as.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::AttributeRegions;
use tidewarp_protocol::view::View;

use super::Federate;
use crate::hla::designator::Member;
use crate::hla::{AttributeHandle, Designator, ObjectClassHandle, ObjectInstanceHandle, RegionHandle, Result};

/// What has attributes: a class of the FOM, or a known object.
pub(super) trait HasAttributes: Copy {
    fn class(self, view: &View) -> Result<ObjectClassHandle>;
}

impl HasAttributes for ObjectClassHandle {
    fn class(self, _: &View) -> Result<ObjectClassHandle> {
        Ok(self)
    }
}

impl HasAttributes for ObjectInstanceHandle {
    fn class(self, view: &View) -> Result<ObjectClassHandle> {
        Ok(view.objects().find(self)?.class())
    }
}

impl Federate {
    pub(super) fn attribute(
        &self,
        of: impl HasAttributes,
        it: impl Designator<AttributeHandle>,
    ) -> Result<AttributeHandle> {
        AttributeHandle::resolve(self.view.fom(), of.class(&self.view)?, it.key())
    }

    /// Sorted, and each once: the standard's services take sets.
    pub(super) fn attribute_set(
        &self,
        of: impl HasAttributes,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<Vec<AttributeHandle>> {
        let set: Result<BTreeSet<_>> = attributes.into_iter().map(|attribute| self.attribute(of, attribute)).collect();
        set.map(Vec::from_iter)
    }

    /// Groups the pairs by attribute, as the wire has them.
    pub(super) fn attribute_regions(
        &self,
        of: impl HasAttributes,
        pairs: impl IntoIterator<Item = (impl Designator<AttributeHandle>, RegionHandle)>,
    ) -> Result<AttributeRegions> {
        let mut grouped = BTreeMap::<_, Vec<_>>::new();
        for (attribute, region) in pairs {
            grouped.entry(self.attribute(of, attribute)?).or_default().push(region);
        }
        Ok(grouped.into_iter().map(|(attribute, regions)| (vec![attribute], regions)).collect())
    }
}
