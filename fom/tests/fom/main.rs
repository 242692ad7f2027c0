//! The crate's behaviour, seen through its public API.

mod encodings;
mod generated;
mod merging;
mod reading;

use tidewarp_fom::{Fom, Module};

const HARBOUR: &str = include_str!("../fixtures/harbour.xml");

fn load(source: impl AsRef<[u8]>) -> Fom {
    Fom::from_modules(&[Module::parse("test.xml", source).unwrap()]).unwrap()
}

/// The names of a class's attributes, in alphabetical order and without the privilege to delete.
fn attributes(fom: &Fom, class: &str) -> Vec<String> {
    let handles = &fom[fom.object_class_handle(class).unwrap()].attributes[1..];
    let mut names: Vec<_> = handles.iter().map(|handle| fom[*handle].name.clone()).collect();
    names.sort();
    names
}

/// A seeded generator (SplitMix64).
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        (z ^ z >> 31) as usize % bound
    }
}

#[track_caller]
fn assert_says(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    for part in parts {
        assert!(message.contains(part), "`{part}` is not in:\n{message}");
    }
}
