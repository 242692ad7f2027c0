//! Explanations. Those of holds, pauses, saves and transients stand with the tests of these.

use tidewarp_protocol::part::{Part, Report};
use tidewarp_protocol::status::Activity;

use crate::harness::*;
use crate::parts::{at, part};

#[test]
fn a_standstill_is_explained_and_logged_once() {
    let mut run = Run::new();
    ["aircraft", "radar", "tower"].iter().for_each(|name| run.join_both(name, 1));
    ["aircraft", "radar", "tower"].iter().for_each(|name| run.advance(name, Tar, 10));
    run.advance("radar", Tar, 12);
    assert_eq!(run.why("radar").waits_for, ["aircraft", "tower"]);
    run.advance("tower", Ner, 20);
    run.wait(42_000);
    assert_eq!(run.why("radar").waits_for, ["aircraft"]);
    assert_eq!(
        run.why("radar").reason,
        "radar asked for 12 and waits for aircraft, which is at 10 with lookahead 1 and has not asked to advance for \
         42 s, so it may still send at 11"
    );
    assert_eq!(run.rti.why(FEDERATION).unwrap().len(), 2);
    assert_eq!(run.log.iter().filter(|line| line.starts_with("radar asked for 12")).count(), 1);
}

#[test]
fn a_long_wait_behind_a_federate_that_moves_is_not_logged() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    run.advance("B", Ner, "never");
    for time in 1..30 {
        run.advance("A", Tar, time);
        run.wait(1000);
    }
    assert!(!run.log.iter().any(|line| line.contains("waits")));
}

#[test]
fn a_synchronization_point_is_followed_to_its_cause_or_to_a_deadlock() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    run.ok("A", Call::RegisterSyncPoint { label: "ready".into(), tag: NO_TAG, federates: vec![] });
    run.ok("A", Call::AchieveSyncPoint { label: "ready".into(), success: true });
    let wait = run.why("A");
    assert_eq!(
        wait.reason,
        "A has achieved the synchronization point `ready` and waits for B, which has not achieved it"
    );
    assert_eq!(wait.cause, "sync_point");
    run.advance("B", Tar, 5);
    let wait = run.why("B");
    assert_eq!((wait.cause.as_str(), wait.waits_for), ("deadlock", vec!["A".into()]));
    assert!(wait.reason.contains("waits for A, which has achieved the synchronization point `ready` and waits for B."));
}

#[test]
fn a_slow_reader_is_named() {
    let mut run = Run::new();
    ["sender", "waiter"].iter().for_each(|name| run.join_both(name, 1));
    run.join("reader");
    run.ping("sender", 1, 9);
    run.advance("waiter", Tar, 5);
    run.rti.set_backlog(run.session("reader"), 9 << 20, true);
    run.rti.note_held(run.session("sender"), run.session("reader"));
    let wait = run.why("waiter");
    assert!(wait.cause == "slow_reader" && wait.reason.contains("reader has left 9216 KiB unread"), "{wait:?}");
    let wait = run.why("sender");
    assert_eq!(wait.reason, "sender is held back from sending, because reader has left 9216 KiB unread");
    assert_eq!(wait.waits_for, ["reader"]);

    run.rti.set_backlog(run.session("reader"), 0, false);
    assert_eq!((run.why("waiter").cause.as_str(), run.rti.why(FEDERATION).unwrap().len()), ("idle", 1));
}

#[test]
fn a_part_that_has_not_answered_its_lbts_is_at_work_and_no_deadlock() {
    let mut run = Run::new();
    run.start_model(&[false, false]);
    run.report("m-0", 5, 0);
    let wait = run.why("m-0");
    assert_eq!((wait.cause.as_str(), wait.chain), ("working", vec!["m-1".into()]));
    ["m-0", "m-1", "m-0", "m-1"].iter().for_each(|name| run.report(name, 5, 0));
    assert_eq!(["m-0", "m-1"].map(|name| run.why(name).cause), ["working", "working"]);
}

fn register(run: &mut Run, name: &str, label: &str) {
    run.ok(name, Call::RegisterSyncPoint { label: label.into(), tag: NO_TAG, federates: vec![] });
}

fn achieve(run: &mut Run, name: &str, label: &str) {
    run.ok(name, Call::AchieveSyncPoint { label: label.into(), success: true });
}

#[test]
fn a_point_for_the_end_does_not_hold_the_start_and_one_that_does_is_named() {
    for achieved in [false, true] {
        let mut run = Run::new();
        run.options.expect = vec!["logger".into(), "sim".into()];
        run.join_both("sim", 1);
        run.join("logger");
        register(&mut run, "sim", "point");
        if achieved {
            achieve(&mut run, "sim", "point");
        }
        run.take("sim");
        run.advance("sim", Tar, 10);
        run.wait(30_000);
        run.hears("sim", if achieved { "" } else { "grant 10" });
        if achieved {
            let wait = run.why("sim");
            assert!(
                wait.reason.ends_with("`point` is open; that waits for logger, which has not achieved it"),
                "{wait:?}"
            );
            assert_eq!(wait.cause, "sync_point");
        }
    }
}

#[test]
fn a_part_that_has_yet_to_read_of_a_point_makes_no_deadlock() {
    let mut run = Run::new();
    run.join_both("A", 1);
    run.start_model(&[true]);
    run.report("m-0", 5, 0);
    register(&mut run, "A", "halfway");
    achieve(&mut run, "A", "halfway");
    let wait = run.why("A");
    assert!(wait.reason.ends_with("waits for m-0, which has yet to take in its announcement"), "{wait:?}");
    assert_eq!((wait.cause.as_str(), wait.chain), ("sync_point", vec!["m-0".into()]));
    assert_eq!(run.why("m-0").cause, "sync_point");
}

#[test]
fn a_part_waits_at_no_synchronization_point() {
    let mut run = Run::new();
    run.join_both("A", 1);
    run.start_model(&[true]);
    register(&mut run, "A", "end");
    achieve(&mut run, "m-0", "end");
    let (floor, held, until, activity) = (at(2), Tag::INFINITY, at(9), Activity::default());
    run.ok("m-0", Call::Report { report: Report { floor, held, seen: 0, lookahead: span(1), until, activity } });
    run.advance("A", Tar, 5);
    assert_eq!((run.why("A").cause.as_str(), run.rti.why(FEDERATION).unwrap().len()), ("working", 1));
}

#[test]
fn the_nearest_name_is_suggested_unless_it_was_asked_for_too() {
    let mut run = Run::new();
    let companions = ["wether", "station-1", "station-2"].map(String::from).into();
    run.try_join_part("m-0", Part { companions, ..part(0, 2, true) }).unwrap();
    run.report("m-0", 1, 0);
    ["weather", "station-1"].iter().for_each(|name| run.join(name));
    let reason = run.why("m-0").reason;
    assert!(reason.ends_with("all are there (nobody is named `wether`; did you mean `weather`?)"), "{reason}");
}

#[test]
fn a_pace_hides_no_federate_that_lags_behind_it() {
    let mut run = Run::new();
    run.options.pace = Some(1.0);
    ["A", "B"].iter().for_each(|name| run.join_both(name, 5));
    run.advance("A", Tar, 100);
    run.wait(2000);
    assert_eq!(run.why("A").cause, "paced");
    run.wait(8000);
    assert_eq!((run.why("A").cause.as_str(), run.why("A").chain), ("idle", vec!["B".into()]));
}

#[test]
fn a_part_at_its_end_waits_for_the_others_of_its_model() {
    let mut run = Run::new();
    run.start_model(&[false, false]);
    let (floor, held, until, activity) = (Tag::INFINITY, Tag::INFINITY, at(1), Activity::default());
    run.ok(
        "m-0",
        Call::Report { report: Report { floor, held, seen: 0, lookahead: Interval::NEVER, until, activity } },
    );
    let wait = run.why("m-0");
    assert!(wait.reason.starts_with("m-0 has reached its end and waits for m-1, which is working"), "{wait:?}");
}

#[test]
fn a_long_chain_of_zero_delays_is_named_while_it_moves() {
    let mut run = Run::new();
    run.join_constrained("observer");
    run.start_model(&[false, false]);
    run.advance("observer", Tar, 9);
    for (microstep, cause) in [(3, "working"), (5000, "zero_delay")] {
        let (floor, held, until, activity) = (Tag { time: t(5), microstep }, Tag::INFINITY, at(9), Activity::default());
        for (name, floor) in [("m-0", floor), ("m-1", at(6))] {
            let report = Report { floor, held, seen: 0, lookahead: Interval::ZERO, until, activity };
            run.ok(name, Call::Report { report });
        }
        assert_eq!(run.why("observer").cause, cause);
    }
    let reason = run.why("m-1").reason;
    assert!(
        reason.starts_with("m-1 stands at 5 for a chain of zero-delay events in `m`, which is 5000 long"),
        "{reason}"
    );
    run.wait(5000);
    assert_eq!(run.why("observer").cause, "working");
}

#[test]
fn one_that_has_advanced_since_it_achieved_a_point_makes_no_deadlock() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    register(&mut run, "A", "end");
    achieve(&mut run, "A", "end");
    run.advance("B", Tar, 9);
    assert_eq!(run.why("B").cause, "deadlock");
    run.advance("A", Tar, 2);
    let wait = run.why("B");
    assert!(wait.reason.ends_with("may still send at 3 (it has achieved `end`, and has advanced since)"), "{wait:?}");
    assert_eq!((wait.cause.as_str(), wait.chain), ("idle", vec!["A".into()]));
}
