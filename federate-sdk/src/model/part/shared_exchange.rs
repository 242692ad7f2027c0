//! The exchange under a lock, and how a worker with nothing to do waits for it to change.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tidewarp_engine::Event;
use tidewarp_engine::internal::Exchange;
use tidewarp_rti::transport::Waker;

use super::client::Client;
use crate::model::error::RunError;

/// Waking a sleeping thread costs more than a worker's usual wait, so it first spins this long, yielding its core.
const SPIN: Duration = Duration::from_micros(200);
/// How often a lock is tried before the thread sleeps on it. A visit takes well under a microsecond.
const LOCK_TRIES: u32 = 200;

struct Guarded<E> {
    exchange: Exchange<E>,
    failure: Option<RunError>,
    sleepers: u32,
    /// Whether the first worker sleeps on its socket.
    listening: bool,
}

pub(super) struct SharedExchange<E> {
    guarded: Mutex<Guarded<E>>,
    /// The exchange's version, readable without the lock. A failure makes it the largest.
    version: AtomicU64,
    changed: Condvar,
    waker: Option<Waker>,
    spins: bool,
}

impl<E: Event> SharedExchange<E> {
    pub fn new(exchange: Exchange<E>, workers: u32, waker: Option<Waker>) -> Self {
        let guarded = Mutex::new(Guarded { exchange, failure: None, sleepers: 0, listening: false });
        Self { guarded, version: AtomicU64::new(0), changed: Condvar::new(), waker, spins: workers > 1 }
    }

    fn lock(&self) -> MutexGuard<'_, Guarded<E>> {
        let tried = (0..LOCK_TRIES).find_map(|_| self.guarded.try_lock().inspect_err(|_| std::hint::spin_loop()).ok());
        tried.unwrap_or_else(|| self.guarded.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Works on the exchange, wakes those who wait for a change, and returns the version afterwards.
    pub fn visit<T>(&self, visit: impl FnOnce(&mut Exchange<E>) -> T) -> Result<(T, u64), RunError> {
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

    fn announce(&self, mut guarded: MutexGuard<Guarded<E>>, version: u64) {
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
    pub fn wait(&self, version: u64, mut client: Option<&mut Client<E>>, patience: Duration) -> Result<(), RunError> {
        let moved = || self.version.load(Ordering::Acquire) != version;
        let start = Instant::now();
        while self.spins && start.elapsed() < SPIN {
            if (0..64).any(|_| (std::hint::spin_loop(), moved()).1) {
                return Ok(());
            }
            if client.as_mut().map(|client| client.listen(Some(Duration::ZERO))).transpose()? == Some(true) {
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
