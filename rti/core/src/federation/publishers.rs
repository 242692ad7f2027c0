//! Who has ever published what, so that a model can learn at its end whether it was coupled as its user meant.
//!
//! Two mistakes give a result that looks fine: the sender never came, or it came unawaited, so that what the model
//! heard depended on who started first. The record is only advice. It is not saved, and it goes by names, which a
//! restore leaves as they are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_protocol::{Answer, FederateHandle};

use crate::groups::Groups;
use crate::setting::lineage;
use crate::types::Outcome;

/// How many senders are remembered after they have left.
const MAX_SENDERS: usize = 4096;

/// A federate, or all parts of a model.
#[derive(Default)]
struct Sender {
    /// Besides its own name, those by which another waits for it: its parts', or that of a model whose companion it is.
    aliases: BTreeSet<String>,
    classes: BTreeSet<Class>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Class {
    /// An object class and an interaction class may have one name.
    is_object: bool,
    name: String,
}

#[derive(Default)]
pub struct Publishers(BTreeMap<Arc<str>, Sender>);

impl Publishers {
    /// Keeps what a federate publishes, before it unpublishes anything or leaves.
    pub fn remember(&mut self, groups: &Groups, federate: FederateHandle) {
        if self.0.len() < MAX_SENDERS || self.0.contains_key(&groups.members[federate].sender) {
            self.note(groups, federate);
        }
    }

    fn note(&mut self, groups: &Groups, federate: FederateHandle) {
        let Groups { setting, members, declarations, models, .. } = groups;
        let (fom, name) = (&setting.fom, &members[federate].sender);
        let Some(declared) = declarations.get(federate) else { return };
        if declared.interactions.is_empty() && declared.attributes.is_empty() {
            return;
        }
        let sender = self.0.entry(name.clone()).or_default();
        match models.get(name) {
            // Its parts are named once, and not again for each of them.
            Some(model) if sender.aliases.len() >= model.parts.len() => {}
            Some(model) => sender.aliases.extend(model.parts.values().map(|&part| members.name_of(part).into())),
            None => {
                let hosts = models.iter().filter(|(_, model)| model.companions.contains(&**name));
                sender.aliases.extend(hosts.map(|(model, _)| model.to_string()));
            }
        }
        // A subscriber to a class hears its subclasses, so each counts for all above it.
        for &class in declared.interactions.keys() {
            let above = lineage(fom, class).map(|class| Class { is_object: false, name: fom[class].name.clone() });
            sender.classes.extend(above);
        }
        for &class in declared.attributes.keys() {
            let above = lineage(fom, class).map(|class| Class { is_object: true, name: fom[class].name.clone() });
            sender.classes.extend(above);
        }
    }

    /// The classes that the part `me` subscribes to and nobody else has published, and those with a sender that its
    /// model did not wait for.
    pub fn review(&mut self, groups: &Groups, me: FederateHandle) -> Outcome<Answer> {
        let model = &groups.clocks.own_part(me)?.info.model;
        for (federate, _) in groups.members.iter() {
            self.note(groups, federate);
        }
        let (fom, declared) = (&groups.setting.fom, &groups.declarations[me]);
        let interactions = declared.interaction_interests.keys().map(|&class| (false, &fom[class].name));
        let objects = declared.attribute_interests.keys().map(|&class| (true, &fom[class].name));
        let companions = groups.models.get(model).map(|model| &model.companions);
        let is_awaited =
            |name: &str| name == model || groups.hold.expects(name) || companions.is_some_and(|all| all.contains(name));

        let (mut unpublished, mut unawaited) = (Vec::new(), Vec::new());
        for (is_object, name) in interactions.chain(objects) {
            let class = Class { is_object, name: name.clone() };
            // A model does not hear itself.
            let senders = self.0.iter().filter(|(name, sender)| ***name != **model && sender.classes.contains(&class));
            if senders.clone().next().is_none() {
                unpublished.push(class.name.clone());
            }
            for (name, sender) in senders {
                if !is_awaited(name) && !sender.aliases.iter().any(|alias| is_awaited(alias)) {
                    unawaited.push((name.to_string(), class.name.clone()));
                }
            }
        }
        Ok(Answer::Coupling { unpublished, unawaited })
    }
}
