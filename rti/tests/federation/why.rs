//! Explanations. Those of holds, pauses, saves and transients stand with the tests of these.

use crate::harness::*;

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
