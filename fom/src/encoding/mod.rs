//! The encodings of IEEE 1516.2 and of the RPR FOM.
//!
//! `layout` works out once how each data type lies in bytes, `encode` and `decode` walk a layout with a value, and
//! `wire` holds the rules of padding and length, which generated code shares.

mod decode;
mod encode;
pub(crate) mod layout;
pub mod wire;
