//! Each kind of standstill, and what `rti why` makes of it.

use serde_json::{Value, json};
use tidewarp_sdk::hla::{Federate, Message};
use tidewarp_tests::process::{Console, Process, Rti, eventually, federate};

use crate::{AIR, assert_says};

fn timed(rti: &Rti, name: &str) -> Console {
    let mut console = rti.console("demo", name, &AIR);
    console.regulate_and_constrain("1");
    console
}

fn waits(rti: &Rti) -> Vec<Value> {
    rti.ask(&["why", "--federation", "demo"])["waiting"].as_array().unwrap().clone()
}

/// Asserts whom `name` waits for and by which cause, and returns the reason.
#[track_caller]
fn why(rti: &Rti, name: &str, waits_for: &[&str], cause: &str) -> String {
    let all = waits(rti);
    let wait = all.iter().find(|wait| wait["federate"] == name).unwrap_or_else(|| panic!("{name} is not in {all:?}"));
    assert_eq!((&wait["waits_for"], &wait["cause"]), (&json!(waits_for), &json!(cause)), "{wait}");
    wait["reason"].as_str().unwrap().into()
}

fn part(rti: &Rti, part: &str, name: &str) -> Process {
    let mut command = federate(["scramble", "--sync", "conservative", "--end", "100000000", "--part", part]);
    Process::spawn(command.args(["--rti", &rti.endpoint, "--federation", "demo", "--name", name]))
}

fn until_joined(rti: &Rti, count: usize) {
    let joined = || rti.ask(&["status"])["federations"][0]["federates"].as_array().map(Vec::len);
    eventually("the federates", || (joined() == Some(count)).then_some(()));
}

#[test]
fn a_federate_that_does_not_ask_is_named_through_a_chain_and_logged_once() {
    let rti = Rti::start_with(&["--explain-after", "1"]);
    let [mut aircraft, mut radar] = ["aircraft", "radar"].map(|name| timed(&rti, name));
    for console in [&mut aircraft, &mut radar] {
        console.ok("tar 10");
    }
    for console in [&mut aircraft, &mut radar] {
        console.expect("timeAdvanceGrant");
    }
    assert_eq!(waits(&rti), [] as [Value; 0]);

    radar.ok("tar 12");
    let reason = why(&rti, "radar", &["aircraft"], "idle");
    assert_says(&reason, &["radar asked for 12", "aircraft", "at 10 with lookahead 1", "has not asked to advance"]);
    rti.process.wait_for_stderr("radar asked for 12");
    eventually("a longer wait", || (waits(&rti)[0]["waited_ms"].as_u64() > Some(3500)).then_some(()));
    assert_eq!(rti.process.stderr().matches("radar asked for 12").count(), 1);
}

#[test]
fn a_chain_leads_past_a_federate_that_waits_itself() {
    let rti = Rti::start();
    let mut slow = rti.console("demo", "slow", &[]);
    slow.ok("regulate 1");
    let (mut middle, mut last) = (timed(&rti, "middle"), timed(&rti, "last"));
    middle.ok("ner 50");
    last.ok("tar 20");
    assert_eq!(waits(&rti).len(), 2);
    for wait in waits(&rti) {
        assert_eq!(wait["chain"].as_array().unwrap().last().unwrap(), "slow", "{wait}");
    }
}

#[test]
fn a_missing_part() {
    let rti = Rti::start();
    let _west = part(&rti, "0/2", "west");
    until_joined(&rti, 1);
    let wait = eventually("its wait", || waits(&rti).pop());
    assert_eq!((&wait["federate"], &wait["cause"]), (&json!("west"), &json!("missing")));
    assert_says(wait["reason"].as_str().unwrap(), &["1", "scramble"]);
}

#[test]
fn messages_in_transit_to_a_frozen_part() {
    let rti = Rti::start_with(&["--liveness", "600"]);
    let mut command = federate(["airports", "--part", "0/1", "--sync", "conservative", "--with", "weather"]);
    // With no companion to start, the part is this very process.
    command.args(["--with", "observer"]);
    let airports = Process::spawn(command.args(["--rti", &rti.endpoint, "--federation", "demo", "--name", "part"]));
    until_joined(&rti, 1);
    let mut weather = timed(&rti, "weather");
    rti.console("demo", "observer", &[]).process.finish().exits(0);
    weather.ok("publish RunwayClosure");
    weather.ok("tar 10");
    weather.expect("timeAdvanceGrant");
    airports.signal("STOP");
    weather.ok("send RunwayClosure @100 Airport=0 Minutes=5");
    weather.ok("tar 100000");
    assert_says(&why(&rti, "weather", &["part"], "transient"), &["transient message", "stamped 100"]);
}

#[test]
fn a_synchronization_point() {
    let rti = Rti::start();
    let [mut first, mut second] = ["first", "second"].map(|name| rti.console("demo", name, &[]));
    first.ok("sync ready");
    first.skip_to("announceSynchronizationPoint");
    first.ok("achieve ready");
    let mut third = rti.console("demo", "third", &[]);
    first.ok("regulate 1");
    for console in [&mut third, &mut second] {
        console.skip_to("announceSynchronizationPoint");
    }
    third.ok("achieve ready");
    third.ok("constrain");
    third.expect("timeConstrainedEnabled");
    third.ok("tar 5");
    assert_says(&why(&rti, "third", &["first"], "sync_point"), &["ready", "second"]);
}

#[test]
fn a_deadlock_between_a_synchronization_point_and_time() {
    let rti = Rti::start();
    let [mut first, mut second] = ["first", "second"].map(|name| timed(&rti, name));
    first.ok("sync ready");
    first.skip_to("announceSynchronizationPoint");
    first.ok("achieve ready");
    second.ok("tar 5");
    assert_says(&why(&rti, "second", &["first"], "deadlock"), &["ready", "deadlock"]);
}

#[test]
fn a_save_that_one_federate_does_not_finish() {
    let saves = tempfile::tempdir().unwrap();
    let rti = Rti::start_with(&["--save-dir", saves.path().to_str().unwrap()]);
    let (mut prompt, _tardy) = (timed(&rti, "prompt"), rti.console("demo", "tardy", &[]));
    let mut source = rti.console("demo", "source", &[]);
    source.ok("regulate 1");
    prompt.ok("tar 5");
    source.ok("save noon");
    for console in [&mut prompt, &mut source] {
        console.skip_to("initiateFederateSave");
        console.ok("save-begun");
        console.ok("save-complete");
    }
    assert_says(&why(&rti, "prompt", &["tardy"], "save"), &["noon"]);
}

#[test]
fn a_pause_and_a_pace() {
    let rti = Rti::start();
    let mut alone = timed(&rti, "alone");
    rti.ask(&["pause"]);
    alone.ok("tar 100000");
    why(&rti, "alone", &[], "paused");
    rti.ask(&["pace", "1"]);
    rti.ask(&["resume"]);
    why(&rti, "alone", &[], "paced");
}

#[test]
fn a_federate_that_does_not_read() {
    let rti = Rti::start_with(&["--liveness", "600"]);
    let mut deaf = rti.console("demo", "deaf", &AIR);
    deaf.ok("subscribe Call");
    let mut loud =
        Federate::builder().rti(&rti.endpoint).federation("demo").name("loud").regulating("1").join().unwrap();
    loud.publish_interaction_class("Call").unwrap();
    let mut waiter = timed(&rti, "waiter");
    waiter.ok("tar 5");
    deaf.process.signal("STOP");
    let sender = std::thread::spawn(move || {
        let message = Message::new().set_raw("Text", vec![0; 1 << 20]);
        (0..100).all(|_| loud.send_interaction("Call", &message).is_ok())
    });
    let wait = eventually("the backlog", || {
        waits(&rti).into_iter().find(|it| it["federate"] == "waiter" && it["cause"] == "slow_reader")
    });
    assert_says(wait["reason"].as_str().unwrap(), &["loud", "deaf"]);
    deaf.process.kill();
    assert!(sender.join().unwrap());
}
