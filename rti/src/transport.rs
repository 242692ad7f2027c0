//! Where an RTI listens, and how a federate reaches it.

#[doc(hidden)]
pub use tidewarp_transport::{Birth, Connection, LinkError, MAX_FRAME, Waker, interrupt_waits_with, parse_seconds};
pub use tidewarp_transport::{ConnectOptions, Endpoint, EndpointError};
