//! What the host decides: limits, policies and each session's rights.

use std::time::Duration;

use tidewarp_protocol::{Exception, LossPolicy, refuse};

use crate::text::check_name;

/// The most that the values and the tag of one message may hold together, in bytes.
pub const MAX_MESSAGE: usize = 60 << 20;

/// How much a log line matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// The ordinary course of a federation.
    Info,
    /// A loss, a failure or a standstill.
    Warn,
}

/// The settings of an [`Rti`](crate::Rti).
#[derive(Debug, Clone)]
pub struct Config {
    /// How much it takes on.
    pub limits: Limits,
    /// What the loss of a federate does in a federation that sets no policy.
    pub on_loss: LossPolicy,
    /// After how long a standstill is explained in the log.
    pub explain_after: Duration,
    /// The level at which the failure of a federation is logged. A host that reports it itself lowers this.
    #[doc(hidden)]
    pub failure_level: Level,
    /// Leaves transient messages out of LBTS. That is wrong, and lets a test show that it notices.
    #[doc(hidden)]
    pub ignore_transients: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            on_loss: LossPolicy::default(),
            explain_after: Duration::from_secs(10),
            failure_level: Level::Warn,
            ignore_transients: false,
        }
    }
}

/// Past one of these the call is refused with `LimitExceeded`, and everyone else goes on.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Federations at once.
    pub federations: usize,
    /// Federates in one federation.
    pub federates: usize,
    /// Bytes that wait in the RTI for one federate's time to advance.
    pub queued_bytes: usize,
    /// Objects in one federation; and likewise reserved names, and regions.
    pub objects: usize,
    /// Open synchronization points in one federation.
    pub sync_points: usize,
    /// Messages of one sender that can be retracted. Past this nothing is refused, but the oldest become final.
    pub retractable: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            federations: 1024,
            federates: 16_384,
            queued_bytes: 256 << 20,
            objects: 2_000_000,
            sync_points: 4096,
            retractable: 1 << 20,
        }
    }
}

/// What a session may do in one federation, or in all.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Permit {
    /// The federation, or `None` for every one.
    pub federation: Option<String>,
    /// Create, join and destroy it.
    pub join: bool,
    /// See its status and why it waits.
    pub watch: bool,
    /// Create, pause, pace, stop and destroy it.
    pub control: bool,
}

/// Everything that a session may do.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rights(pub Vec<Permit>);

#[derive(Debug, Clone, Copy)]
pub(crate) enum Right {
    Join,
    Watch,
    Control,
}

impl Rights {
    /// Every right in every federation.
    pub fn all() -> Self {
        Self(vec![Permit { federation: None, join: true, watch: true, control: true }])
    }

    pub(crate) fn allow(&self, federation: &str, right: Right) -> bool {
        let mut permits = self.0.iter().filter(|permit| permit.federation.as_ref().is_none_or(|it| it == federation));
        permits.any(|permit| match right {
            Right::Join => permit.join,
            Right::Watch => permit.watch,
            Right::Control => permit.control,
        })
    }

    /// Requires one of `rights`. It comes before any look-up, so that a refusal tells nothing about the federation.
    pub(crate) fn require(&self, federation: &str, rights: &[Right]) -> Result<(), Exception> {
        check_name("a federation's name", federation)?;
        if !rights.iter().any(|&right| self.allow(federation, right)) {
            let right = format!("{:?}", rights[0]).to_lowercase();
            refuse!(
                Unauthorized,
                "these credentials do not allow you to {right} federation `{federation}`; use a token or certificate \
                 with that right, such as the {right}.token that `rti certs` writes"
            );
        }
        Ok(())
    }
}
