//! Time management: the rule for LBTS, and everything that grants, holds or paces time by it.

mod agenda;
mod crowding;
mod grants;
mod hold;
mod horizons;
mod lbts;
mod links;
#[cfg(test)]
mod model_check;
mod models;
mod parts;
mod promise;
mod services;
mod steering;

pub(super) use agenda::{Agenda, Filed};
pub(super) use hold::Hold;
pub(super) use lbts::Lbts;
pub(super) use models::Model;
pub(super) use parts::PartState;
pub(super) use promise::delayed;
pub(super) use steering::Steering;
