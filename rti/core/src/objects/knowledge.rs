//! When a federate begins and ceases to know an object, and which messages about it may reach the federate meanwhile.
//!
//! A timestamped removal can be handed out ahead of its time: to an unconstrained federate, under FQR, to an optimistic
//! part, and in effect to the deleter. It still takes effect at its place in timestamp order (IEEE 1516.1-2010, 6.14,
//! 6.15). A reflection that sorts before it is delivered all the same. One that sorts after it is set aside until the
//! removal is retracted or final.

use std::sync::Arc;

use tidewarp_protocol::{Advisory, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Tag};

use super::object::{Known, Life, Object};
use super::table::{Next, Objects, Services};
use crate::clocks::Clocks;
use crate::message::{Message, Subject, View};

/// What becomes of a message whose turn has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Deliver,
    /// The receiver does not know the object, but may yet.
    SetAside,
    Drop,
}

impl Objects {
    /// Decided when the message is due and not when it is sent, since the receiver may have lost the object meanwhile.
    pub fn fate(&self, clocks: &Clocks, to: FederateHandle, handle: ObjectInstanceHandle, message: &Message) -> Fate {
        let Some(object) = self.table.get(&handle) else { return Fate::Drop };
        match (object.knowers.get(&to), &object.removal) {
            (Some(known), _) if known.awaits_namesake => Fate::SetAside,
            (Some(known), _) if !known.removed => Fate::Deliver,
            (Some(_), Some(removal)) if matches!(message.subject, Subject::Update(_)) => {
                // To an unconstrained federate timestamps mean nothing, so for it the object is simply gone.
                let keeps_time = clocks[to].clock.constrained || removal.origin.federate == to;
                match object.life {
                    _ if keeps_time && message.stamp().is_some() && message.order(removal).is_lt() => Fate::Deliver,
                    Life::Dying { .. } => Fate::SetAside,
                    Life::Alive | Life::Dead => Fate::Drop,
                }
            }
            _ => Fate::Drop,
        }
    }

    /// Calls `add` for each federate that has any of the update's attributes in scope. No region is looked at here.
    pub fn route_update(
        &self,
        object: ObjectInstanceHandle,
        update: &Message,
        mut add: impl FnMut(FederateHandle, View),
    ) {
        let knowers = self.table.get(&object).into_iter().flat_map(|object| &object.knowers);
        for (&to, known) in knowers.filter(|(_, known)| !known.scope.is_empty()) {
            if let Some(view) = View::of_attributes(update, |it| known.scope.binary_search(&it).is_ok()) {
                add(to, view);
            }
        }
    }

    /// All who know the object are told, whatever they still subscribe to (6.15).
    pub fn route_removal(&self, object: ObjectInstanceHandle, mut add: impl FnMut(FederateHandle, View)) {
        let knowers = self.table.get(&object).into_iter().flat_map(|object| object.knowers.keys());
        for &to in knowers {
            add(to, View::Whole);
        }
    }
}

impl Services<'_> {
    /// A deleted object can still be discovered by a federate for which the deletion lies ahead.
    pub(super) fn may_discover(&self, object: &Object, to: FederateHandle) -> bool {
        if object.tentative && !self.clocks[to].takes_tentative() {
            return false;
        }
        let (Life::Dying { time, by }, Some(_)) = (object.life, &object.removal) else {
            return object.is_alive();
        };
        let receiver = &self.clocks[to];
        let ahead = receiver.clock.constrained && receiver.horizon() <= Tag::at(time);
        // Links were checked for those who knew the object when it was deleted, and hold nobody else back.
        let unlinked = self.clocks.get(by).is_none_or(|by| by.links.is_none());
        to != by && (object.removal_parked || (ahead && unlinked))
    }

    /// Enters `to` among those who know the object. It has yet to be told.
    pub(super) fn add_knower(&mut self, handle: ObjectInstanceHandle, to: FederateHandle, class: ObjectClassHandle) {
        let object = &mut self.objects.table[&handle];
        object.knowers.insert(to, Known::new(class));
        self.objects.names.add_namesake(to, &object.name, handle);
        self.objects.by_knower.entry(to).or_default().insert(handle);
    }

    /// Tells a new knower of the object, at once or when its turn among its namesakes comes.
    pub(super) fn introduce(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) {
        let object = &self.objects.table[&handle];
        let removal = object.removal.clone().filter(|_| !object.removal_parked);
        if self.objects.names.first_namesake(to, &object.name).is_none_or(|first| first == handle) {
            self.announce_object(handle, to);
        } else if let Some(known) = self.objects.known_mut(to, handle) {
            known.awaits_namesake = true;
        }
        if let Some(removal) = removal {
            self.objects.next.push_back(Next::SendRemoval { to, removal });
        }
    }

    /// Discovery comes first, since the offers and the scope that follow name the object.
    fn announce_object(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) {
        let Some(known) = self.objects.known_mut(to, handle) else { return };
        known.awaits_namesake = false;
        let (class, attributes) = (known.class, known.scope.clone());
        let object = &self.objects.table[&handle];
        let advised = object.is_alive()
            && !attributes.is_empty()
            && self.declarations.wants_advisory(to, Advisory::AttributeScope);
        let (name, producer, producer_name) = (object.name.clone(), object.producer, object.producer_name.clone());
        self.members.tell(to, &Notice::Discover { object: handle, class, name, producer, producer_name });
        self.offer_ownership(handle, to);
        if advised {
            self.members.tell(to, &Notice::Scope { object: handle, attributes, in_scope: true });
        }
    }

    /// The object is gone for a federate, which may therefore discover the next of that name.
    fn announce_namesake(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle, name: &str) {
        self.objects.names.remove_namesake(federate, name, handle);
        if let Some(next) = self.objects.names.first_namesake(federate, name)
            && self.objects.known(federate, next).is_some_and(|known| known.awaits_namesake)
        {
            self.announce_object(next, federate);
            self.objects.next.push_back(Next::OfferAgain { to: federate, object: next });
        }
    }

    /// `federate` has deleted the object, or has been given its removal.
    pub fn note_removed(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        let Some(known) = self.objects.known_mut(federate, handle) else { return };
        known.removed = true;
        let object = &self.objects.table[&handle];
        if object.life == Life::Dead {
            self.forget(federate, handle);
        } else {
            self.announce_namesake(federate, handle, &object.name.clone());
        }
    }

    /// No reflection of a dead object waits for `to` any more. Returns the removal if that had to follow the last one.
    pub fn note_last_reflection(&mut self, to: FederateHandle, handle: ObjectInstanceHandle) -> Option<Arc<Message>> {
        let known = self.objects.known_mut(to, handle)?;
        let removal = known.removal.take();
        if removal.is_none() && known.removed {
            self.forget(to, handle);
        }
        removal
    }

    /// Ends all that a federate has to do with an object.
    pub fn forget(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        self.objects.by_knower.get_mut(&federate).map(|known| known.remove(&handle));
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        if let Some(known) = object.knowers.remove(&federate) {
            object.count_listener(&known.active, &[]);
        }
        let name = object.name.clone();
        self.objects.next.push_back(Next::DropQueued { to: federate, object: handle });
        self.withdraw_from(federate, handle);
        self.dissociate(federate, handle, None);
        self.advise_updates(handle);
        self.drop_if_unknown(handle);
        self.announce_namesake(federate, handle, &name);
    }
}
