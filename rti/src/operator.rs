//! A session that watches or steers federations without joining one.

use tidewarp_protocol::status::{Status, Wait};
use tidewarp_protocol::{Answer, Call, Exception, Notice, Steering, Time, VERSION};
use tidewarp_transport::{ConnectOptions, Connection, LinkError};

/// Why an operator's call failed.
#[derive(Debug, thiserror::Error)]
pub enum OperatorError {
    /// The RTI cannot be reached.
    #[error(transparent)]
    Link(#[from] LinkError),
    /// The RTI refused.
    #[error(transparent)]
    Refused(#[from] Exception),
    /// The answer makes no sense.
    #[error("the RTI's answer cannot be read ({0}); use the same version of Tidewarp at both ends")]
    Unreadable(String),
}

/// Makes one call at a time, and waits for its answer.
#[derive(Debug)]
pub struct Operator {
    connection: Connection,
    ticket: u32,
}

impl Operator {
    /// Connects and greets the RTI.
    pub fn connect(options: &ConnectOptions) -> Result<Self, OperatorError> {
        let mut operator = Self { connection: Connection::open(options)?, ticket: 0 };
        operator.call(&Call::Hello { version: VERSION })?;
        Ok(operator)
    }

    /// Makes any call.
    pub fn call(&mut self, call: &Call) -> Result<Answer, OperatorError> {
        self.ticket = self.ticket % u32::MAX + 1;
        self.connection.send_with(|frame| call.write(self.ticket, frame))?;
        loop {
            for notice in self.connection.receive(None)?.into_iter().flat_map(Notice::read_all) {
                match notice.map_err(|error| OperatorError::Unreadable(error.to_string()))? {
                    Notice::Answer { ticket, answer } if ticket == self.ticket => return Ok(answer),
                    Notice::Refused { exception, .. } => return Err(exception.into()),
                    _ => {}
                }
            }
        }
    }

    /// The status of one federation, or of all that may be watched.
    pub fn status(&mut self, federation: Option<&str>) -> Result<Status, OperatorError> {
        match self.call(&Call::Status { federation: federation.map(str::to_owned) })? {
            Answer::Status { status } => Ok(*status),
            _ => Err(unexpected()),
        }
    }

    /// Why the federation's federates wait.
    pub fn why(&mut self, federation: &str) -> Result<Vec<Wait>, OperatorError> {
        match self.call(&Call::Why { federation: federation.to_owned() })? {
            Answer::Waits { waits } => Ok(waits),
            _ => Err(unexpected()),
        }
    }

    /// Steers a federation, and returns the time that nobody may pass, if there is one.
    pub fn steer(&mut self, federation: &str, steering: Steering) -> Result<Option<Time>, OperatorError> {
        match self.call(&Call::Steer { federation: federation.to_owned(), steering })? {
            Answer::Time { time } => Ok(time),
            Answer::Done => Ok(None),
            _ => Err(unexpected()),
        }
    }
}

fn unexpected() -> OperatorError {
    OperatorError::Unreadable("it is of the wrong kind".into())
}
