//! A status, and the life of the RTI's certificates, in Prometheus' text format.
//!
//! Each metric is one row of a table. All samples of a metric must stand together, so the tables are the outer loop.

use std::fmt::Write;
use std::time::SystemTime;

use tidewarp_protocol::Time;
use tidewarp_protocol::status::{Counters, FederateStatus, FederationStatus, Status};
use tidewarp_transport::expiry::{Purpose, Standing, Term};

/// A name, its help, and how to get its value. A name that ends in `_total` is a counter.
type Metric<T> = (&'static str, &'static str, T);
type OfCounters = fn(&Counters) -> u64;
type OfFederation = fn(&FederationStatus) -> u64;
/// The second argument turns ticks into seconds.
type OfFederate = fn(&FederateStatus, &dyn Fn(u64) -> String) -> Option<String>;

/// Kept for each federation and for each federate.
const COUNTERS: [Metric<OfCounters>; 6] = [
    ("messages_sent_total", "Messages sent.", |it| it.sent),
    ("sent_bytes_total", "Bytes of values sent.", |it| it.sent_bytes),
    ("messages_delivered_total", "Messages delivered.", |it| it.delivered),
    ("retractions_total", "Messages retracted.", |it| it.retracted),
    ("grants_total", "Advances granted, and rises of a part's LBTS.", |it| it.grants),
    ("refusals_total", "Calls refused.", |it| it.refused),
];

const FEDERATION: [Metric<OfFederation>; 5] = [
    ("federates", "Joined federates.", |it| it.federates.len() as u64),
    ("missing_federates", "Federates that time is held for.", |it| it.missing.len() as u64),
    ("objects", "Registered objects.", |it| it.object_count),
    ("failed", "1 if the federation has failed.", |it| it.failure.is_some().into()),
    ("lost_federates_total", "Federates lost.", |it| it.counters.lost),
];

/// A federate to which one does not apply has no sample of it.
const FEDERATE: [Metric<OfFederate>; 12] = [
    ("time_seconds", "Granted time; for a part, GVT.", |it, seconds| Some(seconds(it.time.ticks()))),
    ("lbts_seconds", "Lower bound on incoming timestamps.", |it, seconds| Some(seconds(it.lbts?.ticks()))),
    ("lookahead_seconds", "Lookahead.", |it, seconds| Some(seconds(it.lookahead?.ticks()))),
    ("front_seconds", "A part's latest event, committed or not.", |it, seconds| {
        Some(seconds(it.part.as_ref()?.activity.front.ticks()))
    }),
    ("waiting", "1 while it waits for a grant or for LBTS.", |it, _| {
        Some(u8::from(it.request.is_some() || it.state == "waiting").to_string())
    }),
    ("unchanged_seconds", "Wall-clock time since its time or state changed.", |it, _| {
        Some((it.state_ms as f64 / 1e3).to_string())
    }),
    ("queued_messages", "Messages kept until its time advances.", |it, _| Some(it.queued.to_string())),
    ("queued_bytes", "The size of those messages.", |it, _| Some(it.queued_bytes.to_string())),
    ("backlog_bytes", "Bytes sent to it that it has not read.", |it, _| Some(it.backlog_bytes.to_string())),
    ("events_committed_total", "A part's committed events.", |it, _| {
        Some(it.part.as_ref()?.activity.committed.to_string())
    }),
    ("events_rolled_back_total", "A part's rolled-back events.", |it, _| {
        Some(it.part.as_ref()?.activity.rolled_back.to_string())
    }),
    ("antimessages_total", "A part's antimessages.", |it, _| Some(it.part.as_ref()?.activity.antimessages.to_string())),
];

/// The three characters that the format escapes in a label's value.
fn escaped(label: &str) -> String {
    label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}

/// Writes one metric, with a sample for each pair of labels and value.
fn family(out: &mut String, name: &str, help: &str, samples: impl IntoIterator<Item = (String, String)>) {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let _ = writeln!(out, "# HELP tidewarp_{name} {help}\n# TYPE tidewarp_{name} {kind}");
    for (labels, value) in samples {
        let _ = writeln!(out, "tidewarp_{name}{labels} {value}");
    }
}

/// Empty without TLS.
pub fn certificates(terms: &[Term]) -> String {
    let mut out = String::new();
    if terms.is_empty() {
        return out;
    }
    let mut of_terms = |name, help, value: &dyn Fn(&Term) -> u64| {
        let label = |term: &Term| if term.purpose == Purpose::Ca { "ca" } else { "rti" };
        let sample = |term| (format!("{{certificate=\"{}\"}}", label(term)), value(term).to_string());
        family(&mut out, name, help, terms.iter().map(sample));
    };
    of_terms("certificate_expiry_timestamp_seconds", "When it expires, in Unix time.", &|term| {
        term.validity.until.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs()
    });
    of_terms("certificate_expiring", "1 from 30 days before it expires.", &|term| {
        matches!(term.standing(SystemTime::now()), Standing::Expiring | Standing::Expired).into()
    });
    out
}

pub fn text(status: &Status) -> String {
    let mut out = String::new();
    let alone = |value: u64| [(String::new(), value.to_string())];
    family(&mut out, "uptime_seconds", "How long the RTI has run.", alone(status.uptime_ms / 1000));
    family(&mut out, "sessions", "Connected federates and tools.", alone(status.sessions));
    family(&mut out, "federations", "Federations that the asker may watch.", alone(status.federations.len() as u64));

    let mut of_federations = |name: &str, help, value: &dyn Fn(&FederationStatus) -> u64| {
        let sample =
            |it: &FederationStatus| (format!("{{federation=\"{}\"}}", escaped(&it.name)), value(it).to_string());
        family(&mut out, &format!("federation_{name}"), help, status.federations.iter().map(sample));
    };
    for (name, help, value) in FEDERATION.iter() {
        of_federations(name, help, value);
    }
    for (name, help, value) in COUNTERS {
        of_federations(name, help, &|it| value(&it.counters));
    }

    let mut of_federates = |name: &str, help, value: &dyn Fn(&FederationStatus, &FederateStatus) -> Option<String>| {
        let mut samples = Vec::new();
        for federation in &status.federations {
            for it in &federation.federates {
                let labels =
                    format!("{{federation=\"{}\",federate=\"{}\"}}", escaped(&federation.name), escaped(&it.name));
                samples.extend(value(federation, it).map(|value| (labels, value)));
            }
        }
        family(&mut out, &format!("federate_{name}"), help, samples);
    };
    for (name, help, value) in FEDERATE {
        of_federates(name, help, &|federation, it| {
            value(it, &|ticks| federation.tick.format_time(Time::from_ticks(ticks)).replace("never", "+Inf"))
        });
    }
    for (name, help, value) in COUNTERS {
        of_federates(name, help, &|_, it| Some(value(&it.counters).to_string()));
    }
    out
}
