#![doc = include_str!("../README.md")]

mod arguments;
mod call;
mod clock;
mod codec;
mod exception;
mod handle;
#[doc(hidden)]
pub mod link;
mod notice;
#[doc(hidden)]
pub mod part;
pub mod status;
#[doc(hidden)]
pub mod table;
mod time;
mod values;
#[doc(hidden)]
pub mod view;

pub use arguments::{Advisory, LossPolicy, RestoreStatus, SaveStatus};
pub use exception::{Exception, ExceptionKind};
pub use handle::{
    AttributeHandle, DimensionHandle, FederateHandle, InteractionClassHandle, MessageRetractionHandle,
    ObjectClassHandle, ObjectInstanceHandle, ParameterHandle, RegionHandle,
};
pub use tidewarp_fom::{Module, Order, ResignAction, Transportation};
pub use time::{Interval, Tick, Time, TimeError};
#[doc(hidden)]
pub use {
    arguments::{
        AttributeRegions, Extent, FederationOptions, Join, Joined, KnownObject, Origin, Pace, RemovedObject, Restored,
        Stamp, Steering,
    },
    call::{Call, Request},
    clock::{Advance, Clock},
    codec::{MAX_LIST, MAX_NESTING, Malformed},
    notice::{Answer, Notice},
    time::Tag,
    values::{MemberNumber, Values},
};

/// The version of the messages, which [`Call::Hello`] names. New calls, notices and trailing fields do not change it.
#[doc(hidden)]
pub const VERSION: u32 = 1;

/// The most bytes of a federate's own state in one call or notice.
#[doc(hidden)]
pub const STATE_PIECE: usize = 1 << 20;
