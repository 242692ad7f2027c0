//! From a [`Value`] to any Rust type, through serde. The type sees what it would see in [`Value::to_json`].

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer, StringDeserializer};
use serde::de::{DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::{Error, Result};

use super::{Value, is_json_token, unique};

impl Value {
    /// The value as a Rust type.
    #[doc(hidden)]
    pub fn read_as<T: DeserializeOwned>(self) -> Result<T> {
        T::deserialize(Source(self))
    }
}

/// Keeps the traits below out of `Value`'s public surface.
struct Source(Value);

fn map<'de>(fields: Vec<(String, Value)>) -> MapDeserializer<'de, impl Iterator<Item = (Source, Source)>, Error> {
    MapDeserializer::new(unique(fields).map(|(name, value)| (Source(Value::Text(name)), Source(value))))
}

impl<'de> Deserializer<'de> for Source {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(truth),
            // As JSON gives it. Some types, such as an enum's index, take only unsigned numbers.
            Value::Int(number @ 0..) => visitor.visit_u64(number as u64),
            Value::Int(number) => visitor.visit_i64(number),
            Value::UInt(number) => visitor.visit_u64(number),
            Value::Float(number) if number.is_finite() => visitor.visit_f64(number),
            Value::Float(number) => visitor.visit_string(number.to_string()),
            Value::Text(text) => visitor.visit_string(text),
            Value::Bytes(bytes) => {
                SeqDeserializer::new(bytes.into_iter().map(|byte| Source(byte.into()))).deserialize_any(visitor)
            }
            Value::Array(elements) => SeqDeserializer::new(elements.into_iter().map(Source)).deserialize_any(visitor),
            Value::Record(fields) => map(fields).deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.0 == Value::Null { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value> {
        if is_json_token(name) {
            return self.0.to_json().deserialize_newtype_struct(name, visitor);
        }
        visitor.visit_newtype_struct(self)
    }

    /// As in JSON: a variant is its name, or a record of one field with its content.
    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Text(variant) => visitor.visit_enum(StringDeserializer::new(variant)),
            Value::Record(fields) if fields.len() == 1 => visitor.visit_enum(MapAccessDeserializer::new(map(fields))),
            // The visitor refuses it, and says what it wanted.
            _ => self.deserialize_any(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple
        tuple_struct map struct identifier ignored_any
    }
}

impl IntoDeserializer<'_, Error> for Source {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
