//! A worker's share of the model at one GVT, free of protocol and placement.
//!
//! No event runs at the save time or later until the snapshot is taken, so when GVT gets there the state is exactly
//! that of the save time. Each message is saved by the worker that sent it, so no worker waits for another.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::Time;

use super::Engine;
use crate::context::{Cursor, Export};
use crate::event::{Action, Message};
use crate::{EntityId, Event, Failure};

/// Entities and their pending messages. States and events are MessagePack with field names, so that a model can gain
/// fields between a save and a restore.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Snapshot {
    /// Events committed since the very start.
    pub committed: u64,
    entities: Vec<(EntityId, Cursor, Bytes)>,
    messages: Vec<Message<Bytes>>,
    exports: Vec<Export<String>>,
}

impl Snapshot {
    /// Adds another worker's.
    pub fn merge(&mut self, mut other: Self) {
        self.committed = self.committed.saturating_add(other.committed);
        self.entities.append(&mut other.entities);
        self.messages.append(&mut other.messages);
        self.exports.append(&mut other.exports);
    }

    /// Drops the logged commands that the saved run had yet to reach.
    pub fn forget_commands(&mut self) {
        self.messages.retain(|message| !message.key.is_command());
    }

    /// Whether it has each of `count` entities, once.
    pub fn has_each_of(&self, count: u32) -> bool {
        let mut ids: Vec<_> = self.entities.iter().map(|entity| entity.0).collect();
        ids.sort_unstable();
        ids.into_iter().eq(0..count)
    }
}

impl<E: Event, P> Engine<E, P> {
    /// Whether GVT has reached the save time, so that it waits for [`Engine::snapshot`].
    pub fn wants_snapshot(&self) -> bool {
        self.post.save_at <= self.gvt.time && self.post.save_at < Time::NEVER
    }

    /// Takes the snapshot that is due, with its time, and goes on until `next`.
    pub fn snapshot(&mut self, next: &dyn Fn(Time) -> Time) -> Result<(Time, Snapshot), Failure> {
        let (time, mut snapshot) =
            (self.post.save_at, Snapshot { committed: self.counts.committed, ..Snapshot::default() });
        let failure = |entity, reason| Failure::Event { entity, time, event: "`save`".into(), reason };
        for (entity, slot) in self.roster.slots.iter().enumerate() {
            let ((share, index), mut state) = (self.roster.shares.of(entity as u32), Vec::new());
            share.population.encode(index, true, &mut state).map_err(|reason| failure(slot.id, reason))?;
            snapshot.entities.push((slot.id, slot.cursor, state.into()));
        }
        let own = self.pending.waiting().filter(|node| !node.remote);
        let own = own.map(|node| (node.key, self.roster.slots[node.entity as usize].id, node.action, &node.event));
        for (key, to, action, event) in
            own.chain(self.post.outstanding.iter().map(|m| (m.key, m.to, m.action, &m.event)))
        {
            let event = event.as_ref().map(|event| rmp_serde::to_vec_named(event).map(Bytes::from)).transpose();
            let event = event.map_err(|error| failure(to, format!("an event for it cannot be serialized: {error}")))?;
            snapshot.messages.push(Message { key, to, action, event });
        }
        snapshot.exports =
            self.post.outstanding_exports.iter().filter(|e| e.is_ordered()).map(Export::to_saved).collect();

        let next = next(time);
        self.post.save_at = next;
        self.post.outstanding.retain(|message| message.key.time >= next);
        self.post.outstanding_exports.retain(|export| export.time >= next);
        self.find_safe();
        Ok((time, snapshot))
    }

    /// Takes its own entities and messages from a snapshot of the whole model, in place of [`Engine::init`].
    /// `committed` is its share of the count so far.
    pub fn restore(&mut self, snapshot: &Snapshot, committed: u64) -> Result<(), Failure> {
        let misfit = |id, what, reason| {
            Failure::Model(format!(
                "the saved {what} of entity {id} does not fit this model ({reason}); restore it with the program that saved it"
            ))
        };
        self.counts.committed = committed;
        for (id, cursor, state) in &snapshot.entities {
            let Some(entity) = self.roster.index_of(*id) else { continue };
            let (share, index) = self.roster.shares.of(entity);
            share.population.decode(index, state).map_err(|reason| misfit(*id, "state", reason))?;
            self.roster.slots[entity as usize].cursor = *cursor;
        }
        for &Message { key, to, action, ref event } in &snapshot.messages {
            if self.roster.index_of(to).is_none() {
                continue;
            }
            let event = match (action, event) {
                (Action::Event, Some(bytes)) => crate::event::decode(bytes).map(Some),
                (Action::Cancel, None) => Ok(None),
                _ => Err("it is neither an event nor a cancellation".into()),
            };
            let event = event.map_err(|reason| misfit(to, "event", reason))?;
            self.inject(Message { key, to, action, event });
        }
        let own = snapshot.exports.iter().filter(|export| self.roster.index_of(export.rank.entity).is_some());
        for export in own {
            self.post.export(Export::from_saved(export));
        }
        Ok(())
    }
}
