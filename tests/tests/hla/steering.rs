//! Pausing, stepping, pacing and stopping, and holding time for expected federates.

use std::time::Instant;

use super::*;

#[test]
fn a_pause_holds_time_and_a_step_lets_it_on() {
    let mut world = World::new();
    let mut a = world.timed("a", secs(1));
    a.time_advance_request(at(3)).unwrap();
    a.until_grant();
    assert_eq!(world.rti.pause("test"), Ok(at(3)));
    a.time_advance_request(at(5)).unwrap();
    assert_eq!(a.names(), [""; 0]);
    assert_eq!(world.rti.why("test").unwrap()[0].cause, "paused");
    assert_eq!(world.rti.step("test", "2"), Ok(at(5)));
    assert_eq!(a.until_grant().1, at(5));

    a.time_advance_request(at(50)).unwrap();
    assert_eq!(a.names(), [""; 0]);
    world.rti.resume("test").unwrap();
    assert_eq!(a.until_grant().1, at(50));
}

#[test]
fn a_paced_grant_does_not_come_early() {
    let mut world = World::new();
    let (mut a, start) = (world.timed("a", secs(1)), Instant::now());
    refused(world.rti.pace("test", Some(0.0)), ExceptionKind::InvalidLogicalTime);
    world.rti.pace("test", Some(100.0)).unwrap();
    a.time_advance_request(at(20)).unwrap();
    a.until_grant();
    assert!(start.elapsed() >= Duration::from_millis(200));
    world.rti.pace("test", None).unwrap();
    a.time_advance_request(at(1_000_000)).unwrap();
    a.until_grant();
}

#[test]
fn a_stop_ends_every_wait_with_its_name() {
    let mut world = World::new();
    let (mut a, mut b) = (world.timed("a", secs(1)), world.timed("b", secs(1)));
    a.time_advance_request(at(10)).unwrap();
    world.rti.stop("test").unwrap();
    assert_eq!(b.next().name(), "federationStopping");
    let _ = b.time_advance_request(at(10));
    assert_eq!(a.next().name(), "federationStopping");
    for mut federate in [a, b] {
        refused(federate.poll_callback(DEADLINE), ExceptionKind::FederationStopped);
        federate.resign().unwrap();
    }
}

#[test]
fn a_federate_that_only_sends_hears_that_the_federation_has_failed() {
    let world = World::new();
    let mut a = world.builder("a").on_loss(tidewarp_sdk::hla::LossPolicy::Stop).join().unwrap();
    a.publish_interaction_class("Note").unwrap();
    world.plain("b").fail("out of fuel");
    let error = tidewarp_tests::process::eventually("the failure", || a.send_interaction("Note", &ping(1)).err());
    assert!(refused(Err::<(), _>(error), ExceptionKind::FederationFailed).contains("out of fuel"));
}

#[test]
fn time_is_held_until_the_expected_federates_are_ready() {
    let mut world = World::new();
    let mut a = world.builder("a").expect(["a", "b"]).regulating(secs(1)).join().unwrap();
    a.time_advance_request(Time::ZERO).unwrap();
    let mut b = world.builder("b").constrained().join().unwrap();
    b.subscribe_interaction_class("Ping").unwrap();
    assert_eq!(a.names(), [""; 0]);
    assert_eq!(world.rti.why("test").unwrap()[0].waits_for, ["b"]);
    b.time_advance_request(at(5)).unwrap();
    assert_eq!(a.until_grant().1, Time::ZERO);
}
