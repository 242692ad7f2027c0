//! Federates of the release 7755f6f work against today's RTI.
//!
//! `fixtures/wire-1` holds what that release's programs said to each other, as a relay between them saw it. The relay
//! let one federate speak at a time, so the order of the steps is the order in which that RTI took them. In the two
//! openings, the name of the host is zeroed.
//!
//! The bytes are read here as plain MessagePack, so that no change of the protocol's types can hide a change of them.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;

use rmpv::Value;
use tidewarp_rti::federation::{Closed, Config, Effect, Rights, Rti, SessionId};
use tidewarp_rti::server::Server;
use tidewarp_tests::process::DEADLINE;

/// Two consoles: declarations, objects, every advance, retraction, ownership, regions, a save and a restore.
#[test]
fn plain_federates_of_the_release_are_told_what_they_were() {
    replay(include_bytes!("../../fixtures/wire-1/consoles.msgpack"));
}

/// `airports` in an optimistic and a conservative part, with its companions.
#[test]
fn parts_of_the_release_are_told_what_they_were() {
    replay(include_bytes!("../../fixtures/wire-1/airports.msgpack"));
}

/// From the first byte on the socket to the answer of the first call.
#[test]
fn a_federate_of_the_release_is_let_in() {
    let server = Server::local().unwrap();
    let mut socket = TcpStream::connect((server.endpoint().host(), server.endpoint().port())).unwrap();
    socket.set_read_timeout(Some(DEADLINE)).unwrap();
    socket.write_all(include_bytes!("../../fixtures/wire-1/opening-sent.bin")).unwrap();
    let old = Opening::read(&include_bytes!("../../fixtures/wire-1/opening-told.bin")[..]);
    let new = Opening::read(&socket);

    assert_eq!((&new.greeting, &new.ready, &new.data_header), (&old.greeting, &old.ready, &old.data_header));
    assert_eq!(new.answers.len(), old.answers.len());
    assert!(old.answers.iter().zip(&new.answers).all(|(old, new)| understands_message(old, new)));
    for (name, value) in old.welcome.as_map().unwrap() {
        let name = name.as_str().unwrap();
        match name {
            "secret" | "process" | "liveness_ms" => assert!(!new.welcome[name].is_nil(), "the welcome lacks {name}"),
            _ => assert!(understands(value, &new.welcome[name]), "the welcome's {name} is {}", new.welcome[name]),
        }
    }
}

/// What an RTI says first.
struct Opening {
    greeting: [u8; 64],
    ready: Vec<u8>,
    welcome: Value,
    data_header: Vec<u8>,
    answers: Vec<Value>,
}

impl Opening {
    fn read(mut input: impl Read) -> Self {
        const WELCOME: u8 = 2;
        const DATA: u8 = 3;
        const DATA_HEADER: usize = 25;
        let mut greeting = [0; 64];
        input.read_exact(&mut greeting).unwrap();
        let mut packets = std::iter::repeat_with(|| zmtp_body(&mut input));
        let (ready, welcome) = (packets.next().unwrap(), packets.next().unwrap());
        let first_data = packets.find(|packet| packet[0] == DATA).unwrap();
        let (header, frame) = first_data.split_at(DATA_HEADER);
        assert_eq!(welcome[0], WELCOME);
        Self {
            greeting,
            ready,
            welcome: values(&welcome[1..]).remove(0),
            data_header: header.to_vec(),
            answers: values(frame),
        }
    }
}

fn zmtp_body(input: &mut impl Read) -> Vec<u8> {
    const LONG: u8 = 2;
    let mut take = |count| {
        let mut bytes = vec![0; count];
        input.read_exact(&mut bytes).unwrap();
        bytes
    };
    let width = if take(1)[0] & LONG == 0 { 1 } else { 8 };
    let length = take(width).into_iter().fold(0, |length, byte| length << 8 | usize::from(byte));
    take(length)
}

fn values(mut frame: &[u8]) -> Vec<Value> {
    let mut values = Vec::new();
    while !frame.is_empty() {
        values.push(rmpv::decode::read_value(&mut frame).unwrap());
    }
    values
}

/// A recording is a list of steps: a session, what happened to it, and a frame. By each step at which a session was
/// told something, today's RTI must have told it the same, and in the end nothing more.
fn replay(recording: &[u8]) {
    let saves = tempfile::tempdir().unwrap();
    let mut rti = Rti::new(Config::default());
    let mut unread: BTreeMap<u64, Vec<Value>> = BTreeMap::new();
    let mut compared = 0;
    for (index, step) in values(recording)[0].as_array().unwrap().iter().enumerate() {
        let (session, frame) = (step[0].as_u64().unwrap(), step[2].as_slice().unwrap());
        match step[1].as_str().unwrap() {
            "opened" => rti.open(SessionId(session), Rights::all()),
            "sent" => rti.receive(SessionId(session), frame.to_vec().into()),
            "closed" => rti.close(SessionId(session), Closed::Clean),
            _told => {
                let unread = unread.entry(session).or_default();
                for old in values(frame) {
                    assert!(!unread.is_empty(), "step {index}: session {session} is not told {old}");
                    let new = unread.remove(0);
                    assert!(
                        understands_message(&old, &new),
                        "step {index}: session {session} is told {new}, not {old}"
                    );
                    compared += 1;
                }
            }
        }
        while let Some(effect) = rti.next_effect() {
            if let Effect::Store(job) = effect {
                rti.stored(job.run(saves.path()));
            }
        }
        rti.drain(|session, frame| unread.entry(session.0).or_default().extend(values(frame)));
    }
    assert!(unread.values().all(Vec::is_empty), "these are told besides: {unread:?}");
    assert!(compared > 100, "the recording has only {compared} notices");
}

/// A reader passes over the fields at the end of a message that it does not know.
fn understands_message(old: &Value, new: &Value) -> bool {
    let (old, new) = (old.as_array().unwrap(), new.as_array().unwrap());
    old.len() <= new.len() && old.iter().zip(new).all(|(old, new)| understands(old, new))
}

/// Whether a reader of `old` gets the same from `new`. It passes over a map's keys that it does not know.
fn understands(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && understands_message(old, new),
        (Value::Map(old), Value::Map(new)) => {
            old.iter().all(|(key, old)| new.iter().any(|(same, new)| key == same && understands(old, new)))
        }
        _ => old == new,
    }
}
