//! The core's outside: the sessions, the federations that they use, and what the host is to do.

mod calls;
mod host;

pub use host::{Closed, Effect, Rti};
