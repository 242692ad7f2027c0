//! What a copy of a state weighs, for the budget of memory that speculation may take.

use std::fmt::Error;

use serde::{Serialize, Serializer, ser};

/// A running estimate of what a copy of a state weighs. What it owns on the heap is judged from its serialized size.
#[derive(Default)]
pub(crate) struct Scale {
    bytes: u32,
    until_sample: u32,
}

impl Scale {
    /// Weighing costs about as much as copying, so only one copy in so many is weighed.
    const SAMPLE_EVERY: u32 = 64;

    #[inline]
    pub fn weigh<T: Serialize>(&mut self, state: &T) -> u32 {
        // A type with nothing to drop owns nothing on the heap.
        if !std::mem::needs_drop::<T>() {
            return size_of::<T>() as u32;
        }
        if self.until_sample == 0 {
            let mut meter = Meter(size_of::<T>());
            // A state that cannot be serialized fails the run at its end, with a better message.
            let _ = state.serialize(&mut meter);
            // It rises at once and falls by a quarter, since the entities of a group may differ and the budget is a
            // limit.
            self.bytes = (self.bytes - self.bytes / 4).max(meter.0.min(u32::MAX as usize / 2) as u32);
            self.until_sample = Self::SAMPLE_EVERY;
        }
        self.until_sample -= 1;
        self.bytes
    }
}

/// Adds up the sizes which values have in memory. MessagePack would count a zero `u64` as one byte.
struct Meter(usize);

macro_rules! scalars {
    ($($method:ident: $kind:ty),*) => {$(
        fn $method(self, value: $kind) -> Result<(), Error> {
            self.0 += size_of_val(&value);
            Ok(())
        }
    )*};
}

macro_rules! openers {
    ($($method:ident($($argument:ty),*)),*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<Self, Error> {
            Ok(self)
        }
    )*};
}

macro_rules! compounds {
    ($($compound:ident { $($method:ident($($name:ty)?)),* })*) => {$(
        impl ser::$compound for &mut Meter {
            type Ok = ();
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Result<(), Error> {
                value.serialize(&mut **self)
            })*

            fn end(self) -> Result<(), Error> {
                Ok(())
            }
        }
    )*};
}

compounds! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key(), serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}

type Name = &'static str;

impl Serializer for &mut Meter {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    scalars! {
        serialize_bool: bool, serialize_char: char, serialize_f32: f32, serialize_f64: f64,
        serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64, serialize_i128: i128,
        serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64, serialize_u128: u128
    }

    openers! {
        serialize_seq(Option<usize>), serialize_map(Option<usize>), serialize_tuple(usize),
        serialize_tuple_struct(Name, usize), serialize_struct(Name, usize),
        serialize_tuple_variant(Name, u32, Name, usize), serialize_struct_variant(Name, u32, Name, usize)
    }

    fn serialize_str(self, text: &str) -> Result<(), Error> {
        self.serialize_bytes(text.as_bytes())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Result<(), Error> {
        self.0 += bytes.len();
        Ok(())
    }

    fn serialize_none(self) -> Result<(), Error> {
        self.serialize_u64(0)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<(), Error> {
        Ok(())
    }

    fn serialize_unit_struct(self, _: Name) -> Result<(), Error> {
        Ok(())
    }

    fn serialize_unit_variant(self, _: Name, _: u32, _: Name) -> Result<(), Error> {
        self.serialize_u8(0)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        _: Name,
        value: &T,
    ) -> Result<(), Error> {
        value.serialize(self)
    }
}
