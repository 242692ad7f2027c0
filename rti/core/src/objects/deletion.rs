//! The end of an object (IEEE 1516.1-2010, 6.14 to 6.16), and what a federate that leaves does with its own.
//!
//! A deleted object lives on for each federate that knows it until the removal reaches that federate, so reflections
//! that are stamped earlier still arrive.

use std::sync::Arc;

use bytes::Bytes;
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, ObjectInstanceHandle, ResignAction, Stamp, Tag, Values, refuse,
};

use super::Life;
use crate::Outcome;
use crate::execution::Federation;
use crate::message::{Subject, View};
use crate::sending::Sent;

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
        let message = Arc::new(self.compose(me, Subject::Removal(handle), routing, &Values::default(), &tag, stamp)?);
        let Some(time) = message.stamp() else {
            // It takes effect at once, so the updates that wait for the start must leave ahead of it.
            self.release_parked(Some(handle));
            self.post(me, &[message])?;
            self.note_removed(me, handle);
            self.bury(handle);
            return Ok(None);
        };
        let sent = self.post(me, std::slice::from_ref(&message))?;
        let object = &mut self.objects.table[&handle];
        (object.life, object.removal) = (Life::Dying { time, by: me }, Some(message));
        self.objects.dying.insert((time, handle));
        self.note_removed(me, handle);
        self.agenda.unsettle();
        Ok(sent)
    }

    /// Deletes an object for a federate that leaves. The removal overtakes none of the updates that it sent.
    pub(super) fn delete_after_updates(&mut self, by: FederateHandle, handle: ObjectInstanceHandle) {
        self.release_parked(Some(handle));
        let removal = self.compose_untimed(by, Subject::Removal(handle), Values::default());
        for (&to, known) in &mut self.objects.table[&handle].knowers {
            if to == by {
                known.removed = true;
            } else {
                known.removal = Some(removal.clone());
            }
        }
        self.bury(handle);
    }

    /// Makes a deletion final. A federate that has the removal forgets the object once its earlier reflections are in.
    fn bury(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        object.life = Life::Dead;
        let timed = object.removal.is_some();
        let knowers: Vec<_> = object.knowers.iter().map(|(&federate, known)| (federate, known.removed)).collect();
        for (federate, removed) in knowers {
            if removed && !timed {
                self.forget(federate, handle);
                continue;
            }
            if removed {
                self.drop_queued(federate, self.federates[&federate].inbox.aside(handle));
            }
            self.follow_last_reflection(federate, handle);
        }
        self.drop_if_unknown(handle);
    }

    pub(super) fn drop_if_unknown(&mut self, handle: ObjectInstanceHandle) {
        let objects = &mut self.objects;
        if objects.table.get(&handle).is_some_and(|object| object.life == Life::Dead && object.knowers.is_empty())
            && let Some(object) = objects.table.swap_remove(&handle)
        {
            objects.by_class.remove(&(object.class, handle));
            if objects.names.holders.get(&object.name) == Some(&handle) {
                objects.names.holders.remove(&object.name);
            }
        }
    }

    /// Makes final the deletions that can no longer be retracted or preceded.
    #[inline]
    pub(crate) fn finalize_deletions(&mut self) {
        while let Some(&(time, object)) = self.objects.dying.first()
            && !self.hold.is_on()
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
        (object.life, object.removal) = (Life::Alive, None);
        self.objects.dying.remove(&(time, handle));
        let mut told = Vec::new();
        for (&federate, known) in &mut object.knowers {
            if std::mem::take(&mut known.removed) {
                self.objects.names.join_line(federate, &object.name, handle);
                told.push(federate);
            }
        }
        for federate in told {
            self.offer_again(federate, handle);
        }
        self.rescope_object(handle);
        self.resume_transfers(handle);
    }

    pub(crate) fn route_removal(&self, object: ObjectInstanceHandle, mut add: impl FnMut(FederateHandle, View)) {
        let knowers = self.objects.table.get(&object).into_iter().flat_map(|object| object.knowers.keys());
        knowers.for_each(|&to| add(to, View::Whole));
    }

    pub(crate) fn local_delete(&mut self, me: FederateHandle, handle: ObjectInstanceHandle) -> Outcome {
        let (object, _) = self.known_object(me, handle)?;
        self.check_not_acquiring(me, handle, |_| true)?;
        if let Some(attribute) = object.owned_by(me).next() {
            let what = self.describe(handle, attribute);
            refuse!(FederateOwnsAttributes, "`{}` owns {what}; divest it, or delete the object", self.name_of(me));
        }
        self.forget(me, handle);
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
            let Some(object) = self.objects.table.get(&handle) else { continue };
            if steps(action).1 && self.may_delete(me, handle) {
                self.delete_after_updates(me, handle);
                continue;
            }
            if object.owned_by(me).next().is_some() {
                self.release_parked(Some(handle));
            }
            self.forget(me, handle);
        }
        self.release_all_names(me);
        if self.federates.len() == 1 {
            let orphans = self.objects.table.iter().filter(|(_, object)| !object.is_management());
            orphans.map(|(&handle, _)| handle).collect::<Vec<_>>().into_iter().for_each(|handle| self.bury(handle));
        }
    }
}
