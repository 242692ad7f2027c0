//! A session that watches or steers federations without joining one.
//!
//! The commands of `rti`, the launcher and the SDK's `Rti` all ask through it. Each method waits for its answer.

use tidewarp_protocol::status::{Status, Wait};
use tidewarp_protocol::{Answer, Call, Exception, Steering, Time, expect_answer};
use tidewarp_transport::ConnectOptions;

use crate::session::Session;

/// A client that is no federate. What it may see and do is up to the rights of its credentials.
pub struct Operator(Session);

impl Operator {
    /// Connects and greets the RTI.
    pub fn connect(options: &ConnectOptions) -> Result<Self, Exception> {
        Session::open(options).map(Self)
    }

    /// Makes any call.
    pub fn call(&mut self, call: &Call) -> Result<Answer, Exception> {
        self.0.call(call)
    }

    /// The status of one federation, or of all that may be watched.
    pub fn status(&mut self, federation: Option<&str>) -> Result<Status, Exception> {
        let answer = self.call(&Call::Status { federation: federation.map(Into::into) })?;
        Ok(*expect_answer!(answer, Status { status }))
    }

    /// Why the federation's federates wait.
    pub fn why(&mut self, federation: &str) -> Result<Vec<Wait>, Exception> {
        Ok(expect_answer!(self.call(&Call::Why { federation: federation.into() })?, Waits { waits }))
    }

    /// Steers a federation, and returns the time that nobody may pass, if there is one.
    pub fn steer(&mut self, federation: &str, steering: Steering) -> Result<Option<Time>, Exception> {
        match self.call(&Call::Steer { federation: federation.into(), steering })? {
            Answer::Done => Ok(None),
            answer => Ok(expect_answer!(answer, Time { time })),
        }
    }
}
