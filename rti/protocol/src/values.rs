//! The parameters of an interaction or the attributes of an update, packed into one byte string.
//!
//! So a message costs no allocation for each value, and the RTI can hand the same bytes to every receiver.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec::{Malformed, wire};
use crate::{AttributeHandle, ParameterHandle};

/// An attribute's or a parameter's handle, or its bare number.
pub trait MemberNumber {
    /// The handle with this number.
    fn from_number(number: u32) -> Self;

    /// The handle's number.
    fn number(self) -> u32;
}

macro_rules! member_numbers {
    ($($type:ty: $number:ident => $handle:tt $(($inner:ident))?;)*) => {$(
        impl MemberNumber for $type {
            #[inline]
            fn from_number($number: u32) -> Self {
                $handle $(($inner))?
            }

            #[inline]
            fn number(self) -> u32 {
                let $handle $(($inner))? = self;
                $number
            }
        }
    )*};
}

member_numbers! {
    u32: number => number;
    AttributeHandle: number => AttributeHandle(number);
    ParameterHandle: number => ParameterHandle(number);
}

/// Pairs of a handle and an encoded value. Each is the handle (4 bytes) and the value's length (4 bytes), both
/// little-endian, then the value. A decoded frame holds only whole pairs.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Values(Bytes);

impl Values {
    /// Appends one pair, with a value of less than 4 GiB, to packed pairs.
    #[inline]
    pub fn push(packed: &mut Vec<u8>, handle: impl MemberNumber, value: &[u8]) {
        packed.extend_from_slice(&handle.number().to_le_bytes());
        packed.extend_from_slice(&(value.len() as u32).to_le_bytes());
        packed.extend_from_slice(value);
    }

    /// From pairs that [`Values::push`] packed.
    #[inline]
    pub fn from_packed(packed: impl Into<Bytes>) -> Self {
        Self(packed.into())
    }

    /// The packed pairs.
    #[inline]
    pub fn packed(&self) -> &Bytes {
        &self.0
    }

    /// The pairs, in the order of packing.
    #[inline]
    pub fn iter<H: MemberNumber>(&self) -> impl Iterator<Item = (H, &[u8])> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || split(&mut rest).map(|(handle, value)| (H::from_number(handle), value)))
    }
}

/// Takes the first pair off `packed`, unless there is no whole one.
#[inline]
fn split<'a>(packed: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let (handle, rest) = packed.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (value, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    *packed = rest;
    Some((u32::from_le_bytes(*handle), value))
}

impl<H: MemberNumber, V: AsRef<[u8]>> FromIterator<(H, V)> for Values {
    fn from_iter<I: IntoIterator<Item = (H, V)>>(pairs: I) -> Self {
        let mut packed = Vec::new();
        for (handle, value) in pairs {
            Self::push(&mut packed, handle, value.as_ref());
        }
        Self::from_packed(packed)
    }
}

// The pairs are checked once, as they come from a peer, so that `iter` has no error to report.
wire! {
    Values => |values, out| values.0.put(out), |reader| {
        let packed = Bytes::take(reader)?;
        let mut rest = &packed[..];
        while split(&mut rest).is_some() {}
        if rest.is_empty() { Ok(Self(packed)) } else { Err(Malformed("packed values end inside a pair")) }
    };
}
