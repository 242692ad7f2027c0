//! Two different models in one federation, each of which hears the other.

use std::process::Command;

use serde_json::Value;
use tidewarp_tests::process::{Process, Rti, run};

use crate::{Scratch, answer, joined, sum_of_parts, trader, wait_of};

/// Starts both at once, and returns their results.
fn trade(rti: &Rti, ports: &str, depots: &str) -> [Value; 2] {
    let both = [format!("ports --with depots {ports}"), format!("depots --with ports {depots}")];
    both.map(|line| trader(rti, &line)).map(|mut model| model.wait().json())
}

fn answers(results: &[Value; 2]) -> [[&Value; 4]; 2] {
    results.each_ref().map(answer)
}

#[test]
fn they_give_one_answer_and_one_trace_under_every_mix_of_protocols() {
    let (rti, scratch) = (Rti::start(), Scratch::new());
    let traced = |ports: &str, depots: &str| {
        let results =
            trade(&rti, &format!("--sync {ports} --trace {}", scratch.path("trace")), &format!("--sync {depots}"));
        (results, scratch.read("trace"))
    };
    let (expected, expected_trace) = traced("sequential", "sequential");
    // Each of six entities sends in each of 60 seconds, and the last few messages are for the end or later.
    let heard = expected.each_ref().map(|result| result["results"]["heard"].as_u64().unwrap());
    assert!((696..=708).contains(&heard[0]) && (342..=354).contains(&heard[1]), "{heard:?}");

    for (ports, depots) in [
        ("btw,btw", "btw,btw"),
        ("time-warp,time-warp", "conservative,conservative"),
        ("conservative,time-warp", "time-warp,btb"),
        ("time-buckets,btb,btw --placement scatter", "time-warp --threads 2"),
        ("time-warp,btw --cancellation lazy --threads 2", "time-buckets,btw,conservative"),
    ] {
        let (results, trace) = traced(ports, depots);
        assert_eq!(answers(&results), answers(&expected), "{ports} and {depots}");
        assert!(trace == expected_trace, "{ports} and {depots} wrote another trace");
    }
}

#[test]
fn a_time_warp_federate_written_by_hand_gives_one_answer_with_a_model_and_a_conservative_federate() {
    let market = |options: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_broker"));
        let result = run(command.args(options.split_whitespace()).arg("--json")).json();
        let figure = |federate: &str, name: &str| {
            let mut federates = result["federates"].as_array().unwrap().iter();
            federates.find(|it| it["name"] == federate).unwrap()["results"][name].as_f64().unwrap()
        };
        (
            (result["digest"].clone(), figure("broker", "price"), figure("bank", "turnover")),
            figure("broker", "rollbacks"),
        )
    };
    let (expected, _) = market("--sync sequential");
    assert!(expected.2 > 50_000.0, "some 160 fills at some 500 each: {expected:?}");
    for options in ["btw", "time-warp,btw --cancellation lazy", "btb,conservative,time-warp --threads 2"] {
        let (answer, rollbacks) = market(&format!("--sync {options}"));
        assert_eq!(answer, expected, "{options}");
        assert!(rollbacks > 0.0, "{options}");
    }
}

#[test]
fn their_parts_may_join_in_any_order_and_under_any_names() {
    let rti = Rti::start();
    let expected = trade(&rti, "", "").map(|whole| (whole["committed"].clone(), whole["digest"].clone()));
    let parts = [("ports", 0, "south"), ("depots", 1, "east"), ("depots", 0, "west"), ("ports", 1, "north")];
    for order in [[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 1, 0]] {
        let mut running: [Option<Process>; 4] = Default::default();
        for index in order {
            // Each names the last of the other model's parts to join, so none knows any that is there.
            let ((side, part, name), other) = (parts[index], order.iter().rfind(|&&it| parts[it].0 != parts[index].0));
            let awaited = parts[*other.unwrap()].2;
            running[index] = Some(trader(&rti, &format!("{side} --part {part}/2 --name {name} --with {awaited}")));
            if index != order[3] {
                joined(&rti, name);
            }
        }
        let [a, b, c, d] = running.map(|part| part.unwrap().wait().json());
        assert_eq!([sum_of_parts(&[a, d]), sum_of_parts(&[b, c])], expected, "{order:?}");
    }
}

#[test]
fn one_may_end_before_the_other() {
    let rti = Rti::start();
    let expected = trade(&rti, "--end 20", "");
    assert!(expected[1]["results"]["heard"] == 6 * 20 && expected[1]["results"]["sent"] == 6 * 60, "{expected:?}");
    for sync in ["btw,time-warp", "conservative,btb"] {
        let results = trade(&rti, &format!("--end 20 --sync {sync}"), &format!("--sync {sync}"));
        assert_eq!(answers(&results), answers(&expected), "{sync}");
    }
    let results = ["sequential", "btb,time-warp"]
        .map(|sync| trade(&rti, &format!("--sync {sync}"), &format!("--end 20 --sync {sync}")));
    assert_eq!(results[0][0]["results"]["heard"], 2 * 6 * 20);
    assert_eq!(answers(&results[1]), answers(&results[0]));

    let idle = "--listen --end never --sync btw,conservative";
    assert_eq!(trade(&rti, idle, idle).map(|result| result["end_reason"].clone()), ["no_events", "no_events"]);
}

#[test]
fn both_go_on_from_their_saves_of_one_time() {
    let (rti, scratch) = (Rti::start(), Scratch::new());
    let [ports, depots] = ["ports", "depots"].map(|name| scratch.path(name));
    let saving = |folder: &str| format!("--sync time-warp,conservative --save-at 25 --save-to {folder}");
    let expected = trade(&rti, &saving(&ports), &saving(&depots));
    for sync in ["sequential", "btw,btb,time-warp"] {
        let [ports, depots] = [&ports, &depots].map(|folder| format!("--restore {folder} --sync {sync}"));
        assert_eq!(answers(&trade(&rti, &ports, &depots)), answers(&expected), "{sync}");
    }
}

#[test]
fn the_failure_of_one_ends_the_other_and_each_says_why_once() {
    let rti = Rti::start();
    let both = ["ports --with depots --fail-at 9", "depots --with ports"];
    for mut model in both.map(|line| trader(&rti, &format!("{line} --sync btw,conservative"))) {
        let stderr = model.wait().exits(1).says("entity 0 failed at time 9").stderr;
        assert_eq!(stderr.matches("it is bankrupt").count(), 1, "{stderr}");
    }
}

#[test]
fn a_misspelt_name_is_told_with_the_nearest() {
    let rti = Rti::start();
    let ports = trader(&rti, "ports --sync btw,btw --with depot");
    joined(&rti, "ports-0");
    let _depots = trader(&rti, "depots --sync btw,btw --with ports");
    let suggestion = "nobody is named `depot`; did you mean `depots`?";
    ports.wait_for_stderr(suggestion);
    let wait = wait_of(&rti, "depots-1", "missing");
    assert!(wait["reason"].as_str().unwrap().contains(suggestion) && wait["waits_for"][0] == "depot", "{wait}");
}
