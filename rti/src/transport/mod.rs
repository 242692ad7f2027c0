//! How frames travel between a federate and the RTI.
//!
//! A federate opens a connection to an [`Endpoint`]. The connection outlives its socket: after a cut it dials again
//! and resumes, and nothing is lost, doubled or reordered. On the RTI's side the gate takes the sockets, and checks all
//! that it passes on to the ZeroMQ ROUTER.

pub(crate) mod channel;
mod client;
mod endpoint;
mod error;
pub(crate) mod expiry;
pub(crate) mod fork;
pub(crate) mod gate;
mod options;
pub(crate) mod process;
pub(crate) mod spin;
pub(crate) mod tls;
pub(crate) mod x509;
pub(crate) mod zmtp;

#[doc(hidden)]
pub use client::{Connection, Waker, interrupt_waits_with};
pub use endpoint::{Endpoint, EndpointError};
#[doc(hidden)]
pub use error::LinkError;
#[doc(hidden)]
pub use fork::Birth;
pub use options::ConnectOptions;
#[doc(hidden)]
pub use options::parse_seconds;
pub(crate) use options::{MIN_LIVENESS, check_token, read_token};
#[doc(hidden)]
pub use tidewarp_protocol::link::MAX_FRAME;

/// A peer's text, without what could steer a terminal or forge a line of a log.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}
