//! Holding, pausing, pacing and stopping time.

use crate::harness::*;

fn expecting(names: &[&str]) -> Run {
    let mut run = Run::new();
    run.options.expect = names.iter().map(|&name| name.into()).collect();
    run
}

#[test]
fn time_is_held_past_the_gap_between_joining_and_regulating() {
    let mut run = expecting(&["A", "B"]);
    run.join_both("A", 1);
    run.ping("A", 1, 1);
    run.advance("A", Tar, 5);
    run.wait(60_000);
    assert!(run.why("A").reason.contains("waits for B to join"));
    run.join("B");
    run.wait(5000);
    assert_eq!((run.heard("A"), run.status().missing), (String::new(), vec!["B".into()]));
    run.declare("B");
    run.regulate("B", 1);
    run.ok("B", Call::EnableConstraint);
    run.advance("B", Tar, 2);
    run.hears("B", "regulating 0; constrained 0; Ping 1 @1 from A; grant 2");
    run.hears("A", "");
}

#[test]
fn one_who_never_uses_time_or_never_comes_does_not_hold_it_for_ever() {
    for (listens, wait) in [(true, 1500), (false, 10_500)] {
        let mut run = expecting(&["A", "viewer", "script"]);
        run.join_both("A", 1);
        run.advance("A", Tar, 5);
        run.join("viewer");
        if listens {
            run.ok("viewer", Call::Listening);
        }
        run.steer(Steering::Excuse { federate: "script".into() });
        run.wait(wait - 1000);
        run.hears("A", "");
        run.wait(1000);
        run.hears("A", "grant 5");
    }
}

#[test]
fn a_point_for_everyone_waits_for_expected_federates() {
    let mut run = expecting(&["A", "B"]);
    let achieve = || Call::AchieveSyncPoint { label: "ready".into(), success: true };
    run.join("A");
    run.ok("A", Call::RegisterSyncPoint { label: "ready".into(), tag: NO_TAG, federates: vec![] });
    run.ok("A", achieve());
    assert_eq!(run.why("A").waits_for, ["B"]);
    run.join("B");
    run.ok("B", achieve());
    run.hears("B", "AnnounceSyncPoint; Synchronized");
}

#[test]
fn a_pause_holds_until_a_step_or_a_resume() {
    let mut run = Run::new();
    run.join_both("A", 1);
    run.advance("A", Tar, 10);
    assert_eq!(run.steer(Steering::Pause), Some(t(10)));
    run.advance("A", Tar, 11);
    run.wait(60_000);
    run.hears("A", "grant 10");
    assert_eq!((run.why("A").cause, run.status().state), ("paused".into(), "paused".into()));
    assert!(!run.log.iter().any(|line| line.contains("waits")), "a pause is no standstill");
    assert_eq!(run.steer(Steering::Step { by: span(1) }), Some(t(11)));
    run.advance("A", Fqr, 20);
    run.hears("A", "grant 11");
    run.steer(Steering::Resume);
    run.hears("A", "grant 20");
}

#[test]
fn a_paced_federation_catches_up_only_if_asked_to() {
    for (catch_up, at_once) in [(true, 10), (false, 1)] {
        let mut run = Run::new();
        run.join_both("A", 1);
        run.steer(Steering::Pace { pace: Some(Pace { rate: 2.0, catch_up }) });
        run.wait(7000);
        run.advance("A", Tar, 1);
        run.wait(499);
        assert_eq!((run.heard("A"), run.why("A").cause), (String::new(), "paced".into()));
        run.wait(2);
        run.hears("A", "grant 1");
        run.wait(5000);
        let granted = (2..).take_while(|&time| {
            run.advance("A", Tar, time);
            !run.take("A").is_empty()
        });
        assert_eq!(granted.count(), at_once);
        run.wait(1000);
        run.advance("A", Tar, "never");
        assert!(run.heard("A").ends_with("grant never"));
    }
}

#[test]
fn a_paced_part_is_told_the_wall_clock() {
    let mut run = Run::new();
    run.options.pace = Some(10.0);
    run.start_model(&[true]);
    run.wait(1000);
    assert!(run.heard("m-0").ends_with("lbts 9.9; lbts 10"));
}

#[test]
fn a_stop_gives_all_parts_one_time_and_dismisses_the_others_once_they_have_everything() {
    let mut run = Run::new();
    run.join("viewer");
    run.join_constrained("observer");
    run.start_model(&[true, false]);
    run.report("m-0", 5, 0);
    run.report("m-1", 20, 0);
    run.advance("observer", Tar, 100);
    assert_eq!(run.steer(Steering::Stop), Some(t(6)));
    assert_eq!(run.try_join("late", |_| ()).unwrap_err().kind, Kind::FederationStopped);
    run.ok("m-0", Run::interaction("Ping", 1, Some(Stamp { time: t(6), serial: 0, rank: Some(Default::default()) })));
    run.report("m-0", 30, 0);
    run.hears("m-0", "lbts 6; stopping 6");
    run.hears("m-1", "lbts 2; lbts 5; stopping 6; lbts 6");
    run.hears("observer", "stopping 6; Ping 1 @6 from m; FederationStopped");
    ["m-0", "m-1"].iter().for_each(|name| run.resign(name));
    run.hears("viewer", "stopping 6; FederationStopped");
    assert!(run.rti.fom(FEDERATION).is_none());
}

#[test]
fn a_stop_does_not_wait_for_ever_for_an_idle_federate() {
    let mut run = Run::new();
    ["idle", "B"].iter().for_each(|name| run.join_both(name, 0));
    run.advance("B", Tar, 5);
    run.steer(Steering::Stop);
    run.wait(11_000);
    ["idle", "B"].iter().for_each(|name| run.hears(name, "stopping 0; FederationStopped"));
}
