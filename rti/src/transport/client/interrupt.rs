//! Lets an interpreter end a wait that has no deadline: for an RTI, for an answer, or for credit.

use std::sync::{MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use super::keeper::Shared;
use super::lock;
use super::state::State;

/// A shorter wait is left to end by itself, since an interruption costs the link.
const STUCK_AFTER: Duration = Duration::from_millis(100);

static IS_INTERRUPTED: OnceLock<fn() -> bool> = OnceLock::new();

/// Has every such wait in this process ask `is_interrupted` a few times a second, on the waiting thread.
///
/// If it says yes the link ends, because a call that is on its way cannot be taken back.
pub fn interrupt_waits_with(is_interrupted: fn() -> bool) {
    IS_INTERRUPTED.get_or_init(|| is_interrupted);
}

impl Shared {
    /// One turn of a wait that began at `since`.
    pub(super) fn block<'a>(&'a self, state: MutexGuard<'a, State>, since: Instant) -> MutexGuard<'a, State> {
        state.wait(self, None);
        let Some(is_interrupted) = IS_INTERRUPTED.get().filter(|_| since.elapsed() >= STUCK_AFTER) else {
            return state;
        };
        // The answer may take long, and meanwhile the keeper must keep the link alive.
        drop(state);
        let interrupted = is_interrupted();
        let mut state = lock(&self.state);
        if interrupted {
            state.abandon();
        }
        state
    }
}
