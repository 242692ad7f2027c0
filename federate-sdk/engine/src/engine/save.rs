//! Between a worker's stores and its [`Snapshot`].
//!
//! No event runs at the save time or later until the snapshot is taken, so when GVT gets there the state is exactly
//! that of the save time. Each message is saved by the worker that sent it, so no worker waits for another.
//!
//! A federation's save is asked for during the run, when no sender has kept what it sent. There the workers wait until
//! nothing is on its way, and each saves what it has received.

use std::collections::BTreeMap;

use tidewarp_fom::Value;
use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{Tag, Time};

use super::exports::Exports;
use super::pending::{Node, Pending};
use super::post::Post;
use super::roster::{Roster, Slot};
use crate::event::{Action, Message, decode};
use crate::export::{Export, Subject};
use crate::snapshot::{SavedEntity, Snapshot};
use crate::{EntityId, Event, Failure};

/// The snapshot of a worker whose GVT has reached `time`. It leaves the count of events to the caller.
pub(super) fn take<E: Event, P>(
    time: Time,
    roster: &mut Roster<E, P>,
    pending: &Pending<E>,
    post: &Post<E>,
    exports: &Exports,
) -> Result<Snapshot, Failure> {
    let lives = lives(time, roster.census(), exports.outstanding());
    let exports = lives.iter().chain(exports.outstanding()).map(Export::to_saved).collect();
    Ok(Snapshot { exports, ..take_with(time, roster, pending.own(), post.outstanding())? })
}

/// The snapshot of a worker that has halted at `time`, and has since received all that was sent to it. What it has
/// exported is with the RTI, so it keeps only the exports that say who has come and gone.
pub(super) fn take_at_halt<E: Event, P>(
    time: Time,
    roster: &mut Roster<E, P>,
    pending: &Pending<E>,
) -> Result<Snapshot, Failure> {
    let exports = lives(time, roster.census(), &[]).iter().map(Export::to_saved).collect();
    Ok(Snapshot { exports, ..take_with(time, roster, pending.standing(), &[])? })
}

fn take_with<'a, E: Event, P>(
    time: Time,
    roster: &mut Roster<E, P>,
    waiting: impl Iterator<Item = &'a Node<E>>,
    sent: &[Message<E>],
) -> Result<Snapshot, Failure> {
    let mut snapshot = Snapshot::default();
    for entity in roster.entities() {
        let Slot { id, cursor, .. } = roster[entity];
        let state = roster.save(entity).map_err(|reason| Failure::in_hook("save", id, time, reason))?;
        snapshot.entities.push(SavedEntity { id, cursor, state: state.into() });
    }
    let mut add = |key, to, action, event: &Option<E>| {
        let event = event.as_ref().map(rmp_serde::to_vec_named).transpose().map_err(|error| {
            Failure::in_hook("save", to, time, format!("an event for it cannot be serialized: {error}"))
        })?;
        snapshot.messages.push(Message { key, to, action, event: event.map(Into::into) });
        Ok(())
    };
    for node in waiting {
        add(node.key, node.to, node.action, &node.event)?;
    }
    for message in sent {
        add(message.key, message.to, message.action, &message.event)?;
    }
    Ok(snapshot)
}

/// The exports that take a restored run's objects from the model's start to the save's `time`. The `census` is ahead of
/// that by the creations and retirements that are `outstanding`, and so will be sent anyway.
fn lives(time: Time, mut census: BTreeMap<EntityId, Subject>, outstanding: &[Export]) -> Vec<Export> {
    for export in outstanding.iter().filter(|export| export.subject == Subject::Retired) {
        // An initial entity has its object from the start. A created one needs it until its retirement is sent.
        if census.remove(&export.rank.entity).is_none() {
            census.insert(export.rank.entity, Subject::Created);
        }
    }
    for export in outstanding.iter().filter(|export| export.subject == Subject::Created) {
        census.remove(&export.rank.entity);
    }
    // Their cause lies in the past, and no handler's export has such a rank.
    let export =
        |(entity, subject)| Export::new(time, Rank { entity, sent: Tag::ZERO, nth: u32::MAX }, subject, Value::Null);
    census.into_iter().map(export).collect()
}

/// Gives a worker its own entities and their exports from a snapshot of the whole model, and returns its messages.
pub(super) fn restore<E: Event, P>(
    snapshot: &Snapshot,
    roster: &mut Roster<E, P>,
    exports: &mut Exports,
) -> Result<Vec<Message<E>>, Failure> {
    for saved in &snapshot.entities {
        let Some(entity) = roster.index_of(saved.id) else { continue };
        roster.restore(entity, &saved.state).map_err(|reason| misfit("state", saved.id, &reason))?;
        roster.set_cursor(entity, saved.cursor);
    }
    let is_own = |id| roster.index_of(id).is_some();
    // Their receivers are not part of the save, and so need them again.
    for export in snapshot.exports.iter().filter(|export| is_own(export.rank.entity)) {
        exports.commit(Export::from_saved(export));
    }
    let mut messages = Vec::new();
    for message in snapshot.messages.iter().filter(|message| is_own(message.to)) {
        let event = match (message.action, &message.event) {
            (Action::Event, Some(bytes)) => decode(bytes).map(Some),
            (Action::Cancel, None) => Ok(None),
            _ => Err("it is neither an event nor a cancellation".into()),
        };
        messages.push(message.with(event.map_err(|reason| misfit("event", message.to, &reason))?));
    }
    Ok(messages)
}

fn misfit(what: &str, id: EntityId, reason: &str) -> Failure {
    Failure::Model(format!(
        "the saved {what} of entity {id} does not fit this model ({reason}); restore it with the program that saved it"
    ))
}
