//! Tentative messages: what an optimistic part sends to other federates before its cause has committed.
//!
//! Those who [speculate](crate::clocks::Timeline::takes_tentative) get one at once, and it stands in its sender's
//! ledger like any message that may be retracted. For everyone else it is sent only when it is *confirmed*: once the
//! GVT that its sender reports is past its cause, which is when the part would have sent it otherwise. Until then the
//! least stamp here bounds their LBTS.
//!
//! The object of an entity that a handler has created is hidden from them in the same way, until the first message
//! about it is confirmed.

use std::sync::Arc;

use bytes::Bytes;
use tidewarp_protocol::part::{OF_ENTITY, Rank, WITHDRAWN};
use tidewarp_protocol::{FederateHandle, ObjectClassHandle, ObjectInstanceHandle, Stamp, Tag, Time, Values, refuse};

use super::admit::MAX_OVERRUN;
use super::ledger::Receivers;
use super::sending::Content;
use super::table::Services;
use super::unconfirmed::{Cause, Unconfirmed};
use crate::message::{Message, Subject};
use crate::types::Outcome;

/// Sending.
impl Services<'_> {
    /// The cause of a call with this stamp, if it is tentative.
    pub(super) fn cause_of(&self, me: FederateHandle, stamp: Option<Stamp>) -> Option<Cause> {
        let stamp = stamp.filter(|stamp| stamp.serial > 0)?;
        Some(Cause::new(me, stamp.rank.filter(|_| self.clocks[me].part.is_some())?))
    }

    /// Keeps the messages of a call until it is confirmed or withdrawn.
    pub(super) fn keep(&mut self, cause: Cause, time: Time, subject: Subject, messages: &[Arc<Message>]) -> Outcome {
        let tentative = &mut self.messages.tentative;
        let limit = self.setting.config.limits.queued_bytes.saturating_add(MAX_OVERRUN);
        if tentative.bytes() > limit {
            refuse!(LimitExceeded, "tentative messages are past the limit of {limit} bytes; limit the optimism");
        }
        // A stamp at or before its cause would keep GVT from ever passing that cause.
        if tentative.has(cause) || time <= cause.tag.time {
            refuse!(ProtocolViolation, "a tentative message needs a rank of its own, and a stamp after its cause");
        }
        tentative.put(cause, Unconfirmed { time, subject, messages: messages.to_vec() });
        self.clocks.unsettle();
        Ok(())
    }

    /// Gives a federate that speculates those tentative messages that a new subscription of its covers. Its LBTS does
    /// not wait for them to be confirmed, so they might come too late then.
    pub fn catch_up(&mut self, me: FederateHandle) {
        if !self.clocks.get(me).is_some_and(|timeline| timeline.takes_tentative()) {
            return;
        }
        let all = self.messages.tentative.messages();
        let horizon = self.clocks[me].horizon();
        let in_time = all.filter(|message| message.stamp().is_some_and(|stamp| Tag::at(stamp) >= horizon));
        for message in Vec::from_iter(in_time.cloned()) {
            if self.messages.receivers_of(&message).is_some_and(|receivers| !receivers.contains(&me))
                && let Some((_, delivery)) = self.targets_of(&message).into_iter().find(|&(to, _)| to == me)
            {
                self.hand_out(me, delivery);
            }
        }
    }

    /// A federate may have begun to speculate, and so discovers the tentative objects before it catches up.
    pub fn discover_tentative(&mut self, me: FederateHandle) {
        for object in Vec::from_iter(self.messages.tentative.objects.values().copied()) {
            self.objects().rescope_and_advise(object, &[me]);
        }
        self.follow_objects();
        self.catch_up(me);
    }

    pub fn withdraw(&mut self, me: FederateHandle, rank: Rank) -> Outcome {
        let Some(call) = self.messages.tentative.take(Cause::new(me, rank)) else {
            refuse!(ProtocolViolation, "a part withdrew a message that it never sent, or whose cause has committed")
        };
        for handle in call.messages.iter().filter_map(|message| message.origin.retraction()) {
            self.take_back(handle, Some(rank));
        }
        self.clocks.unsettle();
        Ok(())
    }

    /// Confirms what a part has sent for causes before its `gvt`. Strict, since a straggler may come for that very time.
    pub fn confirm_below(&mut self, part: FederateHandle, gvt: Time) {
        while let Some(cause) = self.messages.tentative.first_of(part).filter(|cause| cause.tag.time < gvt)
            && let Some(Unconfirmed { subject, messages, .. }) = self.messages.tentative.take(cause)
        {
            self.note_final(part, cause.entity, subject);
            for message in messages {
                let entries = message.origin.serial.map(|serial| self.messages.ledgers[&part].strike(serial));
                let have_it: Receivers = entries.into_iter().flatten().flat_map(|entry| entry.receivers).collect();
                for (to, delivery) in self.targets_of(&message) {
                    if !have_it.contains(&to) {
                        self.offer(to, delivery);
                    }
                }
            }
        }
    }

    /// A part leaves. What is not confirmed by its last report was for after a stop, and never happens.
    pub fn end_tentative(&mut self, part: FederateHandle) {
        self.confirm_below(part, self.clocks[part].clock.time);
        while let Some(Cause { tag, entity, nth, .. }) = self.messages.tentative.first_of(part) {
            _ = self.withdraw(part, Rank { entity, sent: tag, nth });
        }
        let own = self.messages.tentative.objects.extract_if((part, 0)..=(part, u32::MAX), |_, _| true);
        for (_, object) in Vec::from_iter(own) {
            if self.objects.get(object).is_some_and(|object| object.tentative) {
                _ = self.delete_withdrawn(part, object);
            }
        }
    }
}

/// The objects of created entities.
impl Services<'_> {
    pub fn register_entity(
        &mut self,
        me: FederateHandle,
        entity: u32,
        class: ObjectClassHandle,
        name: String,
    ) -> Outcome {
        self.clocks.own_part(me)?;
        if self.messages.tentative.objects.contains_key(&(me, entity)) {
            refuse!(ProtocolViolation, "entity {entity} has an object already");
        }
        let object = self.objects().register_tentatively(me, class, name)?;
        self.messages.tentative.objects.insert((me, entity), object);
        Ok(())
    }

    /// None of the messages about the entity's object stands, so it has never existed.
    pub fn withdraw_entity(&mut self, me: FederateHandle, entity: u32) -> Outcome {
        let Some(object) = self.messages.tentative.objects.remove(&(me, entity)) else {
            refuse!(ProtocolViolation, "entity {entity} has no object to withdraw")
        };
        self.delete_withdrawn(me, object)
    }

    fn delete_withdrawn(&mut self, me: FederateHandle, object: ObjectInstanceHandle) -> Outcome {
        let content = Content { values: Values::default(), tag: Bytes::from(WITHDRAWN), stamp: None };
        self.delete(me, object, &content).map(drop)
    }

    /// The object that an update or a deletion means.
    pub(super) fn resolve(
        &self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        stamp: Option<Stamp>,
    ) -> ObjectInstanceHandle {
        let rank = stamp.and_then(|stamp| stamp.rank).filter(|_| object == OF_ENTITY);
        rank.and_then(|rank| self.messages.tentative.objects.get(&(me, rank.entity)).copied()).unwrap_or(object)
    }

    /// A message of a part's entity is about to go to everyone, so its object exists for everyone.
    pub(super) fn note_final(&mut self, part: FederateHandle, entity: u32, subject: Subject) {
        let Some(object) = subject.object() else { return };
        self.objects().confirm(object);
        self.follow_objects();
        if let Subject::Removal(_) = subject {
            self.objects.note_removal_released(object);
            self.messages.tentative.objects.remove(&(part, entity));
        }
    }
}
