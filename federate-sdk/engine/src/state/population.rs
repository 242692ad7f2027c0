//! A group's states behind one trait object. Every call into a model's handlers passes here, and no panic gets out.

use super::keeper::{Input, Keeper, Saved};
use crate::event::describe;
use crate::failure::catch;
use crate::rollback::Shift;
use crate::slab::prefetch;
use crate::world::World;
use crate::{Context, Entity, EntityId, Event, Findings};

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
    /// Ends the entity's run, and gives its own digest if it has one.
    fn terminate(&mut self, index: usize, findings: &mut Findings<P>) -> Result<Option<u64>, String>;
    /// The state as MessagePack, with field names if `named`.
    fn encode(&self, index: usize, named: bool) -> Result<Vec<u8>, String>;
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
fn guard<E, P>(cx: &mut Context<E, P>, handler: impl FnOnce(&mut Context<E, P>)) {
    if let Err(reason) = catch(|| handler(cx)) {
        cx.effects.fail(reason);
    }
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

    fn terminate(&mut self, index: usize, findings: &mut Findings<P>) -> Result<Option<u64>, String> {
        let state = &mut self.states[index];
        catch(|| {
            state.terminate(findings);
            state.digest()
        })
    }

    fn encode(&self, index: usize, named: bool) -> Result<Vec<u8>, String> {
        let write = if named { rmp_serde::to_vec_named } else { rmp_serde::to_vec };
        write(&self.states[index]).map_err(|error| format!("its state cannot be serialized: {error}"))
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
