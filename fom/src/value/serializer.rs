//! From any Rust value to a [`Value`], through serde.
//!
//! The result is the value that its JSON would stand for, so a type means the same in a command, a log and a FOM. The
//! errors are serde_json's for that reason too.
//!
//! `serde_json::to_value` would not do: it widens an `f32` bit by bit, so that 0.1 would reach a 64-bit member as
//! 0.10000000149.

use serde::Serialize;
use serde::ser::{self, Error as _};
use serde_json::{Error, Result};

use super::{Value, is_json_token, unique};

impl Value {
    /// A Rust value in the shape of its JSON, without the text. A float that is not finite becomes `Null`.
    #[doc(hidden)]
    pub fn of(value: &(impl Serialize + ?Sized)) -> Result<Self> {
        value.serialize(Serializer)
    }
}

struct Serializer;

/// An array or a record whose parts are being given.
struct Open<T> {
    /// The enum's variant that it is the content of, if any.
    variant: Option<&'static str>,
    parts: Vec<T>,
}

type Elements = Open<Value>;
type Fields = Open<(String, Value)>;

impl<T> Open<T> {
    fn new(variant: Option<&'static str>, length: usize) -> Self {
        Self { variant, parts: Vec::with_capacity(length) }
    }

    /// A variant with content is a record of one field.
    fn close(self, whole: fn(Vec<T>) -> Value) -> Value {
        match self.variant {
            Some(variant) => Value::record([(variant, whole(self.parts))]),
            None => whole(self.parts),
        }
    }
}

/// Writes each method of the serializer that cannot fail, from its arguments and its result.
macro_rules! methods {
    ($($method:ident($($argument:tt: $type:ty),*) -> $made:ty = $make:expr;)*) => {$(
        fn $method(self, $($argument: $type),*) -> Result<$made> {
            Ok($make)
        }
    )*};
}

impl ser::Serializer for Serializer {
    type Ok = Value;
    type Error = Error;
    type SerializeSeq = Elements;
    type SerializeTuple = Elements;
    type SerializeTupleStruct = Elements;
    type SerializeTupleVariant = Elements;
    type SerializeMap = Fields;
    type SerializeStruct = Fields;
    type SerializeStructVariant = Fields;

    methods! {
        serialize_bool(truth: bool) -> Value = truth.into();
        serialize_i8(number: i8) -> Value = number.into();
        serialize_i16(number: i16) -> Value = number.into();
        serialize_i32(number: i32) -> Value = number.into();
        serialize_i64(number: i64) -> Value = number.into();
        serialize_u8(number: u8) -> Value = number.into();
        serialize_u16(number: u16) -> Value = number.into();
        serialize_u32(number: u32) -> Value = number.into();
        serialize_u64(number: u64) -> Value = number.into();
        serialize_u128(number: u128) -> Value = u64::try_from(number).map_or(Value::Float(number as f64), Value::from);
        serialize_f32(number: f32) -> Value = if number.is_finite() { number.into() } else { Value::Null };
        serialize_f64(number: f64) -> Value = if number.is_finite() { number.into() } else { Value::Null };
        serialize_char(character: char) -> Value = character.into();
        serialize_str(text: &str) -> Value = text.into();
        serialize_bytes(bytes: &[u8]) -> Value = bytes.to_vec().into();
        serialize_none() -> Value = Value::Null;
        serialize_unit() -> Value = Value::Null;
        serialize_unit_struct(_: &str) -> Value = Value::Null;
        serialize_unit_variant(_: &str, _: u32, variant: &str) -> Value = variant.into();
        serialize_seq(length: Option<usize>) -> Elements = Open::new(None, length.unwrap_or(0));
        serialize_tuple(length: usize) -> Elements = Open::new(None, length);
        serialize_tuple_struct(_: &str, length: usize) -> Elements = Open::new(None, length);
        serialize_tuple_variant(_: &str, _: u32, name: &'static str, length: usize) -> Elements = Open::new(Some(name), length);
        serialize_map(length: Option<usize>) -> Fields = Open::new(None, length.unwrap_or(0));
        serialize_struct(_: &str, length: usize) -> Fields = Open::new(None, length);
        serialize_struct_variant(_: &str, _: u32, name: &'static str, length: usize) -> Fields = Open::new(Some(name), length);
    }

    fn serialize_i128(self, number: i128) -> Result<Value> {
        match u128::try_from(number) {
            Ok(positive) => self.serialize_u128(positive),
            Err(_) => Ok(i64::try_from(number).map_or(Value::Float(number as f64), Value::Int)),
        }
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value> {
        Value::of(value)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<Value> {
        Value::of(value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, name: &str, value: &T) -> Result<Value> {
        Ok(Value::record([(name, Value::of(value)?)]))
    }
}

/// serde has a trait for each kind of sequence and of struct, and all of a kind say the same.
macro_rules! parts {
    ($($kind:ident for $open:ident: $method:ident($($name:ident)?) => $close:ident;)*) => {$(
        impl ser::$kind for $open {
            type Ok = Value;
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Result<()> {
                self.parts.push(($($name.to_owned(),)? Value::of(value)?));
                Ok(())
            }

            fn end(self) -> Result<Value> {
                $close(self)
            }
        }
    )*};
}

parts! {
    SerializeSeq for Elements: serialize_element() => array;
    SerializeTuple for Elements: serialize_element() => array;
    SerializeTupleStruct for Elements: serialize_field() => array;
    SerializeTupleVariant for Elements: serialize_field() => array;
    SerializeStruct for Fields: serialize_field(name) => record;
    SerializeStructVariant for Fields: serialize_field(name) => record;
}

fn array(elements: Elements) -> Result<Value> {
    Ok(elements.close(Value::Array))
}

fn record(fields: Fields) -> Result<Value> {
    match &fields.parts[..] {
        // A `RawValue` shows itself as a struct of one field, which holds its text.
        [(name, Value::Text(json))] if is_json_token(name) => serde_json::from_str(json),
        _ => Ok(fields.close(Value::Record)),
    }
}

impl ser::SerializeMap for Fields {
    type Ok = Value;
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<()> {
        let name = match Value::of(key)? {
            Value::Text(name) => name,
            Value::Null | Value::Array(_) | Value::Record(_) => return Err(Error::custom("key must be a string")),
            plain => plain.to_string(),
        };
        // The value follows in a call of its own.
        self.parts.push((name, Value::Null));
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        let (_, field) = self.parts.last_mut().ok_or_else(|| Error::custom("a map has a value without a key"))?;
        *field = Value::of(value)?;
        Ok(())
    }

    fn end(self) -> Result<Value> {
        // A flattened struct comes as a map, and may repeat a name.
        Ok(Value::Record(unique(self.parts).collect()))
    }
}
