//! From a send to its receivers.
//!
//! A send is routed and checked for all receivers before the first one is given anything, so a refusal changes nothing.
//! Every message of a federate passes `admit`. One that is parked passes it when it is sent, and the check
//! of links once more for those who have subscribed since.

use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;
use smallvec::SmallVec;
use tidewarp_protocol::{
    Exception, FederateHandle, InteractionClassHandle, MessageRetractionHandle, Notice, ObjectInstanceHandle, Order,
    Origin, ParameterHandle, RegionHandle, Stamp, Tag, Values, refuse,
};

use super::admit::Cargo;
use super::ledger::Outstanding;
use super::parked::ParkedMessage;
use super::table::Services;
use crate::config::MAX_MESSAGE;
use crate::declarations::Routing;
use crate::message::{Delivery, Message, SentRegions, Subject, View};
use crate::objects::Share;
use crate::types::Outcome;

/// Smaller values are copied out of their frame, lest one that waits long keep the whole frame in memory.
const SHARE_FROM: usize = 64 << 10;

/// The handle of a message, if it was sent in timestamp order.
pub type Sent = Outcome<Option<MessageRetractionHandle>>;

/// What a sender gives for one call.
pub struct Content {
    pub values: Values,
    pub tag: Bytes,
    pub stamp: Option<Stamp>,
}

fn detached(bytes: &Bytes) -> Bytes {
    if bytes.is_empty() || bytes.len() >= SHARE_FROM { bytes.clone() } else { Bytes::copy_from_slice(bytes) }
}

impl Services<'_> {
    pub fn send_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        content: &Content,
        regions: Option<Vec<RegionHandle>>,
    ) -> Sent {
        let routing = *self.declarations().routing(me, class)?;
        let item = &self.fom[class];
        let foreign = |(parameter, _): &(ParameterHandle, _)| item.parameters.binary_search(parameter).is_err();
        if let Some((parameter, _)) = content.values.iter().find(foreign) {
            refuse!(InteractionParameterNotDefined, "`{}` has no parameter {parameter}; use its own", item.name);
        }
        let mut sent_in = SentRegions::None;
        if let Some(regions) = &regions {
            self.regions.check_use(me, regions, Some(&item.dimensions), self.fom)?;
            sent_in = SentRegions::Interaction(self.regions.footprint(self.fom, regions, &item.dimensions));
        }
        let message = self.compose(me, Subject::Interaction(class), routing, content)?;
        self.post(me, message.subject, content.stamp, &[Arc::new(Message { regions: sent_in, ..message })])
    }

    /// Sends one message for each order and transportation among the attributes.
    pub fn update(&mut self, me: FederateHandle, object: ObjectInstanceHandle, content: Content) -> Sent {
        let (object, mut messages) = (self.resolve(me, object, content.stamp), SmallVec::<[_; 1]>::new());
        let shares = self.objects().shares_of_update(me, object, content.values, content.stamp)?;
        for Share { routing, values, regions } in shares {
            let share = Content { values, tag: content.tag.clone(), stamp: content.stamp };
            let message = self.compose(me, Subject::Update(object), routing, &share)?;
            let removal = self.objects.get(object).and_then(|object| object.removal.as_ref());
            // It would sort after the sender's own removal at that time, and then reach nobody (6.10 i).
            let tied = removal.filter(|removal| removal.origin.federate == me && removal.stamp() == message.stamp());
            let ahead_of = tied.and_then(|removal| NonZeroU64::new(removal.sequence));
            messages.push(Arc::new(Message { regions, ahead_of, ..message }));
        }
        self.post(me, Subject::Update(object), content.stamp, &messages)
    }

    pub fn delete(&mut self, me: FederateHandle, object: ObjectInstanceHandle, content: &Content) -> Sent {
        let object = self.resolve(me, object, content.stamp);
        let mut routing = self.objects().check_delete(me, object)?;
        // An entity retires at a time, whatever the FOM says of the privilege to delete.
        if self.clocks[me].part.is_some() {
            routing.order = Order::Timestamp;
        }
        let removal = Arc::new(self.compose(me, Subject::Removal(object), routing, content)?);
        let (timed, parked) = (removal.stamp().is_some(), self.held || self.cause_of(me, content.stamp).is_some());
        if !timed {
            // It takes effect at once, so the updates that wait for the start must leave ahead of it.
            self.release_parked(Some(object));
        }
        let sent = self.post(me, removal.subject, content.stamp, std::slice::from_ref(&removal))?;
        self.objects().note_deleted(object, removal, parked);
        self.follow_objects();
        // It may be final already.
        self.clocks.unsettle();
        Ok(sent)
    }

    /// Deletes an object for a federate that leaves, or for the RTI.
    pub fn delete_after_updates(&mut self, by: FederateHandle, object: ObjectInstanceHandle) {
        self.release_parked(Some(object));
        let removal = self.compose_untimed(by, Subject::Removal(object), Values::default());
        self.objects().delete_after_updates(object, &removal);
        self.follow_objects();
    }

    /// Makes a message, in timestamp order if `routing` asks for it, the sender regulates and there is a stamp.
    fn compose(
        &mut self,
        me: FederateHandle,
        subject: Subject,
        routing: Routing,
        content: &Content,
    ) -> Outcome<Message> {
        let &Content { ref values, ref tag, stamp } = content;
        let size = values.packed().len() + tag.len();
        if size > MAX_MESSAGE {
            refuse!(
                LimitExceeded,
                "a message of {size} bytes is past the limit of {} MiB; split it",
                MAX_MESSAGE >> 20
            );
        }
        let (sender, sequence) = (&self.clocks[me], self.issued.sequence());
        let (serial, rank) = match stamp.filter(|_| routing.order == Order::Timestamp && sender.clock.is_regulating()) {
            None => (None, None),
            // A part does not number its messages, so the RTI's sequence serves as their serial.
            Some(stamp) if sender.part.is_some() => (Some(sequence), Some(stamp.rank.unwrap_or_default())),
            // The SDK has found that it goes in receive order, by what the federate knew when it sent.
            Some(Stamp { serial: 0, .. }) => (None, None),
            Some(Stamp { time, serial, .. }) => {
                sender.clock.check_stamp(time)?;
                if serial <= self.messages.ledger(me).last_serial {
                    refuse!(ProtocolViolation, "message serial {serial} is not above the sender's earlier ones");
                }
                (Some(serial), None)
            }
        };
        let origin = Origin {
            federate: me,
            sender: self.members[me].sender.clone(),
            time: stamp.map(|stamp| stamp.time),
            serial,
            rank,
            transportation: routing.transportation,
        };
        let values = Values::from_packed(detached(values.packed()));
        Ok(Message::new(subject, values, detached(tag), origin, sequence))
    }

    /// A receive-order message that stems from the RTI, or from a resignation.
    fn compose_untimed(&mut self, from: FederateHandle, subject: Subject, values: Values) -> Arc<Message> {
        let sender = self.members.get(from).map_or_else(|| "HLAmanager".into(), |from| from.sender.clone());
        Arc::new(Message { values, ..Message::bare(subject, from, sender, None, self.issued.sequence()) })
    }

    /// Sends the messages of one call.
    fn post(&mut self, me: FederateHandle, subject: Subject, stamp: Option<Stamp>, messages: &[Arc<Message>]) -> Sent {
        let cause = self.cause_of(me, stamp);
        if let (None, Some(Stamp { rank: Some(rank), .. })) = (cause, stamp) {
            self.note_final(me, rank.entity, subject);
        }
        let mut targets = std::mem::take(&mut self.messages.targets);
        for message in messages {
            self.route(message, &mut targets);
        }
        let sender = &self.clocks[me];
        for (to, delivery) in &targets {
            self.admit(me, sender, *to, Cargo::Message(&delivery.message))?;
        }
        if let Some((cause, Stamp { time, .. })) = cause.zip(stamp) {
            self.keep(cause, time, subject, messages)?;
            targets.retain(|(to, delivery)| self.clocks[*to].takes_tentative() && delivery.message.stamp().is_some());
        } else if self.held {
            self.park(me, messages)?;
            targets.retain(|(_, delivery)| delivery.message.stamp().is_none());
        }
        let handle = self.note_sent(me, messages, &targets, cause.is_some());
        for (to, delivery) in targets.drain(..) {
            self.offer(to, delivery);
        }
        self.messages.targets = targets;
        Ok(handle)
    }

    /// Keeps those of a call's messages that are in timestamp order until everyone is there.
    fn park(&mut self, me: FederateHandle, messages: &[Arc<Message>]) -> Outcome {
        let (sender, limit) = (&self.clocks[me], self.setting.config.limits.queued_bytes);
        let timed = messages.iter().filter(|message| message.stamp().is_some());
        let bytes: usize = timed.clone().map(|message| message.weight()).sum();
        if bytes > 0 && self.messages.parked.bytes() + bytes > limit && sender.part.is_none() {
            refuse!(
                LimitExceeded,
                "the messages that wait for all federates to arrive would pass the limit of {limit} bytes; advance time \
                 before sending more"
            );
        }
        for message in timed {
            self.messages.parked.put(ParkedMessage { message: message.clone(), floor: sender.clock.floor() });
        }
        Ok(())
    }

    /// Sends the parked messages, or only those about one object, to those who subscribe by now.
    pub fn release_parked(&mut self, only: Option<ObjectInstanceHandle>) {
        while let Some(ParkedMessage { message, floor }) = self.messages.parked.pop(only) {
            let targets = self.targets_of(&message);
            if let Subject::Removal(object) = message.subject {
                // A deleter has let go of its object, so its removal must reach all who have come to know it.
                self.objects.note_removal_released(object);
            } else if let Some(sender) = self.clocks.get(message.origin.federate) {
                let check =
                    |(to, _): &(FederateHandle, _)| self.check_link(sender, floor, *to, Cargo::Message(&message));
                if let Err(exception) = targets.iter().try_for_each(check) {
                    self.refuse_parked(&message, exception);
                    continue;
                }
            }
            for (to, delivery) in targets {
                self.hand_out(to, delivery);
            }
        }
    }

    /// Tells the sender as of any send that did not wait for an answer.
    fn refuse_parked(&mut self, message: &Message, exception: Exception) {
        let from = message.origin.federate;
        let call = if matches!(message.subject, Subject::Update(_)) { "Update" } else { "SendInteraction" };
        self.members.count(from, |counters| counters.refused += 1);
        self.members.tell(from, &Notice::Refused { ticket: 0, call: call.into(), exception });
    }

    /// Gives a message that was sent earlier to one more receiver, whom a retraction must then reach too.
    pub(super) fn hand_out(&mut self, to: FederateHandle, delivery: Delivery) {
        if let Some(receivers) = self.messages.receivers_of(&delivery.message) {
            receivers.push(to);
        }
        self.offer(to, delivery);
    }

    /// Sends a message of the management model to one federate, or else to all who subscribe.
    pub fn send_from_rti(&mut self, subject: Subject, values: Values, only: Option<FederateHandle>) {
        let message = self.compose_untimed(FederateHandle::RTI, subject, values);
        let targets = match only {
            Some(to) => vec![(to, Delivery::whole(message))],
            None => self.targets_of(&message),
        };
        for (to, delivery) in targets {
            if !matches!(subject, Subject::Update(_)) || self.has_room_for_reports(to) {
                self.offer(to, delivery);
            }
        }
    }

    pub(super) fn targets_of(&mut self, message: &Arc<Message>) -> Vec<(FederateHandle, Delivery)> {
        let mut targets = Vec::new();
        self.route(message, &mut targets);
        targets
    }

    /// Adds the message's receivers to `targets`. Nobody hears itself, and the parts of a model count as one.
    fn route(&mut self, message: &Arc<Message>, targets: &mut Vec<(FederateHandle, Delivery)>) {
        let from = message.origin.federate;
        // What a part sends in timestamp order has a rank, which spares the others a look-up.
        let from_part =
            message.origin.rank.is_some() || (message.stamp().is_none() && self.clocks.part(from).is_some());
        let add = |to: FederateHandle, view: View| {
            if to != from {
                targets.push((to, Delivery { message: message.clone(), view }));
            }
        };
        match message.subject {
            Subject::Interaction(class) => self.declarations().route(class, &message.regions, add),
            Subject::Update(object) => self.objects.route_update(object, message, add),
            Subject::Removal(object) => self.objects.route_removal(object, add),
        }
        if from_part {
            targets.retain(|&(to, _)| !self.clocks.same_model(from, to));
        }
    }

    /// Counts the messages of one call, and enters those that can be retracted in the sender's ledger.
    fn note_sent(
        &mut self,
        me: FederateHandle,
        messages: &[Arc<Message>],
        targets: &[(FederateHandle, Delivery)],
        tentative: bool,
    ) -> Option<MessageRetractionHandle> {
        let mut handle = None;
        for message in messages {
            self.members.count_sent(me, Some(message.subject), message.values.packed().len());
            let (Some(time), Some(serial)) = (message.stamp(), message.origin.serial) else { continue };
            handle = message.origin.retraction();
            let (sender, ledger) = (&self.clocks[me], &mut self.messages.ledgers[&me]);
            ledger.last_serial = serial;
            // All else that a part sends is committed.
            if tentative || (sender.part.is_none() && Tag::at(time) > sender.clock.floor_at(sender.clock.time, false)) {
                let receivers = targets.iter().filter(|(_, delivery)| Arc::ptr_eq(&delivery.message, message));
                let (receivers, subject) = (receivers.map(|(to, _)| *to).collect(), message.subject);
                let entry = Outstanding { serial, time, sequence: message.sequence, subject, receivers, struck: false };
                // A tentative message cannot be made final from here, and has a limit in bytes instead.
                ledger.enter(entry, if tentative { usize::MAX } else { self.setting.config.limits.retractable });
            }
        }
        handle
    }
}
