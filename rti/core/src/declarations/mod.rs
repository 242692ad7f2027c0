//! What each federate publishes and subscribes to (IEEE 1516.1-2010, clause 5), who therefore gets an interaction, and
//! the advisories that tell publishers whether anyone listens. What follows for objects and for queued messages is
//! returned to the caller.

mod advisories;
mod audience;
mod declared;
mod publications;
mod routes;
mod subscriptions;
mod table;

pub use declared::{Declared, Routing};
pub use subscriptions::Edits;
pub use table::{Declarations, Services};
