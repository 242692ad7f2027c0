//! Where each federate stands in time, and what it has promised. Nothing here decides a grant: `time` does that, from
//! these clocks and from the messages that wait.

mod horizons;
mod part;
mod promise;
mod table;
mod timeline;

pub use part::PartState;
#[cfg(test)]
pub use promise::Wake;
pub use promise::{Bound, Promise, answer, delayed, just_past, lower};
pub use table::Clocks;
pub use timeline::{Step, Timeline};
