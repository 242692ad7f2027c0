//! One answer under every protocol, placement, thread count and option.

use tidewarp_tests::process::{Process, Rti, free_endpoint};

use crate::{PARALLEL, Scratch, answer, command, result, sum_of_parts, total};

#[test]
fn scramble_gives_the_values_of_an_independent_implementation() {
    for (options, committed, digest) in [
        ("--entities 1 --population 1 --end 20", 15, "bc72f195964acaba"),
        ("--entities 4 --population 2 --end 30", 126, "c4356747a49d5901"),
        ("--lookahead 0 --seed 2 --end 200", 41984, "867fe48462a491b7"),
    ] {
        for sync in ["sequential", "btw,conservative"] {
            let result = result(&format!("scramble {options} --sync {sync}"));
            assert_eq!((&result["committed"], &result["digest"]), (&committed.into(), &digest.into()));
        }
    }
}

fn every_pair_writes_the_sequential_trace(lookahead: u32) {
    let (scratch, model) = (Scratch::new(), format!("scramble --lookahead {lookahead} --end 40"));
    let traced = |sync: &str| {
        (result(&format!("{model} --sync {sync} --trace {}", scratch.path("trace"))), scratch.read("trace"))
    };
    let (expected, expected_trace) = traced("sequential");
    assert_eq!(expected["committed"], expected_trace.lines().count());

    let protocols: Vec<_> = PARALLEL.into_iter().filter(|&sync| lookahead > 0 || sync != "time-buckets").collect();
    let pairs =
        protocols.iter().enumerate().flat_map(|(index, a)| protocols[index..].iter().map(move |b| format!("{a},{b}")));
    let mut results = Vec::new();
    for sync in pairs.chain([protocols.join(",")]) {
        let (result, trace) = traced(&sync);
        assert_eq!(answer(&result), answer(&expected), "{sync}");
        assert!(trace == expected_trace, "{sync} wrote another trace");
        assert_eq!(
            total(&result, "processed", None),
            total(&result, "committed", None) + total(&result, "rolled_back", None)
        );
        results.push(result);
    }
    let all = |figure, sync| results.iter().map(|result| total(result, figure, Some(sync))).sum::<u64>();
    for sync in ["time-warp", "btw"] {
        assert!(all("rolled_back", sync) > 0 && all("antimessages", sync) > 0, "{sync} took no risk");
    }
    assert!(all("rolled_back", "btb") > 0);
    assert_eq!(all("antimessages", "btb"), 0);
    for sync in ["conservative", "time-buckets"] {
        assert_eq!((all("rolled_back", sync), all("antimessages", sync)), (0, 0));
    }
}

#[test]
fn every_pair_of_protocols_and_all_five_write_the_sequential_trace() {
    every_pair_writes_the_sequential_trace(1);
}

#[test]
fn they_do_at_zero_lookahead_too() {
    every_pair_writes_the_sequential_trace(0);
}

#[test]
fn f6_tied_objects_commit_the_same_events_in_all_modes_on_one_two_and_four_workers() {
    let scratch = Scratch::new();
    let traced = |how: &str| {
        let result =
            result(&format!("scramble --entities 768 --population 2 --end 12 {how} --trace {}", scratch.path("trace")));
        (result["digest"].clone(), scratch.read("trace"))
    };
    let expected = traced("");
    for (sync, threads) in PARALLEL.iter().flat_map(|sync| [1, 2, 4].map(|threads| (sync, threads))) {
        assert!(traced(&format!("--sync {sync} --threads {threads}")) == expected, "{sync} on {threads}");
    }
    assert!(traced("--sync btw,conservative,time-warp --threads 3") == expected);
}

#[test]
fn no_option_changes_the_result_of_any_model() {
    let models = [
        "phold --entities 32 --population 4 --remote 0.5 --end 20",
        "hypercube --crazy-cancel --end 1.3",
        "queues --entities 8 --end 100",
        "ising --size 7 --end 20",
        "predator-prey --size 5 --end 20",
        "cells --entities 40 --end 5",
    ];
    let ways = [
        "--check",
        "--sync time-buckets,conservative,btb --placement scatter",
        "--sync time-warp,btw --cancellation lazy --state-saving periodic --n1 5 --n2 200",
        "--sync btw,time-warp --threads 2 --state-saving copy --window 2 --memory 1 --placement topology",
    ];
    for model in models {
        let expected = result(model);
        for way in ways {
            assert_eq!(answer(&result(&format!("{model} {way}"))), answer(&expected), "{model} {way}");
        }
    }
}

#[test]
fn parts_started_by_hand_before_their_rti_add_up_to_the_whole() {
    let (endpoint, model) = (free_endpoint(), "scramble --end 50 --json");
    let start =
        |part: &str| Process::spawn(&mut command(&format!("{model} --rti {endpoint} --federation demo --part {part}")));
    let mut early = start("1/2 --sync conservative --threads 2");
    early.wait_for_stderr("for an RTI");
    let _rti = Rti::start_with(&["--listen", &endpoint]);
    let parts = [start("0/2 --sync btw").wait().json(), early.wait().json()];
    let whole = result("scramble --end 50");
    assert_eq!(sum_of_parts(&parts), (whole["committed"].clone(), whole["digest"].clone()));
}

#[test]
fn a_run_without_events_says_so_under_every_protocol() {
    for sync in ["sequential", "btw,conservative", "time-buckets,btb"] {
        assert_eq!(result(&format!("scramble --population 0 --end never --sync {sync}"))["end_reason"], "no_events");
        assert_eq!(result(&format!("scramble --end 0 --sync {sync}"))["end_reason"], "end_time");
    }
}

#[test]
fn the_queues_and_the_spins_agree_with_theory() {
    let figure = |line: &str, name: &str| result(line)["results"][name].as_f64().unwrap();
    assert!((figure("queues --entities 10 --population 2 --end 20000", "utilization") - 20.0 / 29.0).abs() < 0.01);
    assert!((figure("ising --size 24 --temperature 2.0 --end 1500", "magnetization") - 0.911).abs() < 0.01);
}

#[test]
fn the_cells_agree_with_the_mean_of_their_birth_and_death_process() {
    let (cells, birth, death, end) = (20_000.0, 1.0, 0.5, 2.0);
    let results = &result(&format!("cells --entities {cells} --birth {birth} --death {death} --end {end}"))["results"];
    let growth = f64::exp((birth - death) * end);
    // One cell's descendants have variance (B + D) / (B - D) g (g - 1), so 4% is four standard deviations here.
    for (name, mean) in [("alive", cells * growth), ("born", cells * birth * (growth - 1.0) / (birth - death))] {
        let found = results[name].as_f64().unwrap();
        assert!((found / mean - 1.0).abs() < 0.04, "{name}: {found}, against {mean}");
    }
}
