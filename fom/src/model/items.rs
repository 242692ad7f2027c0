//! The handles of a merged model, and what each stands for.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Fom;

/// One of the five kinds of handle. [`Fom::get`] and indexing give what it stands for.
pub trait Handle: Copy {
    /// What the handle stands for.
    type Item;
    #[doc(hidden)]
    fn find(self, fom: &Fom) -> Option<&Self::Item>;
}

macro_rules! handles {
    ($($handle:ident $item:ident $table:ident,)*) => {$(
        #[doc = concat!("Stands for one [`", stringify!($item), "`] of a [`Fom`]. Handles count from 0, without gaps.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $handle(#[doc(hidden)] pub u32);

        impl $handle {
            #[doc = concat!("The position in [`Fom::", stringify!($table), "`].")]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $handle {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl Handle for $handle {
            type Item = $item;
            fn find(self, fom: &Fom) -> Option<&$item> {
                fom.$table().get(self.index())
            }
        }

        impl Fom {
            #[doc = concat!("Every [`", stringify!($item), "`], in the order of their handles.")]
            pub fn $table(&self) -> &[$item] {
                &self.0.tables.$table
            }
        }
    )*};
}

handles! {
    ObjectClassHandle ObjectClass object_classes,
    AttributeHandle Attribute attributes,
    InteractionClassHandle InteractionClass interaction_classes,
    ParameterHandle Parameter parameters,
    DimensionHandle Dimension dimensions,
}

impl ObjectClassHandle {
    /// `HLAobjectRoot`.
    pub const ROOT: Self = Self(0);
}

impl InteractionClassHandle {
    /// `HLAinteractionRoot`.
    pub const ROOT: Self = Self(0);
}

impl AttributeHandle {
    /// `HLAprivilegeToDeleteObject`, which every object class inherits.
    pub const PRIVILEGE_TO_DELETE: Self = Self(0);
}

/// The handle of an object class or of an interaction class.
pub trait ClassHandle: Handle + Eq {
    #[doc(hidden)]
    fn parent(self, fom: &Fom) -> Option<Self>;
}

impl ClassHandle for ObjectClassHandle {
    fn parent(self, fom: &Fom) -> Option<Self> {
        fom.get(self)?.parent
    }
}

impl ClassHandle for InteractionClassHandle {
    fn parent(self, fom: &Fom) -> Option<Self> {
        fom.get(self)?.parent
    }
}

/// The handle of an attribute or of a parameter.
pub trait MemberHandle: Handle {
    /// The member's name and data type.
    #[doc(hidden)]
    fn describe(self, fom: &Fom) -> Option<(&str, Option<&str>)>;
}

impl MemberHandle for AttributeHandle {
    fn describe(self, fom: &Fom) -> Option<(&str, Option<&str>)> {
        fom.get(self).map(|member| (member.name.as_str(), member.data_type.as_deref()))
    }
}

impl MemberHandle for ParameterHandle {
    fn describe(self, fom: &Fom) -> Option<(&str, Option<&str>)> {
        fom.get(self).map(|member| (member.name.as_str(), member.data_type.as_deref()))
    }
}

/// A class of object instances.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ObjectClass {
    /// Its handle.
    pub handle: ObjectClassHandle,
    /// Its dotted name without the root, such as `Platform.Aircraft`. The root's is `HLAobjectRoot`.
    pub name: String,
    /// Its superclass; only the root has none.
    pub parent: Option<ObjectClassHandle>,
    /// Its direct subclasses.
    pub children: Vec<ObjectClassHandle>,
    /// All its attributes in ascending order, inherited ones and the root's included.
    pub attributes: Vec<AttributeHandle>,
    /// Whether it is one of the management classes.
    pub management: bool,
    /// What the module says about it.
    pub semantics: String,
}

/// A class of interactions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InteractionClass {
    /// Its handle.
    pub handle: InteractionClassHandle,
    /// Its dotted name without the root. The root's is `HLAinteractionRoot`.
    pub name: String,
    /// Its superclass; only the root has none.
    pub parent: Option<InteractionClassHandle>,
    /// Its direct subclasses.
    pub children: Vec<InteractionClassHandle>,
    /// All its parameters in ascending order, inherited ones included.
    pub parameters: Vec<ParameterHandle>,
    /// The preferred order of its interactions.
    pub order: Order,
    /// How its interactions travel.
    pub transportation: Transportation,
    /// The dimensions that its regions may use, in ascending order.
    pub dimensions: Vec<DimensionHandle>,
    /// Whether it is one of the management classes.
    pub management: bool,
    /// What the module says about it.
    pub semantics: String,
}

/// An attribute. It has one handle in the class that declares it and in all its subclasses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// Its handle.
    pub handle: AttributeHandle,
    /// Its name.
    pub name: String,
    /// The class that declares it.
    pub class: ObjectClassHandle,
    /// The name of its data type; a `.fed` file gives none.
    pub data_type: Option<String>,
    /// The preferred order of its updates.
    pub order: Order,
    /// How its updates travel.
    pub transportation: Transportation,
    /// The dimensions that its regions may use, in ascending order.
    pub dimensions: Vec<DimensionHandle>,
    /// What the module says about it.
    pub semantics: String,
}

/// A parameter. It has one handle in the class that declares it and in all its subclasses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its handle.
    pub handle: ParameterHandle,
    /// Its name.
    pub name: String,
    /// The class that declares it.
    pub class: InteractionClassHandle,
    /// The name of its data type; a `.fed` file gives none.
    pub data_type: Option<String>,
    /// What the module says about it.
    pub semantics: String,
}

/// An axis along which regions are laid out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dimension {
    /// Its handle.
    pub handle: DimensionHandle,
    /// Its name. That of a `.fed` file is `Space.Dimension`.
    pub name: String,
    /// Its values lie below this, if the module gives a bound.
    pub upper_bound: Option<u64>,
    /// The range that a region has on it if the region leaves it out. With none, such a region ignores it.
    pub default_range: Option<std::ops::Range<u64>>,
}

/// The order in which messages are delivered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// As they arrive.
    Receive,
    /// By their timestamps. This holds where a module names no order.
    #[default]
    Timestamp,
}

/// Whether a message may be dropped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transportation {
    /// `HLAbestEffort`: it may.
    BestEffort,
    /// `HLAreliable`: it may not. This holds where a module names no transportation.
    #[default]
    Reliable,
}

/// What becomes of a federate's objects and attributes when it resigns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ResignAction {
    /// Its attributes become unowned.
    UnconditionallyDivestAttributes,
    /// The objects that it may delete are deleted.
    DeleteObjects,
    /// Its pending acquisitions are cancelled.
    CancelPendingOwnershipAcquisitions,
    /// Its objects are deleted, and its other attributes become unowned.
    DeleteObjectsThenDivest,
    /// Its acquisitions are cancelled, its objects deleted, and its other attributes become unowned.
    CancelThenDeleteThenDivest,
    /// Nothing is done, so it must own nothing.
    NoAction,
}

impl ResignAction {
    pub(crate) const NAMES: [(&str, Self); 6] = [
        ("UnconditionallyDivestAttributes", Self::UnconditionallyDivestAttributes),
        ("DeleteObjects", Self::DeleteObjects),
        ("CancelPendingOwnershipAcquisitions", Self::CancelPendingOwnershipAcquisitions),
        ("DeleteObjectsThenDivest", Self::DeleteObjectsThenDivest),
        ("CancelThenDeleteThenDivest", Self::CancelThenDeleteThenDivest),
        ("NoAction", Self::NoAction),
    ];
}

macro_rules! switches {
    ($($field:ident $name:literal,)*) => {
        /// The initial settings that the modules ask for. A switch is on if any module turns it on.
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Switches {
            $(#[doc = concat!("`", $name, "`.")] pub $field: bool,)*
            /// What happens when a federate is lost.
            pub automatic_resign_action: Option<ResignAction>,
        }

        impl Switches {
            pub(crate) const NAMES: &[&str] = &[$($name),*];

            pub(crate) fn turn_on(&mut self, name: &str) {
                $(self.$field |= name == $name;)*
            }
        }
    };
}

switches! {
    auto_provide "autoProvide",
    convey_region_designator_sets "conveyRegionDesignatorSets",
    convey_producing_federate "conveyProducingFederate",
    attribute_scope_advisory "attributeScopeAdvisory",
    attribute_relevance_advisory "attributeRelevanceAdvisory",
    object_class_relevance_advisory "objectClassRelevanceAdvisory",
    interaction_relevance_advisory "interactionRelevanceAdvisory",
    service_reporting "serviceReporting",
    exception_reporting "exceptionReporting",
    delay_subscription_evaluation "delaySubscriptionEvaluation",
}
