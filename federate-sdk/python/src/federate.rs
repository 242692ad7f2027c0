//! A federate that Python threads may share: joining, callbacks and leaving.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use tidewarp_sdk::Tick;
use tidewarp_sdk::hla::{self, Builder, Callback, Exception, ExceptionKind, Field, Value};

use crate::convert::{Connection, Federation, to_python};
use crate::services;
use crate::waiting::{Shared, detached};

/// How often a wait for callbacks looks for Ctrl-C.
const SLICE: Duration = Duration::from_millis(100);

#[pyclass(frozen, weakref, module = "tidewarp._native")]
pub struct Federate {
    joined: Shared<hla::Federate>,
    pub tick: Tick,
    #[pyo3(get)]
    name: String,
    #[pyo3(get)]
    federation: String,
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

impl Federate {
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
        *self.driver() = Driver::this_thread();
        self.joined.with(py, |joined| service(joined.as_mut().ok_or_else(resigned)?))
    }
}

#[pymethods]
impl Federate {
    #[new]
    fn new(
        py: Python<'_>,
        connection: Connection,
        federation: Federation,
        name: Option<String>,
        federate_type: String,
        create: bool,
    ) -> PyResult<Self> {
        let builder = federation.builder(connection.options()?)?.federate_type(federate_type);
        let builder = name.into_iter().fold(builder, Builder::name);
        let joined = detached(py, move || if create { builder.join() } else { builder.join_federation_execution() })?;
        let (name, federation) = (joined.name().into(), joined.federation().into());
        let (tick, waker) = (joined.tick(), joined.waker());
        let driver = Mutex::new(Driver::this_thread());
        Ok(Self { tick, name, federation, driver, joined: Shared::new(joined, Some(waker)) })
    }

    #[getter]
    fn tick(&self) -> String {
        self.tick.to_string()
    }

    /// Why the thread that used it last has died, if it has.
    #[getter]
    fn crash(&self) -> Option<String> {
        self.driver().crash.clone()
    }

    /// Says that the calling thread is dying.
    fn note_crash(&self, failure: String) {
        let mut driver = self.driver();
        if driver.thread == thread::current().id() {
            driver.crash = Some(failure);
        }
    }

    #[pyo3(signature = (service, *arguments))]
    fn call<'py>(&self, service: &str, arguments: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyAny>> {
        services::call(self, service, arguments)
    }

    /// The next callback's name and fields. `None` after `timeout`, or with `until_grant` once no grant is due.
    fn next<'py>(
        &self,
        py: Python<'py>,
        timeout: Option<f64>,
        until_grant: bool,
    ) -> PyResult<Option<(&str, Bound<'py, PyDict>)>> {
        let timeout = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok());
        let (start, timeout) = (Instant::now(), timeout.unwrap_or(Duration::MAX));
        loop {
            let wait = timeout.saturating_sub(start.elapsed()).min(SLICE);
            match self.with(py, |federate| poll(federate, wait, until_grant))? {
                Poll::Taken(name, fields) => return Ok(Some((name, self.fields(py, fields)?))),
                Poll::Nothing if start.elapsed() < timeout => py.check_signals()?,
                Poll::Nothing | Poll::Granted => return Ok(None),
            }
        }
    }

    /// Resigns, as a failure if there is a reason. Does nothing the second time.
    fn leave(&self, py: Python<'_>, failure: Option<String>) -> PyResult<()> {
        self.joined.end(py, |federate| match failure {
            Some(reason) => {
                federate.fail(reason);
                Ok(())
            }
            None => federate.resign(),
        })
    }
}

enum Poll {
    Taken(&'static str, Vec<(&'static str, Field)>),
    Nothing,
    Granted,
}

fn poll(federate: &mut hla::Federate, wait: Duration, until_grant: bool) -> hla::Result<Poll> {
    use Callback::{TimeAdvanceGrant, TimeConstrainedEnabled, TimeRegulationEnabled};
    while !until_grant || federate.is_waiting_for_grant() {
        let Some(callback) = federate.poll_callback(wait)? else { return Ok(Poll::Nothing) };
        let fom = federate.fom();
        let raw = match &callback {
            TimeAdvanceGrant { .. } | TimeRegulationEnabled { .. } | TimeConstrainedEnabled { .. } if until_grant => {
                continue;
            }
            Callback::ReceiveInteraction(it) => {
                Some(Value::record(it.iter().map(|(key, bytes)| (&fom[key].name, bytes))))
            }
            Callback::ReflectAttributeValues(it) => {
                Some(Value::record(it.iter().map(|(key, bytes)| (&fom[key].name, bytes))))
            }
            _ => None,
        };
        let mut fields = federate.describe(&callback);
        fields.extend(raw.map(|raw| ("raw", raw.into())));
        return Ok(Poll::Taken(callback.name(), fields));
    }
    Ok(Poll::Granted)
}

impl Federate {
    fn fields<'py>(&self, py: Python<'py>, fields: Vec<(&str, Field)>) -> PyResult<Bound<'py, PyDict>> {
        let dict = PyDict::new(py);
        for (name, field) in fields {
            let name = if name == "class" { "class_name" } else { name };
            match field {
                Field::Time(time) => dict.set_item(name, self.tick.format_time(time))?,
                Field::Value(value) => dict.set_item(name, to_python(py, &value)?)?,
                _ => {}
            }
        }
        Ok(dict)
    }
}
