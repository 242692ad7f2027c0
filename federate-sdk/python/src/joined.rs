//! The SDK's federate as Python threads share it, and what has become of the thread that used it last.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use pyo3::prelude::*;
use tidewarp_sdk::Tick;
use tidewarp_sdk::hla::{self, Exception, ExceptionKind};

use crate::waiting::Shared;

pub struct Joined {
    federate: Shared<hla::Federate>,
    // These three are copies, so that they can be read while another thread waits in a service, and after resigning.
    pub tick: Tick,
    pub name: String,
    pub federation: String,
    /// Locked only with the GIL, so it is free at a fork.
    driver: Mutex<Driver>,
}

/// The thread that used a federate last.
struct Driver {
    thread: ThreadId,
    /// The exception of which it has died since.
    crash: Option<String>,
}

impl Driver {
    fn this_thread() -> Self {
        Self { thread: thread::current().id(), crash: None }
    }
}

impl Joined {
    pub fn new(federate: hla::Federate) -> Self {
        let waker = federate.waker();
        Self {
            tick: federate.tick(),
            name: federate.name().into(),
            federation: federate.federation().into(),
            driver: Mutex::new(Driver::this_thread()),
            federate: Shared::new(federate, Some(waker)),
        }
    }

    fn driver(&self) -> MutexGuard<'_, Driver> {
        self.driver.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a service without the GIL.
    pub fn with<T: Send>(
        &self,
        py: Python<'_>,
        service: impl FnOnce(&mut hla::Federate) -> hla::Result<T> + Send,
    ) -> PyResult<T> {
        let resigned = || {
            let message = format!("`{}` has resigned from `{}`; join again to go on", self.name, self.federation);
            Exception::new(ExceptionKind::FederateNotExecutionMember, message)
        };
        // Whoever uses the federate takes it over, so the death of an earlier thread is no longer its failure.
        *self.driver() = Driver::this_thread();
        self.federate.with(py, |federate| service(federate.as_mut().ok_or_else(resigned)?))
    }

    /// Why the thread that used it last has died, if it has.
    pub fn crash(&self) -> Option<String> {
        self.driver().crash.clone()
    }

    /// Says that the calling thread is dying.
    pub fn note_crash(&self, failure: String) {
        let mut driver = self.driver();
        if driver.thread == thread::current().id() {
            driver.crash = Some(failure);
        }
    }

    /// Resigns, as a failure if there is a reason. Does nothing the second time.
    pub fn leave(&self, py: Python<'_>, failure: Option<String>) -> PyResult<()> {
        self.federate.end(py, |federate| match failure {
            Some(reason) => {
                federate.fail(reason);
                Ok(())
            }
            None => federate.resign(),
        })
    }
}
