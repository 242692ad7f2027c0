//! Ownership management (IEEE 1516.1-2010, clause 7).
//!
//! An attribute changes hands in one step, within a call of its owner or while it has none. So there are never two
//! owners, and an owner loses an attribute only by its own doing.

use std::collections::BTreeSet;

use bytes::Bytes;
use tidewarp_protocol::{AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, refuse};

use super::object::{Life, Slot};
use super::table::{Selection, Services};
use super::transfer::{Acquirer, Bulletin, Context, News, Transfer};
use crate::text::kept_tag;
use crate::types::Outcome;

/// One step of a transfer.
type Change<'a> = dyn Fn(&mut Transfer, &mut Context) + 'a;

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
    fn negotiate(&mut self, attribute: AttributeHandle, bulletin: &mut Bulletin, change: &Change) {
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
    /// Nobody is told of an object that it has had the removal of, or has yet to discover.
    fn publish(&mut self, object: ObjectInstanceHandle, bulletin: Bulletin) {
        for (to, notice) in bulletin.notices(object) {
            if self.objects.is_known(to, object) {
                self.members.tell(to, &notice);
            }
        }
    }

    /// Changes the transfers, and sends what follows from that.
    fn negotiate(&mut self, selection: &Selection, change: &Change) {
        let mut bulletin = Bulletin::default();
        for &attribute in &selection.attributes {
            self.slot(selection.object, attribute).negotiate(attribute, &mut bulletin, change);
        }
        self.publish(selection.object, bulletin);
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
        self.make_offers(handle, Some(attributes), None);
        // Between plain federates and without regions, the attributes stay in the scope of everyone else.
        let plain = |owner: &Option<_>| owner.and_then(|it| self.clocks.get(it)).is_some_and(|it| it.part.is_none());
        if placed || !owners.iter().all(plain) {
            self.rescope_object(handle);
        } else {
            self.rescope_and_advise(handle, &Vec::from_iter(owners.into_iter().flatten()));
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
        if let Some(former) = former {
            self.dissociate(former, handle, Some(attribute));
        }
        let object = &mut self.objects.table[&handle];
        let Some(slot) = object.slots.get_mut(&attribute) else { return };
        // One who was told to remove the object cannot be told that it has acquired anything. And the former owner of a
        // dead object may not have taken its removal yet, so nobody follows it.
        let dead = object.life == Life::Dead;
        let present = |federate| object.knowers.get(&federate).is_some_and(|known| !dead && !known.removed);
        let first = slot.transfer.as_mut().and_then(|transfer| transfer.take_first(present));
        let fresh = Slot::new(self.fom, attribute, first.as_ref().map(|first| first.federate));
        (slot.owner, slot.routing, slot.relevant) = (fresh.owner, fresh.routing, fresh.relevant);
        slot.negotiate(attribute, bulletin, &|transfer, cx| match &first {
            Some(first) => {
                let tag = tag.clone().or(first.tag.clone()).unwrap_or_default();
                cx.tell(first.federate, News::Acquired, first.request, tag);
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
        self.make_offers(handle, None, Some(to));
    }

    /// Asks those who know the object and publish an attribute that is on offer to take it (7.4). `among` and `only`
    /// narrow the search to the attributes and the federate for which something has changed.
    fn make_offers(
        &mut self,
        handle: ObjectInstanceHandle,
        among: Option<&[AttributeHandle]>,
        only: Option<FederateHandle>,
    ) {
        let Some(object) = self.objects.table.get_mut(&handle).filter(|object| object.is_alive()) else { return };
        let federates = only.unwrap_or(FederateHandle(0))..=only.unwrap_or(FederateHandle(u32::MAX));
        let mut bulletin = Bulletin::default();
        for (&attribute, slot) in &mut object.slots {
            if !slot.is_offered() || among.is_some_and(|among| !among.contains(&attribute)) {
                continue;
            }
            for (&to, known) in object.knowers.range(federates.clone()) {
                if !known.awaits_namesake && self.declarations[to].publishes(known.class, attribute) {
                    slot.negotiate(attribute, &mut bulletin, &|transfer, cx| transfer.offer_to(to, cx));
                }
            }
        }
        self.publish(handle, bulletin);
    }

    pub fn divest_unconditionally(&mut self, selection: Selection) -> Outcome<HandOver> {
        let owned = self.check_owned(selection)?;
        Ok(HandOver::of(owned.object, owned.attributes))
    }

    pub fn divest_negotiated(&mut self, selection: Selection, tag: &[u8]) -> Outcome {
        let (owned, tag) = (self.check_owned(selection)?, kept_tag(tag)?);
        if let Some(what) = self.find_slot(&owned, Slot::is_offered) {
            refuse!(AttributeAlreadyBeingDivested, "{what} is being divested already; confirm or cancel that");
        }
        let request = self.issued.sequence();
        self.negotiate(&owned, &|transfer, cx| transfer.offer(Some(owned.by), request, tag.clone(), cx));
        self.make_offers(owned.object, Some(&owned.attributes), None);
        Ok(())
    }

    fn check_divesting(&self, selection: Selection) -> Outcome<Selection> {
        let owned = self.check_owned(selection)?;
        if let Some(what) = self.find_slot(&owned, |slot| !slot.is_offered()) {
            refuse!(AttributeDivestitureWasNotRequested, "{what} is not being divested; begin to negotiate first");
        }
        Ok(owned)
    }

    /// Somebody must be acquiring each attribute, or it would be left without an owner (7.6).
    pub fn confirm_divestiture(&mut self, selection: Selection, tag: &[u8]) -> Outcome<HandOver> {
        let (offered, tag) = (self.check_divesting(selection)?, kept_tag(tag)?);
        if let Some(what) = self.find_slot(&offered, |slot| !slot.is_wanted()) {
            refuse!(NoAcquisitionPending, "nobody is acquiring {what}; wait for requestDivestitureConfirmation");
        }
        Ok(HandOver { object: offered.object, attributes: offered.attributes, tag: Some(tag) })
    }

    pub fn cancel_divestiture(&mut self, selection: Selection) -> Outcome {
        self.negotiate(&self.check_divesting(selection)?, &Transfer::end_offer);
        Ok(())
    }

    /// Gives up only what somebody is acquiring, and keeps the rest (7.13).
    pub fn divest_if_wanted(&mut self, selection: Selection) -> Outcome<HandOver> {
        let Selection { object, mut attributes, .. } = self.check_owned(selection)?;
        attributes.retain(|&attribute| self.slot(object, attribute).is_wanted());
        Ok(HandOver::of(object, attributes))
    }

    pub fn deny_release(&mut self, selection: Selection) -> Outcome {
        self.negotiate(&self.check_owned(selection)?, &Transfer::deny);
        Ok(())
    }

    /// Acquisition; without a tag, only if available.
    pub fn acquire(&mut self, selection: Selection, tag: Option<&[u8]>) -> Outcome {
        let (wanted, tag) = (self.check_known(selection)?, tag.map(kept_tag).transpose()?);
        let (me, handle) = (wanted.by, wanted.object);
        let (object, known) = self.known_object(me, handle)?;
        self.declarations[me].check_published(self.fom, known.class, &wanted.attributes)?;
        if let Some(what) = self.find_slot(&wanted, |slot| slot.owner == Some(me)) {
            refuse!(FederateOwnsAttributes, "the federate owns {what} already; ask only for the others");
        }
        if let Some(what) = self.find_slot(&wanted, |slot| tag.is_none() && slot.is_demanded_by(me)) {
            refuse!(AttributeAlreadyBeingAcquired, "the federate is acquiring {what} already; wait, or cancel that");
        }
        // The RTI never lets go of what it owns.
        if object.is_management() {
            self.members.tell(me, &Notice::Unavailable { object: handle, attributes: wanted.attributes });
            return Ok(());
        }
        let request = self.issued.sequence();
        self.negotiate(&wanted, &|transfer, cx| transfer.acquire(me, request, tag.clone(), cx));
        let mut unowned = wanted.attributes;
        unowned.retain(|&attribute| self.slot(handle, attribute).owner.is_none());
        if !unowned.is_empty() {
            self.hand_over(HandOver::of(handle, unowned));
        }
        Ok(())
    }

    /// A request that was only if available cannot be cancelled (7.15).
    pub fn cancel_acquisition(&mut self, selection: Selection) -> Outcome {
        let known = self.check_known(selection)?;
        if let Some(what) = self.find_slot(&known, |slot| slot.owner == Some(known.by)) {
            refuse!(AttributeAlreadyOwned, "the federate has acquired {what} already; divest it instead");
        }
        if let Some(what) = self.find_slot(&known, |slot| !slot.is_demanded_by(known.by)) {
            refuse!(
                AttributeAcquisitionWasNotRequested,
                "the federate is not acquiring {what}, or only if it is available, which cannot be cancelled"
            );
        }
        self.negotiate(&known, &|transfer, _| transfer.cancel(known.by));
        let Selection { by, object, attributes } = known;
        self.members.tell(by, &Notice::AcquisitionCancelled { object, attributes });
        Ok(())
    }

    /// The selection is of one attribute.
    pub fn owner(&self, selection: Selection) -> Outcome<Option<FederateHandle>> {
        let known = self.check_known(selection)?;
        let object = &self.objects.table[&known.object];
        Ok(if object.is_management() { Some(FederateHandle::RTI) } else { object.owner(self.fom, known.attributes[0]) })
    }

    /// What a federate is acquiring may arrive at any moment, so it may not stop publishing or knowing it (5.3, 6.16).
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
        let (objects, mut given_up) = (self.objects.known_as(self.fom, me, class), Vec::new());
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
        let pending = Selection { by: federate, object: handle, attributes: pending };
        self.negotiate(&pending, &|transfer, _| transfer.forget(federate));
        if !owned.is_empty() {
            self.hand_over(HandOver::of(handle, owned));
        }
    }
}
