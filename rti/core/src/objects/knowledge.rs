//! When a federate begins and ceases to know an object, and which messages about it may reach the federate meanwhile.
//!
//! A timestamped removal can be handed out ahead of its time: to an unconstrained federate, under FQR, to an optimistic
//! part, and in effect to the deleter. It still takes effect at its place in timestamp order (IEEE 1516.1-2010, 6.14,
//! 6.15). A reflection that sorts before it is delivered all the same. One that sorts after it is set aside until the
//! removal is retracted or final.

use tidewarp_protocol::{Advisory, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Tag};

use super::{Known, Life, Object};
use crate::delivery::Fate;
use crate::execution::Federation;
use crate::message::{Delivery, Message, Subject};

impl Federation {
    /// A deleted object can still be discovered by a federate for which the deletion lies ahead.
    pub(super) fn may_discover(&self, object: &Object, to: FederateHandle) -> bool {
        let (Life::Dying { time, by }, Some(removal)) = (object.life, &object.removal) else {
            return object.is_alive();
        };
        let receiver = &self.federates[&to];
        let ahead = receiver.clock.constrained && receiver.horizon() <= Tag::at(time);
        // Links were checked for those who knew the object when it was deleted, and hold nobody else back.
        let unlinked = self.federates.get(&by).is_none_or(|by| by.links.is_none());
        to != by && (self.parked.contains(removal.sequence) || (ahead && unlinked))
    }

    /// Enters `federate` among those who know the object. It has yet to be told.
    pub(super) fn add_knower(
        &mut self,
        handle: ObjectInstanceHandle,
        federate: FederateHandle,
        class: ObjectClassHandle,
    ) {
        let object = &mut self.objects.table[&handle];
        object.knowers.insert(federate, Known::new(class));
        self.objects.names.join_line(federate, &object.name, handle);
        self.federates[&federate].known.insert(handle);
    }

    /// Tells a new knower of the object, at once or when its turn in the line of namesakes comes.
    pub(super) fn introduce(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) {
        let object = &self.objects.table[&handle];
        let removal = object.removal.clone().filter(|removal| !self.parked.contains(removal.sequence));
        if self.objects.names.first_in_line(to, &object.name).is_none_or(|first| first == handle) {
            self.announce_object(handle, to);
        } else if let Some(known) = self.objects.known_mut(to, handle) {
            known.in_line = true;
        }
        if let Some(removal) = removal {
            self.hand_out(to, Delivery::whole(removal));
        }
    }

    fn announce_object(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) {
        let Some(known) = self.objects.known_mut(to, handle) else { return };
        known.in_line = false;
        let (class, attributes) = (known.class, known.scope.clone());
        let object = &self.objects.table[&handle];
        let advised = object.is_alive() && !attributes.is_empty() && self.wants_advisory(to, Advisory::AttributeScope);
        let (name, producer, producer_name) = (object.name.clone(), object.producer, object.producer_name.clone());
        self.tell(to, &Notice::Discover { object: handle, class, name, producer, producer_name });
        self.offer_ownership(handle, to);
        if advised {
            self.tell(to, &Notice::Scope { object: handle, attributes, in_scope: true });
        }
    }

    /// Takes the object out of a federate's line of namesakes, and announces the next.
    fn leave_line(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle, name: &str) {
        self.objects.names.leave_line(federate, name, handle);
        if let Some(next) = self.objects.names.first_in_line(federate, name)
            && self.objects.known(federate, next).is_some_and(|known| known.in_line)
        {
            self.announce_object(next, federate);
            self.successors.push_back((federate, next));
            self.offer_to_successors();
        }
    }

    /// What was set aside for an object may remove it, and so announce the next. A list keeps the stack flat, however
    /// long the line is.
    fn offer_to_successors(&mut self) {
        if self.successors.len() > 1 {
            return;
        }
        while let Some(&(federate, object)) = self.successors.front() {
            self.offer_again(federate, object);
            self.successors.pop_front();
        }
    }

    #[inline]
    pub(crate) fn fate_by_knowledge(
        &self,
        to: FederateHandle,
        handle: ObjectInstanceHandle,
        message: &Message,
    ) -> Fate {
        let Some(object) = self.objects.table.get(&handle) else { return Fate::Drop };
        match (object.knowers.get(&to), &object.removal) {
            (Some(known), _) if known.in_line => Fate::SetAside,
            (Some(known), _) if !known.removed => Fate::Deliver,
            (Some(_), Some(removal)) if matches!(message.subject, Subject::Update(_)) => {
                // To an unconstrained federate timestamps mean nothing, so for it the object is simply gone.
                let keeps_time = self.federates[&to].clock.constrained || removal.origin.federate == to;
                match object.life {
                    _ if keeps_time && message.stamp().is_some() && message.order(removal).is_lt() => Fate::Deliver,
                    Life::Dying { .. } => Fate::SetAside,
                    Life::Alive | Life::Dead => Fate::Drop,
                }
            }
            _ => Fate::Drop,
        }
    }

    /// `federate` has deleted the object, or has been given its removal.
    pub(crate) fn note_removed(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        let Some(known) = self.objects.known_mut(federate, handle) else { return };
        known.removed = true;
        let object = &self.objects.table[&handle];
        if object.life == Life::Dead {
            self.forget(federate, handle);
        } else {
            self.leave_line(federate, handle, &object.name.clone());
        }
    }

    /// Once no reflection of the object waits for `to`, does what had to follow the last one.
    #[inline]
    pub(crate) fn follow_last_reflection(&mut self, to: FederateHandle, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle).filter(|object| object.life == Life::Dead) else {
            return;
        };
        let Some(known) = object.knowers.get_mut(&to) else { return };
        if self.federates[&to].inbox.about(handle).next().is_some() {
            return;
        }
        if let Some(removal) = known.removal.take() {
            self.offer(to, Delivery::whole(removal));
        } else if known.removed {
            self.forget(to, handle);
        }
    }

    /// Ends all that a federate has to do with an object.
    pub(super) fn forget(&mut self, federate: FederateHandle, handle: ObjectInstanceHandle) {
        self.federates[&federate].known.remove(&handle);
        let Some(object) = self.objects.table.get_mut(&handle) else { return };
        if let Some(known) = object.knowers.remove(&federate) {
            object.count_listener(&known.active, &[]);
        }
        let name = object.name.clone();
        self.drop_queued(federate, self.federates[&federate].inbox.about(handle).cloned().collect());
        self.withdraw_from(federate, handle);
        self.dissociate(federate, handle, None);
        self.advise_updates(handle);
        self.drop_if_unknown(handle);
        self.leave_line(federate, handle, &name);
    }
}
