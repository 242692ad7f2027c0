//! Created entities behind a trait object, and the types that a model has declared for them.

use std::any::{Any, TypeId};

use super::keeper::Input;
use super::meter::Scale;
use super::population::{terminate, unserializable};
use crate::event::{decode, describe};
use crate::{Context, Entity, Event, Findings, Random};

/// A created entity, whatever its type.
pub(crate) trait Creature<E, P>: Send {
    fn init(&mut self, cx: &mut Context<E, P>);
    fn handle(&mut self, input: Input<E>, cx: &mut Context<E, P>);
    /// Ends its life, and returns its digest.
    fn terminate(&mut self, random: Random, findings: &mut Findings<P>) -> Result<u64, String>;
    fn copy(&self) -> Box<dyn Creature<E, P>>;
    fn weigh(&self, scale: &mut Scale) -> u32;
    /// Its state as MessagePack with field names.
    fn encode(&self) -> Result<Vec<u8>, String>;
    fn describe(&self) -> String;
}

impl<T: Entity<E, P> + Clone, E, P> Creature<E, P> for T {
    fn init(&mut self, cx: &mut Context<E, P>) {
        Entity::init(self, cx);
    }

    fn handle(&mut self, input: Input<E>, cx: &mut Context<E, P>) {
        input.apply(self, cx);
    }

    fn terminate(&mut self, random: Random, findings: &mut Findings<P>) -> Result<u64, String> {
        terminate::<T, E, P>(self, random, findings)
    }

    fn copy(&self) -> Box<dyn Creature<E, P>> {
        Box::new(self.clone())
    }

    fn weigh(&self, scale: &mut Scale) -> u32 {
        scale.weigh(self)
    }

    fn encode(&self) -> Result<Vec<u8>, String> {
        rmp_serde::to_vec_named(self).map_err(unserializable)
    }

    fn describe(&self) -> String {
        describe(self)
    }
}

pub(super) type Boxed<E, P> = Box<dyn Creature<E, P>>;
type Decode<E, P> = fn(&[u8]) -> Result<Boxed<E, P>, String>;

/// A type of which a model creates entities. A save names it by its place among the model's species.
pub(crate) struct Species<E, P> {
    pub(super) id: TypeId,
    /// Takes what a handler has created, which must be of this type.
    pub(super) adopt: fn(Box<dyn Any + Send>) -> Boxed<E, P>,
    pub(super) decode: Decode<E, P>,
}

impl<E: Event, P> Species<E, P> {
    pub fn of<T: Entity<E, P> + Clone>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            adopt: |state| state.downcast::<T>().expect("the species was found by its type"),
            decode: |bytes| Ok(Box::new(decode::<T>(bytes)?)),
        }
    }
}
