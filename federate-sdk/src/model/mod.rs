//! Models: passive entities and typed events, run under any protocol, on any number of federates and threads, with
//! one answer.
//!
//! Implement [`Entity`], describe a [`Model`], and call [`run`] from `main`. The program then has the whole command
//! line: `--sync btw,conservative`, `--threads`, `--trace`, `--check`, `--save-at` and the rest.
//!
//! ```no_run
#![doc = include_str!("../../examples/rally.rs")]
//! ```
//!
//! A model with options of its own uses [`run_with`], and one that works with other federates a [`Simulation`].

// `cli` reads the command line and has `plan` settle the run, `launch` starts its processes, and `part` runs one of
// them. The model's types end in `cli` and `simulation`, so that an edit of a model compiles none of the others again.
mod cli;
mod command_log;
mod coupling;
mod error;
mod launch;
mod options;
mod outcome;
mod output;
mod part;
mod plan;
mod probe;
mod save;
mod simulation;
mod unknown_keys;

use std::process::ExitCode;

pub use cli::Command;
pub use probe::{EntityState, ExternalModule, ModuleMessage, Monitor, Probe};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use simulation::{Companion, Simulation};
#[doc(inline)]
pub use tidewarp_engine::{
    CancelHandle, Context, Entity, EntityId, Event, Findings, Group, Incremental, Model, Placement, Random, Reversible,
    Topology, rollback,
};

/// A part without its sockets and threads, for tests that run a federation in memory. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use super::error::RunError;
    pub use super::part::{Liaison, SavedModel};
    pub use super::save::read_bytes as read_save;
    pub use super::simulation::Interface;
}

/// Reads the command line, runs the model as it says, prints the result, and returns the exit status.
///
/// For a run of several federates the program starts itself again, with the same arguments, once for each.
pub fn run<E: Event, P: Send + Sync + 'static>(model: impl Into<Simulation<E, P>>) -> ExitCode {
    cli::run_without_options(model.into().erase())
}

/// Like [`run`], for a model that `build` makes from options of its own.
///
/// The parts of a run must agree on the options, and a save remembers them.
///
/// ```no_run
/// use serde::{Deserialize, Serialize};
/// use tidewarp_sdk::clap;
/// use tidewarp_sdk::model::{Context, Entity, Model, run_with};
///
/// #[derive(clap::Args, Serialize, Deserialize)]
/// struct Options {
///     /// How many cells there are
///     #[arg(long, default_value_t = 100)]
///     cells: u32,
/// }
///
/// #[derive(Clone, Serialize, Deserialize)]
/// struct Cell;
///
/// impl Entity<()> for Cell {
///     fn handle(&mut self, _: &(), _: &mut Context<()>) {}
/// }
///
/// fn main() -> std::process::ExitCode {
///     run_with(|options: &Options| Model::new("cells").entities(options.cells, |_| Cell))
/// }
/// ```
pub fn run_with<O, E, P, S>(build: impl Fn(&O) -> S) -> ExitCode
where
    O: clap::Args + Serialize + DeserializeOwned,
    E: Event,
    P: Send + Sync + 'static,
    S: Into<Simulation<E, P>>,
{
    cli::parse::<O>().run(build)
}
