//! Rights, limits and bad input.

use tidewarp_core::{Limits, Permit};

use crate::harness::*;

fn limited(limits: Limits) -> Run {
    Run::with(Config { limits, ..Config::default() })
}

#[test]
fn each_right_is_needed_for_its_calls_and_holds_for_one_federation() {
    let mut run = Run::new();
    run.join("A");
    let federation = || FEDERATION.to_owned();
    let calls = [
        Call::Join { join: Join { federation: federation(), ..Join::default() }.into() },
        Call::Why { federation: federation() },
        Call::Steer { federation: federation(), steering: Steering::Pause },
    ];
    for (right, within) in (0..3).flat_map(|right| [(right, FEDERATION), (right, "other")]) {
        let permit =
            Permit { federation: Some(within.into()), join: right == 0, watch: right == 1, control: right == 2 };
        run.connect("peer", Rights(vec![permit]));
        for (needs, call) in calls.iter().enumerate() {
            let refusal = run.call("peer", call.clone()).err().map(|it| it.kind);
            assert_eq!(refusal, (needs != right || within != FEDERATION).then_some(Kind::Unauthorized));
        }
        let listed = if within == FEDERATION { vec![federation()] } else { vec![] };
        assert_eq!(run.ok("peer", Call::ListFederations), Answer::Names { names: listed });
    }
}

#[test]
fn a_created_federation_stays_until_it_is_destroyed() {
    let mut run = Run::new();
    run.connect("tool", Rights::all());
    let create = || Call::Create { federation: FEDERATION.into(), modules: vec![], options: Default::default() };
    let destroy = || Call::Destroy { federation: FEDERATION.into() };
    assert_eq!(run.try_join("A", |join| join.create = None).unwrap_err().kind, Kind::FederationExecutionDoesNotExist);
    run.ok("tool", create());
    run.refused("tool", create(), Kind::FederationExecutionAlreadyExists);
    run.refused("tool", Call::QueryTime, Kind::FederateNotExecutionMember);
    run.join("A");
    assert_eq!(run.try_join("B", |join| join.name = "A".into()).unwrap_err().kind, Kind::FederateNameAlreadyInUse);
    assert_eq!(run.try_join("B", |join| join.name = "a\nb".into()).unwrap_err().kind, Kind::IllegalName);
    run.refused("tool", destroy(), Kind::FederatesCurrentlyJoined);
    run.resign("A");
    run.ok("tool", destroy());
    run.refused("tool", destroy(), Kind::FederationExecutionDoesNotExist);
}

#[test]
fn past_a_limit_on_members_the_joiner_is_refused() {
    let mut run = limited(Limits { federations: 1, federates: 1, ..Limits::default() });
    run.join("A");
    assert_eq!(run.try_join("B", |_| ()).unwrap_err().kind, Kind::LimitExceeded);
    assert_eq!(run.try_join("B", |join| join.federation = "other".into()).unwrap_err().kind, Kind::LimitExceeded);
    run.ok("A", Call::QueryTime);
}

#[test]
fn a_full_queue_refuses_the_send_for_all_receivers_and_loses_nothing() {
    let mut run = limited(Limits { queued_bytes: 600, ..Limits::default() });
    run.join_regulating("A", 1);
    run.join_constrained("full");
    run.join("free");
    run.declare("free");
    run.ping("A", 1, 1);
    run.ping("A", 2, 1);
    let stamp = run.stamp("A", 9);
    run.post("A", Run::interaction("Ping", 3, stamp));
    run.hears("A", "LimitExceeded");
    run.hears("free", "Ping 1 @1 RO from A; Ping 2 @1 RO from A");
    run.advance("A", Tar, 1);
    run.advance("full", Tar, 1);
    run.hears("full", "Ping 1 @1 from A; Ping 2 @1 from A; grant 1");
    run.ping("A", 3, 9);
}

#[test]
fn nobody_retracts_anothers_message() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    let [handle, _] = ["A", "B"].map(|name| run.ping(name, 1, 5));
    run.refused("B", Call::Retract { handle }, Kind::InvalidMessageRetractionHandle);
}

#[test]
fn a_peer_that_breaks_the_protocol_is_dropped_and_an_unknown_call_is_only_refused() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    run.refused("A", Call::Unknown { code: 9999 }, Kind::ProtocolViolation);
    run.rti.receive(run.session("A"), vec![0x92, 0x01].into());
    run.rti.open(SessionId(99), Rights::all());
    run.rti.receive(SessionId(99), vec![0x91, 0x01].into());
    run.pump();
    run.hears("A", "ProtocolViolation");
    run.hears("B", "lost A");
    assert!(run.dropped[0].contains("malformed") && run.dropped[1].contains("version"), "{:?}", run.dropped);
}
