//! Models run by the real programs, in real processes.

mod airports;
mod among_others;
mod coupling;
mod exactness;
mod failures;
mod features;
mod federation_saves;
mod growth;
mod joining;
mod saves;
mod steering;
mod two_models;

use std::process::Command;

use serde_json::Value;
use tidewarp_tests::process::{self, Finished, Process, Rti, eventually, federate};

const PARALLEL: [&str; 5] = ["conservative", "time-buckets", "time-warp", "btb", "btw"];

/// The command `federate LINE`.
fn command(line: &str) -> Command {
    federate(line.split_whitespace())
}

fn run(line: &str) -> Finished {
    println!("federate {line}");
    process::run(&mut command(line))
}

/// The result of `federate LINE --json`.
#[track_caller]
fn result(line: &str) -> Value {
    run(&format!("{line} --json")).json()
}

/// The command `specimen --case LINE`.
fn specimen_command(line: &str) -> Command {
    println!("specimen --case {line}");
    let mut command = Command::new(env!("CARGO_BIN_EXE_specimen"));
    command.arg("--case").args(line.split_whitespace());
    command
}

fn specimen(line: &str) -> Finished {
    process::run(&mut specimen_command(line))
}

/// Starts `traders --side LINE --json` in the federation `trade`.
fn trader(rti: &Rti, line: &str) -> Process {
    println!("traders --side {line}");
    let mut command = Command::new(env!("CARGO_BIN_EXE_traders"));
    command.arg("--side").args(line.split_whitespace());
    Process::spawn(command.args(["--json", "--federation", "trade", "--rti", &rti.endpoint]))
}

/// Waits until a federate has joined.
fn joined(rti: &Rti, name: &str) {
    eventually(name, || {
        let status = rti.ask(&["status"]);
        status["federations"][0]["federates"].as_array()?.iter().any(|it| it["name"] == name).then_some(())
    });
}

/// Waits until `rti why` gives this cause for a federate of `trade`, and returns that explanation.
fn wait_of(rti: &Rti, name: &str, cause: &str) -> Value {
    eventually(&format!("{name} to wait for the cause `{cause}`"), || {
        let why = rti.ask(&["why", "--federation", "trade"]);
        why["waiting"].as_array()?.iter().find(|wait| wait["federate"] == name && wait["cause"] == cause).cloned()
    })
}

/// All of a result that no option may change.
fn answer(result: &Value) -> [&Value; 4] {
    ["committed", "digest", "end_reason", "results"].map(|field| &result[field])
}

/// The sum of one figure over a result's federates, or over those with protocol `sync`.
fn total(result: &Value, figure: &str, sync: Option<&str>) -> u64 {
    let federates = result["federates"].as_array().unwrap().iter();
    federates
        .filter(|federate| sync.is_none_or(|sync| federate["sync"] == sync))
        .map(|federate| federate[figure].as_u64().unwrap())
        .sum()
}

/// The committed events and the digest of a whole that ran as these parts.
fn sum_of_parts(parts: &[Value]) -> (Value, Value) {
    let digests = parts.iter().map(|part| u64::from_str_radix(part["digest"].as_str().unwrap(), 16).unwrap());
    let committed: u64 = parts.iter().map(|part| part["committed"].as_u64().unwrap()).sum();
    (committed.into(), format!("{:016x}", digests.fold(0, u64::wrapping_add)).into())
}

/// A file in a folder that goes with the test.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}
