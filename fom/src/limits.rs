//! The limits on object models and values. Whatever exceeds one is refused with an error that quotes it.
//!
//! A federate hands its modules to the RTI, which parses and merges them. These limits bound the time and memory that
//! one peer can cost there.

/// The size of one module, in bytes.
pub const MODULE_BYTES: usize = 16 << 20;
/// The size of all modules of one model together, in bytes.
pub const MODEL_BYTES: usize = 48 << 20;
/// The number of modules in one model.
pub const MODULES: usize = 1024;
/// How deep XML elements, or the clauses of a `.fed` file, may nest.
pub const NESTING: usize = 128;
/// The number of XML elements, or of `.fed` clauses and words, in one module.
pub const ELEMENTS: usize = 1_000_000;
/// The length of a name, in bytes.
pub const NAME_BYTES: usize = 256;
/// The number of object classes in one model, and also that of interaction classes.
pub const CLASSES: usize = 20_000;
/// The members of all classes of one kind, inherited ones counted again in every subclass and for each dimension.
pub const MEMBERS: usize = 2_000_000;
/// The enumerators and alternatives that are gone through to build a model: those of a data type each time that a
/// module adds to it, and those of an enumeration for each variant record that it discriminates.
pub const ENUMERATORS: usize = 2_000_000;
/// The number of dimensions in one model.
pub const DIMENSIONS: usize = 1024;
/// How deep records and arrays may nest in a value.
pub const VALUE_NESTING: usize = 64;
/// The size of one encoded value, in bytes.
pub const VALUE_BYTES: usize = 64 << 20;
/// The number of warnings that are reported. Further ones are left out.
pub const WARNINGS: usize = 100;
