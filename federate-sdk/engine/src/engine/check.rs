//! `--check`: each event is run, undone and run again, and the two runs must agree.

use super::Engine;
use super::history::Outcome;
use crate::event::{Action, describe};
use crate::queue::Entry;
use crate::{Event, Failure};

/// An entity, and what its latest event did, in a form that can be compared and shown.
pub(super) struct Observation {
    state: Vec<u8>,
    shown: String,
    effects: Vec<u8>,
    effects_shown: String,
}

/// Enough of a value to recognise it.
fn excerpt(mut text: String) -> String {
    if let Some((cut, _)) = text.char_indices().nth(300) {
        text.replace_range(cut.., "...");
    }
    text
}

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
        let undone = self.observe(entry)?;
        if undone.state == before.state {
            return Ok(());
        }
        let (was, is) = (before.shown, undone.shown);
        let remedy = "mend the undo handler, or keep all that changes in state that is saved";
        Err(self.mismatch(entry, format!("undoing it left the state {is}, not {was}; {remedy}")))
    }

    #[inline(never)]
    pub(super) fn compare_with_rehearsal(&mut self, entry: Entry) -> Result<(), Failure> {
        let Some(first) = self.rehearsal.take().filter(|_| !self.effects.failed()) else { return Ok(()) };
        let second = self.observe(entry)?;
        let difference = if first.state != second.state {
            format!("left the state {} at first, then {}", first.shown, second.shown)
        } else if first.effects != second.effects {
            format!("sent {} at first, then {}", first.effects_shown, second.effects_shown)
        } else {
            return Ok(());
        };
        let remedy =
            "a handler may depend only on its entity, its event and its context, so move outside state into the entity";
        Err(self.mismatch(entry, format!("run twice from the same state, it {difference}; {remedy}")))
    }

    fn observe(&mut self, entry: Entry) -> Result<Observation, Failure> {
        let ((share, index), mut state) = (self.roster.shares.of(entry.entity), Vec::new());
        let shown = excerpt(share.population.describe(index));
        share.population.encode(index, false, &mut state).map_err(|reason| self.fault(entry, reason))?;
        let messages: Vec<_> = self.effects.messages.iter().map(|m| (m.to, m.key.time.to_string(), &m.event)).collect();
        let deferred = self.effects.deferred.as_ref().map(|deferred| (&deferred.output, &deferred.exports));
        let effects = (&self.effects.messages, deferred, self.roster.slots[entry.entity as usize].cursor);
        let effects = rmp_serde::to_vec(&effects)
            .map_err(|error| self.fault(entry, format!("its events cannot be serialized: {error}")))?;
        let effects_shown =
            excerpt(deferred.map_or_else(|| describe(&messages), |deferred| describe(&(&messages, deferred))));
        Ok(Observation { state, shown, effects, effects_shown })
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
