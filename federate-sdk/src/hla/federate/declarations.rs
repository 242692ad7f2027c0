//! Declaration management (IEEE 1516.1-2010, clause 5), and the advisory switches.

use tidewarp_protocol::Call;

use super::Federate;
use super::plain::plain;
use crate::hla::{Advisory, AttributeHandle, Designator, InteractionClassHandle, ObjectClassHandle, Result};

/// Declaration management. Declarations add to those made before. Callbacks that the RTI issued before a subscription
/// ended are still handed out.
impl Federate {
    plain! {
        /// Declares that the federate sends this very class.
        #[doc(alias = "publishInteractionClass")]
        fn publish_interaction_class(class: InteractionClass) => act(Call::PublishInteraction { class });

        /// Declares that it does so no longer.
        #[doc(alias = "unpublishInteractionClass")]
        fn unpublish_interaction_class(class: InteractionClass) => act(Call::UnpublishInteraction { class });

        /// Asks for the interactions of this class and its subclasses.
        #[doc(alias = "subscribeInteractionClass")]
        fn subscribe_interaction_class(class: InteractionClass) =>
            act(Call::SubscribeInteraction { class, passive: false, regions: None });

        /// Subscribes without causing an advisory to the publishers.
        #[doc(alias = "subscribeInteractionClassPassively")]
        fn subscribe_interaction_class_passively(class: InteractionClass) =>
            act(Call::SubscribeInteraction { class, passive: true, regions: None });

        /// Ends the subscription. The RTI drops the queued interactions that no other subscription covers.
        #[doc(alias = "unsubscribeInteractionClass")]
        fn unsubscribe_interaction_class(class: InteractionClass) =>
            act(Call::UnsubscribeInteraction { class, regions: None });

        /// Declares that the federate can own these attributes of objects that it knows as this class. It owns them in
        /// the objects that it registers from here on.
        #[doc(alias = "publishObjectClassAttributes")]
        fn publish_object_class_attributes(class: ObjectClass, attributes: Attributes of class) =>
            act(Call::PublishAttributes { class, attributes });

        /// Unpublishes every attribute of the class, and gives up those that the federate owns.
        ///
        /// # Errors
        /// `OwnershipAcquisitionPending`.
        #[doc(alias = "unpublishObjectClass")]
        fn unpublish_object_class(class: ObjectClass) => act(Call::UnpublishAttributes { class, attributes: None });

        /// Unpublishes these attributes, and gives up those that the federate owns. `HLAprivilegeToDeleteObject` goes
        /// with the last of them, unless it was published by name.
        ///
        /// # Errors
        /// `OwnershipAcquisitionPending`.
        #[doc(alias = "unpublishObjectClassAttributes")]
        fn unpublish_object_class_attributes(class: ObjectClass, attributes: Attributes of class) =>
            act(Call::UnpublishAttributes { class, attributes: Some(attributes) });

        /// Asks to discover the objects of this class and its subclasses, and for the updates of these attributes.
        #[doc(alias = "subscribeObjectClassAttributes")]
        fn subscribe_object_class_attributes(class: ObjectClass, attributes: Attributes of class) =>
            act(Call::SubscribeAttributes { class, attributes, passive: false });

        /// Subscribes without causing an advisory to the publishers.
        #[doc(alias = "subscribeObjectClassAttributesPassively")]
        fn subscribe_object_class_attributes_passively(class: ObjectClass, attributes: Attributes of class) =>
            act(Call::SubscribeAttributes { class, attributes, passive: true });

        /// Ends the subscription to every attribute of the class, except those made with regions. Discovered objects
        /// stay known.
        #[doc(alias = "unsubscribeObjectClass")]
        fn unsubscribe_object_class(class: ObjectClass) => act(Call::UnsubscribeAttributes { class, attributes: None });

        /// Ends the subscription to these attributes.
        #[doc(alias = "unsubscribeObjectClassAttributes")]
        fn unsubscribe_object_class_attributes(class: ObjectClass, attributes: Attributes of class) =>
            act(Call::UnsubscribeAttributes { class, attributes: Some(attributes) });

        /// Not in the standard: subscribes passively to every class and attribute but the management classes, also to
        /// those of modules that come later. It is for recorders and monitors.
        fn subscribe_to_everything() => act(Call::SubscribeAll);

        /// Turns a kind of advisory callback on. Each starts as the FOM's switches say. Only later changes are told, so
        /// turn it on before publishing or subscribing.
        ///
        /// # Errors
        /// `AttributeScopeAdvisorySwitchIsOn` or its like.
        #[doc(alias("enableAttributeScopeAdvisorySwitch", "enableAttributeRelevanceAdvisorySwitch"))]
        #[doc(alias("enableObjectClassRelevanceAdvisorySwitch", "enableInteractionRelevanceAdvisorySwitch"))]
        fn enable_advisory_switch(advisory: Advisory) => act(Call::SetAdvisory { advisory, on: true });

        /// Turns it off.
        ///
        /// # Errors
        /// `AttributeScopeAdvisorySwitchIsOff` or its like.
        #[doc(alias("disableAttributeScopeAdvisorySwitch", "disableAttributeRelevanceAdvisorySwitch"))]
        #[doc(alias("disableObjectClassRelevanceAdvisorySwitch", "disableInteractionRelevanceAdvisorySwitch"))]
        fn disable_advisory_switch(advisory: Advisory) => act(Call::SetAdvisory { advisory, on: false });
    }

    /// Publishes every attribute of the class.
    pub fn publish_object_class(&mut self, class: impl Designator<ObjectClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.publish_object_class_attributes(class, self.fom()[class].attributes.clone())
    }

    /// Subscribes to every attribute of the class.
    pub fn subscribe_object_class(&mut self, class: impl Designator<ObjectClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.subscribe_object_class_attributes(class, self.fom()[class].attributes.clone())
    }
}
