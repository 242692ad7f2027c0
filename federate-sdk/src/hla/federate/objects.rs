//! Object management apart from sending (IEEE 1516.1-2010, clause 6), and the order of what is sent.

use tidewarp_protocol::{AttributeRegions, Call, expect_answer};

use super::{Federate, copy};
use crate::hla::{
    AttributeHandle, Designator, FederateHandle, InteractionClassHandle, ObjectClassHandle, ObjectInstanceHandle,
    Order, Result, Transportation,
};

/// Object management.
impl Federate {
    /// Reserves a name to register an object under. A callback tells whether that succeeded, but there is no need to
    /// take it before registering.
    ///
    /// # Errors
    /// `IllegalName`.
    #[doc(alias = "reserveObjectInstanceName")]
    pub fn reserve_object_instance_name(&mut self, name: &str) -> Result<()> {
        self.act(Call::ReserveNames { names: vec![name.into()], multiple: false })
    }

    /// Reserves all of these names, or none.
    ///
    /// # Errors
    /// `IllegalName`, `NameSetWasEmpty`.
    #[doc(alias = "reserveMultipleObjectInstanceName")]
    pub fn reserve_multiple_object_instance_name(
        &mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<()> {
        self.act(Call::ReserveNames { names: names.into_iter().map(Into::into).collect(), multiple: true })
    }

    /// Gives a reserved name back.
    ///
    /// # Errors
    /// `ObjectInstanceNameNotReserved`.
    #[doc(alias = "releaseObjectInstanceName")]
    pub fn release_object_instance_name(&mut self, name: &str) -> Result<()> {
        self.release_multiple_object_instance_name([name])
    }

    /// Gives these reserved names back.
    ///
    /// # Errors
    /// `ObjectInstanceNameNotReserved`.
    #[doc(alias = "releaseMultipleObjectInstanceName")]
    pub fn release_multiple_object_instance_name(
        &mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<()> {
        self.act(Call::ReleaseNames { names: names.into_iter().map(Into::into).collect() })
    }

    /// Registers an object under a name that the federate has reserved, or one that the RTI makes up. The federate owns
    /// the attributes that it publishes.
    ///
    /// # Errors
    /// `ObjectClassNotPublished`, `ObjectInstanceNameNotReserved`, `ObjectInstanceNameInUse`.
    #[doc(alias = "registerObjectInstance")]
    pub fn register_object_instance(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        name: Option<&str>,
    ) -> Result<ObjectInstanceHandle> {
        self.register(class.key().find(self.fom())?, name, Vec::new())
    }

    /// Forgets an object, which may then be discovered again.
    ///
    /// # Errors
    /// `FederateOwnsAttributes`, `OwnershipAcquisitionPending`.
    #[doc(alias = "localDeleteObjectInstance")]
    pub fn local_delete_object_instance(&mut self, object: impl Designator<ObjectInstanceHandle>) -> Result<()> {
        let (object, _) = object.key().find(self.view.objects())?;
        self.act(Call::LocalDelete { object })
    }

    /// Asks the owners of these attributes of one object for their values.
    #[doc(alias = "requestAttributeValueUpdate")]
    pub fn request_attribute_value_update(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        tag: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::RequestObjectUpdate { object, attributes, tag: copy(tag) })
    }

    /// Asks the same for every object of a class and its subclasses.
    #[doc(alias = "requestClassAttributeValueUpdate")]
    pub fn request_class_attribute_value_update(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        tag: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (class, attributes) = self.class_members(class, attributes)?;
        self.act(Call::RequestClassUpdate { class, attributes, tag: copy(tag) })
    }

    /// Sets the order in which the federate sends these attributes, for as long as it owns them.
    ///
    /// # Errors
    /// `AttributeNotOwned`.
    #[doc(alias = "changeAttributeOrderType")]
    pub fn change_attribute_order_type(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        order: Order,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::ChangeAttributeOrder { object, attributes, order })
    }

    /// Sets the order in which the federate sends this class.
    ///
    /// # Errors
    /// `InteractionClassNotPublished`.
    #[doc(alias = "changeInteractionOrderType")]
    pub fn change_interaction_order_type(
        &mut self,
        class: impl Designator<InteractionClassHandle>,
        order: Order,
    ) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::ChangeInteractionOrder { class, order })
    }

    /// Sets the transportation that the federate's updates of these attributes name. A callback confirms it.
    ///
    /// # Errors
    /// `AttributeNotOwned`.
    #[doc(alias = "requestAttributeTransportationTypeChange")]
    pub fn request_attribute_transportation_type_change(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        transportation: Transportation,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::ChangeAttributeTransportation { object, attributes, transportation })
    }

    /// Sets the transportation that the federate's interactions of this class name. A callback confirms it.
    ///
    /// # Errors
    /// `InteractionClassNotPublished`.
    #[doc(alias = "requestInteractionTransportationTypeChange")]
    pub fn request_interaction_transportation_type_change(
        &mut self,
        class: impl Designator<InteractionClassHandle>,
        transportation: Transportation,
    ) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::ChangeInteractionTransportation { class, transportation })
    }

    /// Asks for the callback `ReportAttributeTransportationType`.
    #[doc(alias = "queryAttributeTransportationType")]
    pub fn query_attribute_transportation_type(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attribute: impl Designator<AttributeHandle>,
    ) -> Result<()> {
        let (object, attribute) = self.object_member(object, attribute)?;
        self.act(Call::QueryAttributeTransportation { object, attribute })
    }

    /// Asks for the callback `ReportInteractionTransportationType`.
    #[doc(alias = "queryInteractionTransportationType")]
    pub fn query_interaction_transportation_type(
        &mut self,
        federate: impl Designator<FederateHandle>,
        class: impl Designator<InteractionClassHandle>,
    ) -> Result<()> {
        let (class, federate) = (class.key().find(self.fom())?, self.federate(federate)?);
        self.act(Call::QueryInteractionTransportation { federate, class })
    }

    pub(super) fn register(
        &mut self,
        class: ObjectClassHandle,
        name: Option<&str>,
        regions: AttributeRegions,
    ) -> Result<ObjectInstanceHandle> {
        let call = Call::Register { class, name: name.map(Into::into), regions };
        Ok(expect_answer!(self.call(call)?, Object { object }))
    }
}
