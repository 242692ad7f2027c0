//! Bad input and faulty models: a prompt error that names the cause, and no process left behind.
//!
//! Waiting for a process also waits for its children to close its streams, so each of these checks the last.

use tidewarp_tests::process::{Process, Rti, eventually, free_endpoint};

use crate::{Scratch, answer, command, run, specimen};

#[test]
fn wrong_usage_names_the_remedy() {
    for (line, remedy) in [
        ("aeroplanes", "airports, phold, scramble"),
        ("scramble --sync btw,warp", "choose from sequential, conservative"),
        ("scramble --sync sequential,btw", "use `conservative`"),
        ("scramble --sync time-buckets,btw --lookahead 0", "raise its lookahead"),
        ("scramble --sync btw --part 0/2", "rti serve"),
        ("scramble --sync btw --part 2/2", "such as 0/2"),
        ("scramble --sync btw,btw --part 0/2 --rti tcp://127.0.0.1:1", "one protocol"),
        ("scramble --rti udp://nowhere", "tcp://"),
        ("scramble --end 0.0000000001", "finer than the tick"),
        ("scramble --end -1", "negative"),
        ("scramble --entities 0", "from 1 to"),
        ("scramble --threads 0", "--threads"),
        ("scramble --check --sync btw", "leave out --sync"),
        ("scramble --save-at 5", "--save-to"),
        ("scramble --save-at 500 --save-to unused", "outside the run"),
        ("phold --remote 1.5", "from 0 to 1"),
    ] {
        run(line).exits(2).says(remedy);
    }
}

#[test]
fn files_that_cannot_be_used_are_named_before_the_run() {
    let scratch = Scratch::new();
    std::fs::write(scratch.path("broken.xml"), "<objectModel>\n  <objects>\n</objectModel>").unwrap();
    run(&format!("scramble --sync btw,btw --fom {}", scratch.path("broken.xml"))).exits(1).says("broken.xml:3:");
    run(&format!("scramble --trace {}", scratch.path("absent/trace"))).exits(1).says("absent/trace");
}

#[test]
fn an_rti_that_never_comes_is_named() {
    let endpoint = free_endpoint();
    run(&format!("scramble --sync btw --part 0/2 --rti {endpoint} --connect-timeout 0.3"))
        .exits(1)
        .says(&endpoint)
        .says("rti serve");
}

#[test]
fn parts_that_disagree_or_repeat_are_refused() {
    let rti = Rti::start();
    let part = |line: &str| format!("{line} --sync btw --rti {} --federation demo", rti.endpoint);
    let _first = Process::spawn(&mut command(&part("scramble --part 0/2 --population 3")));
    eventually("the first part", || {
        (rti.ask(&["status"])["federations"][0]["federates"][0]["name"] == "scramble-0").then_some(())
    });
    run(&part("scramble --part 1/2")).exits(1).says("--population").says("3").says("4");
    run(&part("scramble --part 1/2 --population 3 --end 7")).exits(1).says("--end");
    run(&part("phold --part 1/2")).exits(1).says("phold").says("scramble");
    run(&part("scramble --part 0/2 --population 3")).exits(1).says("part 0/2 of `scramble` has already joined");
    run(&part("scramble --part 1/2 --population 3 --name scramble-0"))
        .exits(1)
        .says("already has a federate named `scramble-0`");
}

#[test]
fn a_faulty_handler_is_named_with_entity_time_and_event_under_every_protocol() {
    for sync in ["sequential", "conservative,conservative", "time-warp,btw", "btb --threads 2"] {
        let failure = |case: &str| specimen(&format!("{case} --sync {sync}")).exits(1);
        failure("no-news").says(r#"entity 1 failed at time 20 on event "Tick""#).says("no news").says("specimen.rs:");
        failure("below-lookahead").says("entity 1 failed at time 3").says("after 0.5 s, below the lookahead of 1 s");
        failure("no-such-entity").says("there is no entity 9");
        failure("off-the-links").says("entity 1 failed at time 3").says("no link to entity 0");
        failure("bad-placement").says("the placement puts entity 0");
    }
}

#[test]
fn a_run_of_several_processes_prints_its_error_once() {
    let scratch = Scratch::new();
    std::fs::write(scratch.path("at-3600"), "in the way").unwrap();
    let with_companions = format!("airports --save-at 3600 --save-to {}", scratch.path(""));
    for (failed, cause) in [
        (specimen("no-news --sync time-warp,conservative"), "no news"),
        (specimen("exit --sync btw,conservative"), "specimen-1"),
        (run(&with_companions), "cannot write the save"),
    ] {
        let stderr = failed.exits(1).stderr;
        assert!(stderr.matches(cause).count() == 1 && !stderr.contains("WARN"), "{stderr}");
    }
}

#[test]
fn f18_a_panic_on_a_speculative_path_is_undone_silently() {
    let run = specimen("late-news --sync conservative,time-warp --json").says("about to panic");
    assert!(!run.stderr.contains("no news"), "{}", run.stderr);
    assert_eq!(answer(&run.json()), answer(&specimen("late-news --json").json()));
}

#[test]
fn f19_the_check_names_the_first_event_that_is_not_safe_to_roll_back() {
    specimen("outside-counter").exits(0);
    specimen("outside-counter --check")
        .exits(1)
        .says("entity 1 failed at time 7")
        .says("forced rollbacks so far: 16")
        .says("run twice");
    specimen("wrong-undo --check").exits(1).says("entity 0 failed at time 3").says("mend the undo handler");
    let sound = specimen("late-news --check --json").json();
    assert_eq!(sound["federates"][0]["rollbacks"], sound["committed"]);
}

#[test]
fn a_runaway_chain_of_zero_delays_stops_at_the_limit() {
    specimen("runaway").exits(1).says("entity 1 failed at time 4").says("limit of 1000000");
}

#[test]
fn a_process_that_dies_is_named() {
    specimen("exit --sync btw,conservative").exits(1).says("federate specimen-1").says("exit status: 7");
}

#[test]
fn an_interrupted_run_stops_in_order_and_a_killed_one_leaves_nothing() {
    for (sync, signal) in [("sequential", "INT"), ("btw,conservative", "TERM"), ("btw,conservative", "KILL")] {
        let mut run = Process::spawn(&mut command(&format!("scramble --end never --sync {sync} --json")));
        let counted = |line: &str| line.contains("events committed") && !line.contains(" 0 events");
        tidewarp_tests::process::eventually("progress", || run.stderr().lines().any(counted).then_some(()));
        run.signal(signal);
        let ended = run.wait();
        if signal != "KILL" {
            let stopped: serde_json::Value =
                serde_json::from_str(&ended.exits(1).says("interrupted at time").stdout).unwrap();
            assert_eq!(stopped["end_reason"], "stopped");
            assert_eq!(
                stopped["digest"],
                crate::result(&format!("scramble --end {}", stopped["end"].as_str().unwrap()))["digest"]
            );
        }
    }
}
