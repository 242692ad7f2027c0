//! What entities tell other federates. The engine knows no FOM, so values go by name and the SDK encodes them.

use serde::{Deserialize, Serialize};
use tidewarp_fom::Value;
use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{Tag, Time};

use crate::EntityId;

/// What an entity tells other federates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Export<V = Value> {
    /// Its timestamp.
    pub time: Time,
    /// Its sender, and its place among equal timestamps.
    pub rank: Rank,
    /// What it is.
    pub subject: Subject,
    /// A record of the FOM's members by name. A state or a module's message has no class there, and is a text of JSON.
    pub values: V,
}

/// What an [`Export`] is.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Subject {
    /// An interaction of this class.
    Interaction(String),
    /// New attribute values of the entity's object instance.
    Attributes,
    /// A message for the external module of this name.
    Module(String),
    /// The entity's state, in answer to a query. It has no timestamp order.
    State {
        /// Whether the query named the time.
        timed: bool,
    },
}

impl Export {
    /// The answer to a query: the state of `entity` at `tag`, as JSON.
    pub(crate) fn state(entity: EntityId, tag: Tag, timed: bool, json: String) -> Self {
        let rank = Rank { entity, sent: tag, nth: 0 };
        Self { time: tag.time, rank, subject: Subject::State { timed }, values: json.into() }
    }

    /// Whether it goes in timestamp order, and so counts in its sender's promise.
    pub fn is_ordered(&self) -> bool {
        !matches!(self.subject, Subject::State { .. })
    }

    /// Roughly, the bytes of memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + weight(&self.values)
    }

    /// As a save holds it: with all values as JSON.
    pub(crate) fn to_saved(&self) -> Export<String> {
        let values = match &self.values {
            Value::Text(json) if self.subject.is_json() => json.clone(),
            members => members.to_string(),
        };
        Export { time: self.time, rank: self.rank, subject: self.subject.clone(), values }
    }

    /// Values that cannot be read stay a text, which is refused when it is to be sent.
    pub(crate) fn from_saved(saved: &Export<String>) -> Self {
        let values = match serde_json::from_str(&saved.values) {
            Ok(members) if !saved.subject.is_json() => members,
            _ => Value::from(&saved.values),
        };
        Self { time: saved.time, rank: saved.rank, subject: saved.subject.clone(), values }
    }
}

impl Subject {
    pub(crate) fn is_json(&self) -> bool {
        matches!(self, Self::Module(_) | Self::State { .. })
    }
}

fn weight(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::Array(elements) => elements.iter().map(weight).sum(),
            Value::Record(fields) => fields.iter().map(|(name, field)| name.len() + weight(field)).sum(),
            plain => plain.as_bytes().map_or(0, <[u8]>::len),
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_save_holds_the_values_of_an_export_as_json() {
        let json = r#"{"Fuel":0.1,"Name":"Tern"}"#;
        let members = Value::record([("Fuel", Value::Float(0.1)), ("Name", "Tern".into())]);
        for (subject, values) in [(Subject::Attributes, members), (Subject::Module("tower".into()), json.into())] {
            let export = Export { time: Time::ZERO, rank: Rank::default(), subject, values };
            assert_eq!(export.to_saved().values, json);
            assert_eq!(Export::from_saved(&export.to_saved()), export);
        }
    }
}
