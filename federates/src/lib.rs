//! The `federate` program's models and tool federates, all on the public API of `tidewarp-sdk`.
//!
//! Install it with `cargo install`, and try `federate airports`. The models read as examples; their items are public
//! for the project's tests alone, and may change in any release.
#![doc(hidden)]

pub mod bench;
pub mod console;
pub mod models;
pub mod new;
pub mod record;
pub mod steer;
pub mod tool;
