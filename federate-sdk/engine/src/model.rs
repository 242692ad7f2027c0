//! A model's description, and the checked [`Blueprint`] from which workers are built.
//!
//! The model's types end at [`Model::prepare`]. All that takes a blueprint is compiled once, with this crate or the
//! SDK, and not again with each edit of a model.

use std::collections::BTreeMap;
use std::sync::Arc;

use tidewarp_protocol::{Interval, Time};

use crate::engine::{Engine, Scope, Start};
use crate::erased::EventType;
use crate::group::Group;
use crate::state::Species;
use crate::team::{AnyEngine, Worker};
use crate::world::{AnyWorld, Directory, Layout, Lookahead, Placement, Topology, World};
use crate::{Entity, EntityId, Event, Failure, Policy, Protocol};

/// The most entities that a model may have.
pub const MAX_ENTITIES: u32 = 1 << 27;

/// Entities that exchange events of type `E`, with read-only parameters `P`.
#[must_use]
pub struct Model<E, P = ()> {
    outline: Outline,
    params: P,
    groups: Vec<Group<E, P>>,
    species: Vec<Species<E, P>>,
    /// Set if entities come and go. Only then is it named, so that no other model compiles it.
    with_families: Option<WithFamilies<E, P>>,
}

type WithFamilies<E, P> = fn(Vec<Group<E, P>>, Vec<Species<E, P>>, u32) -> Vec<Group<E, P>>;

/// All of a model that does not depend on its types.
struct Outline {
    name: String,
    /// Wider than an [`EntityId`], so that too many can be refused by their number.
    entities: u64,
    lookahead: BTreeMap<Time, Interval>,
    topology: Topology,
    placement: Placement,
    end: Time,
    has_objects: bool,
}

impl<E: Event> Model<E> {
    /// A model with no entities yet, zero lookahead and no end.
    pub fn new(name: &str) -> Self {
        Self::with_params(name, ())
    }
}

impl<E: Event, P: 'static> Model<E, P> {
    /// A model whose handlers read `params` through [`Context::params`](crate::Context::params). Parameters are not
    /// saved, so a restored run may change them.
    pub fn with_params(name: &str, params: P) -> Self {
        Self { outline: Outline::new(name), params, groups: Vec::new(), species: Vec::new(), with_families: None }
    }

    /// Adds `count` entities, each made by `make` from its number. Short for [`Group::copied`].
    pub fn entities<T: Entity<E, P> + Clone>(
        self,
        count: u32,
        make: impl Fn(EntityId) -> T + Send + Sync + 'static,
    ) -> Self {
        self.group(Group::copied(count, make))
    }

    /// Adds a group. Its entities are numbered after those added before.
    pub fn group(mut self, group: Group<E, P>) -> Self {
        self.outline.entities += u64::from(group.count);
        self.groups.push(group);
        self
    }

    /// Lets handlers [create](crate::Context::create) entities of type `T`, and [retire](crate::Context::retire).
    ///
    /// Call it once for each such type. A save knows the types by that order, so add a new one last.
    pub fn creates<T: Entity<E, P> + Clone>(mut self) -> Self {
        self.species.push(Species::of::<T>());
        self.retires()
    }

    /// Lets handlers [retire](crate::Context::retire) their entity, in a model that creates none.
    pub fn retires(mut self) -> Self {
        self.with_families = Some(Group::with_families);
        self
    }

    /// The least delay of an event from one entity to another. The more there is, the less federates wait.
    pub fn lookahead(self, lookahead: Interval) -> Self {
        self.lookahead_from(Time::ZERO, lookahead)
    }

    /// Changes the lookahead for events that run at `time` or later.
    pub fn lookahead_from(mut self, time: Time, lookahead: Interval) -> Self {
        self.outline.lookahead.insert(time, lookahead);
        self
    }

    /// Links the entities.
    pub fn topology(mut self, topology: Topology) -> Self {
        self.outline.topology = topology;
        self
    }

    /// How the entities are split between federates, unless the run says otherwise.
    pub fn placement(mut self, placement: Placement) -> Self {
        self.outline.placement = placement;
        self
    }

    /// The default of `--end`.
    pub fn end(mut self, end: Time) -> Self {
        self.outline.end = end;
        self
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.outline.name
    }

    /// Checks the model and fixes its seed.
    #[doc(hidden)]
    pub fn prepare(self, seed: u64) -> Result<Blueprint, Failure>
    where
        P: Send + Sync,
    {
        let Self { outline, params, mut groups, species, with_families } = self;
        let (entities, lookahead) = outline.check()?;
        let Outline { name, topology, placement, end, has_objects, .. } = outline;
        let grows = with_families.is_some();
        let world = Arc::new(World { entities, seed, lookahead, topology, grows, has_objects, params });
        if let Some(with_families) = with_families {
            groups = with_families(groups, species, entities);
        }
        let typed = world.clone();
        let build: Build = Box::new(move |directory, index, policy, scope, start| {
            Ok(Box::new(Engine::new(typed.clone(), &groups, directory, index, policy, scope, start)?))
        });
        Ok(Blueprint { name, end, world, events: EventType::of::<E>(), placement, build })
    }
}

impl<E, P> Model<E, P> {
    /// Makes each creation and retirement an export, for the sake of the entity's object.
    #[doc(hidden)]
    pub fn with_objects(mut self) -> Self {
        self.outline.has_objects = true;
        self
    }
}

impl Outline {
    fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            entities: 0,
            lookahead: [(Time::ZERO, Interval::ZERO)].into(),
            topology: Topology::default(),
            placement: Placement::default(),
            end: Time::NEVER,
            has_objects: false,
        }
    }

    /// The number of entities and their lookahead, if such a model can run.
    fn check(&self) -> Result<(u32, Lookahead), Failure> {
        let Self { name, entities, topology, .. } = self;
        let Ok(entities @ 1..=MAX_ENTITIES) = u32::try_from(*entities) else {
            return Err(Failure::Model(format!(
                "model `{name}` has {entities} entities; give it from 1 to {MAX_ENTITIES}"
            )));
        };
        if let Some((from, to)) = topology.links().find(|&(from, to)| from.max(to) >= entities) {
            return Err(Failure::Model(format!(
                "the topology links entity {from} to {to}, but model `{name}` has {entities} entities; make them match"
            )));
        }
        Ok((entities, Lookahead::new(self.lookahead.clone().into_iter().collect(), topology)))
    }
}

/// Makes the engine of the worker with this index.
type Build =
    Box<dyn Fn(&Arc<Directory>, u32, Policy, Scope, Start) -> Result<Box<dyn AnyEngine>, Failure> + Send + Sync>;

/// A checked model, whatever its types.
pub struct Blueprint {
    /// The model's name.
    pub name: String,
    /// Its default end.
    pub end: Time,
    /// What its handlers read.
    pub world: Arc<AnyWorld>,
    /// Its events.
    pub events: EventType,
    /// How its entities are split between parts.
    pub placement: Placement,
    build: Build,
}

impl Blueprint {
    /// Whether the model can run under `protocol`.
    pub fn allows(&self, protocol: Protocol) -> Result<(), Failure> {
        if protocol != Protocol::TimeBuckets || self.world.lookahead.least_from(Time::ZERO) > Interval::ZERO {
            return Ok(());
        }
        Err(Failure::Model(format!(
            "time-buckets needs a lookahead above 0, the width of a bucket, but model `{}` has zero lookahead; \
             raise its lookahead, or choose another protocol",
            self.name
        )))
    }

    /// The map of the model for one part.
    pub fn directory(&self, layout: Layout) -> Result<Arc<Directory>, Failure> {
        Directory::new(&self.placement, &self.world.topology, self.world.entities, self.world.grows, layout)
            .map(Arc::new)
    }

    /// Builds worker `index` of a part, ready for its first visit to the exchange.
    pub fn worker(
        &self,
        directory: &Arc<Directory>,
        index: u32,
        policy: Policy,
        scope: Scope,
        start: Start,
    ) -> Result<Worker, Failure> {
        self.allows(policy.protocol)?;
        let engine = (self.build)(directory, index, policy, scope, start)?;
        Worker::new(engine, self.events, index, directory.layout().workers)
    }
}
