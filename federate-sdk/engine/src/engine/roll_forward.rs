//! Lazy re-evaluation: slipping a straggler in before events that it does not affect.
//!
//! Their changes are rewound, the straggler runs, and the changes are made again with no handler. Their messages stand
//! throughout.

use super::history::History;
use super::pending::Pending;
use super::roster::{Roster, Slot};
use crate::Event;
use crate::effects::{Cursor, Outcome};
use crate::queue::Entry;
use crate::rollback::Shift;

/// The events after a straggler, set aside while it runs.
pub(super) struct Overtaken {
    entity: u32,
    /// Their records, earliest first.
    pub records: Vec<u32>,
    /// The entity's cursor before and after them.
    before: Cursor,
    after: Cursor,
}

impl Overtaken {
    /// Takes the entity back to before the straggler, if all later events say that it does not affect them.
    pub fn set_aside<E: Event, P>(
        straggler: Entry,
        roster: &mut Roster<E, P>,
        pending: &Pending<E>,
        history: &History,
    ) -> Option<Self> {
        // Taking back the straggler's doubtful messages could unwind this entity while its records are set aside.
        if history.doubts(straggler.node) {
            return None;
        }
        let (entity, node) = (straggler.entity, &pending[straggler.node]);
        let Slot { cursor: after, last, .. } = roster[entity];
        let mut records = Vec::new();
        for record in history.chain(last) {
            let later = &pending[history[record].node];
            if later.rank() < node.rank() {
                break;
            }
            // At the same tag the straggler's sends would renumber the later event's.
            let apart = history[record].outcome == Outcome::Handled && later.key.tag() > node.key.tag();
            if !apart || !roster.unaffected(entity, later.event.as_ref()?, node.event.as_ref()?) {
                return None;
            }
            records.push(record);
        }
        for &record in &records {
            roster.shift(entity, history[record].saved, Shift::Rewind);
        }
        records.reverse();
        let first = &history[records[0]];
        roster.set_last(entity, first.earlier);
        roster.set_cursor(entity, first.cursor);
        Some(Self { entity, records, before: first.cursor, after })
    }

    /// Puts the records back behind the straggler's, and rolls the state forward. Returns false if what the straggler
    /// did forbids that. The state then stays as the straggler left it, and the records must be unwound.
    pub fn roll_forward<E: Event, P>(&self, roster: &mut Roster<E, P>, history: &mut History) -> bool {
        let Self { entity, ref records, before, mut after } = *self;
        let Slot { cursor: between, last: straggler, .. } = roster[entity];
        history.link(straggler, records[0]);
        history.revise(records[0], between, history[records[0]].saved);

        let straggler = &history[straggler];
        let intact = straggler.outcome != Outcome::Handled || roster.may_forward(entity, straggler.saved);
        // If both drew from the random stream, the later events would now draw other numbers.
        let drew = between.random != before.random;
        let forwards = intact && !(drew && after.random != before.random);
        for &record in records {
            let (cursor, saved) = (history[record].cursor, history[record].saved);
            roster.shift(entity, saved, if forwards { Shift::Forward } else { Shift::Abandon });
            if forwards && drew {
                history.revise(record, Cursor { random: between.random, ..cursor }, saved);
                after.random = between.random;
            }
        }
        roster.set_last(entity, records[records.len() - 1]);
        roster.set_cursor(entity, after);
        forwards
    }
}
