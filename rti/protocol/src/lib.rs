#![doc = include_str!("../README.md")]

mod arguments;
mod call;
mod clock;
mod codec;
mod exception;
mod handle;
pub mod link;
mod notice;
pub mod part;
pub mod status;
mod time;
mod values;

pub use arguments::{
    Advisory, AttributeRegions, Extent, FederationOptions, Join, Joined, KnownObject, LossPolicy, Origin, Pace,
    RestoreStatus, Restored, SaveStatus, Stamp, Steering,
};
pub use call::{Call, Request};
pub use clock::{Advance, Clock};
pub use codec::{MAX_LIST, MAX_NESTING, Malformed};
pub use exception::{Exception, ExceptionKind};
pub use handle::{
    AttributeHandle, DimensionHandle, FederateHandle, InteractionClassHandle, MessageRetractionHandle,
    ObjectClassHandle, ObjectInstanceHandle, ParameterHandle, RegionHandle,
};
pub use notice::{Answer, Notice};
pub use tidewarp_fom::{Module, Order, ResignAction, Transportation};
pub use time::{Interval, Tag, Tick, Time, TimeError};
pub use values::{MemberNumber, Values};

/// The version of the messages, which [`Call::Hello`] names. New calls, notices and trailing fields do not change it.
pub const VERSION: u32 = 1;
