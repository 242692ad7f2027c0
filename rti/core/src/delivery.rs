//! From a receiver's queue to the receiver. A message is looked at again when its turn comes, since the receiver may
//! have changed its subscriptions, or lost sight of the object, while it waited.

use std::sync::Arc;

use tidewarp_protocol::{
    FederateHandle, InteractionClassHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Order, Tag, Time,
};

use super::declarations::Coverage;
use super::execution::Federation;
use super::inbox::Place;
use super::message::{Delivery, Message, SentRegions, Subject, View};

/// What becomes of a message whose turn has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Deliver,
    /// The receiver does not know the object, but may yet.
    SetAside,
    Drop,
}

impl Federation {
    /// Delivers a message now if the receiver's time state allows it, and else queues it.
    #[inline]
    pub(super) fn offer(&mut self, to: FederateHandle, delivery: Delivery) {
        let (from, receiver) = (delivery.message.origin.federate, &mut self.federates[&to]);
        // Only a message that was parked or set aside can be in the past: it was sent in receive order to this receiver.
        let timed = |&stamp: &Time| receiver.clock.constrained && Tag::at(stamp) >= receiver.horizon();
        match delivery.message.stamp().filter(timed) {
            Some(_) if receiver.is_optimistic_part() => self.deliver(to, delivery, Order::Timestamp),
            Some(_) => {
                receiver.inbox.put(Place::Timed, delivery);
                self.agenda.touch(to, receiver);
                self.note_queued(from, to);
            }
            // During a save it stays where the save finds it, with what the receiver must know to take it.
            None if receiver.defers_receive_order() || self.saving.in_progress() => {
                receiver.inbox.put(Place::ReceiveOrder, delivery);
                self.note_queued(from, to);
            }
            None => self.deliver(to, delivery, Order::Receive),
        }
    }

    pub(super) fn deliver_receive_order(&mut self, to: FederateHandle) {
        while !self.saving.in_progress()
            && let Some(delivery) = self.federates[&to].inbox.pop_receive_order()
        {
            self.deliver(to, delivery, Order::Receive);
        }
    }

    /// Delivers the queued messages that are stamped `latest` or earlier, and returns the last one's stamp.
    #[inline]
    pub(super) fn deliver_until(&mut self, to: FederateHandle, latest: Time, order: Order) -> Option<Time> {
        let (mut last, mut receiver) = (None, &mut self.federates[&to]);
        let plain = receiver.part.is_none() && !self.saving.in_progress();
        while let Some(delivery) = receiver.inbox.pop_timed(latest) {
            last = Some(delivery.time());
            // A stream of interactions concerns nothing but its receiver, which is then looked up only once.
            if let (View::Class(class), true) = (&delivery.view, plain && delivery.message.regions.is_none()) {
                let Message { values, tag, origin, .. } = &*delivery.message;
                Notice::write_interaction(self.out.buffer(receiver.port), *class, order, values.packed(), tag, origin);
                self.counters.delivered += 1;
                receiver.counters.delivered += 1;
                receiver.interactions_received += 1;
            } else {
                self.deliver(to, delivery, order);
                receiver = &mut self.federates[&to];
            }
        }
        last
    }

    /// Clears the head of the queue, up to `latest`, of what the receiver is not to get. Returns whether there was any.
    #[inline]
    pub(super) fn skip_undeliverable(&mut self, to: FederateHandle, latest: Time) -> bool {
        let mut skipped = false;
        while let Some(first) = self.federates[&to].inbox.first_timed().filter(|first| first.time() <= latest)
            && (self.fate(to, &first.message) != Fate::Deliver || self.view_in_regions(to, first).is_none())
            && let Some(delivery) = self.federates[&to].inbox.pop_timed(latest)
        {
            self.deliver(to, delivery, Order::Timestamp);
            skipped = true;
        }
        skipped
    }

    #[inline]
    fn fate(&self, to: FederateHandle, message: &Message) -> Fate {
        message.subject.object().map_or(Fate::Deliver, |object| self.fate_by_knowledge(to, object, message))
    }

    /// What the present regions of `to` leave of a delivery. They are compared only now, since they may move back.
    #[inline]
    fn view_in_regions(&self, to: FederateHandle, Delivery { message, view }: &Delivery) -> Option<View> {
        match (&message.regions, message.subject) {
            (SentRegions::Interaction(footprint), Subject::Interaction(sent)) => {
                self.received_class(to, sent, footprint).map(View::Class)
            }
            (SentRegions::Attributes(footprints), Subject::Update(object)) => {
                let class = self.objects.known(to, object)?.class;
                let misses = |attribute| {
                    let footprint = footprints.iter().find(|(other, _)| *other == attribute);
                    footprint
                        .is_some_and(|(_, it)| self.attribute_coverage(to, class, attribute, it) == Coverage::Missed)
                };
                View::of_attributes(message, |attribute| view.shows(attribute) && !misses(attribute))
            }
            _ => Some(view.clone()),
        }
    }

    #[inline]
    fn deliver(&mut self, to: FederateHandle, delivery: Delivery, order: Order) {
        let Some(view) = self.view_in_regions(to, &delivery) else { return self.discard(to, &delivery.message) };
        let delivery = Delivery { view, ..delivery };
        match self.fate(to, &delivery.message) {
            Fate::Deliver => {}
            Fate::SetAside => return self.federates[&to].inbox.put(Place::Aside, delivery),
            Fate::Drop => return self.discard(to, &delivery.message),
        }
        let Message { subject, tag, origin, .. } = &*delivery.message;
        let values = delivery.values();
        let values = values.packed();
        match *subject {
            Subject::Interaction(sent) => {
                let class = if let View::Class(class) = delivery.view { class } else { sent };
                self.tell_with(to, |frame| Notice::write_interaction(frame, class, order, values, tag, origin));
            }
            Subject::Update(object) => {
                self.tell_with(to, |frame| Notice::write_reflection(frame, object, order, values, tag, origin));
            }
            Subject::Removal(object) => {
                self.tell(to, &Notice::Remove { object, order, tag: tag.clone(), origin: origin.clone() });
            }
        }
        let receiver = &mut self.federates[&to];
        self.counters.delivered += 1;
        receiver.counters.delivered += 1;
        receiver.interactions_received += u64::from(matches!(subject, Subject::Interaction(_)));
        receiver.reflections_received += u64::from(matches!(subject, Subject::Update(_)));
        if let (Some(part), Order::Timestamp) = (&mut receiver.part, order) {
            part.note_delivery(Tag::at(delivery.time()));
            self.agenda.touch(to, receiver);
        }
        match *subject {
            Subject::Interaction(_) => {}
            Subject::Update(object) => self.follow_last_reflection(to, object),
            Subject::Removal(object) => self.note_removed(to, object),
        }
    }

    /// Offers anew what was set aside about an object.
    pub(super) fn offer_again(&mut self, to: FederateHandle, object: ObjectInstanceHandle) {
        for message in self.federates[&to].inbox.aside(object) {
            if let Some((_, delivery)) = self.federates[&to].inbox.remove(&message) {
                self.offer(to, delivery);
            }
        }
    }

    /// Takes messages out of a receiver's inbox for good.
    pub(super) fn drop_queued(&mut self, to: FederateHandle, messages: Vec<Arc<Message>>) {
        for message in messages {
            if self.federates[&to].inbox.remove(&message).is_some() {
                self.discard(to, &message);
            }
        }
    }

    /// Accounts for a message that will never reach `to`, which therefore need not hear of its retraction.
    fn discard(&mut self, to: FederateHandle, message: &Message) {
        let sender = self.federates.get_mut(&message.origin.federate);
        if let Some(receivers) = sender.and_then(|sender| sender.retractable.receivers(message)) {
            receivers.retain(|receiver| *receiver != to);
        }
        self.note_left_inbox(to, message.subject);
    }

    /// A message has left the inbox of `to` undelivered.
    pub(super) fn note_left_inbox(&mut self, to: FederateHandle, subject: Subject) {
        if let Subject::Update(object) = subject {
            self.follow_last_reflection(to, object);
        }
        self.touch(to);
    }

    /// Drops the queued interactions that no subscription of `me` covers, since that to `class` has changed.
    pub(super) fn drop_unsubscribed_interactions(&mut self, me: FederateHandle, class: InteractionClassHandle) {
        if !self.federates[&me].declared.interaction_interests.contains_key(&class) {
            let queued = self.federates[&me].inbox.queued_as(class);
            self.narrow_queued(me, queued);
        }
    }

    /// Drops the attributes in queued updates that `me` no longer subscribes to at `class`.
    pub(super) fn drop_unsubscribed_attributes(&mut self, me: FederateHandle, class: ObjectClassHandle) {
        let inbox = &self.federates[&me].inbox;
        let queued = self.known_as(me, class).into_iter().flat_map(|object| inbox.about(object).cloned());
        self.narrow_queued(me, queued.collect());
    }

    fn narrow_queued(&mut self, me: FederateHandle, messages: Vec<Arc<Message>>) {
        for message in messages {
            let Some((place, delivery)) = self.federates[&me].inbox.remove(&message) else { continue };
            match self.subscribed_view(me, &delivery) {
                Some(view) => self.federates[&me].inbox.put(place, Delivery { view, ..delivery }),
                None => self.discard(me, &message),
            }
        }
    }

    /// What the present subscriptions of `to` leave of a delivery.
    fn subscribed_view(&self, to: FederateHandle, delivery: &Delivery) -> Option<View> {
        let declared = &self.federates[&to].declared;
        match delivery.message.subject {
            Subject::Interaction(sent) => declared.nearest_interaction(&self.fom, sent).map(View::Class),
            Subject::Update(object) => {
                let subscribed = declared.attribute_interests.get(&self.objects.known(to, object)?.class)?;
                View::of_attributes(&delivery.message, |it| delivery.view.shows(it) && subscribed.contains_key(&it))
            }
            Subject::Removal(_) => Some(View::Whole),
        }
    }
}
