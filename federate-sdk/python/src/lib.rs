//! The native part of the Python package. The typed, documented classes that users see are in `tidewarp/`.
//!
//! Names and times cross as strings, times in exact decimal seconds. Every wait happens without the GIL.

mod arguments;
mod convert;
mod federate;
mod joined;
mod rti;
mod services;
mod waiting;

use pyo3::prelude::*;
use tidewarp_sdk::hla::{self, Callback, ExceptionKind};

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    hla::interrupt_waits_with(waiting::is_interrupted);
    module.add_class::<federate::Federate>()?;
    module.add_class::<rti::Rti>()?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("CALLBACKS", Callback::NAMES)?;
    module.add("EXCEPTIONS", Vec::from_iter(ExceptionKind::ALL.iter().map(|kind| kind.name())))
}
