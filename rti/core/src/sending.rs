//! From a send to its receivers.
//!
//! A send is routed and checked for all receivers before the first one is given anything, so a refusal changes nothing.
//! Every message of a federate passes [`Federation::admit`]. One that is parked passes it when it is sent, and the check
//! of links once more for those who have subscribed since.

use std::sync::Arc;

use bytes::Bytes;
use tidewarp_protocol::{
    Exception, FederateHandle, InteractionClassHandle, MessageRetractionHandle, Notice, ObjectInstanceHandle, Order,
    Origin, ParameterHandle, RegionHandle, Stamp, Tag, Transportation, Values, refuse,
};

use super::declarations::Routing;
use super::execution::Federation;
use super::federate::Federate;
use super::ledger::Outstanding;
use super::message::{Delivery, Message, SentRegions, Subject, View};
use super::parked::ParkedMessage;
use super::time::delayed;
use super::{MAX_MESSAGE, Outcome};

/// Smaller values are copied out of their frame, lest one that waits long keep the whole frame in memory.
const SHARE_FROM: usize = 64 << 10;

/// The handle of a message, if it was sent in timestamp order.
pub(super) type Sent = Outcome<Option<MessageRetractionHandle>>;

fn detached(bytes: &Bytes) -> Bytes {
    if bytes.is_empty() || bytes.len() >= SHARE_FROM { bytes.clone() } else { Bytes::copy_from_slice(bytes) }
}

impl Federation {
    pub(super) fn send_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        values: Values,
        tag: Bytes,
        stamp: Option<Stamp>,
        regions: Option<Vec<RegionHandle>>,
    ) -> Sent {
        let routing = *self.published_interaction(me, class)?;
        let item = &self.fom[class];
        let foreign = |(parameter, _): &(ParameterHandle, _)| item.parameters.binary_search(parameter).is_err();
        if let Some((parameter, _)) = values.iter().find(foreign) {
            refuse!(InteractionParameterNotDefined, "`{}` has no parameter {parameter}; use its own", item.name);
        }
        let mut sent_in = SentRegions::None;
        if let Some(regions) = &regions {
            self.regions.check_use(me, regions, Some(&item.dimensions), &self.fom)?;
            sent_in = SentRegions::Interaction(self.regions.footprint(&self.fom, regions, &item.dimensions));
        }
        let management = item.management;
        let message = self.compose(me, Subject::Interaction(class), routing, &values, &tag, stamp)?;
        let handle = self.post(me, &[Arc::new(Message { regions: sent_in, ..message })])?;
        if management {
            self.obey_management_interaction(class, &values);
        }
        Ok(handle)
    }

    /// Makes a message, in timestamp order if `routing` asks for it, the sender regulates and there is a stamp.
    #[inline]
    pub(super) fn compose(
        &mut self,
        me: FederateHandle,
        subject: Subject,
        routing: Routing,
        values: &Values,
        tag: &Bytes,
        stamp: Option<Stamp>,
    ) -> Outcome<Message> {
        let size = values.packed().len() + tag.len();
        if size > MAX_MESSAGE {
            refuse!(
                LimitExceeded,
                "a message of {size} bytes is past the limit of {} MiB; split it",
                MAX_MESSAGE >> 20
            );
        }
        let sender = &self.federates[&me];
        let sequence = self.issued.message + 1;
        let (serial, rank) = match stamp.filter(|_| routing.order == Order::Timestamp && sender.clock.is_regulating()) {
            None => (None, None),
            Some(stamp) if sender.part.is_some() => (Some(sequence), Some(stamp.rank.unwrap_or_default())),
            Some(Stamp { serial: 0, .. }) => (None, None),
            Some(Stamp { time, serial, .. }) => {
                sender.clock.check_stamp(time)?;
                if serial <= sender.retractable.last_serial {
                    refuse!(ProtocolViolation, "message serial {serial} is not above the sender's earlier ones");
                }
                (Some(serial), None)
            }
        };
        let origin = Origin {
            federate: me,
            sender: sender.sender.clone(),
            time: stamp.map(|stamp| stamp.time),
            serial,
            rank,
            transportation: routing.transportation,
        };
        self.issued.message = sequence;
        let values = Values::from_packed(detached(values.packed()));
        Ok(Message::new(subject, values, detached(tag), origin, sequence))
    }

    /// A receive-order message that stems from the RTI, or from a resignation.
    pub(super) fn compose_untimed(&mut self, from: FederateHandle, subject: Subject, values: Values) -> Arc<Message> {
        let sender = self.federates.get(&from).map_or_else(|| "HLAmanager".into(), |from| from.sender.clone());
        let transportation = Transportation::Reliable;
        let origin = Origin { federate: from, sender, time: None, serial: None, rank: None, transportation };
        self.issued.message += 1;
        Arc::new(Message::new(subject, values, Bytes::new(), origin, self.issued.message))
    }

    /// Sends the messages of one call.
    #[inline]
    pub(super) fn post(&mut self, me: FederateHandle, messages: &[Arc<Message>]) -> Sent {
        let mut targets = std::mem::take(&mut self.targets);
        for message in messages {
            self.route(message, &mut targets);
        }
        let sender = &self.federates[&me];
        for (to, delivery) in &targets {
            self.admit(sender, &self.federates[to], &delivery.message)?;
        }
        if self.hold.is_on() {
            self.park(me, messages)?;
            targets.retain(|(_, delivery)| delivery.message.stamp().is_none());
        }
        let handle = self.note_sent(me, messages, &targets);
        for (to, delivery) in targets.drain(..) {
            self.offer(to, delivery);
        }
        self.targets = targets;
        Ok(handle)
    }

    /// Keeps those of a call's messages that are in timestamp order until everyone is there.
    fn park(&mut self, me: FederateHandle, messages: &[Arc<Message>]) -> Outcome {
        let (sender, limit) = (&self.federates[&me], self.config.limits.queued_bytes);
        let timed = messages.iter().filter(|message| message.stamp().is_some());
        let bytes: usize = timed.clone().map(|message| message.weight()).sum();
        if bytes > 0 && self.parked.bytes() + bytes > limit && sender.part.is_none() {
            refuse!(
                LimitExceeded,
                "the messages that wait for all federates to arrive would pass the limit of {limit} bytes; advance time \
                 before sending more"
            );
        }
        for message in timed {
            self.parked.put(ParkedMessage { message: message.clone(), floor: sender.clock.floor() });
        }
        Ok(())
    }

    /// Sends the parked messages, or only those about one object, to those who subscribe by now.
    pub(super) fn release_parked(&mut self, only: Option<ObjectInstanceHandle>) {
        while let Some(ParkedMessage { message, floor }) = self.parked.pop(only) {
            let mut targets = Vec::new();
            self.route(&message, &mut targets);
            // A deleter has let go of its object, so its removal must reach all who have come to know it.
            let refusable = !matches!(message.subject, Subject::Removal(_));
            if let Some(sender) = self.federates.get(&message.origin.federate).filter(|_| refusable) {
                let check =
                    |(to, _): &(FederateHandle, _)| self.check_link(sender, floor, &self.federates[to], &message);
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
        self.counters.refused += 1;
        self.federates[&from].counters.refused += 1;
        self.tell(from, &Notice::Refused { ticket: 0, call: call.into(), exception });
    }

    /// Gives a message that was sent earlier to one more receiver, whom a retraction must then reach too.
    pub(super) fn hand_out(&mut self, to: FederateHandle, delivery: Delivery) {
        let sender = self.federates.get_mut(&delivery.message.origin.federate);
        if let Some(receivers) = sender.and_then(|sender| sender.retractable.receivers(&delivery.message)) {
            receivers.push(to);
        }
        self.offer(to, delivery);
    }

    /// Sends a message of the management model.
    pub(super) fn post_from_rti(&mut self, message: &Arc<Message>) {
        let mut targets = Vec::new();
        self.route(message, &mut targets);
        for (to, delivery) in targets {
            if !matches!(message.subject, Subject::Update(_)) || self.has_room_for_reports(to) {
                self.offer(to, delivery);
            }
        }
    }

    /// The RTI's own updates come for ever and nobody can be refused for them, so they may fill only half a queue.
    pub(super) fn has_room_for_reports(&self, to: FederateHandle) -> bool {
        self.federates[&to].inbox.bytes() <= self.config.limits.queued_bytes / 2
    }

    #[inline]
    fn route(&mut self, message: &Arc<Message>, targets: &mut Vec<(FederateHandle, Delivery)>) {
        let (from, first) = (message.origin.federate, targets.len());
        let mut add = |to: FederateHandle, view: View| {
            if to != from {
                targets.push((to, Delivery { message: message.clone(), view }));
            }
        };
        match message.subject {
            Subject::Interaction(class) => self.route_interaction(class, &message.regions, &mut add),
            Subject::Update(object) => self.route_update(object, message, &mut add),
            Subject::Removal(object) => self.route_removal(object, &mut add),
        }
        if !self.models.is_empty()
            && let Some(sender) = self.federates.get(&from).filter(|sender| sender.part.is_some())
        {
            targets.extract_if(first.., |(to, _)| sender.same_model(&self.federates[&*to])).for_each(drop);
        }
    }

    /// Checks that `receiver` can take the message.
    #[inline]
    fn admit(&self, sender: &Federate, receiver: &Federate, message: &Message) -> Outcome {
        let name = &receiver.name;
        let stamp = message.stamp().filter(|_| receiver.clock.constrained);
        if let Some(stamp) = stamp.filter(|&stamp| Tag::at(stamp) < receiver.horizon()) {
            let (stamp, horizon) = (self.show(stamp), self.show(receiver.horizon().ceil().time));
            refuse!(
                InvalidLogicalTime,
                "a message stamped {stamp} would lie in the past of `{name}`, which can take nothing before \
                 {horizon}; start all models and their companions before time advances"
            );
        }
        if sender.links.is_some() {
            self.check_link(sender, sender.clock.floor(), receiver, message)?;
        }
        // A model cannot answer a refusal, so it is slowed instead, and what it has queued counts against nobody else.
        let (inbox, limit) = (&receiver.inbox, self.config.limits.queued_bytes);
        let waiting = inbox.bytes() - inbox.bytes_from_models() + receiver.withheld_bytes + self.parked.bytes();
        if waiting + message.weight() > limit
            && sender.part.is_none()
            && (stamp.is_some() || receiver.defers_receive_order() || inbox.has_aside() || self.saving.in_progress())
        {
            refuse!(
                LimitExceeded,
                "the messages that wait for `{name}` to advance would pass the limit of {limit} bytes; let time advance \
                 between sends, or raise the RTI's limit on queued bytes"
            );
        }
        Ok(())
    }

    /// Checks a message, sent at `floor`, against its sender's declared links.
    fn check_link(&self, sender: &Federate, floor: Tag, receiver: &Federate, message: &Message) -> Outcome {
        let (Some(links), Some(stamp), true) = (&sender.links, message.stamp(), receiver.clock.constrained) else {
            return Ok(());
        };
        let name = &receiver.name;
        let Some(extra) = links.extra(name) else {
            refuse!(OutsideTopology, "`{name}` subscribes to this message; declare a link to it, or send less")
        };
        let floor = delayed(floor, extra);
        if Tag::at(stamp) < floor {
            let (stamp, floor) = (self.show(stamp), self.show(floor.time));
            refuse!(OutsideTopology, "the link to `{name}` allows nothing before {floor}; do not stamp {stamp}");
        }
        Ok(())
    }

    #[inline]
    fn note_sent(
        &mut self,
        me: FederateHandle,
        messages: &[Arc<Message>],
        targets: &[(FederateHandle, Delivery)],
    ) -> Option<MessageRetractionHandle> {
        let (sender, mut handle) = (&mut self.federates[&me], None);
        for message in messages {
            for counters in [&mut sender.counters, &mut self.counters] {
                counters.sent += 1;
                counters.sent_bytes += message.values.packed().len() as u64;
            }
            sender.interactions_sent += u64::from(matches!(message.subject, Subject::Interaction(_)));
            sender.updates_sent += u64::from(matches!(message.subject, Subject::Update(_)));
            let (Some(time), Some(serial)) = (message.stamp(), message.origin.serial) else { continue };
            handle = message.origin.retraction();
            let retractable = &mut sender.retractable;
            retractable.last_serial = serial;
            if sender.part.is_none() && Tag::at(time) > sender.clock.floor_at(sender.clock.time, false) {
                let receivers = targets.iter().filter(|(_, delivery)| Arc::ptr_eq(&delivery.message, message));
                let (receivers, subject) = (receivers.map(|(to, _)| *to).collect(), message.subject);
                let entry = Outstanding { serial, time, sequence: message.sequence, subject, receivers, struck: false };
                retractable.enter(entry, self.config.limits.retractable);
            }
        }
        handle
    }
}
