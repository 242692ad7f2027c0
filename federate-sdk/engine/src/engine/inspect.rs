//! An entity's committed state, read while it has run ahead.

use tidewarp_protocol::part::Rank;

use super::Engine;
use super::history::Outcome;
use crate::context::{Effects, Export, Subject};
use crate::slab::NONE;
use crate::state::Input;
use crate::{Context, EntityId, Event};

impl<E: Event, P> Engine<E, P> {
    /// Exports the state of an entity as of GVT. Its uncommitted events are undone and then coasted over, so that
    /// nothing is taken back from anyone.
    pub fn answer(&mut self, id: EntityId) {
        let Some(entity) = self.roster.index_of(id) else { return };
        let (mut latest, mut undone) = (self.roster.slots[entity as usize].last, Vec::new());
        let (share, index) = self.roster.shares.of(entity);
        while latest != NONE {
            let record = &self.history.records[latest];
            if matches!(record.outcome, Outcome::Handled | Outcome::HandledSet) {
                share.population.undo(index, record.saved, &self.world);
                undone.push(latest);
            }
            latest = record.earlier;
        }
        share.population.settle(index, &self.world);

        let (rank, values) = (Rank { entity: id, sent: self.gvt, nth: 0 }, share.population.describe(index).into());
        self.post.outbox.exports.push(Export {
            time: self.gvt.time,
            rank,
            subject: Subject::State { timed: false },
            values,
        });

        for record in undone.into_iter().rev() {
            let record = &mut self.history.records[record];
            let (node, mut cursor, mut unused) = (&self.pending.nodes[record.node], record.cursor, Effects::default());
            let input =
                node.event.as_ref().map_or_else(|| Input::Set(&self.sets[&(entity, node.key.tag())]), Input::One);
            cursor.move_to(node.key.tag());
            let mut cx = Context::new(id, &node.key, &mut cursor, &self.world, &mut unused);
            record.saved = share.population.speculate(index, input, &mut cx).expect("a handler repeats what it did");
        }
    }
}
