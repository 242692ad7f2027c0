//! Stories about time. `reference` checks the same rules on random input.

use crate::harness::*;

#[test]
fn f1_a_wait_for_the_next_message_names_the_idle_sender_and_its_bound() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join_both("B", 1);
    run.advance("B", Ner, "never");
    run.ping("A", 1, 5);
    run.advance("A", Tar, 10);
    run.hears("B", "Ping 1 @5 from A; grant 5");
    run.advance("B", Ner, "never");
    let b = &run.status().federates[1];
    assert_eq!((b.held_by.as_deref(), b.lbts, b.state.as_str()), (Some("A"), Some(t(11)), "advancing"));
    assert!(run.why("B").reason.contains("may still send at 11"));
}

#[test]
fn f2_federates_with_very_different_steps_both_finish() {
    let mut run = Run::new();
    let mut federates = [("fast", 900, 0, 0), ("slow", 43_200, 0, 0)];
    federates.iter().for_each(|&(name, step, ..)| run.join_both(name, step));
    federates.iter().for_each(|&(name, step, ..)| run.advance(name, Tar, step));
    while federates.iter().any(|&(_, _, time, _)| time < 31_536_000) {
        let before = federates;
        for (name, step, time, grants) in &mut federates {
            if !run.take(name).is_empty() {
                (*time, *grants) = (*time + *step, *grants + 1);
                if *time < 31_536_000 { run.advance(name, Tar, *time + *step) } else { run.resign(name) }
            }
        }
        assert_ne!(before, federates, "time stands still");
    }
    assert_eq!(federates.map(|(.., grants)| grants), [35_040, 730]);
}

#[test]
fn f7_ties_go_by_name_and_order_sent_whatever_the_order_of_joining_and_sending() {
    let expected = ["Abe", "Mia", "Zed"].map(|name| (0..10).map(move |n| format!("Ping {n} @5 from {name}; ")));
    let expected = expected.into_iter().flatten().collect::<String>() + "grant 5";
    for seed in 0..20 {
        let (mut run, mut random) = (Run::new(), fastrand::Rng::with_seed(seed));
        let mut senders = vec![("Abe", 0), ("Mia", 0), ("Zed", 0)];
        random.shuffle(&mut senders);
        senders.iter().for_each(|(name, _)| run.join_regulating(name, 1));
        run.join_constrained("R");
        run.advance("R", Tar, 5);
        while !senders.is_empty() {
            let index = random.usize(..senders.len());
            let (name, n) = &mut senders[index];
            run.ping(name, *n, 5);
            *n += 1;
            if *n == 10 {
                run.advance(senders.remove(index).0, Tar, 5);
            }
        }
        assert_eq!(run.heard("R"), expected, "seed {seed}");
    }
}

#[test]
fn f11_a_joiner_waits_for_one_who_began_to_regulate_meanwhile() {
    for regulates_at in 0..3 {
        let mut run = Run::new();
        run.join("A");
        run.declare("A");
        for step in 0..3 {
            if step == regulates_at {
                run.regulate("A", 0.1);
            }
            match step {
                0 => run.join("C"),
                1 => _ = run.ok("C", Call::EnableConstraint),
                _ => run.advance("C", Tar, 3),
            }
        }
        run.hears("A", "regulating 0");
        run.hears("C", "constrained 0");
        run.advance("A", Tar, 3);
        run.hears("C", "grant 3");
    }
}

#[test]
fn f12_all_are_granted_the_largest_time() {
    for advance in [Tar, Tara, Ner, Nera] {
        let mut run = Run::new();
        ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
        ["A", "B"].iter().for_each(|name| run.advance(name, Tar, 50));
        run.join_both("C", 1);
        assert_eq!(run.time("C", Call::QueryTime), Some(t("49.000000001")));
        ["A", "B", "C"].iter().for_each(|name| run.advance(name, Tar, 100));
        ["A", "B", "C"].iter().for_each(|name| run.advance(name, advance, "never"));
        for name in ["A", "B", "C"] {
            assert!(run.heard(name).ends_with("grant 100; grant never"));
            run.resign(name);
        }
        assert!(run.rti.fom(FEDERATION).is_none(), "a federation that a join created goes with its last federate");
    }
}

#[test]
fn f16_small_steps_are_granted_exactly() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 0.001));
    // The last 5,000 of a million steps, where a sum of floats would have drifted furthest.
    ["A", "B"].iter().for_each(|name| run.advance(name, Tar, 995));
    ["A", "B"].iter().for_each(|name| run.hears(name, "grant 995"));
    for step in 995_001..=1_000_000 {
        let time = Time::from_millis(step);
        for name in ["A", "B"] {
            run.ping(name, 0, time);
            run.advance(name, Tar, time);
        }
        run.hears("A", &format!("Ping 0 @{time} from B; grant {time}"));
        run.hears("B", &format!("Ping 0 @{time} from A; grant {time}"));
    }
}

#[test]
fn f17_federates_without_lookahead_converse_at_one_time() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 0));
    run.ping("A", 1, 2425);
    ["B", "A"].iter().for_each(|name| run.advance(name, Nera, 9000));
    run.hears("B", "Ping 1 @2425 from A; grant 2425");
    run.ping("B", 2, 2425);
    run.hears("A", "Ping 2 @2425 from B; grant 2425");
    assert_eq!(run.ok("B", Call::QueryLookahead), Answer::Interval { interval: Interval::ZERO });
}

#[test]
fn idle_federates_jump_to_the_next_event() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 0.000_000_001));
    run.ping("A", 1, 900_000);
    ["A", "B"].iter().for_each(|name| run.advance(name, Ner, 1_000_000));
    run.hears("B", "Ping 1 @900000 from A; grant 900000");
    run.hears("A", "");
}

#[test]
fn a_flush_grants_no_time_past_a_retraction_that_was_not_yet_taken() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join_constrained("B");
    let handle = run.ping("A", 1, 5);
    run.advance("B", Fqr, 100);
    run.hears("B", "Ping 1 @5 from A; grant 1");
    run.ok("A", Call::Retract { handle });
    run.advance("A", Tar, 50);
    run.advance("B", Fqr, 100);
    run.hears("B", "retract @5 from A; grant 5");
    run.advance("B", Fqr, 100);
    run.hears("B", "grant 51");
}

#[test]
fn an_interaction_arrives_once_as_the_nearest_subscribed_class() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    ["B", "C"].iter().for_each(|name| run.join_constrained(name));
    let subscribe = Call::SubscribeInteraction { class: interaction("Loud"), passive: false, regions: None };
    run.ok("C", subscribe);
    for (class, n) in [("Loud", 1), ("Ping", 2)] {
        let stamp = run.stamp("A", 2);
        run.ok("A", Run::interaction(class, n, stamp));
    }
    run.resign("A");
    run.ok("C", Call::UnsubscribeInteraction { class: interaction("Ping"), regions: None });
    ["B", "C"].iter().for_each(|name| run.advance(name, Tar, 2));
    run.hears("B", "Ping 1 @2 from A; Ping 2 @2 from A; grant 2");
    run.hears("C", "Ping.Loud 1 @2 from A; grant 2");
}

#[test]
fn declared_links_hold_back_only_their_ends_and_by_their_delay() {
    let mut run = Run::new();
    for (name, to, delay) in [("A", "B", 10), ("B", "C", 5)] {
        run.join_constrained(name);
        run.ok(name, Call::DeclareLinks { links: vec![(to.into(), span(delay))] });
        run.regulate(name, 1);
        run.take(name);
    }
    run.join_constrained("C");
    assert_eq!(["A", "B", "C"].map(|name| run.time(name, Call::QueryGalt)), [None, Some(t(10)), Some(t(5))]);
    run.advance("B", Ner, 100);
    run.advance("C", Tar, 15);
    assert_eq!(run.time("C", Call::QueryGalt), Some(t(15)), "A may wake B at 10");
    assert_eq!(run.why("C").chain, ["B", "A"]);

    let stamp = run.stamp("A", 20);
    assert!(run.refused("A", Run::interaction("Ping", 1, stamp), Kind::OutsideTopology).contains("`C`"));
    run.ok("C", Call::UnsubscribeInteraction { class: interaction("Ping"), regions: None });
    let stamp = run.stamp("A", 9);
    run.refused("A", Run::interaction("Ping", 1, stamp), Kind::OutsideTopology);
    let handle = run.ping("A", 1, 10);
    run.refused("A", Call::Retract { handle }, Kind::MessageCanNoLongerBeRetracted);
    run.advance("A", Tar, 1);
    run.hears("B", "Ping 1 @10 from A; grant 10");
}

#[test]
fn a_lost_federate_is_named_and_what_it_could_retract_is_withdrawn() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    run.subscribe("B", "Truck", "fuel");
    run.truck("A");
    run.ping("A", 1, 1);
    run.ping("A", 2, 3);
    run.advance("B", Tar, 5);
    run.kill("A");
    run.hears("B", "discover Vehicle.Truck; lost A; remove; Ping 1 @1 from A; grant 5");
    assert!(run.log.iter().any(|line| line.contains("`A` was lost at time 0: its process ended")));
}

#[test]
fn under_the_stop_policy_a_loss_ends_the_federation_with_the_reason() {
    let mut run = Run::new();
    run.options.on_loss = Some(LossPolicy::Stop);
    ["A", "B"].iter().for_each(|name| run.join_both(name, 1));
    run.kill("A");
    run.hears("B", "FederationFailed");
    assert!(run.refused("B", Call::QueryTime, Kind::FederationFailed).contains("`A` was lost"));
    run.join("again");
}
