//! The end of an object, and of a federate's knowledge of it.
//!
//! A deleted object lives on for each federate that knows it until the removal reaches that federate, so reflections
//! that are stamped earlier still arrive.

use bytes::Bytes;
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, ObjectInstanceHandle, ResignAction, Stamp, Tag, Values, refuse,
};

use super::Life;
use crate::federation::Outcome;
use crate::federation::execution::Federation;
use crate::federation::inbox::{Delivery, Message, Subject, View};
use crate::federation::sending::Sent;

/// Whether the action cancels acquisitions, deletes objects, and divests attributes.
fn steps(action: ResignAction) -> (bool, bool, bool) {
    match action {
        ResignAction::UnconditionallyDivestAttributes => (false, false, true),
        ResignAction::DeleteObjects => (false, true, false),
        ResignAction::CancelPendingOwnershipAcquisitions => (true, false, false),
        ResignAction::DeleteObjectsThenDivest => (false, true, true),
        ResignAction::CancelThenDeleteThenDivest => (true, true, true),
        ResignAction::NoAction => (false, false, false),
    }
}

impl Federation {
    fn may_delete(&self, me: FederateHandle, object: ObjectInstanceHandle) -> bool {
        let object = &self.objects.table[&object];
        object.is_alive() && object.owner(&self.fom, AttributeHandle::PRIVILEGE_TO_DELETE) == Some(me)
    }

    pub(crate) fn delete(
        &mut self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        tag: Bytes,
        stamp: Option<Stamp>,
    ) -> Sent {
        let (object, _) = self.known_object(me, handle)?;
        if !self.may_delete(me, handle) {
            refuse!(
                DeletePrivilegeNotHeld,
                "`{}` does not own HLAprivilegeToDeleteObject of `{}`; acquire it first",
                self.name_of(me),
                object.name
            );
        }
        let routing = object.slots[&AttributeHandle::PRIVILEGE_TO_DELETE].routing;
        let message = self.compose(me, Subject::Removal(handle), routing, &Values::default(), &tag, stamp)?;
        self.release_parked(Some(handle));
        let time = message.stamp();
        let sent = self.post(me, &[message], None)?;
        self.objects.known_mut(me, handle).into_iter().for_each(|known| known.removed = true);
        match time {
            Some(time) => {
                self.objects.table[&handle].life = Life::Dying { time, by: me };
                self.objects.dying.insert((time, handle));
                self.agenda.unsettle();
            }
            None => self.bury(handle),
        }
        Ok(sent)
    }

    /// Deletes an object for a federate that leaves. The removal overtakes none of the updates that it sent.
    pub(super) fn delete_after_updates(&mut self, by: FederateHandle, handle: ObjectInstanceHandle) {
        self.release_parked(Some(handle));
        let message = self.compose_untimed(by, Subject::Removal(handle), Values::default());
        let mut at_once = Vec::new();
        for (&to, known) in &mut self.objects.table[&handle].knowers {
            match known.queued {
                _ if to == by => known.removed = true,
                0 => at_once.push(to),
                _ => known.removal = Some(message.clone()),
            }
        }
        at_once.into_iter().for_each(|to| self.offer(to, Delivery { message: message.clone(), view: View::Whole }));
        self.bury(handle);
    }

    /// Makes a deletion final.
    fn bury(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        object.life = Life::Dead;
        let told: Vec<_> = object.knowers.iter().filter(|(_, known)| known.removed).map(|(&it, _)| it).collect();
        told.into_iter().for_each(|federate| self.forget(federate, handle));
        self.drop_if_unknown(handle);
    }

    fn drop_if_unknown(&mut self, handle: ObjectInstanceHandle) {
        let objects = &mut self.objects;
        if objects.table.get(&handle).is_some_and(|object| object.life == Life::Dead && object.knowers.is_empty())
            && let Some(object) = objects.table.swap_remove(&handle)
        {
            objects.by_class.remove(&(object.class, handle));
            if objects.names.get(&object.name) == Some(&handle) {
                objects.names.remove(&object.name);
            }
        }
    }

    /// Makes final the deletions that can no longer be retracted or preceded.
    #[inline]
    pub(crate) fn finalize_deletions(&mut self) {
        while let Some(&(time, object)) = self.objects.dying.first()
            && Tag::at(time) < self.lbts.least()
        {
            self.objects.dying.pop_first();
            self.bury(object);
        }
    }

    /// A deletion has been retracted.
    pub(crate) fn undelete(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        let Life::Dying { time, .. } = object.life else { return };
        object.life = Life::Alive;
        object.knowers.values_mut().for_each(|known| known.removed = false);
        self.objects.dying.remove(&(time, handle));
        self.rescope_object(handle);
        self.resume_transfers(handle);
    }

    pub(crate) fn route_removal(&self, object: ObjectInstanceHandle, mut add: impl FnMut(FederateHandle, View)) {
        let knowers = self.objects.table.get(&object).into_iter().flat_map(|object| object.knowers.keys());
        knowers.for_each(|&to| add(to, View::Whole));
    }

    /// Notes that `to` is about to be told of a removal, and returns whether it knows the object.
    pub(crate) fn note_removal(&mut self, to: FederateHandle, handle: ObjectInstanceHandle) -> bool {
        let Some(known) = self.objects.known_mut(to, handle).filter(|known| !known.removed) else { return false };
        known.removed = true;
        if self.objects.table[&handle].life == Life::Dead {
            self.forget(to, handle);
        }
        true
    }

    /// An optimistic part gets a removal early, and sorts it among the reflections itself.
    #[inline]
    pub(crate) fn may_reflect(&self, to: FederateHandle, object: ObjectInstanceHandle, message: &Message) -> bool {
        let early = || message.stamp().is_some() && self.federates[&to].is_optimistic_part();
        self.objects.known(to, object).is_some_and(|known| !known.removed || early())
    }

    #[inline]
    pub(crate) fn note_reflection_queued(&mut self, to: FederateHandle, object: ObjectInstanceHandle) {
        self.objects.known_mut(to, object).into_iter().for_each(|known| known.queued = known.queued.saturating_add(1));
    }

    #[inline]
    pub(crate) fn note_reflection_gone(&mut self, to: FederateHandle, object: ObjectInstanceHandle) {
        let Some(known) = self.objects.known_mut(to, object) else { return };
        known.queued = known.queued.saturating_sub(1);
        if known.queued == 0
            && let Some(message) = known.removal.take()
        {
            self.offer(to, Delivery { message, view: View::Whole });
        }
    }

    /// Ends all that a federate has to do with an object.
    fn forget(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        self.federates.get_mut(&federate).map(|federate| federate.known.remove(&handle));
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        object.knowers.remove(&federate);
        self.withdraw_from(federate, handle);
        self.dissociate(federate, handle, None);
        self.advise_updates(handle);
        self.drop_if_unknown(handle);
    }

    pub(crate) fn local_delete(&mut self, me: FederateHandle, handle: ObjectInstanceHandle) -> Outcome {
        let (object, _) = self.known_object(me, handle)?;
        self.check_not_acquiring(me, handle, |_| true)?;
        if let Some(attribute) = object.owned_by(me).next() {
            let what = self.describe(handle, attribute);
            refuse!(FederateOwnsAttributes, "`{}` owns {what}; divest it, or delete the object", self.name_of(me));
        }
        self.forget(me, handle);
        let about_it =
            |it: &Delivery| matches!(it.message.subject, Subject::Update(it) | Subject::Removal(it) if it == handle);
        for delivery in self.federates[&me].inbox.sift(|delivery| !about_it(delivery)) {
            self.discard(me, &delivery);
        }
        // Whoever still subscribes discovers it anew.
        self.rescope(handle, me);
        self.advise_updates(handle);
        Ok(())
    }

    pub(crate) fn check_resign_action(&self, me: FederateHandle, action: ResignAction) -> Outcome {
        let (cancels, deletes, divests) = steps(action);
        let federate = &self.federates[&me];
        for &handle in federate.known.iter().filter(|&it| self.objects.table[it].is_alive()) {
            if !cancels {
                self.check_not_acquiring(me, handle, |_| true)?;
            }
            let owned = self.objects.table[&handle].owned_by(me).next();
            if let Some(attribute) = owned.filter(|_| !(divests || deletes && self.may_delete(me, handle))) {
                let what = self.describe(handle, attribute);
                refuse!(FederateOwnsAttributes, "`{}` owns {what}; resign with an action that divests", federate.name);
            }
        }
        Ok(())
    }

    /// Whatever the action leaves is divested, since one who is gone can own nothing.
    pub(crate) fn leave_objects(&mut self, me: FederateHandle, action: ResignAction) {
        // Without its subscriptions it discovers nothing while it lets go.
        self.end_attribute_subscriptions(me);
        for handle in std::mem::take(&mut self.federates[&me].known) {
            if steps(action).1 && self.may_delete(me, handle) {
                self.delete_after_updates(me, handle);
            } else {
                self.release_parked(Some(handle));
                self.forget(me, handle);
            }
        }
        self.objects.reserved.retain(|_, holder| *holder != me);
        if self.federates.len() == 1 {
            let orphans = self.objects.table.iter().filter(|(_, object)| !object.is_management());
            orphans.map(|(&handle, _)| handle).collect::<Vec<_>>().into_iter().for_each(|handle| self.bury(handle));
        }
    }
}
