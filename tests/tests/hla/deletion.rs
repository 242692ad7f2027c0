//! What a federate knows of an object around its deletion, also across a restore.

use tidewarp_sdk::hla::{AttributeHandle, ObjectInstanceHandle, ResignAction};

use super::saving::{save, saving_world};
use super::*;

fn fuel(amount: i32, time: u64) -> Message<AttributeHandle> {
    Message::new().set("Fuel", amount).at(at(time))
}

/// A car of `owner` that `watcher` has discovered.
fn car(owner: &mut Federate, watcher: &mut Federate) -> ObjectInstanceHandle {
    owner.publish_object_class("Vehicle").unwrap();
    watcher.subscribe_object_class("Vehicle").unwrap();
    let car = owner.register_object_instance("Vehicle", None).unwrap();
    watcher.skip_to("discoverObjectInstance");
    car
}

#[test]
fn the_deleter_and_a_flusher_know_the_object_until_they_reach_the_deletion() {
    let world = World::new();
    let (mut a, mut b) = (world.timed("a", secs(1)), world.timed("b", secs(1)));
    let car = car(&mut a, &mut b);
    a.delete_object_instance_at(car, "", at(10)).unwrap();
    b.flush_queue_request(at(20)).unwrap();
    assert_eq!(b.names(), ["removeObjectInstance", "timeAdvanceGrant"]);
    assert!(b.get_object_instance_name(car).is_ok());

    refused(a.update_attribute_values(car, &fuel(1, 11)), ExceptionKind::InvalidLogicalTime);
    a.update_attribute_values(car, &fuel(1, 9)).unwrap();
    [&mut a, &mut b].into_iter().for_each(|it| it.time_advance_request(at(10)).unwrap());
    assert_eq!(b.until_grant().0.iter().map(Callback::name).collect::<Vec<_>>(), ["reflectAttributeValues"]);
    a.until_grant();
    [a, b].iter().for_each(|it| _ = refused(it.get_object_instance_name(car), ExceptionKind::ObjectInstanceNotKnown));
}

#[test]
fn a_restore_keeps_a_deletion_retractable_and_the_resign_directive() {
    let saves = tempfile::tempdir().unwrap();
    let world = saving_world(&saves);
    let mut all = [world.timed("a", secs(1)), world.plain("b")];
    let [a, b] = &mut all;
    let car = car(a, b);
    let deletion = a.delete_object_instance_at(car, "", at(10)).unwrap().unwrap();
    a.set_automatic_resign_directive(ResignAction::DeleteObjects).unwrap();
    a.request_federation_save("it").unwrap();
    save(&mut all);
    all[0].skip_to("federationSaved");
    all[0].set_automatic_resign_directive(ResignAction::NoAction).unwrap();
    all[0].request_federation_restore("it").unwrap();
    for federate in &mut all {
        federate.skip_to("initiateFederateRestore");
        federate.federate_restore_complete().unwrap();
    }
    all.iter_mut().for_each(|it| _ = it.skip_to("federationRestored"));

    let [a, b] = &mut all;
    assert_eq!(a.get_automatic_resign_directive(), ResignAction::DeleteObjects);
    a.retract(deletion).unwrap();
    a.update_attribute_values(car, &fuel(1, 12)).unwrap();
    a.flush().unwrap();
    assert_eq!(b.names(), ["requestRetraction", "reflectAttributeValues"]);
}

#[test]
fn the_producer_of_an_object_keeps_its_name_after_it_has_resigned() {
    let world = World::new();
    let (mut maker, mut watcher) = (world.plain("maker"), world.plain("watcher"));
    maker.publish_object_class("Vehicle").unwrap();
    watcher.subscribe_object_class("Vehicle").unwrap();
    maker.register_object_instance("Vehicle", None).unwrap();
    maker.resign().unwrap();
    let Callback::DiscoverObjectInstance { producer, .. } = watcher.next() else { panic!("no discovery") };
    assert_eq!(watcher.get_federate_name(producer).unwrap(), "maker");
}
