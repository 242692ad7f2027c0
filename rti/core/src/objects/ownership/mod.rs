//! Ownership management (IEEE 1516.1-2010, clause 7).
//!
//! An attribute changes hands in one step, within a call of its owner or while it has none. So there are never two
//! owners, and an owner loses an attribute only by its own doing.

mod transfer;

use std::collections::BTreeSet;

use bytes::Bytes;
use tidewarp_protocol::{AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, refuse};

use super::{Life, Slot};
use crate::Outcome;
use crate::config::kept_tag;
use crate::execution::Federation;
pub(super) use transfer::Transfer;
use transfer::{Acquirer, Bulletin, Context, Heading, News};

impl Slot {
    fn acquirer(&self, federate: FederateHandle) -> Option<&Acquirer> {
        self.transfer.as_ref()?.acquirer(federate)
    }

    /// Whether the federate is acquiring it, and not just if it is available.
    fn is_demanded_by(&self, federate: FederateHandle) -> bool {
        self.acquirer(federate).is_some_and(|acquirer| acquirer.tag.is_some())
    }

    fn is_wanted(&self) -> bool {
        self.transfer.as_ref().is_some_and(|transfer| transfer.is_wanted())
    }

    fn is_offered(&self) -> bool {
        self.transfer.as_ref().is_some_and(|transfer| transfer.is_offered())
    }

    /// Changes its transfer, which is kept only while something is under way.
    fn negotiate(
        &mut self,
        attribute: AttributeHandle,
        bulletin: &mut Bulletin,
        change: impl FnOnce(&mut Transfer, &mut Context),
    ) {
        change(self.transfer.get_or_insert_default(), &mut Context { attribute, owner: self.owner, bulletin });
        if !self.is_offered() && !self.is_wanted() {
            self.transfer = None;
        }
    }
}

impl Federation {
    /// A number above that of every earlier request.
    fn number_request(&mut self) -> u64 {
        self.issued.message += 1;
        self.issued.message
    }

    fn publish(&mut self, object: ObjectInstanceHandle, bulletin: Bulletin) {
        for (to, notice) in bulletin.notices(object) {
            if self.known_object(to, object).is_ok() {
                self.tell(to, &notice);
            }
        }
    }

    /// Changes the transfers, and sends what follows from that.
    fn negotiate(
        &mut self,
        object: ObjectInstanceHandle,
        attributes: &[AttributeHandle],
        change: impl Fn(&mut Transfer, &mut Context),
    ) {
        let mut bulletin = Bulletin::default();
        for &attribute in attributes {
            self.slot(object, attribute).negotiate(attribute, &mut bulletin, &change);
        }
        self.publish(object, bulletin);
    }

    /// Gives each attribute to its first acquirer, or else leaves it unowned and on offer.
    fn hand_over(&mut self, handle: ObjectInstanceHandle, attributes: &[AttributeHandle], tag: Option<Bytes>) {
        // An update that waits for the start would find its attribute out of everyone's scope by then.
        let object = &self.objects.table[&handle];
        if object.life != Life::Dead
            && object.slots.iter().any(|(it, slot)| slot.owner.is_some() && attributes.contains(it))
        {
            self.release_parked(Some(handle));
        }
        let (request, mut bulletin) = (self.number_request(), Bulletin::default());
        let (mut owners, mut placed) = (BTreeSet::new(), false);
        for &attribute in attributes {
            let slot = self.slot(handle, attribute);
            placed |= !slot.regions.is_empty();
            owners.insert(slot.owner);
            self.pass_on(handle, attribute, request, &tag, &mut bulletin);
            owners.insert(self.slot(handle, attribute).owner);
        }
        self.publish(handle, bulletin);
        self.offer_to_all(handle, attributes);
        // Between plain federates and without regions, the attributes stay in the scope of everyone else.
        let plain =
            |owner: &Option<_>| owner.and_then(|it| self.federates.get(&it)).is_some_and(|it| it.part.is_none());
        if placed || !owners.iter().all(plain) {
            self.rescope_object(handle);
        } else {
            self.rescope_and_advise(handle, owners.into_iter().flatten());
            self.advise_updates(handle);
        }
    }

    /// One attribute of [`Self::hand_over`]. Its order, transportation and regions do not pass with it.
    fn pass_on(
        &mut self,
        handle: ObjectInstanceHandle,
        attribute: AttributeHandle,
        request: u64,
        tag: &Option<Bytes>,
        bulletin: &mut Bulletin,
    ) {
        let former = self.slot(handle, attribute).owner;
        former.into_iter().for_each(|former| self.dissociate(former, handle, Some(attribute)));
        let object = &mut self.objects.table[&handle];
        let Some(slot) = object.slots.get_mut(&attribute) else { return };
        // One who was told to remove the object cannot be told that it has acquired anything. And the former owner of a
        // dead object may not have taken its removal yet, so nobody follows it.
        let dead = object.life == Life::Dead;
        let present = |federate| object.knowers.get(&federate).is_some_and(|known| !dead && !known.removed);
        let first = slot.transfer.as_mut().and_then(|transfer| transfer.take_first(present));
        let fresh = Slot::new(&self.fom, attribute, first.as_ref().map(|first| first.federate));
        (slot.owner, slot.routing, slot.relevant) = (fresh.owner, fresh.routing, fresh.relevant);
        slot.negotiate(attribute, bulletin, |transfer, cx| match first {
            Some(first) => {
                let tag = tag.clone().or(first.tag).unwrap_or_default();
                cx.bulletin
                    .add(Heading { news: News::Acquired, request: first.request, to: first.federate, tag }, attribute);
                transfer.end_offer(cx);
            }
            None if former.is_none() && transfer.is_offered() => {}
            None => transfer.offer(former, request, Bytes::new(), cx),
        });
    }

    /// Goes on with what a deletion, now retracted, had put off.
    pub(super) fn resume_transfers(&mut self, handle: ObjectInstanceHandle) {
        let slots = self.objects.table[&handle].slots.iter();
        let wanted = slots.filter(|(_, slot)| slot.owner.is_none() && slot.is_wanted());
        self.hand_over(handle, &wanted.map(|(&attribute, _)| attribute).collect::<Vec<_>>(), None);
    }

    /// Offers what is on offer to a federate that has come to know the object, or to publish more of it.
    pub(crate) fn offer_ownership(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) {
        self.make_offers(handle, |_| true, to..=to);
    }

    fn offer_to_all(&mut self, handle: ObjectInstanceHandle, attributes: &[AttributeHandle]) {
        self.make_offers(
            handle,
            |attribute| attributes.contains(attribute),
            FederateHandle(0)..=FederateHandle(u32::MAX),
        );
    }

    fn make_offers(
        &mut self,
        handle: ObjectInstanceHandle,
        among: impl Fn(&AttributeHandle) -> bool,
        federates: std::ops::RangeInclusive<FederateHandle>,
    ) {
        let Some(object) = self.objects.table.get_mut(&handle).filter(|object| object.is_alive()) else { return };
        let mut bulletin = Bulletin::default();
        for (&attribute, slot) in object.slots.iter_mut().filter(|(it, slot)| slot.is_offered() && among(it)) {
            for (&to, known) in object.knowers.range(federates.clone()) {
                if !known.in_line && self.federates[&to].declared.publishes(known.class, attribute) {
                    slot.negotiate(attribute, &mut bulletin, |transfer, cx| transfer.offer_to(to, cx));
                }
            }
        }
        self.publish(handle, bulletin);
    }

    pub(crate) fn divest_unconditionally(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        let attributes = self.owned_attributes(me, object, attributes)?;
        self.hand_over(object, &attributes, None);
        Ok(())
    }

    /// Describes the first of `attributes`, which all have slots, for which `test` holds.
    fn find_slot(
        &self,
        object: ObjectInstanceHandle,
        attributes: &[AttributeHandle],
        test: impl Fn(&Slot) -> bool,
    ) -> Option<String> {
        let slots = &self.objects.table[&object].slots;
        attributes.iter().find(|it| slots.get(it).is_some_and(&test)).map(|&it| self.describe(object, it))
    }

    pub(crate) fn divest_negotiated(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        tag: &[u8],
    ) -> Outcome {
        let (attributes, tag) = (self.owned_attributes(me, object, attributes)?, kept_tag(tag)?);
        if let Some(what) = self.find_slot(object, &attributes, Slot::is_offered) {
            refuse!(AttributeAlreadyBeingDivested, "{what} is being divested already; confirm or cancel that");
        }
        let request = self.number_request();
        self.negotiate(object, &attributes, |transfer, cx| transfer.offer(Some(me), request, tag.clone(), cx));
        self.offer_to_all(object, &attributes);
        Ok(())
    }

    fn divesting_attributes(
        &self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<Vec<AttributeHandle>> {
        let attributes = self.owned_attributes(me, object, attributes)?;
        if let Some(what) = self.find_slot(object, &attributes, |slot| !slot.is_offered()) {
            refuse!(
                AttributeDivestitureWasNotRequested,
                "{what} is not being divested; begin a negotiated divestiture"
            );
        }
        Ok(attributes)
    }

    pub(crate) fn confirm_divestiture(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        tag: &[u8],
    ) -> Outcome {
        let (attributes, tag) = (self.divesting_attributes(me, object, attributes)?, kept_tag(tag)?);
        if let Some(what) = self.find_slot(object, &attributes, |slot| !slot.is_wanted()) {
            refuse!(NoAcquisitionPending, "nobody is acquiring {what}; wait for requestDivestitureConfirmation");
        }
        self.hand_over(object, &attributes, Some(tag));
        Ok(())
    }

    pub(crate) fn cancel_divestiture(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        let attributes = self.divesting_attributes(me, object, attributes)?;
        self.negotiate(object, &attributes, Transfer::end_offer);
        Ok(())
    }

    pub(crate) fn divest_if_wanted(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<Vec<AttributeHandle>> {
        let mut attributes = self.owned_attributes(me, object, attributes)?;
        attributes.retain(|&attribute| self.slot(object, attribute).is_wanted());
        self.hand_over(object, &attributes, None);
        Ok(attributes)
    }

    pub(crate) fn deny_release(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        let attributes = self.owned_attributes(me, object, attributes)?;
        self.negotiate(object, &attributes, Transfer::deny);
        Ok(())
    }

    /// Acquisition; without a tag, only if available.
    pub(crate) fn acquire(
        &mut self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        tag: Option<&[u8]>,
    ) -> Outcome {
        let (attributes, tag) = (self.known_attributes(me, handle, attributes)?, tag.map(kept_tag).transpose()?);
        let (object, class) = self.known_object(me, handle)?;
        let (declared, class_name) = (&self.federates[&me].declared, &self.fom[class].name);
        if !declared.attributes.contains_key(&class) {
            refuse!(ObjectClassNotPublished, "the federate knows `{}` as `{class_name}`; publish that", object.name);
        }
        if let Some(&attribute) = attributes.iter().find(|&&it| !declared.publishes(class, it)) {
            let name = &self.fom[attribute].name;
            refuse!(
                AttributeNotPublished,
                "the federate does not publish `{name}` of `{class_name}`; publish it first"
            );
        }
        if let Some(what) = self.find_slot(handle, &attributes, |slot| slot.owner == Some(me)) {
            refuse!(FederateOwnsAttributes, "the federate owns {what} already; ask only for the others");
        }
        let insists = |slot: &Slot| tag.is_none() && slot.is_demanded_by(me);
        if let Some(what) = self.find_slot(handle, &attributes, insists) {
            refuse!(AttributeAlreadyBeingAcquired, "the federate is acquiring {what} already; wait, or cancel that");
        }
        if object.is_management() {
            self.tell(me, &Notice::Unavailable { object: handle, attributes });
            return Ok(());
        }
        let request = self.number_request();
        self.negotiate(handle, &attributes, |transfer, cx| transfer.acquire(me, request, tag.clone(), cx));
        let unowned: Vec<_> = attributes.into_iter().filter(|&it| self.slot(handle, it).owner.is_none()).collect();
        if !unowned.is_empty() {
            self.hand_over(handle, &unowned, None);
        }
        Ok(())
    }

    /// A request that was only if available cannot be cancelled (7.15).
    pub(crate) fn cancel_acquisition(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        let attributes = self.known_attributes(me, object, attributes)?;
        if let Some(what) = self.find_slot(object, &attributes, |slot| slot.owner == Some(me)) {
            refuse!(AttributeAlreadyOwned, "the federate has acquired {what} already; divest it instead");
        }
        let slots = &self.objects.table[&object].slots;
        if let Some(&other) = attributes.iter().find(|it| slots.get(it).is_none_or(|slot| !slot.is_demanded_by(me))) {
            let what = self.describe(object, other);
            refuse!(
                AttributeAcquisitionWasNotRequested,
                "the federate is not acquiring {what}, or only if it is available, which cannot be cancelled"
            );
        }
        self.negotiate(object, &attributes, |transfer, _| transfer.cancel(me));
        self.tell(me, &Notice::AcquisitionCancelled { object, attributes });
        Ok(())
    }

    pub(crate) fn owner(
        &self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attribute: AttributeHandle,
    ) -> Outcome<Option<FederateHandle>> {
        self.known_attributes(me, object, vec![attribute])?;
        let object = &self.objects.table[&object];
        Ok(if object.is_management() { Some(FederateHandle::RTI) } else { object.owner(&self.fom, attribute) })
    }

    pub(crate) fn query_ownership(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attribute: AttributeHandle,
    ) -> Outcome {
        let owner = self.owner(me, object, attribute)?;
        self.tell(me, &Notice::Ownership { object, attribute, owner });
        Ok(())
    }

    pub(super) fn check_not_acquiring(
        &self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        among: impl Fn(&AttributeHandle) -> bool,
    ) -> Outcome {
        let mut slots = self.objects.table[&object].slots.iter();
        if let Some((&attribute, _)) = slots.find(|(attribute, slot)| among(attribute) && slot.acquirer(me).is_some()) {
            let what = self.describe(object, attribute);
            refuse!(OwnershipAcquisitionPending, "the federate is acquiring {what}; cancel that first");
        }
        Ok(())
    }

    /// Gives up attributes that `me` is about to unpublish, in every object that it knows as `class`.
    pub(crate) fn give_up_class(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
    ) -> Outcome {
        let objects = self.known_as(me, class);
        for &object in objects.iter().filter(|&&object| self.known_object(me, object).is_ok()) {
            self.check_not_acquiring(me, object, |attribute| attributes.contains(attribute))?;
        }
        for object in objects {
            let owned: Vec<_> = self.objects.table[&object].owned_by(me).filter(|it| attributes.contains(it)).collect();
            if !owned.is_empty() {
                self.hand_over(object, &owned, None);
            }
        }
        Ok(())
    }

    /// Cancels and divests everything of a federate that no longer knows the object.
    pub(super) fn withdraw_from(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        let object = &self.objects.table[&handle];
        let owned: Vec<_> = object.owned_by(federate).collect();
        let pending: Vec<_> = object.slots.iter().filter(|(_, it)| it.transfer.is_some()).map(|(&it, _)| it).collect();
        self.negotiate(handle, &pending, |transfer, _| transfer.forget(federate));
        if !owned.is_empty() {
            self.hand_over(handle, &owned, None);
        }
    }
}
