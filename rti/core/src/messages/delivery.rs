//! From a receiver's queue to the receiver. A message is looked at again when its turn comes, since the receiver may
//! have changed its subscriptions, or lost sight of the object, while it waited.

use std::sync::Arc;

use tidewarp_protocol::{
    FederateHandle, InteractionClassHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Order, Tag, Time,
};

use super::inbox::Place;
use super::table::Services;
use crate::message::{Delivery, Message, SentRegions, Subject, View};
use crate::objects::{Fate, Next};
use crate::regions::{Coverage, Query};

impl Services<'_> {
    /// Delivers a message now if the receiver's time state allows it, and else queues it.
    pub(super) fn offer(&mut self, to: FederateHandle, delivery: Delivery) {
        let (from, receiver) = (delivery.message.origin.federate, &self.clocks[to]);
        // Only a message that was parked or set aside can be in the past: it was sent in receive order to this receiver.
        let timed = |&stamp: &Time| receiver.clock.constrained && Tag::at(stamp) >= receiver.horizon();
        let place = match delivery.message.stamp().filter(timed) {
            // A part counts its deliveries anew after a restore, so none may be withheld in a save.
            Some(_) if receiver.is_optimistic_part() && !self.members.is_frozen() => {
                return self.deliver(to, delivery, Order::Timestamp);
            }
            Some(_) => Place::Timed,
            // During a save it stays where the save finds it, with what the receiver must know to take it.
            None if receiver.defers_receive_order() || self.members.is_frozen() => Place::ReceiveOrder,
            None => return self.deliver(to, delivery, Order::Receive),
        };
        if place == Place::Timed && !receiver.is_touched() {
            self.clocks.touch(to);
        }
        let inbox = self.messages.inbox_mut(to);
        inbox.put(place, delivery);
        if inbox.is_crowded(&self.setting.config.limits) {
            self.note_crowded(from, to);
        }
    }

    pub fn deliver_receive_order(&mut self, to: FederateHandle) {
        while self.messages.inbox(to).receive_order_len() > 0
            && !self.members.is_frozen()
            && let Some(delivery) = self.messages.inbox_mut(to).pop_receive_order()
        {
            self.deliver(to, delivery, Order::Receive);
        }
    }

    /// Delivers the queued messages that are stamped `latest` or earlier, and returns the last one's stamp.
    #[inline]
    pub fn deliver_until(&mut self, to: FederateHandle, latest: Time, order: Order) -> Option<Time> {
        // Every grant asks, and most find nothing.
        if self.messages.inbox(to).timed_len() == 0 { None } else { self.deliver_run(to, latest, order) }
    }

    fn deliver_run(&mut self, to: FederateHandle, latest: Time, order: Order) -> Option<Time> {
        let (mut last, mut inbox) = (None, self.messages.inbox_mut(to));
        let is_plain = self.clocks[to].part.is_none();
        while let Some(delivery) = inbox.pop_timed(latest) {
            last = Some(delivery.time());
            let Message { subject, values, tag, origin, regions, .. } = &*delivery.message;
            // A stream of interactions concerns nothing but its receiver, whose inbox is then looked up only once.
            if let (View::Class(class), true) = (&delivery.view, is_plain && regions.is_none()) {
                let values = values.packed();
                self.members
                    .deliver(to, *subject, |out| Notice::write_interaction(out, *class, order, values, tag, origin));
            } else {
                self.deliver(to, delivery, order);
                inbox = self.messages.inbox_mut(to);
            }
        }
        last
    }

    /// Clears the head of the queue, up to `latest`, of what the receiver is not to get. Returns whether there was any.
    pub fn skip_undeliverable(&mut self, to: FederateHandle, latest: Time) -> bool {
        let mut skipped = false;
        while let Some(first) = self.messages.inbox(to).first_timed().filter(|first| first.time() <= latest)
            && (self.fate(to, &first.message) != Fate::Deliver || self.view_in_regions(to, first).is_none())
            && let Some(delivery) = self.messages.inbox_mut(to).pop_timed(latest)
        {
            self.deliver(to, delivery, Order::Timestamp);
            skipped = true;
        }
        skipped
    }

    fn fate(&self, to: FederateHandle, message: &Message) -> Fate {
        message.subject.object().map_or(Fate::Deliver, |object| self.objects.fate(self.clocks, to, object, message))
    }

    /// What the present regions of `to` leave of a delivery. They are compared only now, since they may move back.
    fn view_in_regions(&self, to: FederateHandle, Delivery { message, view }: &Delivery) -> Option<View> {
        match (&message.regions, message.subject) {
            (SentRegions::Interaction(footprint), Subject::Interaction(sent)) => {
                self.declarations.get(to)?.received_class(self.fom, self.regions, sent, footprint).map(View::Class)
            }
            (SentRegions::Attributes(footprints), Subject::Update(object)) => {
                let class = self.objects.known(to, object)?.class;
                let declared = self.declarations.get(to)?;
                let misses = |attribute| {
                    let Some((_, at)) = footprints.iter().find(|(other, _)| *other == attribute) else { return false };
                    let query = Query::attribute(self.fom, attribute, at);
                    self.regions.coverage(declared.interest(class, attribute), query) == Coverage::Missed
                };
                View::of_attributes(message, |attribute| view.shows(attribute) && !misses(attribute))
            }
            _ => Some(view.clone()),
        }
    }

    /// Looks at the message once more, and then writes it to the receiver, sets it aside or drops it.
    fn deliver(&mut self, to: FederateHandle, delivery: Delivery, order: Order) {
        let Some(view) = self.view_in_regions(to, &delivery) else { return self.discard(to, &delivery.message) };
        let delivery = Delivery { view, ..delivery };
        match self.fate(to, &delivery.message) {
            Fate::Deliver => {}
            Fate::SetAside => return self.messages.inbox_mut(to).put(Place::Aside, delivery),
            Fate::Drop => return self.discard(to, &delivery.message),
        }
        let Message { subject, tag, origin, .. } = &*delivery.message;
        let values = delivery.values();
        let values = values.packed();
        self.members.deliver(to, *subject, |frame| match *subject {
            Subject::Interaction(sent) => {
                let class = if let View::Class(class) = delivery.view { class } else { sent };
                Notice::write_interaction(frame, class, order, values, tag, origin);
            }
            Subject::Update(object) => Notice::write_reflection(frame, object, order, values, tag, origin),
            Subject::Removal(object) => {
                Notice::Remove { object, order, tag: tag.clone(), origin: origin.clone() }.write(frame);
            }
        });
        // A part has yet to take this in, and its floor must allow for it until it has.
        if order == Order::Timestamp {
            self.clocks.note_transient(to, Tag::at(delivery.time()));
        }
        match *subject {
            Subject::Interaction(_) => {}
            Subject::Update(object) => self.follow_last_reflection(to, object),
            Subject::Removal(object) => {
                self.objects().note_removed(to, object);
                self.follow_objects();
            }
        }
    }

    /// Takes the steps that changes to objects have asked for. A step may ask for more, and one loop takes them all, so
    /// the stack stays flat however many namesakes follow each other.
    pub fn follow_objects(&mut self) {
        if std::mem::replace(&mut self.messages.following, true) {
            return;
        }
        while let Some(next) = self.objects.next_step() {
            match next {
                Next::SendRemoval { to, removal } => self.hand_out(to, Delivery::whole(removal)),
                Next::OfferAgain { to, object } => self.offer_again(to, object),
                Next::DropQueued { to, object } => {
                    self.drop_queued(to, self.messages.inbox(to).about(object).cloned().collect());
                }
                Next::Buried { object } => self.follow_burial(object),
            }
        }
        self.messages.following = false;
    }

    /// What waited for the deletion to be retracted waits in vain.
    fn follow_burial(&mut self, object: ObjectInstanceHandle) {
        let knowers = self.objects.get(object).into_iter().flat_map(|object| &object.knowers);
        for (to, removed) in Vec::from_iter(knowers.map(|(&to, known)| (to, known.removed))) {
            if removed {
                self.drop_queued(to, self.messages.inbox(to).aside(object));
            }
            self.follow_last_reflection(to, object);
        }
    }

    /// Once no reflection of a dead object waits for `to`, does what had to follow the last one.
    fn follow_last_reflection(&mut self, to: FederateHandle, object: ObjectInstanceHandle) {
        if self.objects.get(object).is_some_and(|it| it.is_dead())
            && self.messages.inbox(to).about(object).next().is_none()
        {
            if let Some(removal) = self.objects().note_last_reflection(to, object) {
                self.offer(to, Delivery::whole(removal));
            }
            self.follow_objects();
        }
    }

    /// Offers anew what was set aside about an object.
    fn offer_again(&mut self, to: FederateHandle, object: ObjectInstanceHandle) {
        for message in self.messages.inbox(to).aside(object) {
            if let Some((_, delivery)) = self.messages.inbox_mut(to).remove(&message) {
                self.offer(to, delivery);
            }
        }
    }

    /// Takes messages out of a receiver's inbox for good.
    fn drop_queued(&mut self, to: FederateHandle, messages: Vec<Arc<Message>>) {
        for message in messages {
            if self.messages.inbox_mut(to).remove(&message).is_some() {
                self.discard(to, &message);
            }
        }
    }

    /// Accounts for a message that will never reach `to`, which therefore need not hear of its retraction.
    fn discard(&mut self, to: FederateHandle, message: &Message) {
        if let Some(receivers) = self.messages.receivers_of(message) {
            receivers.retain(|receiver| *receiver != to);
        }
        self.note_left_inbox(to, message.subject);
    }

    /// A message has left the inbox of `to` undelivered.
    pub(super) fn note_left_inbox(&mut self, to: FederateHandle, subject: Subject) {
        if let Subject::Update(object) = subject {
            self.follow_last_reflection(to, object);
        }
        self.clocks.touch(to);
    }

    /// Drops the queued interactions that no subscription of `me` covers, since that to `class` has ended.
    pub fn drop_unsubscribed_interactions(&mut self, me: FederateHandle, class: InteractionClassHandle) {
        let queued = self.messages.inbox_mut(me).queued_as(class);
        self.narrow_queued(me, queued);
    }

    /// Drops the attributes in queued updates that `me` no longer subscribes to at `class`.
    pub fn drop_unsubscribed_attributes(&mut self, me: FederateHandle, class: ObjectClassHandle) {
        let (inbox, objects) = (self.messages.inbox(me), self.objects.known_as(self.fom, me, class));
        self.narrow_queued(me, objects.into_iter().flat_map(|object| inbox.about(object).cloned()).collect());
    }

    /// Each goes back to its place with what is left of it, so the order does not change.
    fn narrow_queued(&mut self, me: FederateHandle, messages: Vec<Arc<Message>>) {
        for message in messages {
            let Some((place, delivery)) = self.messages.inbox_mut(me).remove(&message) else { continue };
            match self.subscribed_view(me, &delivery) {
                Some(view) => self.messages.inbox_mut(me).put(place, Delivery { view, ..delivery }),
                None => self.discard(me, &message),
            }
        }
    }

    /// What the present subscriptions of `to` leave of a delivery.
    fn subscribed_view(&self, to: FederateHandle, delivery: &Delivery) -> Option<View> {
        let declared = &self.declarations[to];
        match delivery.message.subject {
            Subject::Interaction(sent) => declared.nearest_interaction(self.fom, sent).map(View::Class),
            Subject::Update(object) => {
                let subscribed = declared.attribute_interests.get(&self.objects.known(to, object)?.class)?;
                View::of_attributes(&delivery.message, |it| delivery.view.shows(it) && subscribed.contains_key(&it))
            }
            Subject::Removal(_) => Some(View::Whole),
        }
    }
}
