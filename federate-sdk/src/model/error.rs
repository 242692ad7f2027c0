//! Why a run ends without a result.

use std::io::Write;
use std::process::ExitCode;

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::Failure;
use tidewarp_protocol::{Exception, ExceptionKind};
use tidewarp_rti::transport::LinkError;

/// The cause and the remedy, for people.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum RunError {
    /// The command line cannot be followed.
    #[error("{0}")]
    Usage(String),
    /// Something went wrong here.
    #[error("{0}")]
    Failed(String),
    /// Something went wrong elsewhere, and the RTI has said so.
    #[error("{0}")]
    Dismissed(String),
}

impl RunError {
    pub(super) fn failed(why: impl ToString) -> Self {
        Self::Failed(why.to_string())
    }

    pub(super) fn io(doing: impl std::fmt::Display) -> impl FnOnce(std::io::Error) -> Self {
        move |error| Self::Failed(format!("cannot {doing}: {error}"))
    }

    /// Says it, and gives the exit status: 2 for a wrong command line, as clap does.
    pub(super) fn report(&self) -> ExitCode {
        say(format_args!("error: {self}"));
        ExitCode::from(if matches!(self, Self::Usage(_)) { 2 } else { 1 })
    }
}

/// Writes a line for people to standard error, in one piece, and whether or not anyone reads it.
pub(super) fn say(text: std::fmt::Arguments) {
    let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
}

impl From<Failure> for RunError {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure.to_string())
    }
}

impl From<LinkError> for RunError {
    fn from(error: LinkError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<Exception> for RunError {
    fn from(exception: Exception) -> Self {
        match exception.kind {
            ExceptionKind::FederationFailed | ExceptionKind::FederationStopped => Self::Dismissed(exception.message),
            _ => Self::Failed(exception.to_string()),
        }
    }
}
