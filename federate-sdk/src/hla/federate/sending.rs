//! Interactions, updates and deletions (IEEE 1516.1-2010, 6.10 to 6.15).

use bytes::Bytes;
use tidewarp_protocol::{Call, Stamp, Values, refuse};

use super::Federate;
use crate::Time;
use crate::hla::objects::{Came, Removal};
use crate::hla::{
    AttributeHandle, Designator, InteractionClassHandle, Message, MessageRetractionHandle, ObjectInstanceHandle, Order,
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
        let class = class.key().find(&self.fom)?;
        let stamp = self.prepare_interaction(class, message)?;
        self.session.post_message(|frame| {
            Call::write_interaction(frame, class, &self.parameters.packed, &message.tag, stamp)
        })?;
        Ok(self.sent(stamp))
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
        let (class, regions) = (class.key().find(&self.fom)?, Vec::from_iter(regions));
        let stamp = self.prepare_interaction(class, message)?;
        let values = Values::from_packed(self.parameters.packed.clone());
        let fit = regions.iter().all(|region| self.region_fits(*region, &self.fom[class].dimensions));
        let call =
            Call::SendInteraction { class, values, tag: message.tag.clone().into(), stamp, regions: Some(regions) };
        if fit {
            self.session.post_message(|frame| call.write(0, frame))?;
        } else {
            // The RTI knows best what is wrong with a region, such as whose it is.
            self.act(call)?;
        }
        Ok(self.sent(stamp))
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
        let (object, known) = self.objects.find(object.key())?;
        self.attributes.resolve(&self.fom, known.class, message)?;
        self.check_running()?;
        let order = known.order_of(&self.fom, &self.attributes.members)?;
        let stamp = self.stamp(order, message.time(self.clock.tick)?)?;
        if let Some(deletion) = known.removal.filter(|removal| removal.by.federate == self.handle)
            && stamp.is_some_and(|stamp| stamp.serial > 0 && stamp.time > deletion.time)
        {
            let (name, time) = (&known.name, self.clock.tick.format_time(deletion.time));
            refuse!(InvalidLogicalTime, "the federate has deleted `{name}` at {time}; stamp the update no later");
        }
        self.attributes.pack(&self.fom, message)?;
        self.session
            .post_message(|frame| Call::write_update(frame, object, &self.attributes.packed, &message.tag, stamp))?;
        Ok(self.sent(stamp))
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

    fn delete(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        tag: &[u8],
        time: Option<impl Designator<Time>>,
    ) -> Result<Option<MessageRetractionHandle>> {
        let (object, known) = self.objects.find(object.key())?;
        self.check_running()?;
        let Some(&order) = known.owned.get(&AttributeHandle::PRIVILEGE_TO_DELETE) else {
            refuse!(DeletePrivilegeNotHeld, "to delete `{}`, first acquire its HLAprivilegeToDeleteObject", known.name);
        };
        let stamp = self.stamp(order, time.map(|time| time.key().read(self.clock.tick)).transpose()?)?;
        self.act(Call::Delete { object, tag: Bytes::copy_from_slice(tag), stamp })?;
        let handle = self.sent(stamp);
        let removal = handle.zip(stamp).map(|(by, stamp)| Removal { by, time: stamp.time, came: Came::Early });
        self.objects.remove(object, removal);
        Ok(handle)
    }

    /// Checks an interaction, and packs its values.
    #[inline]
    fn prepare_interaction(
        &mut self,
        class: InteractionClassHandle,
        message: &Message<ParameterHandle>,
    ) -> Result<Option<Stamp>> {
        self.parameters.resolve(&self.fom, class, message)?;
        self.check_running()?;
        let stamp = self.stamp(self.published_order(class)?, message.time(self.clock.tick)?)?;
        self.parameters.pack(&self.fom, message)?;
        Ok(stamp)
    }

    #[inline]
    fn published_order(&self, class: InteractionClassHandle) -> Result<Order> {
        match self.published.get(&class) {
            Some(order) => Ok(*order),
            None => refuse!(
                InteractionClassNotPublished,
                "the federate does not publish `{}`; publish that very class before sending it",
                self.fom[class].name
            ),
        }
    }

    /// The stamp of the next message. Its serial is 0 unless it goes in timestamp order.
    #[inline]
    fn stamp(&self, order: Order, time: Option<Time>) -> Result<Option<Stamp>> {
        let Some(time) = time else { return Ok(None) };
        let ordered = order == Order::Timestamp && self.clock.is_regulating();
        if ordered {
            self.clock.check_stamp(time)?;
        }
        Ok(Some(Stamp { time, serial: if ordered { self.stamps.serial + 1 } else { 0 }, rank: None }))
    }

    #[inline]
    fn sent(&mut self, stamp: Option<Stamp>) -> Option<MessageRetractionHandle> {
        self.stamps.push(stamp.filter(|stamp| stamp.serial > 0)?.time, self.clock.time);
        Some(MessageRetractionHandle { federate: self.handle, serial: self.stamps.serial })
    }
}
