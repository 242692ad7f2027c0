//! From the command line to a printed result.

use std::collections::BTreeSet;
use std::process::ExitCode;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, FromArgMatches};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tidewarp_engine::Event;

use super::error::{RunError, say};
use super::options::RunOptions;
use super::plan::Plan;
use super::save::Save;
use super::{Simulation, launch};

/// The command line of a model whose own options are `O`. Use it where a model is one subcommand of a larger clap
/// program; [`run_with`](super::run_with) does the same for a whole program.
#[derive(Debug)]
pub struct Command<O> {
    run: RunOptions,
    model: O,
    /// The options that the user wrote. A restore takes the others from the save.
    given: BTreeSet<String>,
}

#[derive(Debug, Args, Serialize, Deserialize)]
#[command(about = None, long_about = None)]
pub(super) struct NoOptions {}

impl<O: FromArgMatches> FromArgMatches for Command<O> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let ids = matches.ids().map(ToString::to_string);
        let given = ids.filter(|id| matches.value_source(id) != Some(ValueSource::DefaultValue)).collect();
        Ok(Self { run: RunOptions::from_arg_matches(matches)?, model: O::from_arg_matches(matches)?, given })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl<O: Args> Args for Command<O> {
    fn augment_args(command: clap::Command) -> clap::Command {
        let about = command.get_about().cloned();
        let command = RunOptions::augment_args(O::augment_args(command));
        about.into_iter().fold(command, clap::Command::about)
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
        launch(self.plan(|options| build(options).into()))
    }

    fn find_save(&self, model: &str) -> Result<Option<Save>, RunError> {
        let Some(folder) = &self.run.restore else { return Ok(None) };
        let save = Save::find(folder, model)?;
        if let Some(note) = save.note.as_ref().filter(|_| !launch::is_child()) {
            say(format_args!("note: {note}"));
        }
        Ok(Some(save))
    }

    fn plan<E: Event, P: 'static>(self, build: impl Fn(&O) -> Simulation<E, P>) -> Result<Plan<E, P>, RunError> {
        let (mut simulation, mut options) = (build(&self.model), fields(&self.model)?);
        let save = self.find_save(simulation.model.name())?;
        if let Some(save) = &save {
            for (name, value) in &mut options {
                match save.header.options.get(name) {
                    Some(saved) if !self.given.contains(name) => value.clone_from(saved),
                    Some(saved) if saved != value && !launch::is_child() => {
                        say(format_args!("note: `{name}` was {saved} before the save, and is {value} from there on"));
                    }
                    _ => {}
                }
            }
            let merged = serde_json::from_value(Value::Object(options.clone())).map_err(|error| {
                RunError::Failed(format!(
                    "the save's options do not fit this program ({error}); give each of them anew"
                ))
            })?;
            simulation = build(&merged);
        }
        Plan::new(self.run, simulation, options, save)
    }
}

impl Command<NoOptions> {
    pub(super) fn run_built<E: Event, P: Send + Sync + 'static>(self, simulation: Simulation<E, P>) -> ExitCode {
        let save = self.find_save(simulation.model.name());
        launch(save.and_then(|save| Plan::new(self.run, simulation, Map::new(), save)))
    }
}

fn launch<E: Event, P: Send + Sync + 'static>(plan: Result<Plan<E, P>, RunError>) -> ExitCode {
    if let (Ok(plan), false) = (&plan, launch::is_child()) {
        plan.warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
    }
    launch::run(plan)
}

fn fields(options: &impl Serialize) -> Result<Map<String, Value>, RunError> {
    match serde_json::to_value(options) {
        Ok(Value::Object(fields)) => Ok(fields),
        _ => Err(RunError::Failed("a model's options must serialize as a struct with named fields".into())),
    }
}
