//! A joined federate: a session with the RTI, and its view of the federation.
//!
//! Each group of services has a file. A service there turns its arguments into handles and makes its [`Call`]. What the
//! federate may do, and what follows from a call, are the [`View`]'s to say; [`Federate::call`] asks it both.
//! Most services do no more than that, and are rows in the form of `plain.rs`.

mod attributes;
mod callbacks;
mod declarations;
mod federation;
mod objects;
mod ownership;
mod plain;
mod regions;
mod saving;
mod sending;
mod support;
mod time;

use tidewarp_protocol::view::View;
use tidewarp_protocol::{Answer, Call, Join};
use tidewarp_rti::session::Session;

use super::message::Packer;
use super::{AttributeHandle, ParameterHandle, Result};
pub use callbacks::Waker;

/// A member of a federation, with the standard's services as methods. See the [module](super) for an example.
///
/// Sends, updates and advances are checked here, and travel in batches without waiting for the RTI. A batch leaves
/// before the federate waits, and within milliseconds in any case. Every other service returns when the RTI has acted.
/// Dropping a federate resigns it, and everything that it sent is still delivered.
///
/// # Errors
///
/// A refused call changes nothing. Besides the exceptions that it names, any service can fail with these:
///
/// | [`kind`](super::ExceptionKind) | when |
/// | --- | --- |
/// | `NameNotFound`, `ObjectInstanceNotKnown`, or one that ends in `NotDefined` | a [`Designator`](super::Designator) stands for nothing |
/// | `SaveInProgress`, `RestoreInProgress` | between the callbacks that begin and end one |
/// | `LimitExceeded` | a stated limit is reached |
/// | `FederateNotExecutionMember` | the federate has resigned |
/// | `FederationStopped`, `FederationFailed` | an operator or a lost federate has ended the federation |
/// | `NotConnected` | the RTI is lost for good, or has dropped the federate |
#[doc(alias = "RTIambassador")]
pub struct Federate {
    session: Session,
    view: View,
    federation: String,
    /// Whether the RTI has heard that the federate waits for callbacks.
    listening: bool,
    /// These two keep their buffers from one message to the next.
    parameters: Packer<ParameterHandle>,
    attributes: Packer<AttributeHandle>,
}

impl Federate {
    pub(super) fn join(mut session: Session, join: Join) -> Result<Self> {
        let federation = join.federation.clone();
        let view = View::new(&session.join(join)?)?;
        Ok(Self { session, view, federation, listening: false, parameters: Packer::new(), attributes: Packer::new() })
    }

    /// Checks that the ordinary services are open to the federate.
    #[inline]
    fn check_running(&self) -> Result<()> {
        self.session.check_open()?;
        self.view.check_running()
    }

    /// Calls a service, waits for its answer, and keeps the view in step.
    fn call(&mut self, call: Call) -> Result<Answer> {
        self.session.check_open()?;
        self.view.check(&call)?;
        let answer = self.session.call(&call)?;
        self.view.record(&call, &answer, self.session.inbox());
        Ok(answer)
    }

    /// As [`Self::call`], for a service that returns nothing.
    fn act(&mut self, call: Call) -> Result<()> {
        self.call(call).map(drop)
    }
}

impl std::fmt::Debug for Federate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let time = self.tick().format_time(self.query_logical_time());
        write!(f, "Federate({:?} in {:?} at {time})", self.name(), self.federation)
    }
}
