use tidewarp_fom::{Generator, Members};

use crate::{HARBOUR, assert_says, load};

mod harbour {
    include!("../fixtures/harbour.rs");
}
use harbour::{interactions::Survey, objects::Ferry, types};

/// Run with `TIDEWARP_BLESS=1` to write the fixture anew.
#[test]
fn the_fixture_is_what_the_generator_writes() {
    let source = Generator::new().crate_path("tidewarp_fom").source(&load(HARBOUR));
    if std::env::var_os("TIDEWARP_BLESS").is_some() {
        return std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/harbour.rs"), source).unwrap();
    }
    assert!(source == include_str!("../fixtures/harbour.rs"), "run again with TIDEWARP_BLESS=1");
}

#[test]
fn a_struct_has_inherited_members_and_encodes_those_that_are_set() {
    assert_eq!((Ferry::CLASS, Ferry::MEMBERS), ("Vessel.Ferry", &["Name", "Position", "Côté", "Load"][..]));
    let ferry = Ferry { load: Some(types::Load::Cars(5)), ..Ferry::default() };
    let mut out = vec![0xEE];
    assert_eq!(ferry.encode_member(0, &mut out), Ok(false));
    assert_eq!(ferry.encode_member(3, &mut out), Ok(true));
    assert_eq!(out, [0xEE, 1, 0, 0, 0, 0, 0, 0, 0, 5, 0]);

    let wrong = Ferry { load: Some(types::Load::Lane(types::Side::Port, 1.0)), ..Ferry::default() };
    assert_says(wrong.encode_member(3, &mut out).unwrap_err(), &["Load: the discriminant does not select"]);
    assert_eq!(out.len(), 11);
}

/// Whatever bytes come, the struct and the dynamic value accept the same ones, and encode them again alike.
fn agrees<T: Members>(index: usize, dynamic: impl Fn(&[u8]) -> Option<Option<Vec<u8>>>) {
    let mut accepted = 0;
    for seed in 0..6000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let sparse = 2 + random.usize(..6);
        let bytes: Vec<u8> = (0..random.usize(..21))
            .map(|_| if random.usize(..sparse) == 0 { random.usize(..5) as u8 } else { 0 })
            .collect();
        let (mut typed, mut out) = (T::default(), Vec::new());
        let again =
            typed.decode_member(index, &bytes).ok().map(|()| typed.encode_member(index, &mut out).ok().map(|_| out));
        assert_eq!(again, dynamic(&bytes), "{}, seed {seed}: {bytes:?}", T::MEMBERS[index]);
        accepted += usize::from(again.is_some());
    }
    assert!(accepted >= 10, "{} hardly ever decoded", T::MEMBERS[index]);
}

#[test]
fn generated_code_agrees_with_dynamic_values() {
    let fom = load(HARBOUR);
    for (index, name) in Ferry::MEMBERS.iter().enumerate() {
        let member = fom.attribute_handle(fom.object_class_handle("Ferry").unwrap(), name).unwrap();
        agrees::<Ferry>(index, |bytes| fom.decode(member, bytes).ok().map(|value| fom.encode(member, &value).ok()));
    }
    for (index, name) in Survey::MEMBERS.iter().enumerate() {
        let member = fom.parameter_handle(fom.interaction_class_handle("Survey").unwrap(), name).unwrap();
        agrees::<Survey>(index, |bytes| fom.decode(member, bytes).ok().map(|value| fom.encode(member, &value).ok()));
    }
}
