//! The workers' threads. Each goes round: visit the exchange, work a batch, and wait if there was nothing to do.
//!
//! The first worker also does the part's I/O between its batches, so a part with one thread has no thread hop. When one
//! worker fails, all stop at their next visit, with its reason.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tidewarp_engine::internal::{Exchange, Layout, Line, Snapshot, Worker};
use tidewarp_protocol::Tag;

use super::batching::Batching;
use super::chain::ChainWatch;
use super::client::Client;
use super::shared_exchange::SharedExchange;
use crate::model::error::RunError;
use crate::model::outcome::Account;
use crate::model::output::{Merger, Observer};
use crate::model::plan::Plan;
use crate::model::save::{self, Header, RunName};
use crate::{Interval, Time};

/// The stack of each further worker: that of a main thread, so that `--threads` changes nothing for a handler.
const STACK_BYTES: usize = 8 << 20;
/// How often lines and progress are passed on.
const TELL_EVERY: Duration = Duration::from_millis(20);
/// This many lines are passed on at once.
const MAX_LINES: usize = 1 << 14;
/// An idle worker still looks this often for an interrupt, and for a chain to warn of.
const LONGEST_SLEEP: Duration = Duration::from_millis(250);

/// What all workers of a part share.
struct Team<'a> {
    plan: &'a Plan,
    layout: Layout,
    is_alone: bool,
    run: RunName,
    started: Instant,
    exchange: SharedExchange,
    output: Mutex<(Merger, &'a mut dyn Observer)>,
    /// For each save that is under way, the snapshots so far and their number.
    saves: Mutex<BTreeMap<Time, (Snapshot, u32)>>,
}

/// Runs the first worker on this thread and each other on its own, until all have finished. The account that it
/// returns has their work and their times.
pub(super) fn run(
    plan: &Plan,
    layout: Layout,
    mut workers: Vec<Worker>,
    client: Option<&mut Client>,
    observer: &mut dyn Observer,
) -> Result<Account, RunError> {
    let blueprint = &plan.blueprint;
    let exchange = Exchange::new(blueprint.events, blueprint.world.lookahead.clone(), layout.workers, client.is_none());
    let team = &Team {
        plan,
        layout,
        is_alone: client.is_none(),
        run: RunName::new(&plan.settings(), client.as_ref().map_or(0, |client| client.joined.nonce)),
        started: Instant::now(),
        exchange: SharedExchange::new(exchange, layout.workers, client.as_ref().map(|client| client.waker())),
        output: Mutex::new((Merger::new(workers.len()), observer)),
        saves: Mutex::default(),
    };
    let first = workers.remove(0);
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        for (index, worker) in (1..).zip(workers) {
            let thread = std::thread::Builder::new().name(format!("worker-{index}")).stack_size(STACK_BYTES);
            let thread = thread.spawn_scoped(scope, move || team.work_or_fail(index, worker, None));
            // The scope waits for the threads that have started, so they must be told to stop.
            let refused = |error| RunError::Failed(format!("cannot start a thread ({error}); lower --threads"));
            threads.push(thread.map_err(|error| team.exchange.fail(refused(error)))?);
        }
        let mut all = team.work_or_fail(0, first, client)?;
        for thread in threads {
            let other = thread.join().unwrap_or_else(|_| Err(panicked()))?;
            all.ending.merge(&other.ending);
            all.seconds = all.seconds.max(other.seconds);
            all.waiting_seconds += other.waiting_seconds;
        }
        all.stopped = team.exchange.visit(|exchange| exchange.stopped())?.0;
        Ok(all)
    })
}

/// A handler's panic is caught as its event's failure, so this is a fault in the engine or in an undo handler.
fn panicked() -> RunError {
    RunError::failed("a worker panicked outside an event handler; see the message above")
}

impl Team<'_> {
    /// However a worker ends early, the others must hear of it, or they would wait for it for ever.
    fn work_or_fail(&self, index: usize, worker: Worker, client: Option<&mut Client>) -> Result<Account, RunError> {
        let outcome = catch_unwind(AssertUnwindSafe(|| self.work(index, worker, client)));
        outcome.unwrap_or_else(|_| Err(panicked())).map_err(|failure| self.exchange.fail(failure))
    }

    fn work(&self, index: usize, mut worker: Worker, mut client: Option<&mut Client>) -> Result<Account, RunError> {
        let mut batching = Batching::new(self.layout);
        let mut chain = ChainWatch::default();
        let mut lines = Vec::new();
        let (mut waited, mut done_at, mut woken) = (Duration::ZERO, None, false);
        // The clock is read twice a round, and this is its latest reading.
        let mut now = Instant::now();
        let (mut listened_at, mut told_at) = (now, now);
        loop {
            let round_began = now;
            let was_idle = worker.summary().idle;
            // A busy worker turns to the RTI only now and then, since that takes system calls.
            let speaks = woken || was_idle || now >= listened_at + batching.listen_every;
            if speaks {
                listened_at = now;
                // A wait has listened already.
                if let Some(client) = client.as_mut().filter(|_| !woken) {
                    client.listen(Some(Duration::ZERO))?;
                }
            }
            let Some(version) = self.visit(&mut worker, client.as_deref_mut(), speaks.then_some(now))? else { break };

            let start = Instant::now();
            let handled = worker.work(batching.batch)?;
            now = Instant::now();
            batching.fit(handled, now - start);
            self.save_if_due(&mut worker)?;
            if worker.summary().done {
                done_at.get_or_insert(now);
            }

            lines.append(&mut worker.take_lines());
            if now >= told_at + TELL_EVERY || lines.len() >= MAX_LINES {
                let standing = worker.summary().standing;
                let interrupted = self.tell(index, std::mem::take(&mut lines), standing.gvt)?;
                if interrupted {
                    // Just after all that has run, since a safe event cannot be undone.
                    self.exchange.visit(|exchange| exchange.stop_at(standing.front + Interval::from_ticks(1)))?;
                }
                if let Some(warning) = chain.look(&mut worker, now) {
                    tracing::warn!("{warning}");
                }
                told_at = now;
            }

            // It sleeps only once others know that it is idle.
            woken =
                was_idle && worker.summary().idle && self.sleep(version, client.as_deref_mut(), !lines.is_empty())?;
            let worked_until = now;
            if woken {
                now = Instant::now();
            }
            waited += now - worked_until;
            worker.count_time(worked_until - round_began, now - worked_until);
        }
        self.tell(index, lines, Tag::INFINITY)?;
        let seconds = (done_at.unwrap_or(now) - self.started).as_secs_f64();
        let waiting_seconds = waited.as_secs_f64() / f64::from(self.layout.workers);
        Ok(Account { ending: worker.finish()?, seconds, waiting_seconds, ..Account::default() })
    }

    /// Trades with the other workers, and with the RTI too if it `speaks_at` this time. Returns the version of the
    /// exchange that it has seen, or `None` once the run is over.
    fn visit(
        &self,
        worker: &mut Worker,
        mut client: Option<&mut Client>,
        speaks_at: Option<Instant>,
    ) -> Result<Option<u64>, RunError> {
        let (over, version) = self.exchange.visit(|exchange| {
            if let Some(client) = &mut client {
                client.liaison.hand_over(exchange);
            }
            worker.visit(exchange);
            if let (Some(client), Some(_)) = (&mut client, speaks_at) {
                client.liaison.gather(exchange);
            }
            // A run without an RTI has no other federates, and what is meant for them must not pile up.
            if self.is_alone {
                exchange.exports.clear();
            }
            exchange.is_over()
        })?;
        // Outside the lock, since sending may wait for credit.
        if let (Some(client), Some(now)) = (client, speaks_at) {
            client.speak(now)?;
        }
        Ok((!over).then_some(version))
    }

    /// Waits for news after `version`, unless the liaison has yet to hand over the end. Returns whether it waited.
    fn sleep(&self, version: u64, client: Option<&mut Client>, has_lines: bool) -> Result<bool, RunError> {
        if client.as_ref().is_some_and(|client| client.liaison.is_finished()) {
            return Ok(false);
        }
        let owing = has_lines || client.as_ref().is_some_and(|client| client.liaison.owes_report());
        self.exchange.wait(version, client, if owing { TELL_EVERY } else { LONGEST_SLEEP })?;
        Ok(true)
    }

    /// Passes lines and progress on, and returns whether a worker that is alone should stop.
    fn tell(&self, index: usize, lines: Vec<Line>, past: Tag) -> Result<bool, RunError> {
        let (committed, _) = self.exchange.visit(|exchange| exchange.summary().counts.committed)?;
        let (merger, observer) = &mut *self.output.lock().unwrap_or_else(PoisonError::into_inner);
        let (lines, past) = merger.add(index, lines, past);
        observer.advanced(lines, past, committed)?;
        Ok(observer.is_interrupted())
    }

    /// Takes the worker's snapshot. The last worker to do so writes the part's file.
    fn save_if_due(&self, worker: &mut Worker) -> Result<(), RunError> {
        // A run with no end that has run out of events would otherwise save at every multiple for ever.
        let exhausted = worker.summary().standing.gvt.time == Time::NEVER;
        let next = |time| if exhausted { Time::NEVER } else { self.plan.save_after(time) };
        let Some((time, snapshot)) = worker.snapshot(&next)? else { return Ok(()) };
        let whole = {
            let mut saves = self.saves.lock().unwrap_or_else(PoisonError::into_inner);
            let (whole, count) = saves.entry(time).or_default();
            whole.merge(snapshot);
            *count += 1;
            if *count == self.layout.workers { saves.remove(&time) } else { None }
        };
        let (Some((whole, _)), Some(folder)) = (whole, &self.plan.options.save_to) else { return Ok(()) };
        save::write(folder, &Header { time, ..self.plan.header.clone() }, &self.run, self.layout, &whole)
    }
}
