//! Ownership.

use ExceptionKind::*;
use tidewarp_sdk::hla::ObjectInstanceHandle;

use super::*;

const ACQUIRED: &str = "attributeOwnershipAcquisitionNotification";
const FUEL: [&str; 1] = ["Fuel"];

/// Two federates that know one vehicle, which the first owns.
fn rivals(world: &World) -> (Federate, Federate, ObjectInstanceHandle) {
    let [mut a, mut b] = ["a", "b"].map(|name| world.plain(name));
    for federate in [&mut a, &mut b] {
        federate.publish_object_class_attributes("Vehicle", ["Fuel", "Label"]).unwrap();
        federate.subscribe_object_class("Vehicle").unwrap();
    }
    let car = a.register_object_instance("Vehicle", None).unwrap();
    b.drain();
    (a, b, car)
}

#[test]
fn f21_an_attribute_changes_hands_a_thousand_times() {
    let world = World::new();
    let (mut owner, mut taker, car) = rivals(&world);
    taker.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    for handover in 0..1000 {
        owner.skip_to("requestAttributeOwnershipRelease");
        owner.update_attribute_values(car, &Message::new().set("Fuel", handover)).unwrap();
        assert_eq!(owner.attribute_ownership_divestiture_if_wanted(car, FUEL).unwrap().len(), 1);
        owner.attribute_ownership_acquisition(car, FUEL, "").unwrap();
        assert!(matches!(taker.next(), Callback::ReflectAttributeValues(it) if it.get("Fuel") == Ok(handover)));
        assert_eq!(taker.next().name(), ACQUIRED);

        let owns = [&owner, &taker].map(|federate| federate.is_attribute_owned_by_federate(car, "Fuel").unwrap());
        assert_eq!(owns, [false, true]);
        owner.query_attribute_ownership(car, "Fuel").unwrap();
        assert!(matches!(owner.next(), Callback::InformAttributeOwnership { owner, .. } if owner == taker.handle()));
        std::mem::swap(&mut owner, &mut taker);
    }
}

#[test]
fn a_negotiated_divestiture_needs_a_taker_and_a_confirmation() {
    let world = World::new();
    let (mut a, mut b, car) = rivals(&world);
    refused(a.confirm_divestiture(car, FUEL, ""), AttributeDivestitureWasNotRequested);
    refused(b.negotiated_attribute_ownership_divestiture(car, FUEL, ""), AttributeNotOwned);
    a.negotiated_attribute_ownership_divestiture(car, FUEL, "").unwrap();
    a.cancel_negotiated_attribute_ownership_divestiture(car, FUEL).unwrap();
    b.drain();
    a.negotiated_attribute_ownership_divestiture(car, FUEL, "take it").unwrap();
    refused(a.negotiated_attribute_ownership_divestiture(car, FUEL, ""), AttributeAlreadyBeingDivested);
    refused(a.confirm_divestiture(car, FUEL, ""), NoAcquisitionPending);
    assert!(matches!(b.next(), Callback::RequestAttributeOwnershipAssumption { tag, .. } if tag == b"take it"));

    b.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    assert_eq!((a.names(), b.names()), (vec!["requestDivestitureConfirmation"], vec![]));
    a.confirm_divestiture(car, FUEL, "yours").unwrap();
    assert!(matches!(b.next(), Callback::AttributeOwnershipAcquisitionNotification { tag, .. } if tag == b"yours"));
    refused(a.update_attribute_values(car, &Message::new().set("Fuel", 1)), AttributeNotOwned);
    b.update_attribute_values(car, &Message::new().set("Fuel", 1)).unwrap();
    assert_eq!(a.next().name(), "reflectAttributeValues");
}

#[test]
fn an_acquisition_can_be_denied_cancelled_or_met_if_available() {
    let world = World::new();
    let (mut a, mut b, car) = rivals(&world);
    refused(a.attribute_ownership_acquisition(car, FUEL, ""), FederateOwnsAttributes);
    refused(b.attribute_ownership_acquisition(car, ["Position"], ""), AttributeNotPublished);
    refused(b.cancel_attribute_ownership_acquisition(car, FUEL), AttributeAcquisitionWasNotRequested);
    b.attribute_ownership_acquisition_if_available(car, FUEL).unwrap();
    b.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    a.attribute_ownership_release_denied(car, FUEL).unwrap();
    assert_eq!(b.names(), ["attributeOwnershipUnavailable"; 2]);

    b.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    refused(b.unpublish_object_class("Vehicle"), OwnershipAcquisitionPending);
    b.cancel_attribute_ownership_acquisition(car, FUEL).unwrap();
    assert_eq!(b.names(), ["confirmAttributeOwnershipAcquisitionCancellation"]);
    assert_eq!(a.attribute_ownership_divestiture_if_wanted(car, FUEL), Ok(vec![]));

    a.unconditional_attribute_ownership_divestiture(car, FUEL).unwrap();
    b.query_attribute_ownership(car, "Fuel").unwrap();
    b.attribute_ownership_acquisition_if_available(car, FUEL).unwrap();
    assert_eq!(b.names(), ["requestAttributeOwnershipAssumption", "attributeIsNotOwned", ACQUIRED]);
}

#[test]
fn unpublishing_gives_an_attribute_up() {
    let world = World::new();
    let (mut a, mut b, car) = rivals(&world);
    b.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    a.unpublish_object_class_attributes("Vehicle", FUEL).unwrap();
    assert_eq!(b.names(), [ACQUIRED]);
    let owns = ["Fuel", "Label", "Position"].map(|attribute| a.is_attribute_owned_by_federate(car, attribute).unwrap());
    assert_eq!(owns, [false, true, false]);
}

#[test]
fn an_acquisition_that_was_unpublished_before_it_was_taken_leaves_no_second_owner() {
    let world = World::new();
    let (mut a, mut b, car) = rivals(&world);
    a.unconditional_attribute_ownership_divestiture(car, FUEL).unwrap();
    b.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    b.unpublish_object_class_attributes("Vehicle", FUEL).unwrap();
    a.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    assert!(a.names().contains(&ACQUIRED) && !b.names().contains(&ACQUIRED));
    assert_eq!([&a, &b].map(|federate| federate.is_attribute_owned_by_federate(car, "Fuel").unwrap()), [true, false]);
}

#[test]
fn a_request_to_release_what_has_been_released_is_not_handed_out() {
    let world = World::new();
    let (mut a, mut b, car) = rivals(&world);
    let mut c = world.plain("c");
    c.publish_object_class_attributes("Vehicle", FUEL).unwrap();
    c.subscribe_object_class("Vehicle").unwrap();
    c.drain();
    b.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    c.attribute_ownership_acquisition(car, FUEL, "").unwrap();
    a.skip_to("requestAttributeOwnershipRelease");
    a.attribute_ownership_divestiture_if_wanted(car, FUEL).unwrap();
    assert!(!a.names().contains(&"requestAttributeOwnershipRelease"));
}

#[test]
fn an_update_that_waits_for_the_start_survives_a_divestiture() {
    let world = World::new();
    let mut a = world.builder("a").expect(["a", "b"]).regulating(secs(1)).join().unwrap();
    let mut b = world.builder("b").constrained().join().unwrap();
    b.subscribe_object_class("Vehicle").unwrap();
    a.publish_object_class("Vehicle").unwrap();
    let car = a.register_object_instance("Vehicle", None).unwrap();
    a.update_attribute_values(car, &Message::new().set("Position", [1.0, 2.0]).at(at(5))).unwrap();
    a.unconditional_attribute_ownership_divestiture(car, ["Position"]).unwrap();
    a.time_advance_request(at(9)).unwrap();
    a.flush().unwrap();
    b.time_advance_request(at(9)).unwrap();
    assert!(b.until_grant().0.iter().any(|callback| callback.name() == "reflectAttributeValues"));
}

#[test]
fn the_privilege_to_delete_is_given_up_with_the_last_attribute() {
    let world = World::new();
    let (mut a, _b, car) = rivals(&world);
    for (attribute, privileged) in [("Fuel", true), ("Label", false)] {
        a.unpublish_object_class_attributes("Vehicle", [attribute]).unwrap();
        assert_eq!(a.is_attribute_owned_by_federate(car, "HLAprivilegeToDeleteObject"), Ok(privileged));
    }
}

#[test]
fn a_call_that_crosses_the_answer_to_an_acquisition_is_not_refused() {
    let world = World::new();
    let (mut a, mut b, car) = rivals(&world);
    let all = ["Fuel", "Label", "HLAprivilegeToDeleteObject"];
    b.attribute_ownership_acquisition(car, all, "").unwrap();
    a.attribute_ownership_divestiture_if_wanted(car, FUEL).unwrap();
    b.attribute_ownership_acquisition(car, all, "").unwrap();
    a.attribute_ownership_release_denied(car, ["Label"]).unwrap();
    b.cancel_attribute_ownership_acquisition(car, all).unwrap();
    assert_eq!(
        b.names(),
        [ACQUIRED, "attributeOwnershipUnavailable", "confirmAttributeOwnershipAcquisitionCancellation"]
    );
    refused(b.cancel_attribute_ownership_acquisition(car, FUEL), AttributeAlreadyOwned);
    refused(b.cancel_attribute_ownership_acquisition(car, ["Label"]), AttributeAcquisitionWasNotRequested);
}

#[test]
fn advice_to_update_what_has_been_given_up_is_not_handed_out() {
    let world = World::new();
    let (mut a, mut b, _) = rivals(&world);
    a.enable_advisory_switch(tidewarp_sdk::hla::Advisory::AttributeRelevance).unwrap();
    b.unsubscribe_object_class_attributes("Vehicle", ["Label"]).unwrap();
    assert_eq!(a.names(), ["turnUpdatesOffForObjectInstance"]);
    b.subscribe_object_class_attributes("Vehicle", ["Label"]).unwrap();
    a.unpublish_object_class_attributes("Vehicle", ["Label"]).unwrap();
    assert_eq!(a.names(), [""; 0]);
}
