//! Everything between a send and its delivery: interactions, updates, removals and the parcels of models.
//!
//! Each receiver has one inbox, each sender one ledger of what it may yet retract, and all that a federate sends passes
//! the one `admit`.

mod admit;
mod crowding;
mod delivery;
mod inbox;
mod ledger;
mod parcels;
mod parked;
mod retraction;
mod saved;
mod sending;
mod speculative;
mod table;
mod tentative;
mod unconfirmed;

pub use inbox::{Inbox, Place};
pub use ledger::Ledger;
pub use sending::Content;
pub use table::{Messages, Services};
