//! Tentative messages: who gets them when, and what waits for them.

use tidewarp_protocol::part::{OF_ENTITY, Part, Rank, Report, WITHDRAWN};
use tidewarp_protocol::status::Activity;

use crate::harness::*;
use crate::parts::{at, part};

fn rank(cause: u64) -> Rank {
    Rank { entity: 7, sent: at(cause), nth: 0 }
}

fn tentative(cause: u64, time: u64) -> Option<Stamp> {
    Some(Stamp { time: t(time), serial: 1, rank: Some(rank(cause)) })
}

impl Run {
    /// Starts the optimistic models `a` and `b`, of one part each.
    fn start_optimists(&mut self) {
        for model in ["a", "b"] {
            self.try_join_part(model, Part { model: model.into(), ..part(0, 1, true) }).unwrap();
            self.ok(model, Call::EnableTentative);
        }
        for model in ["a", "b"] {
            self.reach(model, 0, 1, 0);
        }
        for model in ["a", "b"] {
            self.hears(model, "TentativeWanted; lbts 1");
        }
    }

    /// Reports that all before `gvt` has committed.
    fn reach(&mut self, name: &str, gvt: u64, floor: u64, seen: u64) {
        let mut activity = Activity::default();
        (activity.gvt, activity.waiting) = (t(gvt), true);
        let (floor, held, until) = (at(floor), Tag::INFINITY, at(1000));
        self.ok(name, Call::Report { report: Report { floor, held, seen, lookahead: span(1), until, activity } });
    }

    fn guess(&mut self, n: u8, cause: u64, time: u64) {
        self.ok("a", Run::interaction("Ping", n, tentative(cause, time)));
    }
}

#[test]
fn an_optimist_gets_it_at_once_and_all_others_once_gvt_has_passed_its_cause() {
    let mut run = Run::new();
    run.join("viewer");
    run.declare("viewer");
    run.join_constrained("flusher");
    run.start_optimists();
    run.guess(1, 3, 9);
    run.guess(2, 4, 8);
    run.hears("b", "Ping 1 @9 from a; lbts 1; Ping 2 @8 from a; lbts 1");
    run.advance("flusher", Fqr, 100);
    run.hears("flusher", "grant 1");

    run.ok("a", Call::Withdraw { rank: rank(4) });
    run.hears("b", "retract @8 from a; lbts 1");
    run.reach("a", 3, 4, 0);
    run.hears("viewer", "");
    run.reach("a", 4, 5, 0);
    run.hears("viewer", "Ping 1 @9 RO from a");
    run.advance("flusher", Fqr, 100);
    run.hears("flusher", "Ping 1 @9 from a; grant 1");
    assert!(!run.heard("b").contains("Ping"), "it has the message already");
    run.refused("a", Call::Withdraw { rank: rank(3) }, Kind::ProtocolViolation);
}

#[test]
fn it_holds_back_those_who_have_yet_to_get_it_and_no_optimist() {
    let mut run = Run::new();
    run.join_constrained("reader");
    run.start_optimists();
    run.guess(1, 3, 9);
    run.reach("a", 0, 50, 0);
    run.reach("b", 0, 50, 1);
    assert!(run.heard("a").ends_with("lbts 50"));
    run.advance("reader", Tar, 20);
    run.hears("reader", "");
    assert_eq!(run.why("reader").waits_for, ["a"]);
    run.reach("a", 40, 50, 0);
    run.hears("reader", "Ping 1 @9 from a; grant 20");
}

#[test]
fn the_answer_of_one_whom_it_may_wake_holds_back_the_optimists() {
    let mut run = Run::new();
    run.join_both("answerer", 2);
    run.start_optimists();
    run.advance("answerer", Ner, 100);
    run.guess(1, 3, 9);
    run.reach("a", 0, 50, 0);
    run.reach("b", 0, 50, 1);
    assert!(run.heard("a").ends_with("lbts 11"));
}

#[test]
fn a_plain_federate_that_asks_gets_it_by_fqr_and_never_by_tara() {
    let mut run = Run::new();
    for name in ["flusher", "careful"] {
        run.join_constrained(name);
        run.ok(name, Call::EnableTentative);
    }
    run.try_join_part("a", Part { model: "a".into(), ..part(0, 1, true) }).unwrap();
    run.ok("a", Call::EnableTentative);
    run.reach("a", 3, 4, 0);
    run.guess(1, 3, 4);
    run.advance("flusher", Fqr, 100);
    run.hears("flusher", "Ping 1 @4 from a; grant 4");
    run.advance("careful", Tara, 4);
    run.hears("careful", "");

    run.ok("a", Call::Withdraw { rank: rank(3) });
    run.hears("flusher", "retract @4 from a");
    run.hears("careful", "grant 4");
}

#[test]
fn a_late_subscriber_misses_nothing_whose_cause_had_yet_to_commit() {
    let mut run = Run::new();
    run.join_constrained("reader");
    run.start_optimists();
    let class = interaction("Ping");
    for name in ["b", "reader"] {
        run.ok(name, Call::UnsubscribeInteraction { class, regions: None });
    }
    run.guess(1, 3, 9);
    for name in ["b", "b", "reader"] {
        run.ok(name, Call::SubscribeInteraction { class, passive: false, regions: None });
    }
    run.hears("b", "Ping 1 @9 from a; lbts 1");
    run.reach("a", 40, 50, 0);
    run.reach("b", 40, 50, 1);
    run.advance("reader", Tar, 20);
    run.hears("reader", "Ping 1 @9 from a; grant 20");
}

/// `a` has created an entity at 3 and retired it at 5, neither of which has committed.
fn with_a_short_life() -> Run {
    let mut run = Run::new();
    run.join("viewer");
    run.start_optimists();
    for name in ["viewer", "b"] {
        run.subscribe(name, "Truck", "position");
    }
    run.ok("a", Call::PublishAttributes { class: class("Truck"), attributes: attributes("position") });
    run.ok("a", Call::RegisterEntity { entity: 7, class: class("Truck"), name: "seven".into() });
    run.ok("a", Run::update(OF_ENTITY, "", tentative(3, 4)));
    run.ok("a", Run::update(OF_ENTITY, "position", tentative(4, 5)));
    run.ok("a", Call::Delete { object: OF_ENTITY, tag: NO_TAG, stamp: tentative(5, 6) });
    run.hears("b", "discover Vehicle.Truck; reflect position @5; lbts 1; remove @6; lbts 1");
    run.hears("viewer", "");
    run
}

#[test]
fn an_object_is_discovered_and_removed_for_others_as_its_causes_commit() {
    let mut run = with_a_short_life();
    run.reach("a", 4, 5, 0);
    run.hears("viewer", "discover Vehicle.Truck");
    run.reach("a", 6, 7, 0);
    run.hears("viewer", "reflect position @5 RO; remove @6 RO");
}

#[test]
fn an_object_whose_creation_is_undone_was_never_there_for_others() {
    let mut run = with_a_short_life();
    for cause in [5, 4, 3] {
        run.ok("a", Call::Withdraw { rank: rank(cause) });
    }
    run.take("b");
    run.ok("a", Call::WithdrawEntity { entity: 7 });
    assert!(matches!(&run.take("b")[..], [Notice::Remove { tag, .. }] if tag == WITHDRAWN));
    run.ok("a", Call::RegisterEntity { entity: 7, class: class("Truck"), name: "seven".into() });
    run.resign("a");
    run.hears("b", "discover Vehicle.Truck; remove; lbts 1000");
    run.hears("viewer", "");
}

#[test]
fn a_part_that_leaves_takes_back_what_has_not_committed() {
    let mut run = Run::new();
    run.join("viewer");
    run.declare("viewer");
    run.start_optimists();
    run.guess(1, 3, 9);
    run.guess(2, 6, 9);
    run.reach("a", 5, 6, 0);
    run.take("b");
    run.resign("a");
    run.hears("viewer", "Ping 1 @9 RO from a");
    assert!(run.heard("b").starts_with("retract @9 from a"));
}

#[test]
fn a_part_that_breaks_the_rules_is_refused() {
    let mut run = Run::new();
    run.start_optimists();
    run.guess(1, 3, 9);
    run.refused("a", Run::interaction("Ping", 2, tentative(3, 9)), Kind::ProtocolViolation);
    run.refused("a", Run::interaction("Ping", 2, tentative(9, 9)), Kind::ProtocolViolation);
    run.refused("a", Call::WithdrawEntity { entity: 1 }, Kind::ProtocolViolation);
    run.refused("a", Run::update(OF_ENTITY, "", tentative(4, 5)), Kind::ObjectInstanceNotKnown);
    run.try_join_part("c", Part { model: "c".into(), ..part(0, 1, false) }).unwrap();
    run.refused("c", Call::EnableTentative, Kind::ProtocolViolation);
}
