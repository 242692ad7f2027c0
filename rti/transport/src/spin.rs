//! Decides whether to spin before sleeping.
//!
//! Waking a sleeping core costs several times a loopback round trip, so an answer that is about to come is worth a
//! brief spin. Each turn yields the core. Spinning stops paying when answers come late, or when a yield hands the core
//! to a long computation, which a sleeper would have preempted; both make it rest.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The longest spin.
const SPIN: Duration = Duration::from_micros(250);
/// A yield that takes this long gave a whole time slice away.
const SLICE: Duration = Duration::from_micros(1500);
/// A rest grows fourfold, between these two, for as long as each try loses a slice again.
const SHORTEST_REST: Duration = Duration::from_millis(2);
const LONGEST_REST: Duration = Duration::from_millis(500);
/// After this many spins in vain, only one wait in `RETRY` spins.
const PATIENCE: u32 = 4;
const RETRY: u32 = 32;

/// One thread's record of whether its spins have paid.
#[derive(Debug)]
pub(crate) struct Spinner {
    /// The end of the present spin.
    until: Option<Instant>,
    /// The waits in a row that no spin has ended.
    misses: u32,
    rest: Duration,
    rest_until: Instant,
}

impl Spinner {
    pub(crate) fn new() -> Self {
        Self { until: None, misses: 0, rest: SHORTEST_REST, rest_until: Instant::now() }
    }

    /// Starts a wait. A spin that was still going on has paid.
    pub(crate) fn begin(&mut self, now: Instant) {
        if self.until.is_some() {
            self.misses = 0;
        }
        let worth = now >= self.rest_until && (self.misses < PATIENCE || self.misses.is_multiple_of(RETRY));
        self.until = worth.then(|| now + SPIN);
        // A wait that is not spun for counts too, or the next retry would never come.
        self.misses = self.misses.wrapping_add(u32::from(!worth && self.misses >= PATIENCE));
    }

    /// Yields the core once and returns true, or returns false if it is time to sleep.
    pub(crate) fn turn(&mut self) -> bool {
        let Some(until) = self.until else { return false };
        let before = Instant::now();
        if before >= until {
            self.until = None;
            self.misses = self.misses.wrapping_add(1);
            return false;
        }
        std::thread::yield_now();
        let after = Instant::now();
        if after - before >= SLICE {
            // So soon after the last rest, the computation is still there.
            let again = after < self.rest_until + 8 * SLICE;
            self.rest = if again { (4 * self.rest).min(LONGEST_REST) } else { SHORTEST_REST };
            self.rest_until = after + self.rest;
            self.until = None;
        }
        true
    }
}

/// Lets the tasks of the server's one thread say that they have had work, so that the thread spins after the last.
#[derive(Debug, Default)]
pub struct Activity {
    noted: AtomicBool,
    bell: tokio::sync::Notify,
}

impl Activity {
    /// Says that there was work.
    pub fn note(&self) {
        if !self.noted.swap(true, Relaxed) {
            self.bell.notify_one();
        }
    }

    /// Keeps the runtime polling its sockets instead of sleeping, for a moment after any work.
    pub async fn spin(&self) {
        let mut spinner = Spinner::new();
        loop {
            self.bell.notified().await;
            let mut worked = false;
            loop {
                tokio::task::yield_now().await;
                // While a packet is on its way from task to task, the core is not given away.
                if self.noted.swap(false, Relaxed) {
                    worked = true;
                    continue;
                }
                if std::mem::take(&mut worked) {
                    spinner.begin(Instant::now());
                }
                if !spinner.turn() {
                    break;
                }
            }
        }
    }
}
