#![doc = include_str!("../README.md")]

pub mod hla;
mod log;
pub mod model;

pub use log::log_to_stderr;
pub use tidewarp_fom as fom;
pub use tidewarp_protocol::{Interval, Tick, Time, TimeError};
pub use {clap, serde};
