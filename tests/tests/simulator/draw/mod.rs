//! What a seed stands for: a scenario, which decides the answer, and schedules, which must not.

pub mod scenario;
pub mod schedule;
pub mod script;
mod tanks;
