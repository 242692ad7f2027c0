//! The services that need no membership: embedding, listing, watching and steering.

use tidewarp_protocol::status::{Status, Wait};
use tidewarp_protocol::{Call, Pace, Steering, expect_answer, refuse};
use tidewarp_rti::operator::Operator;
use tidewarp_rti::server::{Server, ServerOptions};

use super::{ConnectOptions, Designator, Endpoint, ExceptionKind, Result, raise};
use crate::{Interval, Time};

/// An RTI, seen from outside its federations: one that runs elsewhere, or one inside this process.
///
/// Besides the errors that it names, each method fails with `NotConnected` if the RTI is lost, with `Unauthorized`
/// without the right to it, and with `FederationExecutionDoesNotExist`.
///
/// ```
/// # use tidewarp_sdk::hla::{Federate, Rti};
/// let mut rti = Rti::embedded()?;
/// let _radar = Federate::builder().rti(rti.endpoint()).federation("demo").name("radar").join()?;
/// assert_eq!(rti.status()?.federations[0].federates[0].name, "radar");
/// # Ok::<(), tidewarp_sdk::hla::Exception>(())
/// ```
pub struct Rti {
    // Dropped first, so that it closes while the server still answers.
    operator: Operator,
    endpoint: Endpoint,
    _server: Option<Server>,
}

impl Rti {
    /// Starts an RTI on a thread of this process and a free loopback port. It stops when it is dropped, so declare it
    /// before its federates.
    ///
    /// # Errors
    /// `ConnectionFailed` if the process is out of sockets or threads.
    pub fn embedded() -> Result<Self> {
        Self::embedded_with(ServerOptions::default())
    }

    /// Starts an RTI in this process, with the options of `rti serve`, such as its port and its folder for saves.
    ///
    /// # Errors
    /// `ConnectionFailed` if an option cannot be used, or the RTI asks for credentials that the environment lacks.
    pub fn embedded_with(options: ServerOptions) -> Result<Self> {
        let server = Server::start(options).map_err(raise(ExceptionKind::ConnectionFailed))?;
        let mut options = ConnectOptions::from_env().unwrap_or_default();
        options.rti = Some(server.endpoint().clone());
        Ok(Self { _server: Some(server), ..Self::connect(&options)? })
    }

    /// Connects to a running RTI.
    ///
    /// # Errors
    /// `ConnectionFailed`.
    pub fn connect(options: &ConnectOptions) -> Result<Self> {
        Ok(Self { operator: Operator::connect(options)?, endpoint: options.endpoint(), _server: None })
    }

    /// Where federates reach it.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// The names of its federations.
    #[doc(alias = "listFederationExecutions", alias = "reportFederationExecutions")]
    pub fn list_federation_executions(&mut self) -> Result<Vec<String>> {
        Ok(expect_answer!(self.operator.call(&Call::ListFederations)?, Names { names }))
    }

    /// Destroys a federation.
    ///
    /// # Errors
    /// `FederatesCurrentlyJoined`.
    #[doc(alias = "destroyFederationExecution")]
    pub fn destroy_federation_execution(&mut self, federation: &str) -> Result<()> {
        self.operator.call(&Call::Destroy { federation: federation.into() }).map(drop)
    }

    /// A snapshot of its federations and their federates, as `rti status` shows it.
    pub fn status(&mut self) -> Result<Status> {
        self.operator.status(None)
    }

    /// Who in the federation waits for whom, and why, as `rti why` shows it.
    pub fn why(&mut self, federation: &str) -> Result<Vec<Wait>> {
        self.operator.why(federation)
    }

    /// Lets nobody pass the time that the foremost federate has reached, and returns that time.
    pub fn pause(&mut self, federation: &str) -> Result<Time> {
        self.steer(federation, Steering::Pause)
    }

    /// Ends a pause.
    pub fn resume(&mut self, federation: &str) -> Result<()> {
        self.steer(federation, Steering::Resume).map(drop)
    }

    /// Lets time run on by this much and then pause, at the time that is returned.
    ///
    /// # Errors
    /// `InvalidLookahead` if `by` is no interval.
    pub fn step(&mut self, federation: &str, by: impl Designator<Interval>) -> Result<Time> {
        let tick = self.operator.status(Some(federation))?.federations.first().map(|it| it.tick);
        self.steer(federation, Steering::Step { by: by.key().read(tick.unwrap_or_default())? })
    }

    /// Ties logical time to the wall clock at `rate` seconds a second, or unties it. After falling behind, the
    /// federation runs at full speed until it is on schedule again.
    pub fn pace(&mut self, federation: &str, rate: Option<f64>) -> Result<()> {
        if let Some(rate) = rate.filter(|rate| !(rate.is_finite() && *rate > 0.0)) {
            refuse!(InvalidLogicalTime, "{rate} is no pace; give a number above 0, such as 1 for real time");
        }
        self.steer(federation, Steering::Pace { pace: rate.map(|rate| Pace { rate, catch_up: true }) }).map(drop)
    }

    /// Ends the federation in order, at one time for all, and returns that time.
    pub fn stop(&mut self, federation: &str) -> Result<Time> {
        self.steer(federation, Steering::Stop)
    }

    fn steer(&mut self, federation: &str, steering: Steering) -> Result<Time> {
        Ok(self.operator.steer(federation, steering)?.unwrap_or(Time::NEVER))
    }
}

impl std::fmt::Debug for Rti {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Rti({})", self.endpoint)
    }
}
