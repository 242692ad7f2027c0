#![doc = include_str!("../README.md")]

mod context;
mod effects;
mod engine;
mod entity;
mod erased;
mod event;
mod export;
mod failure;
mod findings;
mod group;
mod model;
mod output;
mod policy;
mod queue;
mod random;
mod results;
pub mod rollback;
mod slab;
mod snapshot;
mod state;
mod team;
mod throttle;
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
    pub use crate::context::MAX_MICROSTEPS;
    pub use crate::engine::{Scope, Start};
    pub use crate::erased::{AnyEvent, EventType, Inbox, SharedEvent, pack_all};
    pub use crate::event::{Action, Envelope, Key, Message, OUTSIDE, Place, decode};
    pub use crate::export::{Export, Subject};
    pub use crate::failure::{Failure, catch};
    pub use crate::findings::Totals;
    pub use crate::model::Blueprint;
    pub use crate::output::{Line, Stream};
    pub use crate::policy::{Policy, Protocol, StateSaving};
    pub use crate::random::hash;
    pub use crate::results::{Counts, Ending, Standing};
    pub use crate::snapshot::Snapshot;
    pub use crate::team::{Exchange, Summary, Worker, unpack};
    pub use crate::world::{Directory, Layout, Lookahead};
}
