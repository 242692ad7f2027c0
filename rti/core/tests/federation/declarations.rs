//! The fine print of publishing, of the advisories and of synchronization points. Numbers are clauses of IEEE 1516.1.

use crate::harness::*;

const PRIVILEGE: &str = "HLAprivilegeToDeleteObject";

fn federation(names: &[&str]) -> Run {
    let mut run = Run::new();
    names.iter().for_each(|name| run.join(name));
    run
}

fn publish(names: &str) -> Call {
    Call::PublishAttributes { class: class("Truck"), attributes: attributes(names) }
}

fn unpublish(names: &str) -> Call {
    Call::UnpublishAttributes { class: class("Truck"), attributes: Some(attributes(names)) }
}

fn unsubscribe(from: &str) -> Call {
    Call::UnsubscribeAttributes { class: class(from), attributes: None }
}

fn register() -> Call {
    Call::Register { class: class("Truck"), name: None, regions: vec![] }
}

fn switch(advisory: Advisory, on: bool) -> Call {
    Call::SetAdvisory { advisory, on }
}

/// What A would own of a new truck, if it can register one.
fn would_own(run: &mut Run) -> Option<Vec<AttributeHandle>> {
    match run.call("A", register()) {
        Ok(Answer::Object { owned, .. }) => Some(owned),
        other => other.map(|it| panic!("{it:?}")).unwrap_or_else(|error| {
            assert_eq!(error.kind, Kind::ObjectClassNotPublished);
            None
        }),
    }
}

/// 5.1.2 f.
#[test]
fn the_privilege_to_delete_goes_with_the_last_attribute_unless_it_was_named() {
    let mut run = federation(&["A"]);
    run.ok("A", publish("fuel load"));
    let Answer::Object { object, .. } = run.ok("A", register()) else { panic!() };
    assert_eq!(run.ok("A", unpublish("fuel")), Answer::Done);
    assert_eq!(run.ok("A", unpublish("load")), Answer::Attributes { attributes: attributes(PRIVILEGE) });
    run.refused("A", Call::Delete { object, tag: NO_TAG, stamp: None }, Kind::DeletePrivilegeNotHeld);
    assert_eq!(would_own(&mut run), None);

    for call in [publish("fuel"), publish(PRIVILEGE), unpublish("fuel")] {
        run.ok("A", call);
    }
    assert_eq!(would_own(&mut run), Some(attributes(PRIVILEGE)));

    for call in [publish("fuel"), unpublish(PRIVILEGE), publish("load")] {
        run.ok("A", call);
    }
    assert_eq!(would_own(&mut run), Some(attributes("fuel load")), "once unpublished, it stays so");

    for call in [unpublish("fuel load"), publish("fuel"), unpublish("fuel")] {
        run.ok("A", call);
    }
    assert_eq!(would_own(&mut run), None, "a new publication forgets that it was named");
}

/// 5.3 f.
#[test]
fn the_last_attribute_stays_published_while_the_privilege_is_being_acquired() {
    let mut run = federation(&["A", "B"]);
    run.share("B", "fuel");
    let object = run.truck("A");
    run.ok("B", Call::Acquire { object, attributes: attributes(PRIVILEGE), tag: NO_TAG });
    run.refused("B", unpublish("fuel"), Kind::OwnershipAcquisitionPending);
}

/// 5.10 c and 5.11 d.
#[test]
fn registration_is_advised_only_for_the_class_at_which_objects_would_be_discovered() {
    let mut run = federation(&["A", "B"]);
    run.ok("A", switch(Advisory::ObjectClassRelevance, true));
    run.ok("A", publish("fuel"));
    run.subscribe("B", "Vehicle", "fuel");
    run.hears("A", "registration on Vehicle.Truck");
    run.subscribe("B", "Truck", "load");
    run.hears("A", "registration off Vehicle.Truck");
    run.ok("B", unsubscribe("Truck"));
    run.hears("A", "registration on Vehicle.Truck");
    run.subscribe("B", "Truck", "load");
    run.resign("B");
    run.hears("A", "registration off Vehicle.Truck");
}

#[test]
fn a_publisher_is_advised_of_others_and_not_of_itself() {
    let (mut run, ping) = (federation(&["A", "B", "C"]), interaction("Ping"));
    for name in ["A", "B", "C"] {
        run.ok(name, switch(Advisory::ObjectClassRelevance, true));
        run.ok(name, switch(Advisory::InteractionRelevance, true));
        run.ok(name, publish("fuel"));
        run.ok(name, Call::PublishInteraction { class: ping });
    }
    let steps =
        [("A", true, "BC"), ("B", true, "A"), ("C", true, ""), ("A", false, ""), ("B", false, "C"), ("C", false, "AB")];
    for (changer, on, told) in steps {
        run.ok(
            changer,
            Call::SubscribeAttributes { class: class("Truck"), attributes: attributes("fuel"), passive: !on },
        );
        run.ok(changer, Call::SubscribeInteraction { class: ping, passive: !on, regions: None });
        let state = if on { "on" } else { "off" };
        let advice = format!("registration {state} Vehicle.Truck; interactions {state} Ping");
        ["A", "B", "C"].iter().for_each(|name| run.hears(name, if told.contains(name) { &advice } else { "" }));
    }
}

/// 10.1.2.
#[test]
fn what_changed_while_a_switch_was_off_is_not_told_later() {
    let (mut run, ping) = (federation(&["A", "B"]), interaction("Ping"));
    run.truck("A");
    run.ok("A", Call::PublishInteraction { class: ping });
    run.subscribe("B", "Truck", "fuel");
    run.ok("B", Call::SubscribeInteraction { class: ping, passive: false, regions: None });
    for advisory in [Advisory::ObjectClassRelevance, Advisory::AttributeRelevance, Advisory::InteractionRelevance] {
        run.ok("A", switch(advisory, true));
    }
    run.hears("A", "");
    run.resign("B");
    run.hears("A", "registration off Vehicle.Truck; updates off fuel; interactions off Ping");
}

/// 6.1.9.
#[test]
fn with_auto_provide_an_owner_is_asked_once_whenever_an_attribute_comes_into_scope() {
    let mut run = Run::new();
    let switches = r#"<objectModel><switches><autoProvide isEnabled="true"/></switches></objectModel>"#;
    run.try_join("A", |join| join.modules.push(Module::parse("switches.xml", switches).unwrap())).unwrap();
    for name in ["B", "C"] {
        run.join(name);
        run.share(name, "fuel");
    }
    let object = run.truck("A");
    run.hears("A", "ProvideUpdate fuel");
    run.subscribe("B", "Truck", "fuel load");
    run.hears("A", "ProvideUpdate load");
    run.ok("B", unsubscribe("Truck"));
    run.subscribe("B", "Truck", "load");
    run.hears("A", "ProvideUpdate load");

    run.ok("A", Call::DivestUnconditionally { object, attributes: attributes("fuel") });
    run.take("B");
    run.ok("B", Call::AcquireIfAvailable { object, attributes: attributes("fuel") });
    run.hears("B", "Acquired fuel; ProvideUpdate fuel");
}

/// 4.13 and 4.15.
#[test]
fn one_who_failed_a_synchronization_point_and_left_is_not_named() {
    let mut run = federation(&["A", "B", "C"]);
    let achieve = |success| Call::AchieveSyncPoint { label: "ready".into(), success };
    run.ok("A", Call::RegisterSyncPoint { label: "ready".into(), tag: NO_TAG, federates: vec![] });
    ["B", "C"].iter().for_each(|name| _ = run.ok(name, achieve(false)));
    run.resign("C");
    run.take("A");
    run.ok("A", achieve(true));
    assert_eq!(run.take("A"), [Notice::Synchronized { label: "ready".into(), failed: vec![run.handle("B")] }]);
}
