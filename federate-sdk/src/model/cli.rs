//! From the command line to a plan, which is then launched.
//!
//! A model's own options pass through here as JSON fields, so that a save can remember them. What is generic over
//! their type only converts.

use std::collections::BTreeSet;
use std::process::ExitCode;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, FromArgMatches};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use tidewarp_engine::Event;

use super::error::RunError;
use super::launch;
use super::options::{JOIN_AT, RunOptions};
use super::plan::Plan;
use super::save::Save;
use super::simulation::{AnySimulation, Simulation};

/// The command line of a model whose own options are `O`. Use it where a model is one subcommand of a larger clap
/// program; [`run_with`](super::run_with) does the same for a whole program.
#[derive(Debug)]
pub struct Command<O> {
    common: Common,
    model: O,
}

/// What every model's command line has.
#[derive(Debug)]
struct Common {
    run: RunOptions,
    /// The options that the user wrote. A restore takes the others from the save.
    given: BTreeSet<String>,
}

impl<O: FromArgMatches> FromArgMatches for Command<O> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self { common: Common::read(matches)?, model: O::from_arg_matches(matches)? })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl<O: Args> Args for Command<O> {
    fn augment_args(command: clap::Command) -> clap::Command {
        augment(command, O::augment_args)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

pub(super) fn parse<O: Args>() -> Command<O> {
    let matches = Command::<O>::augment_args(clap::Command::new("model")).get_matches();
    Command::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
}

impl<O: Serialize + DeserializeOwned> Command<O> {
    /// Runs the model that `build` makes from its options, prints the result, and returns the exit status.
    pub fn run<E: Event, P: Send + Sync + 'static, S: Into<Simulation<E, P>>>(
        self,
        build: impl Fn(&O) -> S,
    ) -> ExitCode {
        let rebuild = |fields| Ok(build(&serde_json::from_value(fields)?).into().erase());
        launch::run(self.common.plan(build(&self.model).into().erase(), serde_json::to_value(&self.model), &rebuild))
    }
}

/// Runs a model that has no options of its own.
pub(super) fn run_without_options(simulation: AnySimulation) -> ExitCode {
    let matches = augment(clap::Command::new("model"), |command| command).get_matches();
    let Common { run, .. } = Common::read(&matches).unwrap_or_else(|error| error.exit());
    let save = find_save(&run, &simulation);
    launch::run(save.and_then(|save| Plan::new(run, simulation, Map::new(), save)))
}

/// Adds the model's `own` options and the common ones, whose descriptions must not replace that of the command.
fn augment(command: clap::Command, own: fn(clap::Command) -> clap::Command) -> clap::Command {
    let about = command.get_about().cloned();
    let command = own(command);
    let is_taken = command.get_arguments().any(|arg| arg.get_long() == Some("join-at"));
    let mut command = RunOptions::augment_args(command);
    if is_taken {
        command = command.mut_arg(JOIN_AT, |arg| arg.long(JOIN_AT));
    }
    match about {
        Some(about) => command.about(about),
        None => command,
    }
}

fn find_save(run: &RunOptions, simulation: &AnySimulation) -> Result<Option<Save>, RunError> {
    let Some(folder) = &run.restore else { return Ok(None) };
    let save = Save::find(folder, &simulation.name)?;
    if let Some(note) = &save.note {
        launch::say_once(format_args!("note: {note}"));
    }
    Ok(Some(save))
}

impl Common {
    fn read(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let ids = matches.ids().map(ToString::to_string);
        let given = ids.filter(|id| matches.value_source(id) != Some(ValueSource::DefaultValue)).collect();
        Ok(Self { run: RunOptions::from_arg_matches(matches)?, given })
    }

    /// Plans the run of `simulation`, which was built from `options`. Only a built model has a name by which to check
    /// a save, so on a restore it is built twice: `rebuild` gets the options with the save's filled in.
    fn plan(
        self,
        mut simulation: AnySimulation,
        options: serde_json::Result<Value>,
        rebuild: &dyn Fn(Value) -> serde_json::Result<AnySimulation>,
    ) -> Result<Plan, RunError> {
        let Ok(Value::Object(mut options)) = options else {
            return Err(RunError::failed("a model's options must serialize as a struct with named fields"));
        };
        let save = find_save(&self.run, &simulation)?;
        if let Some(save) = &save {
            for (name, value) in &mut options {
                let Some(saved) = save.header.options.get(name) else { continue };
                if !self.given.contains(name) {
                    value.clone_from(saved);
                } else if saved != value {
                    launch::say_once(format_args!(
                        "note: `{name}` was {saved} before the save, and is {value} from there on"
                    ));
                }
            }
            simulation = rebuild(Value::Object(options.clone())).map_err(|error| {
                RunError::Failed(format!(
                    "the save's options do not fit this program ({error}); give each of them anew"
                ))
            })?;
        }
        Plan::new(self.run, simulation, options, save)
    }
}
