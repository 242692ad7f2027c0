//! The native `Federate`: joining, callbacks and leaving.
//!
//! A callback crosses as its standard name and a `dict` of its fields, from which `_federate.py` makes the dataclass.

use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use tidewarp_sdk::hla::{self, Builder, Callback, Field, Value};

use crate::convert::{Connection, Federation, to_python};
use crate::joined::Joined;
use crate::services;
use crate::waiting::detached;

/// How often a wait for callbacks looks for Ctrl-C.
const SLICE: Duration = Duration::from_millis(100);

#[pyclass(frozen, weakref, module = "tidewarp._native")]
pub struct Federate {
    joined: Joined,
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
        Ok(Self { joined: Joined::new(joined) })
    }

    #[getter]
    fn name(&self) -> &str {
        &self.joined.name
    }

    #[getter]
    fn federation(&self) -> &str {
        &self.joined.federation
    }

    #[getter]
    fn tick(&self) -> String {
        self.joined.tick.to_string()
    }

    #[getter]
    fn crash(&self) -> Option<String> {
        self.joined.crash()
    }

    fn note_crash(&self, failure: String) {
        self.joined.note_crash(failure);
    }

    #[pyo3(signature = (service, *arguments))]
    fn call<'py>(&self, service: &str, arguments: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyAny>> {
        services::call(&self.joined, service, arguments)
    }

    /// The next callback's name and fields. `None` after `timeout`, or with `until_grant` once no grant is due.
    fn next<'py>(
        &self,
        py: Python<'py>,
        timeout: Option<f64>,
        until_grant: bool,
    ) -> PyResult<Option<(&str, Bound<'py, PyDict>)>> {
        // A timeout that no `Duration` can hold, such as infinity, is none.
        let timeout = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok());
        let (start, timeout) = (Instant::now(), timeout.unwrap_or(Duration::MAX));
        loop {
            let wait = timeout.saturating_sub(start.elapsed()).min(SLICE);
            match self.joined.with(py, |federate| poll(federate, wait, until_grant))? {
                Poll::Taken(name, fields) => return Ok(Some((name, self.fields(py, fields)?))),
                Poll::Nothing if start.elapsed() < timeout => py.check_signals()?,
                Poll::Nothing | Poll::Granted => return Ok(None),
            }
        }
    }

    fn leave(&self, py: Python<'_>, failure: Option<String>) -> PyResult<()> {
        self.joined.leave(py, failure)
    }
}

enum Poll {
    Taken(&'static str, Vec<(&'static str, Field)>),
    Nothing,
    Granted,
}

/// Takes and describes a callback under one lock, since its names hold only until the next one is taken.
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
            // `class` is a keyword of Python.
            let name = if name == "class" { "class_name" } else { name };
            match field {
                Field::Time(time) => dict.set_item(name, self.joined.tick.format_time(time))?,
                Field::Value(value) => dict.set_item(name, to_python(py, &value)?)?,
                _ => {}
            }
        }
        Ok(dict)
    }
}
