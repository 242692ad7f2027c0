//! A copy of the state before each speculative event. It asks nothing of a model but `Clone`, and suits small states.

use super::keeper::{Input, Keeper, Saved};
use super::meter::Scale;
use crate::event::same;
use crate::rollback::Shift;
use crate::slab::Slab;
use crate::world::World;
use crate::{Context, Entity};

pub(crate) struct Copies<T> {
    /// A receipt's token is an index here. A freed place holds `None`, so that a copy's heap memory goes at once.
    copies: Slab<Option<T>>,
    scale: Scale,
}

impl<T> Default for Copies<T> {
    fn default() -> Self {
        Self { copies: Slab::default(), scale: Scale::default() }
    }
}

impl<T> Copies<T> {
    #[inline]
    fn take(&mut self, saved: Saved) -> Option<T> {
        self.copies.free(saved.token);
        self.copies[saved.token].take()
    }
}

impl<T: Entity<E, P> + Clone, E, P> Keeper<T, E, P> for Copies<T> {
    const ROLLS_FORWARD: bool = true;

    #[inline]
    fn before(&mut self, _: usize, state: &mut T, _: Input<E>, _: &Context<E, P>) -> Saved {
        Saved { token: self.copies.insert(Some(state.clone())), bytes: self.scale.weigh(state) }
    }

    fn undo(&mut self, _: usize, state: &mut T, saved: Saved, _: bool, _: &World<P>) {
        *state = self.take(saved).expect("a receipt names a copy");
    }

    #[inline]
    fn commit(&mut self, _: usize, _: &mut T, saved: Saved) {
        self.take(saved);
    }

    /// While an event is rewound, its copy holds the state after it.
    fn shift(&mut self, state: &mut T, saved: Saved, shift: Shift) {
        match (shift, &mut self.copies[saved.token]) {
            (Shift::Rewind | Shift::Forward, Some(copy)) => std::mem::swap(state, copy),
            _ => drop(self.take(saved)),
        }
    }

    /// Whole copies would overwrite whatever the straggler changed.
    fn may_forward(&self, state: &T, straggler: Saved) -> bool {
        self.copies[straggler.token].as_ref().is_some_and(|before| same(before, state))
    }
}
