//! The reader of HLA 1.3 `.fed` files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| tidewarp_fuzz::read_module("fuzz.fed", bytes));
