//! What entities tell other federates. The engine knows no FOM, so values go by name and the SDK encodes them.

use serde::{Deserialize, Serialize};
use tidewarp_fom::Value;
use tidewarp_protocol::part::{Kind, Rank};
use tidewarp_protocol::{Tag, Time};

use crate::EntityId;
use crate::event::same;

/// What an entity tells other federates.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Export {
    /// Its timestamp.
    pub time: Time,
    /// Its sender, and its place among equal timestamps.
    pub rank: Rank,
    /// What it is.
    pub subject: Subject,
    /// A record of the FOM's members by name. A state or a module's message has no class there, and is a text of JSON.
    pub values: Value,
    /// Whether it stands, is tentative, or withdraws the tentative one of its rank and has no values. A tentative one
    /// gets no further word if it stands: it is final once its part's GVT has passed `rank.sent`.
    #[serde(skip)]
    pub kind: Kind,
}

/// An [`Export`] as a save holds it: with all values as JSON.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct SavedExport {
    time: Time,
    pub rank: Rank,
    pub subject: Subject,
    values: String,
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
    /// The entity of its rank has been created. It has no values.
    Created,
    /// That entity has retired. It has no values.
    Retired,
}

impl Export {
    /// One that has yet to leave.
    pub(crate) fn new(time: Time, rank: Rank, subject: Subject, values: Value) -> Self {
        Self { time, rank, subject, values, kind: Kind::Final }
    }

    /// The answer to a query: the state of `entity` at `tag`, as JSON.
    pub(crate) fn state(entity: EntityId, tag: Tag, timed: bool, json: String) -> Self {
        let rank = Rank { entity, sent: tag, nth: 0 };
        Self::new(tag.time, rank, Subject::State { timed }, json.into())
    }

    /// Whether it goes in timestamp order, and so counts in its sender's promise.
    pub fn is_ordered(&self) -> bool {
        !matches!(self.subject, Subject::State { .. })
    }

    /// Within the engine, whether it has been sent as tentative.
    pub(crate) fn has_left(&self) -> bool {
        self.kind == Kind::Speculative
    }

    /// Whether receivers could not tell it from `other`, which has its rank. As floats, 0 and -0 would be equal.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        (self.time, &self.subject) == (other.time, &other.subject) && same(&self.values, &other.values)
    }

    /// Roughly, the bytes of memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + weight(&self.values)
    }

    pub(crate) fn to_saved(&self) -> SavedExport {
        let values = match &self.values {
            Value::Text(json) if self.subject.is_json() => json.clone(),
            members => members.to_string(),
        };
        SavedExport { time: self.time, rank: self.rank, subject: self.subject.clone(), values }
    }

    /// Values that cannot be read stay a text, which is refused when it is to be sent.
    pub(crate) fn from_saved(saved: &SavedExport) -> Self {
        let values = match serde_json::from_str(&saved.values) {
            Ok(members) if !saved.subject.is_json() => members,
            _ => Value::from(&saved.values),
        };
        Self::new(saved.time, saved.rank, saved.subject.clone(), values)
    }
}

impl Subject {
    /// A module and a probe never speculate, so nothing would be gained by sending them anything early.
    pub(crate) fn may_be_tentative(&self) -> bool {
        !self.is_json()
    }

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
            let export = Export::new(Time::ZERO, Rank::default(), subject, values);
            assert_eq!(export.to_saved().values, json);
            assert_eq!(Export::from_saved(&export.to_saved()), export);
        }
    }
}
