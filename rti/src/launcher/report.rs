//! What `rti run` says at the end.

use std::time::Duration;

use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;
use tidewarp_transport::Endpoint;

use super::file::Plan;
use super::processes::{Exit, Process};

pub fn checked(plan: &Plan, json: bool) -> String {
    let names: Vec<_> = plan.federates.iter().map(|federate| federate.name.as_str()).collect();
    if json {
        let federates: Vec<_> = names.iter().map(|name| json!({ "name": name })).collect();
        return format!("{}\n", json!({ "name": plan.name, "ok": true, "federates": federates }));
    }
    format!("{} is ready to run: {}\n", plan.name, names.join(", "))
}

pub struct Ended<'a> {
    pub plan: &'a Plan,
    pub processes: &'a [Process],
    /// The end of each one's standard output.
    pub outputs: Vec<Vec<u8>>,
    pub took: Duration,
}

#[derive(Serialize)]
struct Report<'a> {
    name: &'a str,
    ok: bool,
    failure: Option<&'a String>,
    endpoint: &'a Endpoint,
    seconds: f64,
    federates: Vec<FederateReport<'a>>,
}

#[derive(Serialize)]
struct FederateReport<'a> {
    name: &'a str,
    pid: u32,
    exit_code: Option<i32>,
    signal: Option<i32>,
    /// As it was written, so that exact times stay exact.
    result: Option<&'a RawValue>,
}

/// The output if it is JSON, or else its last line if that is.
fn result(output: &[u8]) -> Option<&RawValue> {
    let last_line = output.trim_ascii_end().rsplit(|byte| *byte == b'\n').next()?;
    let whole = serde_json::from_slice(output).ok();
    whole.or_else(|| serde_json::from_slice(last_line).ok())
}

impl Ended<'_> {
    pub fn json(&self, endpoint: &Endpoint, failure: Option<&String>) -> String {
        let each = self.plan.federates.iter().zip(self.processes).zip(&self.outputs);
        let federates = each.map(|((federate, process), output)| FederateReport {
            name: &federate.name,
            pid: process.id(),
            exit_code: process.exit.and_then(|exit| if let Exit::Code(code) = exit { Some(code) } else { None }),
            signal: process.exit.and_then(|exit| if let Exit::Signal(signal) = exit { Some(signal) } else { None }),
            result: result(output),
        });
        let (name, seconds) = (&self.plan.name, self.took.as_secs_f64());
        let report = Report { name, ok: failure.is_none(), failure, endpoint, seconds, federates: federates.collect() };
        // A line break in JSON lies between values, never inside one.
        serde_json::to_string(&report).expect("a report is plain data").replace(['\n', '\r'], "") + "\n"
    }

    pub fn summary(&self) -> String {
        format!("{} is done after {:.1} s: every federate exited with 0", self.plan.name, self.took.as_secs_f64())
    }
}
