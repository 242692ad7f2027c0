//! Data distribution management (IEEE 1516.1-2010, clause 9).

use std::collections::BTreeSet;
use std::ops::Range;

use tidewarp_protocol::{Call, expect_answer};

use super::Federate;
use super::plain::plain;
use crate::hla::{
    AttributeHandle, Designator, DimensionHandle, InteractionClassHandle, ObjectClassHandle, ObjectInstanceHandle,
    RegionHandle, Result,
};

/// Data distribution management. Where the standard takes sets of attributes with sets of regions, these take pairs of
/// an attribute and a region. A service that uses regions fails with `InvalidRegion` if one is unknown or was never
/// committed, with `RegionNotCreatedByThisFederate`, and with `InvalidRegionContext` if the FOM does not give the class
/// or attribute its dimensions.
impl Federate {
    /// Creates a region over these dimensions. Set its bounds and commit it before use. On a dimension that it leaves
    /// out it has the FOM's default range, if there is one.
    #[doc(alias = "createRegion")]
    pub fn create_region(
        &mut self,
        dimensions: impl IntoIterator<Item = impl Designator<DimensionHandle>>,
    ) -> Result<RegionHandle> {
        let found = dimensions.into_iter().map(|dimension| dimension.key().find(self.fom()));
        let dimensions = Vec::from_iter(found.collect::<Result<BTreeSet<_>>>()?);
        Ok(expect_answer!(self.call(Call::CreateRegion { dimensions })?, Region { region }))
    }

    /// Sets a region's range on one dimension. It counts from the next commit on.
    ///
    /// # Errors
    /// `InvalidRegion`, `RegionNotCreatedByThisFederate`, `RegionDoesNotContainSpecifiedDimension`,
    /// `InvalidRangeBound`.
    #[doc(alias = "setRangeBounds")]
    pub fn set_range_bounds(
        &mut self,
        region: RegionHandle,
        dimension: impl Designator<DimensionHandle>,
        range: Range<u64>,
    ) -> Result<()> {
        if !self.view.regions().contains(region) {
            // Only the RTI knows whether it is another federate's.
            self.act(Call::CommitRegions { regions: vec![(region, Vec::new())] })?;
        }
        let dimension = dimension.key().find(self.fom())?;
        self.check_running()?;
        self.view.set_range_bounds(region, dimension, range)
    }

    /// A region's range on one dimension, if it has been set.
    ///
    /// # Errors
    /// `InvalidRegion`, `RegionDoesNotContainSpecifiedDimension`.
    #[doc(alias = "getRangeBounds")]
    pub fn get_range_bounds(
        &self,
        region: RegionHandle,
        dimension: impl Designator<DimensionHandle>,
    ) -> Result<Option<Range<u64>>> {
        let dimension = dimension.key().find(self.fom())?;
        self.check_running()?;
        self.view.regions().range(self.fom(), region, dimension)
    }

    /// A region's dimensions.
    ///
    /// # Errors
    /// `InvalidRegion`.
    #[doc(alias = "getDimensionHandleSet")]
    pub fn get_dimension_handle_set(&self, region: RegionHandle) -> Result<Vec<DimensionHandle>> {
        self.check_running()?;
        self.view.regions().dimensions(region)
    }

    /// Puts the bounds of these regions in force, all at once.
    #[doc(alias = "commitRegionModifications")]
    pub fn commit_region_modifications(&mut self, regions: impl IntoIterator<Item = RegionHandle>) -> Result<()> {
        let regions = regions.into_iter().map(|region| (region, self.view.regions().extents(region))).collect();
        self.act(Call::CommitRegions { regions })
    }

    plain! {
        /// Deletes a region.
        ///
        /// # Errors
        /// `RegionInUseForUpdateOrSubscription`.
        #[doc(alias = "deleteRegion")]
        fn delete_region(region: RegionHandle) => act(Call::DeleteRegion { region });

        /// Adds regions in which attributes of an object are updated.
        #[doc(alias = "associateRegionsForUpdates")]
        fn associate_regions_for_updates(object: Object, regions: AttributeRegions of object) =>
            act(Call::AssociateRegions { object, regions });

        /// Takes such regions away. An attribute that is left with none is updated everywhere.
        #[doc(alias = "unassociateRegionsForUpdates")]
        fn unassociate_regions_for_updates(object: Object, regions: AttributeRegions of object) =>
            act(Call::UnassociateRegions { object, regions });

        /// Subscribes to attributes where they are updated in a region that overlaps these.
        #[doc(alias = "subscribeObjectClassAttributesWithRegions")]
        fn subscribe_object_class_attributes_with_regions(class: ObjectClass, regions: AttributeRegions of class) =>
            act(Call::SubscribeAttributesWithRegions { class, regions, passive: false });

        /// The same, without causing an advisory to the publishers.
        #[doc(alias = "subscribeObjectClassAttributesPassivelyWithRegions")]
        fn subscribe_object_class_attributes_passively_with_regions(
            class: ObjectClass, regions: AttributeRegions of class,
        ) => act(Call::SubscribeAttributesWithRegions { class, regions, passive: true });

        /// Takes these regions out of the subscription.
        #[doc(alias = "unsubscribeObjectClassAttributesWithRegions")]
        fn unsubscribe_object_class_attributes_with_regions(class: ObjectClass, regions: AttributeRegions of class) =>
            act(Call::UnsubscribeAttributesWithRegions { class, regions });

        /// Subscribes to interactions that are sent with a region that overlaps these, or with none.
        #[doc(alias = "subscribeInteractionClassWithRegions")]
        fn subscribe_interaction_class_with_regions(class: InteractionClass, regions: Regions) =>
            act(Call::SubscribeInteraction { class, passive: false, regions: Some(regions) });

        /// The same, without causing an advisory to the publishers.
        #[doc(alias = "subscribeInteractionClassPassivelyWithRegions")]
        fn subscribe_interaction_class_passively_with_regions(class: InteractionClass, regions: Regions) =>
            act(Call::SubscribeInteraction { class, passive: true, regions: Some(regions) });

        /// Takes these regions out of the subscription.
        #[doc(alias = "unsubscribeInteractionClassWithRegions")]
        fn unsubscribe_interaction_class_with_regions(class: InteractionClass, regions: Regions) =>
            act(Call::UnsubscribeInteraction { class, regions: Some(regions) });

        /// Asks for the values of a class's attributes that are updated in a region that overlaps these.
        #[doc(alias = "requestAttributeValueUpdateWithRegions")]
        fn request_attribute_value_update_with_regions(
            class: ObjectClass, regions: AttributeRegions of class, tag: Tag,
        ) => act(Call::RequestUpdateWithRegions { class, regions, tag });
    }

    /// [Registers](Self::register_object_instance) an object whose attributes are updated in these regions from the
    /// start.
    #[doc(alias = "registerObjectInstanceWithRegions")]
    pub fn register_object_instance_with_regions(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        name: Option<&str>,
        regions: impl IntoIterator<Item = (impl Designator<AttributeHandle>, RegionHandle)>,
    ) -> Result<ObjectInstanceHandle> {
        let class = class.key().find(self.fom())?;
        self.register(class, name, self.attribute_regions(class, regions)?)
    }
}
