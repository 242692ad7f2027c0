//! A worker's entities: their states, and what the engine itself keeps for each. Every handler is called from here.
//!
//! An entity is known by its index in the worker, which is dense. Its [`EntityId`] is for the model and for others.
//! A created entity shares the index of its family's founder, and so its slot and its history.

use std::collections::{BTreeMap, HashMap};
use std::ops::{Index, Range};
use std::sync::Arc;

use tidewarp_protocol::{Tag, Time};

use super::pending::Node;
use crate::effects::{Cursor, Effects, Outcome};
use crate::event::{Action, Key, Message, SET_MARKER, describe};
use crate::export::{Export, Subject};
use crate::failure::catch;
use crate::group::{Group, Traits};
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
    /// Whether each event just goes to its handler: there are no sets, and no entity can be missing.
    plain: bool,
}

impl<E, P> Share<E, P> {
    /// What becomes of an event for `to`, in the family of `founder`. A group's traits are not its descendants'.
    #[inline(never)]
    fn fate(&self, index: usize, to: EntityId, founder: EntityId) -> Outcome {
        if !self.population.has(index, to) {
            Outcome::Dropped
        } else if self.traits.simultaneous && to == founder {
            Outcome::Gathered
        } else {
            Outcome::Handled
        }
    }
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
    sets: HashMap<(EntityId, Tag), Vec<E>>,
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
            shares.push(Share {
                range,
                memory,
                population,
                traits: group.traits.clone(),
                plain: !group.traits.simultaneous && !world.grows,
            });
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
        if index < self.block.end - self.block.start {
            Some(index)
        } else if id < self.world.entities {
            self.directory.index_in(self.worker, id)
        } else {
            self.index_of_created(id)
        }
    }

    #[inline(never)]
    fn index_of_created(&self, id: EntityId) -> Option<u32> {
        self.index_of(self.directory.founder_of(id)?)
    }

    /// The index of an entity that has a node here.
    #[inline]
    pub fn home_of(&self, id: EntityId) -> u32 {
        self.index_of(id).expect("a node is for an entity of its worker")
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

    /// Whether a node calls a handler that may be rolled back.
    pub fn calls_undoable_handler(&mut self, node: &Node<E>) -> bool {
        let entity = self.home_of(node.to);
        let founder = self[entity].id;
        let (share, index) = find(&mut self.shares, entity);
        let handled = node.action == Action::Event && share.fate(index, node.to, founder) == Outcome::Handled;
        (handled || node.action == Action::CloseSet) && !share.traits.conservative
    }

    /// Tells the hook of an initial entity's group that `event` has committed.
    pub fn call_hook(&mut self, node: &Node<E>, event: &E) -> Result<(), Failure> {
        let (entity, is_initial) = (self.home_of(node.to), node.to < self.world.entities);
        let Some(hook) = self.traits(entity).on_commit.as_ref().filter(|_| is_initial) else { return Ok(()) };
        let called = catch(|| hook(node.to, node.key.time, event));
        called.map_err(|reason| self.failure(node, format!("in its commit hook {reason}")))
    }

    pub fn init(&mut self, entity: u32, time: Time, effects: &mut Effects<E>) {
        let slot = &mut self.slots[entity as usize];
        let (share, index) = find(&mut self.shares, entity);
        let key = Key { time, sender: slot.id, ..Key::default() };
        slot.cursor.move_to(key.tag());
        let mut cx = Context::new(slot.id, &key, &mut slot.cursor, &self.world, effects);
        // `init` comes before the first tag, so its zero delays lead to that very tag.
        cx.next_microstep = 0;
        share.population.init(index, &mut cx);
    }

    /// Does what a message asks, unless it is `cancelled`, and adds to `effects`.
    #[inline(always)]
    pub fn perform<const SPECULATIVE: bool>(
        &mut self,
        entity: u32,
        node: &Node<E>,
        cancelled: bool,
        effects: &mut Effects<E>,
        counts: &mut Counts,
    ) -> (Outcome, Saved) {
        let slot = &mut self.slots[entity as usize];
        let (share, index) = find(&mut self.shares, entity);
        slot.cursor.move_to(node.key.tag());
        let (input, outcome) = match (node.action, &node.event) {
            (Action::Event, Some(event)) if !cancelled => {
                let outcome = if share.plain { Outcome::Handled } else { share.fate(index, node.to, slot.id) };
                counts.processed += u64::from(outcome != Outcome::Dropped);
                if outcome == Outcome::Gathered {
                    self.gather(node, event, effects);
                    return (outcome, Saved::default());
                }
                (Input::One(event), outcome)
            }
            (Action::CloseSet, _) => (Input::Set(&self.sets[&set_of(node)]), Outcome::HandledSet),
            (Action::Query, _) => {
                effects.defer().exports.push(self.state_of(node.to, node.key.tag(), true));
                return (Outcome::Passed, Saved::default());
            }
            _ => return (Outcome::Passed, Saved::default()),
        };
        let cursor = slot.cursor;
        let mut cx = Context::new(node.to, &node.key, &mut slot.cursor, &self.world, effects);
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
        let set = self.sets.entry(set_of(node)).or_default();
        if set.is_empty() {
            let key = Key::new(node.key.tag(), SET_MARKER, Tag::ZERO, 0);
            effects.messages.push(Message { key, to: node.to, action: Action::CloseSet, event: None });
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
        let (entity, mut unused) = (self.home_of(node.to), Effects::default());
        let (share, index) = find(&mut self.shares, entity);
        cursor.move_to(node.key.tag());
        let mut cx = Context::new(node.to, &node.key, &mut cursor, &self.world, &mut unused);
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

    /// An entity's state as JSON, which is `null` if it does not live.
    pub fn describe(&mut self, id: EntityId) -> String {
        let entity = self.home_of(id);
        let (share, index) = find(&mut self.shares, entity);
        share.population.describe(index, id)
    }

    /// The answer to a query at `tag`; `timed` if the query named that.
    #[inline(never)]
    pub fn state_of(&mut self, id: EntityId, tag: Tag, timed: bool) -> Export {
        Export::state(id, tag, timed, self.describe(id))
    }

    /// An entity's state as bytes to compare.
    pub fn encode(&mut self, id: EntityId) -> Result<Vec<u8>, String> {
        let entity = self.home_of(id);
        let (share, index) = find(&mut self.shares, entity);
        share.population.encode(index, id)
    }

    pub fn save(&mut self, entity: u32) -> Result<Vec<u8>, String> {
        let (share, index) = find(&mut self.shares, entity);
        share.population.save(index)
    }

    pub fn restore(&mut self, entity: u32, state: &[u8]) -> Result<(), String> {
        let (share, index) = find(&mut self.shares, entity);
        share.population.restore(index, state)
    }

    /// The created entities that live and the initial ones that have retired, if other federates hear of those.
    pub fn census(&self) -> BTreeMap<EntityId, Subject> {
        let shares = self.shares.iter().filter(|_| self.world.grows && self.world.has_objects);
        shares.flat_map(|share| (0..share.range.len()).flat_map(|index| share.population.census(index))).collect()
    }

    /// Ends every entity's run, and gathers their findings and digests.
    pub fn terminate(mut self, end: Time) -> Result<Ending, Failure> {
        let mut ending = Ending::default();
        for entity in self.entities() {
            let Slot { id, cursor, .. } = self[entity];
            let failure = |reason| Failure::in_hook("terminate", id, end, reason);
            let (share, index) = find(&mut self.shares, entity);
            let mut findings = Findings { id, end, params: &self.world.params, totals: &mut ending.totals };
            let digest = share.population.terminate(index, cursor.random, &mut findings).map_err(failure)?;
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
        Failure::Event { entity: node.to, time: node.key.time, event, reason }
    }
}

fn set_of<E>(node: &Node<E>) -> (EntityId, Tag) {
    (node.to, node.key.tag())
}

fn input<'a, E>(sets: &'a HashMap<(EntityId, Tag), Vec<E>>, node: &'a Node<E>) -> Input<'a, E> {
    node.event.as_ref().map_or_else(|| Input::Set(&sets[&set_of(node)]), Input::One)
}
