//! An RTI from outside its federations.
//!
//! Snapshots cross as tuples, with times as exact texts. `_rti.py` makes the dataclasses that users see.

use std::path::PathBuf;

use pyo3::prelude::*;
use tidewarp_sdk::Time;
use tidewarp_sdk::hla::status::FederationStatus;
use tidewarp_sdk::hla::{self, ConnectOptions, Exception, ExceptionKind, ServerOptions};

use crate::convert::{Connection, Federation, refuse};
use crate::waiting::{Shared, detached};

/// Name, time, lookahead, LBTS, state and the federate that holds it back.
type FederateRow = (String, String, Option<String>, Option<String>, String, Option<String>);
/// Name, state, federates, and who is missing from each open synchronization point.
type FederationRow = (String, String, Vec<FederateRow>, Vec<(String, Vec<String>)>);
/// Federate, whom it waits for, reason, cause and chain.
type WaitRow = (String, Vec<String>, String, String, Vec<String>);

#[pyclass(frozen, module = "tidewarp._native")]
pub struct Rti {
    open: Shared<hla::Rti>,
    options: ConnectOptions,
    #[pyo3(get)]
    endpoint: String,
}

impl Rti {
    fn of(rti: hla::Rti, mut options: ConnectOptions) -> Self {
        options.rti = Some(rti.endpoint().clone());
        Self { endpoint: rti.endpoint().to_string(), options, open: Shared::new(rti, None) }
    }

    fn with<T: Send>(&self, py: Python<'_>, work: impl FnOnce(&mut hla::Rti) -> hla::Result<T> + Send) -> PyResult<T> {
        let closed = || Exception::new(ExceptionKind::NotConnected, "this Rti is closed");
        self.open.with(py, |open| work(open.as_mut().ok_or_else(closed)?))
    }

    /// Steers a federation, and writes the time that comes back by that federation's tick.
    fn steer(
        &self,
        py: Python<'_>,
        federation: &str,
        steer: impl FnOnce(&mut hla::Rti) -> hla::Result<Time> + Send,
    ) -> PyResult<String> {
        self.with(py, |rti| {
            // Asked first, since a stop may end the federation.
            let tick = rti.status()?.federations.iter().find(|it| it.name == federation).map(|it| it.tick);
            Ok(tick.unwrap_or_default().format_time(steer(rti)?))
        })
    }
}

#[pymethods]
impl Rti {
    #[staticmethod]
    fn embedded(py: Python<'_>, listen: Option<String>, save_dir: Option<PathBuf>) -> PyResult<Self> {
        let mut options = ServerOptions::default();
        if let Some(listen) = listen {
            options.listen = listen.parse().map_err(|error| refuse(ExceptionKind::ConnectionFailed, error))?;
        }
        options.save_dir = save_dir.unwrap_or(options.save_dir);
        Ok(Self::of(detached(py, || hla::Rti::embedded_with(options))?, ConnectOptions::default()))
    }

    #[staticmethod]
    fn connect(py: Python<'_>, connection: Connection) -> PyResult<Self> {
        let options = connection.options()?;
        Ok(Self::of(detached(py, || hla::Rti::connect(&options))?, options))
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.open.end(py, |_| Ok(()))
    }

    fn create(&self, py: Python<'_>, federation: Federation) -> PyResult<()> {
        // Creating opens a session of its own, but a closed `Rti` must refuse it all the same.
        self.with(py, |_| Ok(()))?;
        let builder = federation.builder(self.options.clone())?;
        detached(py, move || builder.create_federation_execution())
    }

    fn destroy(&self, py: Python<'_>, federation: &str) -> PyResult<()> {
        self.with(py, |rti| rti.destroy_federation_execution(federation))
    }

    fn federations(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, hla::Rti::list_federation_executions)
    }

    fn status(&self, py: Python<'_>) -> PyResult<Vec<FederationRow>> {
        Ok(self.with(py, hla::Rti::status)?.federations.into_iter().map(row).collect())
    }

    fn why(&self, py: Python<'_>, federation: &str) -> PyResult<Vec<WaitRow>> {
        let waits = self.with(py, |rti| rti.why(federation))?;
        Ok(waits.into_iter().map(|wait| (wait.federate, wait.waits_for, wait.reason, wait.cause, wait.chain)).collect())
    }

    fn pause(&self, py: Python<'_>, federation: &str) -> PyResult<String> {
        self.steer(py, federation, |rti| rti.pause(federation))
    }

    fn step(&self, py: Python<'_>, federation: &str, by: &str) -> PyResult<String> {
        self.steer(py, federation, |rti| rti.step(federation, by))
    }

    fn stop(&self, py: Python<'_>, federation: &str) -> PyResult<String> {
        self.steer(py, federation, |rti| rti.stop(federation))
    }

    fn resume(&self, py: Python<'_>, federation: &str) -> PyResult<()> {
        self.with(py, |rti| rti.resume(federation))
    }

    fn pace(&self, py: Python<'_>, federation: &str, rate: Option<f64>) -> PyResult<()> {
        self.with(py, |rti| rti.pace(federation, rate))
    }
}

fn row(federation: FederationStatus) -> FederationRow {
    let tick = federation.tick;
    let federates = federation.federates.into_iter().map(|it| {
        let lookahead = it.lookahead.map(|lookahead| tick.format_interval(lookahead));
        (
            it.name,
            tick.format_time(it.time),
            lookahead,
            it.lbts.map(|lbts| tick.format_time(lbts)),
            it.state,
            it.held_by,
        )
    });
    let points = federation.sync_points.into_iter().map(|point| (point.label, point.missing));
    (federation.name, federation.state, federates.collect(), points.collect())
}
