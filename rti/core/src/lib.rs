#![doc = include_str!("../README.md")]

/// A struct literal for a status type. Those are `#[non_exhaustive]`, so that they can gain fields.
#[doc(hidden)]
#[macro_export]
macro_rules! filled {
    ($type:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut filled = $type::default();
        $(filled.$field = $crate::filled!(@value $field $($value)?);)*
        filled
    }};
    (@value $field:ident $value:expr) => { $value };
    (@value $field:ident) => { $field };
}

// In layers: plain types, the groups of services, all groups together, what reads those, and what routes between them.

mod config;
mod containment;
mod issued;
mod message;
mod outbox;
mod per_federate;
mod recast;
mod renumber;
mod setting;
mod text;
mod types;

mod clocks;
mod declarations;
mod hold;
mod management;
mod members;
mod messages;
mod models;
mod objects;
mod regions;
mod steering;
mod sync;
mod time;

mod groups;

mod reports;
mod saves;

mod federation;

mod rti;

pub use config::{Config, Level, Limits, MAX_MESSAGE, Permit, Rights};
pub use outbox::SessionId;
pub use rti::{Closed, Effect, Rti};
pub use saves::{StoreDone, StoreJob, check_save};
pub use text::{MAX_NAME, MAX_TAG};
