//! From bytes to a [`Value`].
//!
//! Any bytes may come from a peer, so each gives a value or an error. The [`Reader`] bounds the work and the depth.

use super::layout::{Enumeration, Field, Layouts, Shape, TypeId, Variant};
use super::wire::{Reader, Result};
use crate::Value;
use crate::module::declarations::{Basic, BasicKind};

impl Layouts {
    /// Reads one value of a type that [`Layouts::usable`] has passed.
    pub fn decode(&self, id: TypeId, input: &mut Reader) -> Result<Value> {
        let layout = self.resolve(id);
        match &layout.shape {
            Shape::Basic(basic) => take_basic(*basic, input),
            Shape::Character(bytes) => input.character(*bytes).map(Value::from),
            Shape::Enumeration(enumeration) => Ok(named(enumeration, take_basic(enumeration.basic, input)?)),
            Shape::Array { .. } => self.decode_array(id, None, input),
            Shape::Padding(boundary) => input.composite(*boundary, |_| Ok(Value::Null)),
            Shape::Record(fields) => input.composite(layout.boundary, |input| self.decode_record(fields, input)),
            Shape::Variant(variant) => input.composite(layout.boundary, |input| self.decode_variant(variant, input)),
            Shape::Alias(_) | Shape::Flawed(..) => unreachable!("only usable types are decoded"),
        }
    }

    /// `length` is what earlier fields of the record say, if the array has a formula.
    fn decode_array(&self, id: TypeId, length: Option<i128>, input: &mut Reader) -> Result<Value> {
        let (element, array) = self.sized(id, length)?;
        match self.resolve(element).shape {
            Shape::Character(_) => input.text(array).map(Value::Text),
            _ if self.is_octet(element) => input.octets(array).map(Value::from),
            _ => input.array(array, |input| self.decode(element, input)).map(Value::Array),
        }
    }

    fn decode_record(&self, fields: &[Field], input: &mut Reader) -> Result<Value> {
        let mut values: Vec<(String, Value)> = Vec::with_capacity(fields.len().min(64));
        for field in fields {
            let value = match self.length(field, |index| values[index].1.integer()) {
                Some(length) => self.decode_array(field.id, Some(length), input),
                None => self.decode(field.id, input),
            };
            values.push((field.name.clone(), value.map_err(|error| error.inside(&field.name))?));
        }
        // Only padding decodes to nothing. It is dropped last, since a length formula names fields by their position.
        values.retain(|(_, value)| *value != Value::Null);
        Ok(Value::Record(values))
    }

    /// A discriminant that selects no alternative is no error: the record then holds it alone.
    fn decode_variant(&self, variant: &Variant, input: &mut Reader) -> Result<Value> {
        let tags = self.tags(variant);
        let tag = take_basic(tags.basic, input)?;
        let selected = tag.integer().and_then(|tag| variant.select(tag));
        let mut fields = vec![(variant.discriminant.clone(), named(tags, tag))];
        let mut read = |input: &mut Reader| {
            let Some((name, id)) = selected else { return Ok(()) };
            input.align(self.alternative_boundary(variant));
            fields.push((name.into(), self.decode(id, input).map_err(|error| error.inside(name))?));
            Ok(())
        };
        if variant.extendable { input.extension(read) } else { read(input) }?;
        Ok(Value::Record(fields))
    }
}

/// A number that the enumeration does not list stays a number, so that it can be shown and sent on.
fn named(enumeration: &Enumeration, number: Value) -> Value {
    match number.integer().and_then(|number| enumeration.by_value.get(&number)) {
        _ if enumeration.boolean => Value::Bool(number != Value::Int(0)),
        Some(index) => enumeration.enumerators[*index].0.as_str().into(),
        None => number,
    }
}

fn take_bits(basic: Basic, input: &mut Reader) -> Result<u64> {
    let (bytes, shift) = (input.slice(basic.bytes)?.iter(), |bits: u64, byte: &u8| bits << 8 | u64::from(*byte));
    Ok(if basic.little_endian { bytes.rev().fold(0, shift) } else { bytes.fold(0, shift) })
}

fn take_basic(basic: Basic, input: &mut Reader) -> Result<Value> {
    Ok(match basic.kind {
        BasicKind::Opaque => input.slice(basic.bytes)?.into(),
        BasicKind::Unsigned => take_bits(basic, input)?.into(),
        BasicKind::Signed => {
            // Up and down again, which spreads the sign.
            let unused = 64 - 8 * basic.bytes;
            Value::Int((take_bits(basic, input)? << unused) as i64 >> unused)
        }
        BasicKind::Float if basic.bytes == 4 => f32::from_bits(take_bits(basic, input)? as u32).into(),
        BasicKind::Float => f64::from_bits(take_bits(basic, input)?).into(),
    })
}
