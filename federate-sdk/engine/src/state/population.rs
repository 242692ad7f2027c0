//! A group's states behind one trait object. Every call into a model's handlers passes here, and no panic gets out.

use super::keeper::{Input, Keeper, Saved};
use crate::event::{decode, describe};
use crate::export::Subject;
use crate::failure::catch;
use crate::random::hash;
use crate::rollback::Shift;
use crate::slab::prefetch;
use crate::world::World;
use crate::{Context, Entity, EntityId, Event, Findings, Random};

/// One worker's share of one group, whatever its type. `index` counts within the share.
pub(crate) trait Population<E, P>: Send {
    fn init(&mut self, index: usize, cx: &mut Context<E, P>);
    /// Runs a safe event.
    fn run(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>);
    /// Runs an event that may be undone. If it fails, the state is put back at once.
    fn speculate(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) -> Option<Saved>;
    /// This and the next two are those of the [`Keeper`], as are `shift` and `may_forward`.
    fn undo(&mut self, index: usize, saved: Saved, world: &World<P>);
    fn settle(&mut self, index: usize, world: &World<P>);
    fn commit(&mut self, index: usize, saved: Saved);
    /// Whether `event` may be rolled forward over `straggler`, as far as the model and the keeper know.
    fn unaffected(&self, event: &E, straggler: &E) -> bool;
    fn shift(&mut self, index: usize, saved: Saved, shift: Shift);
    fn may_forward(&self, index: usize, straggler: Saved) -> bool;
    /// Whether the entity `id`, which belongs at `index`, lives.
    fn has(&self, _index: usize, _id: EntityId) -> bool {
        true
    }
    /// How those who live at `index` differ from the start, as the exports that would say so.
    fn census(&self, _index: usize) -> Vec<(EntityId, Subject)> {
        Vec::new()
    }
    /// Ends the run of the entity, whose stream is `random`, and returns its digest.
    fn terminate(&mut self, index: usize, random: Random, findings: &mut Findings<P>) -> Result<u64, String>;
    /// The state of `id` as bytes to compare, and as JSON to show.
    fn encode(&self, index: usize, id: EntityId) -> Result<Vec<u8>, String>;
    fn describe(&self, index: usize, id: EntityId) -> String;
    /// All that is at `index`, as a snapshot holds it.
    fn save(&self, index: usize) -> Result<Vec<u8>, String>;
    fn restore(&mut self, index: usize, bytes: &[u8]) -> Result<(), String>;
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

/// States of one type side by side, unboxed, with their keeper.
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

/// Calls a handler, whose panic fails its event.
#[inline(always)]
pub(super) fn guard<E, P>(cx: &mut Context<E, P>, handler: impl FnOnce(&mut Context<E, P>)) {
    if let Err(reason) = catch(|| handler(cx)) {
        cx.effects.fail(reason);
    }
}

/// Calls an entity's `terminate`, and returns its digest: its own, or a hash of its number, stream and state.
pub(super) fn terminate<T: Entity<E, P>, E, P>(
    state: &mut T,
    mut random: Random,
    findings: &mut Findings<P>,
) -> Result<u64, String> {
    let own = catch(|| {
        state.terminate(findings);
        state.digest()
    })?;
    match own {
        Some(digest) => Ok(digest),
        None => {
            Ok(hash(u64::from(findings.id) ^ random.next_u64(), &rmp_serde::to_vec(state).map_err(unserializable)?))
        }
    }
}

pub(super) fn unserializable(error: rmp_serde::encode::Error) -> String {
    format!("its state cannot be serialized: {error}")
}

impl<T: Entity<E, P>, K: Keeper<T, E, P>, E: Event, P> Population<E, P> for Members<T, K> {
    fn init(&mut self, index: usize, cx: &mut Context<E, P>) {
        guard(cx, |cx| self.states[index].init(cx));
    }

    fn run(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) {
        let state = &mut self.states[index];
        self.keeper.before_safe(index, state, input, cx);
        guard(cx, |cx| input.apply(state, cx));
    }

    fn speculate(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) -> Option<Saved> {
        let state = &mut self.states[index];
        let mut saved = self.keeper.before(index, state, input, cx);
        cx.effects.note = 0;
        guard(cx, |cx| input.apply(state, cx));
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

    fn terminate(&mut self, index: usize, random: Random, findings: &mut Findings<P>) -> Result<u64, String> {
        terminate(&mut self.states[index], random, findings)
    }

    fn encode(&self, index: usize, _: EntityId) -> Result<Vec<u8>, String> {
        rmp_serde::to_vec(&self.states[index]).map_err(unserializable)
    }

    fn describe(&self, index: usize, _: EntityId) -> String {
        describe(&self.states[index])
    }

    fn save(&self, index: usize) -> Result<Vec<u8>, String> {
        rmp_serde::to_vec_named(&self.states[index]).map_err(unserializable)
    }

    fn restore(&mut self, index: usize, bytes: &[u8]) -> Result<(), String> {
        self.states[index] = decode(bytes)?;
        Ok(())
    }

    fn memory(&self) -> StateMemory {
        StateMemory { start: self.states.as_ptr().addr(), stride: size_of::<T>() }
    }
}
