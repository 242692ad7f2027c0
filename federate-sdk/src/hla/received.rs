//! Interactions and reflections as they arrive. Their values stay in the frame that brought them until they are read.

use std::fmt::{self, Display};
use std::sync::Arc;

use bytes::Bytes;
use tidewarp_fom::{Fom, Members};
use tidewarp_protocol::view::View;
use tidewarp_protocol::{Origin, Values, refuse};

use super::ExceptionKind::CouldNotDecode;
use super::designator::Member;
use super::{
    AttributeHandle, Designator, Exception, FederateHandle, InteractionClassHandle, MessageRetractionHandle,
    ObjectClassHandle, ObjectInstanceHandle, Order, ParameterHandle, Result, Transportation, Value, raise,
};
use crate::Time;

/// What interactions and reflections have in common. It keeps the FOM of its time, so it outlives the federate.
#[derive(Clone)]
pub(super) struct Contents {
    pub fom: Fom,
    pub order: Order,
    pub values: Values,
    pub tag: Bytes,
    pub origin: Origin,
}

/// An interaction that has arrived, as the nearest class that the federate subscribes to.
#[derive(Clone)]
pub struct Interaction {
    pub(super) class: InteractionClassHandle,
    pub(super) contents: Contents,
}

/// New values of an object's attributes or, with no values, the object's removal.
#[derive(Clone)]
pub struct Reflection {
    pub(super) subject: Subject,
    pub(super) contents: Contents,
}

/// The object that a reflection is about, as the federate knew it then.
#[derive(Clone)]
pub(super) struct Subject {
    object: ObjectInstanceHandle,
    class: ObjectClassHandle,
    name: Arc<str>,
}

impl Subject {
    /// `None` if the federate has forgotten the object since the RTI issued the notice.
    #[inline]
    pub fn of(object: ObjectInstanceHandle, view: &View) -> Option<Self> {
        let known = view.objects().recall(object)?;
        Some(Self { object, class: known.class(), name: known.name().clone() })
    }
}

impl Reflection {
    /// The object.
    pub fn object(&self) -> ObjectInstanceHandle {
        self.subject.object
    }

    /// The object's name.
    pub fn object_name(&self) -> &str {
        &self.subject.name
    }
}

/// The methods that interactions and reflections share. They are inherent, so that a user imports no trait for them.
macro_rules! received {
    ($name:ident, $($class_field:ident).+: $class:ty, $member:ty, $typed:path, $class_by_name:ident) => {
        impl $name {
            /// The class that it is received as.
            #[inline]
            pub fn class(&self) -> $class {
                self.$($class_field).+
            }

            /// That class's dotted name, without the root.
            pub fn class_name(&self) -> &str {
                &self.contents.fom[self.class()].name
            }

            /// Whether its class is `class` or a subclass of it. It is not if the FOM has no such class.
            pub fn is(&self, class: impl Designator<$class>) -> bool {
                let fom = &self.contents.fom;
                class.key().find(fom).is_ok_and(|class| fom.is_subclass(self.class(), class))
            }

            /// The timestamp, if the sender gave one.
            pub fn time(&self) -> Option<Time> {
                self.contents.origin.time
            }

            /// The order in which it was received.
            pub fn order(&self) -> Order {
                self.contents.order
            }

            /// The handle that a retraction would name. There is one if it was sent in timestamp order.
            pub fn retraction_handle(&self) -> Option<MessageRetractionHandle> {
                self.contents.origin.retraction()
            }

            /// The sender's name. For an entity of a model, that is the model's name.
            pub fn sender(&self) -> &str {
                &self.contents.origin.sender
            }

            /// The sender.
            pub fn producing_federate(&self) -> FederateHandle {
                self.contents.origin.federate
            }

            /// The transportation that the sender chose.
            pub fn transportation(&self) -> Transportation {
                self.contents.origin.transportation
            }

            /// The user-supplied tag.
            pub fn tag(&self) -> &[u8] {
                &self.contents.tag
            }

            /// The members that it carries, with their encoded values.
            #[inline]
            pub fn iter(&self) -> impl Iterator<Item = ($member, &[u8])> {
                // The RTI passes on a subclass's values as they were sent, so the members of other classes are left out
                // here.
                let own = <$member>::all(&self.contents.fom, self.class());
                self.contents.values.iter().filter(|(member, _)| own.binary_search(member).is_ok())
            }

            /// A member's encoded value, if it carries one.
            #[inline]
            pub fn raw(&self, member: impl Designator<$member>) -> Option<&[u8]> {
                let wanted = <$member>::resolve(&self.contents.fom, self.class(), member.key()).ok()?;
                self.contents.values.iter().find(|(member, _): &($member, _)| *member == wanted).map(|(_, bytes)| bytes)
            }

            /// A member's value, decoded by its data type in the FOM. `T` is a number, `bool`, `String`, a `Vec` of
            /// such, or [`Value`] for anything.
            ///
            /// # Errors
            /// `NameNotFound`; `CouldNotDecode` if the sender left the member out, or its value does not fit.
            pub fn get<T: TryFrom<Value, Error: Display>>(&self, member: impl Designator<$member>) -> Result<T> {
                let fom = &self.contents.fom;
                let member = <$member>::resolve(fom, self.class(), member.key())?;
                let (class, name) = (self.class_name(), &fom[member].name);
                let Some(bytes) = self.raw(member) else {
                    refuse!(CouldNotDecode, "`{}` sent this `{class}` without `{name}`", self.sender());
                };
                let value = fom.decode(member, bytes).map_err(raise(CouldNotDecode))?;
                T::try_from(value).map_err(|error| Exception::new(CouldNotDecode, format!("{name}: {error}")))
            }

            /// Its values as a struct of `rti fom generate`.
            ///
            /// # Errors
            /// As for [`decode_into`](Self::decode_into).
            pub fn decode<T: $typed>(&self) -> Result<T> {
                let mut members = T::default();
                self.decode_into(&mut members).map(|()| members)
            }

            /// Sets the members that it carries in a struct of `rti fom generate`, and leaves the others as they are.
            ///
            /// # Errors
            /// `CouldNotDecode` if a value does not fit, or the struct's class is unrelated to this one.
            pub fn decode_into<T: $typed>(&self, members: &mut T) -> Result<()> {
                let fom = &self.contents.fom;
                let related = |class| fom.is_subclass(self.class(), class) || fom.is_subclass(class, self.class());
                if !fom.$class_by_name(T::CLASS).is_ok_and(related) {
                    let class = self.class_name();
                    refuse!(CouldNotDecode, "a `{class}` is no `{}`; check with `is` first", T::CLASS);
                }
                self.iter().try_for_each(|(member, bytes)| decode_member(members, &fom[member].name, bytes))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let fom = &self.contents.fom;
                let mut shown = f.debug_struct(self.class_name());
                for (member, bytes) in self.iter() {
                    let value = fom.decode(member, bytes).unwrap_or_else(|_| bytes.into());
                    shown.field(&fom[member].name, &format_args!("{value}"));
                }
                shown.finish()?;
                write!(f, " from {:?}", self.sender())?;
                self.time().map_or(Ok(()), |time| write!(f, " at {time}"))
            }
        }
    };
}
received!(Interaction, class: InteractionClassHandle, ParameterHandle, tidewarp_fom::Interaction, interaction_class_handle);
received!(Reflection, subject.class: ObjectClassHandle, AttributeHandle, tidewarp_fom::Object, object_class_handle);

/// A member that the struct lacks is passed over: the struct may be a superclass's.
fn decode_member<T: Members>(members: &mut T, name: &str, bytes: &[u8]) -> Result<()> {
    let Some(index) = T::MEMBERS.iter().position(|known| *known == name) else { return Ok(()) };
    members.decode_member(index, bytes).map_err(raise(CouldNotDecode))
}
