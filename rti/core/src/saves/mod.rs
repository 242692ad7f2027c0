//! Federation save and restore (IEEE 1516.1-2010, 4.16 to 4.32): their phases, and the files.

mod awaited;
mod cast;
mod file;
mod format_1;
mod halts;
mod phases;
mod restore;
mod snapshot;

pub use awaited::Delay;
pub use file::{StoreDone, StoreJob, check_save};
pub use phases::{Next, Saves};
