#![doc = include_str!("../README.md")]

mod context;
mod engine;
mod entity;
mod event;
mod failure;
mod findings;
mod group;
mod model;
mod policy;
mod queue;
mod random;
pub mod rollback;
mod slab;
mod state;
mod team;
mod world;

pub use context::Context;
pub use entity::{Entity, Incremental, Reversible};
pub use event::{CancelHandle, EntityId, Event};
use failure::Failure;
pub use findings::Findings;
pub use group::Group;
pub use model::Model;
use policy::{Policy, Protocol, StateSaving};
pub use random::Random;
pub use tidewarp_protocol::{Interval, Time};
pub use world::{Placement, Topology};

/// What the SDK needs to run an engine. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::context::{Export, MAX_MICROSTEPS, Subject};
    pub use crate::engine::{Counts, Ending, Engine, Line, Outbox, Scope, Snapshot, Standing, Stream};
    pub use crate::event::{Action, Envelope, Key, Message, OUTSIDE, Place, decode};
    pub use crate::failure::{Failure, catch};
    pub use crate::findings::Totals;
    pub use crate::model::Blueprint;
    pub use crate::policy::{Policy, Protocol, StateSaving};
    pub use crate::random::hash;
    pub use crate::team::{Draft, Exchange, Summary, Worker, unpack};
    pub use crate::world::{Directory, Layout, Lookahead, World};
}
