//! The models that are made for the simulator, and the FOM over which they talk with others.

pub mod classes;
pub mod colony;
pub mod depots;
pub mod medley;
pub mod swarm;

/// The names of those that talk with others.
pub const MODELS: [&str; 3] = ["medley", "depots", "colony"];
