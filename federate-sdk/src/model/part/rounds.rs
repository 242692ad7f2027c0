//! A worker's thread: visit the exchange, work a batch, and wait if there was nothing to do.
//!
//! The first worker also does the part's I/O between its batches, so a part with one thread has no thread hop.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tidewarp_engine::Event;
use tidewarp_engine::internal::{Ending, Layout, Line, Snapshot, Worker, hash};
use tidewarp_protocol::Tag;

use super::Observer;
use super::line::RtiLine;
use super::table::Table;
use crate::model::error::RunError;
use crate::model::lines::Merger;
use crate::model::plan::Plan;
use crate::model::save::{self, Header};
use crate::{Interval, Time};

/// How long a batch should take. Others learn of a worker's progress only between its batches, and each pause costs
/// a lock between threads, but system calls in two processes between parts.
const BATCH_AMONG_THREADS: Duration = Duration::from_micros(25);
const BATCH_AMONG_PARTS: Duration = Duration::from_micros(150);
const BATCH_ALONE: Duration = Duration::from_micros(500);
const MAX_BATCH: usize = 1 << 14;
/// How often a busy first worker looks at its socket when no other part depends on it.
const SOLE_LISTEN: Duration = Duration::from_micros(500);
/// How often lines and progress are passed on.
const TELL_EVERY: Duration = Duration::from_millis(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(250);

/// What all workers of a part share.
pub(super) struct Team<'a, E, P> {
    pub plan: &'a Plan<E, P>,
    pub layout: Layout,
    pub table: Table<E>,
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
        mut line: Option<&mut RtiLine<E>>,
    ) -> Result<Finished, RunError> {
        let Layout { parts, workers, .. } = self.layout;
        let target =
            [(workers > 1, BATCH_AMONG_THREADS), (parts > 1, BATCH_AMONG_PARTS)].into_iter().find(|case| case.0);
        let target = target.map_or(BATCH_ALONE, |case| case.1);
        let listen_every = match (parts, workers) {
            (1, _) => SOLE_LISTEN,
            (_, 1) => Duration::ZERO,
            _ => BATCH_AMONG_PARTS,
        };
        let (mut batch, mut waited, mut done, mut lines) = (1, Duration::ZERO, None, Vec::new());
        let (mut now, mut committed) = (Instant::now(), 0);
        let (mut listened, mut told, mut heard) = (now, now, false);
        loop {
            let speaks = heard || worker.is_idle() || now >= listened + listen_every;
            if let Some(line) = line.as_mut().filter(|_| speaks && !heard) {
                line.listen(Some(Duration::ZERO))?;
            }
            let (over, version) = self.table.visit(|exchange| {
                line.iter_mut().for_each(|line| line.liaison.hand_over(exchange));
                worker.visit(exchange);
                line.iter_mut().filter(|_| speaks).for_each(|line| line.liaison.gather(exchange));
                committed = if index == 0 && now >= told + TELL_EVERY {
                    exchange.summary().counts.committed
                } else {
                    committed
                };
                exchange.is_over()
            })?;
            if let Some(line) = line.as_mut().filter(|_| speaks) {
                line.speak(now)?;
                listened = now;
            }
            if over {
                break;
            }

            let (was_idle, start) = (worker.is_idle(), Instant::now());
            let handled = worker.work(batch)?;
            now = Instant::now();
            if handled == batch || now - start > 2 * target {
                let fitting = handled as u128 * target.as_nanos() / (now - start).as_nanos().max(1);
                batch = (fitting as usize).clamp(1, (2 * batch).min(MAX_BATCH));
            }
            if worker.engine.wants_snapshot() {
                self.save(&mut worker)?;
            }
            if done.is_none() && worker.engine.is_done() {
                done = Some(now);
            }
            lines.append(&mut worker.engine.take_lines());
            if now >= told + TELL_EVERY || lines.len() >= MAX_BATCH {
                let standing = worker.engine.standing();
                if self.tell(index, std::mem::take(&mut lines), standing.gvt, committed)? {
                    self.table.visit(|exchange| exchange.stop_at(standing.front + Interval::from_ticks(1)))?;
                }
                told = now;
            }

            // It sleeps only once others know that it is idle, and the liaison has nothing more to hand over.
            let closing = line.as_ref().is_some_and(|line| line.liaison.is_finished());
            heard = false;
            if was_idle && worker.is_idle() && !closing {
                let owing = line.as_ref().is_some_and(|line| line.liaison.owes_report());
                let patience = if owing || !lines.is_empty() { TELL_EVERY } else { LONGEST_SLEEP };
                self.table.wait(version, line.as_deref_mut(), patience)?;
                waited += now.elapsed();
                (now, heard) = (Instant::now(), true);
            }
        }
        self.tell(index, lines, Tag::INFINITY, committed)?;
        Ok(Finished { ending: worker.finish()?, done: done.unwrap_or(now), waited })
    }

    /// Passes lines and progress on, and returns whether a worker that is alone should stop.
    fn tell(&self, index: usize, lines: Vec<Line>, past: Tag, committed: u64) -> Result<bool, RunError> {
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
        let run = hash(0, format!("{:?}", self.plan.settings()).as_bytes());
        save::write(folder, &Header { time, ..self.plan.header.clone() }, run, self.layout, &whole)
    }
}
