//! An entity's committed state, read while it has run ahead.

use tidewarp_protocol::Tag;

use super::history::History;
use super::pending::Pending;
use super::roster::Roster;
use crate::export::Export;
use crate::{EntityId, Event};

/// The state of an entity as of `gvt`. Its uncommitted events are undone and then coasted over, so that nothing is
/// taken back from anyone.
pub(super) fn committed_state<E: Event, P>(
    id: EntityId,
    gvt: Tag,
    roster: &mut Roster<E, P>,
    pending: &Pending<E>,
    history: &mut History,
) -> Export {
    let entity = roster.home_of(id);
    let changes = history.chain(roster[entity].last).filter(|&record| history[record].outcome.changed_state());
    let latest_first: Vec<u32> = changes.collect();
    for &record in &latest_first {
        roster.undo(entity, history[record].saved);
    }
    roster.settle(entity);
    let state = roster.state_of(id, gvt, false);
    for &record in latest_first.iter().rev() {
        let cursor = history[record].cursor;
        let saved = roster.coast(&pending[history[record].node], cursor);
        history.revise(record, cursor, saved);
    }
    state
}
