//! A model's description: its entities, their lookahead, topology and placement.

use std::collections::BTreeMap;
use std::sync::Arc;

use tidewarp_protocol::{Interval, Time};

use crate::group::Group;
use crate::world::{Directory, Layout, Lookahead, Placement, Topology, World};
use crate::{Entity, EntityId, Event, Failure, Protocol};

/// The most entities that a model may have.
pub const MAX_ENTITIES: u32 = 1 << 27;

/// Entities that exchange events of type `E`, with read-only parameters `P`.
#[must_use]
pub struct Model<E, P = ()> {
    name: String,
    params: P,
    groups: Vec<Group<E, P>>,
    lookahead: BTreeMap<Time, Interval>,
    topology: Topology,
    placement: Placement,
    end: Time,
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
        Self {
            name: name.into(),
            params,
            groups: Vec::new(),
            lookahead: [(Time::ZERO, Interval::ZERO)].into(),
            topology: Topology::default(),
            placement: Placement::default(),
            end: Time::NEVER,
        }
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
        self.groups.push(group);
        self
    }

    /// The least delay of an event from one entity to another. The more there is, the less federates wait.
    pub fn lookahead(self, lookahead: Interval) -> Self {
        self.lookahead_from(Time::ZERO, lookahead)
    }

    /// Changes the lookahead for events that run at `time` or later.
    pub fn lookahead_from(mut self, time: Time, lookahead: Interval) -> Self {
        self.lookahead.insert(time, lookahead);
        self
    }

    /// Links the entities.
    pub fn topology(mut self, topology: Topology) -> Self {
        self.topology = topology;
        self
    }

    /// How the entities are split between federates, unless the run says otherwise.
    pub fn placement(mut self, placement: Placement) -> Self {
        self.placement = placement;
        self
    }

    /// The default of `--end`.
    pub fn end(mut self, end: Time) -> Self {
        self.end = end;
        self
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Checks the model and fixes its seed.
    #[doc(hidden)]
    pub fn prepare(self, seed: u64) -> Result<Blueprint<E, P>, Failure> {
        let Self { name, params, groups, lookahead, topology, placement, end } = self;
        let entities: u64 = groups.iter().map(|group| u64::from(group.count)).sum();
        let Ok(entities @ 1..=MAX_ENTITIES) = u32::try_from(entities) else {
            return Err(Failure::Model(format!(
                "model `{name}` has {entities} entities; give it from 1 to {MAX_ENTITIES}"
            )));
        };
        if let Some((from, to)) = topology.links().find(|&(from, to)| from.max(to) >= entities) {
            return Err(Failure::Model(format!(
                "the topology links entity {from} to {to}, but model `{name}` has {entities} entities; make them match"
            )));
        }
        let lookahead = Lookahead::new(lookahead.into_iter().collect(), &topology);
        let world = Arc::new(World { params, entities, seed, lookahead, topology });
        Ok(Blueprint { name, groups, placement, end, world })
    }
}

/// A checked model, from which each worker builds its share.
pub struct Blueprint<E, P> {
    /// The model's name.
    pub name: String,
    /// How its entities are split.
    pub placement: Placement,
    /// Its default end.
    pub end: Time,
    /// What its handlers read.
    pub world: Arc<World<P>>,
    pub(crate) groups: Vec<Group<E, P>>,
}

impl<E, P> Blueprint<E, P> {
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
        Directory::new(&self.placement, &self.world.topology, self.world.entities, layout).map(Arc::new)
    }
}
