//! Interactions, updates and deletions (IEEE 1516.1-2010, 6.10 to 6.15).
//!
//! An interaction or update that passes the view's checks waits for no answer, and allocates nothing.

use tidewarp_protocol::{Call, Stamp, Values};

use super::Federate;
use crate::Time;
use crate::hla::{
    AttributeHandle, Designator, InteractionClassHandle, Message, MessageRetractionHandle, ObjectInstanceHandle,
    ParameterHandle, RegionHandle, Result,
};

/// Sending.
///
/// A message goes in timestamp order if it has a timestamp, the federate regulates, and its class or attribute has that
/// order. Only then is there a handle to [retract](Self::retract) it by, and only then does a timestamp below the
/// federate's time plus lookahead fail with `InvalidLogicalTime`. A value that does not fit its data type fails with
/// `CouldNotEncode`.
impl Federate {
    /// Sends an interaction to the subscribers of its class and its superclasses.
    ///
    /// # Errors
    /// `InteractionClassNotPublished`.
    #[doc(alias = "sendInteraction")]
    pub fn send_interaction(
        &mut self,
        class: impl Designator<InteractionClassHandle>,
        message: &Message<ParameterHandle>,
    ) -> Result<Option<MessageRetractionHandle>> {
        let class = class.key().find(self.fom())?;
        let stamp = self.prepare_interaction(class, message)?;
        self.session.post_message(|frame| {
            Call::write_interaction(frame, class, &self.parameters.packed, &message.tag, stamp)
        })?;
        Ok(self.view.record_sent(stamp))
    }

    /// Sends an interaction to those whose subscription overlaps one of these regions.
    ///
    /// # Errors
    /// `InteractionClassNotPublished`, `InvalidRegion`, `InvalidRegionContext`.
    #[doc(alias = "sendInteractionWithRegions")]
    pub fn send_interaction_with_regions(
        &mut self,
        class: impl Designator<InteractionClassHandle>,
        message: &Message<ParameterHandle>,
        regions: impl IntoIterator<Item = RegionHandle>,
    ) -> Result<Option<MessageRetractionHandle>> {
        let (class, regions) = (class.key().find(self.fom())?, Vec::from_iter(regions));
        let stamp = self.prepare_interaction(class, message)?;
        let values = Values::from_packed(self.parameters.packed.clone());
        let fit = regions.iter().all(|region| self.view.regions().fits(*region, &self.fom()[class].dimensions));
        let call =
            Call::SendInteraction { class, values, tag: message.tag.clone().into(), stamp, regions: Some(regions) };
        if fit {
            self.session.post_message(|frame| call.write(0, frame))?;
        } else {
            // The RTI knows best what is wrong with a region, such as whose it is.
            self.session.call(&call)?;
        }
        Ok(self.view.record_sent(stamp))
    }

    /// Gives attributes of an object new values.
    ///
    /// # Errors
    /// `AttributeNotOwned`.
    #[doc(alias = "updateAttributeValues")]
    pub fn update_attribute_values(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        message: &Message<AttributeHandle>,
    ) -> Result<Option<MessageRetractionHandle>> {
        let (object, known) = object.key().find(self.view.objects())?;
        self.attributes.resolve(self.view.fom(), known.class(), message)?;
        self.check_running()?;
        let order = known.order_of(self.view.fom(), &self.attributes.members)?;
        let stamp = self.view.stamp_update(known, order, message.time(self.tick())?)?;
        self.attributes.pack(self.view.fom(), message)?;
        self.session
            .post_message(|frame| Call::write_update(frame, object, &self.attributes.packed, &message.tag, stamp))?;
        Ok(self.view.record_sent(stamp))
    }

    /// Deletes an object. The order is that of its `HLAprivilegeToDeleteObject`.
    ///
    /// # Errors
    /// `DeletePrivilegeNotHeld`.
    #[doc(alias = "deleteObjectInstance")]
    pub fn delete_object_instance(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        tag: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.delete(object, tag.as_ref(), None::<Time>).map(drop)
    }

    /// Deletes an object at a time. Until the federate reaches that time it knows the object, and may send updates
    /// that are stamped no later.
    ///
    /// # Errors
    /// `DeletePrivilegeNotHeld`.
    pub fn delete_object_instance_at(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        tag: impl AsRef<[u8]>,
        time: impl Designator<Time>,
    ) -> Result<Option<MessageRetractionHandle>> {
        self.delete(object, tag.as_ref(), Some(time))
    }

    /// A deletion waits for its answer. It is rare, and the view must not forget an object that the RTI keeps.
    fn delete(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        tag: &[u8],
        time: Option<impl Designator<Time>>,
    ) -> Result<Option<MessageRetractionHandle>> {
        let (object, known) = object.key().find(self.view.objects())?;
        self.check_running()?;
        let order = known.order_of_deletion()?;
        let time = time.map(|time| time.key().read(self.tick())).transpose()?;
        let stamp = self.view.stamp(order, time)?;
        self.act(Call::Delete { object, tag: tag.to_vec().into(), stamp })?;
        Ok(self.view.retraction_handle(stamp))
    }

    /// Checks an interaction, and packs its values.
    /// The order decides which of several mistakes is reported: names, the federate's state, the time, the values.
    #[inline]
    fn prepare_interaction(
        &mut self,
        class: InteractionClassHandle,
        message: &Message<ParameterHandle>,
    ) -> Result<Option<Stamp>> {
        self.parameters.resolve(self.view.fom(), class, message)?;
        self.check_running()?;
        let stamp = self.view.stamp(self.view.interaction_order(class)?, message.time(self.tick())?)?;
        self.parameters.pack(self.view.fom(), message)?;
        Ok(stamp)
    }
}
