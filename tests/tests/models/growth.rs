//! Entities that come and go, as other federates and commands see them.

use std::collections::BTreeSet;

use serde_json::Value;
use tidewarp_sdk::Time;
use tidewarp_sdk::hla::{Callback, Federate};
use tidewarp_tests::process::{Process, Rti};

use crate::{Scratch, answer, command, joined, result};

const CELLS: &str = "cells --entities 8 --end 4 --publish";

/// What a plain federate has seen of a run.
#[derive(Default)]
struct Seen {
    discovered: usize,
    living: BTreeSet<String>,
    /// Each update and removal, with its time.
    history: Vec<(Time, String)>,
}

fn watch(options: &str) -> (Value, Seen) {
    println!("{CELLS} {options}");
    let rti = Rti::start();
    let line = format!("{CELLS} {options} --json --with microscope --rti {}", rti.endpoint);
    let mut model = Process::spawn(&mut command(&line));
    joined(&rti, "cells-0");
    let builder = Federate::builder().rti(&rti.endpoint).federation("cells").name("microscope");
    let mut microscope = builder.constrained().join().unwrap();
    microscope.subscribe_object_class_attributes("Cell", ["Generation"]).unwrap();
    microscope.time_advance_request(Time::from_secs(5)).unwrap();
    let mut seen = Seen::default();
    while let Some(callback) = microscope.next_before_grant().unwrap() {
        match callback {
            Callback::DiscoverObjectInstance { name, .. } => {
                seen.discovered += 1;
                assert!(seen.living.insert(name), "{options}");
            }
            Callback::ReflectAttributeValues(cell) => {
                let generation: u32 = cell.get("Generation").unwrap();
                seen.history.push((cell.time().unwrap(), format!("{} is of {generation}", cell.object_name())));
            }
            Callback::RemoveObjectInstance(cell) => {
                assert!(seen.living.remove(cell.object_name()), "{options}");
                // A restored run removes the initial cells that died before its save with no timestamp.
                seen.history.push((cell.time().unwrap_or_default(), format!("{} dies", cell.object_name())));
            }
            _ => {}
        }
    }
    (model.wait().json(), seen)
}

#[test]
fn a_plain_federate_discovers_each_cell_that_is_born_and_is_left_with_the_living_after_a_restore_too() {
    let (expected, whole) = watch("--sync sequential");
    let results = &expected["results"];
    assert!(whole.discovered > 16 && whole.history.iter().all(|it| it.0 > Time::ZERO));
    assert_eq!((&results["born"], &results["alive"]), (&(whole.discovered - 8).into(), &whole.living.len().into()));

    let scratch = Scratch::new();
    let saves = scratch.path("saves");
    for options in ["--sync time-warp,btw --threads 2", &format!("--sync btb,btw --save-at 2 --save-to {saves}")] {
        let (result, seen) = watch(options);
        assert_eq!(answer(&result), answer(&expected), "{options}");
        assert_eq!((seen.discovered, &seen.history), (whole.discovered, &whole.history), "{options}");
    }

    let (result, restored) = watch(&format!("--sync btw,conservative,btb --restore {saves}"));
    assert_eq!(answer(&result), answer(&expected));
    assert_eq!(restored.living, whole.living);
    let after_save = |seen: Seen| Vec::from_iter(seen.history.into_iter().filter(|it| it.0 > Time::from_secs(2)));
    assert_eq!(after_save(restored), after_save(whole));
}

#[test]
fn a_logged_command_reaches_a_created_entity_and_is_dropped_for_one_that_does_not_live() {
    let scratch = Scratch::new();
    // Entity 1 of 2 creates 3, which dies, and so misses its second death.
    let log = r#"{"format":"tidewarp-commands","version":1,"model":"cells"}
        {"time":1,"entity":1,"event":"Divide"} {"time":2,"entity":3,"event":"Die"} {"time":3,"entity":3,"event":"Die"}"#;
    std::fs::write(scratch.path("log"), log).unwrap();
    for sync in ["sequential", "btw,conservative"] {
        let line = format!("cells --entities 2 --birth 0 --death 0 --sync {sync} --commands {}", scratch.path("log"));
        assert_eq!(result(&line)["results"], serde_json::json!({"alive": 2, "born": 1, "dropped_events": 1}));
    }
}
