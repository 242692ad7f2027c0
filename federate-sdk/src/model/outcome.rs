//! The result of a run, as JSON and for people.

use std::fmt::Write;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tidewarp_engine::internal::Ending;

use crate::Time;

/// What one federate has to say at its end.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Account {
    pub name: String,
    /// A protocol's name, or `hla` for a companion.
    pub sync: String,
    pub pid: u32,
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
}

impl Account {
    /// An account of this process, with nothing done.
    pub fn new(name: &str, sync: &str) -> Self {
        Self {
            name: name.into(),
            sync: sync.into(),
            pid: std::process::id(),
            peak_memory_bytes: peak_memory(),
            ..Self::default()
        }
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
        accounts.iter().for_each(|account| whole.merge(&account.ending));
        Self { model: model.into(), end, accounts, whole, checked }
    }

    pub fn stopped(&self) -> Option<Time> {
        self.accounts.iter().find_map(|account| account.stopped).filter(|&time| time < self.end)
    }

    fn seconds(&self) -> f64 {
        self.accounts.iter().map(|account| account.seconds).fold(0.0, f64::max)
    }

    fn events_per_second(&self) -> f64 {
        let restored: u64 = self.accounts.iter().map(|account| account.restored).sum();
        self.whole.counts.committed.saturating_sub(restored) as f64 / self.seconds().max(1e-9)
    }

    fn results(&self) -> Map<String, Value> {
        figures(self.whole.totals.values())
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
        let mut text =
            format!("{} {ending}: {events} events in {:.2} s, {rate} a second\n\n", self.model, self.seconds());

        let heading = [
            "federate",
            "protocol",
            "committed",
            "rolled back",
            "longest",
            "antimessages",
            "GVT rounds",
            "waited",
            "memory",
        ];
        let rows: Vec<_> =
            std::iter::once(heading.map(String::from)).chain(self.accounts.iter().map(Account::row)).collect();
        for row in &rows {
            for (column, cell) in row.iter().enumerate() {
                let width = rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
                let gap = if column == 0 { "" } else { "  " };
                let _ =
                    if column < 2 { write!(text, "{gap}{cell:width$}") } else { write!(text, "{gap}{cell:>width$}") };
            }
            text.push('\n');
        }

        let shown = |value: &Value| {
            value.as_u64().map_or_else(|| format!("{:.4}", value.as_f64().unwrap_or(f64::NAN)), grouped)
        };
        let companions = self.accounts.iter().flat_map(|account| {
            account.results().into_iter().map(|(name, value)| (format!("{}: {name}", account.name), value))
        });
        let findings = self.results().into_iter().chain(companions);
        let mut findings: Vec<_> = findings.map(|(name, value)| (name.replace('_', " "), shown(&value))).collect();
        if self.checked {
            findings.push((
                "check".into(),
                format!("passed, with {} forced rollbacks", grouped(self.whole.counts.rollbacks)),
            ));
        }
        findings.push(("digest".into(), format!("{:016x}", self.whole.digest)));
        let width = findings.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        findings.iter().fold(text + "\n", |text, (name, value)| text + &format!("{name:width$}  {value}\n"))
    }
}

/// A count with commas between thousands.
pub(super) fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
