//! A model among plain federates: synchronization points, ties, bad messages, slow readers, and waits.

use serde_json::Value;
use tidewarp_sdk::Time;
use tidewarp_sdk::hla::{Callback, Federate};
use tidewarp_tests::process::{Console, Process, Rti, eventually};

use crate::{Scratch, answer, joined, specimen, specimen_command, trader, wait_of};

const SYNCS: [&str; 4] = ["sequential", "time-warp,time-warp", "conservative,btw", "time-buckets,btb --threads 2"];

/// The ports, which only listen, once they have joined.
fn listener(rti: &Rti, options: &str) -> Process {
    let model = trader(rti, &format!("ports --listen {options}"));
    joined(rti, "ports-0");
    model
}

/// A regulating federate that has arrived, and holds time just after 0.
fn sender(rti: &Rti, name: &str) -> Console {
    let mut sender = rti.console("trade", name, &[]);
    sender.ok("regulate 1");
    sender.skip_to("timeRegulationEnabled");
    for line in ["publish Order", "publish-object Depot n", "publish Tidewarp.EntityCommand", "tar 0"] {
        sender.ok(line);
    }
    sender
}

/// Gives the commands, and waits until every part has taken in what they brought it.
fn send(rti: &Rti, sender: &mut Console, lines: &[&str]) -> Value {
    let answer = lines.iter().map(|line| sender.ok(line)).collect::<Vec<_>>().pop().unwrap();
    sender.command("galt");
    eventually("the parts to take it in", || {
        let status = rti.ask(&["status"]);
        let mut federates = status["federations"][0]["federates"].as_array()?.iter();
        federates.all(|it| it["part"]["transients"].as_u64().unwrap_or(0) == 0).then_some(())
    });
    answer
}

fn retraction(sent: &Value) -> String {
    format!("retract {}", sent["handle"].as_str().unwrap())
}

fn heard(scratch: &Scratch) -> String {
    scratch.read("heard").split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn it_achieves_synchronization_points_before_its_start_and_after() {
    let rti = Rti::start();
    let mut model = listener(&rti, "--sync btw,conservative --with pilot");
    let mut pilot =
        Federate::builder().rti(&rti.endpoint).federation("trade").name("pilot").regulating("1").join().unwrap();
    for (label, time) in [("ready", "5"), ("halfway", "10")] {
        pilot.register_federation_synchronization_point(label, []).unwrap();
        while !matches!(pilot.next_callback().unwrap(), Callback::AnnounceSynchronizationPoint { .. }) {}
        pilot.synchronization_point_achieved(label, true).unwrap();
        eventually(label, || {
            let callback = pilot.poll_callback(std::time::Duration::ZERO).unwrap();
            matches!(callback, Some(Callback::FederationSynchronized { .. })).then_some(())
        });
        pilot.time_advance_request(time).unwrap();
        while pilot.next_before_grant().unwrap().is_some() {}
    }
    pilot.resign().unwrap();
    model.wait().exits(0);
}

#[test]
fn tied_senders_go_by_their_whole_names_and_then_in_the_order_sent() {
    let names = ["a-long-common-beginning-10", "a-long-common-beginning-2", "a-long-common-beginning-2b", "b"];
    for sync in SYNCS {
        let (rti, scratch) = (Rti::start(), Scratch::new());
        let (heard_in, awaited) = (scratch.path("heard"), names.join(" --with "));
        let mut model = listener(&rti, &format!("--sync {sync} --output {heard_in} --with {awaited}"));
        let mut senders = names.map(|name| sender(&rti, name));
        let [first, second, third, last] = &mut senders;
        second.skip_to("timeAdvanceGrant");

        // Each comes before all that the parts have so far, and may have run.
        send(&rti, last, &["send Order @5 to=5 n=8", "send Order @5 to=0 n=9"]);
        let decoy = send(&rti, third, &["send Order @5 to=0 n=99"]);
        send(&rti, second, &["reserve d", "register Depot d", "send Order @5 to=4 n=5", "update d @5 n=6"]);
        send(&rti, second, &["send Order @5 to=0 n=7"]);
        send(&rti, first, &["send Order @5 to=5 n=3", "send Order @5 to=0 n=4", "send Order @6 to=0 n=10"]);
        send(&rti, third, &[&retraction(&decoy)]);
        for (sender, n) in [(last, 2), (first, 1)] {
            send(&rti, sender, &[&format!(r#"send Tidewarp.EntityCommand @5 Entity={n} Event="{{\"Heard\":{n}}}""#)]);
        }
        senders.iter_mut().for_each(|sender| _ = sender.ok("tar 100"));
        model.wait().exits(0);
        assert_eq!(heard(&scratch), "1@5 2@5 3@5 4@5 5@5 6@5 7@5 8@5 9@5 10@6", "{sync}");
    }
}

#[test]
fn an_update_behind_a_removal_never_happens_unless_the_removal_is_retracted() {
    for sync in SYNCS {
        let (rti, scratch) = (Rti::start(), Scratch::new());
        let mut model = listener(&rti, &format!("--sync {sync} --output {} --with pilot", scratch.path("heard")));
        let mut pilot = sender(&rti, "pilot");
        pilot.skip_to("timeAdvanceGrant");
        send(&rti, &mut pilot, &["reserve a", "reserve b", "register Depot a", "register Depot b"]);
        send(&rti, &mut pilot, &["update a @8 n=1", "update a @12 n=2", "update b @22 n=3", "delete a @10"]);
        let removal = send(&rti, &mut pilot, &["delete b @20"]);
        send(&rti, &mut pilot, &[&retraction(&removal), "tar 11"]);
        pilot.skip_to("timeAdvanceGrant");
        pilot.ok("tar 100");
        model.wait().exits(0);
        assert_eq!(heard(&scratch), "1@8 closed@10 3@22", "{sync}");
    }
}

#[test]
fn an_update_at_the_time_of_its_senders_earlier_deletion_goes_just_ahead_of_the_removal() {
    for sync in SYNCS {
        let (rti, scratch) = (Rti::start(), Scratch::new());
        let mut model = listener(&rti, &format!("--sync {sync} --output {} --with pilot", scratch.path("heard")));
        let mut pilot = sender(&rti, "pilot");
        pilot.skip_to("timeAdvanceGrant");
        send(&rti, &mut pilot, &["reserve a", "reserve b", "register Depot a", "register Depot b"]);
        send(&rti, &mut pilot, &["send Order @10 to=5 n=1", "delete a @10", "send Order @10 to=0 n=4"]);
        send(&rti, &mut pilot, &["update a @10 n=2", "update a @10 n=3"]);
        let removal = send(&rti, &mut pilot, &["delete b @20"]);
        send(&rti, &mut pilot, &["update b @20 n=5"]);
        send(&rti, &mut pilot, &[&retraction(&removal)]);
        pilot.ok("tar 100");
        model.wait().exits(0);
        assert_eq!(heard(&scratch), "1@10 2@10 3@10 closed@10 4@10 5@20", "{sync}");
    }
}

#[test]
fn a_message_that_it_cannot_take_fails_it_only_at_commit() {
    for sync in SYNCS {
        let (rti, scratch) = (Rti::start(), Scratch::new());
        let options = format!("--sync {sync} --output {} --with pilot", scratch.path("heard"));
        let mut model = listener(&rti, &options);
        let mut pilot = sender(&rti, "pilot");
        pilot.skip_to("timeAdvanceGrant");
        send(&rti, &mut pilot, &["reserve d", "register Depot d", "send Order @9 to=1 n=1"]);
        for unfit in ["send Order @7 to=6 n=1", "send Order @7 to=1 n=-1", "send Order @7 n=1", "update d @7 n=-1"] {
            let sent = send(&rti, &mut pilot, &[unfit]);
            send(&rti, &mut pilot, &[&retraction(&sent)]);
        }
        send(&rti, &mut pilot, &["send Order @60 to=6 n=1", "tar 100"]);
        assert_eq!(model.wait().json()["end_reason"], "no_events");
        assert_eq!(heard(&scratch), "1@9", "{sync}");
        pilot.ok("resign");

        let mut model = listener(&rti, &options);
        let mut pilot = sender(&rti, "pilot");
        pilot.skip_to("timeAdvanceGrant");
        let lines = ["send Order @8 to=7 n=1", "send Order @9 to=0 n=1", "send Order @7.5 to=6 n=1", "tar 100"];
        lines.iter().for_each(|line| _ = pilot.ok(line));
        model.wait().exits(1).says(r#"what "pilot" sent for time 7.5 does not fit the model: there is no entity 6"#);
        assert_eq!(heard(&scratch), "", "{sync}");
    }
}

#[test]
fn a_reader_that_stands_still_slows_it_and_gets_everything() {
    for sync in ["sequential", "time-warp,time-buckets"] {
        let rti = Rti::start_with(&["--max-queued", "1"]);
        let mut model = trader(&rti, &format!("ports --end never --sync {sync} --with reader"));
        joined(&rti, "ports-0");
        let mut reader =
            Federate::builder().rti(&rti.endpoint).federation("trade").name("reader").constrained().join().unwrap();
        reader.subscribe_interaction_class("Cargo").unwrap();
        let mut advance = |time: u64| {
            reader.time_advance_request(Time::from_secs(time)).unwrap();
            let callbacks = std::iter::from_fn(|| reader.next_before_grant().unwrap());
            callbacks.filter(|callback| matches!(callback, Callback::ReceiveInteraction(_))).count() as u64
        };
        assert_eq!(advance(0), 0);
        let wait = wait_of(&rti, "ports-0", "slow_reader");
        assert_eq!(wait["chain"].as_array().unwrap().last().unwrap(), "reader", "{wait}");

        // Six are sent each second, for one to three seconds later.
        let status = rti.ask(&["status"]);
        let far = status["federations"][0]["federates"][0]["time"].as_f64().unwrap() as u64 + 2000;
        let taken = advance(far);
        assert!((6 * (far - 2)..=6 * far).contains(&taken), "{taken} by {far}");
        reader.resign().unwrap();
        rti.ask(&["stop", "--federation", "trade"]);
        assert_eq!(model.wait().json()["end_reason"], "stopped");
    }
}

#[test]
fn an_endless_chain_of_zero_delays_across_parts_is_named_by_why_and_by_the_run() {
    for sync in ["conservative,conservative", "time-warp,time-warp", "btb,btb", "btw,conservative"] {
        let rti = Rti::start();
        let line = format!("volley --sync {sync} --federation trade --rti {}", rti.endpoint);
        let model = Process::spawn(&mut specimen_command(&line));
        joined(&rti, "specimen-0");
        for part in ["specimen-0", "specimen-1"] {
            let reason = wait_of(&rti, part, "zero_delay")["reason"].to_string();
            assert!(reason.contains("stands at 4 for a chain of zero-delay events in `specimen`"), "{reason}");
        }
        model.wait_for_stderr("a chain of zero-delay events keeps time at 4");
        model.wait_for_stderr(r#"entity 0 has just sent entity 1 {"Volley":"#);
    }
}

#[test]
fn a_restore_brings_the_logged_commands_that_the_saved_run_had_yet_to_reach() {
    let scratch = Scratch::new();
    let log = |name: &str, amount: u32| {
        let heading = r#"{"format":"tidewarp-commands","version":1,"model":"specimen"}"#;
        let add = |time, amount| format!(r#"{{"time":"{time}","entity":1,"event":{{"Add":{amount}}}}}"#);
        std::fs::write(scratch.path(name), [heading.into(), add(5, 1), add(30, amount)].join("\n")).unwrap();
        format!("--commands {}", scratch.path(name))
    };
    let (commands, others, saves) = (log("commands", 20), log("others", 300), scratch.path("saves"));
    let run = |options: String| specimen(&format!("consult --json {options}")).json();
    let whole = run(format!("{commands} --sync btw,conservative --save-every 10 --save-to {saves}"));
    assert_eq!(whole["results"]["sum"], 21);

    let (again, logged) = (scratch.path("again"), scratch.path("logged"));
    let restored = run(format!("--restore {saves}/at-10 --save-at 20 --save-to {again} --log-commands {logged}"));
    assert_eq!(answer(&restored), answer(&whole));
    assert_eq!(scratch.read("logged").lines().count(), 2);
    assert_eq!(answer(&run(format!("--restore {again} --sync btb,btw"))), answer(&whole));
    assert_eq!(answer(&run(format!("--restore {again} {commands}"))), answer(&whole));
    assert_eq!(run(format!("--restore {again} {others}"))["results"]["sum"], 301);
}

#[test]
fn a_restored_model_is_at_the_time_of_its_save_while_others_catch_up() {
    let (rti, scratch) = (Rti::start(), Scratch::new());
    let saves = scratch.path("saves");
    trader(&rti, &format!("ports --save-at 30 --save-to {saves}")).wait().exits(0);
    let at_30 = trader(&rti, "ports --end 30").wait().json();

    let mut model = trader(&rti, &format!("ports --restore {saves} --sync btw,conservative --with pilot"));
    joined(&rti, "ports-0");
    let mut pilot = sender(&rti, "pilot");
    pilot.skip_to("timeAdvanceGrant");
    let state = crate::result(&format!("query 0 --federation trade --rti {}", rti.endpoint));
    assert_eq!((&state["time"], &state["state"]["sent"]), (&30.into(), &30.into()));
    rti.ask(&["stop", "--federation", "trade"]);
    pilot.ok("resign");
    let stopped = model.wait().json();
    assert_eq!((&stopped["end"], &stopped["digest"]), (&"30".into(), &at_30["digest"]));
}

#[test]
fn a_restored_model_keeps_an_object_whose_removal_before_the_save_is_retracted() {
    for sync in SYNCS {
        let (rti, scratch) = (Rti::start(), Scratch::new());
        let (saves, heard_in) = (scratch.path("saves"), scratch.path("heard"));
        trader(&rti, &format!("ports --listen --save-at 30 --save-to {saves}")).wait().exits(0);

        let mut model = listener(&rti, &format!("--restore {saves} --sync {sync} --output {heard_in} --with pilot"));
        let mut pilot = sender(&rti, "pilot");
        pilot.skip_to("timeAdvanceGrant");
        let removal = send(&rti, &mut pilot, &["reserve d", "register Depot d", "delete d @10"]);
        send(&rti, &mut pilot, &[&retraction(&removal), "update d @35 n=1", "delete d @40"]);
        pilot.ok("tar 100");
        model.wait().exits(0);
        assert_eq!(heard(&scratch), "1@35 closed@40", "{sync}");
    }
}

#[test]
fn a_console_that_asks_gets_what_has_not_committed_and_its_retraction() {
    let rti = Rti::start();
    let _model = trader(&rti, "ports --sync time-warp --with guesser --with careful");
    joined(&rti, "ports-0");
    let [mut guesser, mut careful] = ["guesser", "careful"].map(|name| rti.console("trade", name, &[]));
    for console in [&mut guesser, &mut careful] {
        console.ok("constrain");
        console.skip_to("timeConstrainedEnabled");
        console.ok("subscribe Cargo");
    }
    for line in ["tentative", "publish Order", "regulate 1"] {
        guesser.ok(line);
    }
    guesser.skip_to("timeRegulationEnabled");
    // The callbacks of one FQR, with which neither console leaves time 0.
    let flush = |console: &mut Console| {
        console.ok("fqr 0");
        Vec::from_iter(
            std::iter::repeat_with(|| console.callback()).take_while(|it| it["callback"] != "timeAdvanceGrant"),
        )
    };
    let is_late = |callback: &Value| callback["time"].as_f64().is_some_and(|time| time > 20.0);
    // Its request lets time start.
    careful.ok("tar 0");
    eventually("a late message", || flush(&mut guesser).into_iter().find(is_late));

    guesser.ok("send Order @5 to=0 n=1");
    eventually("a retraction", || flush(&mut guesser).into_iter().find(|it| it["callback"] == "requestRetraction"));
    careful.skip_to("timeAdvanceGrant");
    let committed = flush(&mut careful);
    assert!(committed.iter().all(|it| it["callback"] == "receiveInteraction" && !is_late(it)), "{committed:?}");
}
