//! Arguments that may be given by handle or by name, and their look-up in the FOM.
//!
//! A handle is checked as a name is, since it may be another federation's. What comes out of here can index the FOM.

use std::fmt::Display;

use tidewarp_fom::{Fom, MemberHandle};
use tidewarp_protocol::view::{Object, Objects};
use tidewarp_protocol::{MemberNumber, refuse};

use super::ExceptionKind::{self, NameNotFound};
use super::{
    AttributeHandle, DimensionHandle, Exception, FederateHandle, InteractionClassHandle, ObjectClassHandle,
    ObjectInstanceHandle, ParameterHandle, Result, raise,
};
use crate::{Interval, Tick, Time};

/// A `T`, or a string that stands for one.
///
/// A class, member, dimension, object or federate is given by its handle or its name. A handle saves the look-up. A
/// time or interval is given as itself or as decimal seconds, such as `"2.5"` or `"never"`, which are read exactly
/// into the federation's ticks.
pub trait Designator<T> {
    #[doc(hidden)]
    fn key(&self) -> Key<'_, T>;
}

/// What a [`Designator`] holds.
#[derive(Clone, Copy)]
pub enum Key<'a, T> {
    Itself(T),
    Text(&'a str),
}

macro_rules! designators {
    ($($type:ty),*) => {$(
        impl Designator<$type> for $type {
            #[inline]
            fn key(&self) -> Key<'_, $type> {
                Key::Itself(*self)
            }
        }
    )*};
}
designators!(ObjectClassHandle, AttributeHandle, InteractionClassHandle, ParameterHandle, DimensionHandle);
designators!(ObjectInstanceHandle, FederateHandle, Time, Interval);

impl<T> Designator<T> for str {
    fn key(&self) -> Key<'_, T> {
        Key::Text(self)
    }
}

impl<T> Designator<T> for String {
    fn key(&self) -> Key<'_, T> {
        Key::Text(self)
    }
}

impl<T, D: Designator<T> + ?Sized> Designator<T> for &D {
    #[inline]
    fn key(&self) -> Key<'_, T> {
        D::key(self)
    }
}

impl Key<'_, Time> {
    #[inline]
    pub fn read(self, tick: Tick) -> Result<Time> {
        match self {
            Key::Itself(time) => Ok(time),
            Key::Text(text) => tick.parse_time(text).map_err(raise(ExceptionKind::InvalidLogicalTime)),
        }
    }
}

impl Key<'_, Interval> {
    pub fn read(self, tick: Tick) -> Result<Interval> {
        match self {
            Key::Itself(interval) => Ok(interval),
            Key::Text(text) => tick.parse_interval(text).map_err(raise(ExceptionKind::InvalidLookahead)),
        }
    }
}

impl Key<'_, ObjectInstanceHandle> {
    #[inline]
    pub fn find(self, objects: &Objects) -> Result<(ObjectInstanceHandle, &Object)> {
        match self {
            Key::Itself(handle) => Ok((handle, objects.find(handle)?)),
            Key::Text(name) => objects.find_named(name),
        }
    }
}

macro_rules! look_up {
    ($($handle:ty, $by_name:ident, $unknown:ident, $what:literal;)*) => {$(
        impl Key<'_, $handle> {
            #[inline]
            pub fn find(self, fom: &Fom) -> Result<$handle> {
                match self {
                    Key::Itself(handle) if fom.get(handle).is_some() => Ok(handle),
                    Key::Itself(handle) => refuse!($unknown, "the federation's FOM has no {} {handle}", $what),
                    Key::Text(name) => fom.$by_name(name).map_err(raise(NameNotFound)),
                }
            }
        }
    )*};
}
look_up! {
    ObjectClassHandle, object_class_handle, ObjectClassNotDefined, "object class";
    InteractionClassHandle, interaction_class_handle, InteractionClassNotDefined, "interaction class";
    DimensionHandle, dimension_handle, InvalidDimensionHandle, "dimension";
}

/// What attributes and parameters have in common. Every `class` here is one that `fom` has.
pub trait Member: MemberHandle + Ord + Display + MemberNumber {
    type Class: Copy;
    const UNDEFINED: ExceptionKind;

    /// Those that the class declares or inherits, in the order of their handles.
    fn all(fom: &Fom, class: Self::Class) -> &[Self];
    fn class_name(fom: &Fom, class: Self::Class) -> &str;
    fn named(fom: &Fom, class: Self::Class, name: &str) -> Result<Self>;

    #[inline]
    fn resolve(fom: &Fom, class: Self::Class, key: Key<'_, Self>) -> Result<Self> {
        match key {
            Key::Text(name) => Self::named(fom, class, name),
            Key::Itself(member) if Self::all(fom, class).binary_search(&member).is_ok() => Ok(member),
            Key::Itself(member) => {
                let name = member.describe(fom).map_or_else(|| member.to_string(), |(name, _)| format!("`{name}`"));
                Err(Exception::new(Self::UNDEFINED, format!("`{}` has no member {name}", Self::class_name(fom, class))))
            }
        }
    }
}

macro_rules! members {
    ($($handle:ty, $class:ty, $list:ident, $by_name:ident, $undefined:ident;)*) => {$(
        impl Member for $handle {
            type Class = $class;
            const UNDEFINED: ExceptionKind = ExceptionKind::$undefined;

            #[inline]
            fn all(fom: &Fom, class: $class) -> &[Self] {
                &fom[class].$list
            }

            fn class_name(fom: &Fom, class: $class) -> &str {
                &fom[class].name
            }

            fn named(fom: &Fom, class: $class, name: &str) -> Result<Self> {
                fom.$by_name(class, name).map_err(raise(NameNotFound))
            }
        }
    )*};
}
members! {
    AttributeHandle, ObjectClassHandle, attributes, attribute_handle, AttributeNotDefined;
    ParameterHandle, InteractionClassHandle, parameters, parameter_handle, InteractionParameterNotDefined;
}
