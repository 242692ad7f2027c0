//! A worker's thread: visit the exchange, work a batch, and wait if there was nothing to do.
//!
//! The first worker also does the part's I/O between its batches, so a part with one thread has no thread hop.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tidewarp_engine::Event;
use tidewarp_engine::internal::{Ending, Layout, Line, Snapshot, Worker};
use tidewarp_protocol::Tag;

use super::batching::Batching;
use super::chain::ChainWatch;
use super::client::Client;
use super::shared_exchange::SharedExchange;
use crate::model::error::RunError;
use crate::model::output::Merger;
use crate::model::output::Observer;
use crate::model::plan::Plan;
use crate::model::save::{self, Header, RunName};
use crate::{Interval, Time};

/// How often lines and progress are passed on.
const TELL_EVERY: Duration = Duration::from_millis(20);
/// This many lines are passed on at once.
const MAX_LINES: usize = 1 << 14;
const LONGEST_SLEEP: Duration = Duration::from_millis(250);

/// What all workers of a part share.
pub(super) struct Team<'a, E, P> {
    pub plan: &'a Plan<E, P>,
    pub layout: Layout,
    pub run: RunName,
    pub exchange: SharedExchange<E>,
    pub output: Mutex<(Merger, &'a mut dyn Observer)>,
    /// For each save that is under way, the snapshots so far and their number.
    pub saves: Mutex<BTreeMap<Time, (Snapshot, u32)>>,
}

/// What a worker leaves.
pub(super) struct Finished {
    pub ending: Ending,
    /// When its last event was committed.
    pub done: Instant,
    pub waited: Duration,
}

impl<E: Event, P: 'static> Team<'_, E, P> {
    pub fn work(
        &self,
        index: usize,
        mut worker: Worker<E, P>,
        mut client: Option<&mut Client<E>>,
    ) -> Result<Finished, RunError> {
        let (mut batching, mut chain) = (Batching::new(self.layout), ChainWatch::default());
        let (mut waited, mut done, mut lines) = (Duration::ZERO, None, Vec::new());
        let mut now = Instant::now();
        let (mut listened, mut told, mut woken) = (now, now, false);
        loop {
            let speaks = woken || worker.is_idle() || now >= listened + batching.listen_every;
            if speaks {
                listened = now;
                // A wait has listened already.
                if let Some(client) = client.as_mut().filter(|_| !woken) {
                    client.listen(Some(Duration::ZERO))?;
                }
            }
            let Some(version) = self.visit(&mut worker, client.as_deref_mut(), speaks.then_some(now))? else { break };

            let (was_idle, start) = (worker.is_idle(), Instant::now());
            let handled = worker.work(batching.batch)?;
            now = Instant::now();
            batching.fit(handled, now - start);
            if worker.engine.wants_snapshot() {
                self.save(&mut worker)?;
            }
            if done.is_none() && worker.engine.is_done() {
                done = Some(now);
            }
            lines.append(&mut worker.engine.take_lines());
            if now >= told + TELL_EVERY || lines.len() >= MAX_LINES {
                let standing = worker.engine.standing();
                if self.tell(index, std::mem::take(&mut lines), standing.gvt)? {
                    self.exchange.visit(|exchange| exchange.stop_at(standing.front + Interval::from_ticks(1)))?;
                }
                if let Some(warning) = chain.look(&mut worker.engine, now) {
                    tracing::warn!("{warning}");
                }
                told = now;
            }

            // It sleeps only once others know that it is idle.
            woken = was_idle && worker.is_idle() && self.sleep(version, client.as_deref_mut(), !lines.is_empty())?;
            if woken {
                waited += now.elapsed();
                now = Instant::now();
            }
        }
        self.tell(index, lines, Tag::INFINITY)?;
        Ok(Finished { ending: worker.finish()?, done: done.unwrap_or(now), waited })
    }

    /// Trades with the other workers, and with the RTI too if it `speaks_at` this time. Returns the version of the
    /// exchange that it has seen, or `None` once the run is over.
    fn visit(
        &self,
        worker: &mut Worker<E, P>,
        mut client: Option<&mut Client<E>>,
        speaks_at: Option<Instant>,
    ) -> Result<Option<u64>, RunError> {
        let (over, version) = self.exchange.visit(|exchange| {
            client.iter_mut().for_each(|client| client.liaison.hand_over(exchange));
            worker.visit(exchange);
            client.iter_mut().filter(|_| speaks_at.is_some()).for_each(|client| client.liaison.gather(exchange));
            exchange.is_over()
        })?;
        client.zip(speaks_at).map(|(client, now)| client.speak(now)).transpose()?;
        Ok((!over).then_some(version))
    }

    /// Waits for news after `version`, unless the liaison has yet to hand over the end. Returns whether it waited.
    fn sleep(&self, version: u64, client: Option<&mut Client<E>>, has_lines: bool) -> Result<bool, RunError> {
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
    fn save(&self, worker: &mut Worker<E, P>) -> Result<(), RunError> {
        let exhausted = worker.engine.standing().gvt.time == Time::NEVER;
        let (time, snapshot) =
            worker.engine.snapshot(|time| if exhausted { Time::NEVER } else { self.plan.save_after(time) })?;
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
