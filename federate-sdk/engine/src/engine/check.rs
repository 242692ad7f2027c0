//! `--check`: each event is run, undone and run again. The undo must restore the state, and the two runs must agree.

use serde_json::value::RawValue;

use super::pending::Node;
use super::roster::Roster;
use crate::effects::{Cursor, Deferred, Effects, Outcome};
use crate::erased::{AnyEvent, pack_all};
use crate::event::{Message, describe};
use crate::results::Counts;
use crate::state::Input;
use crate::{Event, Failure};

/// Enough characters of a value to recognise it.
const EXCERPT: usize = 300;

/// Runs a safe event, after a rehearsal if it calls a handler that may be rolled back.
#[inline(never)]
pub(super) fn perform<E: Event, P>(
    node: &Node<E>,
    roster: &mut Roster<E, P>,
    effects: &mut Effects<E>,
    counts: &mut Counts,
) -> Result<Outcome, Failure> {
    let entity = roster.home_of(node.to);
    let first = if roster.calls_undoable_handler(node) { Some(rehearse(entity, node, roster, counts)?) } else { None };
    let (outcome, _) = roster.perform::<false>(entity, node, false, effects, counts);
    // A failure says more than the difference that it makes.
    if let Some(first) = first.filter(|_| !effects.failed()) {
        let second = observe(node, roster, effects)?;
        first.is_repeated_in(&second).map_err(|what| roster.failure(node, unsafe_to_roll_back(what, counts)))?;
    }
    Ok(outcome)
}

/// Runs an event as if on speculation and undoes it. Returns what the real run must repeat.
fn rehearse<E: Event, P>(
    entity: u32,
    node: &Node<E>,
    roster: &mut Roster<E, P>,
    counts: &mut Counts,
) -> Result<Observation, Failure> {
    let (cursor, mut effects) = (roster[entity].cursor, Effects::default());
    let before = observe(node, roster, &effects)?;
    let (outcome, saved) = roster.perform::<true>(entity, node, false, &mut effects, counts);
    if outcome == Outcome::Failed {
        return Err(roster.failure(node, effects.defer().failure.take().unwrap_or_default()));
    }
    let first = observe(node, roster, &effects)?;
    roster.undo(entity, saved);
    roster.settle(entity);
    roster.set_cursor(entity, cursor);

    match roster.input(node) {
        Input::One(_) => counts.count_rollback(1),
        // The events of a set count when they are gathered, which is not repeated.
        Input::Set(events) => {
            counts.processed += events.len() as u64;
            counts.count_rollback(events.len() as u64);
        }
    }
    let undone = observe(node, roster, &effects)?;
    before.is_restored_in(&undone).map_err(|what| roster.failure(node, unsafe_to_roll_back(what, counts)))?;
    Ok(first)
}

fn unsafe_to_roll_back(what: String, counts: &Counts) -> String {
    format!("it is not safe to roll back (forced rollbacks so far: {}): {what}", counts.rollbacks)
}

fn observe<E: Event, P>(
    node: &Node<E>,
    roster: &mut Roster<E, P>,
    effects: &Effects<E>,
) -> Result<Observation, Failure> {
    let state = roster.encode(node.to).map_err(|reason| roster.failure(node, reason))?;
    let state = Evidence::new(state, roster.describe(node.to));
    let mut messages = Vec::new();
    for message in &effects.messages {
        messages.push(message.with(message.event.as_ref().map(|event| event as &dyn AnyEvent)));
    }
    let effects = Evidence::of_effects(&messages, effects.deferred.as_deref(), roster[roster.home_of(node.to)].cursor)
        .map_err(|error| roster.failure(node, format!("its events cannot be serialized: {error}")))?;
    Ok(Observation { state, effects })
}

/// An entity and what its latest event did.
struct Observation {
    state: Evidence,
    effects: Evidence,
}

/// A value as bytes to compare, since models need not implement `PartialEq`, and as JSON to show.
struct Evidence {
    bytes: Vec<u8>,
    shown: String,
}

impl Evidence {
    fn new(bytes: Vec<u8>, mut shown: String) -> Self {
        if let Some((cut, _)) = shown.char_indices().nth(EXCERPT) {
            shown.replace_range(cut.., "...");
        }
        Self { bytes, shown }
    }

    /// The cursor is compared too, which finds a different number of random draws.
    fn of_effects(
        messages: &[Message<&dyn AnyEvent>],
        deferred: Option<&Deferred>,
        cursor: Cursor,
    ) -> Result<Self, String> {
        let deferred = deferred.map(|deferred| (&deferred.output, &deferred.exports));
        let mut bytes = pack_all(messages)?;
        rmp_serde::encode::write(&mut bytes, &(deferred, cursor)).map_err(|error| error.to_string())?;
        let mut sent = Vec::new();
        for message in messages {
            let event = message.event.and_then(|event| RawValue::from_string(event.json()).ok());
            sent.push((message.to, message.key.time.to_string(), event));
        }
        Ok(Self::new(bytes, deferred.map_or_else(|| describe(&sent), |deferred| describe(&(&sent, deferred)))))
    }
}

impl Observation {
    /// The error says how the state after an undo differs from this one before the event, with the remedy.
    fn is_restored_in(&self, undone: &Self) -> Result<(), String> {
        if undone.state.bytes == self.state.bytes {
            return Ok(());
        }
        let remedy = "mend the undo handler, or keep all that changes in state that is saved";
        Err(format!("undoing it left the state {}, not {}; {remedy}", undone.state.shown, self.state.shown))
    }

    /// The error says how the `second` run of an event differs from this first one, with the remedy.
    fn is_repeated_in(&self, second: &Self) -> Result<(), String> {
        let difference = if self.state.bytes != second.state.bytes {
            format!("left the state {} at first, then {}", self.state.shown, second.state.shown)
        } else if self.effects.bytes != second.effects.bytes {
            format!("sent {} at first, then {}", self.effects.shown, second.effects.shown)
        } else {
            return Ok(());
        };
        let remedy =
            "a handler may depend only on its entity, its event and its context, so move outside state into the entity";
        Err(format!("run twice from the same state, it {difference}; {remedy}"))
    }
}
