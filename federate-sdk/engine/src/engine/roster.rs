//! A worker's entities: where each one's state lies, and what the engine itself keeps for it.

use std::ops::Range;
use std::sync::Arc;

use tidewarp_protocol::Time;

use crate::context::Cursor;
use crate::failure::catch;
use crate::group::{Group, Traits};
use crate::slab::{NONE, prefetch};
use crate::state::{Population, StateMemory};
use crate::world::Directory;
use crate::{EntityId, Event, Failure, Random, StateSaving};

#[repr(align(32))]
pub(super) struct Slot {
    pub cursor: Cursor,
    pub id: EntityId,
    /// Its latest uncommitted record.
    pub last: u32,
}

/// One group's share.
pub(super) struct Share<E, P> {
    /// Its entities' indices in the worker.
    range: Range<u32>,
    memory: StateMemory,
    pub population: Box<dyn Population<E, P>>,
    pub traits: Traits<E>,
}

pub(super) struct Shares<E, P>(Vec<Share<E, P>>);

impl<E, P> Shares<E, P> {
    /// An entity's share, and its index there.
    #[inline(always)]
    pub fn of(&mut self, entity: u32) -> (&mut Share<E, P>, usize) {
        let share = self.0.iter_mut().find(|share| entity < share.range.end).expect("each entity is in a share");
        let index = (entity - share.range.start) as usize;
        (share, index)
    }
}

pub(super) struct Roster<E, P> {
    pub slots: Vec<Slot>,
    pub shares: Shares<E, P>,
    pub directory: Arc<Directory>,
    worker: u32,
    block: Range<u32>,
}

impl<E: Event, P> Roster<E, P> {
    pub fn new(
        groups: &[Group<E, P>],
        seed: u64,
        directory: Arc<Directory>,
        worker: u32,
        saving: Option<StateSaving>,
    ) -> Result<Self, Failure> {
        let ids = directory.entities_of(worker);
        let (mut shares, mut start, mut group_end) = (Vec::new(), 0, 0);
        for group in groups {
            group_end += group.count;
            let end = ids.partition_point(|&id| id < group_end);
            let population = catch(|| (group.populate)(&ids[start..end], saving))
                .map_err(|reason| Failure::Model(format!("an entity could not be made: {reason}")))?;
            let (range, memory) = (start as u32..end as u32, population.memory());
            shares.push(Share { range, memory, population, traits: group.traits.clone() });
            start = end;
        }
        let slot = |&id: &EntityId| {
            let random = Random::new(seed, id.into());
            Slot { cursor: Cursor { random, time: Time::ZERO, microstep: 0, sends: 0 }, id, last: NONE }
        };
        let block = directory.block_of(worker);
        Ok(Self { slots: ids.iter().map(slot).collect(), shares: Shares(shares), directory, worker, block })
    }

    /// The index of an entity, if it is this worker's.
    #[inline(always)]
    pub fn index_of(&self, id: EntityId) -> Option<u32> {
        let index = id.wrapping_sub(self.block.start);
        if index < self.block.end - self.block.start { Some(index) } else { self.directory.index_in(self.worker, id) }
    }

    #[inline(always)]
    pub fn prefetch(&mut self, entity: u32) {
        prefetch(self.slots.as_ptr().wrapping_add(entity as usize));
        let (share, index) = self.shares.of(entity);
        share.memory.prefetch(index);
    }
}
