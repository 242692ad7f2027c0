//! The values of a model's attributes and parameters: to bytes, from bytes, and from what a person types.
//!
//! A member without a data type, as all of a `.fed` file are, carries bytes whose meaning only its federates know. They
//! pass unchanged.

use crate::encoding::layout::{Shape, TypeId};
use crate::encoding::wire::{Reader, Result, Writer};
use crate::error::CodecError;
use crate::fom::{Fom, MemberHandle};
use crate::module::declarations::BasicKind;
use crate::value::Value;

impl Fom {
    /// Runs `work` with the member's data type, if it has one, and names the member in any error.
    fn with_type<T>(&self, member: impl MemberHandle, work: impl FnOnce(Option<TypeId>) -> Result<T>) -> Result<T> {
        let (name, data_type) = member.describe(self).ok_or_else(|| CodecError::new("the FOM has no such member"))?;
        data_type.map(|name| self.layouts().usable(name)).transpose().and_then(work).map_err(|error| error.inside(name))
    }

    /// Encodes the value of an attribute or parameter.
    ///
    /// # Errors
    /// The value does not fit the member's data type, or no module defines that type.
    pub fn encode(&self, member: impl MemberHandle, value: &Value) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.encode_into(member, value, &mut bytes).map(|()| bytes)
    }

    /// Appends to `out` what [`Fom::encode`] would return.
    ///
    /// # Errors
    /// Those of [`Fom::encode`]. `out` is as it was then.
    pub fn encode_into(&self, member: impl MemberHandle, value: &Value, out: &mut Vec<u8>) -> Result<()> {
        self.with_type(member, |id| {
            Writer::append(out, |out| match (id, value.as_bytes()) {
                (Some(id), _) => self.layouts().encode(id, value, out),
                (None, Some(bytes)) => out.raw(bytes),
                (None, None) if *value == Value::Null => Ok(()),
                // JSON has no bytes, so they may come as an array of numbers.
                (None, None) => match Vec::<u8>::try_from(value.clone()) {
                    Ok(bytes) => out.raw(&bytes),
                    Err(_) => Err(value.is_not("bytes or a text, as the FOM gives it no data type")),
                },
            })
        })
    }

    /// Decodes the value of an attribute or parameter.
    ///
    /// # Errors
    /// The bytes do not fit the member's data type, or no module defines that type.
    pub fn decode(&self, member: impl MemberHandle, bytes: &[u8]) -> Result<Value> {
        self.with_type(member, |id| match id {
            Some(id) => Reader::whole(bytes, |input| self.layouts().decode(id, input)),
            None => {
                let text = str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control));
                Ok(text.map_or_else(|| bytes.into(), Value::from))
            }
        })
    }

    /// Encodes a value as the data type of that name.
    ///
    /// # Errors
    /// The value does not fit the type, or no module defines it.
    pub fn encode_as(&self, data_type: &str, value: &Value) -> Result<Vec<u8>> {
        let id = self.layouts().usable(data_type)?;
        Writer::whole(|out| self.layouts().encode(id, value, out))
    }

    /// Decodes bytes as the data type of that name.
    ///
    /// # Errors
    /// The bytes do not fit the type, or no module defines it.
    pub fn decode_as(&self, data_type: &str, bytes: &[u8]) -> Result<Value> {
        let id = self.layouts().usable(data_type)?;
        Reader::whole(bytes, |input| self.layouts().decode(id, input))
    }

    /// Reads a member's value as a person types it. That is JSON, but a string or an enumerator needs no quotes,
    /// and octets may be written as `0x0A1B`. The data type decides: `42` is a text where a string is wanted.
    ///
    /// # Errors
    /// The text does not fit the member's data type, or no module defines that type.
    pub fn parse_value(&self, member: impl MemberHandle, text: &str) -> Result<Value> {
        let value = self.with_type(member, |id| {
            let layouts = self.layouts();
            let json = serde_json::from_str::<Value>(text);
            let quoted = json.as_ref().ok().filter(|value| value.as_str().is_some()).cloned();
            let as_text = || quoted.clone().unwrap_or_else(|| text.into());
            let Some(id) = id else { return Ok(hexadecimal(text).unwrap_or_else(as_text)) };
            // What decides is the type itself, or for an array its element.
            let element = layouts.array(id).map(|(element, _)| element);
            let shape = &layouts.resolve(element.unwrap_or(id)).shape;
            let opaque = element.is_none() && matches!(shape, Shape::Basic(basic) if basic.kind == BasicKind::Opaque);
            match json {
                _ if matches!(shape, Shape::Character(_)) => Ok(as_text()),
                Err(error) if text.starts_with(['[', '{']) => {
                    Err(CodecError::new(format!("this is not JSON: {error}")))
                }
                _ if !text.starts_with('[') && (opaque || element.is_some_and(|element| layouts.is_octet(element))) => {
                    Ok(hexadecimal(text).unwrap_or_else(as_text))
                }
                // Before JSON, since an enumerator may be called `1` or `null`.
                _ if matches!(shape, Shape::Enumeration(it) if !it.boolean && it.by_name.contains_key(text)) => {
                    Ok(text.into())
                }
                Ok(value) => Ok(value),
                // Numbers as JSON does not allow them: `+1`, `007`, `.5`, `0xFF`.
                Err(_) => Ok((text.parse::<i64>().ok().map(Value::Int))
                    .or_else(|| u64::from_str_radix(text.strip_prefix("0x")?, 16).ok().map(Value::from))
                    .or_else(|| text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float))
                    .unwrap_or_else(as_text)),
            }
        })?;
        // So the person hears of a misfit now, and not when the value is sent.
        self.encode(member, &value).map(|_| value)
    }
}

/// `0x` and whole pairs of digits.
fn hexadecimal(text: &str) -> Option<Value> {
    let (pairs, []) = text.strip_prefix("0x")?.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let bytes = pairs.iter().map(|[high, low]| Some((digit(*high)? << 4 | digit(*low)?) as u8));
    bytes.collect::<Option<_>>().map(Value::Bytes)
}
