//! The workers of one part, and how they agree on LBTS. There are no threads here: the caller decides who visits
//! the [`Exchange`] when, under a lock or in a seeded simulation.

mod exchange;
mod parcel;
mod worker;

pub use exchange::{Exchange, Summary};
pub(crate) use exchange::{Incoming, Outgoing};
pub use parcel::unpack;
pub(crate) use worker::AnyEngine;
pub use worker::Worker;
