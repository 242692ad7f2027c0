//! The federates of a run.

mod calls;
pub mod model;
pub mod part;
pub mod plain;
