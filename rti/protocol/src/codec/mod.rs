//! How messages become bytes.
//!
//! A frame is a sequence of MessagePack values. A message is the array `[code, field, ...]`, and a struct the array
//! of its fields. A reader skips surplus fields, takes absent trailing `Option`s and lists as empty, and reports an
//! unknown code without losing its place, so both may grow at the end. Rare, large values are MessagePack maps
//! written by serde, which grow by fields with defaults. Byte strings are slices of the frame, never copies.

mod basic;
mod derive;

use std::sync::Arc;

use bytes::Bytes;
pub(crate) use derive::{messages, wire_choice, wire_serde, wire_struct};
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
    pub(crate) fn new(frame: Bytes) -> Self {
        Self { frame, at: 0, name: None }
    }

    #[inline]
    pub(crate) fn peek(&self) -> Option<u8> {
        self.frame.get(self.at).copied()
    }

    /// The next item of the frame, if any. Nothing follows an error.
    #[inline]
    pub(crate) fn next<T: Wire>(&mut self) -> Option<Result<T, Malformed>> {
        self.peek()?;
        let item = T::take(self);
        if item.is_err() {
            self.at = self.frame.len();
        }
        Some(item)
    }

    #[inline]
    fn fixed<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let bytes = *self.frame[self.at..].first_chunk().ok_or(CUT_SHORT)?;
        self.at += N;
        Ok(bytes)
    }

    #[inline]
    fn marker(&mut self) -> Result<u8, Malformed> {
        let marker = self.peek().ok_or(CUT_SHORT)?;
        self.at += 1;
        Ok(marker)
    }

    /// A big-endian number of `1 << size` bytes.
    #[inline]
    fn number(&mut self, size: u8) -> Result<u64, Malformed> {
        Ok(match size {
            0 => self.marker()?.into(),
            1 => u16::from_be_bytes(self.fixed()?).into(),
            2 => u32::from_be_bytes(self.fixed()?).into(),
            _ => u64::from_be_bytes(self.fixed()?),
        })
    }

    #[inline]
    fn span(&mut self, length: u64) -> Result<std::ops::Range<usize>, Malformed> {
        if length > (self.frame.len() - self.at) as u64 {
            return Err(CUT_SHORT);
        }
        let start = self.at;
        self.at += length as usize;
        Ok(start..self.at)
    }

    fn text(&mut self) -> Result<std::ops::Range<usize>, Malformed> {
        let length = match self.marker()? {
            marker @ 0xa0..=0xbf => (marker & 0x1f).into(),
            marker @ 0xd9..=0xdb => self.number(marker - 0xd9)?,
            _ => return Err(Malformed("a string was expected")),
        };
        self.span(length)
    }

    /// Opens an array, and returns its length.
    #[inline]
    pub(crate) fn array(&mut self) -> Result<usize, Malformed> {
        match self.marker()? {
            marker @ 0x90..=0x9f => Ok((marker & 0x0f).into()),
            marker @ 0xdc..=0xdd => Ok(self.number(marker - 0xdb)? as usize),
            _ => Err(Malformed("an array was expected")),
        }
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
        if left == 0 { Ok(()) } else { self.skip(left as u64, 0) }
    }

    fn skip(&mut self, count: u64, depth: usize) -> Result<(), Malformed> {
        if depth > MAX_NESTING {
            return Err(Malformed("values nest deeper than the limit of 32"));
        }
        for _ in 0..count {
            let (bytes, values) = match self.marker()? {
                marker @ 0x80..=0x8f => (0, 2 * u64::from(marker & 0x0f)),
                marker @ 0x90..=0x9f => (0, (marker & 0x0f).into()),
                marker @ 0xa0..=0xbf => ((marker & 0x1f).into(), 0),
                marker @ 0xc4..=0xc6 => (self.number(marker - 0xc4)?, 0),
                marker @ 0xc7..=0xc9 => (self.number(marker - 0xc7)? + 1, 0),
                marker @ 0xca..=0xcb => (4 << (marker - 0xca), 0),
                marker @ 0xcc..=0xd3 => (1 << (marker & 3), 0),
                marker @ 0xd4..=0xd8 => (1 + (1 << (marker - 0xd4)), 0),
                marker @ 0xd9..=0xdb => (self.number(marker - 0xd9)?, 0),
                marker @ 0xdc..=0xdd => (0, self.number(marker - 0xdb)?),
                marker @ 0xde..=0xdf => (0, 2 * self.number(marker - 0xdd)?),
                _ => (0, 0),
            };
            self.span(bytes)?;
            if values > MAX_LIST as u64 {
                return Err(TOO_LONG);
            } else if values > 0 {
                self.skip(values, depth + 1)?;
            }
        }
        Ok(())
    }

    /// Reads a value through serde, after its size and nesting have passed the limits.
    pub(crate) fn deserialize<T: DeserializeOwned>(&mut self) -> Result<T, Malformed> {
        let start = self.at;
        self.skip(1, 0)?;
        rmp_serde::from_slice(&self.frame[start..self.at]).map_err(|_| Malformed("a record has the wrong shape"))
    }
}

const TOO_LONG: Malformed = Malformed("a list is longer than the limit of 1,048,576");

pub(crate) fn serialize(value: &impl Serialize, out: &mut Vec<u8>) {
    rmp_serde::encode::write_named(out, value).expect("plain data can be written to memory");
}

/// Writes a length after the marker for 8 (if the type has one), 16 or 32 bits.
#[inline]
fn put_length(out: &mut Vec<u8>, length: usize, marker8: Option<u8>, marker16: u8) {
    if let (Some(marker), Ok(length)) = (marker8, u8::try_from(length)) {
        out.extend_from_slice(&[marker, length]);
    } else if let Ok(length) = u16::try_from(length) {
        out.push(marker16);
        out.extend_from_slice(&length.to_be_bytes());
    } else {
        out.push(marker16 + 1);
        out.extend_from_slice(&(length as u32).to_be_bytes());
    }
}

#[inline]
pub(crate) fn put_array(out: &mut Vec<u8>, length: usize) {
    if length < 16 { out.push(0x90 | length as u8) } else { put_length(out, length, None, 0xdc) }
}

#[inline]
pub(crate) fn put_text(out: &mut Vec<u8>, text: &str) {
    if text.len() < 32 {
        out.push(0xa0 | text.len() as u8);
    } else {
        put_length(out, text.len(), Some(0xd9), 0xda);
    }
    out.extend_from_slice(text.as_bytes());
}

#[inline]
pub(crate) fn put_binary(out: &mut Vec<u8>, bytes: &[u8]) {
    put_length(out, bytes.len(), Some(0xc4), 0xc5);
    out.extend_from_slice(bytes);
}
