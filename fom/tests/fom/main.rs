//! The crate's behaviour, seen through its public API.

mod encodings;
mod generated;
mod merging;
mod reading;
mod text;
mod through_serde;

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

#[track_caller]
fn assert_says(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    for part in parts {
        assert!(message.contains(part), "`{part}` is not in:\n{message}");
    }
}
