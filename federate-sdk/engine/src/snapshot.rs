//! A model, or a share of one, at one GVT and free of protocol and placement. Its MessagePack is a stored format.

use std::collections::BTreeSet;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::EntityId;
use crate::effects::Cursor;
use crate::event::Message;
use crate::export::{SavedExport, Subject};

/// Entities and their pending messages. States and events are MessagePack with field names, so that a model can gain
/// fields between a save and a restore.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Snapshot {
    /// Events committed since the very start.
    pub committed: u64,
    pub(crate) entities: Vec<SavedEntity>,
    pub(crate) messages: Vec<Message<Bytes>>,
    pub(crate) exports: Vec<SavedExport>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct SavedEntity {
    pub id: EntityId,
    pub cursor: Cursor,
    pub state: Bytes,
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

    /// The entities whose retirement it tells other federates of.
    pub fn retired(&self) -> BTreeSet<EntityId> {
        self.exports
            .iter()
            .filter(|export| export.subject == Subject::Retired)
            .map(|export| export.rank.entity)
            .collect()
    }

    /// Whether it has each of `count` entities, once.
    pub fn has_each_of(&self, count: u32) -> bool {
        let mut ids: Vec<_> = self.entities.iter().map(|entity| entity.id).collect();
        ids.sort_unstable();
        ids.into_iter().eq(0..count)
    }
}
