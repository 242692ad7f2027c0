//! Objects, resign actions, advisories, synchronization points and the management objects.

use ExceptionKind::*;
use tidewarp_sdk::hla::{Advisory, AttributeHandle, Order, Reflection, ResignAction, Transportation};

use super::*;

fn fuel(amount: i32) -> Message<AttributeHandle> {
    Message::new().set("Fuel", amount)
}

fn reflections(callbacks: Vec<Callback>) -> Vec<Reflection> {
    let reflection = |callback| if let Callback::ReflectAttributeValues(it) = callback { Some(it) } else { None };
    callbacks.into_iter().filter_map(reflection).collect()
}

#[test]
fn an_object_lives_from_its_name_to_its_removal() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    b.subscribe_object_class_attributes("Vehicle", ["Fuel"]).unwrap();
    refused(a.register_object_instance("Truck", None), ObjectClassNotPublished);
    a.publish_object_class_attributes("Truck", ["Fuel", "Label", "Load"]).unwrap();
    refused(a.register_object_instance("Truck", Some("t1")), ObjectInstanceNameNotReserved);
    refused(a.reserve_object_instance_name("HLAmine"), IllegalName);
    a.reserve_object_instance_name("t1").unwrap();
    b.reserve_multiple_object_instance_name(["t1", "t2"]).unwrap();
    assert_eq!(a.names(), ["objectInstanceNameReservationSucceeded"]);
    assert_eq!(b.names(), ["multipleObjectInstanceNameReservationFailed"]);
    refused(b.release_object_instance_name("t2"), ObjectInstanceNameNotReserved);

    let truck = a.register_object_instance("Truck", Some("t1")).unwrap();
    refused(a.register_object_instance("Truck", Some("t1")), ObjectInstanceNameInUse);
    refused(a.update_attribute_values(truck, &fuel(1).set("Position", ())), AttributeNotOwned);
    a.update_attribute_values("t1", &fuel(5).set("Load", 2).tag("first")).unwrap();
    let vehicle = b.get_object_class_handle("Vehicle").unwrap();
    assert!(matches!(b.next(), Callback::DiscoverObjectInstance { object, class, name, producer, .. }
        if (object, class, name.as_str(), producer) == (truck, vehicle, "t1", a.handle())));
    let seen = reflections(vec![b.next()]).remove(0);
    assert_eq!(
        (seen.object_name(), seen.get("Fuel"), seen.iter().count(), seen.tag()),
        ("t1", Ok(5), 1, &b"first"[..])
    );

    b.request_attribute_value_update("t1", ["Fuel"], "again").unwrap();
    b.request_class_attribute_value_update("Vehicle", ["Fuel", "Position"], "").unwrap();
    assert!(matches!(a.next(), Callback::ProvideAttributeValueUpdate { tag, .. } if tag == b"again"));
    assert!(matches!(a.next(), Callback::ProvideAttributeValueUpdate { attributes, .. } if attributes.len() == 1));

    refused(a.local_delete_object_instance(truck), FederateOwnsAttributes);
    b.local_delete_object_instance(truck).unwrap();
    refused(b.get_object_instance_handle("t1"), ObjectInstanceNotKnown);
    a.update_attribute_values(truck, &fuel(4)).unwrap();
    a.flush().unwrap();
    assert_eq!(b.names(), ["discoverObjectInstance", "reflectAttributeValues"]);

    refused(b.delete_object_instance(truck, ""), DeletePrivilegeNotHeld);
    a.delete_object_instance(truck, "scrapped").unwrap();
    assert!(
        matches!(b.next(), Callback::RemoveObjectInstance(it) if it.object_name() == "t1" && it.tag() == b"scrapped")
    );
    refused(a.update_attribute_values(truck, &fuel(0)), ObjectInstanceNotKnown);
}

#[test]
fn a_late_joiner_discovers_each_object_once_and_first() {
    let world = World::new();
    let mut a = world.plain("a");
    a.publish_object_class("Truck").unwrap();
    let trucks = [(); 3].map(|()| a.register_object_instance("Truck", None).unwrap());
    a.delete_object_instance(trucks[2], "").unwrap();
    let mut late = world.plain("late");
    late.subscribe_object_class("Truck").unwrap();
    late.subscribe_object_class("Vehicle").unwrap();
    a.update_attribute_values(trucks[0], &fuel(1)).unwrap();
    a.delete_object_instance(trucks[1], "").unwrap();
    let discover = "discoverObjectInstance";
    assert_eq!(late.names(), [discover, discover, "reflectAttributeValues", "removeObjectInstance"]);
}

#[test]
fn timestamped_updates_and_deletions_wait_for_the_grant_and_can_be_retracted() {
    let world = World::new();
    let (mut a, mut b, mut eager) = (world.timed("a", secs(1)), world.timed("b", secs(1)), world.plain("eager"));
    a.publish_object_class("Vehicle").unwrap();
    b.subscribe_object_class("Vehicle").unwrap();
    eager.subscribe_object_class("Vehicle").unwrap();
    let car = a.register_object_instance("Vehicle", None).unwrap();
    refused(a.update_attribute_values(car, &fuel(0).at(at(0))), InvalidLogicalTime);
    assert_eq!(a.update_attribute_values(car, &Message::new().set("Label", "x").at(at(0))), Ok(None));
    let update = a.update_attribute_values(car, &fuel(7).at(at(7))).unwrap().unwrap();
    a.update_attribute_values(car, &fuel(5).at(at(5))).unwrap();
    let deletion = a.delete_object_instance_at(car, "", at(6)).unwrap().unwrap();
    assert_eq!(b.names(), ["discoverObjectInstance"]);
    assert_eq!(eager.names().last(), Some(&"removeObjectInstance"));

    a.retract(update).unwrap();
    a.retract(deletion).unwrap();
    assert_eq!(eager.names(), ["requestRetraction"; 2]);
    assert!(eager.get_object_instance_name(car).is_ok(), "the object is back");
    a.update_attribute_values(car, &fuel(8).at(at(8))).unwrap();
    a.delete_object_instance_at(car, "", at(9)).unwrap();
    a.resign().unwrap();
    assert_eq!(eager.names(), ["reflectAttributeValues", "removeObjectInstance"]);

    b.time_advance_request(at(10)).unwrap();
    let (mut callbacks, _) = b.until_grant();
    assert!(matches!(callbacks.pop(), Some(Callback::RemoveObjectInstance(it)) if it.time() == Some(at(9))));
    let seen: Vec<_> = reflections(callbacks).iter().map(|it| (it.get("Fuel").ok(), it.order())).collect();
    assert_eq!(seen, [(None, Order::Receive), (Some(5), Order::Timestamp), (Some(8), Order::Timestamp)]);
}

#[test]
fn order_and_transportation_change_per_attribute_and_class() {
    let world = World::new();
    let (mut a, mut b) = (world.timed("a", secs(1)), world.plain("b"));
    a.publish_object_class("Vehicle").unwrap();
    b.subscribe_object_class("Vehicle").unwrap();
    let car = a.register_object_instance("Vehicle", None).unwrap();
    a.change_attribute_order_type(car, ["Fuel"], Order::Receive).unwrap();
    a.request_attribute_transportation_type_change(car, ["Fuel"], Transportation::BestEffort).unwrap();
    assert_eq!(a.update_attribute_values(car, &fuel(1).at(at(0))), Ok(None));
    a.change_interaction_order_type("Ping", Order::Receive).unwrap();
    a.request_interaction_transportation_type_change("Ping", Transportation::BestEffort).unwrap();
    assert_eq!(a.send_interaction("Ping", &ping(1).at(at(0))), Ok(None));
    assert_eq!(a.names(), ["confirmAttributeTransportationTypeChange", "confirmInteractionTransportationTypeChange"]);

    assert_eq!(reflections(b.drain())[0].transportation(), Transportation::BestEffort);
    b.query_attribute_transportation_type(car, "Fuel").unwrap();
    b.query_interaction_transportation_type("a", "Ping").unwrap();
    assert!(matches!(
        b.drain()[..],
        [
            Callback::ReportAttributeTransportationType { transportation: Transportation::BestEffort, .. },
            Callback::ReportInteractionTransportationType { transportation: Transportation::BestEffort, .. },
        ]
    ));
}

#[test]
fn advisories_follow_active_subscriptions() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    for advisory in [Advisory::ObjectClassRelevance, Advisory::AttributeRelevance, Advisory::InteractionRelevance] {
        a.enable_advisory_switch(advisory).unwrap();
    }
    refused(a.enable_advisory_switch(Advisory::AttributeRelevance), AttributeRelevanceAdvisorySwitchIsOn);
    a.publish_interaction_class("Ping").unwrap();
    a.publish_object_class("Vehicle").unwrap();
    a.register_object_instance("Vehicle", None).unwrap();
    b.subscribe_interaction_class_passively("Ping").unwrap();
    b.subscribe_object_class_attributes_passively("Vehicle", ["Fuel"]).unwrap();
    assert_eq!(a.names(), [""; 0]);

    let mut sorted = || a.names().into_iter().collect::<std::collections::BTreeSet<_>>();
    b.subscribe_interaction_class("Ping").unwrap();
    b.subscribe_object_class_attributes("Vehicle", ["Fuel"]).unwrap();
    assert_eq!(
        sorted(),
        ["startRegistrationForObjectClass", "turnInteractionsOn", "turnUpdatesOnForObjectInstance"].into()
    );
    b.resign().unwrap();
    assert_eq!(
        sorted(),
        ["stopRegistrationForObjectClass", "turnInteractionsOff", "turnUpdatesOffForObjectInstance"].into()
    );
}

#[test]
fn each_resign_action_does_its_part_or_is_refused() {
    use ResignAction::*;
    let (offered, removed) = ("requestAttributeOwnershipAssumption", "removeObjectInstance");
    for (action, outcome) in [
        (NoAction, Err(FederateOwnsAttributes)),
        (CancelPendingOwnershipAcquisitions, Err(FederateOwnsAttributes)),
        (UnconditionallyDivestAttributes, Ok(offered)),
        (DeleteObjects, Ok(removed)),
        (DeleteObjectsThenDivest, Ok(removed)),
        (CancelThenDeleteThenDivest, Ok(removed)),
    ] {
        let world = World::new();
        let (mut a, mut b) = (world.plain("a"), world.plain("b"));
        a.publish_object_class("Vehicle").unwrap();
        b.publish_object_class("Vehicle").unwrap();
        b.subscribe_object_class("Vehicle").unwrap();
        a.register_object_instance("Vehicle", None).unwrap();
        b.drain();
        let result = a.resign_federation_execution(action).map(|()| b.names()).map_err(|exception| exception.kind);
        assert_eq!(result, outcome.map(|callback| vec![callback]), "{action:?}");
        assert_eq!(a.query_galt().err().map(|it| it.kind), outcome.ok().map(|_| FederateNotExecutionMember));
    }
}

#[test]
fn a_synchronization_point_covers_its_set_or_else_late_joiners_too() {
    let world = World::new();
    let (mut a, mut b, mut c) = (world.plain("a"), world.plain("b"), world.plain("c"));
    a.register_federation_synchronization_point_for("pair", "", ["a", "b"]).unwrap();
    a.register_federation_synchronization_point("all", "").unwrap();
    c.register_federation_synchronization_point("pair", "").unwrap();
    assert_eq!(c.names(), ["announceSynchronizationPoint", "synchronizationPointRegistrationFailed"]);
    let mut late = world.plain("late");
    assert!(matches!(&late.drain()[..], [Callback::AnnounceSynchronizationPoint { label, .. }] if label == "all"));

    a.synchronization_point_achieved("pair", true).unwrap();
    b.synchronization_point_achieved("pair", false).unwrap();
    let synchronized = a.skip_to("federationSynchronized");
    assert!(matches!(synchronized, Callback::FederationSynchronized { failed, .. } if failed == [b.handle()]));
    for federate in [&mut a, &mut b, &mut c] {
        federate.synchronization_point_achieved("all", true).unwrap();
    }
    assert_eq!(c.names(), [""; 0]);
    late.resign().unwrap();
    assert_eq!(c.names(), ["federationSynchronized"]);
}

#[test]
fn a_monitor_is_an_ordinary_federate() {
    let world = World::new();
    let (mut a, mut monitor) = (world.timed("a", secs(1)), world.plain("monitor"));
    a.time_advance_request(at(5)).unwrap();
    a.until_grant();
    let (federate, federation) = ("HLAmanager.HLAfederate", "HLAmanager.HLAfederation");
    let attributes = ["HLAfederateName", "HLAtimeRegulating", "HLAlogicalTime"];
    monitor.subscribe_object_class_attributes(federate, attributes).unwrap();
    monitor.subscribe_object_class_attributes(federation, ["HLAfederationName"]).unwrap();
    monitor.drain();
    monitor.request_class_attribute_value_update(federate, attributes, "").unwrap();
    monitor.request_class_attribute_value_update(federation, ["HLAfederationName"], "").unwrap();

    let seen = reflections(monitor.drain());
    let named = |attribute, name: &str| seen.iter().find(|it| it.get(attribute) == Ok(name.to_owned())).unwrap();
    assert!(named("HLAfederationName", "test").is(federation));
    assert_eq!(named("HLAfederateName", "monitor").get("HLAtimeRegulating"), Ok(false));
    let of_a = named("HLAfederateName", "a");
    assert_eq!(of_a.get("HLAtimeRegulating"), Ok(true));
    assert_eq!(of_a.get("HLAlogicalTime"), Ok(at(5).ticks().to_be_bytes().to_vec()));
    monitor.query_attribute_ownership(of_a.object(), "HLAlogicalTime").unwrap();
    assert_eq!(monitor.names(), ["attributeIsOwnedByRTI"]);
    a.resign().unwrap();
    assert!(
        matches!(monitor.skip_to("removeObjectInstance"), Callback::RemoveObjectInstance(it) if it.object() == of_a.object())
    );
}

#[test]
fn an_object_deleted_ahead_of_time_is_gone_once_a_federate_stops_keeping_time() {
    let world = World::new();
    let (mut a, mut b) = (world.timed("a", secs(1)), world.timed("b", secs(1)));
    a.publish_object_class("Vehicle").unwrap();
    b.subscribe_object_class("Vehicle").unwrap();
    let car = a.register_object_instance("Vehicle", None).unwrap();
    a.delete_object_instance_at(car, "", at(5)).unwrap();
    a.update_attribute_values(car, &fuel(1).at(at(5))).unwrap();
    refused(a.update_attribute_values(car, &fuel(2).at(at(6))), InvalidLogicalTime);
    a.flush().unwrap();
    b.flush_queue_request(at(9)).unwrap();
    let names: Vec<_> = b.until_grant().0.iter().map(Callback::name).collect();
    assert_eq!(names, ["discoverObjectInstance", "reflectAttributeValues", "removeObjectInstance"]);

    a.disable_time_constrained().unwrap();
    b.disable_time_regulation().unwrap();
    assert!([&a, &b].iter().all(|federate| federate.get_object_instance_name(car).is_ok()));
    a.disable_time_regulation().unwrap();
    b.disable_time_constrained().unwrap();
    [a, b].iter().for_each(|federate| _ = refused(federate.get_object_instance_name(car), ObjectInstanceNotKnown));
}
