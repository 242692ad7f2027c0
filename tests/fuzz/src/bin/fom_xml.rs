//! The reader of XML object models, with merging and the layout of data types.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| tidewarp_fuzz::read_module("fuzz.xml", bytes));
