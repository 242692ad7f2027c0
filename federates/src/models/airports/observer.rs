//! The observer: an event-driven federate on the plain HLA services. It sees only what stands.

use std::io::Write;

use tidewarp_sdk::hla::{Builder, Callback, ExceptionKind, Result};
use tidewarp_sdk::model::Companion;
use tidewarp_sdk::{Interval, Time};

use super::FOM;
use crate::models::scramble::mix;
use crate::tool::Outcome;

/// As a companion it sends nothing, but regulates with this lookahead, so that a long run cannot bury it in landings.
const MOST_LAG: Interval = Interval::from_secs(24 * 3600);

#[derive(Default, serde::Serialize, serde::Deserialize)]
struct Logbook {
    landings: u64,
    /// Changes with any landing's time, airport, aircraft or place in the order.
    checksum: u64,
    reports: u64,
    retractions: u64,
}

impl Logbook {
    fn follow(&mut self, builder: Builder, end: Time) -> Result<()> {
        let mut observer = builder.fom_text(FOM.0, FOM.1).constrained().join()?;
        observer.subscribe_interaction_class("Landing")?;
        observer.subscribe_object_class_attributes("Airport", ["Landings", "Parked", "Closed"])?;
        loop {
            observer.next_message_request(end)?;
            while let Some(callback) = observer.next_before_grant()? {
                match callback {
                    Callback::ReceiveInteraction(landing) if landing.time() < Some(end) => {
                        let time = landing.time().unwrap_or_default().ticks();
                        let facts = [time, landing.get("Airport")?, landing.get("Aircraft")?];
                        self.checksum = facts.into_iter().fold(self.checksum, |sum, fact| mix(sum ^ fact));
                        self.landings += 1;
                    }
                    Callback::ReflectAttributeValues(report) if report.time() < Some(end) => self.reports += 1,
                    Callback::RequestRetraction { .. } => self.retractions += 1,
                    other => observer.keep_in_saves(&other, self)?,
                }
            }
            if observer.query_logical_time() >= end {
                return observer.resign();
            }
        }
    }

    /// Follows until `end`, or until the federation is stopped.
    fn keep(builder: Builder, end: Time) -> Result<[(&'static str, u64); 4]> {
        let mut logbook = Self::default();
        match logbook.follow(builder, end) {
            Err(exception) if exception.kind != ExceptionKind::FederationStopped => Err(exception),
            _ => Ok([
                ("landings", logbook.landings),
                ("landings_taken_back", logbook.retractions),
                ("landings_checksum", logbook.checksum >> 32),
                ("airport_reports", logbook.reports),
            ]),
        }
    }
}

pub(super) fn run(run: &mut Companion) -> Result<()> {
    for (name, figure) in Logbook::keep(run.builder().regulating(MOST_LAG), run.end())? {
        run.report(name, figure as f64);
    }
    Ok(())
}

/// The arguments of the observer as a command of its own.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Follow what happens before this time, in seconds
    #[arg(long, value_name = "T", default_value = "never")]
    end: Time,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    federate: Builder,
}

impl Args {
    /// Follows the federation, and prints what it saw.
    pub fn run(self) -> Outcome {
        let figures = Logbook::keep(self.federate, self.end)?;
        let text = match self.json {
            true => serde_json::Value::from_iter(figures).to_string(),
            false => figures.map(|(name, figure)| format!("{:19}  {figure}", name.replace('_', " "))).join("\n"),
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }
}
