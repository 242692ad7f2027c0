//! What the RTI tells a federate: the table of callbacks, and the notice from which each is made.
//!
//! The wire folds callbacks that differ only in a flag into one notice. Here they get the standard's names back.
//!
//! A row reads like an arm of a `match`: the notice's pattern, then the callback's standard name, its variant and its
//! fields. A field is the pattern's binding of the same name, unless the row gives it a value.

use tidewarp_protocol::view::{Inbox, View};
use tidewarp_protocol::{Notice, Values};

use super::describe::{Describe, Field, Names};
use super::received::{Contents, Subject};
use super::{
    AttributeHandle, FederateHandle, Interaction, InteractionClassHandle, MessageRetractionHandle, ObjectClassHandle,
    ObjectInstanceHandle, Reflection, RestoreStatus, Result, SaveStatus, Transportation,
};
use crate::Time;

type Attributes = Vec<AttributeHandle>;

macro_rules! callbacks {
    (
        $($(#[$about:meta])* $alias:literal $message:ident($contents:ty),)*;
        $(
            $(#[$doc:meta])* $notice:ident $({ $($pattern:tt)* })? =>
            $name:literal $variant:ident $({ $($field:ident: $type:ty $(= $value:expr)?),* $(,)? })?,
        )*;
        $($excused:ident),*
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

            /// It has no catch-all, so that a new notice fails to compile until it has its row, or is excused.
            #[inline]
            fn from_table(notice: Notice) -> Option<Self> {
                match notice {
                    $(Notice::$notice { $($($pattern)*)? } => {
                        $($($(let $field = $value;)?)*)?
                        Some(Self::$variant { $($($field: $field.into()),*)? })
                    })*
                    $(Notice::$excused { .. })|* => None,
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
    Grant { time } => "timeAdvanceGrant" TimeAdvanceGrant { time: Time },
    /// The federate regulates from `time` on, which is its time now.
    RegulationEnabled { time } => "timeRegulationEnabled" TimeRegulationEnabled { time: Time },
    /// The federate is constrained from `time` on.
    ConstraintEnabled { time } => "timeConstrainedEnabled" TimeConstrainedEnabled { time: Time },
    /// The message that came under `handle`, stamped `time`, is taken back. Undo its effects.
    RequestRetraction { handle, time, .. } => "requestRetraction"
        RequestRetraction { handle: MessageRetractionHandle, time: Time },

    /// The federate knows `object` from here on, as `class`. `producer` registered it.
    Discover { object, class, name, producer, .. } => "discoverObjectInstance"
        DiscoverObjectInstance {
            object: ObjectInstanceHandle, class: ObjectClassHandle, name: String, producer: FederateHandle,
        },
    /// The name is the federate's to register an object under.
    NamesReserved { mut names, multiple: false, success: true } => "objectInstanceNameReservationSucceeded"
        ObjectInstanceNameReservationSucceeded { name: String = names.pop()? },
    /// The name is taken.
    NamesReserved { mut names, multiple: false, success: false } => "objectInstanceNameReservationFailed"
        ObjectInstanceNameReservationFailed { name: String = names.pop()? },
    /// All the names are the federate's.
    NamesReserved { names, multiple: true, success: true } => "multipleObjectInstanceNameReservationSucceeded"
        MultipleObjectInstanceNameReservationSucceeded { names: Vec<String> },
    /// One of the names is taken, so none is reserved.
    NamesReserved { names, multiple: true, success: false } => "multipleObjectInstanceNameReservationFailed"
        MultipleObjectInstanceNameReservationFailed { names: Vec<String> },
    /// Somebody asks for the values of these attributes, which the federate owns.
    ProvideUpdate { object, attributes, tag } => "provideAttributeValueUpdate"
        ProvideAttributeValueUpdate { object: ObjectInstanceHandle, attributes: Attributes, tag: Vec<u8> },
    /// The transportation of these attributes has changed as asked.
    AttributeTransportation { object, attributes, transportation, changed: true } =>
        "confirmAttributeTransportationTypeChange"
        ConfirmAttributeTransportationTypeChange {
            object: ObjectInstanceHandle, attributes: Attributes, transportation: Transportation,
        },
    /// The answer to a query of an attribute's transportation.
    AttributeTransportation { object, mut attributes, transportation, changed: false } =>
        "reportAttributeTransportationType"
        ReportAttributeTransportationType {
            object: ObjectInstanceHandle, attribute: AttributeHandle = attributes.pop()?,
            transportation: Transportation,
        },
    /// The transportation of the class has changed as asked.
    InteractionTransportation { class, transportation, changed: true, .. } =>
        "confirmInteractionTransportationTypeChange"
        ConfirmInteractionTransportationTypeChange { class: InteractionClassHandle, transportation: Transportation },
    /// The answer to a query of the transportation that `federate` uses for the class.
    InteractionTransportation { federate, class, transportation, changed: false } =>
        "reportInteractionTransportationType"
        ReportInteractionTransportationType {
            federate: FederateHandle, class: InteractionClassHandle, transportation: Transportation,
        },

    /// Advisory: somebody subscribes to attributes that the federate publishes for the class.
    RegistrationAdvised { class, on: true } => "startRegistrationForObjectClass"
        StartRegistrationForObjectClass { class: ObjectClassHandle },
    /// Advisory: nobody does any more.
    RegistrationAdvised { class, on: false } => "stopRegistrationForObjectClass"
        StopRegistrationForObjectClass { class: ObjectClassHandle },
    /// Advisory: somebody subscribes to a class that the federate publishes.
    InteractionsAdvised { class, on: true } => "turnInteractionsOn"
        TurnInteractionsOn { class: InteractionClassHandle },
    /// Advisory: nobody does any more.
    InteractionsAdvised { class, on: false } => "turnInteractionsOff"
        TurnInteractionsOff { class: InteractionClassHandle },
    /// Advisory: updates of these attributes would reach somebody.
    UpdatesAdvised { object, attributes, on: true } => "turnUpdatesOnForObjectInstance"
        TurnUpdatesOnForObjectInstance { object: ObjectInstanceHandle, attributes: Attributes },
    /// Advisory: they would reach nobody.
    UpdatesAdvised { object, attributes, on: false } => "turnUpdatesOffForObjectInstance"
        TurnUpdatesOffForObjectInstance { object: ObjectInstanceHandle, attributes: Attributes },
    /// Advisory: updates of these attributes would reach this federate.
    Scope { object, attributes, in_scope: true } => "attributesInScope"
        AttributesInScope { object: ObjectInstanceHandle, attributes: Attributes },
    /// Advisory: they would not.
    Scope { object, attributes, in_scope: false } => "attributesOutOfScope"
        AttributesOutOfScope { object: ObjectInstanceHandle, attributes: Attributes },

    /// These attributes are on offer. Acquire those that are wanted.
    RequestAssumption { object, attributes, tag } => "requestAttributeOwnershipAssumption"
        RequestAttributeOwnershipAssumption { object: ObjectInstanceHandle, attributes: Attributes, tag: Vec<u8> },
    /// Attributes that the federate offered have a taker. Confirm or cancel the divestiture.
    RequestDivestitureConfirmation { object, attributes } => "requestDivestitureConfirmation"
        RequestDivestitureConfirmation { object: ObjectInstanceHandle, attributes: Attributes },
    /// The federate owns these attributes from here on.
    Acquired { object, attributes, tag } => "attributeOwnershipAcquisitionNotification"
        AttributeOwnershipAcquisitionNotification {
            object: ObjectInstanceHandle, attributes: Attributes, tag: Vec<u8>,
        },
    /// These attributes stay with their owner.
    Unavailable { object, attributes } => "attributeOwnershipUnavailable"
        AttributeOwnershipUnavailable { object: ObjectInstanceHandle, attributes: Attributes },
    /// Another federate wants these attributes. Divest them, or deny the release.
    RequestRelease { object, attributes, tag } => "requestAttributeOwnershipRelease"
        RequestAttributeOwnershipRelease { object: ObjectInstanceHandle, attributes: Attributes, tag: Vec<u8> },
    /// The acquisition of these attributes is cancelled.
    AcquisitionCancelled { object, attributes } => "confirmAttributeOwnershipAcquisitionCancellation"
        ConfirmAttributeOwnershipAcquisitionCancellation { object: ObjectInstanceHandle, attributes: Attributes },
    /// The answer to a query of ownership: a federate owns the attribute.
    Ownership { object, attribute, owner: Some(owner @ FederateHandle(1..)) } => "informAttributeOwnership"
        InformAttributeOwnership { object: ObjectInstanceHandle, attribute: AttributeHandle, owner: FederateHandle },
    /// The answer to a query of ownership: nobody owns it.
    Ownership { object, attribute, owner: None } => "attributeIsNotOwned"
        AttributeIsNotOwned { object: ObjectInstanceHandle, attribute: AttributeHandle },
    /// The answer to a query of ownership: the RTI owns it.
    Ownership { object, attribute, owner: Some(FederateHandle::RTI) } => "attributeIsOwnedByRTI"
        AttributeIsOwnedByRti { object: ObjectInstanceHandle, attribute: AttributeHandle },

    /// The federate's synchronization point is registered.
    SyncPointRegistered { label, failure: None } => "synchronizationPointRegistrationSucceeded"
        SynchronizationPointRegistrationSucceeded { label: String },
    /// It is not. `reason` is `LabelNotUnique` or `SetMemberNotJoined`.
    SyncPointRegistered { label, failure: Some(reason) } => "synchronizationPointRegistrationFailed"
        SynchronizationPointRegistrationFailed { label: String, reason: String },
    /// The federate is to achieve this point.
    AnnounceSyncPoint { label, tag } => "announceSynchronizationPoint"
        AnnounceSynchronizationPoint { label: String, tag: Vec<u8> },
    /// All have achieved the point; those in `failed` without success.
    Synchronized { label, failed } => "federationSynchronized"
        FederationSynchronized { label: String, failed: Vec<FederateHandle> },

    /// The federate is to save its own state under `label`. `time` is that of a save at a logical time.
    InitiateSave { label, time } => "initiateFederateSave" InitiateFederateSave { label: String, time: Option<Time> },
    /// The save is complete and on disk.
    Saved { failure: None } => "federationSaved" FederationSaved,
    /// The save has failed, and the federation goes on.
    Saved { failure: Some(reason) } => "federationNotSaved" FederationNotSaved { reason: String },
    /// Where each federate stands in the save.
    SaveStatuses { statuses } => "federationSaveStatusResponse"
        FederationSaveStatusResponse { statuses: Vec<(FederateHandle, SaveStatus)> },
    /// The restore that the federate asked for begins.
    RestoreRequested { label, failure: None } => "requestFederationRestoreSucceeded"
        RequestFederationRestoreSucceeded { label: String },
    /// It does not.
    RestoreRequested { label, failure: Some(reason) } => "requestFederationRestoreFailed"
        RequestFederationRestoreFailed { label: String, reason: String },
    /// A restore begins, and other services are refused until it ends.
    RestoreBegun => "federationRestoreBegun" FederationRestoreBegun,
    /// The federate is to load the state that it saved under `label` as `name`. It will have the handle `federate`.
    InitiateRestore { label, name, federate } => "initiateFederateRestore"
        InitiateFederateRestore { label: String, name: String, federate: FederateHandle },
    /// The federation is as it was at the save, the federate's time, pending advance and objects included.
    Restored { .. } => "federationRestored" FederationRestored,
    /// The restore has failed, and the RTI's state is as before it.
    NotRestored { reason } => "federationNotRestored" FederationNotRestored { reason: String },
    /// Where each federate stands in the restore.
    RestoreStatuses { statuses } => "federationRestoreStatusResponse"
        FederationRestoreStatusResponse { statuses: Vec<(FederateHandle, RestoreStatus)> },

    /// Not in the standard: another federate was lost, and the federation goes on without it.
    FederateLost { federate, name, reason } => "federateLost"
        FederateLost { federate: FederateHandle, name: String, reason: String },
    /// Not in the standard: an operator ends the federation at `time`. Once the federate has all that it can get, its
    /// calls fail with `FederationStopped`.
    Stopping { time } => "federationStopping" FederationStopping { time: Time },
    ;
    // The first three are messages, which `take` makes. The rest concern the session, the view, or a part of a model.
    Interaction, Reflect, Remove, Answer, Refused, Dismissed, ModulesAdded, SavedState, Parcel, Progress,
    Halt, TentativeWanted, Unknown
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
        if !view.take(&mut notice, inbox)? {
            return Ok(None);
        }
        let contents = |order, values, tag, origin| Contents { fom: view.fom().clone(), order, values, tag, origin };
        let reflection = |contents| subject.map(|subject| Reflection { subject, contents });
        Ok(match notice {
            Notice::Interaction { class, order, values, tag, origin } => {
                Some(Self::ReceiveInteraction(Interaction { class, contents: contents(order, values, tag, origin) }))
            }
            Notice::Reflect { order, values, tag, origin, .. } => {
                reflection(contents(order, values, tag, origin)).map(Self::ReflectAttributeValues)
            }
            Notice::Remove { order, tag, origin, .. } => {
                reflection(contents(order, Values::default(), tag, origin)).map(Self::RemoveObjectInstance)
            }
            other => Self::from_table(other),
        })
    }
}
