//! What the user sees while a model runs: its lines, and how far it has come.

use std::io::{IsTerminal, Write, stderr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tidewarp_engine::internal::{Line, Stream};
use tidewarp_protocol::Tag;

use crate::Time;
use crate::model::error::RunError;
use crate::model::outcome::grouped;
use crate::model::output::{Observer, Sinks};

/// A terminal has its line redrawn. A log gets a new one, ever more rarely.
const REDRAW: Duration = Duration::from_millis(100);
const FIRST_LOG: Duration = Duration::from_millis(500);
const RAREST_LOG: Duration = Duration::from_secs(60);

pub(super) struct Display {
    sinks: Sinks,
    end: Time,
    start: Instant,
    /// When progress is to be shown next, from the start.
    next: Duration,
    terminal: bool,
    /// Whether the terminal shows progress, which must go before the model's output comes.
    drawn: bool,
    interrupted: Arc<AtomicBool>,
}

impl Display {
    pub fn new(sinks: Sinks, end: Time) -> Self {
        let terminal = stderr().is_terminal();
        let next = if terminal { REDRAW } else { FIRST_LOG };
        Self { sinks, end, start: Instant::now(), next, terminal, drawn: false, interrupted: Arc::default() }
    }

    /// Makes SIGINT and SIGTERM set `interrupted`. A second one ends the process.
    pub fn catch_signals(&self) -> Result<(), RunError> {
        use signal_hook::{consts, flag};
        for signal in [consts::SIGINT, consts::SIGTERM] {
            flag::register_conditional_shutdown(signal, 1, self.interrupted.clone())
                .and_then(|_| flag::register(signal, self.interrupted.clone()))
                .map_err(RunError::io("catch signals"))?;
        }
        Ok(())
    }

    fn clear(&mut self) {
        if std::mem::take(&mut self.drawn) {
            let _ = stderr().write_all(b"\r\x1b[K");
        }
    }

    fn show(&mut self, time: Time, committed: u64) {
        let share = (self.end < Time::NEVER).then(|| 100.0 * time.as_secs_f64() / self.end.as_secs_f64());
        let share = share.map(|share| format!(" of {} ({share:.0}%)", self.end)).unwrap_or_default();
        let text = format!("time {:.2}{share}, {} events committed", time.as_secs_f64(), grouped(committed));
        let text = if self.terminal { format!("\r{text}\x1b[K") } else { text + "\n" };
        let _ = stderr().write_all(text.as_bytes());
        let elapsed = self.start.elapsed();
        self.next = elapsed + if self.terminal { REDRAW } else { (elapsed / 2).clamp(FIRST_LOG, RAREST_LOG) };
        self.drawn = self.terminal;
    }
}

impl Observer for Display {
    fn advanced(&mut self, lines: Vec<Line>, past: Tag, committed: u64) -> Result<(), RunError> {
        if !lines.is_empty() {
            if lines.iter().any(|line| line.stream == Stream::Output) {
                self.clear();
            }
            self.sinks.write(&lines)?;
        }
        if past.time < self.end && past > Tag::ZERO && self.start.elapsed() >= self.next {
            self.show(past.time, committed);
        }
        Ok(())
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.clear();
    }
}
