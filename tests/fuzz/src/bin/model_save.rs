//! The reader of a model's saves. The input is read as it is, and again under a correct checksum.
#![no_main]

use tidewarp_sdk::model::internal::read_save;

const START: &[u8] = b"TWMODEL\n\x01\0\0\0";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = read_save(bytes);
    let body = bytes.get(START.len() + 4..).unwrap_or_default();
    if let Ok((_, snapshot)) = read_save(&[START, &crc32fast::hash(body).to_le_bytes(), body].concat()) {
        [0, 4, u32::MAX].into_iter().for_each(|entities| _ = snapshot.has_each_of(entities));
    }
});
