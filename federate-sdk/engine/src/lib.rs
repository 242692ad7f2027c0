//! A SPEEDES-style discrete-event engine: passive entities, typed events, and six synchronization protocols as
//! policies of one core. It has no sockets, threads or clock.
//!
//! Write models against `tidewarp_sdk::model`, which re-exports everything here and runs it.
//!
//! ```
//! use serde::{Deserialize, Serialize};
//! use tidewarp_engine::{Context, Entity, Interval, Model};
//!
//! #[derive(Clone, Serialize, Deserialize)]
//! struct Clock(u64);
//!
//! impl Entity<()> for Clock {
//!     fn init(&mut self, cx: &mut Context<()>) {
//!         cx.schedule(cx.id(), Interval::ZERO, ());
//!     }
//!
//!     fn handle(&mut self, _tick: &(), cx: &mut Context<()>) {
//!         self.0 += 1;
//!         cx.schedule(cx.id(), Interval::from_secs(1), ());
//!     }
//! }
//!
//! let model = Model::new("clocks").entities(4, |_| Clock(0));
//! ```

mod context;
mod engine;
mod entity;
mod event;
mod failure;
mod findings;
mod model;
mod policy;
mod queue;
mod random;
pub mod rollback;
mod slab;
mod state;
mod team;

pub use context::Context;
pub use entity::{Entity, Incremental, Reversible};
pub use event::{CancelHandle, EntityId, Event};
use failure::Failure;
pub use findings::Findings;
pub use model::{Group, Model, Placement, Topology};
use policy::{Policy, Protocol, StateSaving};
pub use random::Random;
pub use tidewarp_protocol::{Interval, Time};

/// What the SDK needs to run an engine. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::context::{Export, MAX_MICROSTEPS, Subject};
    pub use crate::engine::{Counts, Ending, Engine, Line, Outbox, Scope, Snapshot, Standing, Stream};
    pub use crate::event::{Action, Envelope, Key, Message, OUTSIDE, decode};
    pub use crate::failure::{Failure, catch};
    pub use crate::findings::Totals;
    pub use crate::model::{Blueprint, Directory, Layout, Lookahead, MAX_ENTITIES, World};
    pub use crate::policy::{Policy, Protocol, StateSaving};
    pub use crate::random::hash;
    pub use crate::team::{Draft, Exchange, Summary, Worker, unpack};
}
