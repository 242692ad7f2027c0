//! Lazy re-evaluation: slipping a straggler in before events that it does not affect.

use super::Engine;
use super::history::Outcome;
use crate::Event;
use crate::queue::Entry;
use crate::slab::NONE;
use crate::state::Shift;

impl<E: Event, P> Engine<E, P> {
    /// Makes way for a straggler. Returns true if it has been handled too, false if its entity was rolled back.
    #[inline(never)]
    pub(super) fn overtake(&mut self, straggler: Entry) -> bool {
        match self.policy.lazy.then(|| self.unaffected_records(straggler)).flatten() {
            Some(overtaken) => self.slip_in(straggler, &overtaken),
            None => {
                self.roll_back(straggler.entity, self.pending.nodes[straggler.node].rank());
                return false;
            }
        }
        true
    }

    /// The records after the straggler, latest first, if all of them say that it does not affect them.
    fn unaffected_records(&mut self, straggler: Entry) -> Option<Vec<u32>> {
        let node = &self.pending.nodes[straggler.node];
        let population = &self.roster.shares.of(straggler.entity).0.population;
        let (mut overtaken, mut index) = (Vec::new(), self.roster.slots[straggler.entity as usize].last);
        while index != NONE {
            let record = &self.history.records[index];
            let later = &self.pending.nodes[record.node];
            if later.rank() < node.rank() {
                break;
            }
            // At the same tag the straggler's sends would renumber the later event's.
            let apart = record.outcome == Outcome::Handled && later.key.tag() > node.key.tag();
            if !apart || !population.unaffected(later.event.as_ref()?, node.event.as_ref()?) {
                return None;
            }
            overtaken.push(index);
            index = record.earlier;
        }
        // Taking back the straggler's doubtful messages could unwind this entity while its records are set aside.
        (!self.doubtful.contains_key(&straggler.node)).then_some(overtaken)
    }

    fn slip_in(&mut self, straggler: Entry, overtaken: &[u32]) {
        let (entity, latest, first) = (straggler.entity, overtaken[0], overtaken[overtaken.len() - 1]);
        self.shift(entity, overtaken.iter(), Shift::Rewind);
        let slot = &mut self.roster.slots[entity as usize];
        let (before, after) = (self.history.records[first].cursor, slot.cursor);
        (slot.last, slot.cursor) = (self.history.records[first].earlier, before);

        let inserted = self.speculate(straggler).record;

        let slot = &mut self.roster.slots[entity as usize];
        let between = slot.cursor;
        self.history.records[inserted].later = first;
        (self.history.records[first].earlier, self.history.records[first].cursor) = (inserted, between);
        (slot.last, slot.cursor) = (latest, after);

        let drew = between.random != before.random;
        let (record, (share, index)) = (&self.history.records[inserted], self.roster.shares.of(entity));
        let intact = record.outcome != Outcome::Handled || share.population.may_forward(index, record.saved);
        if !intact || drew && after.random != before.random {
            self.shift(entity, overtaken.iter().rev(), Shift::Abandon);
            self.unwind(entity, self.pending.nodes[self.history.records[first].node].rank(), false);
            return self.take_back_doomed();
        }
        if drew {
            slot.cursor.random = between.random;
            overtaken.iter().for_each(|&record| self.history.records[record].cursor.random = between.random);
        }
        self.shift(entity, overtaken.iter().rev(), Shift::Forward);
        self.counts.rolled_forward += overtaken.len() as u64;
    }

    fn shift<'a>(&mut self, entity: u32, records: impl Iterator<Item = &'a u32>, shift: Shift) {
        let (share, index) = self.roster.shares.of(entity);
        records.for_each(|&record| share.population.shift(index, self.history.records[record].saved, shift));
    }
}
