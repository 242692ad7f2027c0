//! What `--check` sees of an entity and its latest event: as bytes to compare, and as JSON to show.

use serde_json::value::RawValue;

use crate::context::{Cursor, Deferred};
use crate::erased::{AnyEvent, pack_all};
use crate::event::{Message, describe};

/// Enough characters of a value to recognise it.
const EXCERPT: usize = 300;

pub(super) struct Observation {
    state: Vec<u8>,
    state_shown: String,
    effects: Vec<u8>,
    effects_shown: String,
}

impl Observation {
    pub fn new(
        state: Vec<u8>,
        state_shown: String,
        cursor: Cursor,
        messages: &[Message<&dyn AnyEvent>],
        deferred: Option<&Deferred>,
    ) -> Result<Self, String> {
        let deferred = deferred.map(|deferred| (&deferred.output, &deferred.exports));
        let mut effects = pack_all(messages)?;
        rmp_serde::encode::write(&mut effects, &(deferred, cursor)).map_err(|error| error.to_string())?;
        let mut sent = Vec::new();
        for message in messages {
            let event = message.event.and_then(|event| RawValue::from_string(event.json()).ok());
            sent.push((message.to, message.key.time.to_string(), event));
        }
        let effects_shown = deferred.map_or_else(|| describe(&sent), |deferred| describe(&(&sent, deferred)));
        Ok(Self { state, state_shown: excerpt(state_shown), effects, effects_shown: excerpt(effects_shown) })
    }

    /// How the state after an undo differs from this one before the event, with the remedy.
    pub fn not_restored_in(&self, undone: &Self) -> Option<String> {
        let (was, is) = (&self.state_shown, &undone.state_shown);
        let remedy = "mend the undo handler, or keep all that changes in state that is saved";
        (undone.state != self.state).then(|| format!("undoing it left the state {is}, not {was}; {remedy}"))
    }

    /// How the `second` run of an event differs from this first one, with the remedy.
    pub fn not_repeated_in(&self, second: &Self) -> Option<String> {
        let difference = if self.state != second.state {
            format!("left the state {} at first, then {}", self.state_shown, second.state_shown)
        } else if self.effects != second.effects {
            format!("sent {} at first, then {}", self.effects_shown, second.effects_shown)
        } else {
            return None;
        };
        let remedy =
            "a handler may depend only on its entity, its event and its context, so move outside state into the entity";
        Some(format!("run twice from the same state, it {difference}; {remedy}"))
    }
}

fn excerpt(mut text: String) -> String {
    if let Some((cut, _)) = text.char_indices().nth(EXCERPT) {
        text.replace_range(cut.., "...");
    }
    text
}
