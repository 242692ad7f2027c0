//! What the RTI tells a federate.

use super::describe::{Describe, Field};
use super::{
    AttributeHandle, Federate, FederateHandle, Interaction, InteractionClassHandle, MessageRetractionHandle,
    ObjectClassHandle, ObjectInstanceHandle, Reflection, RestoreStatus, SaveStatus, Transportation,
};
use crate::Time;

macro_rules! callbacks {
    (
        $($(#[$about:meta])* $alias:literal $message:ident($contents:ty),)*;
        $($(#[$doc:meta])* $name:literal $variant:ident $({ $($field:ident: $type:ty),* $(,)? })?,)*
    ) => {
        /// A callback of the standard's federate ambassador. Where the standard has `connectionLost`, every call fails
        /// with `NotConnected` and the reason.
        ///
        /// A callback may gain fields, so end a pattern with `..`, as in `TimeAdvanceGrant { time, .. }`.
        #[derive(Debug, Clone)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "each variant's text covers its fields")]
        pub enum Callback {
            $($(#[$about])* #[doc(alias = $alias)] $message($contents),)*
            $($(#[$doc])* #[doc(alias = $name)] #[non_exhaustive] $variant $({ $($field: $type),* })?,)*
        }

        impl Callback {
            /// Every [`name`](Self::name).
            pub const NAMES: &[&str] = &[$($alias,)* $($name,)*];

            /// The name as the standard spells it, such as `timeAdvanceGrant`.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$message(_) => $alias,)*
                    $(Self::$variant { .. } => $name,)*
                }
            }

            pub(super) fn fields(&self, federate: &mut Federate) -> Vec<(&'static str, Field)> {
                match self {
                    $(Self::$message(contents) => contents.fields(self),)*
                    $(Self::$variant { $($($field),*)? } => {
                        vec![$($((stringify!($field), $field.describe(federate))),*)?]
                    })*
                }
            }
        }
    };
}

callbacks! {
    /// An interaction has arrived.
    "receiveInteraction" ReceiveInteraction(Interaction),
    /// Attributes of an object have new values.
    "reflectAttributeValues" ReflectAttributeValues(Reflection),
    /// An object is gone.
    "removeObjectInstance" RemoveObjectInstance(Reflection),
    ;
    /// The pending advance is granted, to `time`.
    "timeAdvanceGrant" TimeAdvanceGrant { time: Time },
    /// The federate regulates from `time` on, which is its time now.
    "timeRegulationEnabled" TimeRegulationEnabled { time: Time },
    /// The federate is constrained from `time` on.
    "timeConstrainedEnabled" TimeConstrainedEnabled { time: Time },
    /// The message that came under `handle`, stamped `time`, is taken back. Undo its effects.
    "requestRetraction" RequestRetraction { handle: MessageRetractionHandle, time: Time },

    /// The federate knows `object` from here on, as `class`. `producer` registered it.
    "discoverObjectInstance" DiscoverObjectInstance {
        object: ObjectInstanceHandle, class: ObjectClassHandle, name: String, producer: FederateHandle,
    },
    /// The name is the federate's to register an object under.
    "objectInstanceNameReservationSucceeded" ObjectInstanceNameReservationSucceeded { name: String },
    /// The name is taken.
    "objectInstanceNameReservationFailed" ObjectInstanceNameReservationFailed { name: String },
    /// All the names are the federate's.
    "multipleObjectInstanceNameReservationSucceeded" MultipleObjectInstanceNameReservationSucceeded {
        names: Vec<String>,
    },
    /// One of the names is taken, so none is reserved.
    "multipleObjectInstanceNameReservationFailed" MultipleObjectInstanceNameReservationFailed { names: Vec<String> },
    /// Somebody asks for the values of these attributes, which the federate owns.
    "provideAttributeValueUpdate" ProvideAttributeValueUpdate {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>, tag: Vec<u8>,
    },
    /// The transportation of these attributes has changed as asked.
    "confirmAttributeTransportationTypeChange" ConfirmAttributeTransportationTypeChange {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>, transportation: Transportation,
    },
    /// The answer to a query of an attribute's transportation.
    "reportAttributeTransportationType" ReportAttributeTransportationType {
        object: ObjectInstanceHandle, attribute: AttributeHandle, transportation: Transportation,
    },
    /// The transportation of the class has changed as asked.
    "confirmInteractionTransportationTypeChange" ConfirmInteractionTransportationTypeChange {
        class: InteractionClassHandle, transportation: Transportation,
    },
    /// The answer to a query of the transportation that `federate` uses for the class.
    "reportInteractionTransportationType" ReportInteractionTransportationType {
        federate: FederateHandle, class: InteractionClassHandle, transportation: Transportation,
    },

    /// Advisory: somebody subscribes to attributes that the federate publishes for the class.
    "startRegistrationForObjectClass" StartRegistrationForObjectClass { class: ObjectClassHandle },
    /// Advisory: nobody does any more.
    "stopRegistrationForObjectClass" StopRegistrationForObjectClass { class: ObjectClassHandle },
    /// Advisory: somebody subscribes to a class that the federate publishes.
    "turnInteractionsOn" TurnInteractionsOn { class: InteractionClassHandle },
    /// Advisory: nobody does any more.
    "turnInteractionsOff" TurnInteractionsOff { class: InteractionClassHandle },
    /// Advisory: updates of these attributes would reach somebody.
    "turnUpdatesOnForObjectInstance" TurnUpdatesOnForObjectInstance {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>,
    },
    /// Advisory: they would reach nobody.
    "turnUpdatesOffForObjectInstance" TurnUpdatesOffForObjectInstance {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>,
    },
    /// Advisory: updates of these attributes would reach this federate.
    "attributesInScope" AttributesInScope { object: ObjectInstanceHandle, attributes: Vec<AttributeHandle> },
    /// Advisory: they would not.
    "attributesOutOfScope" AttributesOutOfScope { object: ObjectInstanceHandle, attributes: Vec<AttributeHandle> },

    /// These attributes are on offer. Acquire those that are wanted.
    "requestAttributeOwnershipAssumption" RequestAttributeOwnershipAssumption {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>, tag: Vec<u8>,
    },
    /// Attributes that the federate offered have a taker. Confirm or cancel the divestiture.
    "requestDivestitureConfirmation" RequestDivestitureConfirmation {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>,
    },
    /// The federate owns these attributes from here on.
    "attributeOwnershipAcquisitionNotification" AttributeOwnershipAcquisitionNotification {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>, tag: Vec<u8>,
    },
    /// These attributes stay with their owner.
    "attributeOwnershipUnavailable" AttributeOwnershipUnavailable {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>,
    },
    /// Another federate wants these attributes. Divest them, or deny the release.
    "requestAttributeOwnershipRelease" RequestAttributeOwnershipRelease {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>, tag: Vec<u8>,
    },
    /// The acquisition of these attributes is cancelled.
    "confirmAttributeOwnershipAcquisitionCancellation" ConfirmAttributeOwnershipAcquisitionCancellation {
        object: ObjectInstanceHandle, attributes: Vec<AttributeHandle>,
    },
    /// The answer to a query of ownership: a federate owns the attribute.
    "informAttributeOwnership" InformAttributeOwnership {
        object: ObjectInstanceHandle, attribute: AttributeHandle, owner: FederateHandle,
    },
    /// The answer to a query of ownership: nobody owns it.
    "attributeIsNotOwned" AttributeIsNotOwned { object: ObjectInstanceHandle, attribute: AttributeHandle },
    /// The answer to a query of ownership: the RTI owns it.
    "attributeIsOwnedByRTI" AttributeIsOwnedByRti { object: ObjectInstanceHandle, attribute: AttributeHandle },

    /// The federate's synchronization point is registered.
    "synchronizationPointRegistrationSucceeded" SynchronizationPointRegistrationSucceeded { label: String },
    /// It is not. `reason` is `LabelNotUnique` or `SetMemberNotJoined`.
    "synchronizationPointRegistrationFailed" SynchronizationPointRegistrationFailed { label: String, reason: String },
    /// The federate is to achieve this point.
    "announceSynchronizationPoint" AnnounceSynchronizationPoint { label: String, tag: Vec<u8> },
    /// All have achieved the point; those in `failed` without success.
    "federationSynchronized" FederationSynchronized { label: String, failed: Vec<FederateHandle> },

    /// The federate is to save its own state under `label`. `time` is that of a save at a logical time.
    "initiateFederateSave" InitiateFederateSave { label: String, time: Option<Time> },
    /// The save is complete and on disk.
    "federationSaved" FederationSaved,
    /// The save has failed, and the federation goes on.
    "federationNotSaved" FederationNotSaved { reason: String },
    /// Where each federate stands in the save.
    "federationSaveStatusResponse" FederationSaveStatusResponse { statuses: Vec<(FederateHandle, SaveStatus)> },
    /// The restore that the federate asked for begins.
    "requestFederationRestoreSucceeded" RequestFederationRestoreSucceeded { label: String },
    /// It does not.
    "requestFederationRestoreFailed" RequestFederationRestoreFailed { label: String, reason: String },
    /// A restore begins, and other services are refused until it ends.
    "federationRestoreBegun" FederationRestoreBegun,
    /// The federate is to load the state that it saved under `label` as `name`. It will have the handle `federate`.
    "initiateFederateRestore" InitiateFederateRestore { label: String, name: String, federate: FederateHandle },
    /// The federation is as it was at the save, the federate's time, pending advance and objects included.
    "federationRestored" FederationRestored,
    /// The restore has failed, and the RTI's state is as before it.
    "federationNotRestored" FederationNotRestored { reason: String },
    /// Where each federate stands in the restore.
    "federationRestoreStatusResponse" FederationRestoreStatusResponse {
        statuses: Vec<(FederateHandle, RestoreStatus)>,
    },

    /// Not in the standard: another federate was lost, and the federation goes on without it.
    "federateLost" FederateLost { federate: FederateHandle, name: String, reason: String },
    /// Not in the standard: an operator ends the federation at `time`. Once the federate has all that it can get, its
    /// calls fail with `FederationStopped`.
    "federationStopping" FederationStopping { time: Time },
}
