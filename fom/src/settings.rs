//! The choices that a module can state: order, transportation, resign action and the switches.
//!
//! The order of each enum's variants is a rule of merging: where modules may differ, it decides whose choice holds.

use serde::{Deserialize, Serialize};

/// The order in which messages are delivered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// As they arrive.
    Receive,
    /// By their timestamps. This holds where a module names no order.
    #[default]
    Timestamp,
}

/// Whether a message may be dropped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transportation {
    /// `HLAbestEffort`: it may.
    BestEffort,
    /// `HLAreliable`: it may not. This holds where a module names no transportation.
    #[default]
    Reliable,
}

/// What becomes of a federate's objects and attributes when it resigns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ResignAction {
    /// Its attributes become unowned.
    UnconditionallyDivestAttributes,
    /// The objects that it may delete are deleted.
    DeleteObjects,
    /// Its pending acquisitions are cancelled.
    CancelPendingOwnershipAcquisitions,
    /// Its objects are deleted, and its other attributes become unowned.
    DeleteObjectsThenDivest,
    /// Its acquisitions are cancelled, its objects deleted, and its other attributes become unowned.
    CancelThenDeleteThenDivest,
    /// Nothing is done, so it must own nothing.
    NoAction,
}

impl ResignAction {
    /// As the XML spells them.
    pub(crate) const NAMES: [(&str, Self); 6] = [
        ("UnconditionallyDivestAttributes", Self::UnconditionallyDivestAttributes),
        ("DeleteObjects", Self::DeleteObjects),
        ("CancelPendingOwnershipAcquisitions", Self::CancelPendingOwnershipAcquisitions),
        ("DeleteObjectsThenDivest", Self::DeleteObjectsThenDivest),
        ("CancelThenDeleteThenDivest", Self::CancelThenDeleteThenDivest),
        ("NoAction", Self::NoAction),
    ];
}

/// One row for each switch gives its field and its name in the XML.
macro_rules! switches {
    ($($field:ident $name:literal,)*) => {
        /// The initial settings that the modules ask for. A switch is on if any module turns it on.
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Switches {
            $(#[doc = concat!("`", $name, "`.")] pub $field: bool,)*
            /// What happens when a federate is lost.
            pub automatic_resign_action: Option<ResignAction>,
        }

        impl Switches {
            pub(crate) const NAMES: &[&str] = &[$($name),*];

            pub(crate) fn turn_on(&mut self, name: &str) {
                $(self.$field |= name == $name;)*
            }
        }
    };
}

switches! {
    auto_provide "autoProvide",
    convey_region_designator_sets "conveyRegionDesignatorSets",
    convey_producing_federate "conveyProducingFederate",
    attribute_scope_advisory "attributeScopeAdvisory",
    attribute_relevance_advisory "attributeRelevanceAdvisory",
    object_class_relevance_advisory "objectClassRelevanceAdvisory",
    interaction_relevance_advisory "interactionRelevanceAdvisory",
    service_reporting "serviceReporting",
    exception_reporting "exceptionReporting",
    delay_subscription_evaluation "delaySubscriptionEvaluation",
}
