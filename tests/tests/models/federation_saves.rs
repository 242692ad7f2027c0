//! One save for a whole federation: models, companions and plain federates, at one logical time.

use std::path::Path;

use serde_json::{Value, json};
use tidewarp_sdk::Interval;
use tidewarp_sdk::hla::Federate;
use tidewarp_sdk::model::ExternalModule;
use tidewarp_tests::process::{self, Console, Finished, Process, Rti, eventually};

use crate::{Scratch, answer, command, joined, result, specimen_command, trader, wait_of};

/// Protocols and parts of the ports, and of the depots.
type Mix = (&'static str, &'static str);

const MIXES: [Mix; 5] = [
    ("sequential", "sequential"),
    ("btw,btw", "time-warp,btw,btb --placement scatter"),
    ("conservative,time-warp,btw", "time-warp --threads 2"),
    ("time-warp,time-warp --cancellation lazy --threads 2", "time-warp,conservative --cancellation lazy"),
    ("time-buckets,btb", "time-buckets"),
];

fn rti_saving_to(scratch: &Scratch) -> Rti {
    Rti::start_with(&["--save-dir", &scratch.path("saves")])
}

fn operate(rti: &Rti, line: &str) -> Finished {
    println!("rti {line}");
    process::run(process::rti(line.split_whitespace()).args(["--rti", &rti.endpoint]))
}

/// Starts the ports and the depots, which wait for each other, with these further options.
fn traders(rti: &Rti, (ports, depots): Mix, options: &str) -> [Process; 2] {
    [format!("ports --with depots --sync {ports}"), format!("depots --with ports --sync {depots}")]
        .map(|line| trader(rti, &format!("{line} --window 10 {options}")))
}

fn answers(models: [Process; 2]) -> [[Value; 4]; 2] {
    models.map(|mut model| answer(&model.wait().exits(0).json()).map(Value::clone))
}

fn state_is(rti: &Rti, state: &str) {
    eventually(state, || (rti.ask(&["status"])["federations"][0]["state"] == state).then_some(()));
}

/// A regulating federate that has sent the depots two cargoes for long after the save, and the handle of one.
fn pilot_with_cargo(rti: &Rti) -> (Console, String) {
    joined(rti, "depots-0");
    let mut pilot = rti.console("trade", "pilot", &[]);
    pilot.ok("regulate 1");
    pilot.ok("publish Cargo");
    pilot.ok("send Cargo @40 to=1 n=7");
    let handle = pilot.ok("send Cargo @45 to=2 n=8")["handle"].as_str().unwrap().into();
    (pilot, handle)
}

/// Runs up to 30, with a save at 25 on the way.
fn run_past_the_save(rti: &Rti, mix: Mix) -> ([Process; 2], Console, String) {
    let models = traders(rti, mix, "--with pilot");
    let (mut pilot, handle) = pilot_with_cargo(rti);
    pilot.ok("save noon @25");
    pilot.ok("tar 30");
    assert_eq!(pilot.skip_to("initiateFederateSave")["time"], 25);
    pilot.ok("save-begun");
    pilot.ok("save-complete");
    pilot.skip_to("federationSaved");
    (models, pilot, handle)
}

/// The pilot takes one cargo back, and lets the models run to their end.
fn finish(models: [Process; 2], mut pilot: Console, handle: &str) -> [[Value; 4]; 2] {
    pilot.ok("wait");
    pilot.ok(&format!("retract {handle}"));
    pilot.ok("resign");
    answers(models)
}

fn unbroken_run() -> [[Value; 4]; 2] {
    let rti = Rti::start();
    let models = traders(&rti, MIXES[0], "--with pilot");
    let (mut pilot, handle) = pilot_with_cargo(&rti);
    pilot.ok("tar 30");
    finish(models, pilot, &handle)
}

fn restore_pilot(pilot: &mut Console) {
    pilot.skip_to("initiateFederateRestore");
    pilot.ok("restore-complete");
    pilot.skip_to("federationRestored");
}

#[test]
fn a_save_changes_no_answer() {
    let expected = unbroken_run();
    for mix in MIXES {
        let scratch = Scratch::new();
        let rti = rti_saving_to(&scratch);
        let (models, pilot, handle) = run_past_the_save(&rti, mix);
        assert_eq!(finish(models, pilot, &handle), expected, "{mix:?}");
    }
}

#[test]
fn after_every_process_was_killed_other_protocols_and_parts_give_the_answer_of_an_unbroken_run() {
    let expected = unbroken_run();
    for (index, saved) in MIXES.into_iter().enumerate() {
        let scratch = Scratch::new();
        let handle = {
            let rti = rti_saving_to(&scratch);
            run_past_the_save(&rti, saved).2
        };
        for restored in [1, 3].map(|step| MIXES[(index + step) % MIXES.len()]) {
            let rti = rti_saving_to(&scratch);
            let missing = operate(&rti, "restore noon --federation trade --json").exits(0).json();
            assert_eq!(missing["missing"], serde_json::json!(["pilot", "depots", "ports"]));
            let (models, mut pilot) = (traders(&rti, restored, ""), rti.console("trade", "pilot", &[]));
            restore_pilot(&mut pilot);
            assert_eq!(finish(models, pilot, &handle), expected, "{saved:?}, then {restored:?}");
        }
    }
}

#[test]
fn a_federate_may_ask_for_the_restore_until_the_models_start() {
    let scratch = Scratch::new();
    let handle = {
        let rti = rti_saving_to(&scratch);
        let (_models, mut pilot, handle) = run_past_the_save(&rti, MIXES[1]);
        pilot.ok("restore noon");
        let refusal = pilot.skip_to("requestFederationRestoreFailed");
        assert!(refusal["reason"].as_str().unwrap().contains("is running"), "{refusal}");
        handle
    };
    let rti = rti_saving_to(&scratch);
    let (models, mut pilot) = (traders(&rti, MIXES[2], "--with pilot"), rti.console("trade", "pilot", &[]));
    eventually("only the pilot to be missing", || {
        let status = rti.ask(&["status"]);
        let federation = &status["federations"][0];
        (federation["federates"].as_array()?.len() == 5 && federation["missing"] == serde_json::json!(["pilot"]))
            .then_some(())
    });
    pilot.ok("restore noon");
    restore_pilot(&mut pilot);
    assert_eq!(finish(models, pilot, &handle), unbroken_run());
}

/// Saves models that run at a slow pace, as soon as possible, and returns the time of the save.
fn save_running(rti: &Rti, federation: &str, label: &str) -> f64 {
    state_is(rti, "running");
    operate(rti, &format!("save {label} --federation {federation} --json")).exits(0).json()["time"].as_f64().unwrap()
}

#[test]
fn an_operator_saves_models_as_they_run_and_a_restored_federation_is_saved_again() {
    let scratch = Scratch::new();
    let expected = answers(traders(&Rti::start(), MIXES[0], "--end 200"));
    let mut last = 0.0;
    for (index, mix) in MIXES.into_iter().enumerate().rev() {
        let rti = rti_saving_to(&scratch);
        if index + 1 < MIXES.len() {
            operate(&rti, "restore latest --federation trade").exits(0);
            operate(&rti, "pace 5 --federation trade").exits(0);
        }
        let models = traders(&rti, mix, "--end 200 --pace 5");
        state_is(&rti, "running");
        let has_moved = |it: &Value| it["time"].as_f64().is_some_and(|time| time > last + 1.0);
        eventually("time to pass", || {
            rti.ask(&["status"])["federations"][0]["federates"].as_array()?.iter().all(has_moved).then_some(())
        });
        let time = save_running(&rti, "trade", "latest");
        assert!(time > last, "{time} after {last}");
        last = time;
        if index == 0 {
            operate(&rti, "pace off").exits(0);
            assert_eq!(answers(models), expected);
        }
    }
}

/// The answer of a built-in model, with its companions' results.
fn with_companions(result: &Value) -> ([Value; 4], Vec<Value>) {
    let companions = result["federates"].as_array().unwrap().iter().filter(|it| it["sync"] == "hla");
    (answer(result).map(Value::clone), companions.map(|it| it["results"].clone()).collect())
}

/// Saves a built-in model at `time`, kills it, and restores it under other protocols.
fn check_built_in(model: &str, options: &str, time: u32) {
    let (scratch, line) = (Scratch::new(), format!("{model} {options}"));
    let start =
        |rti: &Rti, more: &str| Process::spawn(&mut command(&format!("{line} --json --rti {} {more}", rti.endpoint)));
    {
        let rti = rti_saving_to(&scratch);
        let _running = start(&rti, "--sync time-warp,conservative --cancellation lazy --threads 2 --pace 0.001");
        state_is(&rti, "running");
        let mut save =
            Process::spawn(&mut process::rti(["save", "half", "--at", &time.to_string(), "--rti", &rti.endpoint]));
        save.wait_for_stderr("is to be saved");
        // The pause keeps the model from ending before the command has heard of the save.
        operate(&rti, &format!("step {}", time + 1)).exits(0);
        operate(&rti, "pace off").exits(0);
        save.wait().exits(0);
    }
    let rti = rti_saving_to(&scratch);
    operate(&rti, &format!("restore half --federation {model}")).exits(0);
    let restored = start(&rti, "--sync btw,btb,time-warp").wait().exits(0).json();
    assert_eq!(with_companions(&restored), with_companions(&result(&line)), "{line}");
}

#[test]
fn a_companion_goes_on_with_its_model() {
    check_built_in("airports", "--end 100000", 50_000);
}

#[test]
fn cancellations_ties_and_created_entities_survive_a_save() {
    check_built_in("cells", "--end 4 --entities 50 --publish", 2);
    check_built_in("scramble", "--end 40", 20);
    check_built_in("queues", "--end 200", 100);
}

/// The model's result, with a module that answers each question with the count of them. `fifth` runs after that one.
fn consult(rti: &Rti, sync: &str, mut fifth: impl FnMut()) -> Value {
    let line = format!("consult --json --with oracle --sync {sync} --rti {}", rti.endpoint);
    let mut model = Process::spawn(&mut specimen_command(&line));
    joined(rti, "specimen-0");
    let builder = Federate::builder().rti(&rti.endpoint).federation("specimen").name("oracle");
    let (mut oracle, mut count) = (ExternalModule::connect(builder, Interval::ZERO).unwrap(), 0);
    while oracle.receive_keeping(&mut count).unwrap().is_some() {
        count += 1;
        oracle.send(1, Interval::ZERO, &json!({"Add": count})).unwrap();
        if count == 5 {
            fifth();
        }
    }
    model.wait().exits(0).json()
}

#[test]
fn an_external_module_keeps_its_state_in_the_save() {
    let (scratch, mut save) = (Scratch::new(), None);
    let rti = rti_saving_to(&scratch);
    let unbroken = consult(&rti, "time-warp,btw", || {
        let asking = Process::spawn(&mut process::rti(["save", "half", "--at", "20.5", "--rti", &rti.endpoint]));
        save.insert(asking).wait_for_stderr("is to be saved");
    });
    assert_eq!(unbroken["results"]["sum"], (1..50).sum::<u64>());

    let rti = rti_saving_to(&scratch);
    operate(&rti, "restore half --federation specimen").exits(0);
    assert_eq!(answer(&consult(&rti, "conservative", || panic!("it began anew"))), answer(&unbroken));
}

#[test]
fn a_save_that_is_not_whole_leaves_the_earlier_one_good() {
    let scratch = Scratch::new();
    let handle = {
        let rti = rti_saving_to(&scratch);
        let ([mut ports, _depots], mut pilot, handle) = run_past_the_save(&rti, ("btw", "btw,conservative"));
        // One fails in order, and the models run on. During the next a model is killed.
        for time in [32, 35] {
            pilot.ok("wait");
            pilot.ok(&format!("save noon @{time}"));
            pilot.ok(&format!("tar {time}"));
            pilot.skip_to("initiateFederateSave");
            pilot.ok("save-begun");
            if time == 32 {
                pilot.ok("save-complete --failed");
                pilot.skip_to("federationNotSaved");
            }
        }
        ports.kill();
        pilot.skip_to("connectionLost");
        handle
    };
    let rti = rti_saving_to(&scratch);
    operate(&rti, "restore noon --federation trade").exits(0);
    let (models, mut pilot) = (traders(&rti, MIXES[1], ""), rti.console("trade", "pilot", &[]));
    restore_pilot(&mut pilot);
    assert_eq!(finish(models, pilot, &handle), unbroken_run());
}

/// An RTI whose folder has the stored save `noon`: the ports in two parts, the depots in three, and the pilot.
fn rti_with_fixture(scratch: &Scratch) -> Rti {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/federation-with-models-2.save");
    std::fs::create_dir_all(scratch.path("saves/trade")).unwrap();
    std::fs::copy(fixture, scratch.path("saves/trade/noon.save")).unwrap();
    rti_saving_to(scratch)
}

#[test]
fn a_stored_save_with_models_opens() {
    let scratch = Scratch::new();
    let rti = rti_with_fixture(&scratch);
    operate(&rti, "restore noon --federation trade").exits(0);
    let (models, mut pilot) = (traders(&rti, MIXES[2], ""), rti.console("trade", "pilot", &[]));
    restore_pilot(&mut pilot);
    assert_eq!(finish(models, pilot, "6.2"), unbroken_run());
}

#[test]
fn a_restore_says_whom_it_waits_for_and_never_starts_from_zero_instead() {
    let scratch = Scratch::new();
    let rti = rti_with_fixture(&scratch);
    operate(&rti, "restore midnight --federation trade").exits(1).says("midnight.save cannot be read");
    operate(&rti, "restore noon --federation trade").exits(0);
    let models = traders(&rti, MIXES[0], "--seed 2");
    eventually("the wait for the pilot", || {
        let wait = wait_of(&rti, "ports-0", "restore");
        wait["reason"].as_str()?.contains("the save has pilot, which must join first").then_some(())
    });
    let mut pilot = rti.console("trade", "pilot", &[]);
    pilot.skip_to("initiateFederateRestore");
    // Its answer may already be the failure.
    pilot.command("restore-complete");
    for mut model in models {
        model.wait().exits(1).says("--seed was 1, but is 2");
    }
}

#[test]
fn a_federation_file_is_restored_with_a_recorder_that_records_the_rest() {
    let (scratch, port) = (Scratch::new(), process::free_endpoint());
    let launch = |ports: &str, recording: &str, more: &[&str]| {
        let model = |side: &str, sync: &str| {
            let command = [env!("CARGO_BIN_EXE_traders"), "--side", side, "--sync", sync, "--window", "10"];
            format!("[[federate]]\nname = {side:?}\ncommand = {command:?}\n")
        };
        let recorder = format!("[[federate]]\nname = 'recorder'\ncommand = ['federate', 'record', {recording:?}]\n");
        let paused = if more.is_empty() { "paused = true\n" } else { "" };
        let file = format!("name = 'trade'\n{paused}{}{}{recorder}", model("ports", ports), model("depots", "btw,btw"));
        std::fs::write(scratch.path("trade.toml"), file).unwrap();
        Process::spawn(process::rti(["run", &scratch.path("trade.toml"), "--listen", &port]).args(more))
    };
    let remote =
        |line: &str| Process::spawn(process::rti(line.split(' ')).args(["--rti", &port, "--connect-timeout", "60"]));

    let mut whole = launch("btw,conservative", "whole.rec", &[]);
    whole.wait_for_stderr("everyone is there");
    let mut save = remote("save noon --at 25");
    save.wait_for_stderr("is to be saved");
    remote("step 26").wait().exits(0);
    save.wait().exits(0);
    remote("resume").wait().exits(0);
    whole.wait().exits(0);
    launch("time-warp", "rest.rec", &["--restore", "noon"]).wait().exits(0);

    let [whole, rest] = ["whole.rec", "rest.rec"].map(|file| {
        let lines = crate::run(&format!("record {} --export jsonl", scratch.path(file))).exits(0).stdout;
        let events = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let timed = events.filter(|event| event["time"].as_f64().is_some_and(|time| time > 25.0));
        Vec::from_iter(timed.map(|event| ["time", "sender", "object", "values"].map(|field| event[field].clone())))
    });
    assert!(whole.len() > 600 && whole[0][3].is_object(), "{:?}", whole.first());
    assert!(whole == rest, "{} events, but {} after the restore", whole.len(), rest.len());
}
