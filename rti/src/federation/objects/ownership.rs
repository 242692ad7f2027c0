//! Ownership management (IEEE 1516.1-2010, clause 7).
//!
//! An attribute changes hands in one step, within a call of its owner or while it has none. So there are never two
//! owners, and an owner loses an attribute only by its own doing. Acquirers are served in the order they asked.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, refuse};

use super::{Life, Slot};
use crate::federation::Outcome;
use crate::federation::config::kept_tag;
use crate::federation::execution::Federation;

/// What is under way for one attribute.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Transfer {
    /// The tag with which it is offered: its owner is divesting it by negotiation, or it has been given up.
    offer: Option<Bytes>,
    offered_to: BTreeSet<FederateHandle>,
    confirmation_requested: bool,
    acquirers: Vec<Acquirer>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Acquirer {
    federate: FederateHandle,
    /// None if it takes the attribute only if available, and never has the owner asked.
    tag: Option<Bytes>,
    release_requested: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum News {
    Acquired(Bytes),
    Unavailable,
    Release(Bytes),
    Confirm,
    Assume(Bytes),
}

/// The callbacks of one call, so that a federate gets each kind once with all its attributes.
#[derive(Default)]
struct Bulletin(BTreeMap<(News, FederateHandle), Vec<AttributeHandle>>);

impl Bulletin {
    fn add(&mut self, to: FederateHandle, news: News, attribute: AttributeHandle) {
        self.0.entry((news, to)).or_default().push(attribute);
    }
}

impl Slot {
    fn acquirers(&self) -> &[Acquirer] {
        self.transfer.as_ref().map_or(&[], |transfer| &transfer.acquirers)
    }

    fn acquirer(&self, federate: FederateHandle) -> Option<&Acquirer> {
        self.acquirers().iter().find(|acquirer| acquirer.federate == federate)
    }

    fn is_offered(&self) -> bool {
        self.transfer.as_ref().is_some_and(|transfer| transfer.offer.is_some())
    }

    fn transfer(&mut self) -> &mut Transfer {
        self.transfer.get_or_insert_default()
    }

    /// Asks the owner for whatever the acquirers now need of it.
    fn pursue(&mut self, attribute: AttributeHandle, bulletin: &mut Bulletin) {
        let (Some(owner), Some(transfer)) = (self.owner, &mut self.transfer) else { return };
        if transfer.offer.is_some() {
            let wanted = !transfer.acquirers.is_empty();
            if !std::mem::replace(&mut transfer.confirmation_requested, wanted) && wanted {
                bulletin.add(owner, News::Confirm, attribute);
            }
            return;
        }
        transfer.acquirers.retain_mut(|acquirer| {
            match &acquirer.tag {
                None => bulletin.add(acquirer.federate, News::Unavailable, attribute),
                Some(_) if std::mem::replace(&mut acquirer.release_requested, true) => {}
                Some(tag) => bulletin.add(owner, News::Release(tag.clone()), attribute),
            }
            acquirer.tag.is_some()
        });
        if transfer.acquirers.is_empty() {
            self.transfer = None;
        }
    }
}

impl Federation {
    fn publish(&mut self, object: ObjectInstanceHandle, bulletin: Bulletin) {
        for ((news, to), mut attributes) in bulletin.0 {
            attributes.dedup();
            let notice = match news {
                News::Acquired(tag) => Notice::Acquired { object, attributes, tag },
                News::Unavailable => Notice::Unavailable { object, attributes },
                News::Release(tag) => Notice::RequestRelease { object, attributes, tag },
                News::Confirm => Notice::RequestDivestitureConfirmation { object, attributes },
                News::Assume(tag) => Notice::RequestAssumption { object, attributes, tag },
            };
            if self.known_object(to, object).is_ok() {
                self.tell(to, &notice);
            }
        }
    }

    /// Changes the slots, and sends what follows from that.
    fn negotiate(&mut self, object: ObjectInstanceHandle, attributes: &[AttributeHandle], change: impl Fn(&mut Slot)) {
        let mut bulletin = Bulletin::default();
        for &attribute in attributes {
            let slot = self.slot(object, attribute);
            change(slot);
            slot.pursue(attribute, &mut bulletin);
        }
        self.publish(object, bulletin);
    }

    /// Gives each attribute to its first acquirer, or else leaves it unowned and on offer.
    fn hand_over(&mut self, handle: ObjectInstanceHandle, attributes: &[AttributeHandle], tag: Option<Bytes>) {
        // An update that waits for the start would find its attribute out of everyone's scope by then.
        let object = &self.objects.table[&handle];
        if object.is_alive() && object.slots.iter().any(|(it, slot)| slot.owner.is_some() && attributes.contains(it)) {
            self.release_parked(Some(handle));
        }
        let mut bulletin = Bulletin::default();
        for &attribute in attributes {
            let former = self.slot(handle, attribute).owner;
            former.into_iter().for_each(|former| self.dissociate(former, handle, Some(attribute)));
            let fresh = Slot::new(&self.fom, attribute, None);
            let object = &mut self.objects.table[&handle];
            let Some(slot) = object.slots.get_mut(&attribute) else { continue };
            let Transfer { offer, mut offered_to, mut acquirers, .. } = *slot.transfer.take().unwrap_or_default();
            *slot = Slot { regions: std::mem::take(&mut slot.regions), ..fresh };
            // One who was told to remove the object cannot be told that it has acquired anything. And the former owner
            // of a dead object may not have taken its removal yet, so nobody follows it.
            let dead = object.life == Life::Dead;
            let present = |it: &Acquirer| object.knowers.get(&it.federate).is_some_and(|known| !dead && !known.removed);
            if let Some(first) = acquirers.iter().position(present) {
                let first = acquirers.remove(first);
                slot.owner = Some(first.federate);
                bulletin.add(first.federate, News::Acquired(tag.clone().or(first.tag).unwrap_or_default()), attribute);
                acquirers.iter_mut().for_each(|acquirer| acquirer.release_requested = false);
                slot.transfer().acquirers = acquirers;
                slot.pursue(attribute, &mut bulletin);
            } else {
                offered_to.extend(former);
                let offer = Some(offer.unwrap_or_default());
                *slot.transfer() = Transfer { offer, offered_to, acquirers, confirmation_requested: false };
            }
        }
        self.publish(handle, bulletin);
        self.offer_ownership(handle, None);
        self.rescope_object(handle);
    }

    /// Goes on with what a deletion, now retracted, had put off.
    pub(super) fn resume_transfers(&mut self, handle: ObjectInstanceHandle) {
        let slots = self.objects.table[&handle].slots.iter();
        let wanted = slots.filter(|(_, slot)| slot.owner.is_none() && !slot.acquirers().is_empty());
        self.hand_over(handle, &wanted.map(|(&attribute, _)| attribute).collect::<Vec<_>>(), None);
    }

    /// Offers what is on offer to `only`, or to all, who could take it and have not been asked.
    pub(crate) fn offer_ownership(&mut self, handle: ObjectInstanceHandle, only: Option<FederateHandle>) {
        let Some(object) = self.objects.table.get_mut(&handle).filter(|object| object.is_alive()) else { return };
        let mut bulletin = Bulletin::default();
        for (&attribute, slot) in object.slots.iter_mut().filter(|(_, slot)| slot.is_offered()) {
            let range = only.unwrap_or_default()..=only.unwrap_or(FederateHandle(u32::MAX));
            for (&to, known) in object.knowers.range(range) {
                if slot.owner != Some(to)
                    && slot.acquirer(to).is_none()
                    && self.federates[&to].declared.publishes(known.class, attribute)
                    && slot.transfer().offered_to.insert(to)
                {
                    bulletin.add(to, News::Assume(slot.transfer().offer.clone().unwrap_or_default()), attribute);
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
        self.negotiate(object, &attributes, |slot| slot.transfer().offer = Some(tag.clone()));
        self.offer_ownership(object, None);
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
        if let Some(what) = self.find_slot(object, &attributes, |slot| slot.acquirers().is_empty()) {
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
        self.negotiate(object, &attributes, |slot| {
            let acquirers = std::mem::take(&mut slot.transfer().acquirers);
            *slot.transfer() = Transfer { acquirers, ..Transfer::default() };
        });
        Ok(())
    }

    pub(crate) fn divest_if_wanted(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<Vec<AttributeHandle>> {
        let mut attributes = self.owned_attributes(me, object, attributes)?;
        attributes.retain(|&attribute| !self.slot(object, attribute).acquirers().is_empty());
        self.hand_over(object, &attributes, None);
        Ok(attributes)
    }

    pub(crate) fn deny_release(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        let (attributes, mut bulletin) = (self.owned_attributes(me, object, attributes)?, Bulletin::default());
        for attribute in attributes {
            let slot = self.slot(object, attribute);
            for acquirer in std::mem::take(&mut slot.transfer().acquirers) {
                bulletin.add(acquirer.federate, News::Unavailable, attribute);
            }
            slot.pursue(attribute, &mut bulletin);
        }
        self.publish(object, bulletin);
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
        let insists = |slot: &Slot| tag.is_none() && slot.acquirer(me).is_some_and(|acquirer| acquirer.tag.is_some());
        if let Some(what) = self.find_slot(handle, &attributes, insists) {
            refuse!(AttributeAlreadyBeingAcquired, "the federate is acquiring {what} already; wait, or cancel that");
        }
        if object.is_management() {
            self.tell(me, &Notice::Unavailable { object: handle, attributes });
            return Ok(());
        }
        self.negotiate(handle, &attributes, |slot| {
            let acquirers = &mut slot.transfer().acquirers;
            match acquirers.iter_mut().find(|acquirer| acquirer.federate == me) {
                Some(acquirer) => (acquirer.tag, acquirer.release_requested) = (tag.clone(), false),
                None => acquirers.push(Acquirer { federate: me, tag: tag.clone(), release_requested: false }),
            }
        });
        let unowned: Vec<_> = attributes.into_iter().filter(|&it| self.slot(handle, it).owner.is_none()).collect();
        if !unowned.is_empty() {
            self.hand_over(handle, &unowned, None);
        }
        Ok(())
    }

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
        if let Some(&other) = attributes.iter().find(|it| slots.get(it).is_none_or(|slot| slot.acquirer(me).is_none()))
        {
            let what = self.describe(object, other);
            refuse!(
                AttributeAcquisitionWasNotRequested,
                "the federate is not acquiring {what}, so nothing is cancelled"
            );
        }
        self.negotiate(object, &attributes, |slot| slot.transfer().acquirers.retain(|it| it.federate != me));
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
        self.negotiate(handle, &pending, |slot| {
            slot.transfer().acquirers.retain(|acquirer| acquirer.federate != federate);
            slot.transfer().offered_to.remove(&federate);
        });
        if !owned.is_empty() {
            self.hand_over(handle, &owned, None);
        }
    }
}
