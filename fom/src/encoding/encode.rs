//! From a [`Value`] to bytes.
//!
//! Values come from people and from JSON, so each type takes several forms; [`Value`] has the table. Nothing is cut or
//! wrapped to fit, and an error gathers the path to the faulty part on its way out.

use super::layout::{Enumeration, Factor, Field, Layouts, Shape, TypeId, Variant};
use super::wire::{Array, Result, Writer, sum_of_products};
use crate::error::did_you_mean;
use crate::module::declarations::{Basic, BasicKind};
use crate::{CodecError, Value};

impl Layouts {
    /// Writes one value of a type that [`Layouts::usable`] has passed.
    pub fn encode(&self, id: TypeId, value: &Value, out: &mut Writer) -> Result<()> {
        let layout = self.resolve(id);
        match &layout.shape {
            Shape::Basic(basic) => put_basic(*basic, value, out),
            Shape::Character(bytes) => {
                let only =
                    if *value == Value::Null { Some('\0') } else { value.as_str().and_then(|text| text.parse().ok()) };
                out.character(*bytes, only.ok_or_else(|| value.is_not("one character"))?)
            }
            Shape::Enumeration(enumeration) => put_integer(enumeration.basic, number(enumeration, value)?, out),
            Shape::Array { .. } => self.encode_array(id, None, value, out),
            Shape::Padding(boundary) => out.composite(*boundary, |_| Ok(())),
            Shape::Record(fields) => out.composite(layout.boundary, |out| self.encode_record(fields, value, out)),
            Shape::Variant(variant) => out.composite(layout.boundary, |out| self.encode_variant(variant, value, out)),
            Shape::Alias(_) | Shape::Flawed(..) => unreachable!("only usable types are encoded"),
        }
    }

    /// An array type's element and encoding, with the length that its record gives, if any.
    pub(super) fn sized(&self, id: TypeId, length: Option<i128>) -> Result<(TypeId, Array)> {
        let (element, array) = self.array(id).expect("the type is an array");
        Ok((element, length.map_or(Ok(array), |length| array.of_length(length))?))
    }

    /// The length that the values of earlier fields give to a field, if it is a lengthless array with a formula.
    pub(super) fn length(&self, field: &Field, earlier: impl Fn(usize) -> Option<i128>) -> Option<i128> {
        let terms = field.length.as_ref().filter(|_| self.array(field.id).is_some())?;
        let factor = |factor: &Factor| match *factor {
            Factor::Number(number) => number,
            Factor::Field(index) => earlier(index).unwrap_or(0),
        };
        Some(sum_of_products(&terms.iter().map(|term| term.iter().map(factor).collect()).collect::<Vec<Vec<_>>>()))
    }

    fn encode_array(&self, id: TypeId, length: Option<i128>, value: &Value, out: &mut Writer) -> Result<()> {
        let (element, array) = self.sized(id, length)?;
        let (text, octets) = (matches!(self.resolve(element).shape, Shape::Character(_)), self.is_octet(element));
        match value {
            Value::Text(string) if text => out.text(array, string),
            Value::Text(string) if octets => out.filled(array, string.as_bytes().to_vec()),
            Value::Bytes(bytes) if octets || text && array.boundary == 1 => out.octets(array, bytes),
            Value::Bytes(bytes) if !text => {
                out.array(array, bytes, |out, byte| self.encode(element, &(*byte).into(), out))
            }
            Value::Array(elements) => out.array(array, elements, |out, value| self.encode(element, value, out)),
            // The zero of an array is its fewest elements, each zero.
            Value::Null => out.array(array, 0..array.min, |out, _| self.encode(element, value, out)),
            _ => Err(value.is_not(if text { "a text" } else { "an array" })),
        }
    }

    /// Takes the fields by name, or all of them in order as an array. Padding is never given.
    fn encode_record(&self, fields: &[Field], value: &Value, out: &mut Writer) -> Result<()> {
        let is_padding = |field: &Field| matches!(self.resolve(field.id).shape, Shape::Padding(_));
        let names = || fields.iter().filter(|field| !is_padding(field)).map(|field| field.name.as_str());
        let listed = || names().collect::<Vec<_>>().join(", ");
        match value {
            Value::Record(given) => check_names(given, || fields.iter().map(|field| field.name.as_str()))?,
            Value::Array(given) if given.len() == names().count() => {}
            Value::Null => {}
            _ => return Err(value.is_not(&format!("a record of {}", listed()))),
        }
        // `values` is for length formulas, and counts padding as they do. `position` counts only what can be given.
        let (mut values, mut position): (Vec<&Value>, _) = (Vec::with_capacity(fields.len()), 0);
        for field in fields {
            let given = match value {
                _ if is_padding(field) => Some(&Value::Null),
                Value::Array(given) => given.get(position),
                // By position first, as a record may have two fields of one name.
                Value::Record(given) => (given.get(position).filter(|it| it.0 == field.name).map(|it| &it.1))
                    .or_else(|| value.get(&field.name))
                    // Some FOMs pad with plain fields, which nobody should have to fill in.
                    .or(field.name.to_lowercase().starts_with("padding").then_some(&Value::Null)),
                _ => Some(value),
            };
            let missing =
                || CodecError::new(format!("the field `{}` is missing; the fields are {}", field.name, listed()));
            let given = given.ok_or_else(missing)?;
            let outcome = match self.length(field, |index| values[index].integer()) {
                Some(length) => self.encode_array(field.id, Some(length), given, out),
                None => self.encode(field.id, given, out),
            };
            outcome.map_err(|error| error.inside(&field.name))?;
            values.push(given);
            position += usize::from(!is_padding(field));
        }
        Ok(())
    }

    /// Takes the discriminant and its alternative, or either alone where that leaves no doubt.
    fn encode_variant(&self, variant: &Variant, value: &Value, out: &mut Writer) -> Result<()> {
        let (tags, key) = (self.tags(variant), &variant.discriminant);
        let given = match value {
            Value::Record(given) => &given[..],
            Value::Null => &[],
            _ => return Err(value.is_not(&format!("a record of `{key}` and an alternative"))),
        };
        check_names(given, || variant.alternatives.iter().map(|it| it.0.as_str()).chain([key.as_str()]))?;
        // The discriminant is the first field of its name, since an alternative may have that name too.
        let tag_at = given.iter().position(|(name, _)| name == key);
        let mut rest = given.iter().enumerate().filter(|(index, _)| Some(*index) != tag_at).map(|(_, field)| field);
        let data = rest.next();
        if let Some((second, _)) = rest.next() {
            return Err(CodecError::new(format!("a variant record holds one alternative; `{second}` is a second")));
        }
        let tag = match (tag_at, data) {
            (Some(index), _) => number(tags, &given[index].1).map_err(|error| error.inside(key))?,
            (None, None) => number(tags, &Value::Null)?,
            // The alternative stands for the discriminant only if just one value selects it.
            (None, Some((name, _))) => {
                let mut tags = variant.by_value.iter().filter(|(_, index)| variant.alternatives[**index].0 == *name);
                let only = tags.next().filter(|_| tags.next().is_none());
                *only.ok_or_else(|| CodecError::new(format!("`{name}` does not settle `{key}`; give that too")))?.0
            }
        };
        put_integer(tags.basic, tag, out)?;
        let refuse = |problem: &str, name: &str| Err(CodecError::new(format!("this `{key}` {problem} `{name}`")));
        let selected = match (variant.select(tag), data) {
            (None, None | Some((_, Value::Null))) => None,
            (Some((name, id)), Some((given, data))) if name == given => Some((name, id, data)),
            (Some((name, id)), None) if *value == Value::Null => Some((name, id, value)),
            (Some((name, _)), _) => return refuse("needs the alternative", name),
            (None, Some((name, _))) => return refuse("has no alternative", name),
        };
        let write = |out: &mut Writer| {
            let Some((name, id, data)) = selected else { return Ok(()) };
            out.align(self.alternative_boundary(variant));
            self.encode(id, data, out).map_err(|error| error.inside(name))
        };
        if variant.extendable { out.extension(write) } else { write(out) }
    }
}

/// A field that the type lacks is refused, since its value would be lost in silence.
fn check_names<'a, I: Iterator<Item = &'a str>>(given: &[(String, Value)], known: impl Fn() -> I) -> Result<()> {
    match given.iter().find(|(name, _)| !known().any(|known| known == name)) {
        Some((name, _)) => Err(CodecError::new(format!("there is no field `{name}`{}", did_you_mean(name, known())))),
        None => Ok(()),
    }
}

/// Any number that fits is taken, since real federations use values that their FOM does not list.
fn number(enumeration: &Enumeration, value: &Value) -> Result<i128> {
    let names = || enumeration.enumerators.iter().map(|(name, _)| name.as_str());
    match value {
        Value::Null => Ok(enumeration.zero()),
        Value::Bool(truth) if enumeration.boolean => Ok((*truth).into()),
        Value::Text(name) => enumeration.by_name.get(name).copied().ok_or_else(|| {
            let hint = match did_you_mean(name, names()) {
                _ if enumeration.boolean => "; write true or false".into(),
                none if none.is_empty() => format!("; try {}", names().take(8).collect::<Vec<_>>().join(", ")),
                hint => hint,
            };
            CodecError::new(format!("there is no enumerator `{name}`{hint}"))
        }),
        _ => value
            .integer()
            .ok_or_else(|| value.is_not(if enumeration.boolean { "true or false" } else { "an enumerator" })),
    }
}

fn put_basic(basic: Basic, value: &Value, out: &mut Writer) -> Result<()> {
    match (basic.kind, value) {
        (_, Value::Null) => out.put(&vec![0; basic.bytes]),
        (BasicKind::Opaque, _) => {
            let bytes = Vec::<u8>::try_from(value.clone()).ok().filter(|bytes| bytes.len() == basic.bytes);
            out.put(&bytes.ok_or_else(|| value.is_not(&format!("{} octets", basic.bytes)))?)
        }
        (BasicKind::Float, _) => {
            // JSON has no such numbers, so they travel as these texts.
            let special =
                value.as_str().filter(|text| ["NaN", "inf", "-inf"].contains(text)).and_then(|t| t.parse().ok());
            let number = value.as_f64().or(special).ok_or_else(|| value.is_not("a number"))?;
            // Rounding is what a 32-bit float is chosen for, but turning into infinity is not.
            if basic.bytes == 4 && number.is_finite() && !(number as f32).is_finite() {
                return Err(value.is_not("a number that fits a 32-bit float"));
            }
            put_bits(basic, if basic.bytes == 4 { (number as f32).to_bits().into() } else { number.to_bits() }, out)
        }
        _ => put_integer(basic, value.integer().ok_or_else(|| value.is_not("a whole number"))?, out),
    }
}

fn put_integer(basic: Basic, number: i128, out: &mut Writer) -> Result<()> {
    let range = basic.range();
    if !range.contains(&number) {
        let (least, most) = (range.start, range.end - 1);
        return Err(CodecError::new(format!("{number} is outside the type's range of {least} to {most}")));
    }
    put_bits(basic, number as u64, out)
}

fn put_bits(basic: Basic, bits: u64, out: &mut Writer) -> Result<()> {
    if basic.little_endian {
        out.put(&bits.to_le_bytes()[..basic.bytes])
    } else {
        out.put(&bits.to_be_bytes()[8 - basic.bytes..])
    }
}
