//! Entities' state, and the ways of restoring it.
//!
//! The engine is generic over the event type alone. It reaches each group through [`Population`], and a group
//! leaves restoring to its [`Keeper`]. In a model whose entities come and go, [`Families`] stands between the engine
//! and each group.

mod copies;
mod creature;
mod families;
mod family;
mod journaled;
mod keeper;
mod meter;
mod population;
mod trails;

pub(crate) use copies::Copies;
pub(crate) use creature::Species;
pub(crate) use families::Families;
pub(crate) use journaled::Journaled;
pub(crate) use keeper::{Input, Keeper, Saved, Unsaved};
pub(crate) use population::{Members, Population, StateMemory};
pub(crate) use trails::Trails;
