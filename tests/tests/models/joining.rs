//! A model that joins a running federation, and one that leaves it.

use clap::Args;
use serde_json::Value;
use tidewarp_tests::process::{Console, Process, Rti, eventually};

use crate::{answer, joined, run, trader};

#[test]
fn a_model_of_the_first_release_keeps_its_own_flag_of_that_name() {
    #[derive(Args)]
    struct Own {
        #[arg(long)]
        join_at: String,
    }
    let command = tidewarp_sdk::model::Command::<Own>::augment_args(clap::Command::new("model"));
    let matches = command.get_matches_from(["model", "--join-at", "junction", "--tidewarp-join-at", "5"]);
    assert_eq!(matches.get_one::<String>("join_at").unwrap(), "junction");
}

/// The ports, which a pilot has let run up to 10.
fn ports_at_ten(rti: &Rti, sync: &str) -> (Process, Console) {
    let ports = trader(rti, &format!("ports --with pilot --sync {sync}"));
    joined(rti, "ports-0");
    let mut pilot = rti.console("trade", "pilot", &[]);
    for line in ["regulate 1", "tar 9", "wait"] {
        pilot.ok(line);
    }
    eventually("the ports to reach 10", || {
        let status = rti.ask(&["status"]);
        let federates = status["federations"][0]["federates"].as_array()?;
        federates.iter().all(|it| it["name"] == "pilot" || it["time"] == 10).then_some(())
    });
    (ports, pilot)
}

fn answers(models: [Process; 2]) -> [[Value; 4]; 2] {
    models.map(|mut model| answer(&model.wait().exits(0).json()).map(Value::clone))
}

#[test]
fn a_model_joins_at_a_later_time_and_leaves_at_its_end_with_one_answer() {
    let rti = Rti::start();
    let awaited = [trader(&rti, "ports --with depots"), trader(&rti, "depots --with ports --join-at 20 --end 40")];
    let expected = answers(awaited);
    // The depots work for 20 of the ports' 60 seconds, and each of them sends two messages a second.
    assert_eq!([&expected[0][3]["sent"], &expected[0][3]["heard"], &expected[1][3]["sent"]], [360, 240, 120]);

    // The window keeps optimistic ports from sending for the time 20 before the depots have subscribed.
    for (ports, depots) in [
        ("conservative", "sequential"),
        ("btw,conservative --window 5", "time-warp,btb"),
        ("time-warp --window 5 --threads 2", "conservative,btw,btw"),
    ] {
        let rti = Rti::start();
        let (ports, mut pilot) = ports_at_ten(&rti, ports);
        let depots = trader(&rti, &format!("depots --join-at 20 --end 40 --sync {depots}"));
        joined(&rti, "depots-0");
        pilot.ok("resign");
        assert_eq!(answers([ports, depots]), expected);
    }
}

#[test]
fn a_time_that_others_have_passed_is_refused_and_now_is_the_earliest_that_is_not() {
    let rti = Rti::start();
    let (ports, mut pilot) = ports_at_ten(&rti, "btw,conservative");
    trader(&rti, "depots --join-at 5").wait().exits(1).says("give --join-at 10 or later");
    let depots = trader(&rti, "depots --join-at now --sync btw,btb");
    joined(&rti, "depots-0");
    pilot.ok("resign");
    let [_, depots] = answers([ports, depots]);
    assert_eq!(depots[3]["sent"], 6 * 50);
}

#[test]
fn a_start_that_cannot_be_is_refused_with_the_remedy() {
    run("phold --join-at 20 --end 10").exits(2).says("give a later --end");
    run("phold --join-at now").exits(2).says("name its RTI with --rti");
    run("phold --join-at never").exits(2).says("or `now`");
}
