//! What is checked when a message is queued, by whichever way, and again when its turn comes.

use crate::harness::*;

fn square(x: u64) -> Vec<Extent> {
    ["x", "y"].map(|name| Extent { dimension: FOM.dimension_handle(name).unwrap(), lower: x, upper: x + 10 }).into()
}

fn new_square(run: &mut Run, name: &str, x: u64) -> RegionHandle {
    let dimensions = square(x).iter().map(|extent| extent.dimension).collect();
    let Answer::Region { region } = run.ok(name, Call::CreateRegion { dimensions }) else { panic!() };
    move_square(run, name, region, x);
    region
}

fn move_square(run: &mut Run, name: &str, region: RegionHandle, x: u64) {
    run.ok(name, Call::CommitRegions { regions: vec![(region, square(x))] });
}

fn ping_in(run: &mut Run, region: RegionHandle, time: u64) {
    let Call::SendInteraction { class, values, tag, stamp, .. } = Run::interaction("Ping", 1, run.stamp("A", time))
    else {
        panic!()
    };
    run.ok("A", Call::SendInteraction { class, values, tag, stamp, regions: Some(vec![region]) });
}

fn listen_in(run: &mut Run, name: &str, region: RegionHandle) {
    run.ok(
        name,
        Call::SubscribeInteraction { class: interaction("Ping"), passive: false, regions: Some(vec![region]) },
    );
}

/// Holds time for `A` and `B`, and joins `A`.
fn held() -> Run {
    let mut run = Run::new();
    run.options.expect = vec!["A".into(), "B".into()];
    run.join("A");
    run.declare("A");
    run
}

#[test]
fn a_queued_message_must_meet_the_receivers_regions_as_they_are_when_it_is_due() {
    for (moves, heard) in [
        (&[][..], "Ping 1 @5 from A; reflect position fuel @5; grant 5"),
        (&[50], "reflect fuel @5; grant 5"),
        (&[50, 5], "Ping 1 @5 from A; reflect position fuel @5; grant 5"),
    ] {
        let mut run = Run::new();
        run.join_regulating("A", 1);
        run.join("B");
        run.ok("B", Call::EnableConstraint);
        let (own, seen, object) = (new_square(&mut run, "A", 0), new_square(&mut run, "B", 0), run.truck("A"));
        let pairs = |region| vec![(attributes("position"), vec![region])];
        run.ok("A", Call::AssociateRegions { object, regions: pairs(own) });
        run.ok(
            "B",
            Call::SubscribeAttributesWithRegions { class: class("Truck"), regions: pairs(seen), passive: false },
        );
        run.subscribe("B", "Truck", "fuel");
        listen_in(&mut run, "B", seen);
        ping_in(&mut run, own, 5);
        run.update_at("A", object, "position fuel", 5);
        // Where the sender's region goes afterwards does not matter.
        move_square(&mut run, "A", own, 50);
        run.advance("A", Tar, 20);
        moves.iter().for_each(|&x| move_square(&mut run, "B", seen, x));
        run.take("B");
        run.advance("B", Ner, 10);
        run.hears("B", heard);
    }
}

#[test]
fn a_message_that_no_longer_meets_the_regions_does_not_end_an_advance() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join("B");
    run.ok("B", Call::EnableConstraint);
    let (own, seen) = (new_square(&mut run, "A", 0), new_square(&mut run, "B", 0));
    listen_in(&mut run, "B", seen);
    ping_in(&mut run, own, 5);
    move_square(&mut run, "B", seen, 50);
    run.advance("B", Ner, 10);
    run.advance("A", Tar, 20);
    run.hears("B", "constrained 0; grant 10");
}

#[test]
fn links_are_checked_for_those_who_subscribe_before_and_after_a_send_during_the_hold() {
    for (links, subscribes_first) in [("C", true), ("B", true), ("C", false), ("B", false)] {
        let mut run = held();
        run.ok("A", Call::DeclareLinks { links: vec![(links.into(), span(10))] });
        run.regulate("A", 1);
        run.take("A");
        let stamp = run.stamp("A", 2);
        if subscribes_first {
            run.join_constrained("B");
        }
        run.post("A", Run::interaction("Ping", 1, stamp));
        if !subscribes_first {
            run.join_constrained("B");
        }
        run.advance("B", Tar, 5);
        run.advance("A", Tar, 20);
        run.hears("A", "OutsideTopology; grant 20");
        run.hears("B", "grant 5");
    }
}

#[test]
fn what_is_sent_with_regions_or_deleted_during_the_hold_reaches_a_later_subscriber() {
    let mut run = held();
    run.regulate("A", 1);
    let (own, object) = (new_square(&mut run, "A", 0), run.truck("A"));
    ping_in(&mut run, own, 2);
    run.update_at("A", object, "fuel", 3);
    run.delete_at("A", object, 4);
    run.advance("A", Tar, 20);
    run.join("B");
    let seen = new_square(&mut run, "B", 5);
    listen_in(&mut run, "B", seen);
    run.subscribe("B", "Truck", "fuel");
    run.ok("B", Call::EnableConstraint);
    run.advance("B", Tar, 9);
    run.hears("B", "discover Vehicle.Truck; constrained 0; Ping 1 @2 from A; reflect fuel @3; remove @4; grant 9");
}

#[test]
fn any_of_many_queued_messages_can_be_retracted_and_the_rest_keep_their_order() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join_constrained("B");
    let handles: Vec<_> = (0..9).map(|n| run.ping("A", n, 10 + n)).collect();
    for index in [4, 0, 8, 5, 2] {
        run.ok("A", Call::Retract { handle: handles[index] });
        run.refused("A", Call::Retract { handle: handles[index] }, Kind::MessageCanNoLongerBeRetracted);
    }
    run.ping("A", 9, 12);
    ["A", "B"].iter().for_each(|name| run.advance(name, Tar, 20));
    let pings = [(1, 11), (9, 12), (3, 13), (6, 16), (7, 17)].map(|(n, time)| format!("Ping {n} @{time} from A; "));
    run.hears("B", &(pings.concat() + "grant 20"));
}
