//! Carrying saved state from one numbering of a FOM to another.
//!
//! Handles follow the order in which modules were merged, and so the order in which federates happened to join. The
//! federates that restore have looked theirs up already, so it is the saved state that changes. Every saved type that
//! holds a handle of the FOM implements [`Renumber`], naming all its fields, so that a new one must be thought of.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_fom::Fom;
use tidewarp_protocol::{
    AttributeHandle, DimensionHandle, Extent, FederateHandle, InteractionClassHandle, MemberNumber, Notice,
    ObjectClassHandle, ParameterHandle, Values,
};

use crate::per_federate::PerFederate;
use crate::types::Table;

/// For each kind of handle, the new ones in the order of the old.
pub struct Numbering {
    object_classes: Vec<ObjectClassHandle>,
    attributes: Vec<AttributeHandle>,
    interaction_classes: Vec<InteractionClassHandle>,
    parameters: Vec<ParameterHandle>,
    dimensions: Vec<DimensionHandle>,
}

/// Looks each of `old` up among `new`, by a key that holds in every order of the modules.
fn pair_up<K: Ord, H: Copy>(old: impl Iterator<Item = K>, new: impl Iterator<Item = (K, H)>) -> Option<Vec<H>> {
    let new: BTreeMap<K, H> = new.collect();
    old.map(|key| new.get(&key).copied()).collect()
}

impl Numbering {
    /// `None` if `new` lacks something that `old` has.
    pub fn between(old: &Fom, new: &Fom) -> Option<Self> {
        let object_classes = pair_up(
            old.object_classes().iter().map(|class| &class.name),
            new.object_classes().iter().map(|class| (&class.name, class.handle)),
        )?;
        let interaction_classes = pair_up(
            old.interaction_classes().iter().map(|class| &class.name),
            new.interaction_classes().iter().map(|class| (&class.name, class.handle)),
        )?;
        // A member that two modules declare may belong to a superclass in one order and to a subclass in the other.
        let attributes =
            old.attributes().iter().map(|it| new.attribute_handle(object_classes[it.class.index()], &it.name));
        let parameters =
            old.parameters().iter().map(|it| new.parameter_handle(interaction_classes[it.class.index()], &it.name));
        Some(Self {
            attributes: attributes.collect::<Result<_, _>>().ok()?,
            parameters: parameters.collect::<Result<_, _>>().ok()?,
            dimensions: pair_up(
                old.dimensions().iter().map(|dimension| &dimension.name),
                new.dimensions().iter().map(|dimension| (&dimension.name, dimension.handle)),
            )?,
            object_classes,
            interaction_classes,
        })
    }

    pub fn values<H: Renumber + MemberNumber>(&self, values: &mut Values) {
        *values = values.iter::<H>().map(|(member, value)| (member.renumbered(self), value)).collect();
    }
}

pub trait Renumber: Sized {
    fn renumber(&mut self, numbering: &Numbering);

    fn renumbered(mut self, numbering: &Numbering) -> Self {
        self.renumber(numbering);
        self
    }
}

/// Implements [`Renumber`] for a struct, given the fields that hold handles of the FOM `but not` the others.
macro_rules! renumber_fields {
    ($type:ident { $($field:ident),* } but not { $($other:ident),* }) => {
        impl $crate::renumber::Renumber for $type {
            fn renumber(&mut self, _numbering: &$crate::renumber::Numbering) {
                let Self { $($field,)* $($other: _,)* } = self;
                $($crate::renumber::Renumber::renumber($field, _numbering);)*
            }
        }
    };
}
pub(crate) use renumber_fields;

macro_rules! handles {
    ($($handle:ty: $table:ident),*) => {$(
        impl Renumber for $handle {
            fn renumber(&mut self, numbering: &Numbering) {
                *self = numbering.$table.get(self.index()).copied().unwrap_or(*self);
            }
        }

        /// Every list of handles is a set in ascending order, which searches rely on.
        impl Renumber for Vec<$handle> {
            fn renumber(&mut self, numbering: &Numbering) {
                *self = BTreeSet::from_iter(self.drain(..)).renumbered(numbering).into_iter().collect();
            }
        }
    )*};
}

handles!(ObjectClassHandle: object_classes, AttributeHandle: attributes, DimensionHandle: dimensions);
handles!(InteractionClassHandle: interaction_classes, ParameterHandle: parameters);

/// The RTI numbers federates, and not the FOM.
impl Renumber for FederateHandle {
    fn renumber(&mut self, _: &Numbering) {}
}

impl<T: Renumber + Clone> Renumber for Arc<T> {
    fn renumber(&mut self, numbering: &Numbering) {
        Arc::make_mut(self).renumber(numbering);
    }
}

impl<T: Renumber + Ord> Renumber for BTreeSet<T> {
    fn renumber(&mut self, numbering: &Numbering) {
        *self = std::mem::take(self).into_iter().map(|item| item.renumbered(numbering)).collect();
    }
}

impl<K: Renumber + Ord, V: Renumber> Renumber for BTreeMap<K, V> {
    fn renumber(&mut self, numbering: &Numbering) {
        let renumbered = |(key, value): (K, V)| (key.renumbered(numbering), value.renumbered(numbering));
        *self = std::mem::take(self).into_iter().map(renumbered).collect();
    }
}

/// Its keys are the RTI's own numbers.
impl<K, V: Renumber> Renumber for Table<K, V> {
    fn renumber(&mut self, numbering: &Numbering) {
        for value in self.values_mut() {
            value.renumber(numbering);
        }
    }
}

impl<T: Renumber> Renumber for PerFederate<T> {
    fn renumber(&mut self, numbering: &Numbering) {
        self.0.renumber(numbering);
    }
}

/// A region's extents are in the order of their dimensions.
impl Renumber for Vec<Extent> {
    fn renumber(&mut self, numbering: &Numbering) {
        for extent in &mut *self {
            extent.dimension.renumber(numbering);
        }
        self.sort_by_key(|extent| extent.dimension);
    }
}

/// The callbacks that a save can withhold.
impl Renumber for Notice {
    fn renumber(&mut self, numbering: &Numbering) {
        match self {
            Self::Interaction { class, values, .. } => {
                class.renumber(numbering);
                numbering.values::<ParameterHandle>(values);
            }
            Self::Reflect { values, .. } => numbering.values::<AttributeHandle>(values),
            Self::Discover { class, .. } | Self::RegistrationAdvised { class, .. } => class.renumber(numbering),
            Self::InteractionsAdvised { class, .. } | Self::InteractionTransportation { class, .. } => {
                class.renumber(numbering);
            }
            Self::Ownership { attribute, .. } => attribute.renumber(numbering),
            Self::UpdatesAdvised { attributes, .. }
            | Self::Scope { attributes, .. }
            | Self::ProvideUpdate { attributes, .. }
            | Self::AttributeTransportation { attributes, .. }
            | Self::RequestAssumption { attributes, .. }
            | Self::RequestDivestitureConfirmation { attributes, .. }
            | Self::Acquired { attributes, .. }
            | Self::Unavailable { attributes, .. }
            | Self::RequestRelease { attributes, .. }
            | Self::AcquisitionCancelled { attributes, .. } => attributes.renumber(numbering),
            _ => {}
        }
    }
}
