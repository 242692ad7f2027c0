//! The parts of a model, played by hand.

use tidewarp_protocol::part::{Kind as RecordKind, Parcel, Part, Rank, Record, Report};
use tidewarp_protocol::status::Activity;

use crate::harness::*;

pub fn at(seconds: impl ToString) -> Tag {
    Some(Tag::at(t(seconds))).filter(|tag| tag.time != Time::NEVER).unwrap_or(Tag::INFINITY)
}

pub fn part(index: u32, count: u32, optimistic: bool) -> Part {
    let (model, settings, sync) = ("m".into(), vec![("--seed".into(), "1".into())], "any".into());
    Part { model, index, count, settings, sync, optimistic, links: None, companions: vec![], nonce: index, start: None }
}

impl Run {
    pub fn try_join_part(&mut self, name: &str, part: Part) -> Result<(), Exception> {
        self.try_join(name, |join| join.part = Some(part)).map(|()| self.declare(name))
    }

    /// Joins parts `m-0`, `m-1` and so on, each with a floor of 1.
    pub fn start_model(&mut self, optimistic: &[bool]) {
        let names: Vec<_> = (0..optimistic.len()).map(|index| format!("m-{index}")).collect();
        for (index, name) in names.iter().enumerate() {
            self.try_join_part(name, part(index as u32, names.len() as u32, optimistic[index])).unwrap();
        }
        names.iter().for_each(|name| self.report(name, 1, 0));
        names.iter().for_each(|name| _ = self.take(name));
    }

    /// Reports with a lookahead of 1, as one who waits.
    pub fn report(&mut self, name: &str, floor: impl ToString, seen: u64) {
        let mut activity = Activity::default();
        activity.waiting = true;
        let (floor, held, until) = (at(floor), Tag::INFINITY, at(1000));
        self.ok(name, Call::Report { report: Report { floor, held, seen, lookahead: span(1), until, activity } });
    }

    pub fn parcel(&mut self, name: &str, peer: u32, kind: RecordKind, time: u64) -> Result<Answer, Exception> {
        let mut records = Vec::new();
        Record::write(&mut records, at(time), kind, time, |_| ());
        let speculative = kind != RecordKind::Final;
        self.call(name, Call::Parcel { parcel: Parcel { peer, least: at(time), speculative, records: records.into() } })
    }
}

#[test]
fn parts_that_disagree_are_told_the_option_and_both_values() {
    let mut run = Run::new();
    run.try_join_part("m-0", part(0, 2, true)).unwrap();
    let mut says = |part, kind, text: &str| {
        let exception = run.try_join_part("other", part).unwrap_err();
        assert!(exception.kind == kind && exception.message.contains(text), "{exception}");
    };
    let settings = vec![("--seed".into(), "2".into())];
    says(Part { settings, ..part(1, 2, true) }, Kind::PartsDisagree, "--seed: it is 2 in part 1, but 1 in part 0");
    says(part(1, 3, true), Kind::PartsDisagree, "1/3 here, but as part 0/2");
    says(part(0, 2, true), Kind::FederateNameAlreadyInUse, "part 0/2 of `m` has already joined");
    says(part(2, 2, true), Kind::PartsDisagree, "no part 2");
    says(Part { model: "n".into(), ..part(1, 2, true) }, Kind::PartsDisagree, "disagree on the model");
    run.report("m-0", 1, 0);
    let wait = run.why("m-0");
    assert!(wait.cause == "missing" && wait.waits_for == ["m-1"] && wait.reason.contains("turned away"), "{wait:?}");
}

#[test]
fn time_stands_until_all_parts_and_companions_are_there_and_early_messages_are_kept() {
    let mut run = Run::new();
    run.try_join_part("m-0", Part { companions: vec!["weather".into()], ..part(0, 2, true) }).unwrap();
    run.report("m-0", 5, 0);
    run.join_regulating("weather", 1);
    run.ping("weather", 1, 2);
    run.advance("weather", Tar, 10);
    run.try_join_part("m-1", part(1, 2, false)).unwrap();
    ["m-0", "m-1", "weather"].iter().for_each(|name| run.hears(name, ""));
    run.report("m-1", 5, 0);
    run.hears("weather", "grant 10");
    ["m-0", "m-1"].iter().for_each(|name| run.hears(name, "Ping 1 @2 from weather; lbts 3"));
}

#[test]
fn a_transient_holds_lbts_down_until_a_report_has_seen_it() {
    for (ignore_transients, lbts) in [(false, "lbts 3"), (true, "lbts 50")] {
        let mut run = Run::with(Config { ignore_transients, ..Config::default() });
        run.start_model(&[true, true]);
        run.parcel("m-0", 1, RecordKind::Final, 2).unwrap();
        run.report("m-0", 50, 0);
        run.report("m-1", 50, 0);
        run.hears("m-0", lbts);
        if !ignore_transients {
            run.report("m-0", 50, 0);
            assert_eq!(run.why("m-0").cause, "transient");
            run.report("m-1", 40, 1);
            run.hears("m-0", "lbts 40");
        }
    }
}

#[test]
fn a_cautious_part_gets_only_what_stands() {
    let mut run = Run::new();
    run.start_model(&[true, false, true]);
    for peer in [1, 2] {
        for (kind, time) in [(RecordKind::Speculative, 5), (RecordKind::Speculative, 7), (RecordKind::Anti, 5)] {
            run.parcel("m-0", peer, kind, time).unwrap();
        }
    }
    run.hears("m-2", "[Speculative @5]; lbts 1; [Speculative @7]; lbts 1; [Anti @5]; lbts 1");
    run.report("m-1", "never", 0);
    run.report("m-2", "never", 3);
    run.report("m-0", 7, 0);
    assert!(!run.heard("m-1").contains('['), "it can still be retracted at the very bound");
    run.report("m-0", 8, 0);
    run.hears("m-1", "[Final @7]; lbts 8");
    assert_eq!(run.parcel("m-0", 1, RecordKind::Final, 7).unwrap_err().kind, Kind::InvalidLogicalTime);
}

#[test]
fn a_plain_federates_message_is_flushed_to_an_optimist_and_final_for_others() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.start_model(&[true, false]);
    let handle = run.ping("A", 1, 5);
    run.ping("A", 2, 6);
    run.ok("A", Call::Retract { handle });
    run.hears("m-0", "Ping 1 @5 from A; lbts 1; Ping 2 @6 from A; lbts 1; retract @5 from A; lbts 1");
    run.report("m-0", "never", 3);
    run.report("m-1", "never", 0);
    run.hears("m-1", "");
    run.advance("A", Tar, 5);
    run.hears("m-1", "Ping 2 @6 from A; lbts 6");
}

#[test]
fn a_models_messages_sort_by_rank_under_its_name_whichever_part_sent_them() {
    let mut run = Run::new();
    run.join_constrained("observer");
    run.start_model(&[true, true]);
    for (name, entity) in [("m-0", 9), ("m-1", 4), ("m-0", 2)] {
        let stamp = Stamp { time: t(3), serial: 0, rank: Some(Rank { entity, ..Rank::default() }) };
        run.ok(name, Run::interaction("Ping", entity as u8, Some(stamp)));
    }
    ["m-0", "m-1"].iter().for_each(|name| run.hears(name, ""));
    run.advance("observer", Ner, 100);
    ["m-0", "m-1"].iter().for_each(|name| run.report(name, 4, 0));
    run.hears("observer", "Ping 2 @3 from m; Ping 4 @3 from m; Ping 9 @3 from m; grant 3");
    let late = Stamp { time: t(3), serial: 0, rank: Some(Rank::default()) };
    run.refused("m-0", Run::interaction("Ping", 0, Some(late)), Kind::InvalidLogicalTime);
}

#[test]
fn declared_links_between_parts_add_their_delay() {
    let mut run = Run::new();
    for (index, links) in [(0, vec![(1, span(10))]), (1, vec![(2, span(5))]), (2, vec![])] {
        run.try_join_part(&format!("m-{index}"), Part { links: Some(links), ..part(index, 3, false) }).unwrap();
    }
    [("m-0", "1"), ("m-1", "never"), ("m-2", "1")].iter().for_each(|(name, floor)| run.report(name, floor, 0));
    [("m-0", "lbts 1000"), ("m-1", "lbts 10"), ("m-2", "lbts 15")].iter().for_each(|(name, it)| run.hears(name, it));
    assert_eq!(run.parcel("m-0", 2, RecordKind::Final, 20).unwrap_err().kind, Kind::OutsideTopology);
}

#[test]
fn a_late_regulator_starts_past_what_a_part_was_told() {
    let mut run = Run::new();
    run.start_model(&[true]);
    run.report("m-0", 1001, 0);
    run.join("late");
    run.regulate("late", 2);
    run.hears("late", "regulating 998");
}

#[test]
fn a_failed_or_lost_part_stops_everyone_with_the_reason() {
    for lost in [false, true] {
        let mut run = Run::new();
        run.join_constrained("observer");
        run.start_model(&[true, true]);
        let failure = Some("entity 7 panicked".into());
        if lost {
            run.kill("m-1")
        } else {
            _ = run.ok("m-1", Call::Resign { action: ResignAction::NoAction, failure })
        }
        ["observer", "m-0"].iter().for_each(|name| run.hears(name, "FederationFailed"));
        let reason = run.refused("m-0", Call::QueryTime, Kind::FederationFailed);
        assert!(reason.contains(if lost { "`m-1` was lost" } else { "entity 7 panicked" }), "{reason}");
    }
}

#[test]
fn a_finished_run_does_not_mix_with_the_next() {
    let mut run = Run::new();
    run.join("monitor");
    run.start_model(&[true, true]);
    run.resign("m-0");
    assert_eq!(run.try_join_part("m-0", part(0, 2, true)).unwrap_err().kind, Kind::ModelStillRunning);
    run.resign("m-1");
    run.start_model(&[false, false, false]);
    assert_eq!(run.status().federates[0].lbts, Some(t(1)));
}

fn part_of(model: &str, index: u32, companions: &[&str]) -> Part {
    let companions = companions.iter().map(|name| name.to_string()).collect();
    Part { model: model.into(), companions, ..part(index, 2, true) }
}

#[test]
fn two_models_that_name_each_other_start_together_in_every_order_of_joining() {
    let parts = [("m", 0), ("m", 1), ("n", 0), ("n", 1)];
    let orders = (0..256).map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3));
    for order in orders.filter(|order| (0..4).all(|index| order.contains(&index))) {
        for suffix in ["", "-0", "-1"] {
            let (mut run, mut names) = (Run::new(), Vec::new());
            for (model, index) in order.map(|it| parts[it]) {
                names.iter().for_each(|name: &String| run.hears(name, ""));
                let (name, other) = (format!("{model}-{index}"), if model == "m" { "n" } else { "m" });
                run.try_join_part(&name, part_of(model, index, &[&format!("{other}{suffix}")])).unwrap();
                run.report(&name, 5, 0);
                names.push(name);
            }
            names.iter().for_each(|name| run.hears(name, "lbts 5"));
        }
    }
}

#[test]
fn an_expected_name_may_be_a_models_unless_its_parts_are_expected_too() {
    for (expected, heard) in [(&["m"][..], "lbts 5"), (&["m", "m-0", "m-1"], "")] {
        let mut run = Run::new();
        run.options.expect = expected.iter().map(|name| name.to_string()).collect();
        for index in 0..2 {
            run.try_join_part(&format!("m-{index}"), part_of("m", index, &[])).unwrap();
            run.report(&format!("m-{index}"), 5, 0);
        }
        run.hears("m-0", heard);
    }
}

#[test]
fn the_next_run_waits_again_for_a_model_that_has_left() {
    let mut run = Run::new();
    run.join("monitor");
    run.start_model(&[true, true]);
    ["m-0", "m-1"].iter().for_each(|name| run.resign(name));
    run.try_join_part("n-0", Part { count: 1, ..part_of("n", 0, &["m", "m-1"]) }).unwrap();
    run.report("n-0", 5, 0);
    assert_eq!(run.why("n-0").waits_for, ["m", "m-1"]);
}

#[test]
fn a_model_of_the_first_release_is_kept_out_while_a_save_is_scheduled() {
    let mut run = Run::new();
    run.join_both("A", 1);
    run.ok("A", Call::RequestSave { label: "noon".into(), time: Some(t(12)) });
    let refusal = run.try_join_part("m-0", part(0, 1, true)).unwrap_err();
    assert!(refusal.kind == Kind::SaveInProgress && refusal.message.contains("`noon` at 12"), "{refusal}");
    run.advance("A", Tar, 20);
    run.hears("A", "InitiateSave");
}

#[test]
fn a_part_is_told_to_stop_speculating_while_too_much_is_held_back() {
    let mut config = Config::default();
    config.limits.queued_bytes = 300;
    let mut run = Run::with(config);
    run.start_model(&[true, false]);
    let horizon = |run: &mut Run| {
        let progress = |notice| if let Notice::Progress { progress } = notice { Some(progress.horizon) } else { None };
        run.take("m-0").into_iter().filter_map(progress).next_back()
    };
    (5..15).for_each(|time| _ = run.parcel("m-0", 1, RecordKind::Speculative, time).unwrap());
    assert_eq!(horizon(&mut run), Some(Tag::ZERO));
    run.report("m-1", 20, 0);
    run.report("m-0", 20, 0);
    (1..=5).for_each(|seen| run.report("m-1", 20, seen));
    assert_eq!(horizon(&mut run), Some(Tag::INFINITY));
}

/// The model sends the reader a hundred messages, from 10 on, of which four fill half its queue.
fn crowd(class: &str) -> Run {
    let mut config = Config::default();
    config.limits.queued_bytes = 2000;
    let mut run = Run::with(config);
    run.join_constrained("reader");
    run.join_regulating("A", 5);
    run.start_model(&[true]);
    for time in 10..110 {
        let stamp = Stamp { time: t(time), serial: 0, rank: Some(Rank::default()) };
        run.ok("m-0", Run::interaction(class, 0, Some(stamp)));
    }
    run.advance("A", Tar, 500);
    run
}

#[test]
fn a_full_queue_lets_a_model_pass_its_earliest_message_and_no_further() {
    let mut run = crowd("Ping");
    run.hears("m-0", "lbts 10.000000001");
    run.report("m-0", 200, 0);
    let wait = run.why("m-0");
    assert!(
        wait.reason.contains("is slowed, because 25 KiB of messages are queued for reader, which is at 0"),
        "{wait:?}"
    );
    assert_eq!((wait.cause.as_str(), wait.waits_for), ("slow_reader", vec!["reader".into()]));
    run.advance("reader", Tar, 49);
    run.hears("m-0", "lbts 50.000000001");
    run.advance("reader", Tar, 108);
    run.hears("m-0", "lbts 505");
}

#[test]
fn a_full_queue_in_receive_order_holds_a_model_until_its_reader_advances_or_leaves() {
    for leaves in [false, true] {
        let mut run = crowd("Note");
        run.hears("m-0", "");
        assert_eq!(run.why("m-0").cause, "slow_reader");
        if leaves {
            run.resign("reader")
        } else {
            run.advance("reader", Tar, 300)
        }
        run.hears("m-0", "lbts 505");
    }
}

#[test]
fn a_speculative_event_that_a_save_could_undo_is_not_given_to_a_cautious_part() {
    let mut run = Run::new();
    for (name, part) in [("m-0", part(0, 2, true)), ("m-1", part(1, 2, false))] {
        run.try_join_part(name, Part { start: Some(Time::ZERO), ..part }).unwrap();
        run.report(name, 1, 0);
    }
    run.parcel("m-0", 1, RecordKind::Speculative, 2000).unwrap();
    // Nothing can reach `m-0` before that event, but neither part asks for an LBTS past 1000.
    run.report("m-1", "never", 0);
    run.report("m-0", "never", 0);
    assert!(!run.heard("m-1").contains("Final"));
    run.steer(Steering::Save { label: "early".into(), time: Some(t(1500)) });
    run.parcel("m-0", 1, RecordKind::Anti, 2000).unwrap();
}
