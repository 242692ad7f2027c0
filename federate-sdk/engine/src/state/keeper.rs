//! What every way of restoring state must do, and the order in which the engine asks for it.

use crate::rollback::Shift;
use crate::world::World;
use crate::{Context, Entity};

/// What a handler is called with.
pub(crate) enum Input<'a, E> {
    One(&'a E),
    Set(&'a [E]),
}

// Not derived, since that would ask the same of `E`.
impl<E> Clone for Input<'_, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E> Copy for Input<'_, E> {}

impl<E> Input<'_, E> {
    #[inline(always)]
    pub fn apply<P>(self, entity: &mut impl Entity<E, P>, cx: &mut Context<E, P>) {
        match self {
            Self::One(event) => entity.handle(event, cx),
            Self::Set(events) => entity.handle_set(events, cx),
        }
    }
}

/// A keeper's receipt for one speculative event.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Saved {
    /// Means something to its keeper alone.
    pub token: u32,
    /// About how much memory it holds.
    pub bytes: u32,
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
