//! A run of entities of one type, and how their state is restored.

use std::sync::Arc;

use tidewarp_protocol::Time;

use crate::state::{Copies, Families, Journaled, Keeper, Members, Population, Species, Trails, Unsaved};
use crate::{Entity, EntityId, Event, Incremental, Reversible, StateSaving};

type Populate<E, P> = Box<dyn Fn(&[EntityId], Option<StateSaving>) -> Box<dyn Population<E, P>> + Send + Sync>;
type CommitHook<E> = Arc<dyn Fn(EntityId, Time, &E) + Send + Sync>;

/// Entities of one type with consecutive numbers. The constructor decides how their state is restored after a
/// rollback; each takes the count, and a function that makes an entity from its number in the model.
pub struct Group<E, P = ()> {
    pub(crate) count: u32,
    pub(crate) populate: Populate<E, P>,
    pub(crate) traits: Traits<E>,
}

/// What the engine needs to know of a group, whatever its type.
#[derive(Clone)]
pub(crate) struct Traits<E> {
    pub conservative: bool,
    pub simultaneous: bool,
    pub on_commit: Option<CommitHook<E>>,
}

impl<E: Event, P: 'static> Group<E, P> {
    /// A copy before each speculative event, unless the run asks for `--state-saving periodic`.
    pub fn copied<T: Entity<E, P> + Clone>(count: u32, make: impl Fn(EntityId) -> T + Send + Sync + 'static) -> Self {
        Self::cloned(count, make, StateSaving::Copy)
    }

    /// A copy now and then, and coasting forward from it, unless the run asks for `--state-saving copy`. The interval
    /// adapts to the size of the state and the rollback rate.
    pub fn periodic<T: Entity<E, P> + Clone>(count: u32, make: impl Fn(EntityId) -> T + Send + Sync + 'static) -> Self {
        Self::cloned(count, make, StateSaving::Periodic)
    }

    /// Each change is logged by a [`rollback`](crate::rollback) container, so an event costs what it touches.
    pub fn incremental<T: Entity<E, P> + Incremental>(
        count: u32,
        make: impl Fn(EntityId) -> T + Send + Sync + 'static,
    ) -> Self {
        Self::kept(count, make, |_| Journaled)
    }

    /// Events are taken back by [`Reversible::undo`]. A rare copy covers a handler that panics halfway.
    pub fn reversible<T: Reversible<E, P>>(count: u32, make: impl Fn(EntityId) -> T + Send + Sync + 'static) -> Self {
        Self::kept(count, make, |count| Trails::new(count, Some(T::undo)))
    }

    /// Never rolled back: each event waits until it is safe, even in an optimistic federate, so a handler may drive a
    /// device or write a file. Mark such fields `#[serde(skip)]`.
    pub fn conservative<T: Entity<E, P>>(count: u32, make: impl Fn(EntityId) -> T + Send + Sync + 'static) -> Self {
        let mut group = Self::kept(count, make, |_| Unsaved);
        group.traits.conservative = true;
        group
    }

    /// Hands each entity its simultaneous events as one set, through [`Entity::handle_set`].
    #[must_use]
    pub fn simultaneous(mut self) -> Self {
        self.traits.simultaneous = true;
        self
    }

    /// SPEEDES' phase 2: calls `hook(entity, time, event)` once for each event when it commits, in that entity's
    /// event order and in the process that holds it. It is the place for side effects.
    #[must_use]
    pub fn on_commit(mut self, hook: impl Fn(EntityId, Time, &E) + Send + Sync + 'static) -> Self {
        self.traits.on_commit = Some(Arc::new(hook));
        self
    }

    /// The same `groups`, of so many `entities` in all, with each entity the founder of a family.
    pub(crate) fn with_families(groups: Vec<Self>, species: Vec<Species<E, P>>, entities: u32) -> Vec<Self> {
        let species: Arc<[_]> = species.into();
        let with_family = |Self { count, populate, traits }| {
            let species = species.clone();
            let populate: Populate<E, P> = Box::new(move |ids, saving| {
                Box::new(Families::new(populate(ids, saving), ids, species.clone(), entities))
            });
            Self { count, populate, traits }
        };
        groups.into_iter().map(with_family).collect()
    }

    fn cloned<T: Entity<E, P> + Clone>(
        count: u32,
        make: impl Fn(EntityId) -> T + Send + Sync + 'static,
        default: StateSaving,
    ) -> Self {
        Self::new(count, move |ids, saving| match saving.unwrap_or(default) {
            StateSaving::Copy => Members::boxed(ids, &make, Copies::default()),
            StateSaving::Periodic => Members::boxed(ids, &make, Trails::new(ids.len(), None)),
        })
    }

    fn kept<T: Entity<E, P>, K: Keeper<T, E, P>>(
        count: u32,
        make: impl Fn(EntityId) -> T + Send + Sync + 'static,
        keeper: fn(usize) -> K,
    ) -> Self {
        Self::new(count, move |ids, _| Members::boxed(ids, &make, keeper(ids.len())))
    }

    fn new(
        count: u32,
        populate: impl Fn(&[EntityId], Option<StateSaving>) -> Box<dyn Population<E, P>> + Send + Sync + 'static,
    ) -> Self {
        let traits = Traits { conservative: false, simultaneous: false, on_commit: None };
        Self { count, populate: Box::new(populate), traits }
    }
}
