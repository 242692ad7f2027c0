//! Entities' state, and the ways of restoring it.
//!
//! The engine is generic over the event type alone. It reaches each group through [`Population`], and a group
//! leaves restoring to its [`Keeper`].

mod copies;
mod journaled;
mod meter;
mod trails;

pub(crate) use copies::Copies;
pub(crate) use journaled::Journaled;
pub(crate) use trails::Trails;

use crate::event::describe;
use crate::failure::catch;
use crate::model::World;
use crate::slab::prefetch;
use crate::{Context, Entity, EntityId, Event, Findings};

/// What a handler is called with.
pub(crate) enum Input<'a, E> {
    One(&'a E),
    Set(&'a [E]),
}

impl<E> Clone for Input<'_, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E> Copy for Input<'_, E> {}

impl<E> Input<'_, E> {
    #[inline(always)]
    fn apply<P>(self, entity: &mut impl Entity<E, P>, cx: &mut Context<E, P>) {
        match self {
            Self::One(event) => entity.handle(event, cx),
            Self::Set(events) => entity.handle_set(events, cx),
        }
    }
}

/// A keeper's receipt for one speculative event.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Saved {
    pub token: u32,
    /// About how much memory it holds.
    pub bytes: u32,
}

/// Where a roll-forward stands; see [`Keeper::shift`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shift {
    /// Take the event back, latest first, but keep its changes.
    Rewind,
    /// Make them again, earliest first.
    Forward,
    /// Forget them, earliest first.
    Abandon,
}

/// One way of restoring state. For each entity, events are undone latest first and committed earliest first.
#[allow(unused_variables, reason = "the names document the default methods")]
pub(crate) trait Keeper<T, E, P>: Send + 'static {
    /// Whether [`Keeper::shift`] works.
    const ROLLS_FORWARD: bool = false;

    /// A speculative event is about to run.
    fn before(&mut self, index: usize, state: &mut T, input: Input<E>, cx: &Context<E, P>) -> Saved;

    /// It has run, or has failed.
    fn after(&mut self, index: usize, state: &mut T, saved: &mut Saved, note: u64) {}

    /// Takes back the latest event; `torn` if it failed partway. The state may be wrong until [`Keeper::settle`].
    fn undo(&mut self, index: usize, state: &mut T, saved: Saved, torn: bool, world: &World<P>);

    /// A series of undos is over.
    fn settle(&mut self, index: usize, state: &mut T, world: &World<P>) {}

    /// The earliest event will never be undone.
    fn commit(&mut self, index: usize, state: &mut T, saved: Saved);

    /// A safe event is about to run, and all before it are committed.
    fn before_safe(&mut self, index: usize, state: &mut T, input: Input<E>, cx: &Context<E, P>) {}

    /// Moves an event around a straggler.
    fn shift(&mut self, state: &mut T, saved: Saved, shift: Shift) {}

    /// Whether rewound events can roll forward over the straggler that has just run.
    fn may_forward(&self, state: &T, straggler: Saved) -> bool {
        Self::ROLLS_FORWARD
    }
}

/// The keeper of entities whose events only run once they are safe.
pub(crate) struct Unsaved;

impl<T, E, P> Keeper<T, E, P> for Unsaved {
    fn before(&mut self, _: usize, _: &mut T, _: Input<E>, _: &Context<E, P>) -> Saved {
        unreachable!("a conservative entity never speculates")
    }

    fn undo(&mut self, _: usize, _: &mut T, _: Saved, _: bool, _: &World<P>) {}

    fn commit(&mut self, _: usize, _: &mut T, _: Saved) {}
}

/// One worker's share of one group, whatever its type. `index` counts within the share.
pub(crate) trait Population<E, P>: Send {
    fn init(&mut self, index: usize, cx: &mut Context<E, P>);
    /// Runs a safe event.
    fn run(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>);
    /// Runs an event that may be undone. If it fails, the state is put back at once.
    fn speculate(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) -> Option<Saved>;
    fn undo(&mut self, index: usize, saved: Saved, world: &World<P>);
    fn settle(&mut self, index: usize, world: &World<P>);
    fn commit(&mut self, index: usize, saved: Saved);
    /// Whether `event` may be rolled forward over `straggler`, as far as the model and the keeper know.
    fn unaffected(&self, event: &E, straggler: &E) -> bool;
    fn shift(&mut self, index: usize, saved: Saved, shift: Shift);
    fn may_forward(&self, index: usize, straggler: Saved) -> bool;
    /// Ends the entity's run, and gives its own digest if it has one.
    fn terminate(&mut self, index: usize, findings: &mut Findings<P>) -> Result<Option<u64>, String>;
    /// Appends the state as MessagePack, with field names if `named`.
    fn encode(&self, index: usize, named: bool, out: &mut Vec<u8>) -> Result<(), String>;
    fn decode(&mut self, index: usize, bytes: &[u8]) -> Result<(), String>;
    fn describe(&self, index: usize) -> String;
    /// Where the states lie, for prefetching.
    fn memory(&self) -> StateMemory;
}

/// The address and stride of an array of states that never moves.
#[derive(Clone, Copy)]
pub(crate) struct StateMemory {
    start: usize,
    stride: usize,
}

impl StateMemory {
    #[inline]
    pub fn prefetch(self, index: usize) {
        prefetch(std::ptr::without_provenance::<u8>(self.start.wrapping_add(index.wrapping_mul(self.stride))));
    }
}

pub(crate) struct Members<T, K> {
    states: Vec<T>,
    keeper: K,
}

impl<T, K> Members<T, K> {
    pub fn boxed<E: Event, P>(ids: &[EntityId], make: impl Fn(EntityId) -> T, keeper: K) -> Box<dyn Population<E, P>>
    where
        T: Entity<E, P>,
        K: Keeper<T, E, P>,
    {
        Box::new(Self { states: ids.iter().map(|&id| make(id)).collect(), keeper })
    }
}

impl<T: Entity<E, P>, K: Keeper<T, E, P>, E: Event, P> Population<E, P> for Members<T, K> {
    fn init(&mut self, index: usize, cx: &mut Context<E, P>) {
        if let Err(reason) = catch(|| self.states[index].init(cx)) {
            cx.effects.fail(reason);
        }
    }

    fn run(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) {
        let state = &mut self.states[index];
        self.keeper.before_safe(index, state, input, cx);
        if let Err(reason) = catch(|| input.apply(state, cx)) {
            cx.effects.fail(reason);
        }
    }

    fn speculate(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) -> Option<Saved> {
        let state = &mut self.states[index];
        let mut saved = self.keeper.before(index, state, input, cx);
        cx.effects.note = 0;
        if let Err(reason) = catch(|| input.apply(state, cx)) {
            cx.effects.fail(reason);
        }
        self.keeper.after(index, state, &mut saved, cx.effects.note);
        if cx.effects.failed() {
            self.keeper.undo(index, state, saved, true, cx.world);
            self.keeper.settle(index, state, cx.world);
            return None;
        }
        Some(saved)
    }

    fn undo(&mut self, index: usize, saved: Saved, world: &World<P>) {
        self.keeper.undo(index, &mut self.states[index], saved, false, world);
    }

    fn settle(&mut self, index: usize, world: &World<P>) {
        self.keeper.settle(index, &mut self.states[index], world);
    }

    fn commit(&mut self, index: usize, saved: Saved) {
        self.keeper.commit(index, &mut self.states[index], saved);
    }

    fn unaffected(&self, event: &E, straggler: &E) -> bool {
        K::ROLLS_FORWARD && T::unaffected(event, straggler)
    }

    fn shift(&mut self, index: usize, saved: Saved, shift: Shift) {
        self.keeper.shift(&mut self.states[index], saved, shift);
    }

    fn may_forward(&self, index: usize, straggler: Saved) -> bool {
        self.keeper.may_forward(&self.states[index], straggler)
    }

    fn terminate(&mut self, index: usize, findings: &mut Findings<P>) -> Result<Option<u64>, String> {
        let state = &mut self.states[index];
        catch(|| {
            state.terminate(findings);
            state.digest()
        })
    }

    fn encode(&self, index: usize, named: bool, out: &mut Vec<u8>) -> Result<(), String> {
        let write = if named { rmp_serde::encode::write_named } else { rmp_serde::encode::write };
        write(out, &self.states[index]).map_err(|error| format!("its state cannot be serialized: {error}"))
    }

    fn decode(&mut self, index: usize, bytes: &[u8]) -> Result<(), String> {
        self.states[index] = crate::event::decode(bytes)?;
        Ok(())
    }

    fn describe(&self, index: usize) -> String {
        describe(&self.states[index])
    }

    fn memory(&self) -> StateMemory {
        StateMemory { start: self.states.as_ptr().addr(), stride: size_of::<T>() }
    }
}

/// A running estimate of what a copy of a state weighs. What it owns on the heap is judged from its serialized size.
#[derive(Default)]
struct Scale {
    bytes: u32,
    until_sample: u32,
}

impl Scale {
    const SAMPLE_EVERY: u32 = 64;

    #[inline]
    fn weigh<T: serde::Serialize>(&mut self, state: &T) -> u32 {
        if !std::mem::needs_drop::<T>() {
            return size_of::<T>() as u32;
        }
        if self.until_sample == 0 {
            let mut meter = meter::Meter(size_of::<T>());
            // A state that cannot be serialized fails the run at its end, with a better message.
            let _ = state.serialize(&mut meter);
            self.bytes = (self.bytes - self.bytes / 4).max(meter.0.min(u32::MAX as usize / 2) as u32);
            self.until_sample = Self::SAMPLE_EVERY;
        }
        self.until_sample -= 1;
        self.bytes
    }
}
