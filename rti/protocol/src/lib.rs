//! Logical time, wire messages and the link of the Tidewarp RTI.

pub mod link;
pub mod part;
mod time;

pub use time::{Interval, Tag, Tick, Time, TimeError};
