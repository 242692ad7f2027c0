//! The form of the table of services, which `call.rs` fills in.
//!
//! | line of a row | what comes of it |
//! | --- | --- |
//! | `65 DenyRelease { object: ObjectInstanceHandle, .. },` | The variant of `Call`, and its bytes under this code |
//! | `method NAME;` | Python's native entry, which calls this method of the SDK's `Federate` |
//! | `command TOPIC "USAGE" "HELP";` | The console's command, which calls it too |
//!
//! Only a *plain* service names its method: one method makes the call, and its arguments stand for the fields, in order.
//! The console and Python read an argument by its field's type. A method that is missing, or a type that they cannot
//! read, fails to compile. Where several methods share a call, they are listed by hand.

pub use bytes::Bytes;

pub use crate::{
    AttributeHandle, AttributeRegions, DimensionHandle, FederateHandle, InteractionClassHandle, Interval,
    ObjectClassHandle, ObjectInstanceHandle, Order, RegionHandle, ResignAction, Time, Transportation,
};

/// A set of attributes.
pub type Attributes = Vec<AttributeHandle>;
/// A set of regions.
pub type Regions = Vec<RegionHandle>;

macro_rules! services {
    ($(#[$doc:meta])* $name:ident {$(
        $(#[$about:meta])* $code:literal $variant:ident $({ $($field:ident: $type:ty),* $(,)? })?,
        $(method $method:ident; $(command $topic:ident $usage:literal $help:literal;)?)?
    )*}) => {
        $crate::codec::messages! {
            $(#[$doc])* $name { $($(#[$about])* $code $variant $({ $($field: $type),* })?,)* }
        }

        /// Invokes a macro for each row of the table: `(FIELDS)`, then the method and the command as far as the row
        /// has them. The fields' types are those of the module `table`.
        #[doc(hidden)]
        #[macro_export]
        macro_rules! each_service {
            ($each:ident) => {
                $($each! { ($($($field: $type),*)?) $($method $($topic $usage $help)?)? })*
            };
        }
    };
}
pub(crate) use services;
