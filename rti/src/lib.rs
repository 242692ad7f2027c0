#![doc = include_str!("../README.md")]

#[cfg(feature = "dashboard")]
#[doc(hidden)]
pub mod dashboard;
#[cfg(feature = "launcher")]
#[doc(hidden)]
pub mod launcher;
#[doc(hidden)]
pub mod operator;
#[doc(hidden)]
pub mod report;
pub mod server;
#[doc(hidden)]
pub mod session;
pub mod transport;

#[doc(hidden)]
pub use tidewarp_core as federation;
