//! The workers of one federate, and how they agree on LBTS. There are no threads here: the caller decides who visits
//! the [`Exchange`] when, under a lock or in a seeded simulation.

mod edge;
mod exchange;
mod parcel;
mod worker;

pub(crate) use edge::AnyEngine;
pub use exchange::{Exchange, Summary};
pub use parcel::{Draft, unpack};
pub use worker::Worker;
