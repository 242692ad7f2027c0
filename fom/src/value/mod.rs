//! A value of any data type, for programs that learn the model at run time.

mod deserializer;
mod serializer;

use std::fmt;

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

use crate::CodecError;

/// The value of an attribute or parameter.
///
/// | data type | decodes to | also encodes from |
/// | --- | --- | --- |
/// | integer | `Int`, or `UInt` above `i64::MAX` | a whole `Float` |
/// | float | `Float` | `Int`, `UInt`; the texts `NaN`, `inf` and `-inf` |
/// | `HLAboolean`, `RPRboolean` | `Bool` | as an enumeration |
/// | enumeration | `Text`; `Int` if no enumerator has the value | `Int` |
/// | character, string | `Text` | |
/// | array of octets | `Bytes` | `Array`, `Text` |
/// | other array | `Array` | |
/// | fixed record | `Record` | an `Array` of the fields in order |
/// | variant record | `Record` of the discriminant and the alternative | the alternative alone |
/// | none, as in a `.fed` file | `Text` if it is printable UTF-8, else `Bytes` | |
///
/// `Null` encodes as the zero of any type. In serde's data model a value has its natural shape, so it is plain JSON.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Nothing.
    #[default]
    Null,
    /// A truth value.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// An integer above `i64::MAX`.
    UInt(u64),
    /// A floating-point number.
    Float(f64),
    /// A string, a character or an enumerator's name.
    Text(String),
    /// Octets.
    Bytes(Vec<u8>),
    /// Elements.
    Array(Vec<Value>),
    /// Named fields, in order.
    Record(Vec<(String, Value)>),
}

impl Value {
    /// A record of these fields.
    pub fn record<K: Into<String>, V: Into<Value>>(fields: impl IntoIterator<Item = (K, V)>) -> Self {
        Self::Record(fields.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
    }

    /// A record's field.
    pub fn get(&self, field: &str) -> Option<&Value> {
        let Self::Record(fields) = self else { return None };
        fields.iter().find(|(name, _)| name == field).map(|(_, value)| value)
    }

    /// The truth value, if it is one.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(value) = self { Some(*value) } else { None }
    }

    /// The number, if it is whole and fits.
    pub fn as_i64(&self) -> Option<i64> {
        self.integer()?.try_into().ok()
    }

    /// The number, if it is whole and fits.
    pub fn as_u64(&self) -> Option<u64> {
        self.integer()?.try_into().ok()
    }

    /// The number, if it is one.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Int(value) => Some(value as f64),
            Self::UInt(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }

    /// The text, if it is one.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The octets, or a text's UTF-8.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::Bytes(bytes) = self { Some(bytes) } else { self.as_str().map(str::as_bytes) }
    }

    /// The elements, if it is an array.
    pub fn as_array(&self) -> Option<&[Value]> {
        if let Self::Array(elements) = self { Some(elements) } else { None }
    }

    /// The number if it is whole, in a type that holds both `i64` and `u64`.
    pub(crate) fn integer(&self) -> Option<i128> {
        match *self {
            Self::Int(value) => Some(value.into()),
            Self::UInt(value) => Some(value.into()),
            // Beyond 2^53 a float no longer tells which integer was meant.
            Self::Float(value) if value.fract() == 0.0 && value.abs() <= (1_u64 << 53) as f64 => Some(value as i128),
            _ => None,
        }
    }

    /// The value as JSON. Octets become an array of numbers, and a float that is not finite its name.
    pub fn to_json(&self) -> Json {
        serde_json::to_value(self).expect("a record's keys are strings")
    }

    /// The value that JSON stands for.
    pub fn from_json(json: &Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(*value),
            Json::Number(number) => (number.as_i64().map(Self::Int))
                .or(number.as_u64().map(Self::UInt))
                .unwrap_or_else(|| Self::Float(number.as_f64().unwrap_or(f64::NAN))),
            Json::String(text) => Self::Text(text.clone()),
            Json::Array(elements) => Self::Array(elements.iter().map(Self::from_json).collect()),
            Json::Object(fields) => Self::record(fields.iter().map(|(name, value)| (name, Self::from_json(value)))),
        }
    }

    /// The error for this value where `what` was wanted.
    pub(crate) fn is_not(&self, what: &str) -> CodecError {
        let shown = self.to_string();
        let short = &shown[..shown.floor_char_boundary(60)];
        CodecError::new(format!("expected {what}, found {short}{}", if short.len() < shown.len() { "..." } else { "" }))
    }
}

/// One field for each name, as in a JSON object: in the place of the first, with the value of the last.
fn unique(fields: Vec<(String, Value)>) -> impl Iterator<Item = (String, Value)> {
    fields.into_iter().collect::<IndexMap<_, _>>().into_iter()
}

/// Whether serde_json uses this name to speak to itself, as it does for a `RawValue`.
fn is_json_token(name: &str) -> bool {
    name.starts_with("$serde_json")
}

/// Compact JSON.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Int(value) => serializer.serialize_i64(*value),
            Self::UInt(value) => serializer.serialize_u64(*value),
            Self::Float(value) if value.is_finite() => serializer.serialize_f64(*value),
            // JSON would turn these into `null`, which encodes as zero.
            Self::Float(value) => serializer.collect_str(value),
            Self::Text(text) => serializer.serialize_str(text),
            Self::Bytes(bytes) => serializer.collect_seq(bytes),
            Self::Array(elements) => serializer.collect_seq(elements),
            Self::Record(fields) => serializer.collect_map(fields.iter().map(|(name, value)| (name, value))),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Json::deserialize(deserializer).map(Self::from)
    }
}

/// Each row is some source types, and how one of them becomes a value.
macro_rules! from {
    ($($($source:ty),+ => |$value:pat_param| $make:expr;)*) => {$($(
        impl From<$source> for Value {
            fn from($value: $source) -> Self {
                $make
            }
        }
    )+)*};
}

from! {
    () => |()| Self::Null;
    bool => |value| Self::Bool(value);
    i8, i16, i32, u8, u16, u32 => |value| Self::Int(value.into());
    i64 => |value| Self::Int(value);
    u64 => |value| i64::try_from(value).map_or(Self::UInt(value), Self::Int);
    usize => |value| Self::from(value as u64);
    f64 => |value| Self::Float(value);
    // By way of its shortest decimal form, so that 0.1 shows as 0.1, unless that would change the `f32`.
    f32 => |value| Self::Float(value.to_string().parse().ok().filter(|wide| *wide as f32 == value).unwrap_or(value.into()));
    char, &str, &String => |value| Self::Text(value.into());
    String => |value| Self::Text(value);
    &[u8] => |value| Self::Bytes(value.to_vec());
    Json => |value| Self::from_json(&value);
    &Value => |value| value.clone();
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(elements: Vec<T>) -> Self {
        Self::Array(elements.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(elements: [T; N]) -> Self {
        Vec::from(elements).into()
    }
}

/// Each row is some target types, and how one of them is taken from a value if it fits.
macro_rules! try_from {
    ($($($target:ty),+ => |$value:ident| $take:expr;)*) => {$($(
        impl TryFrom<&Value> for $target {
            type Error = CodecError;
            fn try_from($value: &Value) -> Result<Self, CodecError> {
                $take.ok_or_else(|| $value.is_not(concat!("a value that fits `", stringify!($target), "`")))
            }
        }

        impl TryFrom<Value> for $target {
            type Error = CodecError;
            fn try_from(value: Value) -> Result<Self, CodecError> {
                Self::try_from(&value)
            }
        }
    )+)*};
}

try_from! {
    bool => |value| value.as_bool();
    i8, i16, i32, i64, u8, u16, u32, u64, usize => |value| value.integer().and_then(|number| number.try_into().ok());
    f64 => |value| value.as_f64();
    f32 => |value| value.as_f64().map(|number| number as f32);
    String => |value| value.as_str().map(str::to_owned);
}

impl<T: TryFrom<Value, Error = CodecError>> TryFrom<Value> for Vec<T> {
    type Error = CodecError;

    fn try_from(value: Value) -> Result<Self, CodecError> {
        match value {
            Value::Array(elements) => elements.into_iter().map(T::try_from).collect(),
            Value::Bytes(bytes) => bytes.into_iter().map(|byte| T::try_from(byte.into())).collect(),
            other => Err(other.is_not("an array")),
        }
    }
}
