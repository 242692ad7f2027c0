//! From names to handles.

use super::classes::Tree;
use super::{AttributeHandle, DimensionHandle, Fom, InteractionClassHandle, ObjectClassHandle, ParameterHandle};
use crate::NameError;
use crate::error::did_you_mean;

impl Fom {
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
        let names = || self.dimensions().iter().map(|dimension| dimension.name.as_str());
        let exact = names().position(|known| known == name);
        let found = exact.map_or_else(|| by_ending("dimension", name, names().enumerate()), |index| Ok(Some(index)))?;
        found.map(|index| DimensionHandle(index as u32)).ok_or_else(|| missing("dimension", name, names()))
    }
}

fn missing<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> NameError {
    NameError(format!("the FOM has no {what} `{name}`{}", did_you_mean(name, known)))
}

fn by_ending<'a>(
    what: &str,
    name: &str,
    known: impl Iterator<Item = (usize, &'a str)>,
) -> Result<Option<usize>, NameError> {
    let mut found = known.filter(|(_, known)| known.strip_suffix(name).is_some_and(|head| head.ends_with('.')));
    match (found.next(), found.next()) {
        (Some((_, first)), Some((_, second))) => {
            Err(NameError(format!("more than one {what} is called `{name}`; write `{first}` or `{second}`")))
        }
        (only, _) => Ok(only.map(|(index, _)| index)),
    }
}

fn class(tree: &Tree, name: &str) -> Result<u32, NameError> {
    if tree.kind.is_root(name) {
        return Ok(0);
    }
    let below_root = name.split_once('.').filter(|(root, _)| tree.kind.is_root(root)).map(|(_, rest)| rest);
    if let Some(index) = tree.by_name.get(below_root.unwrap_or(name)) {
        return Ok(*index as u32);
    }
    // The user's own classes come first, so that a management class never makes a name ambiguous.
    for management in [false, true] {
        let classes = tree.classes.iter().enumerate().filter(|(_, class)| class.management == management);
        let names = classes.map(|(index, class)| (index, class.name.as_str()));
        if let Some(index) = by_ending(tree.kind.class(), name, names)? {
            return Ok(index as u32);
        }
    }
    Err(missing(tree.kind.class(), name, tree.classes.iter().map(|class| class.name.as_str())))
}

fn member(tree: &Tree, class: usize, name: &str) -> Result<u32, NameError> {
    let kind = tree.kind;
    let owner = tree.classes.get(class).ok_or_else(|| NameError(format!("the FOM has no {} {class}", kind.class())))?;
    let found = tree.find(class, name).or_else(|| tree.find(0, kind.root_member(name)));
    found.map(|index| index as u32).ok_or_else(|| {
        let names = tree.lineage(class).flat_map(|class| tree.classes[class].own.keys().map(String::as_str));
        let hint = did_you_mean(name, names);
        NameError(format!("the {} `{}` has no {} `{name}`{hint}", kind.class(), owner.name, kind.member()))
    })
}
