//! The thread that looks after a link while its caller is busy. It never waits for the link's lock.
//!
//! It has two gaits. While the caller keeps leaving an open frame behind, it naps and looks again without being rung,
//! so that queueing a message costs the caller no system call. Otherwise it sleeps until a heartbeat is due, its bell
//! rings, or a socket on which progress hangs is ready.

use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use super::bell::{Bells, Watch};
use super::state::State;

/// How often the keeper looks while there is work that a caller may leave behind.
const BRISK: Duration = Duration::from_millis(2);
/// It looks this seldom while it keeps finding that the caller has done the work itself.
const RELAXED: Duration = Duration::from_millis(32);
/// The longest sleep while the caller stays inside one call.
const IDLE: Duration = Duration::from_millis(100);

/// Starts the keeper. It runs until the link fails or its bells are stopped.
pub(super) fn start(state: Arc<Mutex<State>>, bells: Arc<Bells>) -> io::Result<()> {
    std::thread::Builder::new().name("tidewarp-link".into()).spawn(move || keep(&state, &bells))?;
    Ok(())
}

fn keep(state: &Mutex<State>, bells: &Bells) {
    let (mut pause, mut grace) = (BRISK, BRISK);
    let mut watched: Option<Watch> = None;
    loop {
        bells.brisk.store(false, SeqCst);
        if bells.left.swap(false, SeqCst) {
            bells.brisk.store(true, SeqCst);
            // The caller gets this long to fill the frame, or to send it itself.
            std::thread::sleep(grace);
            grace = (2 * grace).min(RELAXED);
        } else {
            bells.keeper.wait(watched.as_ref(), pause);
            // Work that was just left gets its grace first.
            if bells.left.load(SeqCst) {
                continue;
            }
        }
        // A socket that the caller has cut must not be kept open from here.
        watched = None;
        if bells.stopped.load(SeqCst) {
            return;
        }
        match state.try_lock() {
            Ok(mut state) => {
                // The caller did not see to it, so the next frame should not wait that long.
                if state.has_open_frame() || state.stuck().is_some() {
                    grace = BRISK;
                }
                state.pump();
                if state.check().is_err() {
                    return;
                }
                pause = state.pause();
                watched = state.stuck();
            }
            // The caller is inside a call. If that is a `queue`, nothing else will send its frame.
            Err(TryLockError::WouldBlock) if bells.brisk.load(SeqCst) => pause = grace,
            // Otherwise it waits there, and looks after the link itself.
            Err(TryLockError::WouldBlock) => pause = (2 * pause).min(IDLE),
            Err(TryLockError::Poisoned(_)) => return,
        }
    }
}
