//! Merges modules into the tables of one model.
//!
//! Handles are given out in the order in which things first appear in the modules. So they depend on the list of
//! modules alone, however it was split into merges, and a later module never changes one.

mod classes;
pub(crate) mod data_types;
mod dimensions;
pub(crate) mod items;
pub(crate) mod lookup;
pub(crate) mod merge;
pub(crate) mod tables;
