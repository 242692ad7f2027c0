//! Hooks, output, the memory budget, and models among plain federates.

use tidewarp_sdk::hla::{Federate, Message};
use tidewarp_tests::process::{Process, Rti, eventually};

use crate::{Scratch, answer, joined, specimen, specimen_command, trader};

#[test]
fn output_and_side_effects_happen_once_and_in_order() {
    let scratch = Scratch::new();
    let observe = |sync: &str| {
        let stderr = specimen(&format!("hooks --sync {sync} --output {}", scratch.path("output"))).exits(0).stderr;
        let starting =
            |start: &str| stderr.lines().filter(|line| line.starts_with(start)).map(String::from).collect::<Vec<_>>();
        (scratch.read("output"), ["commit 0 ", "commit 1 ", "printer "].map(starting))
    };
    let expected = observe("sequential");
    assert!(expected.0.starts_with("output 0 0\noutput 0 1\noutput 1 0\n"));
    assert_eq!(expected.1.each_ref().map(Vec::len), [99, 99, 50]);
    for sync in ["time-warp,time-warp", "btw,conservative", "btb --threads 3"] {
        assert_eq!(observe(sync), expected, "{sync}");
    }
}

/// `.ci/run` repeats this with ten million events.
#[test]
fn f10_the_fast_worker_is_held_back_at_the_memory_budget_and_no_event_is_dropped() {
    let model = "lopsided --end 30000 --json";
    let expected = specimen(model).json();
    for (budget, most) in [(0, 0), (4, 3 << 20)] {
        let result = specimen(&format!("{model} --sync time-warp --threads 2 --n2 1000000 --memory {budget}")).json();
        assert_eq!(answer(&result), answer(&expected));
        let peak = result["federates"][0]["peak_speculative_bytes"].as_u64().unwrap();
        assert!((most / 2..=most + 20_000).contains(&peak), "{peak} bytes under a budget of {budget} MiB");
    }
}

#[test]
fn a_model_takes_interactions_and_reflections_and_retractions_from_a_plain_federate() {
    for sync in ["sequential", "time-warp,btw", "conservative,btb"] {
        let rti = Rti::start();
        let line = format!("listen --end 100000 --json --sync {sync} --with pilot --rti {}", rti.endpoint);
        let mut model = Process::spawn(&mut specimen_command(&line));
        eventually("the model", || rti.ask(&["status"])["federations"][0]["federates"][0].as_object().map(drop));
        let mut pilot = rti.console("specimen", "pilot", &[]);
        pilot.regulate_and_constrain("1");
        for line in ["publish Ping", "publish-object Buoy n", "reserve buoy", "register Buoy buoy", "tar 1"] {
            pilot.ok(line);
        }
        pilot.skip_to("timeAdvanceGrant");
        let decoy = pilot.ok("send Ping @9 n=500");
        for line in ["send Ping @5 n=7", "send Ping n=20000", "update buoy @6 n=10", "delete buoy @12", "tar 3"] {
            pilot.ok(line);
        }
        pilot.skip_to("timeAdvanceGrant");
        pilot.ok(&format!("retract {}", decoy["handle"].as_str().unwrap()));
        pilot.ok("resign");
        assert_eq!(model.wait().json()["results"]["sum"], 7 + 20_000 + 40 + 1_000_000, "{sync}");
    }
}

#[test]
fn a_model_outlasts_a_flood_while_it_is_held_for_a_reader_that_does_not_read() {
    let rti = Rti::start_with(&["--liveness", "6"]);
    let mut model = trader(&rti, "ports --listen --with flood");
    joined(&rti, "ports-0");
    let builder = |name: &str| Federate::builder().rti(&rti.endpoint).federation("trade").name(name);
    let (mut reader, mut flood) = (builder("reader").join().unwrap(), builder("flood").regulating("1").join().unwrap());
    reader.subscribe_interaction_class("Tidewarp.EntityReply").unwrap();
    reader.query_galt().unwrap();
    flood.publish_interaction_class("Tidewarp.EntityCommand").unwrap();

    // Each refusal quotes the event. They use up the reader's credit, and then the model's.
    let command = |model: &str| Message::new().set("Model", model).set("Entity", 0);
    let nonsense = command("ports").set("Event", format!("{:?}", "x".repeat(1 << 20))).at("1");
    (0..16).for_each(|_| _ = flood.send_interaction("Tidewarp.EntityCommand", &nonsense).unwrap());
    flood.time_advance_request("0").unwrap();
    eventually("the model to be held", || {
        rti.ask(&["why", "--federation", "trade"]).to_string().contains("reader has left").then_some(())
    });
    // More than the 256 MiB that a blocked sender takes in.
    let ballast = command("another").tag(vec![0; 4 << 20]);
    (0..80).for_each(|_| _ = flood.send_interaction("Tidewarp.EntityCommand", &ballast).unwrap());
    reader.resign().unwrap();
    flood.resign().unwrap();
    model.wait().exits(0);
}
