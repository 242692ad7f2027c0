//! The services by name. Arguments are taken from Python first; then the service runs without the GIL.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyAttributeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use tidewarp_sdk::hla::ExceptionKind::{InvalidOrderName, InvalidResignAction, InvalidTransportationName};
use tidewarp_sdk::hla::{
    self, Advisory, Message, MessageRetractionHandle, Order, RegionHandle, ResignAction, Transportation,
};

use crate::convert::{choose, message};
use crate::federate::Federate;

const ACTIONS: &[(&str, ResignAction)] = &[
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

type Text = String;
type Names = Vec<String>;
type Links = Vec<(String, String)>;
type Tag = Vec<u8>;
type Regions = Vec<RegionHandle>;
type Pairs = Vec<(String, RegionHandle)>;

trait Argument: Sized {
    fn take(value: &Bound<'_, PyAny>) -> PyResult<Self>;
}

macro_rules! arguments {
    ($($($type:ty),+ => |$value:ident| $take:expr;)*) => {$($(
        impl Argument for $type {
            fn take($value: &Bound<'_, PyAny>) -> PyResult<Self> {
                $take
            }
        }
    )+)*};
}
arguments! {
    Text, Option<Text>, Names, Links, Tag, bool, u64 => |it| it.extract();
    RegionHandle => |it| it.extract().map(RegionHandle);
    Regions => |it| it.try_iter()?.map(|region| RegionHandle::take(&region?)).collect();
    Pairs => |it| Ok(it.extract::<Vec<(Text, u64)>>()?.into_iter().map(|(name, region)| (name, RegionHandle(region))).collect());
    Message<hla::ParameterHandle>, Message<hla::AttributeHandle> => |it| message(it);
    ResignAction => |it| choose(&Text::take(it)?, ACTIONS, Some(InvalidResignAction));
    Order => |it| choose(&Text::take(it)?, ORDERS, Some(InvalidOrderName));
    Transportation => |it| choose(&Text::take(it)?, TRANSPORTATIONS, Some(InvalidTransportationName));
    Advisory => |it| choose(&Text::take(it)?, ADVISORIES, None);
}

pub fn call<'py>(federate: &Federate, service: &str, arguments: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyAny>> {
    let (py, tick, mut next) = (arguments.py(), federate.tick, 0..);
    let mut argument = || arguments.get_item(next.next().unwrap_or_default());

    /// A service without a body passes its arguments on as they are.
    macro_rules! services {
        ($it:ident; $($name:ident($($argument:ident: $type:ty),*) $(=> $body:expr)?;)*) => {
            match service {
                $(stringify!($name) => {
                    $(let $argument = <$type as Argument>::take(&argument()?)?;)*
                    let result = federate.with(py, |$it| services!(@run $it.$name($($argument),*) $(, $body)?))?;
                    result.into_bound_py_any(py)
                })*
                _ => Err(PyAttributeError::new_err(format!("there is no service {service}"))),
            }
        };
        (@run $direct:expr) => { $direct };
        (@run $direct:expr, $body:expr) => { $body };
    }

    services! { it;
        time_advance_request(time: Text);
        time_advance_request_available(time: Text);
        next_message_request(time: Text);
        next_message_request_available(time: Text);
        flush_queue_request(time: Text);
        query_logical_time() => Ok(tick.format_time(it.query_logical_time()));
        query_lookahead() => it.query_lookahead().map(|lookahead| tick.format_interval(lookahead));
        query_galt() => Ok(it.query_galt()?.map(|time| tick.format_time(time)));
        query_lits() => Ok(it.query_lits()?.map(|time| tick.format_time(time)));
        enable_time_regulation(lookahead: Text);
        disable_time_regulation();
        declare_links(links: Links);
        enable_time_constrained();
        disable_time_constrained();
        enable_asynchronous_delivery();
        disable_asynchronous_delivery();
        modify_lookahead(lookahead: Text);
        retract(handle: Text) => it.retract(handle.parse()?);
        flush();

        send_interaction(class: Text, message: Message<_>) => sent(it.send_interaction(class, &message));
        send_interaction_with_regions(class: Text, message: Message<_>, regions: Regions) =>
            sent(it.send_interaction_with_regions(class, &message, regions));
        update_attribute_values(object: Text, message: Message<_>) => sent(it.update_attribute_values(object, &message));
        delete_object_instance(object: Text, tag: Tag);
        delete_object_instance_at(object: Text, tag: Tag, time: Text) => sent(it.delete_object_instance_at(object, tag, time));

        publish_interaction_class(class: Text);
        unpublish_interaction_class(class: Text);
        subscribe_interaction_class(class: Text);
        subscribe_interaction_class_passively(class: Text);
        unsubscribe_interaction_class(class: Text);
        publish_object_class_attributes(class: Text, attributes: Names);
        unpublish_object_class(class: Text);
        unpublish_object_class_attributes(class: Text, attributes: Names);
        subscribe_object_class_attributes(class: Text, attributes: Names);
        subscribe_object_class_attributes_passively(class: Text, attributes: Names);
        unsubscribe_object_class(class: Text);
        unsubscribe_object_class_attributes(class: Text, attributes: Names);
        subscribe_to_everything();
        enable_advisory_switch(advisory: Advisory);
        disable_advisory_switch(advisory: Advisory);

        reserve_object_instance_name(name: Text) => it.reserve_object_instance_name(&name);
        reserve_multiple_object_instance_name(names: Names);
        release_multiple_object_instance_name(names: Names);
        register_object_instance(class: Text, name: Option<Text>, regions: Pairs) => {
            let object = it.register_object_instance_with_regions(class, name.as_deref(), regions)?;
            it.get_object_instance_name(object).map(Text::from)
        };
        local_delete_object_instance(object: Text);
        request_attribute_value_update(object: Text, attributes: Names, tag: Tag);
        request_class_attribute_value_update(class: Text, attributes: Names, tag: Tag);
        change_attribute_order_type(object: Text, attributes: Names, order: Order);
        change_interaction_order_type(class: Text, order: Order);
        request_attribute_transportation_type_change(object: Text, attributes: Names, transportation: Transportation);
        request_interaction_transportation_type_change(class: Text, transportation: Transportation);
        query_attribute_transportation_type(object: Text, attribute: Text);
        query_interaction_transportation_type(federate: Text, class: Text);
        get_known_object_class(object: Text) => Ok(it.fom()[it.get_known_object_class_handle(object)?].name.clone());
        get_attribute_names(class: Text) => {
            let attributes = &it.fom()[it.get_object_class_handle(&class)?].attributes;
            Ok(Names::from_iter(attributes.iter().map(|attribute| it.fom()[*attribute].name.clone())))
        };
        get_parameter_names(class: Text) => {
            let parameters = &it.fom()[it.get_interaction_class_handle(&class)?].parameters;
            Ok(Names::from_iter(parameters.iter().map(|parameter| it.fom()[*parameter].name.clone())))
        };

        unconditional_attribute_ownership_divestiture(object: Text, attributes: Names);
        negotiated_attribute_ownership_divestiture(object: Text, attributes: Names, tag: Tag);
        confirm_divestiture(object: Text, attributes: Names, tag: Tag);
        cancel_negotiated_attribute_ownership_divestiture(object: Text, attributes: Names);
        attribute_ownership_divestiture_if_wanted(object: Text, attributes: Names) => {
            let divested = it.attribute_ownership_divestiture_if_wanted(object, attributes)?;
            Ok(Names::from_iter(divested.into_iter().map(|attribute| it.fom()[attribute].name.clone())))
        };
        attribute_ownership_release_denied(object: Text, attributes: Names);
        attribute_ownership_acquisition(object: Text, attributes: Names, tag: Tag);
        attribute_ownership_acquisition_if_available(object: Text, attributes: Names);
        cancel_attribute_ownership_acquisition(object: Text, attributes: Names);
        query_attribute_ownership(object: Text, attribute: Text);
        is_attribute_owned_by_federate(object: Text, attribute: Text);

        create_region(dimensions: Names) => it.create_region(dimensions).map(|region| region.0);
        set_range_bounds(region: RegionHandle, dimension: Text, lower: u64, upper: u64) =>
            it.set_range_bounds(region, dimension, lower..upper);
        get_range_bounds(region: RegionHandle) => {
            let bounds = |dimension: hla::DimensionHandle| {
                let range = it.get_range_bounds(region, dimension)?.unwrap_or_default();
                Ok((it.fom()[dimension].name.clone(), range.start, range.end))
            };
            it.get_dimension_handle_set(region)?.into_iter().map(bounds).collect::<hla::Result<Vec<_>>>()
        };
        get_dimension_upper_bound(dimension: Text) => Ok(it.fom()[it.get_dimension_handle(&dimension)?].upper_bound);
        commit_region_modifications(regions: Regions);
        delete_region(region: RegionHandle);
        associate_regions_for_updates(object: Text, regions: Pairs);
        unassociate_regions_for_updates(object: Text, regions: Pairs);
        subscribe_object_class_attributes_with_regions(class: Text, regions: Pairs);
        subscribe_object_class_attributes_passively_with_regions(class: Text, regions: Pairs);
        unsubscribe_object_class_attributes_with_regions(class: Text, regions: Pairs);
        subscribe_interaction_class_with_regions(class: Text, regions: Regions);
        subscribe_interaction_class_passively_with_regions(class: Text, regions: Regions);
        unsubscribe_interaction_class_with_regions(class: Text, regions: Regions);
        request_attribute_value_update_with_regions(class: Text, regions: Pairs, tag: Tag);

        resign_federation_execution(action: ResignAction);
        set_automatic_resign_directive(action: ResignAction);
        get_automatic_resign_directive() =>
            Ok(ACTIONS.iter().find(|(_, action)| *action == it.get_automatic_resign_directive()).map(|(name, _)| *name));
        register_federation_synchronization_point(label: Text, tag: Tag, federates: Names) =>
            it.register_federation_synchronization_point_for(&label, tag, federates);
        synchronization_point_achieved(label: Text, successfully: bool) => it.synchronization_point_achieved(&label, successfully);

        request_federation_save(label: Text) => it.request_federation_save(&label);
        request_federation_save_at(label: Text, time: Text) => it.request_federation_save_at(&label, time);
        federate_save_begun();
        federate_save_complete();
        federate_save_not_complete();
        abort_federation_save();
        query_federation_save_status();
        request_federation_restore(label: Text) => it.request_federation_restore(&label);
        federate_restore_complete();
        federate_restore_not_complete();
        abort_federation_restore();
        query_federation_restore_status();
    }
}

fn sent(handle: hla::Result<Option<MessageRetractionHandle>>) -> hla::Result<Option<Text>> {
    Ok(handle?.map(|handle| handle.to_string()))
}
