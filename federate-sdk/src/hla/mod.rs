//! The HLA services, for a federate written by hand.
//!
//! A [`Federate`] has the services of IEEE 1516.1-2010 as blocking methods, and hands out its callbacks one at a time
//! as a [`Callback`]. Search these pages for a standard name, such as `timeAdvanceRequest`, to find its method.
//!
//! ```
//! use tidewarp_sdk::hla::{Callback, Federate, Message, Rti};
//! use tidewarp_sdk::{Interval, Time};
//!
//! const FOM: &str = "<objectModel><interactions><interactionClass>
//!     <name>Ping</name><parameter><name>n</name><dataType>HLAinteger32BE</dataType></parameter>
//! </interactionClass></interactions></objectModel>";
//!
//! let rti = Rti::embedded()?;
//! let demo = Federate::builder().rti(rti.endpoint()).federation("demo").fom_text("ping.xml", FOM);
//! let mut sonar = demo.clone().name("sonar").regulating(Interval::from_secs(1)).join()?;
//! let mut whale = demo.name("whale").constrained().join()?;
//! whale.subscribe_interaction_class("Ping")?;
//!
//! sonar.publish_interaction_class("Ping")?;
//! sonar.send_interaction("Ping", &Message::new().set("n", 7).at(Time::from_secs(5)))?;
//! sonar.time_advance_request(Time::from_secs(10))?;
//!
//! whale.next_message_request(Time::NEVER)?;
//! while let Some(callback) = whale.next_before_grant()? {
//!     if let Callback::ReceiveInteraction(ping) = callback {
//!         assert_eq!((ping.sender(), ping.get::<i32>("n")?), ("sonar", 7));
//!     }
//! }
//! assert_eq!(whale.query_logical_time(), Time::from_secs(5));
//! # Ok::<(), tidewarp_sdk::hla::Exception>(())
//! ```
//!
//! # Threads and tokio
//!
//! No async runtime is needed, and none is disturbed. A `Federate` is `Send`. In a tokio program, give it a thread of
//! its own or `spawn_blocking`, and use its [`Waker`] to interrupt a wait. Its link stays alive by itself while the
//! federate computes.

mod builder;
mod callback;
mod describe;
mod designator;
mod federate;
mod message;
mod received;
mod rti;

pub use builder::Builder;
pub use callback::Callback;
pub use describe::Field;
pub use designator::Designator;
pub use federate::{Federate, Waker};
pub use message::Message;
pub use received::{Interaction, Reflection};
pub use rti::Rti;
pub use tidewarp_fom::{
    AttributeHandle, DimensionHandle, InteractionClassHandle, ObjectClassHandle, Order, ParameterHandle, ResignAction,
    Transportation, Value,
};
#[doc(inline)]
pub use tidewarp_protocol::{
    Advisory, Exception, ExceptionKind, FederateHandle, LossPolicy, MessageRetractionHandle, ObjectInstanceHandle,
    RegionHandle, RestoreStatus, SaveStatus, status,
};
#[doc(hidden)]
pub use tidewarp_protocol::{each_service, table};
#[doc(inline)]
pub use tidewarp_rti::server::{Access, Right, ServerError, ServerOptions};
#[doc(hidden)]
pub use tidewarp_rti::transport::{Birth, interrupt_waits_with};
#[doc(inline)]
pub use tidewarp_rti::transport::{ConnectOptions, Endpoint, EndpointError};

/// The result of a service.
pub type Result<T, E = Exception> = std::result::Result<T, E>;

/// For `map_err`: turns an error into an exception of this kind.
fn raise<E: std::fmt::Display>(kind: ExceptionKind) -> impl Fn(E) -> Exception {
    move |error| Exception::new(kind, error.to_string())
}
