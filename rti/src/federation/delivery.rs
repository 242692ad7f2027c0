//! From a receiver's queue to the receiver.

use tidewarp_protocol::{AttributeHandle, FederateHandle, Notice, Order, Tag, Time, Values};

use super::execution::Federation;
use super::inbox::{Delivery, Message, Subject, View};

impl Federation {
    /// Delivers a message now if the receiver's time state allows it, and else queues it.
    #[inline]
    pub(super) fn offer(&mut self, to: FederateHandle, delivery: Delivery) {
        if let Subject::Update(object) = delivery.message.subject {
            self.note_reflection_queued(to, object);
        }
        let receiver = &mut self.federates[&to];
        // Only a message that was parked during a hold can be in the past; its receiver was not constrained before.
        let timed = |&stamp: &Time| receiver.clock.constrained && Tag::at(stamp) >= receiver.horizon();
        match delivery.message.stamp().filter(timed) {
            Some(_) if receiver.is_optimistic_part() => self.deliver(to, &delivery, Order::Timestamp),
            Some(_) => {
                receiver.inbox.push_timed(delivery);
                self.agenda.touch(to, receiver);
            }
            None if receiver.defers_receive_order() => receiver.inbox.push_receive_order(delivery),
            None => self.deliver(to, &delivery, Order::Receive),
        }
    }

    pub(super) fn deliver_receive_order(&mut self, to: FederateHandle) {
        while let Some(delivery) = self.federates[&to].inbox.pop_receive_order() {
            self.deliver(to, &delivery, Order::Receive);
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
            if let (View::Class(class), true) = (&delivery.view, plain) {
                let Message { values, tag, origin, .. } = &*delivery.message;
                Notice::write_interaction(self.out.buffer(receiver.port), *class, order, values.packed(), tag, origin);
                self.counters.delivered += 1;
                receiver.counters.delivered += 1;
                receiver.interactions_received += 1;
            } else {
                self.deliver(to, &delivery, order);
                receiver = &mut self.federates[&to];
            }
        }
        last
    }

    #[inline]
    fn deliver(&mut self, to: FederateHandle, delivery: &Delivery, order: Order) {
        let message = &*delivery.message;
        let (tag, origin) = (&message.tag, &message.origin);
        match message.subject {
            Subject::Interaction(sent) => {
                let class = if let View::Class(class) = delivery.view { class } else { sent };
                let values = message.values.packed();
                self.tell_with(to, |frame| Notice::write_interaction(frame, class, order, values, tag, origin));
            }
            Subject::Update(object) if self.may_reflect(to, object, message) => {
                let values = delivery.values().packed();
                self.tell_with(to, |frame| Notice::write_reflection(frame, object, order, values, tag, origin));
                self.note_reflection_gone(to, object);
            }
            Subject::Removal(object) if self.note_removal(to, object) => {
                self.tell(to, &Notice::Remove { object, order, tag: tag.clone(), origin: origin.clone() });
            }
            _ => return self.discard(to, delivery),
        }
        let receiver = &mut self.federates[&to];
        self.counters.delivered += 1;
        receiver.counters.delivered += 1;
        receiver.interactions_received += u64::from(matches!(message.subject, Subject::Interaction(_)));
        receiver.reflections_received += u64::from(matches!(message.subject, Subject::Update(_)));
        if let (Some(part), Order::Timestamp) = (&mut receiver.part, order) {
            part.note_delivery(Tag::at(delivery.time()));
            self.agenda.touch(to, receiver);
        }
    }

    /// Accounts for a message that has left the queue of `to` and will never reach it.
    pub(super) fn discard(&mut self, to: FederateHandle, delivery: &Delivery) {
        let sender = self.federates.get_mut(&delivery.message.origin.federate);
        if let Some(receivers) = sender.and_then(|sender| sender.retractable.receivers(&delivery.message)) {
            receivers.retain(|receiver| *receiver != to);
        }
        if let Subject::Update(object) = delivery.message.subject {
            self.note_reflection_gone(to, object);
        }
        self.touch(to);
    }

    /// Drops the queued messages, and the attributes in them, that no subscription of `me` covers any more.
    pub(super) fn drop_unsubscribed(&mut self, me: FederateHandle) {
        let federate = &mut self.federates[&me];
        let declared = &federate.declared;
        let rejected = federate.inbox.sift(|delivery| match delivery.message.subject {
            Subject::Interaction(sent) => {
                // Regions were compared at sending, so only a subscription without any may bring it further down.
                let queued = if let View::Class(class) = delivery.view { class } else { sent };
                let nearest = (declared.nearest_interaction(&self.fom, queued, |_| true))
                    .or_else(|| declared.nearest_interaction(&self.fom, sent, |it| it.everywhere.is_some()));
                nearest.map(|class| delivery.view = View::Class(class)).is_some()
            }
            Subject::Update(object) => {
                let known = self.objects.known(me, object);
                let subscribed = known.and_then(|known| declared.attribute_interests.get(&known.class));
                let wanted =
                    |(attribute, _): &(AttributeHandle, _)| subscribed.is_some_and(|it| it.contains_key(attribute));
                if !delivery.values().iter().all(|pair| wanted(&pair)) {
                    let values: Values = delivery.values().iter().filter(wanted).collect();
                    delivery.view = View::Attributes(Box::new(values));
                }
                !delivery.values().packed().is_empty()
            }
            Subject::Removal(_) => true,
        });
        rejected.iter().for_each(|delivery| self.discard(me, delivery));
    }
}
