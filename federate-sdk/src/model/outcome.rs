//! The result of a run, as JSON and for people. The fields of the JSON are released, and never change.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tidewarp_engine::internal::Ending;

use crate::Time;

/// The columns of [`Account::row`].
const HEADING: [&str; 9] =
    ["federate", "protocol", "committed", "rolled back", "longest", "antimessages", "GVT rounds", "waited", "memory"];

/// What one federate has to say at its end.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Account {
    pub name: String,
    /// A protocol's name, or `hla` for a companion.
    pub sync: String,
    pub pid: u32,
    /// 0 for a companion, which has no engine.
    pub threads: u32,
    pub ending: Ending,
    /// Of the committed events, those that came with a save.
    pub restored: u64,
    pub stopped: Option<Time>,
    /// From its first event to its last commit.
    pub seconds: f64,
    /// The mean over its threads.
    pub waiting_seconds: f64,
    pub peak_memory_bytes: Option<u64>,
    /// A companion's figures.
    pub results: Vec<(String, f64)>,
    /// What was amiss in how its model was coupled to others.
    pub warnings: Vec<String>,
}

impl Account {
    /// The account as that of this process, at its end.
    pub fn signed(self, name: &str, sync: &str) -> Self {
        Self { name: name.into(), sync: sync.into(), pid: std::process::id(), peak_memory_bytes: peak_memory(), ..self }
    }

    fn json(&self) -> Value {
        let counts = &self.ending.counts;
        json!({
            "name": self.name,
            "sync": self.sync,
            "pid": self.pid,
            "threads": self.threads,
            "committed": counts.committed,
            "processed": counts.processed,
            "rolled_back": counts.rolled_back,
            "antimessages": counts.antimessages,
            "rollbacks": counts.rollbacks,
            "mean_rollback": counts.rolled_back as f64 / counts.rollbacks.max(1) as f64,
            "longest_rollback": counts.longest_rollback,
            "rolled_forward": counts.rolled_forward,
            "gvt_rounds": counts.gvt_rounds,
            "peak_memory_bytes": self.peak_memory_bytes,
            "peak_speculative_bytes": counts.peak_speculative_bytes,
            "waiting_seconds": self.waiting_seconds,
            "results": self.results(),
        })
    }

    fn results(&self) -> Map<String, Value> {
        figures(self.results.iter().map(|(name, value)| (&**name, *value)))
    }

    fn row(&self) -> [String; 9] {
        let counts = &self.ending.counts;
        let figure = |text: String| if self.threads == 0 { "-".into() } else { text };
        [
            self.name.escape_debug().to_string(),
            if self.threads > 1 { format!("{} x{}", self.sync, self.threads) } else { self.sync.clone() },
            figure(grouped(counts.committed)),
            figure(grouped(counts.rolled_back)),
            figure(grouped(counts.longest_rollback)),
            figure(grouped(counts.antimessages)),
            figure(grouped(counts.gvt_rounds)),
            figure(format!("{:.2} s", self.waiting_seconds)),
            self.peak_memory_bytes.map_or("-".into(), |bytes| format!("{} MiB", bytes.div_ceil(1 << 20))),
        ]
    }
}

/// Whole numbers are shown as such.
fn figures<'a>(values: impl Iterator<Item = (&'a str, f64)>) -> Map<String, Value> {
    let number =
        |value: f64| if value.fract() == 0.0 && value.abs() < 1e15 { json!(value as i64) } else { json!(value) };
    values.map(|(name, value)| (name.into(), number(value))).collect()
}

/// The most resident memory that this process has had, where the system tells.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib: u64 =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()?;
    Some(kib << 10)
}

/// The accounts of all federates that one command ran, and their sum.
pub(super) struct Outcome {
    model: String,
    end: Time,
    accounts: Vec<Account>,
    whole: Ending,
    checked: bool,
}

impl Outcome {
    pub fn new(model: &str, end: Time, accounts: Vec<Account>, checked: bool) -> Self {
        let mut whole = Ending::default();
        for account in &accounts {
            whole.merge(&account.ending);
        }
        Self { model: model.into(), end, accounts, whole, checked }
    }

    /// A stop at the end or later has cut nothing short.
    pub fn stopped(&self) -> Option<Time> {
        self.accounts.iter().find_map(|account| account.stopped).filter(|&time| time < self.end)
    }

    fn seconds(&self) -> f64 {
        self.accounts.iter().map(|account| account.seconds).fold(0.0, f64::max)
    }

    /// Events that came with a save took none of this run's time.
    fn events_per_second(&self) -> f64 {
        let restored: u64 = self.accounts.iter().map(|account| account.restored).sum();
        self.whole.counts.committed.saturating_sub(restored) as f64 / self.seconds().max(1e-9)
    }

    fn results(&self) -> Map<String, Value> {
        figures(self.whole.totals.values())
    }

    /// Each once, though every part may have said it.
    fn warnings(&self) -> BTreeSet<&String> {
        self.accounts.iter().flat_map(|account| &account.warnings).collect()
    }

    pub fn json(&self) -> String {
        let end_reason = match self.stopped() {
            Some(_) => "stopped",
            None if self.whole.events_left => "end_time",
            None => "no_events",
        };
        let end = self.stopped().unwrap_or(self.end);
        let result = json!({
            "model": self.model,
            "end_reason": end_reason,
            "end": end.to_string(),
            "committed": self.whole.counts.committed,
            "digest": format!("{:016x}", self.whole.digest),
            "events_per_second": self.events_per_second(),
            "seconds": self.seconds(),
            "federates": self.accounts.iter().map(Account::json).collect::<Vec<_>>(),
            "results": self.results(),
            "warnings": self.warnings(),
        });
        format!("{result}\n")
    }

    pub fn text(&self) -> String {
        let ending = match self.stopped() {
            Some(time) => format!("was stopped at time {time}"),
            None if self.whole.events_left => format!("reached time {}", self.end),
            None => "ran out of events".into(),
        };
        let (events, rate) = (grouped(self.whole.counts.committed), grouped(self.events_per_second() as u64));
        let headline = format!("{} {ending}: {events} events in {:.2} s, {rate} a second", self.model, self.seconds());
        let warnings: String = self.warnings().iter().map(|warning| format!("\nwarning: {warning}\n")).collect();
        format!("{headline}\n\n{}\n{}{warnings}", self.table(), self.findings())
    }

    /// A row for each federate, with names to the left and figures to the right.
    fn table(&self) -> String {
        let mut rows = vec![HEADING.map(String::from)];
        rows.extend(self.accounts.iter().map(Account::row));
        let mut table = String::new();
        for row in &rows {
            for (column, cell) in row.iter().enumerate() {
                let width = rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
                table += &match column {
                    0 => format!("{cell:width$}"),
                    1 => format!("  {cell:width$}"),
                    _ => format!("  {cell:>width$}"),
                };
            }
            table.push('\n');
        }
        table
    }

    /// The model's results, then those of its companions, and last the digest.
    fn findings(&self) -> String {
        let shown = |name: String, value: Value| {
            let fraction = || format!("{:.4}", value.as_f64().unwrap_or(f64::NAN));
            (name.replace('_', " "), value.as_u64().map_or_else(fraction, grouped))
        };
        let mut lines: Vec<_> = self.results().into_iter().map(|(name, value)| shown(name, value)).collect();
        for account in &self.accounts {
            for (name, value) in account.results() {
                lines.push(shown(format!("{}: {name}", account.name), value));
            }
        }
        if self.checked {
            let rollbacks = grouped(self.whole.counts.rollbacks);
            lines.push(("check".into(), format!("passed, with {rollbacks} forced rollbacks")));
        }
        lines.push(("digest".into(), format!("{:016x}", self.whole.digest)));
        let width = lines.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        lines.iter().map(|(name, value)| format!("{name:width$}  {value}\n")).collect()
    }
}

/// A count with commas between thousands.
pub(super) fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
