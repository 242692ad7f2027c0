
pub mod swarm;

/// The names of those that talk with others.
pub const MODELS: [&str; 3] = ["medley", "depots", "colony"];
