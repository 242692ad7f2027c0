//! One part of a model as a federate: its workers, and its client of the RTI if it needs one.
//!
//! `threads` drives the workers, which meet at the `shared_exchange`. The first of them also drives the `client`, which
//! carries what the `liaison` has to say. The liaison and all that it uses have no socket, thread or clock.

mod batching;
mod bridge;
mod chain;
mod client;
mod exports;
mod imports;
mod intake;
mod lbts_request;
mod liaison;
mod reporter;
mod saving;
mod share;
mod shared_exchange;
mod threads;

use std::sync::Arc;

use client::Client;
pub use liaison::Liaison;
pub use share::SavedModel;
use tidewarp_engine::internal::{Directory, Layout, Message, Protocol, SharedEvent, Snapshot, Start, Worker};
use tidewarp_rti::transport::ConnectOptions;

use super::coupling;
use super::error::RunError;
use super::outcome::Account;
use super::output::Observer;
use super::plan::Plan;
use crate::Time;

/// Runs one part to its end.
pub(super) fn run(
    plan: &Plan,
    (part, protocol): (u32, Protocol),
    rti: Option<&ConnectOptions>,
    observer: &mut dyn Observer,
) -> Result<Account, RunError> {
    let workers = if protocol == Protocol::Sequential { 1 } else { plan.options.threads };
    let directory = plan.blueprint.directory(Layout { part, parts: plan.part_count, workers })?;
    // Joining comes first, so that the others learn of a failure in `init`.
    let mut client = rti.map(|options| Client::join(plan, options, &directory, protocol)).transpose()?;
    observer.joined();
    let mut account = run_joined(plan, &directory, protocol, client.as_mut(), observer);
    if let Some(account) = account.as_mut().ok().filter(|_| plan.interface.subscribes()) {
        account.warnings = match &mut client {
            Some(client) => client.review_coupling(&plan.header.model),
            None => coupling::alone(&plan.header.model, &plan.interface),
        };
    }
    let left = client.map_or(Ok(()), |client| client.leave(account.as_ref().err()));
    // A failure of the run is the cause of any failure to leave.
    account.and_then(|account| left.map(|()| account))
}

fn run_joined(
    plan: &Plan,
    directory: &Arc<Directory>,
    protocol: Protocol,
    mut client: Option<&mut Client>,
    observer: &mut dyn Observer,
) -> Result<Account, RunError> {
    let layout = directory.layout();
    let start = client.as_ref().map_or(plan.header.time, |client| client.start);
    let snapshot = load_snapshot(plan, layout)?;
    let mut workers = build_workers(plan, directory, protocol, start, snapshot.as_ref(), &plan.commands.messages)?;
    drop(snapshot);
    while let Some(client) = &mut client {
        // One part explains a long wait for all that this command runs.
        client.wait_for_start((layout.part == plan.parts[0].0).then(|| plan.federation()))?;
        let Some(saved) = client.follow_restore(plan, directory, protocol)? else { break };
        // The old workers go first, so that the model is in memory only once. Its logged commands are in the save.
        workers.clear();
        workers = build_workers(plan, directory, protocol, saved.time, Some(&saved.snapshot), &[])?;
    }
    let restored = workers.iter().map(|worker| worker.summary().counts.committed).sum();
    let ran = threads::run(plan, layout, workers, client, observer)?;
    Ok(Account { threads: layout.workers, restored, ..ran }.signed(&plan.part_name(layout.part), protocol.name()))
}

/// The model as `--restore` gives it.
fn load_snapshot(plan: &Plan, layout: Layout) -> Result<Option<Snapshot>, RunError> {
    let mut snapshot = plan.save.as_ref().map(|save| save.load(layout)).transpose()?;
    // Like any option that is given, `--commands` replaces what the save has.
    if let Some(snapshot) = &mut snapshot
        && !plan.options.commands.is_empty()
    {
        snapshot.forget_commands();
    }
    Ok(snapshot)
}

/// The workers at `time`, from a snapshot or else from each entity's `init`.
fn build_workers(
    plan: &Plan,
    directory: &Arc<Directory>,
    protocol: Protocol,
    time: Time,
    saved: Option<&Snapshot>,
    commands: &[Message<SharedEvent>],
) -> Result<Vec<Worker>, RunError> {
    let layout = directory.layout();
    let policy = plan.options.policy(protocol, layout.workers);
    let mut workers = Vec::new();
    for index in 0..layout.workers {
        // The first worker counts all that the save has committed for this part.
        let committed = saved.filter(|_| index == 0).map_or(0, |snapshot| snapshot.committed);
        let start = Start { saved, committed, commands, time };
        workers.push(plan.blueprint.worker(directory, index, policy, plan.scope(time), start)?);
    }
    Ok(workers)
}
