//! The rules hold as of the callbacks that a federate has taken, however far the RTI is ahead.

use ExceptionKind::*;

use super::*;

#[test]
fn a_federate_is_advancing_until_it_takes_its_grant() {
    let world = World::new();
    let (mut a, mut b) = (world.timed("a", secs(1)), world.timed("b", secs(1)));
    let sent = a.send_interaction("Ping", &ping(0).at(at(8))).unwrap().unwrap();
    b.send_interaction("Ping", &ping(1).at(at(2))).unwrap();
    b.time_advance_request(at(50)).unwrap();
    b.flush().unwrap();
    a.next_message_request(at(10)).unwrap();
    a.flush().unwrap();

    assert_eq!(a.query_logical_time(), Time::ZERO);
    refused(a.send_interaction("Ping", &ping(2).at(at(10))), InvalidLogicalTime);
    refused(a.time_advance_request(at(20)), InTimeAdvancingState);
    refused(a.modify_lookahead(secs(2)), InTimeAdvancingState);
    refused(a.retract(sent), MessageCanNoLongerBeRetracted);
    a.send_interaction("Ping", &ping(3).at(at(11))).unwrap();

    assert_eq!(a.until_grant().1, at(2));
    a.send_interaction("Ping", &ping(4).at(at(3))).unwrap();
    a.retract(sent).unwrap();
    a.resign().unwrap();
    assert_eq!(numbers(&b.until_grant().0), [4, 3]);
}

#[test]
fn an_enabling_is_pending_until_its_callback_is_taken() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.timed("b", secs(1)));
    b.enable_asynchronous_delivery().unwrap();
    a.publish_interaction_class("Ping").unwrap();
    a.enable_time_regulation(secs(5)).unwrap();
    refused(a.enable_time_regulation(secs(5)), RequestForTimeRegulationPending);
    refused(a.time_advance_request(at(1)), RequestForTimeRegulationPending);
    refused(a.query_lookahead(), TimeRegulationIsNotEnabled);
    refused(a.disable_time_regulation(), TimeRegulationIsNotEnabled);
    assert_eq!(a.send_interaction("Ping", &ping(1).at(at(1))), Ok(None), "it does not regulate yet");
    a.flush().unwrap();
    assert_eq!(numbers(&b.drain()), [1]);

    a.enable_time_constrained().unwrap();
    refused(a.disable_time_constrained(), TimeConstrainedIsNotEnabled);
    assert!(matches!(a.next(), Callback::TimeRegulationEnabled { .. }));
    refused(a.time_advance_request(at(1)), RequestForTimeConstrainedPending);
    assert!(a.next_before_grant().unwrap().is_none());
    a.time_advance_request(at(1)).unwrap();
}

#[test]
fn no_flush_outruns_a_retraction_that_was_not_taken() {
    let world = World::new();
    let (mut a, mut b) = (world.builder("a").regulating(secs(1)).join().unwrap(), world.timed("b", secs(1)));
    a.publish_interaction_class("Ping").unwrap();
    let sent = a.send_interaction("Ping", &ping(1).at(at(7))).unwrap().unwrap();
    a.flush().unwrap();
    b.flush_queue_request(at(30)).unwrap();
    assert_eq!(numbers(&b.until_grant().0), [1]);
    a.retract(sent).unwrap();
    a.time_advance_request(at(20)).unwrap();
    a.until_grant();

    b.flush_queue_request(at(30)).unwrap();
    let (callbacks, granted) = b.until_grant();
    assert!(matches!(callbacks[..], [Callback::RequestRetraction { handle, .. }] if handle == sent));
    assert_eq!(granted, at(7));
    b.flush_queue_request(at(30)).unwrap();
    assert_eq!(b.until_grant().1, at(21));
}

#[test]
fn an_update_that_crosses_the_removal_is_no_error() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    a.publish_object_class_attributes("Vehicle", ["Label"]).unwrap();
    b.publish_object_class_attributes("Vehicle", ["Fuel"]).unwrap();
    b.subscribe_object_class("Vehicle").unwrap();
    let car = a.register_object_instance("Vehicle", None).unwrap();
    b.flush().unwrap();
    refused(b.attribute_ownership_acquisition(car, ["Fuel"], ""), ObjectInstanceNotKnown);
    b.drain();
    b.attribute_ownership_acquisition(car, ["Fuel"], "").unwrap();
    refused(b.update_attribute_values(car, &Message::new().set("Fuel", 1)), AttributeNotOwned);
    b.skip_to("attributeOwnershipAcquisitionNotification");

    a.delete_object_instance(car, "").unwrap();
    b.update_attribute_values(car, &Message::new().set("Fuel", 1)).unwrap();
    assert_eq!(b.names(), ["removeObjectInstance"]);
    refused(b.update_attribute_values(car, &Message::new().set("Fuel", 1)), ObjectInstanceNotKnown);
}
