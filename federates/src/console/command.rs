//! What a command is: a usage, a line of help, and its code.

use tidewarp_sdk::hla::Exception;

use super::line::{Line, Refusal};
use super::output::{Fields, Shown};
use super::state::Console;

/// The fields of a command's answer.
pub type Outcome = Result<Fields, Refusal>;

/// The headings of `help`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Topic {
    Time,
    Interactions,
    Objects,
    Delivery,
    Ownership,
    Regions,
    Federation,
    Saving,
    Steering,
    Help,
}

pub struct Command {
    /// Also the rule by which a [`Line`] is checked.
    pub usage: &'static str,
    pub help: &'static str,
    pub run: fn(&mut Console, &Line) -> Outcome,
}

pub const fn command(usage: &'static str, help: &'static str, run: fn(&mut Console, &Line) -> Outcome) -> Command {
    Command { usage, help, run }
}

impl Command {
    pub fn name(&self) -> &'static str {
        self.usage.split(' ').next().unwrap_or_default()
    }
}

/// The outcome of a service that returns nothing.
pub fn done(result: Result<(), Exception>) -> Outcome {
    Ok(result.map(|()| Vec::new())?)
}

/// The outcome of a query.
pub fn value(shown: Shown) -> Outcome {
    Ok(vec![("value", shown)])
}
