//! The seeded simulator: the real RTI core, links, liaisons and engines in one thread, over a network with random
//! delays and cuts, with federates that stall and die. Each trial must end as the sequential run does.
//!
//! `TIDEWARP_SEEDS=0..1000` chooses the seeds; a failure prints its own.

mod medley;
mod network;
mod part;
mod pilot;
mod trial;

use std::ops::Range;

use tidewarp_engine::internal::Counts;
use trial::{Coverage, Rules, trial};

fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("TIDEWARP_SEEDS") else { return default };
    let (start, end) = text.split_once("..").expect("TIDEWARP_SEEDS is FIRST..END");
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_mix_of_protocols_options_and_faults_gives_the_sequential_result() {
    let (seeds, mut coverage) = (seeds(0..120), Coverage::default());
    println!("seeds {seeds:?}");
    for seed in seeds.clone() {
        let replay =
            format!("TIDEWARP_SEEDS={seed}..{} cargo test -p tidewarp-tests --test simulator every_mix", seed + 1);
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(seed, Rules::Sound, &mut coverage)));
        if let Err(violation) = outcome.unwrap_or_else(|_| Err("a panic".into())) {
            panic!("seed {seed}: {violation}\nreplay with {replay}");
        }
    }
    println!("{coverage:?}");
    if seeds.count() >= 100 {
        let Coverage {
            counts: Counts { rolled_back, antimessages, rolled_forward, .. }, cuts, kills, restores, ..
        } = coverage;
        assert!([rolled_back, antimessages, rolled_forward, cuts, kills, restores].iter().all(|&count| count > 0));
    }
}

#[test]
fn without_transient_accounting_it_fails() {
    let fails = |seed, rules| trial(seed, rules, &mut Coverage::default()).is_err();
    let noticed = (0..20).filter(|&seed| fails(seed, Rules::IgnoreTransients) && !fails(seed, Rules::Sound)).count();
    println!("{noticed} of seeds 0..20 fail");
    assert!(noticed >= 10);
}
