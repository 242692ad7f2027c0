//! Regions (IEEE 1516.1-2010, clause 9), and the search for those that overlap. They know objects and subscriptions only
//! as uses that are reported to them.

mod footprint;
mod index;
mod interest;
mod table;

pub use footprint::{Footprint, Query};
pub use interest::{Coverage, Edit, Interest, Manner, Role};
pub use table::{FEW, Regions};
