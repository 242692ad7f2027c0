//! The encodings of numbers, times, texts, bytes and their containers.

use std::sync::Arc;

use bytes::Bytes;
use rmp::{Marker, decode, encode};

use super::{MAX_LIST, Malformed, Reader, TOO_LONG, Wire, put_array, put_binary, put_text, wire_struct, written};
use crate::time::{Interval, Tag, Time};

impl Wire for u64 {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        match *self {
            small @ 0..0x80 => out.push(Marker::FixPos(small as u8).to_u8()),
            // Version 1 has no 8-bit form, which `write_uint` would choose for the least of these.
            short @ 0x80..0x1_0000 => written(encode::write_u16(out, short as u16)),
            long @ 0x1_0000..0x1_0000_0000 => written(encode::write_u32(out, long as u32)),
            longest => written(encode::write_u64(out, longest)),
        }
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        reader.number()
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
        written(encode::write_bool(out, *self));
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        reader.read(decode::read_bool, "a boolean was expected")
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        put_text(out, self);
    }

    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        reader.string()
    }
}

impl Wire for Arc<str> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put_text(out, self);
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        reader.name()
    }
}

impl Wire for Bytes {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put_binary(out, self);
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        reader.binary()
    }
}

impl<T: Wire> Wire for Option<T> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Some(value) => value.put(out),
            None => out.push(Marker::Null.to_u8()),
        }
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        if reader.nil() { Ok(None) } else { T::take(reader).map(Some) }
    }

    fn absent() -> Result<Self, Malformed> {
        Ok(None)
    }
}

impl<T: Wire> Wire for Vec<T> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put_array(out, self.len());
        for item in self {
            item.put(out);
        }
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
