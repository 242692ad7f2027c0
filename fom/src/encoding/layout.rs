//! Data types with their references resolved and their octet boundaries worked out: what encoding needs.
//!
//! A type that cannot be encoded does not keep the model from loading: real FOMs have such types, and a federation may
//! never use them. It is marked as flawed, with every type that holds it, and [`Layouts::usable`] refuses it. So the
//! walks over a usable type meet no flaw, and no reference that leads nowhere.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};

use super::wire::{Array, Length, boundary_of};
use crate::error::did_you_mean;
use crate::model::data_types::DataTypes;
use crate::module::declarations::{self as decl, ArrayEncoding, Basic, BasicKind, Definition, Name};
use crate::{CodecError, limits};

/// A length formula can name only this many of a record's first fields, which bounds the search for each name.
const LENGTH_FIELDS: usize = 64;

/// A position in [`Layouts`], the same as in [`DataTypes`].
pub type TypeId = usize;

/// The layout of every data type of one model.
pub struct Layouts {
    list: Vec<Layout>,
    by_name: HashMap<String, TypeId>,
}

pub struct Layout {
    pub name: String,
    pub shape: Shape,
    /// The greatest octet boundary of its parts, on which it starts.
    pub boundary: usize,
    /// The type, this one or one of its parts, that is [`Shape::Flawed`].
    pub flawed_by: Option<TypeId>,
}

/// How a type is built. Its parts are numbers and not boxes, since a type may hold itself by way of an array.
#[derive(Clone)]
pub enum Shape {
    Basic(Basic),
    /// `HLAASCIIchar` or `HLAunicodeChar`, by its size.
    Character(usize),
    /// Another name for a type, which is no alias itself.
    Alias(TypeId),
    Enumeration(Enumeration),
    Array {
        element: TypeId,
        length: Length,
        min: usize,
        max: usize,
    },
    /// RPR's padding array: zeros up to this boundary, and no value.
    Padding(usize),
    Record(Vec<Field>),
    Variant(Variant),
    Flawed(Flaw),
}

/// Why a type cannot be encoded.
#[derive(Clone)]
pub enum Flaw {
    /// Its own definition makes no sense.
    Own(String),
    /// It names a type that no module defines. The warning for that is given where the name stands.
    Undefined(String),
}

#[derive(Clone)]
pub struct Enumeration {
    pub basic: Basic,
    /// Each name with its values, of which there is at least one. The first is the one that is written.
    pub enumerators: Vec<(String, Vec<i128>)>,
    pub by_name: HashMap<String, i128>,
    /// The position of the enumerator that names a value.
    pub by_value: HashMap<i128, usize>,
    /// Whether it has just false = 0 and true = 1.
    pub boolean: bool,
}

#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub id: TypeId,
    /// The length of a lengthless array, as a sum of products.
    pub length: Option<Vec<Vec<Factor>>>,
}

#[derive(Clone, Copy)]
pub enum Factor {
    Number(i128),
    /// The value of an earlier field.
    Field(usize),
}

#[derive(Clone)]
pub struct Variant {
    /// The name of the field that selects the alternative.
    pub discriminant: String,
    /// The discriminant's type, which is an enumeration.
    pub tag: TypeId,
    /// Whether a length precedes the alternative, so that a reader can pass over one that it does not know.
    pub extendable: bool,
    /// Each name, with its type if it has data.
    pub alternatives: Vec<(String, Option<TypeId>)>,
    /// The position of the alternative that a value of the discriminant selects.
    pub by_value: HashMap<i128, usize>,
    /// The alternative for `HLAother`.
    pub other: Option<usize>,
}

impl Enumeration {
    /// The default value: 0 if that is listed, else the first enumerator's.
    pub fn zero(&self) -> i128 {
        self.enumerators.first().filter(|_| !self.by_value.contains_key(&0)).map_or(0, |(_, values)| values[0])
    }
}

impl Basic {
    /// The values of an integer type.
    pub fn range(self) -> std::ops::Range<i128> {
        let span = 1_i128 << (8 * self.bytes);
        if self.kind == BasicKind::Signed { -span / 2..span / 2 } else { 0..span }
    }
}

impl Variant {
    /// The name and type of the alternative that a discriminant selects, if that has data.
    pub fn select(&self, discriminant: i128) -> Option<(&str, TypeId)> {
        let (name, id) = &self.alternatives[self.by_value.get(&discriminant).copied().or(self.other)?];
        Some((name, (*id)?))
    }
}

impl Layout {
    /// What is wrong with the type's own definition.
    pub fn own_flaw(&self) -> Option<&str> {
        if let Shape::Flawed(Flaw::Own(why)) = &self.shape { Some(why) } else { None }
    }
}

impl Shape {
    /// The types that it is built from.
    pub fn parts(&self) -> Vec<TypeId> {
        match self {
            Self::Alias(id) | Self::Array { element: id, .. } => vec![*id],
            Self::Record(fields) => fields.iter().map(|field| field.id).collect(),
            Self::Variant(variant) => variant.alternatives.iter().filter_map(|it| it.1).chain([variant.tag]).collect(),
            _ => Vec::new(),
        }
    }

    /// The boundary that it needs apart from its parts.
    fn own_boundary(&self) -> usize {
        match self {
            Self::Basic(basic) | Self::Enumeration(Enumeration { basic, .. }) => boundary_of(basic.bytes),
            Self::Character(bytes) => *bytes,
            // The count is a 32-bit integer.
            Self::Array { length: Length::Counted | Length::Bits, .. } => 4,
            // It cannot depend on the alternatives, since a later module may add a wider one.
            Self::Variant(Variant { extendable: true, .. }) => 8,
            _ => 1,
        }
    }
}

impl Layouts {
    pub fn new(types: &DataTypes) -> Self {
        let declared = types.iter().map(|known| &known.declared).collect();
        let resolver = Resolver { types, declared, revisited: Cell::new(0) };
        let mut list: Vec<Layout> = Vec::new();
        for (id, declared) in resolver.declared.iter().enumerate() {
            let shape = resolver.shape(id).unwrap_or_else(Shape::Flawed);
            let flawed_by = matches!(shape, Shape::Flawed(..)).then_some(id);
            list.push(Layout { name: declared.name.text.clone(), boundary: shape.own_boundary(), flawed_by, shape });
        }
        // Boundaries and flaws spread from parts to wholes. Each only rises, so recursive types settle too.
        let mut wholes = vec![Vec::new(); list.len()];
        for (id, layout) in list.iter().enumerate() {
            for part in layout.shape.parts() {
                wholes[part].push(id);
            }
        }
        let mut changed: Vec<TypeId> = (0..list.len()).collect();
        while let Some(part) = changed.pop() {
            let (boundary, flawed_by) = (list[part].boundary, list[part].flawed_by);
            for &id in &wholes[part] {
                let whole = &mut list[id];
                if boundary > whole.boundary || flawed_by.is_some() && whole.flawed_by.is_none() {
                    (whole.boundary, whole.flawed_by) = (whole.boundary.max(boundary), whole.flawed_by.or(flawed_by));
                    changed.push(id);
                }
            }
        }
        Self { by_name: list.iter().enumerate().map(|(id, layout)| (layout.name.clone(), id)).collect(), list }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Layout> {
        self.list.iter()
    }

    /// The type of that name, if it can be encoded.
    pub fn usable(&self, name: &str) -> Result<TypeId, CodecError> {
        let id = *self.by_name.get(name).ok_or_else(|| {
            let hint = did_you_mean(name, self.iter().map(|layout| layout.name.as_str()));
            let hint = if hint.is_empty() { "; load the module that does" } else { &hint };
            CodecError::new(format!("no module defines the data type `{name}`{hint}"))
        })?;
        match self.list[id].flawed_by.map(|culprit| &self.list[culprit]) {
            Some(Layout { name, shape: Shape::Flawed(Flaw::Own(why) | Flaw::Undefined(why)), .. }) => {
                Err(CodecError::new(format!("the data type `{name}` cannot be encoded: {why}")))
            }
            _ => Ok(id),
        }
    }

    pub fn get(&self, id: TypeId) -> &Layout {
        &self.list[id]
    }

    /// A type's layout, seen through an alias.
    pub fn resolve(&self, id: TypeId) -> &Layout {
        if let Shape::Alias(target) = self.list[id].shape { &self.list[target] } else { &self.list[id] }
    }

    /// An array type's element and encoding.
    pub fn array(&self, id: TypeId) -> Option<(TypeId, Array)> {
        let Shape::Array { element, length, min, max } = self.resolve(id).shape else { return None };
        Some((element, Array { length, boundary: self.list[element].boundary, min, max }))
    }

    pub fn is_octet(&self, id: TypeId) -> bool {
        matches!(self.resolve(id).shape, Shape::Basic(Basic { kind: BasicKind::Unsigned, bytes: 1, .. }))
    }

    /// The enumeration of a usable variant record's discriminant.
    pub fn tags(&self, variant: &Variant) -> &Enumeration {
        let Shape::Enumeration(tags) = &self.list[variant.tag].shape else { unreachable!("a usable variant has tags") };
        tags
    }

    /// The boundary on which a variant's alternative starts: the greatest of them all.
    pub fn alternative_boundary(&self, variant: &Variant) -> usize {
        variant.alternatives.iter().filter_map(|it| Some(self.list[it.1?].boundary)).max().unwrap_or(1)
    }
}

/// Turns one declaration at a time into a shape. It looks only at declarations, so the order does not matter.
struct Resolver<'a> {
    types: &'a DataTypes,
    declared: Vec<&'a decl::DataType>,
    /// See [`limits::ENUMERATORS`].
    revisited: Cell<usize>,
}

impl Resolver<'_> {
    fn id(&self, name: &Name) -> Result<TypeId, Flaw> {
        let undefined = || Flaw::Undefined(format!("no module defines the data type `{}`", name.text));
        self.types.get(&name.text).ok_or_else(undefined)
    }

    /// The size of a character type. The standard declares both as octets, so only the name tells that they are text.
    fn character(&self, id: TypeId) -> Option<usize> {
        ["HLAASCIIchar", "HLAunicodeChar"].iter().position(|name| *name == self.declared[id].name.text).map(|i| i + 1)
    }

    /// The type at the end of a chain of simple types.
    fn target(&self, name: &Name) -> Result<TypeId, Flaw> {
        let mut id = self.id(name)?;
        for _ in 0..limits::VALUE_NESTING {
            match &self.declared[id].definition {
                Definition::Simple(next) if self.character(id).is_none() => id = self.id(next)?,
                _ => return Ok(id),
            }
        }
        Err(Flaw::Own(format!("`{}` is represented by itself", name.text)))
    }

    /// The basic type behind a name that must stand for whole numbers.
    fn integer(&self, name: &Name) -> Result<Basic, Flaw> {
        match &self.declared[self.target(name)?].definition {
            Definition::Basic(basic) if matches!(basic.kind, BasicKind::Signed | BasicKind::Unsigned) => Ok(*basic),
            Definition::Simple(character) => self.integer(character),
            _ => Err(Flaw::Own(format!("`{}` is not an integer type", name.text))),
        }
    }

    fn shape(&self, id: TypeId) -> Result<Shape, Flaw> {
        Ok(match &self.declared[id].definition {
            Definition::Unusable(why) => return Err(Flaw::Own(why.clone())),
            Definition::Basic(basic) => Shape::Basic(*basic),
            Definition::Simple(name) => self.character(id).map_or(Shape::Alias(self.target(name)?), Shape::Character),
            Definition::Enumerated { representation, enumerators } => {
                Shape::Enumeration(self.enumeration(representation, enumerators)?)
            }
            Definition::Array { element, encoding, min, max } => {
                let length = match encoding {
                    ArrayEncoding::PaddingTo(boundary) => return Ok(Shape::Padding(*boundary)),
                    ArrayEncoding::Fixed => Length::Known(*min),
                    ArrayEncoding::Lengthless if min == max => Length::Known(*min),
                    ArrayEncoding::Variable => Length::Counted,
                    ArrayEncoding::Lengthless => Length::Rest,
                    ArrayEncoding::Unpadded => Length::Packed,
                    ArrayEncoding::Bits if self.integer(element)?.bytes == 1 => Length::Bits,
                    ArrayEncoding::Bits => {
                        return Err(Flaw::Own(format!("its element `{}` is no octet", element.text)));
                    }
                    ArrayEncoding::NullTerminated => self.integer(element).map(|_| Length::Terminated)?,
                };
                Shape::Array { element: self.id(element)?, length, min: *min, max: *max }
            }
            Definition::Record(fields) => {
                let resolve = |(index, field): (usize, &decl::Field)| {
                    let length = field.length.as_ref().map(|formula| self.formula(formula, &fields[..index]));
                    Ok(Field { name: field.name.clone(), id: self.id(&field.data_type)?, length: length.transpose()? })
                };
                Shape::Record(fields.iter().enumerate().map(resolve).collect::<Result<_, Flaw>>()?)
            }
            Definition::Variant { discriminant, tag, extendable, alternatives } => {
                Shape::Variant(self.variant(discriminant, tag, *extendable, alternatives)?)
            }
        })
    }

    fn enumeration(&self, representation: &Name, given: &[(String, Vec<i128>)]) -> Result<Enumeration, Flaw> {
        let basic = self.integer(representation)?;
        let (mut by_name, mut by_value) = (HashMap::new(), HashMap::new());
        for (index, (name, values)) in given.iter().enumerate() {
            by_name.insert(name.clone(), values[0]);
            for value in values {
                if !basic.range().contains(value) {
                    return Err(Flaw::Own(format!("the value of `{name}` does not fit `{}`", representation.text)));
                }
                // The first of two enumerators with one value names it.
                by_value.entry(*value).or_insert(index);
            }
        }
        // By content, since `HLAboolean` is only one of several such types.
        let truth = |(name, values): &(String, Vec<i128>)| {
            matches!((name.to_lowercase().trim_start_matches("hla"), &values[..]), ("false", [0]) | ("true", [1]))
        };
        let boolean = given.len() == 2 && given.iter().all(truth);
        Ok(Enumeration { basic, enumerators: given.to_vec(), by_name, by_value, boolean })
    }

    /// Only earlier fields may count, since a reader must know the length when it comes to the array.
    fn formula(&self, formula: &str, earlier: &[decl::Field]) -> Result<Vec<Vec<Factor>>, Flaw> {
        let factor = |word: &str| {
            let named = earlier.iter().take(LENGTH_FIELDS).position(|it| it.name == word.trim());
            let field = named.filter(|index| self.integer(&earlier[*index].data_type).is_ok());
            (word.trim().parse().ok().map(Factor::Number).or(field.map(Factor::Field))).ok_or_else(|| {
                Flaw::Own(format!("in the length `{formula}`, `{word}` is no number or earlier integer field"))
            })
        };
        formula.split('+').map(|term| term.split('*').map(factor).collect()).collect()
    }

    /// Works out which alternative each value of the discriminant selects. None may select two.
    fn variant(&self, name: &str, tag: &Name, extendable: bool, given: &[decl::Alternative]) -> Result<Variant, Flaw> {
        let tag_id = self.target(tag)?;
        let Definition::Enumerated { enumerators, .. } = &self.declared[tag_id].definition else {
            return Err(Flaw::Own(format!("its discriminant's type `{}` is not an enumeration", tag.text)));
        };
        self.revisited.update(|count| count + enumerators.iter().map(|it| it.1.len()).sum::<usize>());
        if self.revisited.get() > limits::ENUMERATORS {
            let most = limits::ENUMERATORS;
            return Err(Flaw::Own(format!("the variant records have more than {most} enumerators in all")));
        }
        let positions: HashMap<_, _> =
            enumerators.iter().enumerate().map(|(index, it)| (it.0.as_str(), index)).collect();
        let position = |name: &str| {
            positions.get(name.trim()).copied().ok_or_else(|| {
                let hint = did_you_mean(name, positions.keys().copied());
                Flaw::Own(format!("`{}` has no enumerator `{name}`{hint}", tag.text))
            })
        };
        let (mut alternatives, mut by_value, mut other) = (Vec::new(), HashMap::new(), None);
        let mut named = HashSet::new();
        for (index, alternative) in given.iter().enumerate() {
            let id = alternative.data_type.as_ref().map(|name| self.id(name)).transpose()?;
            alternatives.push((alternative.name.clone(), id));
            for written in &alternative.enumerators {
                if written == "HLAother" {
                    other = Some(index);
                    continue;
                }
                // A range runs in the order in which the enumerators are listed.
                let (first, last) = written.trim_matches(['[', ']']).split_once("..").unwrap_or((written, written));
                let (first, last) = (position(first)?, position(last)?);
                let start = first.min(last);
                for (at, (name, values)) in (start..).zip(&enumerators[start..=first.max(last)]) {
                    if !named.insert(at)
                        || values.iter().any(|value| by_value.insert(*value, index).is_some_and(|old| old != index))
                    {
                        return Err(Flaw::Own(format!("its alternatives name `{name}` twice")));
                    }
                }
            }
        }
        Ok(Variant { discriminant: name.into(), tag: tag_id, extendable, alternatives, by_value, other })
    }
}
