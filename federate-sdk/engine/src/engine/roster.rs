//! A worker's entities: their states, and what the engine itself keeps for each. Every handler is called from here.
//!
//! An entity is known by its index in the worker, which is dense. Its [`EntityId`] is for the model and for others.

use std::collections::HashMap;
use std::ops::{Index, Range};
use std::sync::Arc;

use tidewarp_protocol::{Tag, Time};

use super::pending::Node;
use crate::effects::{Cursor, Effects, Outcome};
use crate::event::{Action, Key, Message, SET_MARKER, describe};
use crate::export::Export;
use crate::failure::catch;
use crate::group::{Group, Traits};
use crate::random::hash;
use crate::results::{Counts, Ending};
use crate::rollback::Shift;
use crate::slab::{NONE, prefetch};
use crate::state::{Input, Population, Saved, StateMemory};
use crate::world::{Directory, World};
use crate::{Context, EntityId, Event, Failure, Findings, Random, StateSaving};

/// What every event of an entity touches besides its state. It is aligned so as to lie in one cache line.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Slot {
    pub cursor: Cursor,
    pub id: EntityId,
    /// Its latest uncommitted record.
    pub last: u32,
}

/// The worker's share of one group.
struct Share<E, P> {
    /// Its entities' indices in the worker.
    range: Range<u32>,
    memory: StateMemory,
    population: Box<dyn Population<E, P>>,
    traits: Traits<E>,
}

/// An entity's share, and its index there. Models have few groups, so a scan beats a table's cache miss.
#[inline(always)]
fn find<E, P>(shares: &mut [Share<E, P>], entity: u32) -> (&mut Share<E, P>, usize) {
    let share = shares.iter_mut().find(|share| entity < share.range.end).expect("each entity is in a share");
    let index = (entity - share.range.start) as usize;
    (share, index)
}

pub(super) struct Roster<E, P> {
    world: Arc<World<P>>,
    slots: Vec<Slot>,
    shares: Vec<Share<E, P>>,
    /// The events gathered so far for each open or uncommitted set, by entity and tag.
    sets: HashMap<(u32, Tag), Vec<E>>,
    directory: Arc<Directory>,
    worker: u32,
    /// Its entities, if placement is by block.
    block: Range<u32>,
}

impl<E, P> Index<u32> for Roster<E, P> {
    type Output = Slot;

    #[inline]
    fn index(&self, entity: u32) -> &Slot {
        &self.slots[entity as usize]
    }
}

impl<E: Event, P> Roster<E, P> {
    pub fn new(
        world: Arc<World<P>>,
        groups: &[Group<E, P>],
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
        let slot = |&id: &EntityId| Slot { cursor: Cursor::new(Random::new(world.seed, id.into())), id, last: NONE };
        let (slots, block) = (ids.iter().map(slot).collect(), directory.block_of(worker));
        Ok(Self { world, slots, shares, sets: HashMap::new(), directory, worker, block })
    }

    /// The indices of its entities.
    pub fn entities(&self) -> Range<u32> {
        0..self.slots.len() as u32
    }

    /// The index of an entity, if it is this worker's.
    #[inline(always)]
    pub fn index_of(&self, id: EntityId) -> Option<u32> {
        // An id below the block wraps around, so one comparison tests both ends.
        let index = id.wrapping_sub(self.block.start);
        if index < self.block.end - self.block.start { Some(index) } else { self.directory.index_in(self.worker, id) }
    }

    #[inline(always)]
    pub fn traits(&mut self, entity: u32) -> &Traits<E> {
        &find(&mut self.shares, entity).0.traits
    }

    #[inline(always)]
    pub fn prefetch(&mut self, entity: u32) {
        prefetch(self.slots.as_ptr().wrapping_add(entity as usize));
        let (share, index) = find(&mut self.shares, entity);
        share.memory.prefetch(index);
    }

    #[inline(always)]
    pub fn set_last(&mut self, entity: u32, record: u32) {
        self.slots[entity as usize].last = record;
    }

    #[inline]
    pub fn set_cursor(&mut self, entity: u32, cursor: Cursor) {
        self.slots[entity as usize].cursor = cursor;
    }

    pub fn init(&mut self, entity: u32, effects: &mut Effects<E>) {
        let slot = &mut self.slots[entity as usize];
        let (share, index) = find(&mut self.shares, entity);
        let key = Key { sender: slot.id, ..Key::default() };
        let mut cx = Context::new(slot.id, &key, &mut slot.cursor, &self.world, effects);
        // `init` comes before the first tag, so its zero delays lead to that very tag.
        cx.next_microstep = 0;
        share.population.init(index, &mut cx);
    }

    /// Does what a message asks, unless it is `cancelled`, and adds to `effects`.
    #[inline(always)]
    pub fn perform<const SPECULATIVE: bool>(
        &mut self,
        node: &Node<E>,
        cancelled: bool,
        effects: &mut Effects<E>,
        counts: &mut Counts,
    ) -> (Outcome, Saved) {
        let slot = &mut self.slots[node.entity as usize];
        let (share, index) = find(&mut self.shares, node.entity);
        slot.cursor.move_to(node.key.tag());
        let (input, outcome) = match (node.action, &node.event) {
            (Action::Event, Some(event)) if !cancelled => {
                counts.processed += 1;
                if share.traits.simultaneous {
                    self.gather(node, event, effects);
                    return (Outcome::Gathered, Saved::default());
                }
                (Input::One(event), Outcome::Handled)
            }
            (Action::CloseSet, _) => (Input::Set(&self.sets[&set_of(node)]), Outcome::HandledSet),
            (Action::Query, _) => {
                effects.defer().exports.push(self.state_of(node.entity, node.key.tag(), true));
                return (Outcome::Passed, Saved::default());
            }
            _ => return (Outcome::Passed, Saved::default()),
        };
        let cursor = slot.cursor;
        let mut cx = Context::new(slot.id, &node.key, &mut slot.cursor, &self.world, effects);
        if !SPECULATIVE {
            share.population.run(index, input, &mut cx);
            return (outcome, Saved::default());
        }
        if let Some(saved) = share.population.speculate(index, input, &mut cx) {
            return (outcome, saved);
        }
        // A failure may be an artefact of speculation, so it must reach nobody before it commits.
        slot.cursor = cursor;
        effects.messages.clear();
        effects.defer().exports.clear();
        (Outcome::Failed, Saved::default())
    }

    /// Adds an event to its set. The first also sends the marker that closes the set, after all else at its tag.
    #[inline(never)]
    fn gather(&mut self, node: &Node<E>, event: &E, effects: &mut Effects<E>) {
        let to = self[node.entity].id;
        let set = self.sets.entry(set_of(node)).or_default();
        if set.is_empty() {
            let key = Key::new(node.key.tag(), SET_MARKER, Tag::ZERO, 0);
            effects.messages.push(Message { key, to, action: Action::CloseSet, event: None });
        }
        set.push(event.clone());
    }

    /// Takes the latest event out of its set again.
    pub fn ungather(&mut self, node: &Node<E>) {
        let set = self.sets.get_mut(&set_of(node)).expect("a gathered event is in its set");
        set.pop();
        if set.is_empty() {
            self.forget_set(node);
        }
    }

    pub fn forget_set(&mut self, node: &Node<E>) {
        self.sets.remove(&set_of(node));
    }

    /// The event of a node, or the set that it closes.
    pub fn input<'a>(&'a self, node: &'a Node<E>) -> Input<'a, E> {
        input(&self.sets, node)
    }

    /// Runs an undone event again from `cursor`, for its change of state alone.
    pub fn coast(&mut self, node: &Node<E>, mut cursor: Cursor) -> Saved {
        let (id, mut unused) = (self[node.entity].id, Effects::default());
        let (share, index) = find(&mut self.shares, node.entity);
        cursor.move_to(node.key.tag());
        let mut cx = Context::new(id, &node.key, &mut cursor, &self.world, &mut unused);
        share.population.speculate(index, input(&self.sets, node), &mut cx).expect("a handler repeats what it did")
    }

    /// Takes back an entity's latest change of state. The state may be wrong until [`Self::settle`].
    pub fn undo(&mut self, entity: u32, saved: Saved) {
        let (share, index) = find(&mut self.shares, entity);
        share.population.undo(index, saved, &self.world);
    }

    pub fn settle(&mut self, entity: u32) {
        let (share, index) = find(&mut self.shares, entity);
        share.population.settle(index, &self.world);
    }

    /// An entity's earliest uncommitted change of state will never be undone.
    #[inline(always)]
    pub fn commit(&mut self, entity: u32, saved: Saved) {
        let (share, index) = find(&mut self.shares, entity);
        share.population.commit(index, saved);
    }

    /// Whether the model and its way of saving let `event` be rolled forward over `straggler`.
    pub fn unaffected(&mut self, entity: u32, event: &E, straggler: &E) -> bool {
        find(&mut self.shares, entity).0.population.unaffected(event, straggler)
    }

    /// Whether that is still so after what the straggler, with this receipt, has done.
    pub fn may_forward(&mut self, entity: u32, straggler: Saved) -> bool {
        let (share, index) = find(&mut self.shares, entity);
        share.population.may_forward(index, straggler)
    }

    pub fn shift(&mut self, entity: u32, saved: Saved, shift: Shift) {
        let (share, index) = find(&mut self.shares, entity);
        share.population.shift(index, saved, shift);
    }

    /// An entity's state as JSON.
    pub fn describe(&mut self, entity: u32) -> String {
        let (share, index) = find(&mut self.shares, entity);
        share.population.describe(index)
    }

    /// The answer to a query at `tag`; `timed` if the query named that.
    #[inline(never)]
    pub fn state_of(&mut self, entity: u32, tag: Tag, timed: bool) -> Export {
        Export::state(self[entity].id, tag, timed, self.describe(entity))
    }

    /// An entity's state as MessagePack, with field names if `named`.
    pub fn encode(&mut self, entity: u32, named: bool) -> Result<Vec<u8>, String> {
        let (share, index) = find(&mut self.shares, entity);
        share.population.encode(index, named)
    }

    pub fn decode(&mut self, entity: u32, state: &[u8]) -> Result<(), String> {
        let (share, index) = find(&mut self.shares, entity);
        share.population.decode(index, state)
    }

    /// Ends every entity's run, and gathers their findings and digests.
    pub fn terminate(mut self, end: Time) -> Result<Ending, Failure> {
        let mut ending = Ending::default();
        for entity in self.entities() {
            let Slot { id, mut cursor, .. } = self[entity];
            let failure = |reason| Failure::in_hook("terminate", id, end, reason);
            let (share, index) = find(&mut self.shares, entity);
            let mut findings = Findings { id, end, params: &self.world.params, totals: &mut ending.totals };
            let digest = match share.population.terminate(index, &mut findings).map_err(failure)? {
                Some(digest) => digest,
                None => hash(u64::from(id) ^ cursor.random.next_u64(), &self.encode(entity, false).map_err(failure)?),
            };
            // A sum, so that it does not matter how the entities are split.
            ending.digest = ending.digest.wrapping_add(digest);
        }
        Ok(ending)
    }

    /// The failure of a node's event, or of its set.
    pub fn failure(&self, node: &Node<E>, reason: String) -> Failure {
        let event = match self.input(node) {
            Input::One(event) => describe(event),
            Input::Set(events) => format!("[{}]", events.iter().map(describe).collect::<Vec<_>>().join(",")),
        };
        Failure::Event { entity: self[node.entity].id, time: node.key.time, event, reason }
    }
}

fn set_of<E>(node: &Node<E>) -> (u32, Tag) {
    (node.entity, node.key.tag())
}

fn input<'a, E>(sets: &'a HashMap<(u32, Tag), Vec<E>>, node: &'a Node<E>) -> Input<'a, E> {
    node.event.as_ref().map_or_else(|| Input::Set(&sets[&set_of(node)]), Input::One)
}
