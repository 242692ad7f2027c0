//! The calls of a plain federate that need the FOM's handles.

use std::collections::BTreeSet;

use bytes::Bytes;
use tidewarp_fom::Fom;
use tidewarp_protocol::{
    AttributeHandle, Call, FederationOptions, InteractionClassHandle, Join, Module, ObjectClassHandle, Stamp, Values,
};

use crate::Checked;
use crate::draw::script::{Flaw, Message, Script, Share, Subject};
use crate::models::classes::{self, Class, FOR_NOBODY};
use crate::network::FEDERATION;
use crate::oracles::names::Names;

pub fn join(script: &Script, expect: Vec<String>) -> Call {
    let used = BTreeSet::from_iter(script.subscriptions.iter().copied().chain([Class::Nudge, Class::Tank]));
    let module = Module::parse(format!("{}.xml", script.name), classes::module(&Vec::from_iter(used)));
    let join = Join {
        federation: FEDERATION.into(),
        name: script.name.into(),
        modules: vec![module.unwrap()],
        create: Some(FederationOptions { expect, ..Default::default() }),
        ..Default::default()
    };
    Call::Join { join: join.into() }
}

#[derive(Clone)]
pub struct Calls {
    fom: Fom,
    nudge: InteractionClassHandle,
    tank: ObjectClassHandle,
}

impl Calls {
    pub fn new(modules: &[Module]) -> Self {
        let fom = Fom::from_modules(modules).unwrap();
        Self {
            nudge: fom.interaction_class_handle("Nudge").unwrap(),
            tank: fom.object_class_handle("Tank").unwrap(),
            fom,
        }
    }

    pub fn attributes(&self, share: Share) -> Vec<AttributeHandle> {
        match share {
            Share::Damage => vec![self.fom.attribute_handle(self.tank, "damage").unwrap()],
            Share::Whole => self.fom[self.tank].attributes.clone(),
        }
    }

    pub fn declarations(&self, subscriptions: &[Class]) -> Vec<Call> {
        let mut calls = vec![
            Call::PublishInteraction { class: self.nudge },
            Call::PublishAttributes { class: self.tank, attributes: self.attributes(Share::Whole) },
        ];
        for class in subscriptions {
            calls.push(if class.is_object() {
                let class = self.fom.object_class_handle(&class.name()).unwrap();
                Call::SubscribeAttributes { class, attributes: self.fom[class].attributes.clone(), passive: false }
            } else {
                let class = self.fom.interaction_class_handle(&class.name()).unwrap();
                Call::SubscribeInteraction { class, passive: false, regions: None }
            });
        }
        calls
    }

    pub fn register(&self, name: &str) -> Call {
        Call::Register { class: self.tank, name: Some(name.into()), regions: Vec::new() }
    }

    pub fn send(&self, message: &Message, serial: u64, value: u64, names: &Names) -> Checked<Call> {
        let bytes = match message.flaw {
            None => &value.to_be_bytes()[..],
            Some(Flaw::NoSuchEntity) => &FOR_NOBODY.to_be_bytes(),
            Some(Flaw::Negative) => &(!value).to_be_bytes(),
            Some(Flaw::Truncated) => &value.to_be_bytes()[..3],
        };
        let (tag, stamp) = (Bytes::new(), Some(Stamp { time: message.stamp, serial, rank: None }));
        Ok(match message.subject {
            Subject::Nudge => {
                let values = Values::from_iter([(self.fom.parameter_handle(self.nudge, "value").unwrap(), bytes)]);
                Call::SendInteraction { class: self.nudge, values, tag, stamp, regions: None }
            }
            Subject::Update(tank, attribute) => {
                let values = Values::from_iter([(self.fom.attribute_handle(self.tank, attribute).unwrap(), bytes)]);
                Call::Update { object: names.object(tank.name)?, values, tag, stamp }
            }
            Subject::Deletion(tank) => Call::Delete { object: names.object(tank.name)?, tag, stamp },
        })
    }
}
