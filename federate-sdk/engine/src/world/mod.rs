//! What stays the same throughout a run: the model's parameters, its links and lookahead, and where its entities are.

mod lookahead;
mod placement;
mod topology;

use std::any::Any;

pub use lookahead::Lookahead;
pub(crate) use placement::founder_of;
pub use placement::{Directory, Layout, Placement};
pub use topology::Topology;

use crate::EntityId;

/// What every handler of a run may read.
pub struct World<P: ?Sized> {
    /// How many entities there are at the start.
    pub entities: u32,
    /// The run's seed.
    pub seed: u64,
    /// The least delay between entities.
    pub lookahead: Lookahead,
    /// Their links.
    pub topology: Topology,
    /// Whether entities come and go.
    pub(crate) grows: bool,
    /// Whether other federates hear of that, since entities are published as objects.
    pub(crate) has_objects: bool,
    /// Last, so that any world can be seen as an [`AnyWorld`].
    pub(crate) params: P,
}

impl<P: ?Sized> World<P> {
    /// Whether an entity can have this number: an initial one, or one that the model may create.
    pub fn names(&self, id: EntityId) -> bool {
        founder_of(id, self.entities, self.grows).is_some()
    }
}

/// A world, whatever the type of its parameters.
pub type AnyWorld = World<dyn Any + Send + Sync>;
