#![doc = include_str!("../README.md")]

pub mod hla;
pub mod model;

pub use tidewarp_fom as fom;
pub use tidewarp_protocol::{Interval, Tick, Time, TimeError};
pub use {clap, serde};
