//! That a restore brings back every piece of state, whoever joined first.

use tidewarp_fom::Fom;

use crate::harness::*;

fn save(run: &mut Run, names: &[&str]) {
    run.ok(names[0], Call::RequestSave { label: "it".into(), time: None });
    for name in names {
        run.ok(name, Call::SaveBegun);
        run.ok(name, Call::SaveComplete { success: true });
    }
}

/// Restores, and returns for each federate what it was told of itself and all that followed.
fn restore(run: &mut Run, names: &[&str]) -> Vec<(Restored, Vec<Notice>)> {
    run.ok(names[0], Call::RequestRestore { label: "it".into() });
    names.iter().for_each(|name| _ = run.take(name));
    names.iter().for_each(|name| _ = run.ok(name, Call::RestoreComplete { success: true }));
    let told = names.iter().map(|name| {
        let mut notices = run.take(name);
        let Notice::Restored { restored } = notices.remove(0) else { panic!("{name} was not restored") };
        (*restored, notices)
    });
    told.collect()
}

/// A new RTI with the saves of `run`.
fn after_a_kill(run: Run) -> Run {
    let mut next = Run::new();
    next.files = run.files;
    next
}

#[test]
fn a_message_for_many_is_saved_once_however_it_waits() {
    let size = |readers: usize| {
        let mut run = Run::new();
        run.join_regulating("A", 1);
        let names: Vec<_> = (0..readers).map(|number| format!("R{number}")).collect();
        for name in &names {
            run.join_constrained(name);
            run.subscribe(name, "Truck", "fuel");
            run.advance(name, Tar, 5);
        }
        let (object, big) = (run.truck("A"), vec![7; 1 << 16]);
        let values = attributes("fuel load").into_iter().map(|attribute| (attribute, &big)).collect();
        let stamp = run.stamp("A", 9);
        run.ok("A", Call::Update { object, values, tag: NO_TAG, stamp });
        run.ok("A", Call::RequestSave { label: "it".into(), time: None });
        let class = interaction("Note");
        run.post(
            "A",
            Call::SendInteraction { class, values: Values::default(), tag: big.into(), stamp: None, regions: None },
        );
        for name in names.iter().map(String::as_str).chain(["A"]) {
            run.ok(name, Call::SaveBegun);
            run.ok(name, Call::SaveComplete { success: true });
        }
        run.files.values().map(Vec::len).sum::<usize>()
    };
    assert!(size(1) > 3 << 16);
    assert!(size(20) - size(1) < 1 << 16, "{} bytes, and {} for one reader", size(20), size(1));
}

#[test]
fn a_federate_is_told_of_the_removals_and_stamps_that_a_retraction_needs() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join("B");
    run.subscribe("B", "Truck", "fuel");
    run.ok("A", Call::SetAutomaticResign { action: ResignAction::NoAction });
    let object = run.truck("A");
    [7, 7].into_iter().for_each(|time| _ = run.ping("A", 0, time));
    let by = run.delete_at("A", object, 10);
    save(&mut run, &["A", "B"]);
    let told = restore(&mut run, &["A", "B"]);
    for (restored, _) in &told {
        let [removed] = &restored.removed[..] else { panic!("{restored:?}") };
        assert_eq!((removed.object.object, removed.by, removed.time, restored.objects.len()), (object, by, t(10), 0));
    }
    let deleter = &told[0].0;
    assert_eq!(
        (&deleter.stamps[..], deleter.resign_action),
        (&[(2, t(7)), (3, t(10))][..], Some(ResignAction::NoAction))
    );
    run.ok("A", Call::Retract { handle: by });
    run.ok("A", Run::update(object, "fuel", None));
    run.hears("B", "retract @10 from A; reflect fuel");
}

#[test]
fn a_removal_that_an_advance_would_fetch_during_the_save_comes_after_each_restore() {
    let mut run = Run::new();
    run.join("A");
    run.join_constrained("B");
    run.subscribe("B", "Truck", "fuel");
    let object = run.truck("A");
    run.ok("A", Call::Delete { object, tag: NO_TAG, stamp: None });
    run.ok("A", Call::RequestSave { label: "it".into(), time: None });
    run.post("B", run.advance_call("B", Tar, t(5)));
    for name in ["A", "B"] {
        run.ok(name, Call::SaveBegun);
        run.ok(name, Call::SaveComplete { success: true });
    }
    let (restored, notices) = restore(&mut run, &["A", "B"]).remove(1);
    assert_eq!(restored.objects.iter().map(|known| known.object).collect::<Vec<_>>(), [object]);
    assert_eq!(notices.iter().map(line).collect::<Vec<_>>(), ["remove", "grant 5"]);
}

#[test]
fn a_save_at_the_start_keeps_the_hold_and_what_was_sent_during_it() {
    let mut run = Run::new();
    run.options.expect = vec!["A".into(), "B".into()];
    run.join_regulating("A", 1);
    run.join("B");
    run.ping("A", 1, 3);
    save(&mut run, &["A", "B"]);
    let mut run = after_a_kill(run);
    ["B", "A"].iter().for_each(|name| run.join(name));
    restore(&mut run, &["A", "B"]);
    run.advance("A", Tar, 9);
    run.hears("A", "");
    run.declare("B");
    run.ok("B", Call::EnableConstraint);
    run.advance("B", Tar, 5);
    run.hears("B", "constrained 0; Ping 1 @3 from A; grant 5");
}

#[test]
fn a_restore_keeps_the_handles_of_the_present_order_of_modules() {
    let other =
        "<objectModel><objects><objectClass><name>Ship</name><attribute><name>speed</name></attribute></objectClass>
        </objects><interactions><interactionClass><name>Hail</name><parameter><name>who</name></parameter>
        </interactionClass></interactions><dimensions><dimension><name>y</name></dimension></dimensions></objectModel>";
    let other = Module::parse("other.xml", other).unwrap();
    let axes = |fom: &Fom| ["x", "y"].map(|name| fom.dimension_handle(name).unwrap());
    let extents = |fom: &Fom| -> Vec<_> {
        axes(fom)
            .into_iter()
            .zip([0, 500])
            .map(|(dimension, lower)| Extent { dimension, lower, upper: lower + 10 })
            .collect()
    };
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.try_join("B", |join| join.modules = vec![other.clone()]).unwrap();
    run.ok("B", Call::EnableConstraint);
    run.subscribe("B", "Truck", "fuel");
    let [own, seen] = ["A", "B"].map(|name| {
        let Answer::Region { region } = run.ok(name, Call::CreateRegion { dimensions: axes(&FOM).into() }) else {
            panic!()
        };
        run.ok(name, Call::CommitRegions { regions: vec![(region, extents(&FOM))] });
        region
    });
    run.ok("B", Call::SubscribeInteraction { class: interaction("Ping"), passive: false, regions: Some(vec![seen]) });
    let object = run.truck("A");
    run.update_at("A", object, "fuel load", 4);
    let Call::SendInteraction { class, values, tag, stamp, .. } = Run::interaction("Loud", 7, run.stamp("A", 5)) else {
        panic!()
    };
    run.ok("A", Call::SendInteraction { class, values, tag, stamp, regions: Some(vec![own]) });
    save(&mut run, &["A", "B"]);

    let mut run = after_a_kill(run);
    run.try_join("B", |join| join.modules = vec![other]).unwrap();
    run.join("A");
    let fom = run.rti.fom(FEDERATION).unwrap().clone();
    let (truck, ping) = (fom.object_class_handle("Truck").unwrap(), fom.interaction_class_handle("Ping").unwrap());
    let (fuel, n) = (fom.attribute_handle(truck, "fuel").unwrap(), fom.parameter_handle(ping, "n").unwrap());
    assert!(ping != interaction("Ping") && [fuel] != attributes("fuel")[..] && axes(&fom) != axes(&FOM));
    let (restored, _) = restore(&mut run, &["A", "B"]).remove(1);
    assert_eq!((&restored.modules[..], restored.objects[0].class), (fom.modules(), truck));
    assert!(extents(&fom).iter().all(|extent| restored.regions[0].1.contains(extent)));

    let stamp = Some(Stamp { time: t(6), serial: 9, rank: None });
    run.ok("A", Call::Update { object, values: [(fuel, [1])].into_iter().collect(), tag: NO_TAG, stamp });
    ["A", "B"].iter().for_each(|name| run.advance(name, Tar, 9));
    let seen = run.take("B").into_iter().filter_map(|notice| match notice {
        Notice::Reflect { values, .. } => Some((None, values)),
        Notice::Interaction { class, values, .. } => Some((Some(class), values)),
        _ => None,
    });
    let value = |member: u32, byte: u8| Values::from_iter([(member, [byte])]);
    assert_eq!(
        seen.collect::<Vec<_>>(),
        [(None, value(fuel.0, 0)), (Some(ping), value(n.0, 7)), (None, value(fuel.0, 1))]
    );
}

#[test]
fn a_subscription_to_everything_covers_a_module_that_the_save_does_not_have() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    run.ok("B", Call::SubscribeAll);
    save(&mut run, &["A", "B"]);
    let more = "<objectModel><interactions><interactionClass><name>Hail</name></interactionClass></interactions></objectModel>";
    run.try_join("C", |join| join.modules = vec![Module::parse("more.xml", more).unwrap()]).unwrap();
    run.resign("C");
    restore(&mut run, &["A", "B"]);
    let class = run.rti.fom(FEDERATION).unwrap().interaction_class_handle("Hail").unwrap();
    run.ok("A", Call::PublishInteraction { class });
    run.ok("A", Call::SendInteraction { class, values: Values::default(), tag: NO_TAG, stamp: None, regions: None });
    assert!(matches!(run.take("B")[..], [Notice::Interaction { class: received, .. }] if received == class));
}

/// In it A has sent `fuel` and `load` for 5 and deleted the truck at 10, and B subscribes to `fuel`.
#[test]
fn format_1_keeps_a_share_of_an_update_and_a_deletion_that_can_be_retracted() {
    let mut run = Run::new();
    run.files.insert("test/it.save".into(), include_bytes!("format-1-deleted.save").into());
    ["B", "A"].iter().for_each(|name| run.join(name));
    let (restored, _) = restore(&mut run, &["A", "B"]).remove(0);
    assert_eq!(restored.removed[0].time, t(10));
    run.ok("A", Call::Retract { handle: restored.removed[0].by });
    ["A", "B"].iter().for_each(|name| run.advance(name, Tar, 20));
    run.hears("B", "reflect fuel @5; grant 20");
}
