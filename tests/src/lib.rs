//! Tests of whole Tidewarp federations.

pub mod process;
