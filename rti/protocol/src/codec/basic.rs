//! The encodings of numbers, times, texts, bytes and their containers.

use std::sync::Arc;

use bytes::Bytes;
use rmp::{Marker, decode, encode};

use super::{MAX_LIST, Malformed, Reader, TOO_LONG, Wire, put_array, put_binary, put_text, wire, wire_struct, written};
use crate::time::{Interval, Tag, Time};

wire! {
    u64 => |it, out| put_number(out, *it), |reader| reader.number();
    u32 => |it, out| put_number(out, u64::from(*it)),
        |reader| reader.number()?.try_into().map_err(|_| Malformed("a number is too large"));
    bool => |it, out| written(encode::write_bool(out, *it)),
        |reader| reader.read(decode::read_bool, "a boolean was expected");
    String => |it, out| put_text(out, it), |reader| reader.string();
    Arc<str> => |it, out| put_text(out, it), |reader| reader.name();
    Bytes => |it, out| put_binary(out, it), |reader| reader.binary();
    Time, Interval => |it, out| put_number(out, it.ticks()), |reader| reader.number().map(Self::from_ticks);
}
wire_struct!(Tag { time, microstep });

#[inline]
fn put_number(out: &mut Vec<u8>, number: u64) {
    match number {
        0..0x80 => out.push(Marker::FixPos(number as u8).to_u8()),
        // Version 1 has no 8-bit form, which `write_uint` would choose for the least of these.
        0x80..0x1_0000 => written(encode::write_u16(out, number as u16)),
        0x1_0000..0x1_0000_0000 => written(encode::write_u32(out, number as u32)),
        _ => written(encode::write_u64(out, number)),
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
            // The list grows as it is read, so a length that is a lie reserves no memory.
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
