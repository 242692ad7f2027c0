//! From a send to its receivers, and back again by retraction.
//!
//! A send is routed and checked for all receivers before the first one is given anything, so a refusal changes nothing.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use tidewarp_protocol::{
    FederateHandle, InteractionClassHandle, MessageRetractionHandle, Notice, Order, Origin, ParameterHandle,
    RegionHandle, Stamp, Tag, Time, Transportation, Values, refuse,
};

use super::declarations::Routing;
use super::execution::Federation;
use super::federate::Federate;
use super::inbox::{Delivery, Message, Subject, View};
use super::time::delayed;
use super::{MAX_MESSAGE, Outcome};

/// Smaller values are copied out of their frame, lest one that waits long keep the whole frame in memory.
const SHARE_FROM: usize = 64 << 10;

/// The handle of a message, if it was sent in timestamp order.
pub(super) type Sent = Outcome<Option<MessageRetractionHandle>>;

/// A message that its sender may yet retract.
#[derive(Debug, Serialize, Deserialize)]
struct Outstanding {
    serial: u64,
    time: Time,
    sequence: u64,
    subject: Subject,
    receivers: SmallVec<[FederateHandle; 4]>,
}

/// One sender's retractable messages, by serial. An update that was split has several entries.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Retractable {
    pub last_serial: u64,
    messages: VecDeque<Outstanding>,
    /// The length at which all are searched for those that have become final.
    #[serde(skip)]
    sweep_at: usize,
}

impl Retractable {
    /// Forgets messages stamped `floor` or earlier.
    #[inline]
    pub fn finalize(&mut self, floor: Tag) {
        while self.messages.pop_front_if(|message| Tag::at(message.time) <= floor).is_some() {}
        if self.messages.len() >= self.sweep_at {
            self.messages.retain(|message| Tag::at(message.time) > floor);
            self.sweep_at = 2 * self.messages.len() + 64;
        }
    }

    fn range(&self, serial: u64) -> std::ops::Range<usize> {
        let start = self.messages.partition_point(|message| message.serial < serial);
        start..start + self.messages.range(start..).take_while(|message| message.serial == serial).count()
    }

    /// The receivers of a message, while it can be retracted.
    pub fn receivers(&mut self, message: &Message) -> Option<&mut SmallVec<[FederateHandle; 4]>> {
        let range = self.range(message.origin.serial?);
        let entry = self.messages.range_mut(range).find(|entry| entry.sequence == message.sequence);
        entry.map(|entry| &mut entry.receivers)
    }
}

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
        if let Some(regions) = &regions {
            self.regions.check_use(me, regions, Some(&item.dimensions), &self.fom)?;
        }
        let management = item.management;
        let message = self.compose(me, Subject::Interaction(class), routing, &values, &tag, stamp)?;
        let handle = self.post(me, &[message], regions.as_deref())?;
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
    ) -> Outcome<Arc<Message>> {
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
        Ok(Arc::new(Message { subject, values, tag: detached(tag), origin, sequence }))
    }

    /// A receive-order message that stems from the RTI, or from a resignation.
    pub(super) fn compose_untimed(&mut self, from: FederateHandle, subject: Subject, values: Values) -> Arc<Message> {
        let sender = self.federates.get(&from).map_or_else(|| "HLAmanager".into(), |from| from.sender.clone());
        let transportation = Transportation::Reliable;
        let origin = Origin { federate: from, sender, time: None, serial: None, rank: None, transportation };
        self.issued.message += 1;
        Arc::new(Message { subject, values, tag: Bytes::new(), origin, sequence: self.issued.message })
    }

    /// Sends the messages of one call.
    #[inline]
    pub(super) fn post(
        &mut self,
        me: FederateHandle,
        messages: &[Arc<Message>],
        regions: Option<&[RegionHandle]>,
    ) -> Sent {
        let mut targets = std::mem::take(&mut self.targets);
        let mut parked = Vec::new();
        for message in messages {
            if self.hold.parks(message) && regions.is_none() {
                parked.push(message.clone());
            } else {
                self.route(message, regions, &mut targets);
            }
        }
        let sender = &self.federates[&me];
        if sender.part.is_some() {
            targets.retain(|(to, _)| !sender.same_model(&self.federates[to]));
        }
        targets.iter().try_for_each(|(to, delivery)| self.admit(sender, &self.federates[to], &delivery.message))?;
        if !parked.is_empty() {
            self.hold.park(parked, self.config.limits.queued_bytes)?;
        }
        let handle = self.note_sent(me, messages, &targets);
        targets.drain(..).for_each(|(to, delivery)| self.offer(to, delivery));
        self.targets = targets;
        Ok(handle)
    }

    /// Sends a message that cannot be refused any more. One from the RTI passes over a receiver whose queue is full.
    pub(super) fn post_unchecked(&mut self, message: &Arc<Message>) {
        let mut targets = Vec::new();
        self.route(message, None, &mut targets);
        if let Some(sender) = self.federates.get(&message.origin.federate) {
            targets.retain(|(to, _)| !sender.same_model(&self.federates[to]));
        }
        for (to, delivery) in targets {
            let full = self.federates[&to].inbox.bytes() > self.config.limits.queued_bytes / 2;
            match self.federates.get_mut(&message.origin.federate) {
                Some(sender) => sender.retractable.receivers(message).into_iter().for_each(|all| all.push(to)),
                None if message.origin.federate == FederateHandle::RTI
                    && !matches!(message.subject, Subject::Removal(_))
                    && full =>
                {
                    continue;
                }
                None => {}
            }
            self.offer(to, delivery);
        }
    }

    #[inline]
    fn route(
        &mut self,
        message: &Arc<Message>,
        regions: Option<&[RegionHandle]>,
        targets: &mut Vec<(FederateHandle, Delivery)>,
    ) {
        let from = message.origin.federate;
        let mut add = |to: FederateHandle, view: View| {
            if to != from {
                targets.push((to, Delivery { message: message.clone(), view }));
            }
        };
        match message.subject {
            Subject::Interaction(class) => self.route_interaction(class, regions, &mut add),
            Subject::Update(object) => self.route_update(object, message, &mut add),
            Subject::Removal(object) => self.route_removal(object, &mut add),
        }
    }

    /// Checks that `receiver` can take the message.
    #[inline]
    fn admit(&self, sender: &Federate, receiver: &Federate, message: &Message) -> Outcome {
        let name = &receiver.name;
        let stamp = message.stamp().filter(|_| receiver.clock.constrained);
        if let Some(stamp) = stamp {
            if Tag::at(stamp) < receiver.horizon() {
                let (stamp, horizon) = (self.show(stamp), self.show(receiver.horizon().ceil().time));
                refuse!(
                    InvalidLogicalTime,
                    "a message stamped {stamp} would lie in the past of `{name}`, which can take nothing before \
                     {horizon}; start all models and their companions before time advances"
                );
            }
            if let Some(links) = &sender.links {
                let Some(extra) = links.extra(name) else {
                    refuse!(OutsideTopology, "`{name}` subscribes to this message; declare a link to it, or send less")
                };
                let floor = delayed(sender.clock.floor(), extra);
                if Tag::at(stamp) < floor {
                    let (stamp, floor) = (self.show(stamp), self.show(floor.time));
                    refuse!(
                        OutsideTopology,
                        "the link to `{name}` allows nothing before {floor}; do not stamp {stamp}"
                    );
                }
            }
        }
        let limit = self.config.limits.queued_bytes;
        if receiver.inbox.bytes() + receiver.withheld_bytes + message.weight() > limit
            && (stamp.is_some() || receiver.defers_receive_order() || self.saving.in_progress())
        {
            refuse!(
                LimitExceeded,
                "the messages that wait for `{name}` to advance would pass the limit of {limit} bytes; let time advance \
                 between sends, or raise the RTI's limit on queued bytes"
            );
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
                if retractable.messages.len() >= self.config.limits.retractable {
                    retractable.messages.pop_front();
                }
                retractable.messages.push_back(Outstanding {
                    serial,
                    time,
                    sequence: message.sequence,
                    subject,
                    receivers,
                });
            }
        }
        handle
    }

    pub(super) fn retract(&mut self, me: FederateHandle, handle: MessageRetractionHandle) -> Outcome {
        let sender = &self.federates[&me];
        sender.clock.check_regulating()?;
        if handle.federate != me || !(1..=sender.retractable.last_serial).contains(&handle.serial) {
            refuse!(
                InvalidMessageRetractionHandle,
                "the handle {handle} was not issued to `{}`; a federate can retract only what it sent in timestamp order",
                sender.name
            );
        }
        let range = sender.retractable.range(handle.serial);
        if range.is_empty() || !sender.retractable.messages.range(range.clone()).all(|it| self.can_retract(sender, it))
        {
            refuse!(
                MessageCanNoLongerBeRetracted,
                "message {handle} is retracted already, or not stamped later than {}, which `{}` has promised; \
                 retract before advancing",
                self.show(sender.clock.floor().time),
                sender.name
            );
        }
        let messages = self.federates[&me].retractable.messages.drain(range).collect();
        self.take_back(me, messages);
        Ok(())
    }

    /// Strict, because TARA and NERA may deliver a message that is stamped exactly at the floor.
    fn can_retract(&self, sender: &Federate, message: &Outstanding) -> bool {
        let extra = |to: &FederateHandle| sender.links.as_ref()?.extra(&self.federates.get(to)?.name);
        let extra = message.receivers.iter().filter_map(extra).max().unwrap_or_default();
        Tag::at(message.time) > delayed(sender.clock.floor(), extra)
    }

    /// Retracts everything that a lost federate could still have retracted.
    pub(super) fn withdraw_retractable(&mut self, lost: FederateHandle) {
        let mut messages = Vec::from(std::mem::take(&mut self.federates[&lost].retractable.messages));
        while let Some(serial) = messages.last().map(|message| message.serial) {
            let call =
                messages.split_off(messages.partition_point(|message| message.serial < serial).min(messages.len() - 1));
            if call.iter().all(|message| self.can_retract(&self.federates[&lost], message)) {
                self.take_back(lost, call);
            }
        }
    }

    /// Retracts the messages of one call.
    fn take_back(&mut self, from: FederateHandle, messages: Vec<Outstanding>) {
        let Some(&Outstanding { serial, time, subject, .. }) = messages.first() else { return };
        let sender = self.federates[&from].sender.clone();
        let mut have_it = Vec::new();
        for Outstanding { sequence, receivers, .. } in messages {
            self.hold.unpark(sequence);
            let (sender, transportation) = (sender.clone(), Transportation::Reliable);
            let origin = Origin { federate: from, sender, time: Some(time), serial: None, rank: None, transportation };
            let message = Arc::new(Message { subject, values: Values::default(), tag: Bytes::new(), origin, sequence });
            let like = Delivery { message, view: View::Whole };
            for to in receivers {
                match self.federates.get_mut(&to).map(|receiver| receiver.inbox.remove(&like)) {
                    Some(Some(delivery)) => self.discard(to, &delivery),
                    Some(None) => have_it.push(to),
                    None => {}
                }
            }
        }
        have_it.sort();
        have_it.dedup();
        for to in have_it {
            self.request_retraction(to, MessageRetractionHandle { federate: from, serial }, time, sender.clone());
        }
        self.counters.retracted += 1;
        self.federates[&from].counters.retracted += 1;
        if let Subject::Removal(object) = subject {
            self.undelete(object);
        }
    }

    fn request_retraction(
        &mut self,
        to: FederateHandle,
        handle: MessageRetractionHandle,
        time: Time,
        sender: Arc<str>,
    ) {
        let receiver = &mut self.federates[&to];
        let order = if receiver.clock.constrained { Order::Timestamp } else { Order::Receive };
        receiver.retractions.sent += 1;
        if let Some(part) = &mut receiver.part {
            part.note_delivery(Tag::at(time));
        } else if receiver.clock.constrained {
            receiver.retractions.untaken.push_back((receiver.retractions.sent, time));
        }
        self.touch(to);
        self.tell(to, &Notice::RequestRetraction { handle, time, sender, order });
    }
}
