//! Lockstep in the RTI's core alone: frames in, frames out, and no network.

use std::time::Instant;

use serde_json::{Value, json};
use tidewarp_protocol::{Advance, Call, FederationOptions, Interval, Join, Notice, Time, VERSION};
use tidewarp_rti::federation::{Config, Rights, Rti, SessionId};

/// Makes a call, and counts the grants that follow.
fn call(rti: &mut Rti, session: u64, call: &Call) -> u64 {
    let (mut frame, mut grants) = (Vec::new(), 0);
    call.write(0, &mut frame);
    rti.receive(SessionId(session), frame.into());
    rti.drain(|_, bytes| {
        for notice in Notice::read_all(bytes.to_vec().into()) {
            match notice.expect("the core writes notices") {
                Notice::Grant { .. } => grants += 1,
                Notice::Refused { exception, .. } => panic!("{exception}"),
                _ => {}
            }
        }
    });
    while rti.next_effect().is_some() {}
    grants
}

pub fn run(federates: u64, seconds: f64, advance: Advance) -> Value {
    let mut config = Config::default();
    config.limits.federates = federates as usize;
    let mut rti = Rti::new(config);
    for session in 0..federates {
        rti.open(SessionId(session), Rights::all());
        let join = Join { federation: "core".into(), create: Some(FederationOptions::default()), ..Join::default() };
        let (join, lookahead) = (Call::Join { join: join.into() }, Interval::from_secs(1));
        for each in
            [Call::Hello { version: VERSION }, join, Call::EnableRegulation { lookahead }, Call::EnableConstraint]
        {
            call(&mut rti, session, &each);
        }
    }
    let (start, mut steps) = (Instant::now(), 0);
    while start.elapsed().as_secs_f64() < seconds {
        steps += 1;
        let advance = Call::Advance { advance, time: Time::from_secs(steps), retractions_seen: 0 };
        assert_eq!((0..federates).map(|session| call(&mut rti, session, &advance)).sum::<u64>(), federates);
    }
    json!({"per_second": steps as f64 / start.elapsed().as_secs_f64()})
}
