//! Object management apart from sending (IEEE 1516.1-2010, clause 6), and the order of what is sent.

use tidewarp_protocol::{AttributeRegions, Call, expect_answer};

use super::Federate;
use super::plain::plain;
use crate::hla::{
    AttributeHandle, Designator, FederateHandle, InteractionClassHandle, ObjectClassHandle, ObjectInstanceHandle,
    Order, Result, Transportation,
};

/// Object management.
impl Federate {
    plain! {
        /// Reserves a name to register an object under. A callback tells whether that succeeded, but there is no need
        /// to take it before registering.
        ///
        /// # Errors
        /// `IllegalName`.
        #[doc(alias = "reserveObjectInstanceName")]
        fn reserve_object_instance_name(name: Text) => act(Call::ReserveNames { names: vec![name], multiple: false });

        /// Reserves all of these names, or none.
        ///
        /// # Errors
        /// `IllegalName`, `NameSetWasEmpty`.
        #[doc(alias = "reserveMultipleObjectInstanceName")]
        fn reserve_multiple_object_instance_name(names: Names) => act(Call::ReserveNames { names, multiple: true });

        /// Gives these reserved names back.
        ///
        /// # Errors
        /// `ObjectInstanceNameNotReserved`.
        #[doc(alias = "releaseMultipleObjectInstanceName")]
        fn release_multiple_object_instance_name(names: Names) => act(Call::ReleaseNames { names });

        /// Forgets an object, which may then be discovered again.
        ///
        /// # Errors
        /// `FederateOwnsAttributes`, `OwnershipAcquisitionPending`.
        #[doc(alias = "localDeleteObjectInstance")]
        fn local_delete_object_instance(object: Object) => act(Call::LocalDelete { object });

        /// Asks the owners of these attributes of one object for their values.
        #[doc(alias = "requestAttributeValueUpdate")]
        fn request_attribute_value_update(object: Object, attributes: Attributes of object, tag: Tag) =>
            act(Call::RequestObjectUpdate { object, attributes, tag });

        /// Asks the same for every object of a class and its subclasses.
        #[doc(alias = "requestClassAttributeValueUpdate")]
        fn request_class_attribute_value_update(class: ObjectClass, attributes: Attributes of class, tag: Tag) =>
            act(Call::RequestClassUpdate { class, attributes, tag });

        /// Sets the order in which the federate sends these attributes, for as long as it owns them.
        ///
        /// # Errors
        /// `AttributeNotOwned`.
        #[doc(alias = "changeAttributeOrderType")]
        fn change_attribute_order_type(object: Object, attributes: Attributes of object, order: Order) =>
            act(Call::ChangeAttributeOrder { object, attributes, order });

        /// Sets the order in which the federate sends this class.
        ///
        /// # Errors
        /// `InteractionClassNotPublished`.
        #[doc(alias = "changeInteractionOrderType")]
        fn change_interaction_order_type(class: InteractionClass, order: Order) =>
            act(Call::ChangeInteractionOrder { class, order });

        /// Sets the transportation that the federate's updates of these attributes name. A callback confirms it.
        ///
        /// # Errors
        /// `AttributeNotOwned`.
        #[doc(alias = "requestAttributeTransportationTypeChange")]
        fn request_attribute_transportation_type_change(
            object: Object, attributes: Attributes of object, transportation: Transportation,
        ) => act(Call::ChangeAttributeTransportation { object, attributes, transportation });

        /// Sets the transportation that the federate's interactions of this class name. A callback confirms it.
        ///
        /// # Errors
        /// `InteractionClassNotPublished`.
        #[doc(alias = "requestInteractionTransportationTypeChange")]
        fn request_interaction_transportation_type_change(class: InteractionClass, transportation: Transportation) =>
            act(Call::ChangeInteractionTransportation { class, transportation });

        /// Asks for the callback `ReportAttributeTransportationType`.
        #[doc(alias = "queryAttributeTransportationType")]
        fn query_attribute_transportation_type(object: Object, attribute: Attribute of object) =>
            act(Call::QueryAttributeTransportation { object, attribute });
    }

    /// Gives a reserved name back.
    ///
    /// # Errors
    /// `ObjectInstanceNameNotReserved`.
    #[doc(alias = "releaseObjectInstanceName")]
    pub fn release_object_instance_name(&mut self, name: &str) -> Result<()> {
        self.release_multiple_object_instance_name([name])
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
