//! Merges data types by name. Types refer to each other by name too, so the order of the modules does not matter.
//!
//! Modules repeat each other's types as a matter of course. An equal copy is ignored, one that only adds is merged, and
//! any other is a conflict, since two federates would then disagree on the bytes.

use std::collections::HashMap;

use indexmap::IndexMap;

use crate::module::Place;
use crate::module::declarations::{Alternative, DataType, Definition, Field, Name};
use crate::{FomError, Module, limits};

#[derive(Clone, Default)]
pub(crate) struct DataTypes {
    /// In the order in which they first appear.
    list: IndexMap<String, KnownType>,
    /// How many are built in. A module's copy of one of those changes nothing.
    standard: usize,
    /// See [`limits::ENUMERATORS`].
    revisited: usize,
}

#[derive(Clone)]
pub(crate) struct KnownType {
    pub declared: DataType,
    module: Module,
    /// The types that it is built from, each with the place that names it.
    uses: Vec<(String, Place)>,
}

impl KnownType {
    pub fn place(&self) -> Place {
        self.module.place(self.declared.name.at)
    }
}

impl DataTypes {
    /// Takes all that it has so far for built in.
    pub fn mark_standard(&mut self) {
        self.standard = self.list.len();
    }

    pub fn is_standard(&self, index: usize) -> bool {
        index < self.standard
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.list.get_index_of(name)
    }

    pub fn iter(&self) -> impl Iterator<Item = &KnownType> {
        self.list.values()
    }

    /// Each data type that another one names, with that other one and the place.
    pub fn uses(&self) -> impl Iterator<Item = (&str, String, Place)> {
        self.iter().flat_map(|user| {
            let what = || format!("the data type `{}`", user.declared.name.text);
            user.uses.iter().map(move |(name, place)| (name.as_str(), what(), place.clone()))
        })
    }

    pub fn add(&mut self, module: &Module, given: &DataType) -> Result<(), FomError> {
        let uses = parts(&given.definition).into_iter().map(|name| (name.text.clone(), module.place(name.at)));
        let fresh = KnownType { declared: given.clone(), module: module.clone(), uses: uses.collect() };
        let Some(index) = self.get(&given.name.text) else {
            self.list.insert(given.name.text.clone(), fresh);
            return Ok(());
        };
        let known = &mut self.list[index];
        match (&mut known.declared.definition, &given.definition) {
            (old, new) if index < self.standard || old == new => {}
            // A mere mention of a type yields to its definition.
            (_, Definition::Unusable(_)) => {}
            (Definition::Unusable(_), _) => *known = fresh,
            (old, new) => {
                // `extend` indexes all that the type has, so many small additions to a large one would cost their
                // product.
                self.revisited += match old {
                    Definition::Enumerated { enumerators, .. } => enumerators.len(),
                    Definition::Variant { alternatives, .. } => {
                        alternatives.iter().map(|it| it.enumerators.len()).sum()
                    }
                    _ => 0,
                };
                if self.revisited > limits::ENUMERATORS {
                    let message =
                        format!("additions to data types may touch at most {} enumerators", limits::ENUMERATORS);
                    return Err(fresh.place().says(message).into());
                }
                if let Err((here, there)) = extend(old, new) {
                    let here = format!("the data type `{}` {here}", given.name.text);
                    return Err(fresh.place().contradicts(here, &known.place(), format!("it {there}")));
                }
                known.uses.extend(fresh.uses);
            }
        }
        Ok(())
    }
}

/// The types that a definition names.
fn parts(definition: &Definition) -> Vec<&Name> {
    match definition {
        Definition::Basic(_) | Definition::Unusable(_) => Vec::new(),
        Definition::Simple(name)
        | Definition::Enumerated { representation: name, .. }
        | Definition::Array { element: name, .. } => vec![name],
        Definition::Record(fields) => fields.iter().map(|field| &field.data_type).collect(),
        Definition::Variant { tag, alternatives, .. } => {
            alternatives.iter().filter_map(|alternative| alternative.data_type.as_ref()).chain([tag]).collect()
        }
    }
}

/// As in 1516-2025, a module may add enumerators, and alternatives to an extendable variant record. Any other
/// difference is returned as what the new and the old definition say.
fn extend(old: &mut Definition, new: &Definition) -> Result<(), (String, String)> {
    use Definition::{Enumerated, Record, Variant};
    match (&mut *old, new) {
        (Enumerated { representation, enumerators }, Enumerated { representation: other, enumerators: more })
            if representation == other =>
        {
            let by_name: HashMap<_, _> = enumerators.iter().map(|known| (&known.0, known)).collect();
            let by_value: HashMap<_, _> = enumerators.iter().map(|known| (known.1[0], known)).collect();
            let mut added = Vec::new();
            for enumerator in more {
                let says = |(name, values): &(String, Vec<i128>)| format!("has `{name}` = {}", values[0]);
                // A known name with another value is a conflict, and so is a known value under another name.
                match by_name.get(&enumerator.0).or(by_value.get(&enumerator.1[0])) {
                    Some(known) if *known != enumerator => return Err((says(enumerator), says(known))),
                    Some(_) => {}
                    None => added.push(enumerator.clone()),
                }
            }
            enumerators.extend(added);
            Ok(())
        }
        (
            Variant { tag, extendable: true, alternatives, .. },
            Variant { tag: other, extendable: true, alternatives: more, .. },
        ) if tag == other => {
            let says = |it: &Alternative| {
                let data_type = it.data_type.as_ref().map_or("no data type", |name| &name.text);
                format!("has `{}` ({data_type}) for {}", it.name, it.enumerators.join(", "))
            };
            let taken: HashMap<_, _> =
                alternatives.iter().flat_map(|known| known.enumerators.iter().map(move |name| (name, known))).collect();
            let mut added = Vec::new();
            for alternative in more {
                match alternative.enumerators.iter().find_map(|name| taken.get(name)) {
                    Some(known) if *known != alternative => return Err((says(alternative), says(known))),
                    Some(_) => {}
                    None => added.push(alternative.clone()),
                }
            }
            alternatives.extend(added);
            Ok(())
        }
        (Record(fields), Record(other)) => {
            let differs = fields.iter().zip(other).position(|(a, b)| a.name != b.name || a.data_type != b.data_type);
            let says = |field: &Field| format!("has the field `{}` of the type `{}`", field.name, field.data_type.text);
            match differs {
                Some(index) => Err((says(&other[index]), says(&fields[index]))),
                None if fields.len() != other.len() => Err((describe(new), describe(old))),
                None => {
                    // Only one of the copies may have kept the notes with the lengths.
                    for (field, other) in fields.iter_mut().zip(other) {
                        field.length = field.length.take().or_else(|| other.length.clone());
                    }
                    Ok(())
                }
            }
        }
        _ => Err((describe(new), describe(old))),
    }
}

/// What a definition says, for the two halves of a conflict.
fn describe(definition: &Definition) -> String {
    match definition {
        Definition::Basic(basic) => {
            let endian = if basic.little_endian { "little" } else { "big" };
            format!("is a basic type ({:?}, {} bits, {endian}-endian)", basic.kind, basic.bytes * 8)
        }
        Definition::Simple(name) => format!("is represented as `{}`", name.text),
        Definition::Enumerated { representation, .. } => format!("is an enumeration of `{}`", representation.text),
        Definition::Array { element, encoding, min, max } => {
            format!("is an array ({encoding:?}) of {min} to {max} `{}`", element.text)
        }
        Definition::Record(fields) => format!("is a record of {} fields", fields.len()),
        Definition::Variant { tag, alternatives, .. } => {
            let names = alternatives.iter().take(20).map(|alternative| {
                format!("{}: {}", alternative.name, alternative.data_type.as_ref().map_or("NA", |name| &name.text))
            });
            format!("is a variant record on `{}` ({})", tag.text, names.collect::<Vec<_>>().join(", "))
        }
        Definition::Unusable(_) => "cannot be encoded".into(),
    }
}
