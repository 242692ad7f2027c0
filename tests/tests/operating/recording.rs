use std::path::Path;

use serde_json::{Value, json};
use tidewarp_tests::process::{Console, Process, Rti, eventually, federate, run};

use crate::{AIR, FIXTURES, assert_says};

fn fixture() -> String {
    format!("{FIXTURES}/air-v1.rec")
}

fn start(rti: &Rti, arguments: &[&str]) -> Process {
    Process::spawn(federate(arguments).args(["--rti", &rti.endpoint, "--federation", "demo", "--json"]))
}

/// Starts a recorder, and waits until it has subscribed, which is when it first writes.
fn recorder(rti: &Rti, file: &Path) -> Process {
    let process = start(rti, &["record", file.to_str().unwrap()]);
    eventually("the recorder", || file.metadata().ok().filter(|it| it.len() > 0));
    process
}

fn export(file: impl AsRef<Path>, options: &[&str]) -> Vec<Value> {
    let done = run(federate(["record", "--export", "jsonl"]).arg(file.as_ref()).args(options)).exits(0);
    done.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// What a replay must keep of each event.
fn essence(events: Vec<Value>) -> Vec<Value> {
    let kept = events.into_iter().filter(|event| event["kind"] != "discover");
    kept.map(|it| json!([it["time"], it["kind"], it["class"], it["object"], it["values"]])).collect()
}

fn flight() -> Vec<Value> {
    vec![
        json!([2, "update", "Plane", "TW1", {"Altitude": 100, "Callsign": "Tide"}]),
        json!([3, "interaction", "Call", null, {"Text": "=1, \"two\""}]),
        json!([4.000000001, "update", "Plane", "TW1", {"Altitude": 200}]),
        json!([6, "interaction", "Call.Mayday", null, {"Text": "help", "Souls": 3}]),
        json!([7, "remove", "Plane", "TW1", {}]),
    ]
}

/// Brings the FOM only on joining, sends out of order, and retracts one message.
fn fly(rti: &Rti) -> Console {
    let mut pilot = rti.console("demo", "pilot", &AIR);
    for line in
        ["regulate 1", "publish Call", "publish Mayday", "publish-object Plane", "reserve TW1", "register Plane TW1"]
    {
        pilot.ok(line);
    }
    pilot.ok("send Mayday @6 Text=help Souls=3");
    let mistake = pilot.ok("send Call @5 Text=oops")["handle"].as_str().unwrap().to_owned();
    pilot.ok(r#"send Call @3 Text="=1, \"two\"""#);
    pilot.ok("update TW1 @2 Altitude=100 Callsign=Tide");
    pilot.ok("update TW1 @4.000000001 Altitude=200");
    pilot.ok(&format!("retract {mistake}"));
    pilot.ok("delete TW1 @7");
    pilot.ok("tar 10");
    pilot
}

#[test]
fn committed_traffic_is_recorded_until_time_is_over() {
    let (rti, folder) = (Rti::start(), tempfile::tempdir().unwrap());
    let file = folder.path().join("air.rec");
    let mut recording = recorder(&rti, &file);
    fly(&rti).process.finish().exits(0);
    assert_eq!(recording.wait().json(), json!({"recorded": 6}));
    assert_eq!(essence(export(&file, &[])), flight());
    start(&rti, &["record", file.to_str().unwrap()]).wait().exits(1).says("pass --force");
}

#[test]
fn a_recorder_that_is_killed_or_interrupted_leaves_a_good_file() {
    for (signal, code) in [("KILL", None), ("INT", Some(0))] {
        let (rti, folder) = (Rti::start(), tempfile::tempdir().unwrap());
        let file = folder.path().join("air.rec");
        let (mut recording, _pilot) = (recorder(&rti, &file), fly(&rti));
        eventually("every event", || (export(&file, &[]).len() == 6).then_some(()));
        recording.signal(signal);
        assert_eq!(recording.wait().code, code);
        let done = run(federate(["record", "--export", "jsonl"]).arg(&file)).exits(0);
        assert_eq!((done.stdout.lines().count(), done.stderr.contains("has no end")), (6, code.is_none()));
    }
}

#[test]
fn without_time_the_recorder_does_its_part_and_ends_when_it_is_alone() {
    let folder = tempfile::tempdir().unwrap();
    let rti = Rti::start_with(&["--save-dir", folder.path().to_str().unwrap()]);
    let files = ["one.rec", "two.rec"].map(|name| folder.path().join(name));
    let recordings = files.each_ref().map(|file| recorder(&rti, file));
    let mut talker = rti.console("demo", "talker", &AIR);
    for line in ["publish Call", "send Call Text=hello", "sync ready", "achieve ready"] {
        talker.ok(line);
    }
    talker.skip_to("federationSynchronized");
    talker.ok("save noon");
    talker.skip_to("initiateFederateSave");
    talker.ok("save-begun");
    talker.ok("save-complete");
    talker.skip_to("federationSaved");
    talker.process.finish().exits(0);
    for (mut recording, file) in recordings.into_iter().zip(files) {
        recording.wait().exits(0);
        assert_eq!(essence(export(file, &[])), [json!([null, "interaction", "Call", null, {"Text": "hello"}])]);
    }
}

#[test]
fn version_1_is_read_and_exported() {
    assert_eq!(essence(export(fixture(), &[])), flight());
    assert_eq!(export(fixture(), &["--class", "Call", "--sender", "pilot"]).len(), 2);
    let csv = |options: &[&str]| run(federate(["record", &fixture(), "--export", "csv"]).args(options));
    let wide = r#"time,kind,class,object,sender,order,Text,Souls
3,interaction,Call,,pilot,timestamp,"'=1, ""two""",
6,interaction,Call.Mayday,,pilot,timestamp,help,3
"#;
    assert_eq!(csv(&["--class", "Call"]).exits(0).stdout, wide);
    assert_says(
        &csv(&[]).exits(0).stdout,
        &["order,member,value\n", "\n4.000000001,update,Plane,TW1,pilot,timestamp,Altitude,200\n"],
    );
    csv(&["--class", "Plain"]).exits(1).says("did you mean `Plane`");
}

#[test]
fn a_cut_file_is_good_up_to_its_last_whole_event_and_damage_is_named() {
    let (bytes, whole, folder) =
        (std::fs::read(fixture()).unwrap(), export(fixture(), &[]), tempfile::tempdir().unwrap());
    let file = folder.path().join("cut.rec");
    let mut counts = Vec::new();
    for cut in (1..260).step_by(13) {
        std::fs::write(&file, [&bytes[..bytes.len() - cut], &vec![0; cut % 2 * 500]].concat()).unwrap();
        let events = export(&file, &[]);
        assert_eq!(events, whole[..events.len()]);
        counts.push(events.len());
    }
    assert!(counts[0] == whole.len() && counts.last() < Some(&3), "{counts:?}");
    for (at, message) in [(bytes.len() - 30, "is damaged at byte"), (15, "of version"), (0, "is no recording")] {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x40;
        std::fs::write(&file, damaged).unwrap();
        run(federate(["record", "--export", "csv"]).arg(&file)).exits(1).says(message);
    }
}

/// Records a replay of the fixture.
fn replay(options: &[&str]) -> Vec<Value> {
    replay_of(&fixture(), options)
}

fn replay_of(recorded: &str, options: &[&str]) -> Vec<Value> {
    let (rti, folder) = (Rti::start(), tempfile::tempdir().unwrap());
    let file = folder.path().join("again.rec");
    let mut recording = recorder(&rti, &file);
    start(&rti, &[&["play", recorded], options].concat()).wait().exits(0);
    recording.wait().exits(0);
    essence(export(file, &[]))
}

#[test]
fn a_replay_repeats_the_traffic_at_any_pace_and_from_any_time() {
    assert_eq!(replay(&[]), flight());
    let began = std::time::Instant::now();
    assert_eq!(replay(&["--pace", "10"]), flight());
    assert!(began.elapsed().as_millis() >= 700, "7 seconds at ten times real time");
    let state = json!([5, "update", "Plane", "TW1", {"Altitude": 200, "Callsign": "Tide"}]);
    assert_eq!(replay(&["--from", "5", "--end", "7"]), [state, flight()[3].clone()]);
    assert_eq!(replay(&["--class", "Mayday"]), flight()[3..4]);
}

/// In this recording the second `TW1` is discovered before the first is removed.
#[test]
fn objects_that_had_one_name_are_replayed_under_it() {
    let recorded = format!("{FIXTURES}/namesakes-v1.rec");
    let life = |updated: u32, removed: u32| {
        [
            json!([updated, "update", "Plane", "TW1", {"Altitude": updated}]),
            json!([removed, "remove", "Plane", "TW1", {}]),
        ]
    };
    assert_eq!(replay_of(&recorded, &[]), [life(1, 2), life(5, 5)].concat());
    assert_eq!(replay_of(&recorded, &["--from", "3"]), life(5, 5));
}

#[test]
fn a_replay_into_the_past_is_refused() {
    let rti = Rti::start();
    let mut ahead = rti.console("demo", "ahead", &[]);
    ahead.regulate_and_constrain("1");
    ahead.ok("tara 5");
    ahead.expect("timeAdvanceGrant");
    start(&rti, &["play", &fixture()]).wait().exits(1).says("pass --from 5");
    start(&rti, &["play", &fixture(), "--from", "5"]).wait().exits(0);
}

#[test]
fn airports_replayed_to_the_observer_alone_gives_the_same_landings() {
    let folder = tempfile::tempdir().unwrap();
    let launch = |text: &str| {
        let file = folder.path().join("federation.toml");
        std::fs::write(&file, text).unwrap();
        run(tidewarp_tests::process::rti(["run", "--json"]).arg(file)).json()["federates"].take()
    };
    let live = launch(include_str!("../../../deploy/airports.toml"))[0]["result"]["federates"].take();
    let live = &live.as_array().unwrap().iter().find(|it| it["name"] == "observer").unwrap()["results"];
    let again = launch(include_str!("../../../deploy/replay.toml"))[1]["result"].take();
    assert!(again["landings"].as_u64() > Some(1000), "{again}");
    for figure in ["landings", "landings_checksum", "airport_reports"] {
        assert_eq!(again[figure].as_f64(), live[figure].as_f64(), "{figure}: {live} {again}");
    }
}

#[test]
fn a_save_in_the_middle_of_a_replay_costs_neither_tool_an_event() {
    let folder = tempfile::tempdir().unwrap();
    let (rti, file) = (Rti::start_with(&["--save-dir", folder.path().to_str().unwrap()]), folder.path().join("a.rec"));
    let (mut recording, mut saver) = (recorder(&rti, &file), rti.console("demo", "saver", &AIR));
    saver.ok("subscribe Call");
    let mut player = start(&rti, &["play", &fixture(), "--pace", "2"]);
    saver.skip_to("receiveInteraction");
    saver.ok("save noon");
    saver.skip_to("initiateFederateSave");
    saver.ok("save-begun");
    saver.ok("save-complete");
    saver.skip_to("federationSaved");
    player.wait().exits(0);
    recording.wait().exits(0);
    assert_eq!(essence(export(file, &[])), flight());
}
