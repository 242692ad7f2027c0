//! Several models from one federation file: the showcase, the table at the end, and the file's mistakes.

use serde_json::Value;
use tempfile::TempDir;
use tidewarp_tests::process::{Finished, federate, rti, run};

use crate::{FIXTURES, assert_says};

const BLACKOUT: &str = include_str!("../../../deploy/blackout.toml");

fn launch(content: &str, options: &[&str]) -> (TempDir, Finished) {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("demo.toml"), content).unwrap();
    let done = run(rti(["run"]).arg(folder.path().join("demo.toml")).args(options));
    (folder, done)
}

/// What must not depend on protocols: each model's count, digest and findings, what the storm saw, and the recording.
#[derive(Debug, PartialEq)]
struct Answer {
    results: Vec<Value>,
    recording: Vec<String>,
}

/// Half an hour of the showcase. Each model is given as its protocols, and then any further options.
fn blackout(power: &str, telecom: &str) -> Answer {
    let mut file = BLACKOUT.replace(r#""storm"]"#, r#""storm", "--end=1800", "--json"]"#);
    for (model, sync, line) in
        [("power", r#""btw", "btw""#, power), ("telecom", r#""time-warp", "conservative""#, telecom)]
    {
        let (protocols, options) = line.split_once(' ').unwrap_or((line, ""));
        let options: String = options.split_whitespace().map(|option| format!(", {option:?}")).collect();
        let protocols: Vec<_> = protocols.split(',').collect();
        let written = format!("\"{model}\"]\nsync = [{sync}]");
        assert!(file.contains(&written));
        file = file.replace(&written, &format!("\"{model}\", \"--end=1800\"{options}]\nsync = {protocols:?}"));
    }
    let (folder, done) = launch(&file, &["--json"]);
    let report = done.json();
    let result = |index: usize| &report["federates"][index]["result"];
    let mut results = Vec::new();
    for model in [result(0), result(1)] {
        assert_eq!(model["warnings"], serde_json::json!([]));
        results.extend(["committed", "digest", "results"].map(|field| model[field].clone()));
    }
    results.push(result(2).clone());

    // A discovery has no timestamp and comes from a part, so its place does depend on the parts.
    let csv = run(federate(["record", "--export", "csv"]).arg(folder.path().join("blackout.rec"))).exits(0).stdout;
    let (discoveries, recording): (Vec<_>, _) =
        csv.lines().map(String::from).partition(|row| row.contains(",discover,"));
    assert_eq!(discoveries.len(), 144);
    Answer { results, recording }
}

#[test]
fn the_showcase_gives_one_answer_and_one_recording_under_every_mix() {
    let expected = blackout("sequential", "sequential");
    let [power, telecom] = [&expected.results[2], &expected.results[5]];
    for figure in [&power["outages_by_cascade"], &power["orders_received"], &telecom["packets_dropped"]] {
        assert!(figure.as_u64() > Some(0), "each must matter to the other: {power} {telecom}");
    }
    assert!(expected.recording.len() > 1000);
    for (power, telecom) in [
        ("btw,btw", "time-warp,conservative"),
        // Events are sparse, so without a window these two would undo most of the half hour again and again.
        (
            "time-warp,time-warp --window=20 --cancellation=lazy",
            "time-warp --window=20 --cancellation=lazy --threads=2",
        ),
        ("conservative,btb,time-buckets --placement=scatter", "btw,btw"),
        ("btw --threads=2", "btb,time-buckets"),
    ] {
        let answer = blackout(power, telecom);
        assert_eq!(answer.results, expected.results, "{power} and {telecom}");
        assert!(answer.recording == expected.recording, "{power} and {telecom} were recorded otherwise");
    }
}

#[test]
fn one_table_ends_the_run_with_each_models_digest_and_warnings() {
    let alone = run(&mut federate(["scramble", "--end", "20", "--json"])).json();
    let stdout = run(&mut rti(["run", &format!("{FIXTURES}/federation-v1-models.toml")])).exits(0).stdout;
    let words = stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    let digest = format!("scramble digest {}", alone["digest"].as_str().unwrap());
    let rows = ["scramble-0 scramble btw ", "scramble-1 scramble conservative ", "telecom telecom sequential 0 "];
    assert_says(&words, &rows);
    assert_says(&words, &[&digest, "telecom power cuts 0", "warning: `telecom` subscribes to `Alarm`, `Substation`"]);
    assert!(!stdout.contains('{'), "the models' JSON is not shown:\n{stdout}");
}

#[test]
fn a_mistake_in_a_model_is_shown_at_its_line() {
    let model = |options: &str, rest: &str| {
        format!("[[model]]\nname = 'phold'\ncommand = ['federate', 'phold'{options}]\n{rest}")
    };
    for (entry, line, says) in [
        (model("", "sync = ['btw', 'timewarp']"), 5, "this is no protocol"),
        (model("", "sync = []"), 5, "one protocol for each part"),
        (model("", "sync = ['sequential', 'btw']"), 5, "\"sequential\" alone"),
        (model(", '--sync=btb'", "sync = ['btw']"), 5, "has --sync already"),
        (model(", '--part', '0/2'", ""), 4, "remove --part"),
        (model("", "sync = ['btw']").replace("model", "federate"), 5, "write [[model]]"),
    ] {
        let stderr = launch(&format!("name = 'demo'\n{entry}"), &["--check"]).1.exits(1).stderr;
        assert_says(&stderr, &[&format!("demo.toml:{line}:"), says]);
    }
}

#[test]
fn the_file_takes_every_protocol_that_a_model_does() {
    let help = run(&mut federate(["phold", "-h"])).exits(0).stdout;
    let listed = help.split_once("One protocol for each federate: ").unwrap().1.lines().next().unwrap();
    let file = "name = 'demo'\n[[model]]\nname = 'phold'\ncommand = ['federate', 'phold']\nsync = ['?']";
    launch(file, &["--check"]).1.exits(1).says(&format!("choose from {listed}\n"));
}

#[test]
fn a_model_under_another_name_fails_the_run_and_does_not_hold_it_for_ever() {
    let file = "name = 'demo'\n[[model]]\nname = 'grid'\ncommand = ['federate', 'power']\nsync = ['btw', 'btw']";
    launch(file, &[]).1.exits(1).says("the model `power` has joined, but time is held for grid");
}
