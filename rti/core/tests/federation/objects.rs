//! Objects, advisories, regions, synchronization points and the management objects.

use crate::harness::*;

#[test]
fn a_late_subscriber_discovers_once_and_reflects_only_its_attributes() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    let object = run.truck("A");
    run.ok("A", Run::update(object, "fuel", None));
    run.subscribe("B", "Vehicle", "fuel");
    run.subscribe("B", "Vehicle", "paint");
    run.subscribe("B", "Truck", "load");
    run.ok("A", Run::update(object, "position fuel paint load", None));
    run.ok("A", Call::Delete { object, tag: NO_TAG, stamp: None });
    run.hears("B", "discover Vehicle; reflect fuel paint; remove");
    run.refused("A", Run::update(object, "fuel", None), Kind::ObjectInstanceNotKnown);
    assert_eq!(run.status().object_count, 0);
}

#[test]
fn an_update_splits_by_order_and_is_retracted_as_one() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join_constrained("B");
    run.subscribe("B", "Truck", "fuel paint load");
    let object = run.truck("A");
    let load = attributes("load");
    run.ok(
        "A",
        Call::ChangeAttributeTransportation { object, attributes: load, transportation: Transportation::BestEffort },
    );
    let [_, handle] = [3, 4].map(|time| {
        let stamp = run.stamp("A", time);
        run.sent("A", Run::update(object, "fuel paint load", stamp)).unwrap().unwrap()
    });
    run.ok("A", Call::Retract { handle });
    let stamp = run.stamp("A", 5);
    run.ok("A", Call::Delete { object, tag: NO_TAG, stamp });
    run.advance("A", Tar, 10);
    run.advance("B", Tar, 10);
    run.hears(
        "B",
        "discover Vehicle.Truck; reflect paint @3 RO; reflect paint @4 RO; reflect fuel @3; reflect load @3; \
         remove @5; grant 10",
    );
}

#[test]
fn a_retracted_deletion_brings_the_object_back() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    ["B", "late"].iter().for_each(|name| run.join(name));
    run.subscribe("B", "Truck", "fuel");
    let object = run.truck("A");
    let stamp = run.stamp("A", 5);
    let handle = run.sent("A", Call::Delete { object, tag: NO_TAG, stamp }).unwrap().unwrap();
    run.subscribe("late", "Truck", "fuel");
    run.hears("late", "");
    run.ok("A", Call::Retract { handle });
    run.ok("A", Run::update(object, "fuel", None));
    run.hears("B", "discover Vehicle.Truck; remove @5 RO; retract @5 from A; reflect fuel");
    run.hears("late", "discover Vehicle.Truck; reflect fuel");
}

#[test]
fn the_removal_at_resignation_follows_the_updates_that_were_sent() {
    let mut run = Run::new();
    run.join_regulating("A", 1);
    run.join_constrained("B");
    run.subscribe("B", "Truck", "fuel");
    let object = run.truck("A");
    let stamp = run.stamp("A", 5);
    run.ok("A", Run::update(object, "fuel", stamp));
    run.resign("A");
    run.advance("B", Tar, 10);
    run.hears("B", "discover Vehicle.Truck; reflect fuel @5; remove; grant 10");
}

#[test]
fn names_are_reserved_before_use_and_held_by_one_object() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    let register = || Call::Register { class: class("Truck"), name: Some("one".into()), regions: vec![] };
    let reserve = |name: &str| Call::ReserveNames { names: vec![name.into()], multiple: false };
    run.refused("A", register(), Kind::ObjectClassNotPublished);
    run.share("A", "fuel");
    run.refused("A", register(), Kind::ObjectInstanceNameNotReserved);
    run.refused("A", reserve("HLAone"), Kind::IllegalName);
    ["A", "B"].iter().for_each(|name| _ = run.ok(name, reserve("one")));
    run.hears("A", "reserved true");
    run.hears("B", "reserved false");
    run.refused("B", Call::ReleaseNames { names: vec!["one".into()] }, Kind::ObjectInstanceNameNotReserved);
    let Answer::Object { object, .. } = run.ok("A", register()) else { panic!() };
    run.refused("A", register(), Kind::ObjectInstanceNameInUse);
    run.refused("A", Run::update(object, "load", None), Kind::AttributeNotOwned);
    run.ok("A", Call::Delete { object, tag: NO_TAG, stamp: None });
    run.ok("A", register());
}

#[test]
fn values_can_be_requested_and_a_locally_deleted_object_is_discovered_anew() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    run.subscribe("B", "Vehicle", "fuel");
    let object = run.truck("A");
    run.ok("B", Call::RequestObjectUpdate { object, attributes: attributes("fuel"), tag: NO_TAG });
    run.ok("B", Call::RequestClassUpdate { class: class("Vehicle"), attributes: attributes("paint"), tag: NO_TAG });
    run.refused(
        "B",
        Call::RequestObjectUpdate { object, attributes: attributes("load"), tag: NO_TAG },
        Kind::AttributeNotDefined,
    );
    run.hears("A", "ProvideUpdate fuel; ProvideUpdate paint");
    run.refused("A", Call::LocalDelete { object }, Kind::FederateOwnsAttributes);
    run.refused("B", Call::Delete { object, tag: NO_TAG, stamp: None }, Kind::DeletePrivilegeNotHeld);
    run.subscribe("B", "Truck", "load");
    run.ok("B", Call::LocalDelete { object });
    run.hears("B", "discover Vehicle; discover Vehicle.Truck");
}

#[test]
fn publishers_are_advised_of_active_subscribers_only() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    for advisory in [Advisory::ObjectClassRelevance, Advisory::AttributeRelevance, Advisory::InteractionRelevance] {
        run.ok("A", Call::SetAdvisory { advisory, on: true });
    }
    let again = Call::SetAdvisory { advisory: Advisory::AttributeRelevance, on: true };
    run.refused("A", again, Kind::AttributeRelevanceAdvisorySwitchIsOn);
    run.truck("A");
    run.ok("A", Call::PublishInteraction { class: interaction("Loud") });
    for (passive, advice) in
        [(true, ""), (false, "registration on Vehicle.Truck; updates on fuel; interactions on Ping.Loud")]
    {
        run.ok("B", Call::SubscribeAttributes { class: class("Vehicle"), attributes: attributes("fuel"), passive });
        run.ok("B", Call::SubscribeInteraction { class: interaction("Ping"), passive, regions: None });
        run.hears("A", advice);
    }
    run.resign("B");
    run.hears("A", "registration off Vehicle.Truck; updates off fuel; interactions off Ping.Loud");
}

impl Run {
    fn region(&mut self, name: &str, x: u64, y: u64) -> RegionHandle {
        let dimensions = ["x", "y"].map(|name| FOM.dimension_handle(name).unwrap()).into();
        let Answer::Region { region } = self.ok(name, Call::CreateRegion { dimensions }) else { panic!() };
        self.place(name, region, x, y).unwrap();
        region
    }

    /// Moves a region to the square of side 10 that begins at (x, y).
    fn place(&mut self, name: &str, region: RegionHandle, x: u64, y: u64) -> Result<Answer, Exception> {
        let extent =
            |(name, lower)| Extent { dimension: FOM.dimension_handle(name).unwrap(), lower, upper: lower + 10 };
        self.call(name, Call::CommitRegions { regions: vec![(region, [("x", x), ("y", y)].map(extent).into())] })
    }
}

#[test]
fn regions_bring_attributes_into_and_out_of_scope() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    run.ok("B", Call::SetAdvisory { advisory: Advisory::AttributeScope, on: true });
    let (object, place, view) = (run.truck("A"), run.region("A", 0, 0), run.region("B", 10, 0));
    let pair = |names, region| vec![(attributes(names), vec![region])];
    run.refused("A", Call::AssociateRegions { object, regions: pair("fuel", place) }, Kind::InvalidRegionContext);
    run.refused(
        "A",
        Call::AssociateRegions { object, regions: pair("position", view) },
        Kind::RegionNotCreatedByThisFederate,
    );
    run.ok("A", Call::AssociateRegions { object, regions: pair("position", place) });
    run.refused("A", Call::DeleteRegion { region: place }, Kind::RegionInUseForUpdateOrSubscription);
    let regions = pair("position", view);
    run.ok("B", Call::SubscribeAttributesWithRegions { class: class("Truck"), regions, passive: false });
    for (mover, region, x, heard) in [
        ("A", place, 0, ""),
        ("A", place, 1, "discover Vehicle.Truck; scope on position; reflect position"),
        ("B", view, 11, "scope off position"),
        ("B", view, 10, "scope on position; reflect position"),
        ("A", place, 20, "scope off position"),
    ] {
        run.place(mover, region, x, 0).unwrap();
        run.ok("A", Run::update(object, "position", None));
        run.hears("B", heard);
    }
    run.ok("A", Call::UnassociateRegions { object, regions: pair("position", place) });
    run.hears("B", "scope on position");
    assert_eq!(run.place("A", place, 99_991, 0).unwrap_err().kind, Kind::InvalidRangeBound);
    run.ok("A", Call::DeleteRegion { region: place });
}

#[test]
fn ten_thousand_regions_route_updates_and_interactions() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    let regions: Vec<_> = (0..10_000).map(|n| run.region("B", n % 100 * 100, n / 100 * 100)).collect();
    let (object, place, ping) = (run.truck("A"), run.region("A", 0, 50), interaction("Ping"));
    run.ok("A", Call::AssociateRegions { object, regions: vec![(attributes("position"), vec![place])] });
    run.ok("A", Call::PublishInteraction { class: ping });
    run.ok("B", Call::SubscribeInteraction { class: ping, passive: false, regions: Some(regions.clone()) });
    let regions = vec![(attributes("position"), regions)];
    run.ok("B", Call::SubscribeAttributesWithRegions { class: class("Truck"), regions, passive: false });
    for (x, heard) in [(5050, ""), (5005, "discover Vehicle.Truck; reflect position; Ping 0 from A"), (5010, "")] {
        run.place("A", place, x, 7000).unwrap();
        run.ok("A", Run::update(object, "position", None));
        let (values, regions) = (Values::default(), Some(vec![place]));
        run.ok("A", Call::SendInteraction { class: ping, values, tag: NO_TAG, stamp: None, regions });
        run.hears("B", heard);
    }
}

#[test]
fn f22_a_misspelt_label_is_refused_and_the_point_stays_open() {
    let mut run = Run::new();
    ["A", "B"].iter().for_each(|name| run.join(name));
    let register = |federates| Call::RegisterSyncPoint { label: "ready".into(), tag: NO_TAG, federates };
    let achieve = |label: &str| Call::AchieveSyncPoint { label: label.into(), success: true };
    run.ok("A", register(vec![]));
    run.ok("B", register(vec![]));
    run.hears("B", "AnnounceSyncPoint; failed: LabelNotUnique");
    run.join("C");
    run.hears("C", "AnnounceSyncPoint");
    ["A", "B"].iter().for_each(|name| _ = run.ok(name, achieve("ready")));
    let message = run.refused("C", achieve("raedy"), Kind::SynchronizationPointLabelNotAnnounced);
    assert!(message.contains("`raedy`") && message.contains("did you mean `ready`"), "{message}");
    assert_eq!(run.status().sync_points[0].missing, ["C"]);
    run.resign("C");
    run.hears("B", "Synchronized");

    run.ok("A", register(vec![run.handle("B")]));
    run.join("D");
    run.refused("A", achieve("ready"), Kind::SynchronizationPointLabelNotAnnounced);
    run.ok("B", achieve("ready"));
    run.hears("B", "AnnounceSyncPoint; Synchronized");
    run.hears("D", "");
}

#[test]
fn a_monitor_follows_names_and_times_through_the_management_objects() {
    let mut run = Run::new();
    run.join("monitor");
    let class = class("HLAmanager.HLAfederate");
    let attributes = ["HLAfederateName", "HLAlogicalTime"].map(|name| FOM.attribute_handle(class, name).unwrap());
    run.ok("monitor", Call::SubscribeAttributes { class, attributes: attributes.into(), passive: false });
    run.take("monitor");
    run.join_regulating("A", 1);
    let [Notice::Discover { .. }, Notice::Reflect { values, .. }] = &run.take("monitor")[..] else { panic!() };
    assert_eq!(FOM.decode(attributes[0], values.iter::<u32>().next().unwrap().1).unwrap(), "A".into());
    run.advance("A", Tar, 7);
    run.wait(1000);
    let [Notice::Reflect { values, .. }] = &run.take("monitor")[..] else { panic!("one change is one reflection") };
    assert!(values.packed().ends_with(&t(7).ticks().to_be_bytes()));
    let lost = interaction("HLAreportFederateLost");
    run.ok("monitor", Call::SubscribeInteraction { class: lost, passive: false, regions: None });
    run.kill("A");
    assert_eq!(
        run.take("monitor").iter().map(Notice::name).collect::<Vec<_>>(),
        ["FederateLost", "Remove", "Interaction"]
    );
}

#[test]
fn every_management_value_can_be_decoded() {
    let mut run = Run::new();
    run.join_both("monitor", 1);
    run.ok("monitor", Call::SetAsynchronous { on: true });
    for (name, count) in [("HLAmanager.HLAfederate", 22), ("HLAmanager.HLAfederation", 11)] {
        let class = class(name);
        run.ok(
            "monitor",
            Call::SubscribeAttributes { class, attributes: FOM[class].attributes.clone(), passive: false },
        );
        let [_, Notice::Reflect { values, .. }] = &run.take("monitor")[..] else { panic!() };
        assert_eq!(
            values.iter::<AttributeHandle>().filter(|(it, bytes)| FOM.decode(*it, bytes).is_ok()).count(),
            count
        );
    }
}

#[test]
fn a_later_module_reaches_everyone_and_a_conflicting_one_changes_nothing() {
    let mut run = Run::new();
    run.join("recorder");
    run.ok("recorder", Call::SubscribeAll);
    let module = |class: &str, order: &str| {
        let class = format!(
            "<interactionClass><name>{class}</name><order>{order}</order><parameter><name>n</name></parameter></interactionClass>"
        );
        vec![
            Module::parse("more.xml", format!("<objectModel><interactions>{class}</interactions></objectModel>"))
                .unwrap(),
        ]
    };
    assert_eq!(
        run.try_join("A", |join| join.modules = module("Note", "TimeStamp")).unwrap_err().kind,
        Kind::InconsistentFDD
    );
    run.try_join("A", |join| join.modules = module("Extra", "Receive")).unwrap();
    let class = run.rti.fom(FEDERATION).unwrap().interaction_class_handle("Extra").unwrap();
    run.ok("A", Call::PublishInteraction { class });
    run.ok("A", Call::SendInteraction { class, values: Values::default(), tag: NO_TAG, stamp: None, regions: None });
    assert_eq!(run.take("recorder").iter().map(Notice::name).collect::<Vec<_>>(), ["ModulesAdded", "Interaction"]);
}

#[test]
fn set_timing_has_a_federates_management_object_reported_each_period_until_it_is_set_to_zero() {
    let mut run = Run::new();
    ["monitor", "A"].iter().for_each(|name| run.join(name));
    let (class, timing) = (class("HLAmanager.HLAfederate"), interaction("HLAsetTiming"));
    let attributes = vec![FOM.attribute_handle(class, "HLAfederateName").unwrap()];
    run.ok("monitor", Call::SubscribeAttributes { class, attributes, passive: false });
    run.ok("monitor", Call::PublishInteraction { class: timing });
    for (period, reports) in [(2, 3), (0, 0)] {
        let values = [("HLAfederate", run.handle("A").0), ("HLAreportPeriod", period)];
        let values = values.map(|(name, value)| (FOM.parameter_handle(timing, name).unwrap(), value.to_be_bytes()));
        let values = Values::from_iter(values);
        run.ok("monitor", Call::SendInteraction { class: timing, values, tag: NO_TAG, stamp: None, regions: None });
        run.take("monitor");
        (0..6).for_each(|_| run.wait(1000));
        assert_eq!(run.take("monitor").iter().map(Notice::name).collect::<Vec<_>>(), vec!["Reflect"; reports]);
    }
}
