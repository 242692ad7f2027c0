//! How messages become bytes.
//!
//! A frame is a sequence of MessagePack values. A message is the array `[code, field, ...]`, and a struct the array
//! of its fields. A reader skips surplus fields, takes absent trailing `Option`s and lists as empty, and reports an
//! unknown code without losing its place, so both may grow at the end. Rare, large values are MessagePack maps
//! written by serde, which grow by fields with defaults. Byte strings are slices of the frame, never copies.
//!
//! The format itself is the work of `rmp`. This module adds the limits, and the rules by which messages grow.
//! The shortest forms, which are most of a frame, go by its `Marker` alone: a call of `rmp` would cost more than they do.

mod basic;
mod derive;

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
pub(crate) use derive::{messages, wire, wire_choice, wire_serde, wire_struct};
use rmp::decode::{self, ValueReadError, bytes::BytesReadError};
use rmp::{Marker, encode};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// How deep arrays and maps may nest in a frame.
pub const MAX_NESTING: usize = 32;
/// The most elements that one list in a message may have.
pub const MAX_LIST: usize = 1 << 20;

/// Bytes that are not a frame of this protocol.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a frame is malformed ({0}); check that both ends are Tidewarp programs")]
pub struct Malformed(pub(crate) &'static str);

const CUT_SHORT: Malformed = Malformed("it ends inside a value");
const TOO_LONG: Malformed = Malformed("a list is longer than the limit of 1,048,576");

/// A value with an encoding on the wire.
pub trait Wire: Sized {
    /// Appends the encoding.
    fn put(&self, out: &mut Vec<u8>);

    /// Reads one value.
    fn take(reader: &mut Reader) -> Result<Self, Malformed>;

    /// The value of a trailing field that an older peer does not send.
    fn absent() -> Result<Self, Malformed> {
        Err(Malformed("a field is missing"))
    }
}

/// A position in a frame.
#[derive(Debug)]
pub struct Reader {
    frame: Bytes,
    at: usize,
    /// Runs of messages name one sender, which is then allocated once.
    name: Option<Arc<str>>,
}

impl Reader {
    /// The items of a frame. None follows an error, since nothing then tells where the next one begins.
    #[inline]
    pub(crate) fn all<T: Wire>(frame: Bytes) -> impl Iterator<Item = Result<T, Malformed>> {
        let mut reader = Self { frame, at: 0, name: None };
        std::iter::from_fn(move || {
            reader.peek().ok()?;
            let item = T::take(&mut reader);
            if item.is_err() {
                reader.at = reader.frame.len();
            }
            Some(item)
        })
    }

    /// What kind of value comes next.
    #[inline]
    fn peek(&self) -> Result<Marker, Malformed> {
        self.frame.get(self.at).map(|&byte| Marker::from_u8(byte)).ok_or(CUT_SHORT)
    }

    /// Whether an unsigned number comes next.
    #[inline]
    pub(crate) fn is_at_number(&self) -> bool {
        matches!(self.peek(), Ok(Marker::FixPos(_) | Marker::U8 | Marker::U16 | Marker::U32 | Marker::U64))
    }

    /// Runs one of `rmp`'s readers. `mismatch` is the complaint if another kind of value stands here.
    #[inline]
    fn read<'a, T>(
        &'a mut self,
        read: impl FnOnce(&mut decode::Bytes<'a>) -> Result<T, ValueReadError<BytesReadError>>,
        mismatch: &'static str,
    ) -> Result<T, Malformed> {
        let mut rest = decode::Bytes::new(&self.frame[self.at..]);
        let value = read(&mut rest);
        self.at += rest.position() as usize;
        value.map_err(
            |error| if matches!(error, ValueReadError::TypeMismatch(_)) { Malformed(mismatch) } else { CUT_SHORT },
        )
    }

    /// Passes over `length` bytes, and says where they lie.
    #[inline]
    fn span(&mut self, length: u32) -> Result<Range<usize>, Malformed> {
        if length as usize > self.frame.len() - self.at {
            return Err(CUT_SHORT);
        }
        let start = self.at;
        self.at += length as usize;
        Ok(start..self.at)
    }

    /// An unsigned number of any width. A signed one is refused whatever its value, which `rmp`'s `read_int` would take.
    #[inline]
    fn number(&mut self) -> Result<u64, Malformed> {
        const MISMATCH: &str = "an unsigned number was expected";
        match self.peek()? {
            Marker::FixPos(small) => {
                self.at += 1;
                Ok(small.into())
            }
            Marker::U8 => self.read(decode::read_u8, MISMATCH).map(u64::from),
            Marker::U16 => self.read(decode::read_u16, MISMATCH).map(u64::from),
            Marker::U32 => self.read(decode::read_u32, MISMATCH).map(u64::from),
            _ => self.read(decode::read_u64, MISMATCH),
        }
    }

    /// Takes a nil, if that comes next.
    #[inline]
    fn nil(&mut self) -> bool {
        let is_nil = self.peek() == Ok(Marker::Null);
        self.at += usize::from(is_nil);
        is_nil
    }

    /// Passes over a string, and says where its bytes lie. They are not yet known to be UTF-8.
    fn text(&mut self) -> Result<Range<usize>, Malformed> {
        let length = self.read(decode::read_str_len, "a string was expected")?;
        self.span(length)
    }

    fn string(&mut self) -> Result<String, Malformed> {
        let span = self.text()?;
        utf8(&self.frame[span]).map(String::from)
    }

    /// A string that is likely to be the same as the last such one.
    #[inline]
    fn name(&mut self) -> Result<Arc<str>, Malformed> {
        let span = self.text()?;
        let bytes = &self.frame[span];
        match &self.name {
            Some(name) if name.as_bytes() == bytes => Ok(name.clone()),
            _ => Ok(self.name.insert(utf8(bytes)?.into()).clone()),
        }
    }

    /// A byte string, as a slice of the frame. An empty one does not keep the frame alive.
    #[inline]
    fn binary(&mut self) -> Result<Bytes, Malformed> {
        let length = match self.frame[self.at..] {
            [marker, length, ..] if marker == Marker::Bin8.to_u8() => self.span(2).map(|_| length.into())?,
            _ => self.read(decode::read_bin_len, "bytes were expected")?,
        };
        let span = self.span(length)?;
        Ok(if span.is_empty() { Bytes::new() } else { self.frame.slice(span) })
    }

    /// Opens an array, and returns its length.
    #[inline]
    pub(crate) fn array(&mut self) -> Result<usize, Malformed> {
        if let Marker::FixArray(length) = self.peek()? {
            self.at += 1;
            return Ok(length.into());
        }
        self.read(decode::read_array_len, "an array was expected").map(|length| length as usize)
    }

    /// The next of the `left` fields of an open array.
    #[inline]
    pub(crate) fn field<T: Wire>(&mut self, left: &mut usize) -> Result<T, Malformed> {
        let Some(rest) = left.checked_sub(1) else { return T::absent() };
        *left = rest;
        T::take(self)
    }

    /// Passes over the fields that this version does not know.
    #[inline]
    pub(crate) fn close(&mut self, left: usize) -> Result<(), Malformed> {
        if left == 0 { Ok(()) } else { self.skip(left, 0) }
    }

    /// Passes over `count` values within the limits. `rmp`'s `MessageLen` cannot: it panics at an extension type.
    fn skip(&mut self, count: usize, depth: usize) -> Result<(), Malformed> {
        if depth > MAX_NESTING {
            return Err(Malformed("values nest deeper than the limit of 32"));
        }
        for _ in 0..count {
            match self.enter()? {
                0 => {}
                inside @ ..=MAX_LIST => self.skip(inside, depth + 1)?,
                _ => return Err(TOO_LONG),
            }
        }
        Ok(())
    }

    /// Passes over a plain value or the start of an array or map, and says how many values lie inside.
    fn enter(&mut self) -> Result<usize, Malformed> {
        use Marker::*;
        let length = match self.peek()? {
            FixArray(_) | Array16 | Array32 => return self.array(),
            // A key and a value for each entry.
            FixMap(_) | Map16 | Map32 => return Ok((self.read(decode::read_map_len, "")? as usize).saturating_mul(2)),
            FixStr(_) | Str8 | Str16 | Str32 => self.read(decode::read_str_len, "")?,
            Bin8 | Bin16 | Bin32 => self.read(decode::read_bin_len, "")?,
            FixExt1 | FixExt2 | FixExt4 | FixExt8 | FixExt16 | Ext8 | Ext16 | Ext32 => {
                self.read(decode::read_ext_meta, "")?.size
            }
            // The marker's byte, and the number's.
            FixPos(_) | FixNeg(_) | Null | True | False | Reserved => 1,
            U8 | I8 => 1 + 1,
            U16 | I16 => 1 + 2,
            U32 | I32 | F32 => 1 + 4,
            U64 | I64 | F64 => 1 + 8,
        };
        self.span(length).map(|_| 0)
    }

    /// Reads a value through serde, after its size and nesting have passed the limits.
    pub(crate) fn deserialize<T: DeserializeOwned>(&mut self) -> Result<T, Malformed> {
        let start = self.at;
        self.skip(1, 0)?;
        rmp_serde::from_slice(&self.frame[start..self.at]).map_err(|_| Malformed("a record has the wrong shape"))
    }
}

fn utf8(bytes: &[u8]) -> Result<&str, Malformed> {
    std::str::from_utf8(bytes).map_err(|_| Malformed("a string is not UTF-8"))
}

/// Memory takes every write, and the messages hold only plain data.
#[inline(always)]
fn written<T, E>(result: Result<T, E>) {
    assert!(result.is_ok(), "plain data can be written to memory");
    // Dropping it would be a call, to look for an error.
    std::mem::forget(result);
}

pub(crate) fn serialize(value: &impl Serialize, out: &mut Vec<u8>) {
    written(rmp_serde::encode::write_named(out, value));
}

#[inline]
pub(crate) fn put_array(out: &mut Vec<u8>, length: usize) {
    match length {
        0..16 => out.push(Marker::FixArray(length as u8).to_u8()),
        _ => written(encode::write_array_len(out, length as u32)),
    }
}

#[inline]
pub(crate) fn put_text(out: &mut Vec<u8>, text: &str) {
    match text.len() {
        length @ 0..32 => out.push(Marker::FixStr(length as u8).to_u8()),
        length => written(encode::write_str_len(out, length as u32)),
    }
    out.extend_from_slice(text.as_bytes());
}

#[inline]
pub(crate) fn put_binary(out: &mut Vec<u8>, bytes: &[u8]) {
    match bytes.len() {
        length @ 0..256 => out.extend_from_slice(&[Marker::Bin8.to_u8(), length as u8]),
        length => written(encode::write_bin_len(out, length as u32)),
    }
    out.extend_from_slice(bytes);
}
