//! A model says in its result when it was not coupled to its senders, and what to do about it.

use serde_json::Value;
use tidewarp_tests::process::{Process, Rti};

use crate::{command, joined, result, run, trader};

fn warnings(result: &Value) -> Vec<&str> {
    result["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap()).collect()
}

#[test]
fn a_class_that_nobody_published_is_named_once_with_or_without_an_rti() {
    for sync in ["sequential", "btw,conservative"] {
        let result = result(&format!("power --end 100 --sync {sync}"));
        let [warning] = warnings(&result)[..] else { panic!("{result}") };
        assert!(warning.starts_with("`power` subscribes to `Lightning`, `ShedOrder`, which nobody has"), "{warning}");
        assert!(warning.contains("--federation") && warning.contains("--with"), "{warning}");
    }
    let text = run("telecom --end 1").exits(0).stdout;
    assert!(text.contains("\nwarning: `telecom` subscribes to `Alarm`, `Substation`,"), "{text}");
}

#[test]
fn a_model_that_did_not_wait_for_its_sender_is_told_though_they_happened_to_meet() {
    let rti = Rti::start();
    let ports = trader(&rti, "ports --sync btw,btw --with depots");
    joined(&rti, "ports-0");
    let depots = trader(&rti, "depots --sync btw,conservative");
    let [ports, depots] = [ports, depots].map(|mut model| model.wait().json());
    assert_eq!(warnings(&ports), [""; 0]);
    let [warning] = warnings(&depots)[..] else { panic!("{depots}") };
    assert!(warning.starts_with("`depots` started without waiting for `ports`"), "{warning}");
    assert!(warning.contains("give `depots` --with ports"), "{warning}");
}

#[test]
fn senders_that_were_awaited_give_no_warning_even_if_they_have_left() {
    assert_eq!(warnings(&result("airports --end 5000")), [""; 0]);

    // The storm leaves long before the grid ends, and the network is awaited by the name of one of its parts.
    let rti = Rti::start();
    let lines = ["power --end 900 --with storm --with telecom-1", "telecom --end 900 --sync btw,btw --with power"];
    let start =
        |line: &str| Process::spawn(&mut command(&format!("{line} --json --federation f --rti {}", rti.endpoint)));
    let models = lines.map(start);
    joined(&rti, "power-0");
    start("storm --end 61 --name storm").wait().exits(0);
    for mut model in models {
        assert_eq!(warnings(&model.wait().json()), [""; 0]);
    }
}
