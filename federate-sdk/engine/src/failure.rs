//! Why a run stops, and the catching of a handler's panic.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use tidewarp_protocol::Time;

use crate::EntityId;

/// What stops an engine.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// A handler failed on the committed path.
    #[error("entity {entity} failed at time {time} on event {event}: {reason}")]
    Event {
        /// Whose handler it was.
        entity: EntityId,
        /// The event's time.
        time: Time,
        /// The event as JSON, or the hook's name.
        event: String,
        /// What the handler or the engine said.
        reason: String,
    },
    /// The model, its options or its save cannot run.
    #[error("{0}")]
    Model(String),
}

impl Failure {
    /// A failure in the step of an entity's life that has this `name`, and no event.
    pub(crate) fn in_hook(name: &str, entity: EntityId, time: Time, reason: String) -> Self {
        Self::Event { entity, time, event: format!("`{name}`"), reason }
    }
}

thread_local! {
    /// Whether this thread is inside [`catch`].
    static IN_HANDLER: Cell<bool> = const { Cell::new(false) };
    /// Where its latest silent panic was, which only the hook is told.
    static LOCATION: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Makes panics inside [`catch`] silent: most are undone, and the others are reported with their event.
pub(crate) fn silence_handler_panics() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| match IN_HANDLER.get() {
            true => LOCATION.set(info.location().map(ToString::to_string)),
            false => previous(info),
        }));
    });
}

/// Runs a model's code, and turns its panic into a reason.
#[inline(always)]
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    IN_HANDLER.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IN_HANDLER.set(false);
    outcome.map_err(explain)
}

#[cold]
fn explain(payload: Box<dyn std::any::Any + Send>) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    let place = LOCATION.take().map(|location| format!(" at {location}")).unwrap_or_default();
    format!("it panicked{place}: {}", text.unwrap_or("no message"))
}
