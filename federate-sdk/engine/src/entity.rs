//! What a modeller implements.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::rollback::Journals;
use crate::{Context, Findings};

/// A passive part of a model, which handles events of type `E`. `P` is the model's read-only parameters.
///
/// Everything that a handler changes must live in the entity, and everything else that it does must go through the
/// [`Context`]: an optimistic protocol may undo the event and run it again. `--check` finds a handler that breaks
/// this rule. Keep maps and sets ordered (`BTreeMap`), since the order of a `HashMap` differs between processes.
#[allow(unused_variables, reason = "the names document the default methods")]
pub trait Entity<E, P = ()>: Serialize + DeserializeOwned + Send + 'static {
    /// Runs once, at time 0, before any event; not after a restore. For a created entity it runs at the creation.
    fn init(&mut self, cx: &mut Context<E, P>) {}

    /// Handles one event.
    fn handle(&mut self, event: &E, cx: &mut Context<E, P>);

    /// Handles all of the entity's events with one time and microstep, in event order. It is called in place of
    /// [`Entity::handle`] for a group that asks with [`Group::simultaneous`](crate::Group::simultaneous).
    fn handle_set(&mut self, events: &[E], cx: &mut Context<E, P>) {
        for event in events {
            self.handle(event, cx);
        }
    }

    /// Lazy re-evaluation: true promises that `event` neither reads nor overwrites anything that `straggler`
    /// changes. If every event that a straggler overtook says so, they are rolled forward without running again.
    ///
    /// As in SPEEDES, it is part of `--cancellation lazy`, so a run without that option tests the promise. It applies
    /// to incremental saving, and to a copy per event where the straggler leaves the state as it was. The engine
    /// itself checks the random stream.
    fn unaffected(event: &E, straggler: &E) -> bool {
        false
    }

    /// Runs on the committed state when the run ends, and adds to the model's results. For an entity that retires it
    /// runs on its last state, and like a handler may be undone and run again.
    fn terminate(&mut self, findings: &mut Findings<P>) {}

    /// The entity's share of the run's digest. By default a hash of its number, state and random stream.
    fn digest(&self) -> Option<u64> {
        None
    }
}

/// An entity that is restored by reverse computation; see [`Group::reversible`](crate::Group::reversible).
pub trait Reversible<E, P = ()>: Entity<E, P> + Clone {
    /// Takes back what [`Entity::handle`] did to the state. `note` is what the handler gave to [`Context::note`], or
    /// 0. The engine takes back messages, output and random draws.
    fn undo(&mut self, event: &E, note: u64, params: &P);
}

/// An entity whose changing state is all in [`rollback`](crate::rollback) containers; see
/// [`Group::incremental`](crate::Group::incremental).
pub trait Incremental {
    /// Adds each container to `journals`, the same ones every time.
    fn journals(&mut self, journals: &mut Journals);
}
