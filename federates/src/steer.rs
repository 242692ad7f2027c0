//! `query`, `monitor`, `command` and `module`: the interactive services on the command line.
//!
//! Each joins as an ordinary federate, through the SDK's `Probe` or `ExternalModule`. Times are printed as exact
//! decimals, so the JSON is written as text and not through a float.

use std::io::{self, Write};

use serde::Deserialize;
use serde_json::value::RawValue;
use tidewarp_sdk::Interval;
use tidewarp_sdk::fom::text::Lines;
use tidewarp_sdk::hla::Builder;
use tidewarp_sdk::model::{EntityId, EntityState, ExternalModule, Probe};

use crate::tool::{Outcome, warn};

/// The longest line that a module's program may answer with.
const MAX_ANSWER: usize = 16 << 20;

#[derive(Debug, clap::Args)]
struct Target {
    /// The entity's number
    entity: EntityId,
    /// The model's name, where the federation has several
    #[arg(long, value_name = "NAME", default_value = "", hide_default_value = true)]
    model: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    federate: Builder,
}

impl Target {
    fn probe(&self) -> Outcome<Probe> {
        Ok(Probe::attach(self.federate.clone())?.model(&self.model))
    }

    fn print(&self, EntityState { time, json, .. }: &EntityState) -> Outcome {
        // Parsed first, so that what a peer sent cannot break the line.
        let (entity, state) = (self.entity, serde_json::from_str::<serde_json::Value>(json)?);
        Ok(match self.json {
            true => writeln!(io::stdout(), r#"{{"entity":{entity},"time":{},"state":{state}}}"#, number(time)),
            false => writeln!(io::stdout(), "entity {entity} at time {time}: {state}"),
        }?)
    }
}

/// A time as exact JSON.
fn number(time: &tidewarp_sdk::Time) -> String {
    time.to_string().replace("never", "\"never\"")
}

/// The arguments of `query`.
#[derive(Debug, clap::Args)]
pub struct Query {
    #[command(flatten)]
    target: Target,
}

impl Query {
    /// Prints the state.
    pub fn run(self) -> Outcome {
        self.target.print(&self.target.probe()?.query(self.target.entity)?)
    }
}

/// The arguments of `monitor`.
#[derive(Debug, clap::Args)]
pub struct Monitor {
    /// The interval, in seconds of logical time
    #[arg(long, value_name = "T")]
    every: Interval,
    /// Stop after this many states
    #[arg(long, value_name = "N")]
    count: Option<usize>,
    #[command(flatten)]
    target: Target,
}

impl Monitor {
    /// Prints states until the run ends.
    pub fn run(self) -> Outcome {
        let states = self.target.probe()?.monitor(self.target.entity, self.every)?;
        states.take(self.count.unwrap_or(usize::MAX)).try_for_each(|state| self.target.print(&state?))
    }
}

/// The arguments of `command`.
#[derive(Debug, clap::Args)]
pub struct Inject {
    #[command(flatten)]
    target: Target,
    /// The event as JSON, in the form that --trace shows
    #[arg(value_parser = |text: &str| RawValue::from_string(text.into()))]
    event: Box<RawValue>,
}

impl Inject {
    /// Injects the event, and prints its time.
    pub fn run(self) -> Outcome {
        let entity = self.target.entity;
        let time = self.target.probe()?.command(entity, &self.event)?;
        Ok(match self.target.json {
            true => writeln!(io::stdout(), r#"{{"entity":{entity},"time":{}}}"#, number(&time)),
            false => writeln!(io::stdout(), "entity {entity} handles it at time {time}"),
        }?)
    }
}

/// The arguments of `module`.
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Each message is printed as {\"time\": T, \"entity\": N, \"message\": M}. Time then stands still until \
                        one line is read: a list of events such as [{\"entity\": 3, \"delay\": 1.5, \"event\": E}], or []."
)]
pub struct Module {
    /// The least delay of its events, in seconds
    #[arg(long, value_name = "L", default_value = "0")]
    lookahead: Interval,
    #[command(flatten)]
    federate: Builder,
}

/// One event that a module's program sends. Its delay stays text until it is read as ticks.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Answer {
    entity: EntityId,
    delay: Option<Box<RawValue>>,
    event: Box<RawValue>,
}

impl Module {
    /// Relays until the run or standard input ends.
    pub fn run(self) -> Outcome {
        let mut module = ExternalModule::connect(self.federate, self.lookahead)?;
        let mut lines = Lines::new("standard input", io::stdin().lock(), MAX_ANSWER);
        while let Some(message) = module.receive()? {
            let (time, entity, json) = (number(&message.time), message.entity, message.decode::<serde_json::Value>()?);
            writeln!(io::stdout(), r#"{{"time":{time},"entity":{entity},"message":{json}}}"#)?;
            let Some(line) = lines.next().transpose()?.transpose()? else { break };
            if let Some(warning) = line.warning {
                warn(warning);
            }
            let answers: Vec<Answer> = serde_json::from_str(&line.text).map_err(|error| {
                format!("the answer to the message at {time} is no list of events ({error}); see --help")
            })?;
            for Answer { entity, delay, event } in answers {
                let delay = delay.map(|delay| delay.get().trim_matches('"').parse()).transpose()?;
                module.send(entity, delay.unwrap_or_default(), &event)?;
            }
        }
        Ok(())
    }
}
