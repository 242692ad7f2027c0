//! The encodings of numbers, times, texts, bytes and their containers.

use std::sync::Arc;

use bytes::Bytes;

use super::{MAX_LIST, Malformed, Reader, TOO_LONG, Wire, put_array, put_binary, put_text, wire_struct};
use crate::{Interval, Tag, Time};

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
wire_struct!(Tag { time, microstep });
