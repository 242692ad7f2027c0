//! What stays the same throughout a run: the model's parameters, its links and lookahead, and where its entities are.

mod lookahead;
mod placement;
mod topology;

pub use lookahead::Lookahead;
pub use placement::{Directory, Layout, Placement};
pub use topology::Topology;

/// What every handler of a run may read.
pub struct World<P> {
    /// How many entities there are.
    pub entities: u32,
    /// The run's seed.
    pub seed: u64,
    /// The least delay between entities.
    pub lookahead: Lookahead,
    /// Their links.
    pub topology: Topology,
    pub(crate) params: P,
}
