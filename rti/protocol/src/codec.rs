//! How messages become bytes.
//!
//! A frame is a sequence of MessagePack values. A message is the array `[code, field, ...]`, and a struct the array
//! of its fields. A reader skips surplus fields, takes absent trailing `Option`s and lists as empty, and reports an
//! unknown code without losing its place, so both may grow at the end. Rare, large values are MessagePack maps
//! written by serde, which grow by fields with defaults. Byte strings are slices of the frame, never copies.

use std::sync::Arc;

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::part::{Activity, Parcel, Progress, Rank, Report};
use crate::{Interval, Tag, Time};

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

impl Wire for u64 {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        let [a, b, c, d, e, f, g, h] = self.to_be_bytes();
        match self {
            0..0x80 => out.push(h),
            0x80..0x1_0000 => out.extend_from_slice(&[0xcd, g, h]),
            0x1_0000..0x1_0000_0000 => out.extend_from_slice(&[0xce, e, f, g, h]),
            _ => out.extend_from_slice(&[0xcf, a, b, c, d, e, f, g, h]),
        }
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        match reader.marker()? {
            small @ 0..0x80 => Ok(small.into()),
            marker @ 0xcc..=0xcf => reader.number(marker - 0xcc),
            _ => Err(Malformed("an unsigned number was expected")),
        }
    }
}

impl Wire for u32 {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        u64::from(*self).put(out);
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        u64::take(reader)?.try_into().map_err(|_| Malformed("a number is too large"))
    }
}

impl Wire for bool {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        out.push(0xc2 + u8::from(*self));
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        match reader.marker()? {
            marker @ 0xc2..=0xc3 => Ok(marker == 0xc3),
            _ => Err(Malformed("a boolean was expected")),
        }
    }
}

fn utf8(bytes: &[u8]) -> Result<&str, Malformed> {
    std::str::from_utf8(bytes).map_err(|_| Malformed("a string is not UTF-8"))
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        put_text(out, self);
    }

    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        let span = reader.text()?;
        utf8(&reader.frame[span]).map(Into::into)
    }
}

impl Wire for Arc<str> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put_text(out, self);
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        let span = reader.text()?;
        let bytes = &reader.frame[span];
        match &reader.name {
            Some(name) if name.as_bytes() == bytes => Ok(name.clone()),
            _ => Ok(reader.name.insert(utf8(bytes)?.into()).clone()),
        }
    }
}

impl Wire for Bytes {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put_binary(out, self);
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        let marker @ 0xc4..=0xc6 = reader.marker()? else { return Err(Malformed("bytes were expected")) };
        let length = reader.number(marker - 0xc4)?;
        let span = reader.span(length)?;
        Ok(if span.is_empty() { Self::new() } else { reader.frame.slice(span) })
    }
}

impl<T: Wire> Wire for Option<T> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Some(value) => value.put(out),
            None => out.push(0xc0),
        }
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        if reader.peek() == Some(0xc0) { reader.marker().map(|_| None) } else { T::take(reader).map(Some) }
    }

    fn absent() -> Result<Self, Malformed> {
        Ok(None)
    }
}

impl<T: Wire> Wire for Vec<T> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put_array(out, self.len());
        self.iter().for_each(|item| item.put(out));
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        match reader.array()? {
            0 => Ok(Self::new()),
            length @ ..=MAX_LIST => (0..length).map(|_| T::take(reader)).collect(),
            _ => Err(TOO_LONG),
        }
    }

    fn absent() -> Result<Self, Malformed> {
        Ok(Self::new())
    }
}

impl<T: Wire> Wire for Box<T> {
    fn put(&self, out: &mut Vec<u8>) {
        T::put(self, out);
    }

    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        T::take(reader).map(Self::new)
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        put_array(out, 2);
        self.0.put(out);
        self.1.put(out);
    }

    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        let mut left = reader.array()?;
        let pair = (reader.field(&mut left)?, reader.field(&mut left)?);
        reader.close(left).map(|()| pair)
    }
}

macro_rules! wire_ticks {
    ($($name:ident),*) => {$(
        impl Wire for $name {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                self.ticks().put(out);
            }

            #[inline]
            fn take(reader: &mut Reader) -> Result<Self, Malformed> {
                u64::take(reader).map(Self::from_ticks)
            }
        }
    )*};
}
wire_ticks!(Time, Interval);

/// Encodes a struct as the array of the named fields.
macro_rules! wire_struct {
    ($name:ident { $($field:ident),* }) => {
        impl $crate::codec::Wire for $name {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                $crate::codec::put_array(out, [$(stringify!($field)),*].len());
                $($crate::codec::Wire::put(&self.$field, out);)*
            }

            #[inline]
            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                let mut left = reader.array()?;
                let value = Self { $($field: reader.field(&mut left)?),* };
                reader.close(left).map(|()| value)
            }
        }
    };
}

/// Encodes types through serde, with their fields' names.
macro_rules! wire_serde {
    ($($name:ty),*) => {$(
        impl $crate::codec::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $crate::codec::serialize(self, out);
            }

            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                reader.deserialize()
            }
        }
    )*};
}

/// Encodes an enum without fields as the given numbers.
macro_rules! wire_choice {
    ($name:ident { $($variant:ident = $code:literal),* }) => {
        impl $crate::codec::Wire for $name {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                out.push(match self { $(Self::$variant => $code),* });
            }

            #[inline]
            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                match <u32 as $crate::codec::Wire>::take(reader)? {
                    $($code => Ok(Self::$variant),)*
                    _ => Err($crate::codec::Malformed(concat!("an unknown ", stringify!($name)))),
                }
            }
        }
    };
}

/// Defines an enum of messages, each with a code that never changes.
macro_rules! messages {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$about:meta])* $code:literal $variant:ident $({ $($field:ident: $type:ty),* $(,)? })?,)*
    }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq)]
        #[allow(missing_docs, reason = "each variant's text covers its fields")]
        pub enum $name {
            $($(#[$about])* $variant $({ $($field: $type),* })?,)*
            /// A message of a later version.
            Unknown { code: u32 },
        }

        impl $name {
            /// The variant's name.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => stringify!($variant),)*
                    Self::Unknown { .. } => "Unknown",
                }
            }
        }

        impl $crate::codec::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                use $crate::codec::{Wire, put_array};
                match self {
                    $(Self::$variant { $($($field),*)? } => {
                        put_array(out, ["code", $($(stringify!($field)),*)?].len());
                        u32::put(&$code, out);
                        $($(Wire::put($field, out);)*)?
                    })*
                    Self::Unknown { code } => {
                        put_array(out, 1);
                        code.put(out);
                    }
                }
            }

            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                let mut left = reader.array()?;
                let message = match reader.field(&mut left)? {
                    $($code => Self::$variant { $($($field: reader.field(&mut left)?),*)? },)*
                    code => Self::Unknown { code },
                };
                reader.close(left).map(|()| message)
            }
        }
    };
}

pub(crate) use {messages, wire_choice, wire_serde, wire_struct};

wire_struct!(Tag { time, microstep });
wire_struct!(Rank { entity, sent, nth });
wire_struct!(Parcel { peer, least, speculative, records });
wire_struct!(Progress { lbts, horizon });
wire_struct!(Report { floor, held, seen, lookahead, until, activity });
wire_struct!(Activity { gvt, front, waiting, committed, rolled_back, antimessages });
