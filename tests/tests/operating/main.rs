//! The operator's tools, as real processes: `rti run`, `rti why`, the web routes, recording and replay.
//! And the federates of a release, on recorded bytes.

mod blackout;
mod launching;
mod recording;
mod released;
mod slurm;
mod standstills;
mod web;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/operating");
const AIR: [&str; 2] = ["--fom", concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/operating/air.xml")];

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in:\n{text}");
    }
}
