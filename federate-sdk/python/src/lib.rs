//! The native part of the Python package. The typed, documented classes that users see are in `tidewarp/`.
//!
//! Names and times cross as strings, times in exact decimal seconds. Every wait happens without the GIL.

mod convert;
mod federate;
mod rti;
mod services;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tidewarp_sdk::hla::{Callback, ExceptionKind};

/// How often a wait looks for Ctrl-C.
const SLICE: Duration = Duration::from_millis(100);

/// Does work that may block for long on a thread of its own, so that Ctrl-C can abandon it.
fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> tidewarp_sdk::hla::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, result) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send(work()).is_ok())?;
    py.detach(move || {
        loop {
            match result.recv_timeout(SLICE) {
                Ok(result) => return result.map_err(convert::raise),
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the SDK panicked")),
            }
        }
    })
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<federate::Federate>()?;
    module.add_class::<rti::Rti>()?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("CALLBACKS", Callback::NAMES)?;
    module.add("EXCEPTIONS", Vec::from_iter(ExceptionKind::ALL.iter().map(|kind| kind.name())))
}
