//! Why a federate cannot reach the RTI, or has lost it.

use std::time::Duration;

use tidewarp_protocol::link::MAX_FRAME;

use crate::endpoint::Endpoint;

/// A failure of the link between a federate and the RTI.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// An option, or a file that it names, cannot be used.
    #[error("{0}")]
    Options(String),
    /// No RTI answered in time.
    #[error(
        "no RTI answered at {endpoint} within {waited:?} ({cause}); start one with `rti serve`, check --rti, \
         or allow more time with --connect-timeout"
    )]
    #[non_exhaustive]
    Unreachable {
        /// Where it was sought.
        endpoint: Endpoint,
        /// For how long.
        waited: Duration,
        /// What the last attempt met.
        cause: String,
    },
    /// Something answered, but no link came of it.
    #[error("cannot connect to the RTI at {endpoint}: {reason}")]
    #[non_exhaustive]
    Refused {
        /// Where.
        endpoint: Endpoint,
        /// The cause and the remedy.
        reason: String,
    },
    /// The RTI died or stayed silent for the liveness limit.
    #[error("lost the RTI at {endpoint}: {reason}")]
    #[non_exhaustive]
    Lost {
        /// Where it was.
        endpoint: Endpoint,
        /// How the loss was noticed.
        reason: String,
    },
    /// The RTI ended the link.
    #[error("dropped by the RTI at {endpoint}: {reason}")]
    #[non_exhaustive]
    Dropped {
        /// Where it is.
        endpoint: Endpoint,
        /// The RTI's reason.
        reason: String,
    },
    /// The link was opened by the process that forked this one.
    #[error("this connection belongs to the process that forked this one; join or connect anew in the child")]
    Inherited,
    /// A message is too long. Nothing of it was sent.
    #[error("a message of {size} bytes is over the limit of {MAX_FRAME} bytes; send its data in parts")]
    #[non_exhaustive]
    FrameTooLarge {
        /// Its length in bytes.
        size: usize,
    },
    /// The federate is held back, while more and more arrives for it. Nothing of the message was sent.
    #[error(
        "cannot send: the receivers are not reading, and {unread} bytes wait for this federate itself; \
         take callbacks between sends"
    )]
    #[non_exhaustive]
    Congested {
        /// The bytes that have arrived and were not taken.
        unread: u64,
    },
}

impl LinkError {
    /// Whether there is no link any more. After any other error it can still be used.
    pub fn is_fatal(&self) -> bool {
        !matches!(self, Self::FrameTooLarge { .. } | Self::Congested { .. })
    }
}
