//! The rule for LBTS, and the grants and the progress that follow from it.

mod agenda;
mod grants;
mod lbts;
mod links;
mod progress;
mod services;
mod table;

pub use lbts::Lbts;
pub use table::{Grants, Services};
