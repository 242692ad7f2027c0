//! Lets an interpreter end a wait that has no deadline: for an RTI, for an answer, or for credit.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// A shorter wait is left to end by itself, since an interruption costs the link.
const STUCK_AFTER: Duration = Duration::from_millis(100);

static IS_INTERRUPTED: OnceLock<fn() -> bool> = OnceLock::new();

/// Has every such wait in this process ask `is_interrupted` a few times a second, on the waiting thread.
///
/// If it says yes the link ends, because a call that is on its way cannot be taken back.
pub fn interrupt_waits_with(is_interrupted: fn() -> bool) {
    IS_INTERRUPTED.get_or_init(|| is_interrupted);
}

/// The question to ask in a wait that began at `since`, if there is one and it is due.
pub(super) fn check_due(since: Instant) -> Option<fn() -> bool> {
    IS_INTERRUPTED.get().copied().filter(|_| since.elapsed() >= STUCK_AFTER)
}
