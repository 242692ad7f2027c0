//! The merged model as its users see it. It never changes in place: a merge makes a new one, or fails and leaves it.

use std::fmt;
use std::ops::Index;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::encoding::layout::{Layout, Layouts};
use crate::error::{Diagnostic, FomError, NameError};
use crate::model::data_types::DataTypes;
use crate::model::items::*;
use crate::model::lookup::{class, dimension, member};
use crate::model::merge::Merged;
use crate::model::tables::Tables;
use crate::module::{Format, Module};
use crate::settings::Switches;

/// A federation's object model: the built-in classes and types, and any number of modules. Clones share their data.
///
/// It serializes as its list of modules.
#[derive(Clone)]
pub struct Fom(Arc<Inner>);

struct Inner {
    /// What the next merge starts from. The other two are worked out from it.
    merged: Merged,
    tables: Tables,
    layouts: Layouts,
}

/// The size of a model, without the roots, their members and the management classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Object classes.
    pub object_classes: usize,
    /// Attributes, each counted once, in the class that declares it.
    pub attributes: usize,
    /// Interaction classes.
    pub interaction_classes: usize,
    /// Parameters, each counted once, in the class that declares it.
    pub parameters: usize,
}

impl Fom {
    /// The model that every federation starts from: the roots, the management classes and the standard data types.
    pub fn new() -> Self {
        static STANDARD: LazyLock<Fom> = LazyLock::new(|| {
            let module = Module::parse("the built-in model", include_str!("model/standard.xml"));
            module.and_then(|module| Merged::standard(&module)).map(Fom::seal).expect("the built-in model is valid")
        });
        STANDARD.clone()
    }

    /// Works out the tables and layouts anew, since a module may add to any class or define a type that was missing.
    fn seal(merged: Merged) -> Self {
        Self(Arc::new(Inner { tables: Tables::new(&merged), layouts: Layouts::new(&merged.types), merged }))
    }

    /// Reads and merges files.
    ///
    /// # Errors
    /// Those of [`Module::read`] and [`Fom::merge`].
    pub fn load(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, FomError> {
        Self::from_modules(&paths.into_iter().map(Module::read).collect::<Result<Vec<_>, _>>()?)
    }

    /// Merges modules. The same list gives the same handles, in any process.
    ///
    /// # Errors
    /// Those of [`Fom::merge`].
    pub fn from_modules(modules: &[Module]) -> Result<Self, FomError> {
        let mut fom = Self::new();
        fom.merge(modules)?;
        Ok(fom)
    }

    /// Adds the modules that the model does not have yet, and tells whether there were any. Every handle keeps its
    /// meaning.
    ///
    /// # Errors
    /// Two definitions conflict, or the model would exceed one of the [`limits`](crate::limits). Nothing changes then.
    pub fn merge(&mut self, modules: &[Module]) -> Result<bool, FomError> {
        // The usual case: each federate of a federation brings the same modules.
        if modules.iter().all(|module| self.modules().contains(module)) {
            return Ok(false);
        }
        *self = Self::seal(self.0.merged.with(modules)?);
        Ok(true)
    }

    /// The modules in the order of merging, without the built-in one.
    pub fn modules(&self) -> &[Module] {
        &self.0.merged.modules
    }

    /// The newest format among the modules.
    pub fn format(&self) -> Option<Format> {
        self.modules().iter().map(Module::format).max()
    }

    /// What a handle stands for, or `None` if it is not of this model. Indexing does the same, and panics instead.
    pub fn get<H: Handle>(&self, handle: H) -> Option<&H::Item> {
        handle.find(self)
    }

    /// Whether `class` is `ancestor` or descends from it.
    pub fn is_subclass<H: ClassHandle>(&self, class: H, ancestor: H) -> bool {
        std::iter::successors(Some(class), |class| class.parent(self)).any(|class| class == ancestor)
    }

    /// Finds an object class by its dotted name, with or without the root, or by an end of that name which no other
    /// class has: `Aircraft` finds `BaseEntity.Platform.Aircraft`.
    ///
    /// # Errors
    /// There is no such class, or more than one.
    #[doc(alias = "getObjectClassHandle")]
    pub fn object_class_handle(&self, name: &str) -> Result<ObjectClassHandle, NameError> {
        class(&self.0.merged.objects, name).map(ObjectClassHandle)
    }

    /// Finds an interaction class, by the same rules as [`Fom::object_class_handle`].
    ///
    /// # Errors
    /// There is no such class, or more than one.
    #[doc(alias = "getInteractionClassHandle")]
    pub fn interaction_class_handle(&self, name: &str) -> Result<InteractionClassHandle, NameError> {
        class(&self.0.merged.interactions, name).map(InteractionClassHandle)
    }

    /// Finds an attribute that the class declares or inherits.
    ///
    /// # Errors
    /// The class has no such attribute.
    #[doc(alias = "getAttributeHandle")]
    pub fn attribute_handle(&self, class: ObjectClassHandle, name: &str) -> Result<AttributeHandle, NameError> {
        member(&self.0.merged.objects, class.index(), name).map(AttributeHandle)
    }

    /// Finds a parameter that the class declares or inherits.
    ///
    /// # Errors
    /// The class has no such parameter.
    #[doc(alias = "getParameterHandle")]
    pub fn parameter_handle(&self, class: InteractionClassHandle, name: &str) -> Result<ParameterHandle, NameError> {
        member(&self.0.merged.interactions, class.index(), name).map(ParameterHandle)
    }

    /// Finds a dimension. The space of a `.fed` file's dimension may be left out if that leaves no doubt.
    ///
    /// # Errors
    /// There is no such dimension, or more than one.
    #[doc(alias = "getDimensionHandle")]
    pub fn dimension_handle(&self, name: &str) -> Result<DimensionHandle, NameError> {
        dimension(self.dimensions(), name).map(DimensionHandle)
    }

    /// The initial settings that the modules ask for.
    pub fn switches(&self) -> &Switches {
        &self.0.merged.switches
    }

    /// A named update rate, in hertz.
    pub fn update_rate(&self, name: &str) -> Option<f64> {
        self.0.merged.update_rates.get(name).map(|(hertz, _)| *hertz)
    }

    /// How many classes and members the modules declare.
    pub fn counts(&self) -> Counts {
        let (object_classes, attributes) = self.0.merged.objects.counts();
        let (interaction_classes, parameters) = self.0.merged.interactions.counts();
        Counts { object_classes, attributes, interaction_classes, parameters }
    }

    /// What is amiss but does not keep the model from use, such as a data type that no module defines. At most 100.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.0.merged.warnings(self.0.layouts.iter().map(Layout::own_flaw))
    }

    pub(crate) fn data_types(&self) -> &DataTypes {
        &self.0.merged.types
    }

    pub(crate) fn layouts(&self) -> &Layouts {
        &self.0.layouts
    }
}

/// One of the five kinds of handle. [`Fom::get`] and indexing give what it stands for.
pub trait Handle: Copy {
    /// What the handle stands for.
    type Item;
    #[doc(hidden)]
    fn find(self, fom: &Fom) -> Option<&Self::Item>;
}

/// Ties each kind of handle to its table.
macro_rules! tables {
    ($($handle:ident $item:ident $table:ident,)*) => {$(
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

tables! {
    ObjectClassHandle ObjectClass object_classes,
    AttributeHandle Attribute attributes,
    InteractionClassHandle InteractionClass interaction_classes,
    ParameterHandle Parameter parameters,
    DimensionHandle Dimension dimensions,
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

impl Default for Fom {
    fn default() -> Self {
        Self::new()
    }
}

impl<H: Handle> Index<H> for Fom {
    type Output = H::Item;

    #[track_caller]
    fn index(&self, handle: H) -> &H::Item {
        self.get(handle).expect("the handle belongs to this FOM")
    }
}

/// Two models are equal if they have the same modules in the same order, and hence the same handles.
impl PartialEq for Fom {
    fn eq(&self, other: &Self) -> bool {
        self.modules() == other.modules()
    }
}

impl Eq for Fom {}

impl fmt::Debug for Fom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Fom").field(&self.modules()).finish()
    }
}

impl Serialize for Fom {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.modules().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Fom {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_modules(&Vec::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
