//! The seeded simulator: the real RTI core, links, liaisons and engines in one thread, on virtual time.
//!
//! A seed draws a federation of up to three models and up to four plain federates. It runs over a network with random
//! delays and cuts, with federates that stall, sleep and die, and must keep the four promises that [`oracles`] checks.
//! Start reading at [`trial`].
//!
//! `TIDEWARP_SEEDS=0..1000` chooses the seeds; a failure prints its own, and a single seed its scenario.

mod coverage;
mod draw;
mod members;
mod models;
mod network;
mod oracles;
mod outcome;
mod run;
mod trial;

use std::ops::Range;

use coverage::Coverage;
use draw::scenario::Scenario;
use trial::{Rules, trial};

/// A broken promise, in words.
type Checked<T = ()> = Result<T, String>;

/// What any hundred seeds exercise: in the engine, the network, the start, time, objects and `why`.
const FEATURES: [&[&str]; 6] = [
    &["rolled back", "antimessages", "rolled forward", "restores", "restored federations"],
    &["cuts", "kills"],
    &[
        "Expected for 2 models",
        "Expected for 3 models",
        "WithFirstPart for 2 models",
        "WithModel for 2 models",
        "Synchronized",
    ],
    &["Tar", "Tara", "Ner", "Nera", "Fqr", "RequestRetraction", "Refused", "withdrawn from a plain federate"],
    &["Acquired", "Remove", "Reflect after Remove", "reused names", "withdrawn objects"],
    &["waits: idle", "waits: transient", "waits: missing", "waits: sync_point", "waits: slow_reader"],
];

fn text(error: impl ToString) -> String {
    error.to_string()
}

fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("TIDEWARP_SEEDS") else { return default };
    let (start, end) = text.split_once("..").expect("TIDEWARP_SEEDS is FIRST..END");
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_mix_of_federates_protocols_and_faults_keeps_the_four_promises() {
    let (seeds, mut coverage, mut failed) = (seeds(0..100), Coverage::default(), Vec::new());
    println!("seeds {seeds:?}");
    if seeds.end == seeds.start + 1 {
        println!("{}", Scenario::draw(seeds.start));
    }
    for seed in seeds.clone() {
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(seed, Rules::Sound, &mut coverage)));
        if let Err(violation) = outcome.unwrap_or_else(|_| Err("a panic".into())) {
            let replay = format!("TIDEWARP_SEEDS={seed}..{} cargo test -p tidewarp-tests --test simulator", seed + 1);
            println!("\nseed {seed}: {violation}\nreplay with {replay} every_mix");
            failed.push(seed);
        }
    }
    println!("{coverage:?}");
    assert!(failed.is_empty(), "seeds {failed:?} fail");
    if seeds.count() >= 100 {
        assert_eq!(coverage.missing(&FEATURES.concat()), [""; 0], "no trial had these");
    }
}

/// In these trials FQR hands a part an update, and then a removal before it, which is settled when the federation saves.
#[test]
fn a_restore_does_not_revive_the_updates_of_a_removed_object() {
    for seed in [4036, 5425, 7207, 17075] {
        assert_eq!(trial(seed, Rules::Sound, &mut Coverage::default()).err(), None, "seed {seed}");
    }
}

#[test]
fn without_transient_accounting_it_fails() {
    let fails = |seed, rules| trial(seed, rules, &mut Coverage::default()).is_err();
    let noticed = (0..20).filter(|&seed| fails(seed, Rules::IgnoreTransients) && !fails(seed, Rules::Sound)).count();
    println!("{noticed} of seeds 0..20 fail");
    assert!(noticed >= 10);
}
