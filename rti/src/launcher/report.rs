//! What `rti run` says at the end.

use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;
use tidewarp_transport::Endpoint;

use super::file::Plan;
use super::processes::{Exit, Process};

/// The result of `--check`.
pub fn checked(plan: &Plan, json: bool) -> String {
    let names: Vec<_> = plan.federates.iter().map(|federate| federate.name.as_str()).collect();
    if json {
        let federates: Vec<_> = names.iter().map(|name| json!({ "name": name })).collect();
        return format!("{}\n", json!({ "name": plan.name, "ok": true, "federates": federates }));
    }
    format!("{} is ready to run: {}\n", plan.name, names.join(", "))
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
pub fn result(output: &[u8]) -> Option<&RawValue> {
    let last_line = output.trim_ascii_end().rsplit(|byte| *byte == b'\n').next()?;
    let whole = serde_json::from_slice(output).ok();
    whole.or_else(|| serde_json::from_slice(last_line).ok())
}

/// The result of `--json`, on one line.
pub fn ended(plan: &Plan, all: &[Process], endpoint: &Endpoint, seconds: f64, failure: Option<&String>) -> String {
    let federates = all.iter().map(|process| FederateReport {
        name: &process.name,
        pid: process.child.id(),
        exit_code: if let Some(Exit::Code(code)) = process.exit { Some(code) } else { None },
        signal: if let Some(Exit::Signal(signal)) = process.exit { Some(signal) } else { None },
        result: result(&process.output),
    });
    let (name, federates) = (&plan.name, federates.collect());
    let report = Report { name, ok: failure.is_none(), failure, endpoint, seconds, federates };
    // A line break in JSON lies between values, never inside one.
    serde_json::to_string(&report).expect("a report is plain data").replace(['\n', '\r'], "") + "\n"
}
