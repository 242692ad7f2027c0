//! `--check`: each event is run, undone and run again, and the two runs must agree.

use super::Engine;
use super::history::Outcome;
use super::observation::Observation;
use crate::erased::AnyEvent;
use crate::event::Action;
use crate::queue::Entry;
use crate::{Event, Failure};

impl<E: Event, P> Engine<E, P> {
    /// Runs a safe event as if on speculation, undoes it, and keeps what it did.
    #[inline(never)]
    pub(super) fn rehearse(&mut self, entry: Entry) -> Result<(), Failure> {
        let traits = &self.roster.shares.of(entry.entity).0.traits;
        let handled = if traits.simultaneous { Action::CloseSet } else { Action::Event };
        if traits.conservative || self.pending.nodes[entry.node].action != handled {
            return Ok(());
        }
        let (before, cursor) = (self.observe(entry)?, self.roster.slots[entry.entity as usize].cursor);
        let (outcome, saved) = self.perform::<true>(entry, false);
        if outcome == Outcome::Failed {
            let reason = self.effects.deferred.take().and_then(|deferred| deferred.failure);
            return Err(self.fault(entry, reason.unwrap_or_default()));
        }
        self.rehearsal = Some(self.observe(entry)?);
        self.effects = Default::default();
        let (share, index) = self.roster.shares.of(entry.entity);
        share.population.undo(index, saved, &self.world);
        share.population.settle(index, &self.world);
        self.roster.slots[entry.entity as usize].cursor = cursor;

        let events =
            self.sets.get(&(entry.entity, self.pending.nodes[entry.node].key.tag())).map_or(1, Vec::len) as u64;
        self.counts.processed += if outcome == Outcome::HandledSet { events } else { 0 };
        self.counts.rolled_back += events;
        self.counts.rollbacks += 1;
        self.counts.longest_rollback = self.counts.longest_rollback.max(events);
        let difference = before.not_restored_in(&self.observe(entry)?);
        difference.map_or(Ok(()), |what| Err(self.mismatch(entry, what)))
    }

    #[inline(never)]
    pub(super) fn compare_with_rehearsal(&mut self, entry: Entry) -> Result<(), Failure> {
        let Some(first) = self.rehearsal.take().filter(|_| !self.effects.failed()) else { return Ok(()) };
        let difference = first.not_repeated_in(&self.observe(entry)?);
        difference.map_or(Ok(()), |what| Err(self.mismatch(entry, what)))
    }

    fn observe(&mut self, entry: Entry) -> Result<Observation, Failure> {
        let ((share, index), mut state) = (self.roster.shares.of(entry.entity), Vec::new());
        let shown = share.population.describe(index);
        share.population.encode(index, false, &mut state).map_err(|reason| self.fault(entry, reason))?;
        let mut messages = Vec::new();
        for message in &self.effects.messages {
            messages.push(message.with(message.event.as_ref().map(|event| event as &dyn AnyEvent)));
        }
        let cursor = self.roster.slots[entry.entity as usize].cursor;
        Observation::new(state, shown, cursor, &messages, self.effects.deferred.as_deref())
            .map_err(|error| self.fault(entry, format!("its events cannot be serialized: {error}")))
    }

    fn mismatch(&self, entry: Entry, what: String) -> Failure {
        self.fault(
            entry,
            format!("it is not safe to roll back (forced rollbacks so far: {}): {what}", self.counts.rollbacks),
        )
    }

    fn fault(&self, entry: Entry, reason: String) -> Failure {
        let (entity, time) = (self.roster.slots[entry.entity as usize].id, self.pending.nodes[entry.node].key.time);
        Failure::Event { entity, time, event: self.describe_node(entry.node), reason }
    }
}
