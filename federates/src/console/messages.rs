//! The commands that declare, send and request interactions and objects.

use tidewarp_sdk::hla::{Advisory, Exception, Federate, MessageRetractionHandle};

use super::command::{Command, Outcome, command, done, value};
use super::line::{Line, ORDERS, TRANSPORTATIONS};
use super::output::Shown;
use super::state::Console;

const ADVISORIES: &[(&str, Advisory)] = &[
    ("registration", Advisory::ObjectClassRelevance),
    ("updates", Advisory::AttributeRelevance),
    ("scope", Advisory::AttributeScope),
    ("interactions", Advisory::InteractionRelevance),
];

pub const INTERACTIONS: &[Command] = &[
    command("publish CLASS", "publishes an interaction class", |it, line| {
        done(it.federate.publish_interaction_class(line.word(0)))
    }),
    command("unpublish CLASS", "ends that", |it, line| done(it.federate.unpublish_interaction_class(line.word(0)))),
    command("subscribe CLASS [--region=REGIONS] [--passive]", "subscribes to an interaction class", |it, line| {
        let (federate, class, regions) = (&mut it.federate, line.word(0), line.regions()?);
        done(match (regions.is_empty(), line.has("--passive")) {
            (true, false) => federate.subscribe_interaction_class(class),
            (true, true) => federate.subscribe_interaction_class_passively(class),
            (false, false) => federate.subscribe_interaction_class_with_regions(class, regions),
            (false, true) => federate.subscribe_interaction_class_passively_with_regions(class, regions),
        })
    }),
    command("unsubscribe CLASS [--region=REGIONS]", "ends that", |it, line| {
        done(match line.regions()? {
            regions if regions.is_empty() => it.federate.unsubscribe_interaction_class(line.word(0)),
            regions => it.federate.unsubscribe_interaction_class_with_regions(line.word(0), regions),
        })
    }),
    command("send CLASS [@TIME] [PARAMETER=VALUE]... [--tag=TEXT] [--region=REGIONS]", "sends an interaction", send),
];

pub const OBJECTS: &[Command] = &[
    command("publish-object CLASS [ATTRIBUTE]...", "publishes these attributes, or all", |it, line| {
        done(it.federate.publish_object_class_attributes(line.word(0), listed_or_all(&it.federate, line)?))
    }),
    command("unpublish-object CLASS [ATTRIBUTE]...", "ends that", |it, line| {
        done(match line.rest(1) {
            [] => it.federate.unpublish_object_class(line.word(0)),
            attributes => it.federate.unpublish_object_class_attributes(line.word(0), attributes),
        })
    }),
    command(
        "subscribe-object CLASS [ATTRIBUTE]... [--passive]",
        "subscribes to these attributes, or all",
        |it, line| {
            let (class, attributes) = (line.word(0), listed_or_all(&it.federate, line)?);
            done(match line.has("--passive") {
                true => it.federate.subscribe_object_class_attributes_passively(class, attributes),
                false => it.federate.subscribe_object_class_attributes(class, attributes),
            })
        },
    ),
    command("unsubscribe-object CLASS [ATTRIBUTE]...", "ends that", |it, line| {
        done(match line.rest(1) {
            [] => it.federate.unsubscribe_object_class(line.word(0)),
            attributes => it.federate.unsubscribe_object_class_attributes(line.word(0), attributes),
        })
    }),
    command("reserve NAME...", "reserves names for objects", |it, line| {
        done(match line.rest(0) {
            [name] => it.federate.reserve_object_instance_name(name),
            names => it.federate.reserve_multiple_object_instance_name(names),
        })
    }),
    command(
        "register CLASS [NAME] [ATTRIBUTE=REGIONS]...",
        "registers an object, under a reserved name if any",
        |it, line| {
            let name = line.optional(1).filter(|_| !line.is_pair(1));
            let regions = line.attribute_regions(1 + usize::from(name.is_some()))?;
            let object = it.federate.register_object_instance_with_regions(line.word(0), name, regions)?;
            Ok(vec![("object", it.federate.get_object_instance_name(object)?.into())])
        },
    ),
    command("update OBJECT [@TIME] [ATTRIBUTE=VALUE]... [--tag=TEXT]", "updates attributes", |it, line| {
        let class = it.federate.get_known_object_class_handle(line.word(0))?;
        let message = line.message(&it.federate, |name| it.federate.get_attribute_handle(class, name))?;
        sent(it.federate.update_attribute_values(line.word(0), &message))
    }),
    command("delete OBJECT [@TIME] [--tag=TEXT]", "deletes an object", |it, line| match line.time {
        Some(time) => sent(it.federate.delete_object_instance_at(line.word(0), line.tag(), time)),
        None => done(it.federate.delete_object_instance(line.word(0), line.tag())),
    }),
    command("request-class CLASS [ATTRIBUTE]... [--tag=TEXT]", "asks for the values of all its objects", |it, line| {
        done(it.federate.request_class_attribute_value_update(
            line.word(0),
            listed_or_all(&it.federate, line)?,
            line.tag(),
        ))
    }),
    command("class OBJECT", "queries the class that it is known as", |it, line| {
        let class = it.federate.get_known_object_class_handle(line.word(0))?;
        value(Shown::value(&it.federate.fom()[class].name))
    }),
];

pub const DELIVERY: &[Command] = &[
    command("attribute-order OBJECT timestamp|receive ATTRIBUTE...", "changes the order of attributes", |it, line| {
        done(it.federate.change_attribute_order_type(line.word(0), line.rest(2), line.choice(1, ORDERS)?))
    }),
    command(
        "attribute-transportation OBJECT reliable|best_effort ATTRIBUTE...",
        "changes their transportation",
        |it, line| {
            let transportation = line.choice(1, TRANSPORTATIONS)?;
            done(it.federate.request_attribute_transportation_type_change(line.word(0), line.rest(2), transportation))
        },
    ),
    command("advisory registration|updates|scope|interactions on|off", "switches a kind of advisory", |it, line| {
        let advisory = line.choice(0, ADVISORIES)?;
        done(if line.on(1)? {
            it.federate.enable_advisory_switch(advisory)
        } else {
            it.federate.disable_advisory_switch(advisory)
        })
    }),
];

fn send(console: &mut Console, line: &Line) -> Outcome {
    let federate = &mut console.federate;
    let class = federate.get_interaction_class_handle(line.word(0))?;
    let message = line.message(federate, |name| federate.get_parameter_handle(class, name))?;
    sent(match line.regions()? {
        regions if regions.is_empty() => federate.send_interaction(class, &message),
        regions => federate.send_interaction_with_regions(class, &message, regions),
    })
}

fn sent(handle: Result<Option<MessageRetractionHandle>, Exception>) -> Outcome {
    Ok(handle?.into_iter().map(|handle| ("handle", Shown::value(handle.to_string()))).collect())
}

/// The attributes that follow the class on the line, or else all that it has.
fn listed_or_all(federate: &Federate, line: &Line) -> Result<Vec<String>, Exception> {
    let (fom, listed) = (federate.fom(), line.rest(1));
    let all = &fom[federate.get_object_class_handle(line.word(0))?].attributes;
    Ok(if listed.is_empty() {
        all.iter().map(|attribute| fom[*attribute].name.clone()).collect()
    } else {
        listed.to_vec()
    })
}
