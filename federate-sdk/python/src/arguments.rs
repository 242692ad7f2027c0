//! What Python gives for an argument of each type, and what it gets for a result.

use pyo3::prelude::*;
use tidewarp_sdk::hla::ExceptionKind::{InvalidOrderName, InvalidResignAction, InvalidTransportationName};
use tidewarp_sdk::hla::table::*;
use tidewarp_sdk::hla::{Advisory, Federate, Message};

use crate::convert::{choose, message};

pub const ACTIONS: &[(&str, ResignAction)] = &[
    ("unconditionally_divest_attributes", ResignAction::UnconditionallyDivestAttributes),
    ("delete_objects", ResignAction::DeleteObjects),
    ("cancel_pending_ownership_acquisitions", ResignAction::CancelPendingOwnershipAcquisitions),
    ("delete_objects_then_divest", ResignAction::DeleteObjectsThenDivest),
    ("cancel_then_delete_then_divest", ResignAction::CancelThenDeleteThenDivest),
    ("no_action", ResignAction::NoAction),
];
const ADVISORIES: &[(&str, Advisory)] = &[
    ("object_class_relevance", Advisory::ObjectClassRelevance),
    ("attribute_relevance", Advisory::AttributeRelevance),
    ("attribute_scope", Advisory::AttributeScope),
    ("interaction_relevance", Advisory::InteractionRelevance),
];
const ORDERS: &[(&str, Order)] = &[("timestamp", Order::Timestamp), ("receive", Order::Receive)];
const TRANSPORTATIONS: &[(&str, Transportation)] =
    &[("reliable", Transportation::Reliable), ("best_effort", Transportation::BestEffort)];

/// How Python writes a field of this type.
pub trait Argument<'a> {
    /// What the SDK's method takes for it.
    type Given;

    fn take(value: &'a Bound<'_, PyAny>) -> PyResult<Self::Given>;
}

macro_rules! arguments {
    ($($($type:ty),+ => $given:ty, |$value:ident| $take:expr;)*) => {$($(
        impl<'a> Argument<'a> for $type {
            type Given = $given;

            fn take($value: &'a Bound<'_, PyAny>) -> PyResult<$given> {
                $take
            }
        }
    )+)*};
}
arguments! {
    ObjectInstanceHandle, ObjectClassHandle, InteractionClassHandle, AttributeHandle, FederateHandle, String, Time, Interval
        => &'a str, |it| it.extract();
    Attributes, Vec<FederateHandle>, Vec<DimensionHandle>, Vec<String> => Vec<String>, |it| it.extract();
    Vec<(String, Interval)> => Vec<(String, String)>, |it| it.extract();
    Bytes => Vec<u8>, |it| it.extract();
    Option<String>, bool, u64 => Self, |it| it.extract();
    RegionHandle => Self, |it| it.extract().map(RegionHandle);
    Regions => Self, |it| it.try_iter()?.map(|region| RegionHandle::take(&region?)).collect();
    AttributeRegions => Vec<(String, RegionHandle)>, |it| {
        let pairs: Vec<(String, u64)> = it.extract()?;
        Ok(pairs.into_iter().map(|(attribute, region)| (attribute, RegionHandle(region))).collect())
    };
    ResignAction => Self, |it| choose(it.extract()?, ACTIONS, Some(InvalidResignAction));
    Order => Self, |it| choose(it.extract()?, ORDERS, Some(InvalidOrderName));
    Transportation => Self, |it| choose(it.extract()?, TRANSPORTATIONS, Some(InvalidTransportationName));
    Advisory => Self, |it| choose(it.extract()?, ADVISORIES, None);
}

impl<H> Argument<'_> for Message<H> {
    type Given = Self;

    fn take(value: &Bound<'_, PyAny>) -> PyResult<Self> {
        message(value)
    }
}

/// A method's result, with names in place of handles and with times as exact texts.
pub trait Returned {
    type Plain;

    fn plain(self, federate: &Federate) -> Self::Plain;
}

macro_rules! results {
    ($($type:ty => $plain:ty, |$result:ident, $federate:pat_param| $convert:expr;)*) => {$(
        impl Returned for $type {
            type Plain = $plain;

            fn plain(self, $federate: &Federate) -> $plain {
                let $result = self;
                $convert
            }
        }
    )*};
}
results! {
    () => (), |it, _| it;
    bool => bool, |it, _| it;
    RegionHandle => u64, |it, _| it.0;
    Interval => String, |it, federate| federate.tick().format_interval(it);
    Option<Time> => Option<String>, |it, federate| it.map(|time| federate.tick().format_time(time));
    Attributes => Vec<String>, |it, federate| it.iter().map(|attribute| federate.fom()[*attribute].name.clone()).collect();
}
