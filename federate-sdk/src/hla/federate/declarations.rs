//! Declaration management (IEEE 1516.1-2010, clause 5), and the advisory switches.

use tidewarp_protocol::Call;

use super::Federate;
use crate::hla::{Advisory, AttributeHandle, Designator, InteractionClassHandle, ObjectClassHandle, Result};

/// Declaration management. Declarations add to those made before. Callbacks that the RTI issued before a subscription
/// ended are still handed out.
impl Federate {
    /// Declares that the federate sends this very class.
    #[doc(alias = "publishInteractionClass")]
    pub fn publish_interaction_class(&mut self, class: impl Designator<InteractionClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::PublishInteraction { class })
    }

    /// Declares that it does so no longer.
    #[doc(alias = "unpublishInteractionClass")]
    pub fn unpublish_interaction_class(&mut self, class: impl Designator<InteractionClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::UnpublishInteraction { class })
    }

    /// Asks for the interactions of this class and its subclasses.
    #[doc(alias = "subscribeInteractionClass")]
    pub fn subscribe_interaction_class(&mut self, class: impl Designator<InteractionClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::SubscribeInteraction { class, passive: false, regions: None })
    }

    /// Subscribes without causing an advisory to the publishers.
    #[doc(alias = "subscribeInteractionClassPassively")]
    pub fn subscribe_interaction_class_passively(
        &mut self,
        class: impl Designator<InteractionClassHandle>,
    ) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::SubscribeInteraction { class, passive: true, regions: None })
    }

    /// Ends the subscription. The RTI drops the queued interactions that no other subscription covers.
    #[doc(alias = "unsubscribeInteractionClass")]
    pub fn unsubscribe_interaction_class(&mut self, class: impl Designator<InteractionClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::UnsubscribeInteraction { class, regions: None })
    }

    /// Publishes every attribute of the class.
    pub fn publish_object_class(&mut self, class: impl Designator<ObjectClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.publish_object_class_attributes(class, self.fom()[class].attributes.clone())
    }

    /// Declares that the federate can own these attributes of objects that it knows as this class. It owns them in the
    /// objects that it registers from here on.
    #[doc(alias = "publishObjectClassAttributes")]
    pub fn publish_object_class_attributes(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (class, attributes) = self.class_members(class, attributes)?;
        self.act(Call::PublishAttributes { class, attributes })
    }

    /// Unpublishes every attribute of the class, and gives up those that the federate owns.
    ///
    /// # Errors
    /// `OwnershipAcquisitionPending`.
    #[doc(alias = "unpublishObjectClass")]
    pub fn unpublish_object_class(&mut self, class: impl Designator<ObjectClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::UnpublishAttributes { class, attributes: None })
    }

    /// Unpublishes these attributes, and gives up those that the federate owns. `HLAprivilegeToDeleteObject` goes with
    /// the last of them, unless it was published by name.
    ///
    /// # Errors
    /// `OwnershipAcquisitionPending`.
    #[doc(alias = "unpublishObjectClassAttributes")]
    pub fn unpublish_object_class_attributes(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (class, attributes) = self.class_members(class, attributes)?;
        self.act(Call::UnpublishAttributes { class, attributes: Some(attributes) })
    }

    /// Subscribes to every attribute of the class.
    pub fn subscribe_object_class(&mut self, class: impl Designator<ObjectClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.subscribe_object_class_attributes(class, self.fom()[class].attributes.clone())
    }

    /// Asks to discover the objects of this class and its subclasses, and for the updates of these attributes.
    #[doc(alias = "subscribeObjectClassAttributes")]
    pub fn subscribe_object_class_attributes(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (class, attributes) = self.class_members(class, attributes)?;
        self.act(Call::SubscribeAttributes { class, attributes, passive: false })
    }

    /// Subscribes without causing an advisory to the publishers.
    #[doc(alias = "subscribeObjectClassAttributesPassively")]
    pub fn subscribe_object_class_attributes_passively(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (class, attributes) = self.class_members(class, attributes)?;
        self.act(Call::SubscribeAttributes { class, attributes, passive: true })
    }

    /// Ends the subscription to every attribute of the class, except those made with regions. Discovered objects stay
    /// known.
    #[doc(alias = "unsubscribeObjectClass")]
    pub fn unsubscribe_object_class(&mut self, class: impl Designator<ObjectClassHandle>) -> Result<()> {
        let class = class.key().find(self.fom())?;
        self.act(Call::UnsubscribeAttributes { class, attributes: None })
    }

    /// Ends the subscription to these attributes.
    #[doc(alias = "unsubscribeObjectClassAttributes")]
    pub fn unsubscribe_object_class_attributes(
        &mut self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (class, attributes) = self.class_members(class, attributes)?;
        self.act(Call::UnsubscribeAttributes { class, attributes: Some(attributes) })
    }

    /// Not in the standard: subscribes passively to every class and attribute but the management classes, also to those
    /// of modules that come later. It is for recorders and monitors.
    pub fn subscribe_to_everything(&mut self) -> Result<()> {
        self.act(Call::SubscribeAll)
    }

    /// Turns a kind of advisory callback on. Each starts as the FOM's switches say. Only later changes are told, so
    /// turn it on before publishing or subscribing.
    ///
    /// # Errors
    /// `AttributeScopeAdvisorySwitchIsOn` or its like.
    #[doc(alias("enableAttributeScopeAdvisorySwitch", "enableAttributeRelevanceAdvisorySwitch"))]
    #[doc(alias("enableObjectClassRelevanceAdvisorySwitch", "enableInteractionRelevanceAdvisorySwitch"))]
    pub fn enable_advisory_switch(&mut self, advisory: Advisory) -> Result<()> {
        self.act(Call::SetAdvisory { advisory, on: true })
    }

    /// Turns it off.
    ///
    /// # Errors
    /// `AttributeScopeAdvisorySwitchIsOff` or its like.
    #[doc(alias("disableAttributeScopeAdvisorySwitch", "disableAttributeRelevanceAdvisorySwitch"))]
    #[doc(alias("disableObjectClassRelevanceAdvisorySwitch", "disableInteractionRelevanceAdvisorySwitch"))]
    pub fn disable_advisory_switch(&mut self, advisory: Advisory) -> Result<()> {
        self.act(Call::SetAdvisory { advisory, on: false })
    }
}
