//! GVT, fossil collection, and all that waits for it: held messages, output, hooks and failures.

use tidewarp_protocol::Tag;

use super::Engine;
use super::history::Outcome;
use super::pending::Status;
use crate::context::Deferred;
use crate::event::{Action, Key, OUTSIDE, describe};
use crate::failure::catch;
use crate::random::hash;
use crate::results::{Counts, Ending};
use crate::slab::NONE;
use crate::{Event, Failure, Findings};

impl<E: Event, P> Engine<E, P> {
    /// Moves GVT to the least of LBTS and the unfinished work, and commits what lies below it.
    pub(super) fn collect(&mut self) -> Result<(), Failure> {
        let gvt = self.lbts.min(self.pending.least()).min(Tag::at(self.scope.end));
        assert!(gvt >= self.gvt || gvt.time == self.scope.end, "GVT fell from {:?} to {gvt:?}", self.gvt);
        if std::mem::replace(&mut self.gvt, gvt) != gvt {
            while let Some(record) = self.history.take_below(gvt) {
                self.commit_through(record)?;
            }
            self.release_early();
        }
        self.history.tidy();
        Ok(())
    }

    /// Breathing Time Warp: events that GVT has brought within N1 release what they hold.
    fn release_early(&mut self) {
        let (within, history) = (self.history.tag_after(self.throttle.n1), &mut self.history);
        for (_, mark) in history.holders.extract_if(.., |holder| holder.0 < within) {
            let record = &mut history.records[mark.record];
            if record.stamp != mark.stamp {
                continue;
            }
            record.holds = false;
            let mut remote = record.children.remote;
            while remote != NONE {
                let sent = &mut history.sent[remote];
                if sent.held {
                    self.post.send_speculative(sent, self.policy.lazy);
                }
                remote = sent.next;
            }
        }
    }

    /// Commits an entity's records up to `last`, earliest first.
    #[inline(always)]
    pub(super) fn commit_through(&mut self, last: u32) -> Result<(), Failure> {
        let mut index = last;
        while self.history.records[index].earlier != NONE {
            index = self.history.records[index].earlier;
        }
        loop {
            self.history.free(index);
            let record = &mut self.history.records[index];
            let (node, entity, later, outcome) = (record.node, record.entity, record.later, record.outcome);
            let (remote, saved, deferred) = (record.children.remote, record.saved, record.deferred.take());
            match later {
                NONE => self.roster.slots[entity as usize].last = NONE,
                _ => self.history.records[later].earlier = NONE,
            }
            if matches!(outcome, Outcome::Handled | Outcome::HandledSet) {
                let (share, index) = self.roster.shares.of(entity);
                share.population.commit(index, saved);
            }
            self.confirm(remote);
            self.finalize(node, outcome, deferred)?;
            if index == last {
                return Ok(());
            }
            index = later;
        }
    }

    /// Makes a list of remote messages final.
    #[inline(always)]
    pub(super) fn confirm(&mut self, mut remote: u32) {
        while remote != NONE {
            self.history.sent.free(remote);
            let sent = &mut self.history.sent[remote];
            self.post.confirm(sent);
            remote = sent.next;
        }
    }

    /// The last of a node that stands, whether it ran safely or on speculation.
    #[inline(always)]
    pub(super) fn finalize(
        &mut self,
        node: u32,
        outcome: Outcome,
        deferred: Option<Box<Deferred>>,
    ) -> Result<(), Failure> {
        if self.output.is_watched() || deferred.is_some() || outcome == Outcome::HandledSet {
            self.announce(node, outcome, deferred)?;
        }
        self.counts.committed += u64::from(matches!(outcome, Outcome::Handled | Outcome::Gathered));
        self.pending.free(node);
        Ok(())
    }

    #[inline(never)]
    fn announce(&mut self, node: u32, outcome: Outcome, deferred: Option<Box<Deferred>>) -> Result<(), Failure> {
        let (key, entity) = (self.pending.nodes[node].key, self.pending.nodes[node].entity);
        let id = self.roster.slots[entity as usize].id;
        let failed = deferred.as_ref().is_some_and(|deferred| deferred.failure.is_some());
        let event = if failed { self.describe_node(node) } else { String::new() };
        if self.pending.nodes[node].action == Action::CloseSet {
            self.sets.remove(&(entity, key.tag()));
        }
        if let (Outcome::Handled | Outcome::Gathered, Some(event), false) =
            (outcome, &self.pending.nodes[node].event, failed)
        {
            self.output.add_event(key, id, event);
            if let Some(hook) = &self.roster.shares.of(entity).0.traits.on_commit {
                let failure = |reason| Failure::Event { entity: id, time: key.time, event: describe(event), reason };
                catch(|| hook(id, key.time, event))
                    .map_err(|reason| failure(format!("in its commit hook {reason}")))?;
            }
        }
        deferred.map_or(Ok(()), |deferred| self.release_deferred(*deferred, key, entity, event))
    }

    /// A node's event, or its set, as JSON.
    pub(super) fn describe_node(&self, node: u32) -> String {
        let node = &self.pending.nodes[node];
        match (&node.event, self.sets.get(&(node.entity, node.key.tag()))) {
            (Some(event), _) => describe(event),
            (None, Some(set)) => format!("[{}]", set.iter().map(describe).collect::<Vec<_>>().join(",")),
            (None, None) => "null".into(),
        }
    }

    pub(super) fn release_deferred(
        &mut self,
        deferred: Deferred,
        key: Key,
        entity: u32,
        event: String,
    ) -> Result<(), Failure> {
        let id = self.roster.slots[entity as usize].id;
        if let Some(reason) = deferred.failure {
            return Err(Failure::Event { entity: id, time: key.time, event, reason });
        }
        self.output.add_emitted(key, id, deferred.output);
        for export in deferred.exports {
            self.post.export(export);
        }
        Ok(())
    }

    /// Ends a run that [`Engine::is_done`], once all that others sent has been received.
    pub fn finish(mut self) -> Result<Ending, Failure> {
        let mut ending = Ending::default();
        // After a stop, work past the new end remains. Every part drops its own, so no antimessage need leave.
        let antimessages = self.counts.antimessages;
        for entity in 0..self.roster.slots.len() as u32 {
            if self.roster.slots[entity as usize].last != NONE {
                self.roll_back(entity, (Key::default(), 0, Action::Cancel, 0, false));
            }
        }
        // How much has come from outside for after the end is a matter of timing.
        // Each antimessage stands for itself and for the message that it would annihilate.
        let mut left = 0;
        for node in self.pending.waiting().filter(|node| node.key.sender != OUTSIDE) {
            left += if node.status == Status::Anti { -1 } else { 1 };
        }
        ending.events_left = left > 0;
        ending.counts = Counts { antimessages, ..self.counts };

        let (end, params, mut bytes) = (self.scope.end, &self.world.params, Vec::new());
        for (entity, slot) in self.roster.slots.iter().enumerate() {
            let (share, index) = self.roster.shares.of(entity as u32);
            let failure = |reason| Failure::Event { entity: slot.id, time: end, event: "`terminate`".into(), reason };
            let mut findings = Findings { id: slot.id, end, params, totals: &mut ending.totals };
            let digest = match share.population.terminate(index, &mut findings).map_err(failure)? {
                Some(digest) => digest,
                None => {
                    bytes.clear();
                    share.population.encode(index, false, &mut bytes).map_err(failure)?;
                    hash(u64::from(slot.id) ^ { slot.cursor.random }.next_u64(), &bytes)
                }
            };
            ending.digest = ending.digest.wrapping_add(digest);
        }
        Ok(ending)
    }
}
