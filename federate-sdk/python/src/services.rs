//! The services by name. Arguments are taken from Python first; then the service runs without the GIL.
//!
//! A plain service comes from the table in `rti/protocol/src/call.rs`. Listed here are the methods that share a call
//! with others, and those that make none.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyAttributeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use tidewarp_sdk::hla::table::*;
use tidewarp_sdk::hla::{self, Advisory, Message, MessageRetractionHandle, each_service};

use crate::arguments::{ACTIONS, Argument, Returned};
use crate::joined::Joined;

type Text = String;
type Names = Vec<String>;

pub fn call<'py>(joined: &Joined, service: &str, arguments: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyAny>> {
    let (py, mut next) = (arguments.py(), 0..);
    let mut argument = || arguments.get_item(next.next().unwrap_or_default());

    /// Returns from `call` if this is the service. Without a body, it passes its arguments to the method of its name.
    macro_rules! serve {
        ($it:ident; $name:ident($($argument:ident: $type:ty),*)) => {
            serve!($it; $name($($argument: $type),*) => Ok($it.$name($($argument),*)?.plain($it)))
        };
        ($it:ident; $name:ident($($argument:ident: $type:ty),*) => $body:expr) => {
            if service == stringify!($name) {
                $(let $argument = argument()?;)*
                $(let $argument = <$type as Argument>::take(&$argument)?;)*
                return joined.with(py, |$it| $body)?.into_bound_py_any(py);
            }
        };
    }
    macro_rules! by_hand {
        ($it:ident; $($name:ident $arguments:tt $(=> $body:expr)?;)*) => { $(serve!($it; $name $arguments $(=> $body)?);)* };
    }
    macro_rules! from_table {
        ($fields:tt $($method:ident $($command:tt)*)?) => { $(serve!(it; $method $fields);)? };
    }

    by_hand! { it;
        time_advance_request(time: Text);
        time_advance_request_available(time: Text);
        next_message_request(time: Text);
        next_message_request_available(time: Text);
        flush_queue_request(time: Text);
        query_logical_time() => Ok(it.tick().format_time(it.query_logical_time()));
        enable_asynchronous_delivery();
        disable_asynchronous_delivery();
        retract(handle: Text) => it.retract(handle.parse()?);
        flush();

        send_interaction(class: Text, message: Message<_>) => sent(it.send_interaction(class, &message));
        send_interaction_with_regions(class: Text, message: Message<_>, regions: Regions) =>
            sent(it.send_interaction_with_regions(class, &message, regions));
        update_attribute_values(object: Text, message: Message<_>) => sent(it.update_attribute_values(object, &message));
        delete_object_instance(object: Text, tag: Bytes);
        delete_object_instance_at(object: Text, tag: Bytes, time: Text) => sent(it.delete_object_instance_at(object, tag, time));

        subscribe_interaction_class(class: Text);
        subscribe_interaction_class_passively(class: Text);
        unsubscribe_interaction_class(class: Text);
        unpublish_object_class(class: Text);
        unpublish_object_class_attributes(class: Text, attributes: Names);
        subscribe_object_class_attributes(class: Text, attributes: Names);
        subscribe_object_class_attributes_passively(class: Text, attributes: Names);
        unsubscribe_object_class(class: Text);
        unsubscribe_object_class_attributes(class: Text, attributes: Names);
        enable_advisory_switch(advisory: Advisory);
        disable_advisory_switch(advisory: Advisory);

        reserve_object_instance_name(name: Text);
        reserve_multiple_object_instance_name(names: Names);
        register_object_instance(class: Text, name: Option<Text>, regions: AttributeRegions) => {
            let object = it.register_object_instance_with_regions(class, name.as_deref(), regions)?;
            it.get_object_instance_name(object).map(Text::from)
        };
        get_known_object_class(object: Text) => Ok(it.fom()[it.get_known_object_class_handle(object)?].name.clone());
        get_attribute_names(class: Text) => {
            let attributes = &it.fom()[it.get_object_class_handle(class)?].attributes;
            Ok(Names::from_iter(attributes.iter().map(|attribute| it.fom()[*attribute].name.clone())))
        };
        get_parameter_names(class: Text) => {
            let parameters = &it.fom()[it.get_interaction_class_handle(class)?].parameters;
            Ok(Names::from_iter(parameters.iter().map(|parameter| it.fom()[*parameter].name.clone())))
        };

        set_range_bounds(region: RegionHandle, dimension: Text, lower: u64, upper: u64) =>
            it.set_range_bounds(region, dimension, lower..upper);
        get_range_bounds(region: RegionHandle) => {
            let bounds = |dimension: hla::DimensionHandle| {
                let range = it.get_range_bounds(region, dimension)?.unwrap_or_default();
                Ok((it.fom()[dimension].name.clone(), range.start, range.end))
            };
            it.get_dimension_handle_set(region)?.into_iter().map(bounds).collect::<hla::Result<Vec<_>>>()
        };
        get_dimension_upper_bound(dimension: Text) => Ok(it.fom()[it.get_dimension_handle(dimension)?].upper_bound);
        commit_region_modifications(regions: Regions);
        subscribe_object_class_attributes_with_regions(class: Text, regions: AttributeRegions);
        subscribe_object_class_attributes_passively_with_regions(class: Text, regions: AttributeRegions);
        subscribe_interaction_class_with_regions(class: Text, regions: Regions);
        subscribe_interaction_class_passively_with_regions(class: Text, regions: Regions);
        unsubscribe_interaction_class_with_regions(class: Text, regions: Regions);

        resign_federation_execution(action: ResignAction);
        get_automatic_resign_directive() =>
            Ok(ACTIONS.iter().find(|(_, action)| *action == it.get_automatic_resign_directive()).map(|(name, _)| *name));

        request_federation_save(label: Text);
        request_federation_save_at(label: Text, time: Text);
        federate_save_complete();
        federate_save_not_complete();
        federate_restore_complete();
        federate_restore_not_complete();
    }
    each_service!(from_table);
    Err(PyAttributeError::new_err(format!("there is no service {service}")))
}

fn sent(handle: hla::Result<Option<MessageRetractionHandle>>) -> hla::Result<Option<Text>> {
    Ok(handle?.map(|handle| handle.to_string()))
}
