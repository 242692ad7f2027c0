//! A [`Status`] as JSON and as text, with every time in exact decimal seconds.
//!
//! A status counts ticks, and each federation has its own tick. A float could not hold every count, so the numbers are
//! written as text and never pass through one.

use std::fmt::Write;

use serde::ser::{Error, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tidewarp_protocol::status::{FederateStatus, FederationStatus, Status, Wait};
use tidewarp_protocol::{Tick, Time};
use tidewarp_transport::text::printable;

/// The fields of a status that count ticks.
const TIMES: [&str; 7] = ["time", "lookahead", "lbts", "bound", "cap", "gvt", "front"];

/// A time as a JSON number of seconds, or the string `"never"`.
#[derive(Debug, Clone, Copy)]
pub struct Seconds(pub Tick, pub Time);

impl Serialize for Seconds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.format_time(self.1) {
            never if self.1 == Time::NEVER => never.serialize(serializer),
            number => RawValue::from_string(number).map_err(S::Error::custom)?.serialize(serializer),
        }
    }
}

/// Writes a part of a status, whose times are in the tick of the federation that it lies in.
struct InSeconds<'a> {
    key: &'a str,
    value: &'a Value,
    tick: Tick,
}

impl Serialize for InSeconds<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { key, value, tick } = *self;
        match (key, value, value.as_u64()) {
            ("tick", ..) => Seconds(tick, Time::from_ticks(1)).serialize(serializer),
            (_, _, Some(ticks)) if TIMES.contains(&key) => Seconds(tick, Time::from_ticks(ticks)).serialize(serializer),
            // A pair on the wire, and named fields here.
            ("request", Value::Array(_), _) => {
                let value = &json!({"service": value[0], "time": value[1]});
                InSeconds { key, value, tick }.serialize(serializer)
            }
            (_, Value::Array(items), _) => {
                serializer.collect_seq(items.iter().map(|value| Self { key: "", value, tick }))
            }
            (_, Value::Object(fields), _) => {
                let own = fields.get("tick").and_then(|tick| serde_json::from_value(tick.clone()).ok());
                let tick = own.unwrap_or(tick);
                serializer.collect_map(fields.iter().map(|(key, value)| (key, Self { key, value, tick })))
            }
            _ => value.serialize(serializer),
        }
    }
}

/// What `rti status --json` prints.
pub fn status_json(status: &Status) -> String {
    let value = &serde_json::to_value(status).expect("a status is plain data");
    serde_json::to_string(&InSeconds { key: "", value, tick: Tick::default() }).expect("its times are numbers")
}

/// What `rti status` prints.
pub fn status_text(status: &Status) -> String {
    if status.federations.is_empty() {
        return "No federations.\n".into();
    }
    status.federations.iter().map(federation_text).collect::<Vec<_>>().join("\n")
}

/// A federation's heading, what holds it up, and a table of its federates.
fn federation_text(federation: &FederationStatus) -> String {
    let FederationStatus { name, state, tick, counters, .. } = federation;
    let (federates, objects, sent) = (federation.federates.len(), federation.object_count, counters.sent);
    let mut lines = vec![format!("{name}: {state} (federates {federates}, objects {objects}, messages {sent})")];
    lines.extend(federation.failure.iter().map(|failure| format!("  failed: {failure}")));
    lines.extend(federation.pace.map(|pace| format!("  paced at {pace} times real time")));
    lines.extend(federation.cap.map(|cap| format!("  nobody may pass {}", tick.format_time(cap))));
    if !federation.missing.is_empty() {
        lines.push(format!("  time is held for {}", federation.missing.join(", ")));
    }
    for point in &federation.sync_points {
        lines.push(format!("  synchronization point {:?} waits for {}", point.label, point.missing.join(", ")));
    }
    if federates > 0 {
        let head = ["federate", "time", "lookahead", "lbts", "queued", "state"].map(String::from);
        let rows: Vec<_> = [head].into_iter().chain(federation.federates.iter().map(|f| row(f, federation))).collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: [usize; 6] = std::array::from_fn(width);
        for row in &rows {
            let mut line = format!("  {:1$}", row[0], widths[0]);
            for column in 1..5 {
                let _ = write!(line, "  {:>1$}", row[column], widths[column]);
            }
            lines.push(format!("{line}  {}", row[5]));
        }
    }
    // Names and reasons come from peers.
    lines.iter().map(|line| printable(line) + "\n").collect()
}

/// The cells of one federate. Its state says what it waits for, and on whom.
fn row(federate: &FederateStatus, federation: &FederationStatus) -> [String; 6] {
    let tick = federation.tick;
    let time = |time: Option<Time>| time.map_or("-".into(), |time| tick.format_time(time));
    let mut state = federate.state.clone();
    if let Some((service, to)) = federate.request {
        _ = write!(state, " to {} by {}", tick.format_time(to), format!("{service:?}").to_uppercase());
    }
    if let Some(part) = &federate.part {
        _ = write!(state, " ({}, front at {})", part.sync, tick.format_time(part.activity.front));
    }
    if let Some(holder) = &federate.held_by {
        _ = write!(state, ", held by {holder}");
        let bound = federation.federates.iter().find(|other| other.name == *holder).and_then(|other| other.bound);
        state.extend(bound.map(|bound| format!(", whose bound is {}", tick.format_time(bound))));
    }
    if federate.backlog_bytes > 0 {
        _ = write!(state, "; slow to read, {} KiB behind", federate.backlog_bytes >> 10);
    }
    let lookahead = federate.lookahead.map_or("-".into(), |lookahead| tick.format_interval(lookahead));
    let queued = federate.queued.to_string();
    [federate.name.clone(), time(Some(federate.time)), lookahead, time(federate.lbts), queued, state]
}

/// What `rti why` prints.
pub fn waits_text(federation: &str, waits: &[Wait]) -> String {
    if waits.is_empty() {
        return printable(&format!("Nobody in {federation} is waiting.")) + "\n";
    }
    waits.iter().map(|wait| printable(&wait.reason) + "\n").collect()
}

#[cfg(test)]
mod tests {
    use tidewarp_core::filled;
    use tidewarp_protocol::{Advance, Interval};

    use super::*;

    #[test]
    fn times_are_exact_seconds_in_each_federations_tick() {
        let federate = filled!(FederateStatus {
            time: Time::from_ticks(12_345_678_901_234_567_891),
            lookahead: Some(Interval::from_ticks(1)),
            request: Some((Advance::Ner, Time::NEVER)),
        });
        let federation =
            |tick: &str| filled!(FederationStatus { tick: tick.parse().unwrap(), federates: vec![federate.clone()] });
        let federations = vec![federation("0.000000001"), federation("0.001")];
        let json = status_json(&filled!(Status { federations }));
        assert!(json.contains(r#""time":12345678901.234567891,"lookahead":0.000000001,"lbts":null"#), "{json}");
        assert!(json.contains(r#""time":12345678901234567.891,"lookahead":0.001"#), "{json}");
        assert!(json.contains(r#""request":{"service":"ner","time":"never"}"#), "{json}");
    }
}
