//! Callbacks as named fields, for programs that show or forward whatever comes.

use std::fmt::Debug;

use super::designator::Member;
use super::received::Contents;
use super::{
    AttributeHandle, Callback, Federate, FederateHandle, Interaction, InteractionClassHandle, MessageRetractionHandle,
    ObjectClassHandle, ObjectInstanceHandle, Order, Reflection, Transportation, Value,
};
use crate::Time;

/// One field of a callback, as [`Federate::describe`] gives it.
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

impl Federate {
    /// The fields of the callback that was taken last, with names in place of handles and with values decoded.
    ///
    /// A value that does not fit its data type stays as bytes, and the field `undecoded` says why. The first mention
    /// of another federate costs a round trip.
    pub fn describe(&mut self, callback: &Callback) -> Vec<(&'static str, Field)> {
        let mut fields = callback.fields(self);
        if matches!(callback, Callback::DiscoverObjectInstance { .. }) {
            // `object` is that name already.
            fields.retain(|(field, _)| *field != "name");
        }
        fields
    }
}

pub(super) trait Describe {
    fn describe(&self, federate: &mut Federate) -> Field;
}

impl Describe for Time {
    fn describe(&self, _: &mut Federate) -> Field {
        Field::Time(*self)
    }
}

impl Describe for Option<Time> {
    fn describe(&self, _: &mut Federate) -> Field {
        self.map_or(().into(), Field::Time)
    }
}

impl Describe for Vec<u8> {
    fn describe(&self, _: &mut Federate) -> Field {
        self[..].into()
    }
}

impl<S: Debug> Describe for Vec<(FederateHandle, S)> {
    fn describe(&self, federate: &mut Federate) -> Field {
        Value::record(self.iter().map(|(handle, status)| (handle.name(federate), format!("{status:?}")))).into()
    }
}

/// What is shown as a text. A handle without a name is shown as its number.
trait Named {
    fn name(&self, federate: &mut Federate) -> String;
}

impl<T: Named> Describe for T {
    fn describe(&self, federate: &mut Federate) -> Field {
        self.name(federate).into()
    }
}

impl<T: Named> Describe for Vec<T> {
    fn describe(&self, federate: &mut Federate) -> Field {
        self.iter().map(|item| item.name(federate)).collect::<Vec<_>>().into()
    }
}

macro_rules! named {
    ($($($type:ty),+ => |$it:ident, $federate:pat_param| $name:expr;)*) => {$($(
        impl Named for $type {
            fn name(&self, $federate: &mut Federate) -> String {
                let $it = self;
                $name
            }
        }
    )+)*};
}
named! {
    String, MessageRetractionHandle => |it, _| it.to_string();
    Transportation => |it, _| transportation(*it).into();
    ObjectClassHandle, InteractionClassHandle, AttributeHandle => |it, federate| {
        federate.fom().get(*it).map_or_else(|| it.to_string(), |item| item.name.clone())
    };
    ObjectInstanceHandle => |it, federate| federate.recall_object_name(*it).map_or_else(|| it.to_string(), Into::into);
    FederateHandle => |it, federate| federate.get_federate_name(*it).unwrap_or_else(|_| it.to_string());
}

fn transportation(transportation: Transportation) -> &'static str {
    if transportation == Transportation::Reliable { "reliable" } else { "best_effort" }
}

impl Interaction {
    pub(super) fn fields(&self, _: &Callback) -> Vec<(&'static str, Field)> {
        let mut fields = vec![("class", self.class_name().into())];
        self.contents.add_values("parameters", self.iter(), &mut fields);
        self.contents.add_origin(&mut fields);
        fields
    }
}

impl Reflection {
    pub(super) fn fields(&self, callback: &Callback) -> Vec<(&'static str, Field)> {
        let mut fields = vec![("object", self.object_name().into()), ("class", self.class_name().into())];
        if matches!(callback, Callback::ReflectAttributeValues(_)) {
            self.contents.add_values("attributes", self.iter(), &mut fields);
        }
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
            let value = self.fom.decode(member, bytes).inspect_err(|error| undecoded.push((name, error.to_string())));
            values.push((name, value.unwrap_or_else(|_| bytes.into())));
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
