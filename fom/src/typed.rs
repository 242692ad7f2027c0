//! The traits by which a Rust struct stands for a class. Generated code implements them.

use crate::CodecError;

/// A struct with one optional field for each member of a class, inherited ones included.
pub trait Members: Default + 'static {
    /// The class's dotted name.
    const CLASS: &'static str;
    /// The members' names. The methods take a position in this list.
    const MEMBERS: &'static [&'static str];

    /// Appends a member's encoding to `out`, and tells whether it has a value. On an error, `out` is as it was.
    ///
    /// # Errors
    /// The value does not fit the data type, as a string that is not ASCII may not.
    fn encode_member(&self, index: usize, out: &mut Vec<u8>) -> Result<bool, CodecError>;

    /// Sets a member from its encoding.
    ///
    /// # Errors
    /// The bytes do not fit the data type.
    fn decode_member(&mut self, index: usize, bytes: &[u8]) -> Result<(), CodecError>;
}

/// The attributes of an object class.
pub trait Object: Members {}

/// The parameters of an interaction class.
pub trait Interaction: Members {}
