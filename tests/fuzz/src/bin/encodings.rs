//! The HLA decoders, and the reader of values typed as text. The first two bytes pick the member.
//!
//! `TIDEWARP_FOM` names an object model to use in place of the tests' own.
#![no_main]

use std::sync::LazyLock;

use tidewarp_fom::{Fom, MemberHandle};

const HARBOUR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fom/tests/fixtures/harbour.xml");
static FOM: LazyLock<Fom> =
    LazyLock::new(|| Fom::load([std::env::var_os("TIDEWARP_FOM").unwrap_or(HARBOUR.into())]).expect("the FOM loads"));

fn check(member: impl MemberHandle + Copy, bytes: &[u8]) {
    if let Ok(value) = FOM.decode(member, bytes) {
        let _ = value.to_json();
        // Padding may differ from the input's, but from then on nothing may change.
        if let Ok(again) = FOM.encode(member, &value) {
            let value = FOM.decode(member, &again).expect("what was encoded can be decoded");
            assert_eq!(FOM.encode(member, &value).expect("as before"), again);
        }
    }
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = FOM.parse_value(member, text).map(|value| FOM.encode(member, &value));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((pick, bytes)) = bytes.split_first_chunk() else { return };
    let (attributes, parameters) = (FOM.attributes(), FOM.parameters());
    let pick = usize::from(u16::from_le_bytes(*pick)) % (attributes.len() + parameters.len());
    match attributes.get(pick) {
        Some(attribute) => check(attribute.handle, bytes),
        None => check(parameters[pick - attributes.len()].handle, bytes),
    }
});
