//! The mixed federation.

use serde_json::Value;
use tidewarp_tests::process::{Process, Rti};

use crate::{PARALLEL, answer, command, result, run, sum_of_parts, total};

const DAY: &str = "airports --end 86400";

fn observed(result: &Value) -> &Value {
    let federates = result["federates"].as_array().unwrap();
    &federates.iter().find(|federate| federate["name"] == "observer").unwrap()["results"]
}

#[test]
fn every_sync_gives_one_digest_and_the_observer_one_sequence_of_landings() {
    let expected = result(&format!("{DAY} --sync sequential"));
    assert!(expected["results"]["departures_cancelled"].as_u64() > Some(0));
    assert_eq!(observed(&expected)["landings"], expected["results"]["landings"]);
    assert_eq!(observed(&expected)["landings_taken_back"], 0);
    assert!(observed(&expected)["airport_reports"].as_u64() >= Some(4 * 32));

    let mut rolled_back = 0;
    let mixes = PARALLEL.map(|sync| format!("time-warp,{sync}"));
    for sync in mixes.iter().map(String::as_str).chain(["btw,conservative", "btb", "btw,time-buckets,btb --threads 2"])
    {
        let result = result(&format!("{DAY} --sync {sync}"));
        assert_eq!((answer(&result), observed(&result)), (answer(&expected), observed(&expected)), "{sync}");
        rolled_back += total(&result, "rolled_back", None);
    }
    assert!(rolled_back > 0);
}

#[test]
fn it_ends_with_a_table_of_four_processes() {
    let table = run(DAY).exits(0).stdout;
    for text in
        ["airports-0  btw", "airports-1  conservative", "weather", "observer", "antimessages", "runway closures"]
    {
        assert!(table.contains(text), "`{text}` is missing from:\n{table}");
    }
}

#[test]
fn part_0_brings_the_weather_and_the_observer_to_an_rti_of_ones_own() {
    let rti = Rti::start();
    let start = |part| Process::spawn(&mut command(&format!("{DAY} --json --rti {} --part {part}", rti.endpoint)));
    let parts = [start("1/2 --sync conservative"), start("0/2 --sync btw")].map(|mut part| part.wait().json());
    let whole = result(DAY);
    assert_eq!(sum_of_parts(&parts), (whole["committed"].clone(), whole["digest"].clone()));
    assert_eq!(observed(&parts[1]), observed(&whole));
}
