//! Incremental saving: the entity's own containers log its changes.
//!
//! The keeper has no state of its own, and only passes each step on to those containers.

use super::keeper::{Input, Keeper, Saved};
use crate::rollback::{Journals, Shift, Step};
use crate::world::World;
use crate::{Context, Incremental};

pub(crate) struct Journaled;

#[inline]
fn step(state: &mut impl Incremental, step: Step) -> Journals {
    let mut journals = Journals::new(step);
    state.journals(&mut journals);
    journals
}

impl<T: Incremental, E, P> Keeper<T, E, P> for Journaled {
    const ROLLS_FORWARD: bool = true;

    fn before(&mut self, _: usize, state: &mut T, _: Input<E>, _: &Context<E, P>) -> Saved {
        step(state, Step::Begin);
        Saved::default()
    }

    fn after(&mut self, _: usize, state: &mut T, saved: &mut Saved, _: u64) {
        // Half the range, which leaves room for what the record adds.
        saved.bytes = step(state, Step::End).bytes.min(u32::MAX as usize / 2) as u32;
    }

    fn undo(&mut self, _: usize, state: &mut T, _: Saved, _: bool, _: &World<P>) {
        step(state, Step::Undo);
    }

    fn commit(&mut self, _: usize, state: &mut T, _: Saved) {
        step(state, Step::Commit);
    }

    fn shift(&mut self, state: &mut T, _: Saved, shift: Shift) {
        step(state, Step::Shift(shift));
    }
}
