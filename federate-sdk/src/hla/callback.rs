//! What the RTI tells a federate: the table of callbacks, and the notice from which each is made.
//!
//! The wire folds callbacks that differ only in a flag into one notice. Here they get the standard's names back.

use tidewarp_protocol::view::{Inbox, View};
use tidewarp_protocol::{Notice, Values};

use super::describe::{Describe, Field, Names};
use super::received::{Contents, Subject};
use super::{
    AttributeHandle, FederateHandle, Interaction, InteractionClassHandle, MessageRetractionHandle, ObjectClassHandle,
    ObjectInstanceHandle, Reflection, RestoreStatus, Result, SaveStatus, Transportation,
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

            pub(super) fn fields(&self, names: &mut dyn Names) -> Vec<(&'static str, Field)> {
                match self {
                    $(Self::$message(contents) => contents.fields(),)*
                    $(Self::$variant { $($($field),*)? } => {
                        vec![$($((stringify!($field), $field.describe(names))),*)?]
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

impl Callback {
    /// Takes a notice into the view, and returns the callback that it comes to, if any.
    #[inline]
    pub(super) fn take(mut notice: Notice, view: &mut View, inbox: &mut Inbox) -> Result<Option<Self>> {
        // Looked up first, since a removal may make the view forget the object.
        let subject = match notice {
            Notice::Reflect { object, .. } | Notice::Remove { object, .. } => Subject::of(object, view),
            _ => None,
        };
        Ok(if view.take(&mut notice, inbox)? { Self::of(notice, subject, view) } else { None })
    }

    /// It has no catch-all, so that a new notice fails to compile until it has its callback, or is excused.
    #[inline]
    fn of(notice: Notice, subject: Option<Subject>, view: &View) -> Option<Self> {
        use Callback as C;
        Some(match notice {
            Notice::Interaction { class, order, values, tag, origin } => {
                let contents = Contents { fom: view.fom().clone(), order, values, tag, origin };
                C::ReceiveInteraction(Interaction { class, contents })
            }
            Notice::Reflect { order, values, tag, origin, .. } => {
                let contents = Contents { fom: view.fom().clone(), order, values, tag, origin };
                C::ReflectAttributeValues(Reflection { subject: subject?, contents })
            }
            Notice::Remove { order, tag, origin, .. } => {
                let contents = Contents { fom: view.fom().clone(), order, values: Values::default(), tag, origin };
                C::RemoveObjectInstance(Reflection { subject: subject?, contents })
            }

            Notice::Grant { time } => C::TimeAdvanceGrant { time },
            Notice::RegulationEnabled { time } => C::TimeRegulationEnabled { time },
            Notice::ConstraintEnabled { time } => C::TimeConstrainedEnabled { time },
            Notice::RequestRetraction { handle, time, .. } => C::RequestRetraction { handle, time },

            Notice::Discover { object, class, name, producer, .. } => {
                C::DiscoverObjectInstance { object, class, name, producer }
            }
            Notice::NamesReserved { mut names, multiple, success } => match (multiple, success) {
                (true, true) => C::MultipleObjectInstanceNameReservationSucceeded { names },
                (true, false) => C::MultipleObjectInstanceNameReservationFailed { names },
                (false, true) => C::ObjectInstanceNameReservationSucceeded { name: names.pop().unwrap_or_default() },
                (false, false) => C::ObjectInstanceNameReservationFailed { name: names.pop().unwrap_or_default() },
            },
            Notice::ProvideUpdate { object, attributes, tag } => {
                C::ProvideAttributeValueUpdate { object, attributes, tag: tag.into() }
            }
            Notice::AttributeTransportation { object, attributes, transportation, changed } => match attributes[..] {
                [attribute] if !changed => C::ReportAttributeTransportationType { object, attribute, transportation },
                _ => C::ConfirmAttributeTransportationTypeChange { object, attributes, transportation },
            },
            Notice::InteractionTransportation { federate, class, transportation, changed } => match changed {
                true => C::ConfirmInteractionTransportationTypeChange { class, transportation },
                false => C::ReportInteractionTransportationType { federate, class, transportation },
            },

            Notice::RegistrationAdvised { class, on: true } => C::StartRegistrationForObjectClass { class },
            Notice::RegistrationAdvised { class, on: false } => C::StopRegistrationForObjectClass { class },
            Notice::InteractionsAdvised { class, on: true } => C::TurnInteractionsOn { class },
            Notice::InteractionsAdvised { class, on: false } => C::TurnInteractionsOff { class },
            Notice::UpdatesAdvised { object, attributes, on } => match on {
                true => C::TurnUpdatesOnForObjectInstance { object, attributes },
                false => C::TurnUpdatesOffForObjectInstance { object, attributes },
            },
            Notice::Scope { object, attributes, in_scope: true } => C::AttributesInScope { object, attributes },
            Notice::Scope { object, attributes, in_scope: false } => C::AttributesOutOfScope { object, attributes },

            Notice::RequestAssumption { object, attributes, tag } => {
                C::RequestAttributeOwnershipAssumption { object, attributes, tag: tag.into() }
            }
            Notice::RequestDivestitureConfirmation { object, attributes } => {
                C::RequestDivestitureConfirmation { object, attributes }
            }
            Notice::Acquired { object, attributes, tag } => {
                C::AttributeOwnershipAcquisitionNotification { object, attributes, tag: tag.into() }
            }
            Notice::Unavailable { object, attributes } => C::AttributeOwnershipUnavailable { object, attributes },
            Notice::RequestRelease { object, attributes, tag } => {
                C::RequestAttributeOwnershipRelease { object, attributes, tag: tag.into() }
            }
            Notice::AcquisitionCancelled { object, attributes } => {
                C::ConfirmAttributeOwnershipAcquisitionCancellation { object, attributes }
            }
            Notice::Ownership { object, attribute, owner } => match owner {
                None => C::AttributeIsNotOwned { object, attribute },
                Some(FederateHandle::RTI) => C::AttributeIsOwnedByRti { object, attribute },
                Some(owner) => C::InformAttributeOwnership { object, attribute, owner },
            },

            Notice::SyncPointRegistered { label, failure } => match failure {
                None => C::SynchronizationPointRegistrationSucceeded { label },
                Some(reason) => C::SynchronizationPointRegistrationFailed { label, reason },
            },
            Notice::AnnounceSyncPoint { label, tag } => C::AnnounceSynchronizationPoint { label, tag: tag.into() },
            Notice::Synchronized { label, failed } => C::FederationSynchronized { label, failed },

            Notice::InitiateSave { label, time } => C::InitiateFederateSave { label, time },
            Notice::Saved { failure: None } => C::FederationSaved,
            Notice::Saved { failure: Some(reason) } => C::FederationNotSaved { reason },
            Notice::SaveStatuses { statuses } => C::FederationSaveStatusResponse { statuses },
            Notice::RestoreRequested { label, failure } => match failure {
                None => C::RequestFederationRestoreSucceeded { label },
                Some(reason) => C::RequestFederationRestoreFailed { label, reason },
            },
            Notice::RestoreBegun => C::FederationRestoreBegun,
            Notice::InitiateRestore { label, name, federate } => C::InitiateFederateRestore { label, name, federate },
            Notice::Restored { .. } => C::FederationRestored,
            Notice::NotRestored { reason } => C::FederationNotRestored { reason },
            Notice::RestoreStatuses { statuses } => C::FederationRestoreStatusResponse { statuses },

            Notice::FederateLost { federate, name, reason } => C::FederateLost { federate, name, reason },
            Notice::Stopping { time } => C::FederationStopping { time },

            // These concern the session, the view, or a part of a model.
            Notice::Answer { .. }
            | Notice::Refused { .. }
            | Notice::Dismissed { .. }
            | Notice::ModulesAdded { .. }
            | Notice::Parcel { .. }
            | Notice::Progress { .. }
            | Notice::Unknown { .. } => return None,
        })
    }
}
