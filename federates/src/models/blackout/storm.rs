//! The storm: a time-stepped federate on the plain HLA services. It knows nothing of the engine, and sees only what stands.

use std::io::Write;

use tidewarp_sdk::hla::{Builder, Callback, ExceptionKind, Message, Result};
use tidewarp_sdk::{Interval, Time};

use super::FOM;
use crate::models::scramble::mix;
use crate::tool::Outcome;

/// Its step and its lookahead.
const STEP: Interval = Interval::from_secs(60);

/// The arguments of `storm`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Strike before this time, in seconds
    #[arg(long, value_name = "T", default_value = "3600")]
    end: Time,
    /// Strike within a square of this many kilometres
    #[arg(long, value_name = "KM", default_value_t = 12, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    size: u32,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    federate: Builder,
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
struct Tally {
    strikes: u64,
    /// Substations that are out now, and the most that ever were.
    out: u64,
    most_out: u64,
}

impl Args {
    /// Strikes once in each step, and prints the worst that it has seen.
    pub fn run(self) -> Outcome {
        let mut tally = Tally::default();
        match self.rage(&mut tally) {
            Err(exception) if exception.kind != ExceptionKind::FederationStopped => return Err(exception.into()),
            _ => {}
        }
        let Tally { strikes, most_out, .. } = tally;
        let text = match self.json {
            true => serde_json::json!({ "strikes": strikes, "most_out": most_out }).to_string(),
            false => format!("{strikes} strikes; at worst, {most_out} substations were out at once"),
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }

    fn rage(&self, tally: &mut Tally) -> Result<()> {
        let mut storm = self.federate.clone().fom_text(FOM.0, FOM.1).regulating(STEP).constrained().join()?;
        storm.publish_interaction_class("Lightning")?;
        storm.subscribe_object_class_attributes("Substation", ["Powered"])?;
        let mut now = storm.query_logical_time();
        loop {
            storm.time_advance_request(now.min(self.end))?;
            while let Some(callback) = storm.next_before_grant()? {
                if let Callback::ReflectAttributeValues(substation) = &callback {
                    tally.out = if substation.get("Powered")? { tally.out.saturating_sub(1) } else { tally.out + 1 };
                    tally.most_out = tally.most_out.max(tally.out);
                } else {
                    storm.keep_in_saves(&callback, tally)?;
                }
            }
            // After a restore that is not the time which it asked for.
            now = storm.query_logical_time();
            if now >= self.end {
                return storm.resign();
            }
            now += STEP;
            if now < self.end {
                let (dice, size) = (mix(now.ticks()), u64::from(self.size));
                let place = Message::new().set("X", dice % size).set("Y", (dice >> 32) % size);
                storm.send_interaction("Lightning", &place.at(now))?;
                tally.strikes += 1;
            }
        }
    }
}
