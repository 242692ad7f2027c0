//! The decoders of calls and notices, and the RTI's core behind them.
//!
//! Four sessions start in one federation. The input is a list of steps: a byte that picks the session and what happens,
//! a byte of length, and a frame. Whatever the core sends must be readable.
#![no_main]

use std::time::Duration;

use bytes::Bytes;
use tidewarp_fuzz::{Federation, step};
use tidewarp_protocol::Notice;
use tidewarp_rti::federation::{Closed, Rights, SessionId};

fn seed() {
    let calls = tidewarp_fuzz::calls();
    for (number, call) in calls.iter().enumerate() {
        tidewarp_fuzz::seed(&format!("call-{number}"), &(0..4).flat_map(|who| step(who, call)).collect::<Vec<_>>());
    }
    let each = calls.iter().flat_map(|call| (0..4).flat_map(|who| step(who, call)));
    tidewarp_fuzz::seed("all", &each.collect::<Vec<_>>());
}

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| {
    Notice::read_all(Bytes::copy_from_slice(input)).for_each(drop);

    let (mut federation, mut rest, mut now) = (Federation::start(), input, Duration::ZERO);
    while let [what, length, tail @ ..] = rest {
        let frame;
        (frame, rest) = tail.split_at(usize::from(*length).min(tail.len()));
        let session = SessionId(u64::from(what & 3));
        match what >> 2 {
            63 => federation.rti.close(session, Closed::ProcessGone),
            62 => {
                now += Duration::from_secs(u64::from(*length));
                federation.rti.tick(now);
            }
            _ => federation.rti.receive(session, Bytes::copy_from_slice(frame)),
        }
        federation.settle();
    }
    federation.rti.status(&Rights::all(), None);
    let _ = federation.rti.why("f");
});
