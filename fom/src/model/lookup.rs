//! From names to the numbers of handles. An exact name wins; else an end of a name must leave no doubt.

use super::classes::Tree;
use super::items::Dimension;
use crate::error::{NameError, did_you_mean};

/// A `.fed` file's dimensions are called `Space.Dimension`, so an end may do here too.
pub fn dimension(dimensions: &[Dimension], name: &str) -> Result<u32, NameError> {
    let names = || dimensions.iter().map(|dimension| dimension.name.as_str());
    let exact = names().position(|known| known == name);
    let found = exact.map_or_else(|| by_ending("dimension", name, names().enumerate()), |index| Ok(Some(index)))?;
    found.map(|index| index as u32).ok_or_else(|| missing("dimension", name, names()))
}

fn missing<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> NameError {
    NameError(format!("the FOM has no {what} `{name}`{}", did_you_mean(name, known)))
}

/// The one name whose last parts are `name`. Whole parts only: `Craft` does not find `Platform.AirCraft`.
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

/// Other RTIs write names with the root in front, so that is allowed.
pub fn class(tree: &Tree, name: &str) -> Result<u32, NameError> {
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

/// A member that the class declares or inherits. The privilege to delete is found in every edition's spelling.
pub fn member(tree: &Tree, class: usize, name: &str) -> Result<u32, NameError> {
    let kind = tree.kind;
    let owner = tree.classes.get(class).ok_or_else(|| NameError(format!("the FOM has no {} {class}", kind.class())))?;
    let found = tree.find(class, name).or_else(|| tree.find(0, kind.root_member(name)));
    found.map(|index| index as u32).ok_or_else(|| {
        let names = tree.lineage(class).flat_map(|class| tree.classes[class].own.keys().map(String::as_str));
        let hint = did_you_mean(name, names);
        NameError(format!("the {} `{}` has no {} `{name}`{hint}", kind.class(), owner.name, kind.member()))
    })
}
