//! Taking a message back (IEEE 1516.1-2010, 8.21 and 8.22). Where it still waits it vanishes, and whoever has it
//! already is asked to undo it.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use tidewarp_protocol::{
    FederateHandle, MessageRetractionHandle, Notice, Order, Origin, Tag, Time, Transportation, Values, refuse,
};

use super::Outcome;
use super::execution::Federation;
use super::ledger::Outstanding;
use super::message::{Message, Subject};
use super::time::delayed;

impl Federation {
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
        if !self.can_retract(handle) {
            refuse!(
                MessageCanNoLongerBeRetracted,
                "message {handle} is retracted already, or not stamped later than {}, which `{}` has promised; \
                 retract before advancing",
                self.show(sender.clock.floor().time),
                sender.name
            );
        }
        self.take_back(handle);
        Ok(())
    }

    /// Strict, because TARA and NERA may deliver a message that is stamped exactly at the floor.
    fn can_retract(&self, handle: MessageRetractionHandle) -> bool {
        let sender = &self.federates[&handle.federate];
        let extra = |to: &FederateHandle| sender.links.as_ref()?.extra(&self.federates.get(to)?.name);
        let above_floor = |message: &Outstanding| {
            let longest_link = message.receivers.iter().filter_map(extra).max().unwrap_or_default();
            Tag::at(message.time) > delayed(sender.clock.floor(), longest_link)
        };
        let mut call = sender.retractable.of_call(handle.serial).peekable();
        call.peek().is_some() && call.all(above_floor)
    }

    /// Retracts everything that a lost federate could still have retracted, the latest first.
    pub(super) fn withdraw_retractable(&mut self, lost: FederateHandle) {
        let serials: Vec<_> = self.federates[&lost].retractable.iter().rev().map(|message| message.serial).collect();
        for serial in serials {
            let handle = MessageRetractionHandle { federate: lost, serial };
            if self.can_retract(handle) {
                self.take_back(handle);
            }
        }
    }

    /// Retracts the messages of one call.
    fn take_back(&mut self, handle: MessageRetractionHandle) {
        let from = handle.federate;
        let messages = self.federates[&from].retractable.strike(handle.serial);
        let Some(&Outstanding { time, subject, .. }) = messages.first() else { return };
        let sender = self.federates[&from].sender.clone();
        let mut have_it = BTreeSet::new();
        for Outstanding { sequence, receivers, .. } in messages {
            self.parked.remove(sequence);
            let (sender, transportation) = (sender.clone(), Transportation::Reliable);
            let origin = Origin { federate: from, sender, time: Some(time), serial: None, rank: None, transportation };
            let like = Arc::new(Message::new(subject, Values::default(), Bytes::new(), origin, sequence));
            for to in receivers {
                let Some(receiver) = self.federates.get_mut(&to) else { continue };
                match receiver.inbox.remove(&like) {
                    Some(_) => self.note_left_inbox(to, subject),
                    None => _ = have_it.insert(to),
                }
            }
        }
        for to in have_it {
            self.request_retraction(to, handle, time, sender.clone());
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
