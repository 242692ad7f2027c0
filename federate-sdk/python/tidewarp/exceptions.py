"""The exceptions, under the names of IEEE 1516.1. The last few are Tidewarp's own."""


class RtiError(Exception):
    """Any refusal. Its text names the cause and the remedy. A refused call has changed nothing."""


class AlreadyConnected(RtiError): ...


class AsynchronousDeliveryAlreadyDisabled(RtiError): ...


class AsynchronousDeliveryAlreadyEnabled(RtiError): ...


class AttributeAcquisitionWasNotRequested(RtiError): ...


class AttributeAlreadyBeingAcquired(RtiError): ...


class AttributeAlreadyBeingChanged(RtiError): ...


class AttributeAlreadyBeingDivested(RtiError): ...


class AttributeAlreadyOwned(RtiError): ...


class AttributeDivestitureWasNotRequested(RtiError): ...


class AttributeNotDefined(RtiError): ...


class AttributeNotOwned(RtiError): ...


class AttributeNotPublished(RtiError): ...


class AttributeRelevanceAdvisorySwitchIsOff(RtiError): ...


class AttributeRelevanceAdvisorySwitchIsOn(RtiError): ...


class AttributeScopeAdvisorySwitchIsOff(RtiError): ...


class AttributeScopeAdvisorySwitchIsOn(RtiError): ...


class ConnectionFailed(RtiError): ...


class CouldNotDecode(RtiError): ...


class CouldNotEncode(RtiError): ...


class CouldNotOpenFDD(RtiError): ...


class DeletePrivilegeNotHeld(RtiError): ...


class ErrorReadingFDD(RtiError): ...


class FederateAlreadyExecutionMember(RtiError): ...


class FederateHandleNotKnown(RtiError): ...


class FederateHasNotBegunSave(RtiError): ...


class FederateIsExecutionMember(RtiError): ...


class FederateNameAlreadyInUse(RtiError): ...


class FederateNotExecutionMember(RtiError): ...


class FederateOwnsAttributes(RtiError): ...


class FederateUnableToUseTime(RtiError): ...


class FederatesCurrentlyJoined(RtiError): ...


class FederationExecutionAlreadyExists(RtiError): ...


class FederationExecutionDoesNotExist(RtiError): ...


class IllegalName(RtiError): ...


class InTimeAdvancingState(RtiError): ...


class InconsistentFDD(RtiError): ...


class InteractionClassNotDefined(RtiError): ...


class InteractionClassNotPublished(RtiError): ...


class InteractionParameterNotDefined(RtiError): ...


class InteractionRelevanceAdvisorySwitchIsOff(RtiError): ...


class InteractionRelevanceAdvisorySwitchIsOn(RtiError): ...


class InvalidAttributeHandle(RtiError): ...


class InvalidDimensionHandle(RtiError): ...


class InvalidFederateHandle(RtiError): ...


class InvalidInteractionClassHandle(RtiError): ...


class InvalidLogicalTime(RtiError): ...


class InvalidLookahead(RtiError): ...


class InvalidMessageRetractionHandle(RtiError): ...


class InvalidObjectClassHandle(RtiError): ...


class InvalidOrderName(RtiError): ...


class InvalidParameterHandle(RtiError): ...


class InvalidRangeBound(RtiError): ...


class InvalidRegion(RtiError): ...


class InvalidRegionContext(RtiError): ...


class InvalidResignAction(RtiError): ...


class InvalidTransportationName(RtiError): ...


class LogicalTimeAlreadyPassed(RtiError): ...


class MessageCanNoLongerBeRetracted(RtiError): ...


class NameNotFound(RtiError): ...


class NameSetWasEmpty(RtiError): ...


class NoAcquisitionPending(RtiError): ...


class NotConnected(RtiError): ...


class ObjectClassNotDefined(RtiError): ...


class ObjectClassNotPublished(RtiError): ...


class ObjectClassRelevanceAdvisorySwitchIsOff(RtiError): ...


class ObjectClassRelevanceAdvisorySwitchIsOn(RtiError): ...


class ObjectInstanceNameInUse(RtiError): ...


class ObjectInstanceNameNotReserved(RtiError): ...


class ObjectInstanceNotKnown(RtiError): ...


class OwnershipAcquisitionPending(RtiError): ...


class RTIinternalError(RtiError): ...


class RegionDoesNotContainSpecifiedDimension(RtiError): ...


class RegionInUseForUpdateOrSubscription(RtiError): ...


class RegionNotCreatedByThisFederate(RtiError): ...


class RequestForTimeConstrainedPending(RtiError): ...


class RequestForTimeRegulationPending(RtiError): ...


class RestoreInProgress(RtiError): ...


class RestoreNotInProgress(RtiError): ...


class RestoreNotRequested(RtiError): ...


class SaveInProgress(RtiError): ...


class SaveNotInProgress(RtiError): ...


class SaveNotInitiated(RtiError): ...


class SynchronizationPointLabelNotAnnounced(RtiError): ...


class TimeConstrainedAlreadyEnabled(RtiError): ...


class TimeConstrainedIsNotEnabled(RtiError): ...


class TimeRegulationAlreadyEnabled(RtiError): ...


class TimeRegulationIsNotEnabled(RtiError): ...


class Unauthorized(RtiError): ...


class LimitExceeded(RtiError):
    """A stated limit was reached. The message quotes it."""


class ProtocolViolation(RtiError):
    """The peer speaks another version of the protocol, or broke its rules."""


class PartsDisagree(RtiError):
    """A part of a model does not fit those that have joined."""


class ModelStillRunning(RtiError):
    """An earlier run of the model has yet to leave the federation. Joining again shortly may succeed."""


class OutsideTopology(RtiError):
    """A message would leave the topology that its sender declared."""


class ModelRefused(RtiError):
    """A running model refused a query or a command, or no model answered."""


class FederationStopped(RtiError):
    """An operator stopped the federation."""


class FederationFailed(RtiError):
    """The federation ended because one of its federates failed or was lost."""
