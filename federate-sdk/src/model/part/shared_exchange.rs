//! The exchange under a lock, and how a worker with nothing to do waits for it to change.
//!
//! No change is missed: a worker compares versions under the lock before it sleeps, and says there that it sleeps.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tidewarp_engine::internal::Exchange;
use tidewarp_rti::transport::Waker;

use super::client::Client;
use crate::model::error::RunError;

/// Waking a sleeping thread costs more than a worker's usual wait, so it first spins this long, yielding its core.
const SPIN: Duration = Duration::from_micros(200);
const LOOKS_PER_YIELD: u32 = 64;
/// How often a lock is tried before the thread sleeps on it. A visit takes well under a microsecond.
const LOCK_TRIES: u32 = 200;

struct Guarded {
    exchange: Exchange,
    /// Once set, every visit gives it.
    failure: Option<RunError>,
    /// Counted so that a change costs no system call while nobody sleeps.
    sleepers: u32,
    /// Whether the first worker sleeps on its socket.
    listening: bool,
}

pub(super) struct SharedExchange {
    guarded: Mutex<Guarded>,
    /// The exchange's version, readable without the lock. A failure makes it the largest.
    version: AtomicU64,
    changed: Condvar,
    waker: Option<Waker>,
    /// A sole worker waits only for the RTI, which takes too long to spin for.
    spins: bool,
}

impl SharedExchange {
    pub fn new(exchange: Exchange, workers: u32, waker: Option<Waker>) -> Self {
        let guarded = Mutex::new(Guarded { exchange, failure: None, sleepers: 0, listening: false });
        Self { guarded, version: AtomicU64::new(0), changed: Condvar::new(), waker, spins: workers > 1 }
    }

    fn lock(&self) -> MutexGuard<'_, Guarded> {
        for _ in 0..LOCK_TRIES {
            match self.guarded.try_lock() {
                Ok(guarded) => return guarded,
                Err(_) => std::hint::spin_loop(),
            }
        }
        self.guarded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Works on the exchange, wakes those who wait for a change, and returns the version afterwards.
    pub fn visit<T>(&self, visit: impl FnOnce(&mut Exchange) -> T) -> Result<(T, u64), RunError> {
        let mut guarded = self.lock();
        if let Some(failure) = &guarded.failure {
            return Err(failure.clone());
        }
        let before = guarded.exchange.version();
        let (result, version) = (visit(&mut guarded.exchange), guarded.exchange.version());
        if version != before {
            self.announce(guarded, version);
        }
        Ok((result, version))
    }

    /// Stops every worker. The first failure counts.
    pub fn fail(&self, failure: RunError) -> RunError {
        let mut guarded = self.lock();
        let first = guarded.failure.get_or_insert(failure).clone();
        self.announce(guarded, u64::MAX);
        first
    }

    /// Wakes those who wait, after letting go of the lock that they will want.
    fn announce(&self, mut guarded: MutexGuard<Guarded>, version: u64) {
        self.version.store(version, Ordering::Release);
        let (sleepers, listening) = (std::mem::take(&mut guarded.sleepers), std::mem::take(&mut guarded.listening));
        drop(guarded);
        if sleepers > 0 {
            self.changed.notify_all();
        }
        if let (true, Some(waker)) = (listening, &self.waker) {
            waker.wake();
        }
    }

    /// Waits until the exchange has moved on from `version`, something has come to `client`, or `patience` is over.
    pub fn wait(&self, version: u64, mut client: Option<&mut Client>, patience: Duration) -> Result<(), RunError> {
        let moved = || self.version.load(Ordering::Acquire) != version;
        let start = Instant::now();
        while self.spins && start.elapsed() < SPIN {
            for _ in 0..LOOKS_PER_YIELD {
                std::hint::spin_loop();
                if moved() {
                    return Ok(());
                }
            }
            if let Some(client) = &mut client
                && client.listen(Some(Duration::ZERO))?
            {
                return Ok(());
            }
            std::thread::yield_now();
        }
        let mut guarded = self.lock();
        match client {
            _ if moved() => {}
            Some(client) => {
                guarded.listening = true;
                drop(guarded);
                let heard = client.listen(Some(patience));
                self.lock().listening = false;
                heard?;
            }
            None => {
                guarded.sleepers += 1;
                drop(self.changed.wait_timeout(guarded, patience));
            }
        }
        Ok(())
    }
}
