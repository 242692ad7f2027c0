//! Ownership, and what resigning does to it.

use crate::harness::*;

/// A owns a truck, whose fuel B and C can take.
fn convoy() -> (Run, ObjectInstanceHandle) {
    let mut run = Run::new();
    for name in ["A", "B", "C"] {
        run.join(name);
        run.share(name, "fuel");
    }
    let object = run.truck("A");
    ["B", "C"].iter().for_each(|name| run.hears(name, "discover Vehicle.Truck"));
    (run, object)
}

fn fuel() -> Vec<AttributeHandle> {
    attributes("fuel")
}

fn acquire(object: ObjectInstanceHandle) -> Call {
    Call::Acquire { object, attributes: fuel(), tag: NO_TAG }
}

#[track_caller]
fn assert_owner(run: &mut Run, object: ObjectInstanceHandle, expected: Option<&str>) {
    let attribute = fuel()[0];
    for name in ["A", "B", "C"] {
        assert_eq!(run.ok(name, Call::IsOwned { object, attribute }), Answer::Flag { value: expected == Some(name) });
        run.ok(name, Call::QueryOwnership { object, attribute });
        let owner = expected.map(|name| run.handle(name));
        assert_eq!(run.take(name), [Notice::Ownership { object, attribute, owner }]);
    }
}

#[test]
fn f21_an_attribute_is_swapped_a_thousand_times() {
    let (mut run, object) = convoy();
    run.ok("B", acquire(object));
    run.hears("A", "RequestRelease fuel");
    for [owner, other] in [["A", "B"], ["B", "A"]].into_iter().cycle().take(1000) {
        assert_eq!(
            run.ok(owner, Call::DivestIfWanted { object, attributes: fuel() }),
            Answer::Attributes { attributes: fuel() }
        );
        run.ok(owner, acquire(object));
        run.hears(other, "Acquired fuel; RequestRelease fuel");
        assert_owner(&mut run, object, Some(other));
    }
}

#[test]
fn a_negotiated_divestiture_is_offered_wanted_and_confirmed() {
    let (mut run, object) = convoy();
    let confirm = || Call::ConfirmDivestiture { object, attributes: fuel(), tag: NO_TAG };
    let divest = || Call::DivestNegotiated { object, attributes: fuel(), tag: NO_TAG };
    run.refused("B", divest(), Kind::AttributeNotOwned);
    run.refused("A", confirm(), Kind::AttributeDivestitureWasNotRequested);
    run.ok("A", divest());
    run.refused("A", divest(), Kind::AttributeAlreadyBeingDivested);
    ["B", "C"].iter().for_each(|name| run.hears(name, "RequestAssumption fuel"));
    run.refused("A", confirm(), Kind::NoAcquisitionPending);
    run.ok("B", Call::AcquireIfAvailable { object, attributes: fuel() });
    run.ok("C", acquire(object));
    run.hears("A", "RequestDivestitureConfirmation fuel");
    run.ok("A", confirm());
    run.hears("B", "Acquired fuel; RequestRelease fuel");
    run.ok("B", Call::DenyRelease { object, attributes: fuel() });
    run.hears("C", "Unavailable fuel");
    assert_owner(&mut run, object, Some("B"));
    run.ok("B", Run::update(object, "fuel", None));
    run.hears("A", "reflect fuel");
}

#[test]
fn both_sides_can_cancel() {
    let (mut run, object) = convoy();
    let cancel = || Call::CancelAcquisition { object, attributes: fuel() };
    run.refused("B", cancel(), Kind::AttributeAcquisitionWasNotRequested);
    run.refused("A", cancel(), Kind::AttributeAlreadyOwned);
    run.refused("A", acquire(object), Kind::FederateOwnsAttributes);
    run.refused(
        "B",
        Call::Acquire { object, attributes: attributes("load"), tag: NO_TAG },
        Kind::AttributeNotPublished,
    );
    run.ok("B", acquire(object));
    run.refused("B", Call::AcquireIfAvailable { object, attributes: fuel() }, Kind::AttributeAlreadyBeingAcquired);
    run.refused(
        "B",
        Call::UnpublishAttributes { class: class("Truck"), attributes: None },
        Kind::OwnershipAcquisitionPending,
    );
    run.ok("B", cancel());
    run.hears("B", "AcquisitionCancelled fuel");
    assert_eq!(
        run.ok("A", Call::DivestIfWanted { object, attributes: fuel() }),
        Answer::Attributes { attributes: vec![] }
    );
    run.ok("A", Call::DivestNegotiated { object, attributes: fuel(), tag: NO_TAG });
    run.ok("C", Call::AcquireIfAvailable { object, attributes: fuel() });
    run.ok("A", Call::CancelDivestiture { object, attributes: fuel() });
    run.hears("C", "RequestAssumption fuel; Unavailable fuel");
}

#[test]
fn what_is_given_up_is_offered_also_to_one_who_comes_later() {
    let (mut run, object) = convoy();
    run.ok("A", Call::UnpublishAttributes { class: class("Truck"), attributes: Some(fuel()) });
    ["B", "C"].iter().for_each(|name| run.hears(name, "RequestAssumption fuel"));
    assert_owner(&mut run, object, None);
    run.join("late");
    run.share("late", "fuel load");
    run.ok("late", Call::AcquireIfAvailable { object, attributes: fuel() });
    run.hears("late", "discover Vehicle.Truck; RequestAssumption fuel; Acquired fuel");
}

#[test]
fn each_resign_action_does_its_steps_or_is_refused() {
    use ResignAction::*;
    let offer = "RequestAssumption HLAprivilegeToDeleteObject fuel";
    for (action, owner, acquirer) in [
        (UnconditionallyDivestAttributes, Some(offer), false),
        (DeleteObjects, Some("remove"), false),
        (CancelPendingOwnershipAcquisitions, None, true),
        (DeleteObjectsThenDivest, Some("remove"), false),
        (CancelThenDeleteThenDivest, Some("remove"), true),
        (NoAction, None, false),
    ] {
        let ((mut run, object), resign) = (convoy(), Call::Resign { action, failure: None });
        run.ok("B", acquire(object));
        if !acquirer {
            run.refused("B", resign.clone(), Kind::OwnershipAcquisitionPending);
            run.ok("B", Call::CancelAcquisition { object, attributes: fuel() });
        }
        run.ok("B", resign.clone());
        assert_eq!(
            run.call("A", resign).map_err(|it| it.kind).err(),
            owner.map_or(Some(Kind::FederateOwnsAttributes), |_| None)
        );
        run.hears("C", owner.unwrap_or_default());
    }
}

#[test]
fn a_lost_federates_attributes_follow_its_automatic_resign_action() {
    let (mut run, object) = convoy();
    run.ok("A", Call::SetAutomaticResign { action: ResignAction::UnconditionallyDivestAttributes });
    run.ok("B", acquire(object));
    run.kill("A");
    run.hears("B", "lost A; Acquired fuel; RequestAssumption HLAprivilegeToDeleteObject");
}
