//! How every tool reports: a result on standard output, a warning or an error on standard error, and its exit code.
//!
//! Nothing here uses `println!`, which would panic once the reader has gone.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

/// How a tool, or a step of one, ends.
pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Says what went wrong, if anything did. A reader that has gone, as `head` does, ends a tool in good order.
pub fn conclude(outcome: Outcome) -> ExitCode {
    match outcome {
        Err(error) if error.downcast_ref::<io::Error>().is_none_or(|error| error.kind() != ErrorKind::BrokenPipe) => {
            let _ = writeln!(io::stderr(), "error: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

pub(crate) fn warn(text: impl Display) {
    let _ = writeln!(io::stderr(), "warning: {text}");
}
