//! Callbacks as named fields, for programs that show or forward whatever comes.
//!
//! Each type of field describes itself here, so a new callback needs no code of its own for that.

use tidewarp_protocol::view::View;

use super::designator::Member;
use super::received::Contents;
use super::{
    AttributeHandle, FederateHandle, Interaction, InteractionClassHandle, MessageRetractionHandle, ObjectClassHandle,
    ObjectInstanceHandle, Order, Reflection, RestoreStatus, SaveStatus, Transportation, Value,
};
use crate::Time;

/// One field of a callback, as [`Federate::describe`](super::Federate::describe) gives it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Field {
    /// A time, in the federation's ticks.
    Time(Time),
    /// Anything else.
    Value(Value),
}

impl<T: Into<Value>> From<T> for Field {
    fn from(value: T) -> Self {
        Self::Value(value.into())
    }
}

/// Whoever knows what handles stand for. That is the federate, which this module cannot import without a circle.
pub(super) trait Names {
    fn view(&self) -> &View;

    /// It may have to ask the RTI.
    fn federate_name(&mut self, federate: FederateHandle) -> String;
}

pub(super) trait Describe {
    fn describe(&self, names: &mut dyn Names) -> Field;
}

macro_rules! describe {
    ($($($type:ty),+ => |$it:ident, $names:pat_param| $field:expr;)*) => {$($(
        impl Describe for $type {
            fn describe(&self, $names: &mut dyn Names) -> Field {
                let $it = self;
                $field.into()
            }
        }
    )+)*};
}

// A handle without a name is shown as its number.
describe! {
    Time => |it, _| Field::Time(*it);
    Option<Time> => |it, _| it.map_or(().into(), Field::Time);
    Vec<u8> => |it, _| &it[..];
    String, Vec<String> => |it, _| it.clone();
    MessageRetractionHandle => |it, _| it.to_string();
    Transportation => |it, _| transportation(*it);
    ObjectClassHandle, InteractionClassHandle, AttributeHandle => |it, names|
        names.view().fom().get(*it).map_or_else(|| it.to_string(), |item| item.name.clone());
    Vec<AttributeHandle> => |it, names| {
        let name = |handle: &AttributeHandle| names.view().fom().get(*handle).map(|item| item.name.clone());
        Vec::from_iter(it.iter().map(|handle| name(handle).unwrap_or_else(|| handle.to_string())))
    };
    ObjectInstanceHandle => |it, names|
        names.view().objects().recall(*it).map_or_else(|| it.to_string(), |object| object.name().to_string());
    FederateHandle => |it, names| names.federate_name(*it);
    Vec<FederateHandle> => |it, names| Vec::from_iter(it.iter().map(|federate| names.federate_name(*federate)));
    Vec<(FederateHandle, SaveStatus)>, Vec<(FederateHandle, RestoreStatus)> => |it, names|
        Value::record(it.iter().map(|(federate, status)| (names.federate_name(*federate), format!("{status:?}"))));
}

fn transportation(transportation: Transportation) -> &'static str {
    if transportation == Transportation::Reliable { "reliable" } else { "best_effort" }
}

impl Interaction {
    pub(super) fn fields(&self) -> Vec<(&'static str, Field)> {
        let mut fields = vec![("class", self.class_name().into())];
        self.contents.add_values("parameters", self.iter(), &mut fields);
        self.contents.add_origin(&mut fields);
        fields
    }
}

impl Reflection {
    pub(super) fn fields(&self) -> Vec<(&'static str, Field)> {
        let mut fields = vec![("object", self.object_name().into()), ("class", self.class_name().into())];
        self.contents.add_values("attributes", self.iter(), &mut fields);
        self.contents.add_origin(&mut fields);
        fields
    }
}

impl Contents {
    /// A value that does not fit its data type stays as bytes, so that one bad sender cannot end a recorder or a
    /// console.
    fn add_values<'a>(
        &self,
        field: &'static str,
        members: impl Iterator<Item = (impl Member, &'a [u8])>,
        fields: &mut Vec<(&'static str, Field)>,
    ) {
        let (mut values, mut undecoded) = (Vec::new(), Vec::new());
        for (member, bytes) in members {
            let name = member.describe(&self.fom).map_or("", |(name, _)| name);
            match self.fom.decode(member, bytes) {
                Ok(value) => values.push((name, value)),
                Err(error) => {
                    values.push((name, bytes.into()));
                    undecoded.push((name, error.to_string()));
                }
            }
        }
        fields.push((field, Value::record(values).into()));
        if !undecoded.is_empty() {
            fields.push(("undecoded", Value::record(undecoded).into()));
        }
    }

    fn add_origin(&self, fields: &mut Vec<(&'static str, Field)>) {
        fields.extend([
            ("time", self.origin.time.map_or(().into(), Field::Time)),
            ("order", if self.order == Order::Timestamp { "timestamp" } else { "receive" }.into()),
            ("sender", (*self.origin.sender).into()),
            ("transportation", transportation(self.origin.transportation).into()),
            ("tag", self.tag[..].into()),
        ]);
        fields.extend(self.origin.retraction().map(|handle| ("handle", handle.to_string().into())));
    }
}
