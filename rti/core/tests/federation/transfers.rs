//! The fine print of ownership management. Numbers are clauses of IEEE 1516.1.

use bytes::Bytes;

use crate::harness::*;

/// A owns a truck, whose fuel and load B and C can take.
fn convoy() -> (Run, ObjectInstanceHandle) {
    let mut run = Run::new();
    for name in ["A", "B", "C"] {
        run.join(name);
        run.share(name, "fuel load");
    }
    let object = run.truck("A");
    ["B", "C"].iter().for_each(|name| run.hears(name, "discover Vehicle.Truck"));
    (run, object)
}

fn acquire(object: ObjectInstanceHandle, names: &str) -> Call {
    Call::Acquire { object, attributes: attributes(names), tag: NO_TAG }
}

fn offer(object: ObjectInstanceHandle, names: &str) -> Call {
    Call::DivestNegotiated { object, attributes: attributes(names), tag: Bytes::from_static(b"offer") }
}

/// 7.8.
#[test]
fn a_repeated_acquisition_asks_the_owner_only_for_what_is_new_and_keeps_its_turn() {
    let (mut run, object) = convoy();
    ["C", "B"].iter().for_each(|name| _ = run.ok(name, acquire(object, "fuel")));
    run.hears("A", "RequestRelease fuel; RequestRelease fuel");
    run.ok("C", acquire(object, "fuel load"));
    run.hears("A", "RequestRelease load");
    run.ok("A", Call::DivestIfWanted { object, attributes: attributes("fuel") });
    run.hears("C", "Acquired fuel; RequestRelease fuel");
}

/// 7.15.
#[test]
fn a_request_if_available_cannot_be_cancelled_but_the_acquisition_that_overrides_it_can() {
    let (mut run, object) = convoy();
    let cancel = || Call::CancelAcquisition { object, attributes: attributes("fuel") };
    run.ok("A", offer(object, "fuel"));
    run.ok("B", Call::AcquireIfAvailable { object, attributes: attributes("fuel") });
    run.refused("B", cancel(), Kind::AttributeAcquisitionWasNotRequested);
    run.ok("B", acquire(object, "fuel"));
    run.ok("B", cancel());
    run.hears("B", "RequestAssumption fuel; AcquisitionCancelled fuel");
    run.hears("A", "RequestDivestitureConfirmation fuel");
}

/// 7.1.5.
#[test]
fn no_callback_mixes_two_requests() {
    let (mut run, object) = convoy();
    ["load", "fuel"].iter().for_each(|names| _ = run.ok("A", offer(object, names)));
    run.take("B");
    run.ok("B", acquire(object, "fuel load"));
    run.ok("C", acquire(object, "load"));
    run.ok("C", acquire(object, "fuel"));
    run.hears("A", "RequestDivestitureConfirmation load; RequestDivestitureConfirmation fuel");
    run.ok("A", Call::ConfirmDivestiture { object, attributes: attributes("fuel load"), tag: NO_TAG });
    run.hears("B", "Acquired fuel load; RequestRelease load; RequestRelease fuel");
}

/// 7.2 and 7.1.4.
#[test]
fn what_is_given_up_during_a_negotiation_is_offered_anew_and_without_its_tag() {
    let (mut run, object) = convoy();
    run.ok("A", offer(object, "fuel"));
    run.ok("A", Call::DivestUnconditionally { object, attributes: attributes("fuel") });
    let asked =
        |tag| Notice::RequestAssumption { object, attributes: attributes("fuel"), tag: Bytes::from_static(tag) };
    assert_eq!(run.take("B"), [asked(b"offer"), asked(b"")]);
    run.hears("A", "");
}
