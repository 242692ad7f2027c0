//! Ownership management (IEEE 1516.1-2010, clause 7).
//!
//! An attribute changes hands in one step, within a call of its owner or while it has none. So there are never two
//! owners, and an owner loses an attribute only by its own doing.

use std::collections::BTreeSet;

use bytes::Bytes;
use tidewarp_protocol::{AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, refuse};

use super::object::{Life, Slot};
use super::table::Services;
use super::transfer::{Acquirer, Bulletin, Context, Heading, News, Transfer};
use crate::text::kept_tag;
use crate::types::Outcome;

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

/// Attributes that their owner gives up. Updates that wait for the start must leave before they are
/// [handed over](Services::hand_over), or they would find their attributes out of everyone's scope.
#[must_use]
pub struct HandOver {
    pub object: ObjectInstanceHandle,
    pub attributes: Vec<AttributeHandle>,
    tag: Option<Bytes>,
}

impl HandOver {
    fn of(object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>) -> Self {
        Self { object, attributes, tag: None }
    }
}

impl Services<'_> {
    fn publish(&mut self, object: ObjectInstanceHandle, bulletin: Bulletin) {
        for (to, notice) in bulletin.notices(object) {
            if self.objects.is_known(to, object) {
                self.members.tell(to, &notice);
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
    pub fn hand_over(&mut self, HandOver { object: handle, ref attributes, tag }: HandOver) {
        let (request, mut bulletin) = (self.issued.sequence(), Bulletin::default());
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
        let plain = |owner: &Option<_>| owner.and_then(|it| self.clocks.get(it)).is_some_and(|it| it.part.is_none());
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
        let fresh = Slot::new(&self.setting.fom, attribute, first.as_ref().map(|first| first.federate));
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
        self.hand_over(HandOver::of(handle, wanted.map(|(&attribute, _)| attribute).collect()));
    }

    /// Offers what is on offer to a federate that has come to know the object, or to publish more of it.
    pub fn offer_ownership(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) {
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
                if !known.awaits_namesake && self.declarations[to].publishes(known.class, attribute) {
                    slot.negotiate(attribute, &mut bulletin, |transfer, cx| transfer.offer_to(to, cx));
                }
            }
        }
        self.publish(handle, bulletin);
    }

    pub fn divest_unconditionally(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<HandOver> {
        Ok(HandOver::of(object, self.owned_attributes(me, object, attributes)?))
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

    pub fn divest_negotiated(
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
        let request = self.issued.sequence();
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

    pub fn confirm_divestiture(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        tag: &[u8],
    ) -> Outcome<HandOver> {
        let (attributes, tag) = (self.divesting_attributes(me, object, attributes)?, kept_tag(tag)?);
        if let Some(what) = self.find_slot(object, &attributes, |slot| !slot.is_wanted()) {
            refuse!(NoAcquisitionPending, "nobody is acquiring {what}; wait for requestDivestitureConfirmation");
        }
        Ok(HandOver { object, attributes, tag: Some(tag) })
    }

    pub fn cancel_divestiture(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        let attributes = self.divesting_attributes(me, object, attributes)?;
        self.negotiate(object, &attributes, Transfer::end_offer);
        Ok(())
    }

    pub fn divest_if_wanted(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<HandOver> {
        let mut attributes = self.owned_attributes(me, object, attributes)?;
        attributes.retain(|&attribute| self.slot(object, attribute).is_wanted());
        Ok(HandOver::of(object, attributes))
    }

    pub fn deny_release(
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
    pub fn acquire(
        &mut self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        tag: Option<&[u8]>,
    ) -> Outcome {
        let (attributes, tag) = (self.known_attributes(me, handle, attributes)?, tag.map(kept_tag).transpose()?);
        let (object, class) = self.known_object(me, handle)?;
        let (declared, class_name) = (&self.declarations[me], &self.setting.fom[class].name);
        if !declared.attributes.contains_key(&class) {
            refuse!(ObjectClassNotPublished, "the federate knows `{}` as `{class_name}`; publish that", object.name);
        }
        if let Some(&attribute) = attributes.iter().find(|&&it| !declared.publishes(class, it)) {
            let name = &self.setting.fom[attribute].name;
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
            self.members.tell(me, &Notice::Unavailable { object: handle, attributes });
            return Ok(());
        }
        let request = self.issued.sequence();
        self.negotiate(handle, &attributes, |transfer, cx| transfer.acquire(me, request, tag.clone(), cx));
        let unowned: Vec<_> = attributes.into_iter().filter(|&it| self.slot(handle, it).owner.is_none()).collect();
        if !unowned.is_empty() {
            self.hand_over(HandOver::of(handle, unowned));
        }
        Ok(())
    }

    /// A request that was only if available cannot be cancelled (7.15).
    pub fn cancel_acquisition(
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
        self.members.tell(me, &Notice::AcquisitionCancelled { object, attributes });
        Ok(())
    }

    pub fn owner(
        &self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attribute: AttributeHandle,
    ) -> Outcome<Option<FederateHandle>> {
        self.known_attributes(me, object, vec![attribute])?;
        let object = &self.objects.table[&object];
        Ok(if object.is_management() { Some(FederateHandle::RTI) } else { object.owner(&self.setting.fom, attribute) })
    }

    pub fn query_ownership(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attribute: AttributeHandle,
    ) -> Outcome {
        let owner = self.owner(me, object, attribute)?;
        self.members.tell(me, &Notice::Ownership { object, attribute, owner });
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
    pub fn give_up_class(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
    ) -> Outcome<Vec<HandOver>> {
        let (objects, mut given_up) = (self.objects.known_as(&self.setting.fom, me, class), Vec::new());
        for &object in objects.iter().filter(|&&object| self.objects.is_known(me, object)) {
            self.check_not_acquiring(me, object, |attribute| attributes.contains(attribute))?;
        }
        for object in objects {
            let owned: Vec<_> = self.objects.table[&object].owned_by(me).filter(|it| attributes.contains(it)).collect();
            if !owned.is_empty() {
                given_up.push(HandOver::of(object, owned));
            }
        }
        Ok(given_up)
    }

    /// Cancels and divests everything of a federate that no longer knows the object.
    pub(super) fn withdraw_from(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        let object = &self.objects.table[&handle];
        let owned: Vec<_> = object.owned_by(federate).collect();
        let pending: Vec<_> = object.slots.iter().filter(|(_, it)| it.transfer.is_some()).map(|(&it, _)| it).collect();
        self.negotiate(handle, &pending, |transfer, _| transfer.forget(federate));
        if !owned.is_empty() {
            self.hand_over(HandOver::of(handle, owned));
        }
    }
}
