//! The reader of the RTI's saves. An input without the file's magic is read as its body, so no checksum shields it.
#![no_main]

use tidewarp_fuzz::{Federation, calls};
use tidewarp_protocol::Call;
use tidewarp_rti::federation::check_save;

fn seed() {
    let mut federation = Federation::start();
    for call in calls().iter().take_while(|call| !matches!(call, Call::Advance { .. })) {
        (0..3).for_each(|session| federation.call(session, call));
    }
    let only = |folder| std::fs::read_dir(folder).unwrap().next().expect("a save").unwrap().path();
    let mut path = Federation::saves().to_owned();
    while path.is_dir() {
        path = only(path);
    }
    let file = std::fs::read(path).unwrap();
    let body = (1..64).map(|header| &file[header..]).find(|body| check_save(body).is_ok()).expect("a body");
    tidewarp_fuzz::seed("file", &file);
    tidewarp_fuzz::seed("body", body);
}

libfuzzer_sys::fuzz_target!(init: seed(), |bytes: &[u8]| drop(check_save(bytes)));
