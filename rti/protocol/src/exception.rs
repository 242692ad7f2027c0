//! Why a call was refused.

use std::fmt;

use crate::codec::{put_text, wire, wire_struct};

macro_rules! kinds {
    ($($standard:ident)*; $($(#[$doc:meta])* $own:ident,)*) => {
        /// The name of an exception: the one that IEEE 1516.1 gives it, or one of Tidewarp's where it has none.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ExceptionKind {
            $(#[doc = concat!("The standard's `", stringify!($standard), "`.")] $standard,)*
            $($(#[$doc])* $own,)*
        }

        impl ExceptionKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$standard,)* $(Self::$own,)*];

            /// The name, as the standard spells it.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$standard => stringify!($standard),)*
                    $(Self::$own => stringify!($own),)*
                }
            }
        }
    };
}

kinds! {
    AlreadyConnected AsynchronousDeliveryAlreadyDisabled AsynchronousDeliveryAlreadyEnabled
    AttributeAcquisitionWasNotRequested AttributeAlreadyBeingAcquired AttributeAlreadyBeingChanged
    AttributeAlreadyBeingDivested AttributeAlreadyOwned AttributeDivestitureWasNotRequested AttributeNotDefined
    AttributeNotOwned AttributeNotPublished AttributeRelevanceAdvisorySwitchIsOff
    AttributeRelevanceAdvisorySwitchIsOn AttributeScopeAdvisorySwitchIsOff AttributeScopeAdvisorySwitchIsOn
    ConnectionFailed CouldNotDecode CouldNotEncode CouldNotOpenFDD DeletePrivilegeNotHeld ErrorReadingFDD
    FederateAlreadyExecutionMember FederateHandleNotKnown FederateHasNotBegunSave FederateIsExecutionMember
    FederateNameAlreadyInUse FederateNotExecutionMember FederateOwnsAttributes FederateUnableToUseTime
    FederatesCurrentlyJoined FederationExecutionAlreadyExists FederationExecutionDoesNotExist IllegalName
    InTimeAdvancingState InconsistentFDD InteractionClassNotDefined InteractionClassNotPublished
    InteractionParameterNotDefined InteractionRelevanceAdvisorySwitchIsOff InteractionRelevanceAdvisorySwitchIsOn
    InvalidAttributeHandle InvalidDimensionHandle InvalidFederateHandle InvalidInteractionClassHandle
    InvalidLogicalTime InvalidLookahead InvalidMessageRetractionHandle InvalidObjectClassHandle InvalidOrderName
    InvalidParameterHandle InvalidRangeBound InvalidRegion InvalidRegionContext InvalidResignAction
    InvalidTransportationName LogicalTimeAlreadyPassed MessageCanNoLongerBeRetracted NameNotFound NameSetWasEmpty
    NoAcquisitionPending NotConnected ObjectClassNotDefined ObjectClassNotPublished
    ObjectClassRelevanceAdvisorySwitchIsOff ObjectClassRelevanceAdvisorySwitchIsOn ObjectInstanceNameInUse
    ObjectInstanceNameNotReserved ObjectInstanceNotKnown OwnershipAcquisitionPending RTIinternalError
    RegionDoesNotContainSpecifiedDimension RegionInUseForUpdateOrSubscription RegionNotCreatedByThisFederate
    RequestForTimeConstrainedPending RequestForTimeRegulationPending RestoreInProgress RestoreNotInProgress
    RestoreNotRequested SaveInProgress SaveNotInProgress SaveNotInitiated SynchronizationPointLabelNotAnnounced
    TimeConstrainedAlreadyEnabled TimeConstrainedIsNotEnabled TimeRegulationAlreadyEnabled
    TimeRegulationIsNotEnabled Unauthorized;
    /// A stated limit was reached. The message quotes it.
    LimitExceeded,
    /// The peer speaks another version of the protocol, or broke its rules.
    ProtocolViolation,
    /// A part of a model does not fit those that have joined.
    PartsDisagree,
    /// An earlier run of the model has yet to leave the federation. Joining again shortly may succeed.
    ModelStillRunning,
    /// A message would leave the topology that its sender declared.
    OutsideTopology,
    /// A running model refused a query or a command, or no model answered.
    ModelRefused,
    /// An operator stopped the federation.
    FederationStopped,
    /// The federation ended because one of its federates failed or was lost.
    FederationFailed,
}

impl fmt::Display for ExceptionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

// A kind travels by its name, so the list may grow anywhere. A name of a later version reads as `RTIinternalError`.
wire! {
    ExceptionKind => |kind, out| put_text(out, kind.name()), |reader| {
        let name = String::take(reader)?;
        Ok(Self::ALL.iter().copied().find(|kind| kind.name() == name).unwrap_or(Self::RTIinternalError))
    };
}

/// A refusal. A refused call has changed nothing.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Exception {
    /// Its name.
    pub kind: ExceptionKind,
    /// The cause and the remedy, for people.
    pub message: String,
}
wire_struct!(Exception { kind, message });

impl Exception {
    /// An exception of `kind`, whose `message` names the cause and the remedy.
    pub fn new(kind: ExceptionKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }
}

/// Returns from the function with an [`Exception`] of the named kind and a formatted message.
#[doc(hidden)]
#[macro_export]
macro_rules! refuse {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::Exception::new($crate::ExceptionKind::$kind, format!($($message)*)).into())
    };
}
