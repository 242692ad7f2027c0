//! Waiting without the GIL, so that other threads run and Ctrl-C is heard.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError, TryLockError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tidewarp_sdk::hla::{self, Birth, ExceptionKind, Waker};

use crate::convert::{raise, refuse};

thread_local! {
    /// What a signal handler raised during this thread's wait.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
    /// Whether this thread runs signal handlers from inside a wait, and so holds a lock.
    static HANDLING: Cell<bool> = const { Cell::new(false) };
}

/// Runs Python's signal handlers for a wait that is stuck, and says whether one raised.
pub fn is_interrupted() -> bool {
    let outer = HANDLING.replace(true);
    let raised = Python::try_attach(|py| py.check_signals().err()).flatten();
    HANDLING.set(outer);
    raised.map(|error| RAISED.set(Some(error))).is_some()
}

/// Runs `work` without the GIL. What a signal handler raised meanwhile goes before its result.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> hla::Result<T> + Send) -> PyResult<T> {
    let result = py.detach(work);
    RAISED.take().map_or_else(|| result.map_err(raise), Err)
}

/// A value that Python threads share until it is taken. It is locked only without the GIL, so that a thread which
/// waits for it stops no other.
pub struct Shared<T> {
    value: Mutex<Option<T>>,
    /// Ends another thread's wait for a callback.
    waker: Option<Waker>,
    birth: Birth,
}

impl<T: Send> Shared<T> {
    pub fn new(value: T, waker: Option<Waker>) -> Self {
        Self { value: Mutex::new(Some(value)), waker, birth: Birth::here() }
    }

    /// Takes the value, and lets `end` end it. A forked child leaves its parent's alone.
    pub fn end(&self, py: Python<'_>, end: impl FnOnce(T) -> hla::Result<()> + Send) -> PyResult<()> {
        if self.birth.is_inherited() {
            return Ok(());
        }
        self.with(py, |value| value.take().map_or(Ok(()), end))
    }

    /// Runs `work` on the value, which is `None` once it has been taken.
    pub fn with<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Option<T>) -> hla::Result<R> + Send,
    ) -> PyResult<R> {
        // In a forked child, the lock may be held by a thread that is not there.
        if self.birth.is_inherited() {
            let message = "this belongs to the process that forked this one; join or connect anew in the child";
            return Err(refuse(ExceptionKind::NotConnected, message));
        }
        let outcome = detached(py, || {
            let mut value = match self.value.try_lock() {
                Ok(value) => value,
                Err(TryLockError::Poisoned(value)) => value.into_inner(),
                // The holder may be this very thread, in the wait that runs the handler. Waiting for it would never
                // end.
                Err(TryLockError::WouldBlock) if HANDLING.get() => return Ok(None),
                Err(TryLockError::WouldBlock) => {
                    self.waker.iter().for_each(Waker::wake);
                    self.value.lock().unwrap_or_else(PoisonError::into_inner)
                }
            };
            work(&mut value).map(Some)
        });
        let busy = "a signal handler cannot use this while one of its calls waits; raise an exception there instead";
        outcome?.ok_or_else(|| PyRuntimeError::new_err(busy))
    }
}
