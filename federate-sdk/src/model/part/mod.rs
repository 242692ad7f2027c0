//! One part of a model as a federate: its workers, and its client of the RTI if it needs one.

mod batching;
mod bridge;
mod chain;
mod client;
mod imports;
mod intake;
mod leash;
mod liaison;
mod shared_exchange;
mod threads;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Instant;

pub use bridge::Bridge;
use client::Client;
pub use liaison::Liaison;
use shared_exchange::SharedExchange;
use threads::{Finished, Team};
use tidewarp_engine::Event;
use tidewarp_engine::internal::{Directory, Ending, Engine, Exchange, Layout, Protocol, Snapshot, Worker};
use tidewarp_rti::transport::ConnectOptions;

use super::error::RunError;
use super::outcome::Account;
use super::output::{Merger, Observer};
use super::plan::Plan;
use super::save::RunName;

/// The stack of each further worker: that of a main thread, so that `--threads` changes nothing for a handler.
const STACK_BYTES: usize = 8 << 20;

/// Runs one part to its end.
pub(super) fn run<E: Event, P: Send + Sync + 'static>(
    plan: &Plan<E, P>,
    (part, protocol): (u32, Protocol),
    rti: Option<&ConnectOptions>,
    observer: &mut dyn Observer,
) -> Result<Account, RunError> {
    let workers = if protocol == Protocol::Sequential { 1 } else { plan.options.threads };
    let directory = plan.blueprint.directory(Layout { part, parts: plan.part_count, workers })?;
    // Joining comes first, so that the others learn of a failure in `init`.
    let mut client = rti.map(|options| Client::join(plan, options, &directory, protocol)).transpose()?;
    observer.joined();
    let account = run_joined(plan, &directory, protocol, client.as_mut(), observer);
    let left = client.map(|client| client.leave(account.as_ref().err())).transpose();
    account.and_then(|account| left.map(|_| account))
}

fn run_joined<E: Event, P: Send + Sync + 'static>(
    plan: &Plan<E, P>,
    directory: &Arc<Directory>,
    protocol: Protocol,
    mut client: Option<&mut Client<E>>,
    observer: &mut dyn Observer,
) -> Result<Account, RunError> {
    let layout = directory.layout();
    let (mut snapshot, restored) = plan.save.as_ref().map(|save| save.load(layout)).transpose()?.unzip();
    // Like any option that is given, `--commands` replaces what the save has.
    if let Some(snapshot) = snapshot.as_mut().filter(|_| !plan.options.commands.is_empty()) {
        snapshot.forget_commands();
    }
    let restored = restored.unwrap_or_default();
    let saved = |index| snapshot.as_ref().map(|snapshot| (snapshot, if index == 0 { restored } else { 0 }));
    let workers = (0..layout.workers).map(|index| prepare(plan, directory, index, protocol, saved(index)));
    let workers: Vec<_> = workers.collect::<Result<_, _>>()?;
    drop(snapshot);
    // One part speaks for all that this command runs.
    let explained = (layout.part == plan.parts[0].0).then(|| plan.federation());
    client.as_mut().map(|client| client.wait_for_start(explained)).transpose()?;

    let exchange = Exchange::new(plan.blueprint.world.lookahead.clone(), layout.workers, client.is_none());
    let exchange = SharedExchange::new(exchange, layout.workers, client.as_ref().map(|client| client.waker()));
    let output = Mutex::new((Merger::new(workers.len()), observer as &mut dyn Observer));
    let run = RunName::new(&plan.settings(), client.as_ref().map_or(0, |client| client.nonce));
    let (team, start) = (Team { plan, layout, run, exchange, output, saves: Mutex::default() }, Instant::now());
    let finished = run_workers(&team, workers, client)?;

    let mut ending = Ending::default();
    finished.iter().for_each(|worker| ending.merge(&worker.ending));
    Ok(Account {
        threads: layout.workers,
        ending,
        restored,
        stopped: team.exchange.visit(|exchange| exchange.stopped())?.0,
        seconds: finished.iter().map(|worker| (worker.done - start).as_secs_f64()).fold(0.0, f64::max),
        waiting_seconds: finished.iter().map(|worker| worker.waited.as_secs_f64()).sum::<f64>()
            / f64::from(layout.workers),
        ..Account::new(&plan.part_name(layout.part), protocol.name())
    })
}

fn prepare<E: Event, P: 'static>(
    plan: &Plan<E, P>,
    directory: &Arc<Directory>,
    index: u32,
    protocol: Protocol,
    saved: Option<(&Snapshot, u64)>,
) -> Result<Worker<E, P>, RunError> {
    let workers = directory.layout().workers;
    let mut engine =
        Engine::new(&plan.blueprint, directory.clone(), index, plan.options.policy(protocol, workers), plan.scope())?;
    match saved {
        Some((snapshot, committed)) => engine.restore(snapshot, committed)?,
        None => engine.init()?,
    }
    for command in plan.commands.iter().filter(|command| directory.peer(command.to) == Some(index)) {
        engine.inject(command.clone());
    }
    Ok(Worker::new(engine, index, workers)?)
}

/// Runs the first worker on this thread and each other on its own.
fn run_workers<E: Event, P: Send + Sync + 'static>(
    team: &Team<E, P>,
    workers: Vec<Worker<E, P>>,
    client: Option<&mut Client<E>>,
) -> Result<Vec<Finished>, RunError> {
    let broke = || RunError::Failed("a worker panicked outside an event handler; see the message above".into());
    let work = |index, worker, client: Option<&mut Client<E>>| {
        let outcome = catch_unwind(AssertUnwindSafe(|| team.work(index, worker, client)));
        outcome.unwrap_or_else(|_| Err(broke())).map_err(|failure| team.exchange.fail(failure))
    };
    std::thread::scope(|scope| {
        let mut workers = workers.into_iter().enumerate();
        let first = workers.next();
        let spawn = |(index, worker)| {
            let thread = std::thread::Builder::new().name(format!("worker-{index}")).stack_size(STACK_BYTES);
            let started = thread.spawn_scoped(scope, move || work(index, worker, None));
            started.map_err(|error| {
                team.exchange.fail(RunError::Failed(format!("cannot start a thread ({error}); lower --threads")))
            })
        };
        let others: Vec<_> = workers.map(spawn).collect::<Result<_, _>>()?;
        let first = first.map(|(index, worker)| work(index, worker, client));
        first
            .into_iter()
            .chain(others.into_iter().map(|thread| thread.join().unwrap_or_else(|_| Err(broke()))))
            .collect()
    })
}
