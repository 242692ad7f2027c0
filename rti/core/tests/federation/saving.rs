//! Federation save and restore.

use std::path::Path;

use crate::harness::*;

const NAMES: [&str; 3] = ["A", "B", "C"];

fn save(label: &str, time: Option<Time>) -> Call {
    Call::RequestSave { label: label.into(), time }
}

fn complete_save(run: &mut Run, names: &[&str]) {
    for name in names {
        run.ok(name, Call::SaveBegun);
        run.ok(name, Call::SaveComplete { success: true });
    }
}

/// Three federates that have saved at 50, with an object, and with messages queued for 55.
fn saved_at_fifty() -> Run {
    let mut run = Run::new();
    NAMES.iter().for_each(|name| run.join_both(name, 1));
    run.subscribe("C", "Truck", "fuel");
    let object = run.truck("A");
    let stamp = run.stamp("A", 55);
    run.ok("A", Run::update(object, "fuel", stamp));
    run.ping("B", 1, 55);
    run.ping("B", 2, 50);
    run.ok("B", Call::RegisterSyncPoint { label: "end".into(), tag: NO_TAG, federates: vec![run.handle("A")] });
    run.ok("A", save("fifty", Some(t(50))));
    run.advance("A", Tar, 70);
    run.advance("B", Tar, 70);
    assert_eq!((run.why("A").waits_for, run.status().state), (vec!["C".into()], "running".into()));
    run.advance("C", Tara, 50);
    run.hears("C", "discover Vehicle.Truck; Ping 2 @50 from B; grant 50");
    assert_eq!(run.why("A").cause, "save");
    run.advance("C", Ner, 70);
    run.hears("C", "InitiateSave");
    complete_save(&mut run, &NAMES);
    run
}

const AFTER_FIFTY: &str = "reflect fuel @55; Ping 1 @55 from B; grant 55";

fn restore_fifty(files: impl IntoIterator<Item = (std::path::PathBuf, Vec<u8>)>) -> Run {
    let mut run = Run::new();
    run.files.extend(files);
    NAMES.iter().rev().for_each(|name| run.join(name));
    run.ok("C", Call::RequestRestore { label: "fifty".into() });
    run
}

fn finish_restore_of_fifty(mut run: Run) {
    run.hears("C", "RestoreRequested; RestoreBegun; InitiateRestore");
    run.refused("A", Call::QueryTime, Kind::RestoreInProgress);
    ["A", "C"].iter().for_each(|name| _ = run.ok(name, Call::RestoreComplete { success: true }));
    let wait = run.why("A");
    assert_eq!(wait.reason, "A waits for the restore `fifty`, which B has yet to complete");
    assert_eq!((wait.cause.as_str(), wait.waits_for), ("restore", vec!["B".into()]));
    run.ok("B", Call::RestoreComplete { success: true });
    run.hears("C", &format!("Restored; {AFTER_FIFTY}"));
    run.resign("C");
    let Notice::Restored { restored } = &run.take("A")[2] else { panic!() };
    assert_eq!(
        (restored.federate, restored.clock.advance, restored.serial),
        (FederateHandle(1), Some((Tar, t(70))), 1)
    );
    run.ok("A", Run::update(restored.objects[0].object, "fuel", None));
    run.ok("A", Call::AchieveSyncPoint { label: "end".into(), success: true });
    assert_eq!(run.time("A", Call::QueryTime), Some(t(70)));
}

#[test]
fn f23_a_new_rti_goes_on_from_a_save_as_the_old_one_did() {
    let mut run = saved_at_fifty();
    run.hears("C", &format!("Saved; {AFTER_FIFTY}"));
    finish_restore_of_fifty(restore_fifty(run.files));
}

#[test]
fn a_save_at_a_time_comes_before_the_grant_that_closes_that_time() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    run.ping("A", 1, 50);
    run.ok("A", save("fifty", Some(t(50))));
    ["A", "B"].iter().for_each(|name| run.advance(name, Tar, 50));
    complete_save(&mut run, &["A", "B"]);
    run.hears("B", "Ping 1 @50 from A; InitiateSave; Saved; grant 50");
    run.refused("A", save("past", Some(t(49))), Kind::LogicalTimeAlreadyPassed);
}

#[test]
fn a_flush_without_lookahead_does_not_keep_a_save_from_beginning() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 0));
    run.ok("A", save("five", Some(t(5))));
    run.advance("B", Tar, 9);
    (0..2).for_each(|_| run.advance("A", Fqr, 9));
    run.hears("A", "grant 5; InitiateSave");
}

#[test]
fn a_save_of_every_format_is_restored() {
    if let Some(path) = std::env::var_os("TIDEWARP_WRITE_FIXTURE") {
        std::fs::write(path, saved_at_fifty().files.values().next().unwrap()).unwrap();
    }
    for format in 1..=2 {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/federation/format-{format}.save"));
        let bytes = std::fs::read(path).unwrap();
        assert_eq!(bytes[8], format);
        finish_restore_of_fifty(restore_fifty([("test/fifty.save".into(), bytes)]));
    }
}

#[test]
fn a_damaged_or_foreign_save_is_refused_by_name() {
    let (path, good) = saved_at_fifty().files.pop_first().unwrap();
    let changed = |at: usize| [&good[..at], &[good[at] ^ 2], &good[at + 1..]].concat();
    for (bytes, problem) in [
        (changed(0), "is not a federation's save"),
        (changed(8), "has format 0"),
        (changed(good.len() / 2), "is damaged"),
        (good[..good.len() - 1].to_vec(), "is damaged"),
    ] {
        let mut run = restore_fifty([(path.clone(), bytes)]);
        let heard = run.heard("C");
        assert!(heard.contains("fifty.save") && heard.contains(problem), "{heard}");
        run.ok("A", Call::QueryTime);
    }

    let mut run = Run::new();
    run.files.insert(path.clone(), good.clone());
    ["A", "B"].iter().for_each(|name| run.join(name));
    run.ok("A", Call::RequestRestore { label: "fifty".into() });
    run.hears("A", "failed: the save has C, which must join first");

    let mut run = Run::new();
    run.files.insert(path, good);
    run.try_join("A", |join| join.modules = vec![Module::parse("other.xml", "<objectModel/>").unwrap()]).unwrap();
    run.ok("A", Call::RequestRestore { label: "fifty".into() });
    assert!(run.heard("A").contains("another FOM"));
}

#[test]
fn what_was_sent_before_the_sender_heard_of_the_save_arrives_after_it_and_after_every_restore() {
    let mut run = Run::new();
    for name in ["A", "B"] {
        run.join(name);
        run.declare(name);
    }
    run.ok("B", save("now", None));
    complete_save(&mut run, &["B"]);
    run.refused("B", Call::QueryTime, Kind::SaveInProgress);
    assert_eq!(run.try_join("C", |_| ()).unwrap_err().kind, Kind::SaveInProgress);
    assert_eq!((run.why("B").waits_for, run.why("B").cause), (vec!["A".into()], "save".into()));
    run.post("A", Run::interaction("Note", 1, None));
    run.hears("B", "InitiateSave");
    complete_save(&mut run, &["A"]);
    run.hears("B", "Saved; Note 1 from A");
    run.ok("A", Call::RequestRestore { label: "now".into() });
    run.post("A", Run::interaction("Note", 2, None));
    ["A", "B"].iter().for_each(|name| _ = run.ok(name, Call::RestoreComplete { success: true }));
    run.hears("B", "RestoreBegun; InitiateRestore; Restored; Note 1 from A");
}

#[test]
fn a_save_fails_for_all_if_one_fails_aborts_or_is_lost() {
    let mut run = Run::new();
    NAMES.iter().for_each(|name| run.join(name));
    run.refused("A", Call::SaveBegun, Kind::SaveNotInitiated);
    run.refused("A", Call::AbortSave, Kind::SaveNotInProgress);
    run.refused("A", Call::RestoreComplete { success: true }, Kind::RestoreNotRequested);
    run.refused("A", save("x", Some(t(5))), Kind::FederateUnableToUseTime);
    run.ok("A", save("x", None));
    run.refused("B", Call::SaveComplete { success: true }, Kind::FederateHasNotBegunSave);
    run.ok("B", Call::SaveBegun);
    run.ok("B", Call::SaveComplete { success: false });
    run.hears("A", "InitiateSave; failed: `B` could not save its state");
    run.ok("A", save("x", None));
    run.ok("C", Call::AbortSave);
    run.hears("A", "InitiateSave; failed: `C` aborted the save");
    run.ok("A", save("x", None));
    run.kill("C");
    run.hears("A", "InitiateSave; lost C; failed: `C` left during the save");
    assert!(run.files.is_empty());
}

#[test]
fn a_label_stays_inside_the_folder_and_a_failed_write_keeps_the_last_save() {
    let (folder, mut run) = (tempfile::tempdir().unwrap(), Run::new());
    run.folder = Some(folder.path().join("saves"));
    run.join("A");
    let long = "ü".repeat(128);
    for label in ["../../up", "/root", "..", "Up", "up", &long] {
        run.ok("A", save(label, None));
        complete_save(&mut run, &["A"]);
        run.hears("A", "InitiateSave; Saved");
    }
    let saves = folder.path().join("saves/test");
    assert_eq!([folder.path(), &saves].map(|it| it.read_dir().unwrap().count()), [1, 6]);

    // A folder in the way of the next temporary file stands in for a full disk.
    std::fs::create_dir(saves.join(format!("up.{}-7.unfinished", std::process::id()))).unwrap();
    run.ok("A", save("up", None));
    complete_save(&mut run, &["A"]);
    assert!(run.heard("A").contains("up.save cannot be written"));
    run.ok("A", Call::RequestRestore { label: "up".into() });
    run.hears("A", "RestoreRequested; RestoreBegun; InitiateRestore");
}

/// IEEE 1516.1-2010, 4.16 d.
#[test]
fn a_save_is_timed_where_the_requester_may_send_or_past_its_galt() {
    let mut run = Run::new();
    run.join_both("A", 5);
    run.join("B");
    for (name, early, earliest) in [("A", "4.9", "5"), ("B", "5", "5.1")] {
        run.refused(name, save("early", Some(t(early))), Kind::InvalidLogicalTime);
        run.ok(name, save("late", Some(t(earliest))));
    }
}

/// IEEE 1516.1-2010, 4.25.
#[test]
fn while_a_save_is_being_read_a_second_request_fails_and_other_services_work() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    let restore = |label: &str| Call::RequestRestore { label: label.into() };
    let reserve = Call::ReserveNames { names: vec!["one".into()], multiple: false };
    // Nothing is pumped between the frames, so the file is not read until all three are served.
    for (name, call) in [("A", restore("absent")), ("B", restore("other")), ("B", reserve)] {
        let mut frame = Vec::new();
        call.write(1, &mut frame);
        run.rti.receive(run.session(name), frame.into());
    }
    run.pump();
    run.hears("B", "failed: a restore of `absent` was requested first; Answer; Answer; reserved true");
}
