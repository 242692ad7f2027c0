#![doc = include_str!("../README.md")]

mod channel;
mod client;
mod endpoint;
mod error;
pub mod expiry;
mod fork;
pub mod gate;
mod options;
pub mod process;
pub mod spin;
pub mod text;
pub mod tls;
pub mod x509;
mod zmtp;

pub use client::{Connection, Waker, interrupt_waits_with};
pub use endpoint::{Endpoint, EndpointError};
pub use error::LinkError;
pub use fork::Birth;
pub use options::{ConnectOptions, MIN_LIVENESS, check_token, parse_seconds, read_token};
pub use tidewarp_protocol::link::MAX_FRAME;
