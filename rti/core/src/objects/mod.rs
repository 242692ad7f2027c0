//! Object instances: who knows them, who owns their attributes, and where they are.
//!
//! Ownership is a part of this group and no group of its own, since an owner is one of the things that scope is worked
//! out from, and every change of either can change the other. What must happen to messages is left in a list of
//! [`Next`] steps, for `messages` to take.

mod deletion;
mod inheritance;
mod instances;
mod knowledge;
mod moves;
mod name_index;
mod names;
mod object;
mod ownership;
mod placement;
mod scope;
mod table;
mod transfer;

pub use instances::Share;
pub use knowledge::Fate;
pub use ownership::HandOver;
pub use table::{Next, Objects, Selection, Services};
