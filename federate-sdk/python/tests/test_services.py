import enum
from dataclasses import dataclass, fields
from pathlib import Path

import pytest
from conftest import FOM, Join, drain, kinds

from tidewarp import Federate, Raw, Rti, RtiError, _native, callbacks, exceptions
from tidewarp.callbacks import ReceiveInteraction, RequestRetraction, TimeAdvanceGrant


@dataclass
class Point:
    x: float
    y: float


class Colour(enum.Enum):
    RED = 1


def test_every_callback_and_exception_of_the_sdk_has_its_class() -> None:
    for name in _native.CALLBACKS:
        assert issubclass(getattr(callbacks, name[0].upper() + name[1:]), callbacks.Callback)
    assert sorted(kind.__name__ for kind in RtiError.__subclasses__()) == sorted(_native.EXCEPTIONS)
    assert "class_name" in {field.name for field in fields(ReceiveInteraction)}


def test_plain_values_are_encoded_by_the_fom(join: Join) -> None:
    a, b = join("a"), join("b")
    a.publish_interaction_class("Note")
    b.subscribe_interaction_class("Note")
    sent = {"n": -3, "text": "größer", "place": {"x": 1.0, "y": 2.5}, "data": b"\x00\xff"}
    assert a.send_interaction("Note", sent, tag="hi") is None
    a.send_interaction("Note", {"place": Point(1, 2.5), "text": Colour.RED, "data": bytearray(b"x")}, time=2)
    a.send_interaction("Note", {"place": (1, 2.5), "n": Raw(b"\x00\x00\x01\x00"), "text": Raw(b"?")})
    a.flush()
    first, second, third = drain(b)
    assert (first.parameters, first.tag, first.time, first.sender, first.order) == (sent, b"hi", None, "a", "receive")
    assert (second.parameters, second.time) == ({"place": sent["place"], "text": "RED", "data": b"x"}, 2)
    assert third.parameters == {"place": sent["place"], "n": 256, "text": b"?"}
    assert (third.raw["n"], list(third.undecoded)) == (b"\x00\x00\x01\x00", ["text"])


def test_a_value_that_does_not_fit_is_refused(join: Join) -> None:
    a = join("a")
    a.publish_interaction_class("Note")
    endless: list[object] = []
    endless.append(endless)
    for value in ["many", 2**40, 2**70, 1.5, object(), endless]:
        with pytest.raises(exceptions.CouldNotEncode):
            a.send_interaction("Note", {"n": value})
    with pytest.raises(exceptions.NameNotFound, match="did you mean `text`"):
        a.send_interaction("Note", {"txet": ""})
    with pytest.raises(exceptions.InteractionClassNotPublished):
        a.send_interaction("Ping")


def test_the_advances_and_retraction(join: Join) -> None:
    a, b = join("a", lookahead=1), join("b", constrained=True)
    a.publish_interaction_class("Ping")
    b.subscribe_interaction_class("Ping")
    handles = [a.send_interaction("Ping", {"n": n}, time=n) for n in (2, 3, 9)]
    a.modify_lookahead(2)
    a.advance_to(4)
    assert (a.query_galt(), b.query_galt(), b.query_lits()) == (None, 6, 2)
    for request, granted in [(b.next_message_request, 2), (b.next_message_request_available, 3)]:
        request(100)
        assert [it.parameters["n"] for it in b.until_grant()] == [granted] and b.time == granted
    b.time_advance_request_available(6)
    assert drain(b) == [TimeAdvanceGrant(6)]
    b.flush_queue_request(100)
    assert [it.handle for it in b.until_grant()] == handles[2:]
    a.retract(handles[2])
    assert drain(b) == [RequestRetraction(handles[2], 9)]
    with pytest.raises(exceptions.MessageCanNoLongerBeRetracted):
        a.retract(handles[0])
    b.enable_asynchronous_delivery()
    b.disable_asynchronous_delivery()
    b.disable_time_constrained()
    a.disable_time_regulation()
    with pytest.raises(exceptions.TimeRegulationIsNotEnabled):
        assert a.lookahead


def test_an_object_from_its_name_to_its_removal(join: Join) -> None:
    a, b = join("a", lookahead=1), join("b")
    a.enable_advisory_switch("object_class_relevance")
    a.publish_object_class_attributes("Truck")
    b.subscribe_object_class_attributes("Vehicle", "Fuel")
    a.reserve_object_instance_name("t1")
    a.reserve_multiple_object_instance_name(["t2", "t3"])
    a.release_object_instance_name(["t2", "t3"])
    assert kinds(a) == [
        "StartRegistrationForObjectClass",
        "ObjectInstanceNameReservationSucceeded",
        "MultipleObjectInstanceNameReservationSucceeded",
    ]
    a.disable_advisory_switch("object_class_relevance")
    assert a.register_object_instance("Truck", "t1") == "t1"
    assert a.update_attribute_values("t1", {"Fuel": 5, "Load": 1}, time=1)
    a.flush()
    found, reflected = drain(b)
    assert found == callbacks.DiscoverObjectInstance("t1", "Vehicle", "a")
    assert (reflected.object, reflected.attributes, b.get_known_object_class("t1")) == ("t1", {"Fuel": 5}, "Vehicle")

    b.request_attribute_value_update("t1", "Fuel", tag=b"\xff")
    b.request_class_attribute_value_update("Vehicle", ["Fuel"], tag=b"\xff")
    assert drain(a) == [callbacks.ProvideAttributeValueUpdate("t1", ["Fuel"], b"\xff")] * 2
    a.change_attribute_order_type("t1", "Fuel", "receive")
    a.request_attribute_transportation_type_change("t1", "Fuel", "best_effort")
    b.query_attribute_transportation_type("t1", "Fuel")
    assert drain(b) == [callbacks.ReportAttributeTransportationType("t1", "Fuel", "best_effort")]
    b.local_delete_object_instance("t1")
    assert a.update_attribute_values("t1", {"Fuel": 4}, time=0) is None
    assert a.delete_object_instance("t1", time=2)
    assert kinds(b) == ["DiscoverObjectInstance", "ReflectAttributeValues", "RemoveObjectInstance"]
    b.unsubscribe_object_class_attributes("Vehicle")
    a.unpublish_object_class_attributes("Truck")
    with pytest.raises(exceptions.ObjectClassNotPublished):
        a.register_object_instance("Truck")


def test_an_interaction_class_changes_its_order_and_transportation(join: Join) -> None:
    a = join("a", lookahead=1)
    a.publish_interaction_class("Ping")
    a.change_interaction_order_type("Ping", "receive")
    assert a.send_interaction("Ping", time=0) is None
    a.request_interaction_transportation_type_change("Ping", "best_effort")
    a.query_interaction_transportation_type("a", "Ping")
    assert drain(a)[1] == callbacks.ReportInteractionTransportationType("a", "Ping", "best_effort")
    with pytest.raises(exceptions.InvalidOrderName):
        a.change_interaction_order_type("Ping", "fifo")
    a.unpublish_interaction_class("Ping")
    assert a.get_parameter_names("Loud") == ["n", "volume"]


def test_ownership_changes_hands(join: Join) -> None:
    a, b = join("a"), join("b")
    for federate in a, b:
        federate.publish_object_class_attributes("Vehicle", ["Fuel"])
        federate.subscribe_object_class_attributes("Vehicle", passive=True)
    car = a.register_object_instance("Vehicle")
    drain(b)
    b.attribute_ownership_acquisition(car, "Fuel")
    a.attribute_ownership_release_denied(car, "Fuel")
    b.attribute_ownership_acquisition(car, "Fuel")
    b.cancel_attribute_ownership_acquisition(car, "Fuel")
    assert kinds(b) == ["AttributeOwnershipUnavailable", "ConfirmAttributeOwnershipAcquisitionCancellation"]
    a.negotiated_attribute_ownership_divestiture(car, "Fuel")
    a.cancel_negotiated_attribute_ownership_divestiture(car, "Fuel")
    a.negotiated_attribute_ownership_divestiture(car, "Fuel")
    b.attribute_ownership_acquisition(car, "Fuel")
    a.confirm_divestiture(car, "Fuel", tag="yours")
    assert drain(b)[-1] == callbacks.AttributeOwnershipAcquisitionNotification(car, ["Fuel"], b"yours")
    a.query_attribute_ownership(car, "Fuel")
    assert drain(a)[-1] == callbacks.InformAttributeOwnership(car, "Fuel", "b")

    a.attribute_ownership_acquisition(car, "Fuel")
    assert b.attribute_ownership_divestiture_if_wanted(car, "Fuel") == ["Fuel"]
    drain(a)
    a.unconditional_attribute_ownership_divestiture(car, "Fuel")
    b.attribute_ownership_acquisition_if_available(car, "Fuel")
    drain(b)
    assert [it.is_attribute_owned_by_federate(car, "Fuel") for it in (a, b)] == [False, True]
    with pytest.raises(exceptions.FederateOwnsAttributes):
        b.resign_federation_execution("no_action")


def test_regions_filter_interactions_and_updates(join: Join) -> None:
    a, b = join("a"), join("b")
    here, watched = a.create_region({"X": range(0, 10)}), b.create_region({"X": range(50, 60)})
    with pytest.raises(exceptions.InvalidRangeBound):
        a.create_region({"X": range(0, a.get_dimension_upper_bound("X") + 1)})
    a.publish_interaction_class("Ping")
    a.publish_object_class_attributes("Vehicle")
    b.subscribe_interaction_class("Ping", regions=watched)
    b.subscribe_object_class_attributes_with_regions("Vehicle", {"Position": watched})
    car = a.register_object_instance("Vehicle", regions={"Position": [here]})

    def seen() -> list[str]:
        a.send_interaction("Ping", regions=here)
        a.update_attribute_values(car, {"Position": (0, 0)})
        a.flush()
        return kinds(b)

    assert seen() == []
    a.set_range_bounds(here, "X", range(55, 56))
    a.commit_region_modifications(here)
    assert a.get_range_bounds(here) == {"X": range(55, 56)}
    assert seen() == ["DiscoverObjectInstance", "ReceiveInteraction", "ReflectAttributeValues"]
    b.request_attribute_value_update_with_regions("Vehicle", {"Position": watched})
    assert kinds(a) == ["ProvideAttributeValueUpdate"]
    a.unassociate_regions_for_updates(car, {"Position": here})
    a.associate_regions_for_updates(car, {"Position": here})
    b.unsubscribe_interaction_class("Ping", regions=watched)
    b.unsubscribe_object_class_attributes_with_regions("Vehicle", {"Position": watched})
    b.delete_region(watched)
    assert seen() == []


def test_a_synchronization_point(rti: Rti, join: Join) -> None:
    a, b = join("a"), join("b")
    a.register_federation_synchronization_point("ready", tag="go", federates=["a", "b"])
    late = join("late", lookahead=1, constrained=True)
    assert (drain(b), drain(late)) == ([callbacks.AnnounceSynchronizationPoint("ready", b"go")], [])
    a.synchronization_point_achieved("ready")
    assert rti.status()[0].sync_points == {"ready": ["b"]}
    b.synchronization_point_achieved("ready", successfully=False)
    assert drain(a)[-1] == callbacks.FederationSynchronized("ready", ["b"])
    a.register_federation_synchronization_point("all")
    assert kinds(join("later", lookahead=1, constrained=True)) == ["AnnounceSynchronizationPoint"]


def test_save_and_restore(join: Join) -> None:
    a = join("a")
    a.advance_to(5)
    a.request_federation_save("five")
    assert drain(a) == [callbacks.InitiateFederateSave("five", None)]
    a.federate_save_begun()
    a.query_federation_save_status()
    assert drain(a) == [callbacks.FederationSaveStatusResponse({"a": "FederateSaving"})]
    a.federate_save_complete()
    assert next(a.callbacks(60)) == callbacks.FederationSaved()
    a.advance_to(9)
    a.request_federation_restore("five")
    assert callbacks.InitiateFederateRestore("five", "a") in a.callbacks(60)
    a.federate_restore_complete()
    assert (next(a.callbacks(60)), a.time) == (callbacks.FederationRestored(), 5)
    for service, refusal in [
        (a.abort_federation_save, exceptions.SaveNotInProgress),
        (a.federate_save_not_complete, exceptions.FederateHasNotBegunSave),
        (a.abort_federation_restore, exceptions.RestoreNotInProgress),
        (a.federate_restore_not_complete, exceptions.RestoreNotRequested),
    ]:
        with pytest.raises(refusal):
            service()


def test_an_rti_explains_and_steers(rti: Rti, join: Join) -> None:
    a, b = (join(name, lookahead=0.5, constrained=True) for name in "ab")
    a.time_advance_request(5)
    a.flush()
    with Rti.connect(rti.endpoint) as operator:
        status = operator.status()[0].federates[0]
        assert (status.name, status.lbts, status.held_by, operator.why("test")[0].waits_for) == ("a", 0.5, "b", ["b"])
        assert (operator.pause("test"), operator.step("test", 0.25)) == (0, 0.25)
        operator.pace("test", None)
        operator.resume("test")
        operator.stop("test")
    with pytest.raises(exceptions.FederationStopped):
        b.advance_to(5)


def test_a_federation_is_created_and_destroyed(rti: Rti, tmp_path: Path) -> None:
    with pytest.raises(exceptions.FederationExecutionDoesNotExist):
        Federate(rti=rti, federation="kept", create=False)
    with pytest.raises(exceptions.CouldNotOpenFDD, match="absent"):
        rti.create_federation_execution("kept", tmp_path / "absent.xml")
    rti.create_federation_execution("kept", FOM.read_text())
    with Federate(rti=rti, federation="kept", create=False) as federate:
        assert "Load" in federate.get_attribute_names("Truck")
    assert rti.list_federation_executions() == ["kept"]
    rti.destroy_federation_execution("kept")
    assert rti.list_federation_executions() == []


def test_declared_links_hold_back_only_their_receivers(join: Join) -> None:
    sender, near, far = join("sender"), join("near", constrained=True), join("far", constrained=True)
    sender.declare_links({"near": 0.1 + 0.2})
    sender.enable_time_regulation(0.1)
    assert (near.query_galt(), far.query_galt()) == (0.3, None)
