//! What reaches whom around the deletion of an object, and when its name is used again.

use crate::harness::*;

impl Run {
    pub fn named_truck(&mut self, name: &str, truck: &str) -> Result<ObjectInstanceHandle, Exception> {
        let class = class("Truck");
        self.ok(name, Call::PublishAttributes { class, attributes: attributes("position fuel") });
        self.ok(name, Call::ReserveNames { names: vec![truck.into()], multiple: false });
        let answer = self.call(name, Call::Register { class, name: Some(truck.into()), regions: vec![] })?;
        self.ok(name, Call::ReleaseNames { names: vec![truck.into()] });
        if let Answer::Object { object, .. } = answer { Ok(object) } else { panic!() }
    }

    #[track_caller]
    pub fn update_at(
        &mut self,
        name: &str,
        object: ObjectInstanceHandle,
        names: &str,
        time: u64,
    ) -> MessageRetractionHandle {
        let stamp = self.stamp(name, time);
        self.sent(name, Run::update(object, names, stamp)).unwrap().unwrap()
    }

    #[track_caller]
    pub fn delete_at(&mut self, name: &str, object: ObjectInstanceHandle, time: u64) -> MessageRetractionHandle {
        let stamp = self.stamp(name, time);
        self.sent(name, Call::Delete { object, tag: NO_TAG, stamp }).unwrap().unwrap()
    }
}

/// A truck of `owner` whose load belongs to `loader`, and that `watcher` knows.
fn shared_truck(constrained: bool) -> (Run, ObjectInstanceHandle) {
    let mut run = Run::new();
    run.join_both("owner", 1);
    run.join_both("loader", 1);
    if constrained {
        run.join_constrained("watcher")
    } else {
        run.join("watcher")
    }
    let object = run.named_truck("owner", "one").unwrap();
    run.share("loader", "load fuel");
    run.ok("loader", Call::AcquireIfAvailable { object, attributes: attributes("load") });
    for name in ["owner", "watcher"] {
        run.subscribe(name, "Truck", "load fuel");
        run.take(name);
    }
    (run, object)
}

#[test]
fn an_update_before_the_removal_follows_a_flush_of_that_even_once_it_is_final() {
    let (mut run, object) = shared_truck(true);
    run.delete_at("owner", object, 10);
    run.advance("watcher", Fqr, 20);
    run.hears("watcher", "remove @10; grant 1");
    run.update_at("loader", object, "load", 5);
    run.update_at("loader", object, "load", 12);
    ["owner", "loader"].iter().for_each(|name| run.advance(name, Tar, 30));
    run.advance("watcher", Tar, 20);
    run.hears("watcher", "reflect load @5; grant 20");
    run.hears("owner", "reflect load @5; grant 30");
    assert!(run.status().federates.iter().all(|federate| federate.queued_bytes == 0));
}

#[test]
fn an_update_after_the_removal_waits_for_that_to_be_retracted() {
    for (constrained, heard) in [
        (true, "retract @10 from owner; reflect load @12; grant 1"),
        (false, "retract @10 from owner; reflect load @12 RO; grant 20"),
    ] {
        let (mut run, object) = shared_truck(constrained);
        let deletion = run.delete_at("owner", object, 10);
        run.update_at("loader", object, "load", 12);
        let withdrawn = run.update_at("loader", object, "load", 13);
        run.advance("watcher", Fqr, 1);
        assert!(!run.heard("watcher").contains("reflect"));
        run.ok("loader", Call::Retract { handle: withdrawn });
        run.ok("owner", Call::Retract { handle: deletion });
        run.advance("watcher", Fqr, 20);
        run.hears("watcher", heard);
    }
}

#[test]
fn a_tied_update_that_sorts_first_follows_a_removal_delivered_at_galt() {
    let (mut run, object) = shared_truck(true);
    run.delete_at("owner", object, 1);
    run.advance("watcher", Nera, 5);
    run.update_at("loader", object, "load", 1);
    run.advance("watcher", Nera, 5);
    run.hears("watcher", "remove @1; grant 1; reflect load @1; grant 1");
}

#[test]
fn the_deleter_may_update_until_the_time_of_the_deletion() {
    let (mut run, object) = shared_truck(true);
    run.delete_at("owner", object, 10);
    run.update_at("owner", object, "fuel", 9);
    let [handle, _] = ["fuel"; 2].map(|names| run.update_at("owner", object, names, 10));
    run.ok("owner", Call::Retract { handle });
    let stamp = run.stamp("owner", 11);
    run.refused("owner", Run::update(object, "fuel", stamp), Kind::InvalidLogicalTime);
    ["owner", "loader", "watcher"].iter().for_each(|name| run.advance(name, Tar, 20));
    run.hears("watcher", "reflect fuel @9; reflect fuel @10; remove @10; grant 20");
}

#[test]
fn a_subscriber_for_whom_the_deletion_lies_ahead_still_discovers_the_object() {
    for (retracted, rest) in [(false, "remove @10; grant 20"), (true, "grant 20")] {
        let (mut run, object) = shared_truck(true);
        let handle = run.delete_at("owner", object, 10);
        run.join_constrained("late");
        run.subscribe("late", "Truck", "load");
        run.update_at("loader", object, "load", 5);
        if retracted {
            run.ok("owner", Call::Retract { handle });
        }
        ["owner", "loader", "late"].iter().for_each(|name| run.advance(name, Tar, 20));
        run.hears("late", &format!("discover Vehicle.Truck; reflect load @5; {rest}"));
    }
}

#[test]
fn namesakes_are_discovered_one_after_the_other_with_their_updates() {
    let mut run = Run::new();
    run.join_regulating("owner", 1);
    run.join_constrained("watcher");
    run.subscribe("watcher", "Truck", "fuel");
    for time in [0, 10, 20] {
        let object = run.named_truck("owner", "one").unwrap();
        run.ok("owner", Run::update(object, "fuel", None));
        run.update_at("owner", object, "fuel", time + 2);
        run.delete_at("owner", object, time + 5);
        run.advance("owner", Tar, time + 10);
    }
    run.advance("watcher", Tar, 30);
    let life =
        |time| format!("discover Vehicle.Truck; reflect fuel; reflect fuel @{}; remove @{}; ", time + 2, time + 5);
    run.hears("watcher", &([0, 10, 20].map(life).concat() + "grant 30"));
}

#[test]
fn a_long_line_of_namesakes_is_worked_off_without_recursion() {
    let mut run = Run::new();
    run.join_regulating("owner", 1);
    run.join_constrained("watcher");
    run.subscribe("watcher", "Truck", "fuel");
    let first = run.named_truck("owner", "one").unwrap();
    run.delete_at("owner", first, 1);
    run.advance("owner", Tar, 5);
    for _ in 0..3000 {
        let object = run.named_truck("owner", "one").unwrap();
        run.ok("owner", Call::Delete { object, tag: NO_TAG, stamp: None });
        run.take("owner");
    }
    run.advance("watcher", Tar, 2);
    let lives = "discover Vehicle.Truck; remove; ".repeat(3000);
    run.hears("watcher", &format!("discover Vehicle.Truck; remove @1; {lives}grant 2"));
}

#[test]
fn a_name_is_in_use_for_each_federate_until_it_has_come_past_the_deletion() {
    let mut run = Run::new();
    ["owner", "heir"].iter().for_each(|name| run.join_regulating(name, 1));
    let object = run.named_truck("owner", "one").unwrap();
    run.delete_at("owner", object, 5);
    assert_eq!(run.named_truck("owner", "one").unwrap_err().kind, Kind::ObjectInstanceNameInUse);
    run.ok("owner", Call::ReleaseNames { names: vec!["one".into()] });
    run.advance("owner", Tar, 10);
    assert!(run.named_truck("heir", "one").unwrap_err().message.contains("exists until 5"));
    run.advance("heir", Tar, 5);
    run.named_truck("heir", "one").unwrap();
}

#[test]
fn a_discovery_names_a_producer_that_has_resigned() {
    let mut run = Run::new();
    ["maker", "keeper", "late"].iter().for_each(|name| run.join(name));
    let object = run.truck("maker");
    run.share("keeper", "fuel");
    run.ok("maker", Call::Resign { action: ResignAction::UnconditionallyDivestAttributes, failure: None });
    run.ok("keeper", Call::AcquireIfAvailable { object, attributes: attributes("fuel") });
    run.subscribe("late", "Truck", "fuel");
    let [Notice::Discover { producer_name, .. }] = &run.take("late")[..] else { panic!() };
    assert_eq!(producer_name.as_deref(), Some("maker"));
}
