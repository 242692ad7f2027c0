//! A model's saves.

use std::fs;
use std::path::{Path, PathBuf};

use tidewarp_tests::process::{Process, eventually};

use crate::{Scratch, answer, command, result, run, total};

fn files(folder: &str) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "save"));
    files.sort();
    files
}

#[test]
fn every_model_restores_under_other_protocols_and_another_number_of_federates() {
    for (model, at) in [
        ("scramble --lookahead 0 --seed 5 --end 40", "17"),
        ("hypercube --crazy-cancel --end 1.4", "1.2"),
        ("ising --size 6 --end 20", "9.95"),
        ("predator-prey --size 4 --end 20", "10"),
        ("cells --entities 40 --end 5", "2.5"),
        ("airports --end 60000", "30000"),
    ] {
        let (scratch, expected) = (Scratch::new(), result(&format!("{model} --sync sequential")));
        let saves = scratch.path("saves");
        let saving =
            result(&format!("{model} --sync time-warp,conservative --threads 2 --save-at {at} --save-to {saves}"));
        assert_eq!(answer(&saving), answer(&expected), "{model}");
        // The options come from the save.
        let name = model.split(' ').next().unwrap();
        for sync in ["sequential", "btw,btb,conservative"] {
            let restored = result(&format!("{name} --restore {saves} --sync {sync}"));
            assert_eq!(answer(&restored), answer(&expected), "{model} under {sync}");
            assert!(
                total(&restored, "processed", None) - total(&restored, "rolled_back", None)
                    < total(&restored, "committed", None)
            );
        }
    }
}

#[test]
fn a_run_that_is_killed_goes_on_from_its_last_whole_save() {
    let scratch = Scratch::new();
    let saves = scratch.path("saves");
    let mut first = Process::spawn(&mut command(&format!(
        "scramble --end never --sync btw,conservative --save-every 10 --save-to {saves}"
    )));
    eventually("a third save", || (files(&format!("{saves}/at-30")).len() == 2).then_some(()));
    first.kill();
    first.wait();
    let latest =
        (1..).map(|n| n * 10).take_while(|time| Path::new(&format!("{saves}/at-{time}")).exists()).last().unwrap();
    // As if the kill had come between two parts' files.
    files(&format!("{saves}/at-{latest}")).iter().skip(1).for_each(|file| fs::remove_file(file).unwrap());
    let end = latest + 20;
    assert_eq!(
        answer(&result(&format!("scramble --restore {saves} --end {end} --sync btb,btw"))),
        answer(&result(&format!("scramble --end {end}")))
    );
}

#[test]
fn two_runs_with_the_same_options_never_make_up_one_save_and_the_later_replaces_the_earlier() {
    let scratch = Scratch::new();
    let (saves, aside) = (scratch.path("saves"), scratch.path("aside"));
    let save = |folder: &str| {
        result(&format!("scramble --end 9 --sync btw,btw --save-at 5 --save-to {folder}"));
        files(&format!("{folder}/at-5"))
    };
    // As if the second run had been killed between its parts' files, and the first one's were incomplete too.
    let (first, second) = (save(&saves), save(&aside));
    fs::remove_file(&first[0]).unwrap();
    fs::rename(&second[0], first[0].with_file_name(second[0].file_name().unwrap())).unwrap();
    run(&format!("scramble --restore {saves}")).exits(1).says("lacks part");

    result(&format!("scramble --end 9 --seed 2 --sync btw,btw --save-at 5 --save-to {saves}"));
    let left = save(&saves);
    assert_eq!(left.len(), 4, "the other seed's save and the last run's: {left:?}");
    assert!(!left.contains(&first[1]));
    assert_eq!(answer(&result(&format!("scramble --restore {saves}"))), answer(&result("scramble --end 9")));
}

#[test]
fn an_earlier_save_goes_on_with_another_parameter() {
    let scratch = Scratch::new();
    let saves = scratch.path("saves");
    let cold = result(&format!("ising --size 12 --end 100 --temperature 1.5 --save-every 20 --save-to {saves}"));
    let heated = run(&format!("ising --restore {saves}/at-20 --temperature 5 --json")).says("was 1.5").json();
    assert!(cold["results"]["magnetization"].as_f64() > Some(0.95));
    assert!(heated["results"]["magnetization"].as_f64() < Some(0.3));
}

#[test]
fn a_damaged_or_foreign_save_is_refused_by_name() {
    let scratch = Scratch::new();
    let saves = scratch.path("saves");
    result(&format!("scramble --end 9 --sync btw,btw --save-at 5 --save-to {saves}"));
    run(&format!("phold --restore {saves}")).exits(1).says("model `scramble`, not `phold`");
    run(&format!("scramble --restore {saves} --entities 3")).exits(1).says("64 entities");
    run(&format!("scramble --restore {}", scratch.path(""))).exits(1).says("holds no save");

    let file = files(&format!("{saves}/at-5")).remove(1);
    let (name, whole) = (file.file_name().unwrap().to_str().unwrap(), fs::read(&file).unwrap());
    let flipped = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
    for bytes in [flipped(0), flipped(8), flipped(whole.len() / 2), whole[..whole.len() - 1].to_vec(), Vec::new()] {
        fs::write(&file, bytes).unwrap();
        run(&format!("scramble --restore {saves}")).exits(1).says(name);
    }
    fs::remove_file(&file).unwrap();
    run(&format!("scramble --restore {saves}")).exits(1).says("lacks part 1 of 2");
}

#[test]
fn a_save_that_cannot_be_written_fails_the_run_and_leaves_the_last_one_good() {
    let scratch = Scratch::new();
    let saves = scratch.path("saves");
    fs::create_dir(&saves).unwrap();
    fs::write(format!("{saves}/at-20"), "in the way").unwrap();
    run(&format!("scramble --end 30 --save-every 10 --save-to {saves}")).exits(1).says("cannot write the save");
    assert_eq!(answer(&result(&format!("scramble --restore {saves}"))), answer(&result("scramble --end 30")));
}

#[test]
fn saves_of_version_1_restore() {
    let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/model-saves-1");
    for (model, committed, digest) in FIXTURES {
        let result = tidewarp_tests::process::run(
            command(&format!("{model} --json --restore")).arg(format!("{fixtures}/{model}")),
        )
        .json();
        assert_eq!((&result["committed"], &result["digest"]), (&committed.into(), &digest.into()), "{model}");
    }
}

/// What the run that wrote each save gave.
const FIXTURES: [(&str, u64, &str); 7] = [
    ("scramble", 126, "c4356747a49d5901"),
    ("queues", 45, "6de24491c06182f8"),
    ("ising", 164, "ced212389864ec4b"),
    ("predator-prey", 112, "e517ce15f3ec0386"),
    ("phold", 69, "beb7e95b8bc059d0"),
    ("cells", 60, "ddcdd15e8139a136"),
    ("airports", 44, "104ab868bfad4ebf"),
];
