//! The handles of a merged model, and what each stands for.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::settings::{Order, Transportation};

macro_rules! handles {
    ($($handle:ident $item:ident $table:ident,)*) => {$(
        #[doc = concat!("Stands for one [`", stringify!($item), "`] of a [`Fom`](crate::Fom). Handles count from 0, without gaps.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $handle(#[doc(hidden)] pub u32);

        impl $handle {
            #[doc = concat!("The position in [`Fom::", stringify!($table), "`](crate::Fom::", stringify!($table), ").")]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $handle {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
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
