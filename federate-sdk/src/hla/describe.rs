//! Callbacks as named fields, for programs that show or forward whatever comes.
//!
//! Each type of field describes itself here, so a new callback needs no code of its own for that.

use std::fmt::Debug;

use tidewarp_fom::Fom;

use super::designator::Member;
use super::received::Contents;
use super::{
    AttributeHandle, FederateHandle, Interaction, InteractionClassHandle, MessageRetractionHandle, ObjectClassHandle,
    ObjectInstanceHandle, Order, Reflection, Transportation, Value,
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

/// Whoever knows what handles stand for.
pub(super) trait Names {
    fn fom(&self) -> &Fom;
    fn object_name(&self, object: ObjectInstanceHandle) -> Option<&str>;
    fn federate_name(&mut self, federate: FederateHandle) -> Option<String>;
}

pub(super) trait Describe {
    fn describe(&self, names: &mut dyn Names) -> Field;
}

impl Describe for Time {
    fn describe(&self, _: &mut dyn Names) -> Field {
        Field::Time(*self)
    }
}

impl Describe for Option<Time> {
    fn describe(&self, _: &mut dyn Names) -> Field {
        self.map_or(().into(), Field::Time)
    }
}

impl Describe for Vec<u8> {
    fn describe(&self, _: &mut dyn Names) -> Field {
        self[..].into()
    }
}

impl<S: Debug> Describe for Vec<(FederateHandle, S)> {
    fn describe(&self, names: &mut dyn Names) -> Field {
        Value::record(self.iter().map(|(handle, status)| (handle.name(names), format!("{status:?}")))).into()
    }
}

/// What is shown as a text. A handle without a name is shown as its number.
trait Named {
    fn name(&self, names: &mut dyn Names) -> String;
}

impl<T: Named> Describe for T {
    fn describe(&self, names: &mut dyn Names) -> Field {
        self.name(names).into()
    }
}

impl<T: Named> Describe for Vec<T> {
    fn describe(&self, names: &mut dyn Names) -> Field {
        self.iter().map(|item| item.name(names)).collect::<Vec<_>>().into()
    }
}

macro_rules! named {
    ($($($type:ty),+ => |$it:ident, $names:pat_param| $name:expr;)*) => {$($(
        impl Named for $type {
            fn name(&self, $names: &mut dyn Names) -> String {
                let $it = self;
                $name
            }
        }
    )+)*};
}
named! {
    String, MessageRetractionHandle => |it, _| it.to_string();
    Transportation => |it, _| transportation(*it).into();
    ObjectClassHandle, InteractionClassHandle, AttributeHandle => |it, names| {
        names.fom().get(*it).map_or_else(|| it.to_string(), |item| item.name.clone())
    };
    ObjectInstanceHandle => |it, names| names.object_name(*it).map_or_else(|| it.to_string(), Into::into);
    FederateHandle => |it, names| names.federate_name(*it).unwrap_or_else(|| it.to_string());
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
