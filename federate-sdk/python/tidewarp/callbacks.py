"""The callbacks, under the standard's names. Classes, members, objects and federates appear by name."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from .times import Time

Order: TypeAlias = Literal["timestamp", "receive"]
Transportation: TypeAlias = Literal["reliable", "best_effort"]


@dataclass(frozen=True)
class Callback:
    """Any callback. Later versions may add kinds and fields."""


@dataclass(frozen=True, kw_only=True)
class _Message(Callback):
    time: Time | None
    """The timestamp, if the sender gave one."""
    order: Order
    """The order in which it was received."""
    sender: str
    transportation: Transportation = field(repr=False)
    tag: bytes = field(repr=False)
    handle: str | None = field(default=None, repr=False)
    """What a retraction would name, if it was sent in timestamp order."""


@dataclass(frozen=True, kw_only=True)
class _Values(_Message):
    raw: dict[str, bytes] = field(repr=False)
    """The values as they were encoded."""
    undecoded: dict[str, str] = field(default_factory=dict, repr=False)
    """Why these values do not fit their data types. They are given as bytes."""


@dataclass(frozen=True)
class ReceiveInteraction(_Values):
    """An interaction has arrived, as the nearest class that the federate subscribes to."""

    class_name: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class ReflectAttributeValues(_Values):
    """Attributes of an object have new values."""

    object: str
    class_name: str
    attributes: dict[str, Any]


@dataclass(frozen=True)
class RemoveObjectInstance(_Message):
    """An object is gone."""

    object: str
    class_name: str


@dataclass(frozen=True)
class TimeAdvanceGrant(Callback):
    """The pending advance is granted, to `time`."""

    time: Time


@dataclass(frozen=True)
class TimeRegulationEnabled(Callback):
    """The federate regulates from `time` on, which is its time now."""

    time: Time


@dataclass(frozen=True)
class TimeConstrainedEnabled(Callback):
    """The federate is constrained from `time` on."""

    time: Time


@dataclass(frozen=True)
class RequestRetraction(Callback):
    """The message that came under `handle`, stamped `time`, is taken back. Undo its effects."""

    handle: str
    time: Time


@dataclass(frozen=True)
class DiscoverObjectInstance(Callback):
    """The federate knows `object` from here on, as `class_name`. `producer` registered it."""

    object: str
    class_name: str
    producer: str


@dataclass(frozen=True)
class ObjectInstanceNameReservationSucceeded(Callback):
    """The name is the federate's to register an object under."""

    name: str


@dataclass(frozen=True)
class ObjectInstanceNameReservationFailed(Callback):
    """The name is taken."""

    name: str


@dataclass(frozen=True)
class MultipleObjectInstanceNameReservationSucceeded(Callback):
    """All the names are the federate's."""

    names: list[str]


@dataclass(frozen=True)
class MultipleObjectInstanceNameReservationFailed(Callback):
    """One of the names is taken, so none is reserved."""

    names: list[str]


@dataclass(frozen=True)
class ProvideAttributeValueUpdate(Callback):
    """Somebody asks for the values of these attributes, which the federate owns."""

    object: str
    attributes: list[str]
    tag: bytes


@dataclass(frozen=True)
class ConfirmAttributeTransportationTypeChange(Callback):
    """The transportation of these attributes has changed as asked."""

    object: str
    attributes: list[str]
    transportation: Transportation


@dataclass(frozen=True)
class ReportAttributeTransportationType(Callback):
    """The answer to a query of an attribute's transportation."""

    object: str
    attribute: str
    transportation: Transportation


@dataclass(frozen=True)
class ConfirmInteractionTransportationTypeChange(Callback):
    """The transportation of the class has changed as asked."""

    class_name: str
    transportation: Transportation


@dataclass(frozen=True)
class ReportInteractionTransportationType(Callback):
    """The answer to a query of the transportation that `federate` uses for the class."""

    federate: str
    class_name: str
    transportation: Transportation


@dataclass(frozen=True)
class StartRegistrationForObjectClass(Callback):
    """Advisory: somebody subscribes to attributes that the federate publishes for the class."""

    class_name: str


@dataclass(frozen=True)
class StopRegistrationForObjectClass(Callback):
    """Advisory: nobody does any more."""

    class_name: str


@dataclass(frozen=True)
class TurnInteractionsOn(Callback):
    """Advisory: somebody subscribes to a class that the federate publishes."""

    class_name: str


@dataclass(frozen=True)
class TurnInteractionsOff(Callback):
    """Advisory: nobody does any more."""

    class_name: str


@dataclass(frozen=True)
class TurnUpdatesOnForObjectInstance(Callback):
    """Advisory: updates of these attributes would reach somebody."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class TurnUpdatesOffForObjectInstance(Callback):
    """Advisory: they would reach nobody."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class AttributesInScope(Callback):
    """Advisory: updates of these attributes would reach this federate."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class AttributesOutOfScope(Callback):
    """Advisory: they would not."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class RequestAttributeOwnershipAssumption(Callback):
    """These attributes are on offer. Acquire those that are wanted."""

    object: str
    attributes: list[str]
    tag: bytes


@dataclass(frozen=True)
class RequestDivestitureConfirmation(Callback):
    """Attributes that the federate offered have a taker. Confirm or cancel the divestiture."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class AttributeOwnershipAcquisitionNotification(Callback):
    """The federate owns these attributes from here on."""

    object: str
    attributes: list[str]
    tag: bytes


@dataclass(frozen=True)
class AttributeOwnershipUnavailable(Callback):
    """These attributes stay with their owner."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class RequestAttributeOwnershipRelease(Callback):
    """Another federate wants these attributes. Divest them, or deny the release."""

    object: str
    attributes: list[str]
    tag: bytes


@dataclass(frozen=True)
class ConfirmAttributeOwnershipAcquisitionCancellation(Callback):
    """The acquisition of these attributes is cancelled."""

    object: str
    attributes: list[str]


@dataclass(frozen=True)
class InformAttributeOwnership(Callback):
    """The answer to a query of ownership: a federate owns the attribute."""

    object: str
    attribute: str
    owner: str


@dataclass(frozen=True)
class AttributeIsNotOwned(Callback):
    """The answer to a query of ownership: nobody owns it."""

    object: str
    attribute: str


@dataclass(frozen=True)
class AttributeIsOwnedByRTI(Callback):
    """The answer to a query of ownership: the RTI owns it."""

    object: str
    attribute: str


@dataclass(frozen=True)
class SynchronizationPointRegistrationSucceeded(Callback):
    """The federate's synchronization point is registered."""

    label: str


@dataclass(frozen=True)
class SynchronizationPointRegistrationFailed(Callback):
    """It is not. `reason` is `LabelNotUnique` or `SetMemberNotJoined`."""

    label: str
    reason: str


@dataclass(frozen=True)
class AnnounceSynchronizationPoint(Callback):
    """The federate is to achieve this point."""

    label: str
    tag: bytes


@dataclass(frozen=True)
class FederationSynchronized(Callback):
    """All have achieved the point; those in `failed` without success."""

    label: str
    failed: list[str]


@dataclass(frozen=True)
class InitiateFederateSave(Callback):
    """The federate is to save its own state under `label`. `time` is that of a save at a logical time."""

    label: str
    time: Time | None


@dataclass(frozen=True)
class FederationSaved(Callback):
    """The save is complete and on disk."""


@dataclass(frozen=True)
class FederationNotSaved(Callback):
    """The save has failed, and the federation goes on."""

    reason: str


@dataclass(frozen=True)
class FederationSaveStatusResponse(Callback):
    """Where each federate stands in the save."""

    statuses: dict[str, str]


@dataclass(frozen=True)
class RequestFederationRestoreSucceeded(Callback):
    """The restore that the federate asked for begins."""

    label: str


@dataclass(frozen=True)
class RequestFederationRestoreFailed(Callback):
    """It does not."""

    label: str
    reason: str


@dataclass(frozen=True)
class FederationRestoreBegun(Callback):
    """A restore begins, and other services are refused until it ends."""


@dataclass(frozen=True)
class InitiateFederateRestore(Callback):
    """The federate is to load the state that it saved under `label` as `name`."""

    label: str
    name: str


@dataclass(frozen=True)
class FederationRestored(Callback):
    """The federation is as it was at the save, the federate's time, pending advance and objects included."""


@dataclass(frozen=True)
class FederationNotRestored(Callback):
    """The restore has failed, and the RTI's state is as before it."""

    reason: str


@dataclass(frozen=True)
class FederationRestoreStatusResponse(Callback):
    """Where each federate stands in the restore."""

    statuses: dict[str, str]


@dataclass(frozen=True)
class FederateLost(Callback):
    """Not in the standard: another federate was lost, and the federation goes on without it."""

    name: str
    reason: str


@dataclass(frozen=True)
class FederationStopping(Callback):
    """Not in the standard: an operator ends the federation at `time`. Once the federate has all that it can get, its
    calls fail with `FederationStopped`.
    """

    time: Time
