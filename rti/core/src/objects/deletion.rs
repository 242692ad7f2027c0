//! The end of an object (IEEE 1516.1-2010, 6.14 to 6.16), and what a federate that leaves does with its own.
//!
//! A deleted object lives on for each federate that knows it until the removal reaches that federate, so reflections
//! that are stamped earlier still arrive.

use std::sync::Arc;

use tidewarp_protocol::{AttributeHandle, FederateHandle, ObjectInstanceHandle, ResignAction, Tag, refuse};

use super::object::Life;
use super::table::{Next, Objects, Services};
use crate::declarations::Routing;
use crate::message::Message;
use crate::types::Outcome;

/// What a federate that resigns lets the RTI do for it (4.10).
struct Permitted {
    cancel: bool,
    delete: bool,
    divest: bool,
}

impl Permitted {
    fn by(action: ResignAction) -> Self {
        use ResignAction::*;
        let all = action == CancelThenDeleteThenDivest;
        Self {
            cancel: all || action == CancelPendingOwnershipAcquisitions,
            delete: all || matches!(action, DeleteObjects | DeleteObjectsThenDivest),
            divest: all || matches!(action, UnconditionallyDivestAttributes | DeleteObjectsThenDivest),
        }
    }
}

impl Objects {
    /// Whether some deletion can no longer be retracted or preceded, if nobody can send below `least`.
    pub fn has_final_deletion(&self, least: Tag) -> bool {
        self.dying.first().is_some_and(|&(time, _)| Tag::at(time) < least)
    }

    /// The object's removal has left the parked messages.
    pub fn note_removal_released(&mut self, handle: ObjectInstanceHandle) {
        if let Some(object) = self.table.get_mut(&handle) {
            object.removal_parked = false;
        }
    }
}

impl Services<'_> {
    fn may_delete(&self, me: FederateHandle, object: ObjectInstanceHandle) -> bool {
        let object = &self.objects.table[&object];
        object.is_alive() && object.owner(self.fom, AttributeHandle::PRIVILEGE_TO_DELETE) == Some(me)
    }

    /// Checks that `me` may delete the object, and returns how the removal is sent.
    pub fn check_delete(&self, me: FederateHandle, handle: ObjectInstanceHandle) -> Outcome<Routing> {
        let (object, _) = self.known_object(me, handle)?;
        if !self.may_delete(me, handle) {
            let (me, name) = (self.members.name_of(me), &object.name);
            refuse!(DeletePrivilegeNotHeld, "`{me}` does not own HLAprivilegeToDeleteObject of `{name}`; acquire it");
        }
        Ok(object.slots[&AttributeHandle::PRIVILEGE_TO_DELETE].routing)
    }

    /// The removal has been sent, or `parked`. Without a timestamp it is final at once.
    pub fn note_deleted(&mut self, handle: ObjectInstanceHandle, removal: Arc<Message>, parked: bool) {
        let (by, stamp) = (removal.origin.federate, removal.stamp());
        if let Some(time) = stamp {
            let object = &mut self.objects.table[&handle];
            (object.life, object.removal, object.removal_parked) = (Life::Dying { time, by }, Some(removal), parked);
            self.objects.dying.insert((time, handle));
        }
        self.note_removed(by, handle);
        if stamp.is_none() {
            self.bury(handle);
        }
    }

    /// Deletes an object for a federate that leaves. The removal overtakes none of the updates that it sent.
    pub fn delete_after_updates(&mut self, handle: ObjectInstanceHandle, removal: &Arc<Message>) {
        for (&to, known) in &mut self.objects.table[&handle].knowers {
            if to == removal.origin.federate {
                known.removed = true;
            } else {
                known.removal = Some(removal.clone());
            }
        }
        self.bury(handle);
    }

    /// Makes a deletion final. After a timestamped one, a federate forgets the object only once its earlier reflections
    /// are in.
    fn bury(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        object.life = Life::Dead;
        if object.removal.is_none() {
            let told = object.knowers.iter().filter(|(_, known)| known.removed).map(|(&federate, _)| federate);
            for federate in Vec::from_iter(told) {
                self.forget(federate, handle);
            }
        }
        self.objects.next.push_back(Next::Buried { object: handle });
        self.drop_if_unknown(handle);
    }

    /// A dead object stays until nobody knows it, since queued reflections and a late removal still name it.
    pub(super) fn drop_if_unknown(&mut self, handle: ObjectInstanceHandle) {
        let objects = &mut self.objects;
        if objects.table.get(&handle).is_some_and(|object| object.life == Life::Dead && object.knowers.is_empty())
            && let Some(object) = objects.table.swap_remove(&handle)
        {
            objects.by_class.remove(&(object.class, handle));
            // The name may be a later object's by now.
            if objects.names.holders.get(&object.name) == Some(&handle) {
                objects.names.holders.remove(&object.name);
            }
        }
    }

    /// Makes final the deletions below `least`.
    pub fn finalize_deletions(&mut self, least: Tag) {
        while self.objects.has_final_deletion(least)
            && let Some((_, object)) = self.objects.dying.pop_first()
        {
            self.bury(object);
        }
    }

    /// A deletion has been retracted. Once what was set aside has gone out, [`Services::resume`] must follow. Returns
    /// whether there was such an object.
    pub fn undelete(&mut self, handle: ObjectInstanceHandle) -> bool {
        let Some(object) = self.objects.table.get_mut(&handle) else { return false };
        let Life::Dying { time, .. } = object.life else { return false };
        (object.life, object.removal, object.removal_parked) = (Life::Alive, None, false);
        self.objects.dying.remove(&(time, handle));
        for (&federate, known) in &mut object.knowers {
            if std::mem::take(&mut known.removed) {
                self.objects.names.add_namesake(federate, &object.name, handle);
                self.objects.next.push_back(Next::OfferAgain { to: federate, object: handle });
            }
        }
        true
    }

    /// Goes on with the discoveries and transfers that a deletion had put off.
    pub fn resume(&mut self, handle: ObjectInstanceHandle) {
        self.rescope_object(handle);
        self.resume_transfers(handle);
    }

    pub fn local_delete(&mut self, me: FederateHandle, handle: ObjectInstanceHandle) -> Outcome {
        self.known_object(me, handle)?;
        self.check_not_acquiring(me, handle, |_| true)?;
        self.check_owns_nothing(me, handle, "divest it, or delete the object")?;
        self.forget(me, handle);
        // Whoever still subscribes discovers it anew.
        self.rescope(handle, &[me]);
        self.advise_updates(handle);
        Ok(())
    }

    fn check_owns_nothing(&self, me: FederateHandle, handle: ObjectInstanceHandle, remedy: &str) -> Outcome {
        let Some(attribute) = self.objects.table[&handle].owned_by(me).next() else { return Ok(()) };
        let (name, what) = (self.members.name_of(me), self.describe(handle, attribute));
        refuse!(FederateOwnsAttributes, "`{name}` owns {what}; {remedy}")
    }

    /// A resignation may leave behind nothing that its action does not deal with (4.10).
    pub fn check_resign_action(&self, me: FederateHandle, action: ResignAction) -> Outcome {
        let permitted = Permitted::by(action);
        for handle in self.objects.known_by(me).filter(|it| self.objects.table[it].is_alive()) {
            if !permitted.cancel {
                self.check_not_acquiring(me, handle, |_| true)?;
            }
            if !permitted.divest && !self.leaving_deletes(me, handle, action) {
                self.check_owns_nothing(me, handle, "resign with an action that divests")?;
            }
        }
        Ok(())
    }

    pub fn leaving_deletes(&self, me: FederateHandle, handle: ObjectInstanceHandle, action: ResignAction) -> bool {
        Permitted::by(action).delete && self.may_delete(me, handle)
    }

    /// A federate that has forgotten all its objects leaves. With the last one, the objects that nobody owns go too.
    pub fn leave(&mut self, me: FederateHandle) {
        self.objects.by_knower.remove(&me);
        self.release_all_names(me);
        if self.members.len() == 1 {
            let orphans = self.objects.table.iter().filter(|(_, object)| !object.is_management());
            for handle in Vec::from_iter(orphans.map(|(&handle, _)| handle)) {
                self.bury(handle);
            }
        }
    }
}
