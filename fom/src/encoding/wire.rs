//! The byte layout of the encodings, shared by [`Value`](crate::Value)s and generated code.
//!
//! A composite starts on the greatest boundary of its parts, so padding relative to the start of the whole value is
//! the same as padding relative to the start of each composite, which is how IEEE 1516.2 states it. No padding
//! follows the last part. An element of a [packed](Length::Packed) array starts anywhere, so it counts as a whole value.
//!
//! Code that was generated earlier calls these items, so they keep their signatures although they are hidden.

use crate::{CodecError, limits};

/// The outcome of encoding or decoding.
pub type Result<T> = std::result::Result<T, CodecError>;

/// The octet boundary of a basic type: its size, rounded up to a power of two (IEEE 1516.2-2010, 4.13.9).
#[inline]
pub fn boundary_of(bytes: usize) -> usize {
    bytes.next_power_of_two()
}

/// How an array tells its length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    /// It does not: both sides know it.
    Known(usize),
    /// By a 32-bit count before the elements.
    Counted,
    /// By a 32-bit count of bits before the elements, which are octets.
    Bits,
    /// By running to the end of the value.
    Rest,
    /// As `Rest`, with no padding between the elements.
    Packed,
    /// By a zero element after the last.
    Terminated,
}

/// An array's encoding.
#[derive(Clone, Copy, Debug)]
pub struct Array {
    /// How its length is told.
    pub length: Length,
    /// The octet boundary of its elements.
    pub boundary: usize,
    /// The least number of elements that may be encoded.
    pub min: usize,
    /// The greatest.
    pub max: usize,
}

impl Array {
    /// The boundary on which it starts.
    fn own_boundary(self) -> usize {
        if matches!(self.length, Length::Counted | Length::Bits) { self.boundary.max(4) } else { self.boundary }
    }

    /// The same array, with the length that other fields of its record give.
    pub fn of_length(self, count: i128) -> Result<Self> {
        let count = usize::try_from(count).map_err(|_| CodecError::new(format!("{count} is no length")))?;
        Ok(Self { length: Length::Known(count), min: count, max: count, ..self })
    }
}

/// Works out a length formula: a sum of products.
pub fn sum_of_products<T: AsRef<[i128]>>(terms: &[T]) -> i128 {
    // The factors come from a peer. A saturated length is refused as too long, where a wrapped one might pass.
    let product = |term: &T| term.as_ref().iter().fold(1, |product: i128, factor| product.saturating_mul(*factor));
    terms.iter().map(product).fold(0, i128::saturating_add)
}

/// The error for a variant record whose discriminant selects another alternative than the one it holds.
pub fn wrong_alternative() -> CodecError {
    CodecError::new("the discriminant does not select this alternative")
}

fn too_deep() -> CodecError {
    CodecError::new(format!("a value may nest at most {} deep", limits::VALUE_NESTING))
}

/// Builds one encoded value.
pub struct Writer {
    bytes: Vec<u8>,
    /// Where the value starts in `bytes`.
    start: usize,
    /// Where in `bytes` boundaries are counted from.
    origin: usize,
    /// Bounded, since a type may hold itself and each level takes stack.
    depth: usize,
    composites: usize,
}

impl Writer {
    /// The bytes that `write` gives.
    pub fn whole(write: impl FnOnce(&mut Self) -> Result<()>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        Self::append(&mut bytes, write).map(|()| bytes)
    }

    /// Appends the bytes that `write` gives to `out`, or nothing if it fails.
    pub fn append(out: &mut Vec<u8>, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let start = out.len();
        let mut writer = Self { start, origin: start, bytes: std::mem::take(out), depth: 0, composites: 0 };
        let outcome = write(&mut writer).inspect_err(|_| writer.bytes.truncate(writer.start));
        *out = writer.bytes;
        outcome
    }

    /// Pads with zeros up to a multiple of `boundary`.
    #[inline]
    pub fn align(&mut self, boundary: usize) {
        self.bytes.resize(self.origin + (self.bytes.len() - self.origin).next_multiple_of(boundary), 0);
    }

    /// Writes a basic value on its boundary.
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.align(boundary_of(bytes.len()));
        self.raw(bytes)
    }

    /// Writes bytes as they are.
    #[inline]
    pub fn raw(&mut self, bytes: &[u8]) -> Result<()> {
        if self.bytes.len() - self.start + bytes.len() > limits::VALUE_BYTES {
            return Err(Self::too_large());
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    fn too_large() -> CodecError {
        CodecError::new(format!("a value may have at most {} MiB", limits::VALUE_BYTES >> 20))
    }

    /// Writes a record or array on its boundary.
    pub fn composite(&mut self, boundary: usize, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.depth == limits::VALUE_NESTING {
            return Err(too_deep());
        }
        // Empty composites take no bytes, so they are counted as well.
        self.composites += 1;
        if self.composites > limits::VALUE_BYTES {
            return Err(Self::too_large());
        }
        self.align(boundary);
        self.depth += 1;
        let outcome = write(self);
        self.depth -= 1;
        outcome
    }

    /// Checks an array's count, and writes what tells it around the elements that `write` gives.
    fn framed(&mut self, array: Array, count: usize, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let Array { length, boundary, min, max } = array;
        if count < min || count > max {
            let wanted = match (min == max, count < min) {
                (true, _) => min.to_string(),
                (false, true) => format!("at least {min}"),
                (false, false) => format!("at most {max}"),
            };
            return Err(CodecError::new(format!("expected {wanted} elements, found {count}")));
        }
        self.composite(array.own_boundary(), |writer| {
            match length {
                Length::Counted => writer.put(&(count as u32).to_be_bytes())?,
                // A count that wraps belongs to a value that is refused for its size.
                Length::Bits => writer.put(&(count as u32).wrapping_mul(8).to_be_bytes())?,
                _ => {}
            }
            let start = writer.bytes.len();
            write(writer)?;
            if length == Length::Terminated {
                // A reader would stop there, and take the rest for the next field.
                if writer.bytes[start..].chunks(boundary).any(|element| element.iter().all(|byte| *byte == 0)) {
                    return Err(CodecError::new("a null-terminated array cannot hold a null"));
                }
                writer.put(&[0; 8][..boundary])?;
            }
            Ok(())
        })
    }

    /// Writes an array, each element by `write`.
    pub fn array<T>(
        &mut self,
        array: Array,
        elements: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let elements = elements.into_iter();
        self.framed(array, elements.len(), |writer| {
            let origin = writer.origin;
            for (index, element) in elements.enumerate() {
                if array.length == Length::Packed {
                    writer.origin = writer.bytes.len();
                }
                write(writer, element).map_err(|error| error.inside(&format!("[{index}]")))?;
            }
            writer.origin = origin;
            Ok(())
        })
    }

    /// Writes an array of octets.
    pub fn octets(&mut self, array: Array, octets: &[u8]) -> Result<()> {
        self.framed(array, octets.len(), |writer| writer.raw(octets))
    }

    /// Writes a text as octets, filled up with NULs if the array's length is fixed.
    pub fn filled(&mut self, array: Array, mut octets: Vec<u8>) -> Result<()> {
        if let Length::Known(count) = array.length {
            // The count comes from a FOM. Just past the limit is enough to have the value refused.
            let size = count.saturating_mul(array.boundary).min(limits::VALUE_BYTES + 8);
            octets.resize(size.max(octets.len()), 0);
        }
        self.framed(array, octets.len() / array.boundary, |writer| writer.raw(&octets))
    }

    /// Writes a string: of `HLAASCIIchar` if the elements' boundary is 1, else of `HLAunicodeChar`.
    pub fn text(&mut self, array: Array, text: &str) -> Result<()> {
        if array.boundary == 2 {
            return self.filled(array, text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        match text.chars().find(|c| !c.is_ascii()) {
            Some(c) => Err(CodecError::new(format!("{c:?} is not ASCII; the data type holds nothing else"))),
            None => self.filled(array, text.into()),
        }
    }

    /// Writes an `HLAASCIIchar` if `bytes` is 1, else an `HLAunicodeChar`.
    pub fn character(&mut self, bytes: usize, c: char) -> Result<()> {
        match u16::try_from(c) {
            Ok(code) if bytes == 2 || c.is_ascii() => self.put(&code.to_be_bytes()[2 - bytes..]),
            _ => Err(CodecError::new(format!("{c:?} does not fit a character of {} bits", bytes * 8))),
        }
    }

    /// Writes what follows the discriminant of an extendable variant record: the length, and the alternative.
    pub fn extension(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        // The length is known only afterwards. It does not count the padding before the alternative.
        self.put(&[0; 4])?;
        let length_at = self.bytes.len() - 4;
        self.align(8);
        let start = self.bytes.len();
        write(self)?;
        let length = (self.bytes.len() - start) as u32;
        self.bytes[length_at..length_at + 4].copy_from_slice(&length.to_be_bytes());
        Ok(())
    }
}

/// Takes one encoded value apart. The work and memory that it spends are bounded by the number of bytes.
pub struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    /// The position from which boundaries are counted.
    origin: usize,
    /// The greatest boundary so far, or 8. Some encoders pad a value up to it.
    widest: usize,
    depth: usize,
    /// How many more composites may be read; empty ones take no bytes.
    budget: usize,
}

impl<'a> Reader<'a> {
    /// Reads a whole value. Nothing may follow it but the zero padding that some encoders add.
    pub fn whole<T>(bytes: &'a [u8], read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut reader = Self { bytes, position: 0, origin: 0, widest: 8, depth: 0, budget: 1024 + 8 * bytes.len() };
        let value = read(&mut reader)?;
        let rest = reader.rest();
        // Anything more is the surest sign that sender and receiver disagree on the type.
        if rest.iter().any(|byte| *byte != 0) || bytes.len() > reader.position.next_multiple_of(reader.widest) {
            let (used, all) = (reader.position, bytes.len());
            return Err(CodecError::new(format!("the value ends after {used} of its {all} bytes; is the type right?")));
        }
        Ok(value)
    }

    fn rest(&self) -> &'a [u8] {
        // Aligning may have passed the end.
        self.bytes.get(self.position..).unwrap_or_default()
    }

    /// Skips padding up to a multiple of `boundary`.
    #[inline]
    pub fn align(&mut self, boundary: usize) {
        self.position = self.aligned(boundary);
    }

    #[inline]
    fn aligned(&self, boundary: usize) -> usize {
        self.origin + (self.position - self.origin).next_multiple_of(boundary)
    }

    #[inline]
    fn raw(&mut self, count: usize) -> Result<&'a [u8]> {
        let bytes = self.rest().get(..count).ok_or_else(|| {
            let (at, all) = (self.position, self.bytes.len());
            CodecError::new(format!("the value is cut short: {count} bytes are due at offset {at}, and it has {all}"))
        })?;
        self.position += count;
        Ok(bytes)
    }

    /// Reads a basic value of `count` bytes on its boundary.
    #[inline]
    pub fn slice(&mut self, count: usize) -> Result<&'a [u8]> {
        self.align(boundary_of(count));
        self.raw(count)
    }

    /// Reads a basic value on its boundary.
    #[inline]
    pub fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.slice(N)?.try_into().expect("the slice has the length asked for"))
    }

    /// Reads a record or array on its boundary.
    pub fn composite<T>(&mut self, boundary: usize, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::VALUE_NESTING {
            return Err(too_deep());
        }
        self.budget = self.budget.checked_sub(1).ok_or_else(|| CodecError::new("too many empty elements"))?;
        self.widest = self.widest.max(boundary);
        self.align(boundary);
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        outcome
    }

    /// Runs `read` with the number of elements, if the array tells it.
    fn framed<T>(&mut self, array: Array, read: impl FnOnce(&mut Self, Option<usize>) -> Result<T>) -> Result<T> {
        let Array { length, boundary, .. } = array;
        self.composite(array.own_boundary(), |reader| {
            let count = match length {
                Length::Known(count) => Some(count),
                Length::Counted => Some(u32::from_be_bytes(reader.take()?) as usize),
                Length::Bits => Some(u32::from_be_bytes(reader.take()?).div_ceil(8) as usize),
                Length::Rest | Length::Packed => None,
                Length::Terminated => {
                    let mut elements = reader.rest().chunks_exact(boundary);
                    let count = elements.position(|element| element.iter().all(|byte| *byte == 0));
                    Some(count.ok_or_else(|| CodecError::new("the terminating null is missing"))?)
                }
            };
            let left = reader.rest().len();
            // An element takes a byte at least, unless its type is empty, for which the margin is.
            if let Some(count) = count.filter(|count| *count > left + 1024) {
                return Err(CodecError::new(format!("the array claims {count} elements, but {left} bytes are left")));
            }
            let value = read(reader, count)?;
            if length == Length::Terminated {
                reader.slice(boundary)?;
            }
            Ok(value)
        })
    }

    /// Reads an array, each element by `read`.
    pub fn array<T>(&mut self, array: Array, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.framed(array, |reader, count| {
            // The count is only a claim so far.
            let mut elements = Vec::with_capacity(count.unwrap_or(0).min(256));
            let origin = reader.origin;
            loop {
                if array.length == Length::Packed {
                    reader.origin = reader.position;
                }
                // Without a count, it ends where only padding is left.
                if count.map_or(reader.aligned(array.boundary) >= reader.bytes.len(), |count| elements.len() == count) {
                    break;
                }
                elements.push(read(reader).map_err(|error| error.inside(&format!("[{}]", elements.len())))?);
            }
            reader.origin = origin;
            Ok(elements)
        })
    }

    /// Reads an array of `N` elements.
    pub fn fixed<T, const N: usize>(
        &mut self,
        array: Array,
        read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<[T; N]> {
        self.array(array, read)?.try_into().map_err(|_| CodecError::new(format!("expected {N} elements")))
    }

    /// Reads the bytes of an array of octets or characters.
    pub fn octets(&mut self, array: Array) -> Result<&'a [u8]> {
        self.framed(array, |reader, count| {
            reader.raw(count.map_or(reader.rest().len(), |count| count * array.boundary))
        })
    }

    /// Reads a string; see [`Writer::text`]. Octets beyond ASCII are taken for Latin-1.
    pub fn text(&mut self, array: Array) -> Result<String> {
        let octets = self.octets(array)?;
        let mut text: String = match octets.as_chunks::<2>() {
            _ if array.boundary == 1 => octets.iter().map(|octet| char::from(*octet)).collect(),
            (units, []) => char::decode_utf16(units.iter().map(|unit| u16::from_be_bytes(*unit)))
                .collect::<std::result::Result<_, _>>()
                .map_err(|_| CodecError::new("the string is not valid UTF-16"))?,
            _ => return Err(CodecError::new("the string ends in half a character")),
        };
        if matches!(array.length, Length::Known(_)) {
            // The NULs with which a fixed length was filled are no part of the text.
            text.truncate(text.trim_end_matches('\0').len());
        }
        Ok(text)
    }

    /// Reads a character; see [`Writer::character`].
    pub fn character(&mut self, bytes: usize) -> Result<char> {
        let code = self.slice(bytes)?.iter().fold(0, |code, byte| code << 8 | u32::from(*byte));
        char::from_u32(code).ok_or_else(|| CodecError::new(format!("{code:#X} is half a UTF-16 character")))
    }

    /// Reads what follows the discriminant of an extendable variant record. What `read` leaves of the alternative
    /// is skipped, which is how an unknown one is passed over.
    pub fn extension<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let length = u32::from_be_bytes(self.take()?) as usize;
        self.align(8);
        let (whole, start) = (self.bytes, self.position);
        self.raw(length)?;
        let end = self.position;
        // The alternative sees no byte past its length, so that an array which runs to the end stops there.
        (self.bytes, self.position) = (&whole[..end.min(whole.len())], start);
        let outcome = read(self);
        (self.bytes, self.position) = (whole, end);
        outcome
    }
}
