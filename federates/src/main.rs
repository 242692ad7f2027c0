//! The `federate` program: one subcommand for each model and each tool.

use std::process::ExitCode;

use clap::Parser;
use tidewarp_federates::models::blackout::{power, storm, telecom};
use tidewarp_federates::models::{airports, cells, hypercube, ising, phold, predator_prey, queues, scramble};
use tidewarp_federates::tool::conclude;
use tidewarp_federates::{bench, console, new, record, steer};
use tidewarp_sdk::model::Command as Run;

/// Runs a Tidewarp model or tool federate
#[derive(Parser)]
#[command(name = "federate", version, subcommand_value_name = "MODEL or TOOL")]
enum Command {
    /// Model: optimistic and conservative airports, with weather and an observer
    Airports(Run<airports::Options>),
    /// Model: the standard benchmark of parallel simulators
    Phold(Run<phold::Options>),
    /// Model: its result changes if one event is lost, doubled or out of order
    Scramble(Run<scramble::Options>),
    /// Model: the 128-node hypercube of the Breathing Time Warp paper
    Hypercube(Run<hypercube::Options>),
    /// Model: a closed ring of servers
    Queues(Run<queues::Options>),
    /// Model: Ising spins on a torus
    Ising(Run<ising::Options>),
    /// Model: predators and prey on a grid
    PredatorPrey(Run<predator_prey::Options>),
    /// Model: a power grid whose failures cascade; it works with `telecom`
    Power(Run<power::Options>),
    /// Model: a network that needs the power of `power`, and carries its control messages
    Telecom(Run<telecom::Options>),
    /// Model: cells that divide and die
    Cells(Run<cells::Options>),
    Console(console::Args),
    Bench(bench::Args),
    /// Follow the landings of an `airports` federation
    Observer(airports::observer::Args),
    /// Strike the grid of a `power` federation with lightning
    Storm(storm::Args),
    Record(record::RecordArgs),
    Play(record::PlayArgs),
    /// Print the committed state of an entity in a running model
    Query(steer::Query),
    /// Print an entity's state at an interval of logical time
    Monitor(steer::Monitor),
    /// Inject an event into a running model at the earliest safe time
    #[command(name = "command")]
    Inject(steer::Inject),
    /// Be an external module of a running model, through standard input and output
    Module(steer::Module),
    New(new::Args),
}

fn main() -> ExitCode {
    tidewarp_sdk::log_to_stderr();
    match Command::try_parse().unwrap_or_else(|error| with_choices(error).exit()) {
        Command::Airports(run) => run.run(airports::simulation),
        Command::Phold(run) => run.run(phold::model),
        Command::Scramble(run) => run.run(scramble::model),
        Command::Hypercube(run) => run.run(hypercube::model),
        Command::Queues(run) => run.run(queues::model),
        Command::Ising(run) => run.run(ising::model),
        Command::PredatorPrey(run) => run.run(predator_prey::model),
        Command::Power(run) => run.run(power::simulation),
        Command::Telecom(run) => run.run(telecom::simulation),
        Command::Cells(run) => run.run(cells::simulation),
        Command::Console(args) => console::run(args),
        Command::New(args) => conclude(new::run(&args)),
        Command::Bench(args) => bench::run(args),
        Command::Observer(args) => conclude(args.run()),
        Command::Storm(args) => conclude(args.run()),
        Command::Record(args) => conclude(record::record(args)),
        Command::Play(args) => conclude(record::play(args)),
        Command::Query(args) => conclude(args.run()),
        Command::Monitor(args) => conclude(args.run()),
        Command::Inject(args) => conclude(args.run()),
        Command::Module(args) => conclude(args.run()),
    }
}

/// Lists the models and tools where one is unknown.
fn with_choices(mut error: clap::Error) -> clap::Error {
    use clap::error::{ContextKind, ContextValue, ErrorKind};
    let command = <Command as clap::CommandFactory>::command();
    let name = error.get(ContextKind::InvalidSubcommand).map(ToString::to_string);
    // Only for the first word, where a model or a tool belongs.
    if error.kind() == ErrorKind::InvalidSubcommand && name.map(Into::into) == std::env::args_os().nth(1) {
        let names: Vec<_> = command.get_subcommands().map(clap::Command::get_name).collect();
        let tip = format!("the models and tools are {}", names.join(", "));
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}
