//! The federate's end of a link.
//!
//! The calling thread does its own socket I/O, so a round trip passes through no other thread. While the caller is
//! busy elsewhere, the keeper thread sends what was left, takes in what comes, and keeps up heartbeats. Both work on one
//! `State` under a lock, which the caller holds for as long as it is inside a call.

mod bell;
mod dial;
mod interrupt;
mod keeper;
mod state;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tidewarp_protocol::link::WINDOW;

use crate::endpoint::Endpoint;
use crate::error::LinkError;
use crate::fork::Birth;
use crate::options::ConnectOptions;
use crate::spin::Spinner;
use bell::Bells;
pub use interrupt::interrupt_waits_with;
use state::{BATCH, State};

/// Federates are often started together with their RTI, which may come up after them.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// After this long, people are told what the federate is waiting for.
const NOTICE: Duration = Duration::from_secs(2);
/// A sender waits while this much is held up by credit.
const MAX_BACKLOG: u64 = WINDOW / 4;
/// How much a waiting sender takes in, so that two federates which only send cannot block each other.
const MAX_UNREAD: u64 = 256 << 20;
/// How long dropping a connection waits for its last frames to be acknowledged.
const LINGER: Duration = Duration::from_secs(5);

/// A blocking, reliable link to an RTI. It needs no async runtime, and does not mind being inside one.
///
/// After a [fatal](LinkError::is_fatal) error every call returns that error again, though `receive` first hands out
/// the frames that had arrived. In a forked child every call fails, and dropping it does nothing.
pub struct Connection {
    shared: Shared,
    endpoint: Endpoint,
    spinner: Spinner,
}

/// What the caller shares with the keeper. It lies apart from the spinner, which changes while the state is locked.
struct Shared {
    state: Arc<Mutex<State>>,
    bells: Arc<Bells>,
    birth: Birth,
}

/// Interrupts [`Connection::receive`] from another thread.
#[derive(Debug, Clone)]
pub struct Waker(Arc<Bells>);

impl Waker {
    /// Makes the present or the next `receive` that would wait return `None`.
    pub fn wake(&self) {
        self.0.caller.wake();
    }
}

impl Connection {
    /// Connects, and tries again and again until the connect timeout.
    ///
    /// # Errors
    /// If an option cannot be used, no RTI answers in time, or the RTI refuses.
    pub fn open(options: &ConnectOptions) -> Result<Self, LinkError> {
        let patience = options.connect_timeout.unwrap_or(CONNECT_TIMEOUT);
        let out_of_means = |error| LinkError::Refused {
            endpoint: options.endpoint(),
            reason: format!("this process is out of threads or file descriptors: {error}"),
        };
        let bells = Arc::new(Bells::new().map_err(out_of_means)?);
        let state = Arc::new(Mutex::new(State::new(options, patience, bells.clone())?));
        keeper::start(state.clone(), bells.clone()).map_err(out_of_means)?;
        let shared = Shared { state, bells, birth: Birth::here() };
        let connection = Self { shared, endpoint: options.endpoint(), spinner: Spinner::new() };
        let mut state = connection.shared.lock();
        let start = Instant::now();
        let mut notice = Some(start + NOTICE).filter(|_| patience > 2 * NOTICE);
        loop {
            state.pump();
            // Before the check for a failure: what the RTI said right after its welcome is for the first call to find.
            if state.is_open() {
                break;
            }
            state.check()?;
            if notice.take_if(|notice| Instant::now() >= *notice).is_some() {
                tracing::warn!("waiting up to {patience:?} for an RTI at {}", connection.endpoint());
            }
            state = connection.shared.block(state, start);
        }
        drop(state);
        Ok(connection)
    }

    /// Where the RTI is.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Checks that this is the process which opened it.
    ///
    /// # Errors
    /// In a forked child.
    #[inline]
    pub fn check_own(&self) -> Result<(), LinkError> {
        self.shared.check_own()
    }

    /// A handle that interrupts [`receive`](Self::receive).
    pub fn waker(&self) -> Waker {
        Waker(self.shared.bells.clone())
    }

    /// Lets `write` append whole messages to the open frame. That frame leaves when it is full, before this end waits,
    /// and otherwise within 2 to 32 milliseconds. The call waits only if the link is out of credit.
    ///
    /// # Errors
    /// If the messages are too long for a frame, or the link is congested or gone.
    pub fn queue(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<(), LinkError> {
        self.shared.with_room()?.append(write, BATCH)
    }

    /// As [`queue`](Self::queue) and then [`flush`](Self::flush), but without rousing the keeper thread in between.
    ///
    /// # Errors
    /// Those of [`queue`](Self::queue).
    pub fn send_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<(), LinkError> {
        self.shared.with_room()?.append(write, 0)
    }

    /// Sends what was queued.
    ///
    /// # Errors
    /// If the link is gone.
    pub fn flush(&mut self) -> Result<(), LinkError> {
        self.shared.enter()?.flush()
    }

    /// The next frame, or `None` after `timeout` or a [wake](Waker::wake). A zero timeout costs one system call.
    ///
    /// # Errors
    /// If the link is gone.
    pub fn receive(&mut self, timeout: Option<Duration>) -> Result<Option<Bytes>, LinkError> {
        let shared = &self.shared;
        let mut state = shared.enter()?;
        if let Some(frame) = state.take() {
            return Ok(Some(frame));
        }
        let start = Instant::now();
        let deadline = timeout.and_then(|timeout| start.checked_add(timeout));
        // The frames that have arrived come before a failure, and a spin comes before any sleep.
        let mut waiting = false;
        let frame = loop {
            state.pump();
            if let Some(frame) = state.take() {
                break Some(frame);
            }
            state.check()?;
            if timeout == Some(Duration::ZERO)
                || deadline.is_some_and(|at| state.now >= at)
                || shared.bells.caller.woken()
            {
                break None;
            }
            if !std::mem::replace(&mut waiting, true) {
                self.spinner.begin(state.now);
            }
            match deadline {
                _ if self.spinner.turn() => {}
                Some(_) => state.wait(deadline),
                None => state = shared.block(state, start),
            }
        };
        state.hand_over();
        Ok(frame)
    }

    /// Ends the link, once the RTI has acknowledged all that was sent. Frames that still arrive are dropped.
    ///
    /// # Errors
    /// If the link went before that, so that the last frames may not have arrived.
    pub fn close(self) -> Result<(), LinkError> {
        self.shared.enter()?.close(None)
    }
}

impl Shared {
    /// A caller's panic inside `queue` must not keep the connection from closing.
    #[inline]
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One turn of a wait that has no deadline, and began at `since`.
    fn block<'a>(&'a self, state: MutexGuard<'a, State>, since: Instant) -> MutexGuard<'a, State> {
        state.wait(None);
        let Some(is_interrupted) = interrupt::check_due(since) else { return state };
        // The answer may take long, and meanwhile the keeper must keep the link alive.
        drop(state);
        let interrupted = is_interrupted();
        let mut state = self.lock();
        if interrupted {
            state.abandon();
        }
        state
    }

    #[inline]
    fn check_own(&self) -> Result<(), LinkError> {
        if self.birth.is_inherited() { Err(LinkError::Inherited) } else { Ok(()) }
    }

    /// Locks the state for a call. In a forked child, the lock may be held by a thread that is not there.
    #[inline]
    fn enter(&self) -> Result<MutexGuard<'_, State>, LinkError> {
        self.check_own().map(|()| self.lock())
    }

    /// Locks the state, once the link can take another frame.
    #[inline]
    fn with_room(&self) -> Result<MutexGuard<'_, State>, LinkError> {
        let state = self.enter()?;
        // A frame is open only after room was found for it.
        if !state.has_open_frame() || state.has_failed() { self.find_room(state) } else { Ok(state) }
    }

    /// Waits until little enough is held up by credit, and until a process that was suspended knows that its link still
    /// holds.
    fn find_room<'a>(&'a self, mut state: MutexGuard<'a, State>) -> Result<MutexGuard<'a, State>, LinkError> {
        let (mut blocked_since, mut full_since) = (None, None);
        if state.is_overdue() {
            state.pump();
        }
        while state.link.backlog() >= MAX_BACKLOG || state.doubtful {
            state.check()?;
            // Credit is granted as if all had been read. The receiver that holds this sender back may itself be waiting
            // to send here.
            if state.unread < MAX_UNREAD {
                state.link.grant(0);
            } else if full_since.get_or_insert(state.now).elapsed() >= state.link.liveness() {
                return Err(LinkError::Congested { unread: state.unread });
            }
            state.transmit();
            state = self.block(state, *blocked_since.get_or_insert_with(Instant::now));
            state.pump();
        }
        state.check()?;
        Ok(state)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let Ok(mut state) = self.shared.enter() else { return };
        // If this fails, the RTI names the federate as lost.
        let _ = state.close(Some(Instant::now() + LINGER));
        drop(state);
        self.shared.bells.stop();
    }
}

impl std::fmt::Debug for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Connection").field("endpoint", self.endpoint()).finish_non_exhaustive()
    }
}
