//! Keeps a defect of the RTI to the federation that met it.
//!
//! The core relies on its own invariants, such as that a handle in one table is in another, and panics where one is
//! broken. No input is known to get that far. If one does, that federation's state is thrown away, its federates are
//! told why, and the daemon and all other federations go on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::text::printable;

/// Does `work`. If it panics, the caller must not use again what it may have changed.
pub fn contain<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        format!(
            "the RTI met an internal error ({}); go on from a save, and report this with the RTI's log",
            printable(text.unwrap_or("a panic without a message"))
        )
    })
}
