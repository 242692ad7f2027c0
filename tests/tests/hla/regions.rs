//! Data distribution.

use std::ops::Range;

use ExceptionKind::*;
use tidewarp_sdk::hla::{Advisory, RegionHandle};

use super::*;

fn place(federate: &mut Federate, region: RegionHandle, range: Range<u64>) {
    federate.set_range_bounds(region, "X", range).unwrap();
    federate.commit_region_modifications([region]).unwrap();
}

fn region(federate: &mut Federate, range: Range<u64>) -> RegionHandle {
    let region = federate.create_region(["X"]).unwrap();
    place(federate, region, range);
    region
}

#[test]
fn an_interaction_reaches_the_regions_that_it_overlaps() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    a.publish_interaction_class("Ping").unwrap();
    let near = region(&mut b, 10..20);
    b.subscribe_interaction_class_with_regions("Ping", [near]).unwrap();
    for (n, range) in [(1, 0..10), (2, 5..11), (3, 19..30), (4, 20..30)] {
        let region = region(&mut a, range);
        a.send_interaction_with_regions("Ping", &ping(n), [region]).unwrap();
    }
    a.send_interaction("Ping", &ping(5)).unwrap();
    a.flush().unwrap();
    assert_eq!(numbers(&b.drain()), [2, 3, 5]);

    refused(b.delete_region(near), RegionInUseForUpdateOrSubscription);
    b.unsubscribe_interaction_class_with_regions("Ping", [near]).unwrap();
    b.delete_region(near).unwrap();
    a.send_interaction("Ping", &ping(6)).unwrap();
    a.flush().unwrap();
    assert_eq!(b.names(), [""; 0]);
}

#[test]
fn an_object_moves_in_and_out_of_scope() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    let (watched, around) = (region(&mut b, 100..200), region(&mut a, 0..10));
    b.enable_advisory_switch(Advisory::AttributeScope).unwrap();
    b.subscribe_object_class_attributes_with_regions("Vehicle", [("Position", watched)]).unwrap();
    a.publish_object_class("Vehicle").unwrap();
    let car = a.register_object_instance_with_regions("Vehicle", None, [("Position", around)]).unwrap();
    let mut drive = |range| {
        place(&mut a, around, range);
        a.update_attribute_values(car, &Message::new().set("Position", [1.0, 2.0])).unwrap();
        a.flush().unwrap();
    };
    drive(50..60);
    assert_eq!(b.names(), [""; 0]);
    drive(150..160);
    assert_eq!(b.names(), ["discoverObjectInstance", "attributesInScope", "reflectAttributeValues"]);
    drive(250..260);
    assert_eq!(b.names(), ["attributesOutOfScope"]);

    b.request_attribute_value_update_with_regions("Vehicle", [("Position", watched)], "").unwrap();
    assert_eq!(a.names(), [""; 0]);
    a.unassociate_regions_for_updates(car, [("Position", around)]).unwrap();
    b.request_attribute_value_update_with_regions("Vehicle", [("Position", watched)], "").unwrap();
    assert_eq!((a.names(), b.names()), (vec!["provideAttributeValueUpdate"], vec!["attributesInScope"]));
}

#[test]
fn a_wrong_region_is_refused_by_the_call_that_uses_it() {
    let world = World::new();
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    a.publish_interaction_class("Ping").unwrap();
    a.publish_interaction_class("Note").unwrap();
    let (foreign, own, unset) = (region(&mut b, 0..1), region(&mut a, 0..1), a.create_region(["X"]).unwrap());
    refused(a.send_interaction_with_regions("Ping", &ping(1), [foreign]), RegionNotCreatedByThisFederate);
    refused(a.send_interaction_with_regions("Ping", &ping(1), [unset]), InvalidRegion);
    refused(a.send_interaction_with_regions("Note", &ping(1), [own]), InvalidRegionContext);
    refused(a.commit_region_modifications([unset]), InvalidRegion);
    refused(a.set_range_bounds(foreign, "X", 0..1), RegionNotCreatedByThisFederate);
    refused(a.set_range_bounds(own, "Y", 0..1), RegionDoesNotContainSpecifiedDimension);
    refused(a.set_range_bounds(own, "X", 5..5), InvalidRangeBound);
    refused(a.set_range_bounds(own, "X", 0..1001), InvalidRangeBound);
    assert_eq!((a.get_range_bounds(own, "X"), a.get_range_bounds(unset, "X")), (Ok(Some(0..1)), Ok(None)));
    a.request_federation_save("now").unwrap();
    a.skip_to("initiateFederateSave");
    refused(a.get_dimension_handle_set(own), SaveInProgress);
}

#[test]
fn an_unrelated_unsubscription_leaves_a_queued_interaction_its_class() {
    let world = World::new();
    let (mut a, mut b) = (world.timed("a", secs(1)), world.timed("b", secs(1)));
    let (view, near, far) = (region(&mut b, 10..20), region(&mut a, 10..20), region(&mut a, 50..60));
    b.subscribe_interaction_class_with_regions("Ping.Loud", [view]).unwrap();
    b.subscribe_interaction_class("Note").unwrap();
    a.publish_interaction_class("Ping.Loud").unwrap();
    a.send_interaction_with_regions("Ping.Loud", &ping(1).at(at(5)), [far]).unwrap();
    a.send_interaction_with_regions("Ping.Loud", &ping(2).at(at(5)), [near]).unwrap();
    a.time_advance_request(at(9)).unwrap();
    a.flush().unwrap();
    b.unsubscribe_interaction_class("Note").unwrap();
    b.time_advance_request(at(9)).unwrap();
    assert!(matches!(&b.until_grant().0[..], [Callback::ReceiveInteraction(it)] if it.class_name() == "Ping.Loud"));
}
