//! Taking a message back (IEEE 1516.1-2010, 8.21 and 8.22). Where it still waits it vanishes, and whoever has it
//! already is asked to undo it.

use std::collections::BTreeSet;
use std::sync::Arc;

use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{FederateHandle, MessageRetractionHandle, Notice, Tag, refuse};

use super::ledger::Outstanding;
use super::table::Services;
use crate::clocks::delayed;
use crate::message::{Message, Subject};
use crate::types::Outcome;

impl Services<'_> {
    pub fn retract(&mut self, me: FederateHandle, handle: MessageRetractionHandle) -> Outcome {
        let (clock, name) = (&self.clocks[me].clock, self.members.name_of(me));
        clock.check_regulating()?;
        if handle.federate != me || !(1..=self.messages.ledger(me).last_serial).contains(&handle.serial) {
            refuse!(
                InvalidMessageRetractionHandle,
                "the handle {handle} was not issued to `{name}`; a federate can retract only what it sent in timestamp order"
            );
        }
        if !self.can_retract(handle) {
            refuse!(
                MessageCanNoLongerBeRetracted,
                "message {handle} is retracted already, or not stamped later than {}, which `{name}` has promised; \
                 retract before advancing",
                self.setting.show(clock.floor().time)
            );
        }
        self.take_back(handle, None);
        Ok(())
    }

    /// Strict, because TARA and NERA may deliver a message that is stamped exactly at the floor. A part withdraws instead.
    fn can_retract(&self, handle: MessageRetractionHandle) -> bool {
        let sender = &self.clocks[handle.federate];
        let extra = |to: &FederateHandle| sender.links.as_ref()?.extra(&self.members.get(*to)?.name);
        let above_floor = |message: &Outstanding| {
            // Over a link, the receiver was promised more than the floor.
            let longest_link = message.receivers.iter().filter_map(extra).max().unwrap_or_default();
            Tag::at(message.time) > delayed(sender.clock.floor(), longest_link)
        };
        let mut call = self.messages.ledger(handle.federate).of_call(handle.serial).peekable();
        sender.part.is_none() && call.peek().is_some() && call.all(above_floor)
    }

    /// Retracts everything that a lost federate could still have retracted, the latest first.
    pub fn withdraw_retractable(&mut self, lost: FederateHandle) {
        let serials: Vec<_> = self.messages.ledgers[&lost].iter().rev().map(|message| message.serial).collect();
        for serial in serials {
            let handle = MessageRetractionHandle { federate: lost, serial };
            if self.can_retract(handle) {
                self.take_back(handle, None);
            }
        }
    }

    /// Retracts the messages of one call. Those of a part have a `rank`, by which they sort in a queue.
    pub(super) fn take_back(&mut self, handle: MessageRetractionHandle, rank: Option<Rank>) {
        let from = handle.federate;
        let messages = self.messages.ledgers[&from].strike(handle.serial);
        let Some(&Outstanding { time, subject, .. }) = messages.first() else { return };
        let sender = self.members[from].sender.clone();
        let mut have_it = BTreeSet::new();
        for Outstanding { sequence, receivers, .. } in messages {
            self.messages.parked.remove(sequence);
            let mut like = Message::bare(subject, from, sender.clone(), Some(time), sequence);
            like.origin.rank = rank;
            let like = Arc::new(like);
            for to in receivers {
                let Some(inbox) = self.messages.inboxes.0.get_mut(&to) else { continue };
                match inbox.remove(&like) {
                    Some(_) => self.note_left_inbox(to, subject),
                    None => _ = have_it.insert(to),
                }
            }
        }
        // Once for each receiver, though it may have had an update as several reflections.
        for to in have_it {
            let order = self.clocks.note_retraction(to, time);
            self.members.tell(to, &Notice::RequestRetraction { handle, time, sender: sender.clone(), order });
        }
        self.members.count(from, |counters| counters.retracted += 1);
        // What was set aside goes out first, so that it precedes whatever the living object causes.
        if let Subject::Removal(object) = subject
            && self.objects().undelete(object)
        {
            self.follow_objects();
            self.objects().resume(object);
            self.follow_objects();
        }
    }
}
