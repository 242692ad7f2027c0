//! Write Tidewarp federates: HLA services, and models that run optimistically or conservatively.

pub mod hla;
pub mod model;

pub use tidewarp_fom as fom;
pub use tidewarp_protocol::{Interval, Tick, Time, TimeError};
pub use {clap, serde};
