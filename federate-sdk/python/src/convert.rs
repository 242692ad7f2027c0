//! Values, exceptions and settings between Python and the SDK.

use std::path::PathBuf;
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyDict, PyFloat, PyList, PyMapping, PyString};
use tidewarp_sdk::hla::{Builder, ConnectOptions, Exception, ExceptionKind, Federate, LossPolicy, Message, Value};

/// How deep a value may nest. A list that holds itself ends here.
const MAX_DEPTH: usize = 128;

/// The Python exception of the same name.
pub fn raise(exception: Exception) -> PyErr {
    Python::attach(|py| {
        let class = py.import("tidewarp.exceptions").and_then(|module| module.getattr(exception.kind.name()));
        class.and_then(|class| class.call1((exception.message,))).map_or_else(|error| error, PyErr::from_value)
    })
}

pub fn refuse(kind: ExceptionKind, message: impl ToString) -> PyErr {
    raise(Exception::new(kind, message.to_string()))
}

/// A record becomes a `dict`, and an array a `list`.
pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(value) => value.into_bound_py_any(py),
        Value::Int(value) => value.into_bound_py_any(py),
        Value::UInt(value) => value.into_bound_py_any(py),
        Value::Float(value) => value.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::Bytes(bytes) => Ok(PyBytes::new(py, bytes).into_any()),
        Value::Array(items) => {
            let items = items.iter().map(|item| to_python(py, item)).collect::<PyResult<Vec<_>>>()?;
            Ok(PyList::new(py, items)?.into_any())
        }
        Value::Record(fields) => {
            let record = PyDict::new(py);
            fields.iter().try_for_each(|(name, value)| record.set_item(name, to_python(py, value)?))?;
            Ok(record.into_any())
        }
        other => other.to_string().into_bound_py_any(py),
    }
}

/// The order of the cases matters. A `bool` is also an `int`; texts, bytes and mappings also have a length and items;
/// and a number of another library, such as NumPy's, is known only by converting to a float.
fn from_python(value: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    let unfit = |why: String| refuse(ExceptionKind::CouldNotEncode, why);
    let inner = |value: &Bound<'_, PyAny>| from_python(value, depth + 1);
    Ok(if depth > MAX_DEPTH {
        return Err(unfit(format!("a value nests deeper than the limit of {MAX_DEPTH}")));
    } else if value.is_none() {
        Value::Null
    } else if let Ok(value) = value.cast::<PyBool>() {
        value.is_true().into()
    } else if let Ok(value) = value.cast::<PyFloat>() {
        value.value().into()
    } else if let Ok(text) = value.cast::<PyString>() {
        text.to_str()?.into()
    } else if let Ok(bytes) = value.cast::<PyBytes>() {
        bytes.as_bytes().into()
    } else if let Ok(bytes) = value.cast::<PyByteArray>() {
        Value::Bytes(bytes.to_vec())
    } else if let Ok(number) =
        value.extract::<i64>().map(Value::from).or_else(|_| value.extract::<u64>().map(Value::from))
    {
        number
    } else if let Ok(mapping) = value.cast::<PyMapping>() {
        let field = |item: Bound<'_, PyAny>| Ok((item.get_item(0)?.extract::<String>()?, inner(&item.get_item(1)?)?));
        Value::Record(mapping.items()?.iter().map(field).collect::<PyResult<_>>()?)
    } else if value.hasattr("__dataclass_fields__")? {
        inner(&value.py().import("dataclasses")?.call_method1("asdict", (value,))?)?
    } else if value.is_instance(&value.py().import("enum")?.getattr("Enum")?)? {
        inner(&value.getattr("name")?)?
    } else if let (Ok(_), Ok(items)) = (value.len(), value.try_iter()) {
        Value::Array(items.map(|item| inner(&item?)).collect::<PyResult<_>>()?)
    } else if let Ok(number) = value.extract::<f64>() {
        number.into()
    } else {
        let name = value.get_type().name()?;
        return Err(unfit(format!("cannot encode a `{name}`; give a number, str, bytes, list, dict or dataclass")));
    })
}

/// A message from `(values, raw values, time, tag)`.
pub fn message<H>(parts: &Bound<'_, PyAny>) -> PyResult<Message<H>> {
    let (values, raw, time, tag): (Bound<'_, PyDict>, Bound<'_, PyDict>, Option<String>, Vec<u8>) = parts.extract()?;
    let mut message = Message::new().tag(tag);
    if let Some(time) = time {
        message = message.at(time);
    }
    for (name, value) in values {
        message = message.set(name.cast::<PyString>()?.to_str()?, from_python(&value, 0)?);
    }
    for (name, bytes) in raw {
        message = message.set_raw(name.cast::<PyString>()?.to_str()?, bytes.cast::<PyBytes>()?.as_bytes());
    }
    Ok(message)
}

/// One of a few named choices. Another word raises the standard's exception `kind`, or without one a `ValueError`.
pub fn choose<T: Copy>(word: &str, choices: &[(&str, T)], kind: Option<ExceptionKind>) -> PyResult<T> {
    choices.iter().find(|(name, _)| *name == word).map(|(_, choice)| *choice).ok_or_else(|| {
        let message = format!("{word:?} is none of {:?}", Vec::from_iter(choices.iter().map(|(name, _)| name)));
        kind.map_or_else(|| PyValueError::new_err(message.clone()), |kind| refuse(kind, &message))
    })
}

/// The fields of `tidewarp.Connection`.
#[derive(FromPyObject)]
pub struct Connection {
    endpoint: Option<String>,
    token: Option<String>,
    token_file: Option<PathBuf>,
    ca: Option<PathBuf>,
    cert: Option<PathBuf>,
    key: Option<PathBuf>,
    liveness: Option<f64>,
    connect_timeout: Option<f64>,
}

impl Connection {
    /// These settings, and the environment's for the rest.
    pub fn options(self) -> PyResult<ConnectOptions> {
        fn failed(error: impl ToString) -> PyErr {
            refuse(ExceptionKind::ConnectionFailed, error)
        }
        let seconds = |seconds: Option<f64>| {
            let wrong = |seconds| PyValueError::new_err(format!("{seconds} is no time limit; give 0 to 1e9 seconds"));
            // The range lets -0.0 through, hence `abs`. NaN lies in no range.
            let read = |it: f64| {
                if (0.0..=1e9).contains(&it) { Ok(Duration::from_secs_f64(it.abs())) } else { Err(wrong(it)) }
            };
            seconds.map(read).transpose()
        };
        let mut options = ConnectOptions::from_env().map_err(raise)?;
        options.rti = self.endpoint.map(|endpoint| endpoint.parse()).transpose().map_err(failed)?.or(options.rti);
        options.token_file = self.token_file.or(options.token_file);
        options.ca = self.ca.or(options.ca);
        options.cert = self.cert.or(options.cert);
        options.key = self.key.or(options.key);
        options.liveness = seconds(self.liveness)?.or(options.liveness);
        options.connect_timeout = seconds(self.connect_timeout)?.or(options.connect_timeout);
        Ok(self.token.into_iter().fold(options, ConnectOptions::with_token))
    }
}

/// What a federation is created with.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Federation {
    name: Option<String>,
    files: Vec<PathBuf>,
    texts: Vec<String>,
    expect: Vec<String>,
    tick: Option<String>,
    on_loss: Option<String>,
}

impl Federation {
    pub fn builder(self, connection: ConnectOptions) -> PyResult<Builder> {
        let mut builder = Federate::builder().connection(connection).expect(self.expect);
        builder = self.name.into_iter().fold(builder, Builder::federation);
        builder = self.files.into_iter().fold(builder, Builder::fom_file);
        builder = self.texts.into_iter().fold(builder, |builder, text| builder.fom_text("<string>", text));
        if let Some(tick) = self.tick {
            builder = builder.tick(tick.parse().map_err(|error| refuse(ExceptionKind::InvalidLogicalTime, error))?);
        }
        if let Some(policy) = self.on_loss {
            builder =
                builder.on_loss(choose(&policy, &[("resign", LossPolicy::Resign), ("stop", LossPolicy::Stop)], None)?);
        }
        Ok(builder)
    }
}
