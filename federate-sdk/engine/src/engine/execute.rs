//! Handling the next message, safely or on speculation.

use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{Tag, Time};

use super::Engine;
use super::history::{Children, Mark, Outcome, Record, Sent};
use super::pending::{Node, Status};
use crate::context::{Export, Subject};
use crate::event::{Action, Key, Message, SET_MARKER};
use crate::queue::Entry;
use crate::slab::NONE;
use crate::state::{Input, Saved};
use crate::{Context, Event, Failure};

impl<E: Event, P> Engine<E, P> {
    /// Runs each entity's `init`.
    pub fn init(&mut self) -> Result<(), Failure> {
        for entity in 0..self.roster.slots.len() as u32 {
            let (slot, (share, index)) = (&mut self.roster.slots[entity as usize], self.roster.shares.of(entity));
            let key = Key { sender: slot.id, ..Key::default() };
            let mut cx = Context::new(slot.id, &key, &mut slot.cursor, &self.world, &mut self.effects);
            cx.next_microstep = 0;
            share.population.init(index, &mut cx);
            if let Some(deferred) = self.effects.deferred.take() {
                // The least key, so that these lines precede those of every event.
                self.release_deferred(*deferred, Key::default(), entity, "`init`".into())?;
            }
            self.send_final();
            self.check_room()?;
        }
        Ok(())
    }

    /// Handles the first message, if the protocol allows it.
    #[inline(always)]
    pub(super) fn step(&mut self) -> Result<bool, Failure> {
        let Some(entry) = self.pending.first() else { return Ok(false) };
        let Node { key, status, .. } = self.pending.nodes[entry.node];
        let safe = key.tag() < self.safe_below;
        if key.time >= self.barrier() || !(safe || status == Status::Anti || self.may_speculate(key.tag())) {
            return Ok(false);
        }
        self.pending.queue.remove(entry);
        for soon in self.pending.queue.upcoming() {
            self.pending.nodes.prefetch(soon.node);
            self.roster.prefetch(soon.entity);
        }
        if !safe && self.roster.shares.of(entry.entity).0.traits.conservative {
            self.pending.park(entry.node);
            return Ok(true);
        }
        if status == Status::Anti {
            self.annihilate(entry);
            return Ok(true);
        }
        if self.is_straggler(entry) && self.overtake(entry) {
            return Ok(true);
        }
        self.front = self.front.max(key.time);
        if safe {
            self.run_safe(entry)?;
        } else {
            self.speculate(entry);
        }
        Ok(true)
    }

    #[inline(always)]
    fn may_speculate(&mut self, tag: Tag) -> bool {
        let ahead = self.history.records.len();
        if ahead >= self.throttle.n2 {
            self.throttle.period.met_n2 = true;
            return false;
        }
        if self.history.bytes >= self.policy.memory || tag.time >= self.gvt.time + self.window {
            return false;
        }
        if ahead < self.throttle.n1 {
            return true;
        }
        self.throttle.period.met_n1 = true;
        // Strict: a held message with this very tag may sort first.
        tag < self.horizon && tag < self.history.least_held()
    }

    /// Whether its entity has already handled something that sorts after it.
    #[inline(always)]
    pub(super) fn is_straggler(&self, entry: Entry) -> bool {
        self.latest_from(entry).is_some_and(|latest| latest.rank() > self.pending.nodes[entry.node].rank())
    }

    /// The last uncommitted message of its entity, unless that is earlier in time. It nearly always is, which the
    /// cursor tells without a look at the history.
    #[inline(always)]
    fn latest_from(&self, entry: Entry) -> Option<&Node<E>> {
        let slot = &self.roster.slots[entry.entity as usize];
        let recent = slot.cursor.time.ticks() >= entry.ticks && slot.last != NONE;
        recent.then(|| &self.pending.nodes[self.history.records[slot.last].node])
    }

    /// Whether the message that its entity handled last cancelled this one.
    #[inline(always)]
    pub(super) fn is_cancelled(&self, entry: Entry) -> bool {
        let key = &self.pending.nodes[entry.node].key;
        self.cancelled.as_ref().is_some_and(|(victim, entity)| *entity == entry.entity && victim == key)
            || self.latest_from(entry).is_some_and(|latest| latest.action == Action::Cancel && latest.key == *key)
    }

    #[inline(always)]
    fn run_safe(&mut self, entry: Entry) -> Result<(), Failure> {
        let cancelled = self.is_cancelled(entry);
        let last = self.roster.slots[entry.entity as usize].last;
        if last != NONE {
            self.commit_through(last)?;
        }
        if self.policy.check && !cancelled {
            self.rehearse(entry)?;
        }
        let (outcome, _) = self.perform::<false>(entry, cancelled);
        if self.policy.check && !cancelled {
            self.compare_with_rehearsal(entry)?;
        }
        if !self.doubtful.is_empty() {
            self.confirm_doubtful(entry.node);
        }
        if self.pending.nodes[entry.node].action == Action::Cancel {
            self.cancelled = Some((self.pending.nodes[entry.node].key, entry.entity));
        }
        let deferred = self.effects.deferred.take();
        self.finalize(entry.node, outcome, deferred)?;
        self.send_final();
        Ok(())
    }

    /// Does what the message asks, leaving its effects in `self.effects`.
    #[inline(always)]
    pub(super) fn perform<const SPECULATIVE: bool>(&mut self, entry: Entry, cancelled: bool) -> (Outcome, Saved) {
        let (node, slot) = (&self.pending.nodes[entry.node], &mut self.roster.slots[entry.entity as usize]);
        let (share, index) = self.roster.shares.of(entry.entity);
        slot.cursor.move_to(node.key.tag());
        let (input, outcome) = match (node.action, &node.event) {
            (Action::Event, Some(event)) if !cancelled && !share.traits.simultaneous => {
                self.counts.processed += 1;
                (Input::One(event), Outcome::Handled)
            }
            (Action::CloseSet, _) => (Input::Set(&self.sets[&(entry.entity, node.key.tag())]), Outcome::HandledSet),
            _ => return (self.perform_without_handler(entry, cancelled), Saved::default()),
        };
        let cursor = slot.cursor;
        let mut cx = Context::new(slot.id, &node.key, &mut slot.cursor, &self.world, &mut self.effects);
        if !SPECULATIVE {
            share.population.run(index, input, &mut cx);
            return (outcome, Saved::default());
        }
        if let Some(saved) = share.population.speculate(index, input, &mut cx) {
            return (outcome, saved);
        }
        slot.cursor = cursor;
        self.effects.messages.clear();
        if let Some(deferred) = &mut self.effects.deferred {
            deferred.exports.clear();
        }
        (Outcome::Failed, Saved::default())
    }

    #[inline(never)]
    fn perform_without_handler(&mut self, entry: Entry, cancelled: bool) -> Outcome {
        let (node, id) = (&self.pending.nodes[entry.node], self.roster.slots[entry.entity as usize].id);
        let tag = node.key.tag();
        match (node.action, &node.event) {
            (Action::Event, Some(event)) if !cancelled => {
                let set = self.sets.entry((entry.entity, tag)).or_default();
                if set.is_empty() {
                    let key = Key::new(tag, SET_MARKER, Tag::ZERO, 0);
                    self.effects.messages.push(Message { key, to: id, action: Action::CloseSet, event: None });
                }
                set.push(event.clone());
                self.counts.processed += 1;
                Outcome::Gathered
            }
            (Action::Query, _) => {
                let (share, index) = self.roster.shares.of(entry.entity);
                let (rank, values) = (Rank { entity: id, sent: tag, nth: 0 }, share.population.describe(index).into());
                let answer = Export { time: tag.time, rank, subject: Subject::State { timed: true }, values };
                self.effects.deferred.get_or_insert_default().exports.push(answer);
                Outcome::Passed
            }
            _ => Outcome::Passed,
        }
    }

    /// Passes on the messages of a safe event.
    #[inline(always)]
    pub(super) fn send_final(&mut self) {
        while let Some(message) = self.effects.messages.pop() {
            if message.key.time == Time::NEVER {
                continue;
            }
            if let Some(entity) = self.roster.index_of(message.to) {
                self.pending.add_local(message, entity, NONE);
            } else if let Some(peer) = self.roster.directory.peer(message.to) {
                self.post.send_final(peer, message, self.pending.next_serial());
            }
        }
    }

    /// Runs an event that may be undone, and returns its record.
    #[inline(always)]
    pub(super) fn speculate(&mut self, entry: Entry) -> Mark {
        let slot = &self.roster.slots[entry.entity as usize];
        let (cursor, earlier, tag) = (slot.cursor, slot.last, self.pending.nodes[entry.node].key.tag());
        let (outcome, saved) = self.perform::<true>(entry, self.is_cancelled(entry));
        let mut children = if self.doubtful.is_empty() { Children::NONE } else { self.reuse_doubtful(entry.node) };
        let bytes = size_of::<Record>() + size_of::<Node<E>>() + size_of::<Sent<E>>() * self.effects.messages.len();
        let mut bytes = saved.bytes.saturating_add(bytes as u32);
        let least_held = self.send_speculative(&mut children);
        let deferred = self.effects.deferred.take();
        let mut least_export = None;
        if let Some(deferred) = &deferred {
            let timed = deferred.exports.iter().filter(|export| export.is_ordered());
            least_export = timed.map(|export| Tag::at(export.time)).min();
            let output: usize = deferred.output.iter().map(|text| text.len() + size_of::<Export>()).sum();
            let exports: usize = deferred.exports.iter().map(Export::weight).sum();
            bytes = bytes.saturating_add((output + exports) as u32);
        }
        let (node, entity, holds) = (entry.node, entry.entity, least_held != Tag::INFINITY);
        let record = Record {
            node,
            entity,
            earlier,
            later: NONE,
            children,
            saved,
            cursor,
            deferred,
            stamp: 0,
            bytes,
            outcome,
            holds,
        };
        let mark = self.history.append(tag, record);
        if holds {
            if self.throttle.n1 > 0 {
                self.history.holders.push((tag, mark));
            }
            self.history.hold(least_held, mark, false);
        }
        if let Some(tag) = least_export {
            self.history.hold(tag, mark, true);
        }
        self.pending.nodes[node].status = Status::Processed;
        self.roster.slots[entity as usize].last = mark.record;
        self.throttle.count();
        mark
    }

    /// Passes on or holds the messages of a speculative event, and returns the least tag held.
    #[inline(always)]
    fn send_speculative(&mut self, children: &mut Children) -> Tag {
        let (release, mut least_held) = (self.history.records.len() < self.throttle.n1, Tag::INFINITY);
        while let Some(message) = self.effects.messages.pop() {
            if message.key.time == Time::NEVER {
                continue;
            }
            if let Some(entity) = self.roster.index_of(message.to) {
                children.local = self.pending.add_local(message, entity, children.local);
            } else if let Some(peer) = self.roster.directory.peer(message.to) {
                let mut sent =
                    Sent { message, peer, serial: self.pending.next_serial(), next: children.remote, held: true };
                if release {
                    self.post.send_speculative(&mut sent, self.policy.lazy);
                } else {
                    least_held = least_held.min(sent.message.key.tag());
                }
                children.remote = self.history.sent.insert(sent);
                self.throttle.period.messages += 1;
            }
        }
        least_held
    }
}
