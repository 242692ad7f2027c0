//! Query, monitor, command and external modules, on running models.

use serde_json::{Value, json};
use tidewarp_sdk::Interval;
use tidewarp_sdk::hla::Federate;
use tidewarp_sdk::model::{ExternalModule, Probe};
use tidewarp_tests::process::{Process, Rti, eventually};

use crate::{Scratch, answer, command, result, run, specimen, specimen_command};

const SYNCS: [&str; 4] = ["sequential", "time-warp,btw", "conservative,time-buckets", "btb --threads 2"];

/// Starts an endless run, and waits until time moves.
fn running(rti: &Rti, mut command: std::process::Command) -> Process {
    let model =
        Process::spawn(command.args(["--end", "never", "--json", "--federation", "run", "--rti", &rti.endpoint]));
    eventually("time to move", || {
        (rti.ask(&["status"])["federations"][0]["federates"][0]["time"].as_f64() > Some(2.0)).then_some(())
    });
    model
}

fn tool(rti: &Rti, line: &str) -> String {
    format!("{line} --federation run --json --rti {}", rti.endpoint)
}

#[test]
fn queries_and_monitors_see_committed_state_in_a_running_and_a_paused_model() {
    for sync in SYNCS {
        let rti = Rti::start();
        let mut model = running(&rti, specimen_command(&format!("late-news --pace 200 --sync {sync}")));
        let monitored = run(&tool(&rti, "monitor 1 --every 10 --count 3")).exits(0).stdout;
        let states: Vec<Value> = monitored.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let first = states[0]["time"].as_u64().unwrap();
        for (state, time) in states.iter().zip([first, first + 10, first + 20]) {
            assert_eq!((&state["time"], &state["state"]["ticks"]), (&time.into(), &(time + 1).into()), "{sync}");
        }
        assert_eq!((states.len(), first % 10), (3, 0));

        rti.ask(&["pause", "--federation", "run"]);
        let state = run(&tool(&rti, "query 0")).json();
        assert_eq!(state["state"]["ticks"].as_f64(), state["time"].as_f64().map(f64::ceil), "{sync}");
        run(&tool(&rti, "query 2")).exits(1).says("there is no entity 2");
        rti.ask(&["stop", "--federation", "run"]);
        assert_eq!(model.wait().json()["end_reason"], "stopped");
    }
}

#[test]
fn a_run_with_commands_repeats_from_its_log() {
    for sync in SYNCS {
        let (rti, scratch) = (Rti::start(), Scratch::new());
        let (model, log) = ("scramble --entities 8 --population 1", scratch.path("commands"));
        let mut steered = running(&rti, command(&format!("{model} --sync {sync} --log-commands {log}")));
        run(&tool(&rti, r#"command 3 {"Tokn":1}"#)).exits(1).says("unknown variant `Tokn`");
        run(&tool(&rti, r#"command 3 {"Token":1}"#)).exits(0);
        let mut probe = Probe::attach(Federate::builder().rti(&rti.endpoint).federation("run")).unwrap();
        let last = probe.command(7, &json!({"Echo": 2})).unwrap();
        eventually("the command", || (probe.query(7).unwrap().time > last).then_some(()));
        rti.ask(&["stop", "--federation", "run"]);
        let steered = steered.wait().json();

        let again = |more: &str| {
            result(&format!("{model} --end {} {more}", steered["end"].as_str().unwrap()))["digest"].clone()
        };
        assert_eq!(scratch.read("commands").lines().count(), 3);
        assert_eq!(again(&format!("--commands {log} --sync btw,conservative")), steered["digest"], "{sync}");
        assert_ne!(again(""), steered["digest"]);
    }
}

#[test]
fn a_log_of_version_1_is_read_and_a_wrong_line_is_named() {
    let (fixture, scratch) = (include_str!("../../fixtures/commands-1.jsonl"), Scratch::new());
    let replay = |text: &str| {
        std::fs::write(scratch.path("log"), text).unwrap();
        specimen(&format!("consult --json --commands {}", scratch.path("log")))
    };
    assert_eq!(replay(fixture).json()["results"]["sum"], 42);
    assert_eq!(replay(&format!("\u{feff}{}", fixture.replace('\n', "\r\n"))).json()["results"]["sum"], 42);
    replay(&fixture.replace(r#""entity":1"#, r#""entity":5"#)).exits(1).says("line 3: there is no entity 5");
    replay(&fixture.replace("specimen", "other")).exits(1).says("model `other`");
}

#[test]
fn logs_may_be_joined_and_an_unknown_key_draws_one_warning() {
    let scratch = Scratch::new();
    let heading = r#"{"format":"tidewarp-commands","version":1,"model":"predator-prey"}"#;
    let [first, second] = [1, 2].map(|n| format!(r#"{{"time":{n},"entity":{n},"event":{{"hares":0,"lynxes":9}}}}"#));
    let replay = |text: String, sync: &str| {
        std::fs::write(scratch.path("log"), text).unwrap();
        run(&format!("predator-prey --size 4 --end 4 --json --sync {sync} --commands {}", scratch.path("log")))
    };
    let digest = replay(format!("{heading}\n{first}\n{second}\n"), "sequential").json()["digest"].clone();
    for between in ["\n", "", "\r", "\r\n\u{feff}"] {
        let joined = replay(format!("{heading}\r{first}{between}{heading}\r{second}"), "sequential");
        assert_eq!(joined.json()["digest"], digest, "{between:?}");
    }
    let foreign = heading.replace("predator-prey", "other");
    replay(format!("{heading}\n{first}\n{foreign}\n"), "sequential").exits(1).says("line 3: these commands are for");
    replay(format!("{heading}\n\n{}\n{second}", &first[..20]), "sequential").exits(1).says("line 3: not a command");

    let odd = format!("{heading}\n{first}\n{second}").replace(r#""event":{"#, r#""by":"me","event":{"hare":1,"#);
    let warned = replay(odd, "btw,btw").says("line 2: the unknown key `by` is ignored");
    assert_eq!(warned.stderr.matches("`hare` is ignored; did you mean `hares`?").count(), 1, "{}", warned.stderr);
    assert_eq!(warned.json()["digest"], digest);
}

#[test]
fn the_sender_of_a_command_is_warned_of_an_unknown_key() {
    let rti = Rti::start();
    let _model = running(&rti, command("predator-prey --size 4 --sync btw,conservative"));
    let inject = |event: &str| run(&tool(&rti, &format!("command 15 {event}"))).exits(0);
    inject(r#"{"hares":1,"lynxes":2,"lynx":3}"#).says("the unknown key `lynx` is ignored; did you mean `lynxes`?");
    assert_eq!(inject(r#"{"hares":1,"lynxes":2}"#).stderr, "");
}

fn consulting(rti: &Rti, sync: &str) -> Process {
    let model = Process::spawn(&mut specimen_command(&format!(
        "consult --json --with oracle --sync {sync} --rti {}",
        rti.endpoint
    )));
    eventually("the model", || rti.ask(&["status"])["federations"][0]["federates"][0].as_object().map(drop));
    model
}

#[test]
fn an_external_module_holds_time_until_it_answers() {
    let mut results = Vec::new();
    for sync in SYNCS {
        let rti = Rti::start();
        let mut model = consulting(&rti, sync);
        let builder = Federate::builder().rti(&rti.endpoint).federation("specimen").name("oracle");
        let mut oracle = ExternalModule::connect(builder, Interval::ZERO).unwrap();
        while let Some(question) = oracle.receive().unwrap() {
            let asked_at: u64 = question.decode().unwrap();
            assert_eq!(question.time.as_secs(), asked_at + 1);
            oracle.send(1, Interval::ZERO, &json!({"Add": asked_at})).unwrap();
        }
        results.push(model.wait().json());
    }
    // The last question is due at the end, so its answer never happens.
    assert_eq!(results[0]["results"]["sum"], (0..49).sum::<u64>());
    assert!(results.iter().all(|result| answer(result) == answer(&results[0])));
}

#[test]
fn the_hold_of_a_module_goes_with_its_process() {
    let rti = Rti::start();
    let mut model = consulting(&rti, "btw,conservative");
    let mut oracle =
        Process::spawn(&mut command(&format!("module --name oracle --federation specimen --rti {}", rti.endpoint)));
    assert_eq!(oracle.line(), r#"{"time":1,"entity":0,"message":0}"#);
    oracle.write_line(r#"[{"entity": 1, "delay": 0.5, "event": {"Add": 9}}]"#);
    assert_eq!(oracle.line(), r#"{"time":2,"entity":0,"message":1}"#);
    let why = || rti.ask(&["why", "--federation", "specimen"]).to_string();
    eventually("the model to wait for the module", || why().contains("oracle").then_some(()));
    oracle.kill();
    assert_eq!(model.wait().json()["results"]["sum"], 9);
}
