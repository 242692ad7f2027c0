//! What each federate publishes and subscribes to (IEEE 1516.1-2010, clause 5). This file has the publishing.

mod audience;
mod footprint;
mod interest;
mod subscriptions;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_fom::{Fom, InteractionClass, Switches};
use tidewarp_protocol::{
    Advisory, AttributeHandle, FederateHandle, InteractionClassHandle, Notice, ObjectClassHandle, Order,
    Transportation, refuse,
};

use super::Outcome;
use super::execution::Federation;
use super::renumber::{Numbering, Renumber};
pub(super) use audience::Audience;
pub(super) use footprint::{Footprint, realize};
pub(super) use interest::{Coverage, Edit, Interest, Manner, Role};

const PRIVILEGE: AttributeHandle = AttributeHandle::PRIVILEGE_TO_DELETE;

/// How a publisher sends an interaction class, or an owner an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Routing {
    pub order: Order,
    pub transportation: Transportation,
}

/// One federate's declarations. No map holds an empty entry.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Declarations {
    pub interactions: BTreeMap<InteractionClassHandle, Routing>,
    pub interaction_interests: BTreeMap<InteractionClassHandle, Interest>,
    pub attributes: BTreeMap<ObjectClassHandle, BTreeSet<AttributeHandle>>,
    pub attribute_interests: BTreeMap<ObjectClassHandle, BTreeMap<AttributeHandle, Interest>>,
    /// Whether it subscribes to every class that a later module brings.
    pub everything: bool,
    pub advisories: BTreeSet<Advisory>,
    /// The classes that it was last advised to register, and to send.
    pub registration_advised: BTreeSet<ObjectClassHandle>,
    pub interactions_advised: BTreeSet<InteractionClassHandle>,
    /// The classes whose privilege to delete it has published by name, and not just along with other attributes.
    #[serde(default)]
    named_privileges: BTreeSet<ObjectClassHandle>,
}

impl Declarations {
    pub fn new(switches: &Switches) -> Self {
        let advisories = [
            switches.object_class_relevance_advisory.then_some(Advisory::ObjectClassRelevance),
            switches.attribute_relevance_advisory.then_some(Advisory::AttributeRelevance),
            switches.attribute_scope_advisory.then_some(Advisory::AttributeScope),
            switches.interaction_relevance_advisory.then_some(Advisory::InteractionRelevance),
        ];
        Self { advisories: advisories.into_iter().flatten().collect(), ..Self::default() }
    }

    /// The class as which it would receive an interaction of `class`: the nearest that it subscribes to (6.1.7).
    pub fn nearest_interaction(&self, fom: &Fom, class: InteractionClassHandle) -> Option<InteractionClassHandle> {
        interaction_lineage(fom, class).find(|class| self.interaction_interests.contains_key(class))
    }

    /// The class as which it would discover an object of `class`: the nearest that it subscribes to (6.1.1).
    pub fn candidate_class(&self, fom: &Fom, class: ObjectClassHandle) -> Option<ObjectClassHandle> {
        object_lineage(fom, class).find(|class| self.attribute_interests.contains_key(class))
    }

    pub fn interest(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> Option<&Interest> {
        self.attribute_interests.get(&class)?.get(&attribute)
    }

    pub fn publishes(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> bool {
        self.attributes.get(&class).is_some_and(|published| published.contains(&attribute))
    }
}

impl Renumber for Declarations {
    fn renumber(&mut self, numbering: &Numbering) {
        let Self {
            interactions,
            interaction_interests,
            attributes,
            attribute_interests,
            registration_advised,
            interactions_advised,
            named_privileges,
            everything: _,
            advisories: _,
        } = self;
        interactions.renumber(numbering);
        interaction_interests.renumber(numbering);
        attributes.renumber(numbering);
        attributes.values_mut().for_each(|published| published.renumber(numbering));
        attribute_interests.renumber(numbering);
        attribute_interests.values_mut().for_each(|interests| interests.renumber(numbering));
        registration_advised.renumber(numbering);
        interactions_advised.renumber(numbering);
        named_privileges.renumber(numbering);
    }
}

pub(super) fn interaction_lineage(
    fom: &Fom,
    class: InteractionClassHandle,
) -> impl Iterator<Item = InteractionClassHandle> {
    std::iter::successors(Some(class), |&class| fom.get(class)?.parent)
}

pub(super) fn object_lineage(fom: &Fom, class: ObjectClassHandle) -> impl Iterator<Item = ObjectClassHandle> {
    std::iter::successors(Some(class), |&class| fom.get(class)?.parent)
}

impl Federation {
    fn interaction_class(&self, class: InteractionClassHandle) -> Outcome<&InteractionClass> {
        match self.fom.get(class) {
            Some(class) => Ok(class),
            None => refuse!(InteractionClassNotDefined, "the FOM has no interaction class {class}; look it up by name"),
        }
    }

    /// Checks that `class` exists and has all of `attributes`.
    pub(super) fn check_attributes(&self, class: ObjectClassHandle, attributes: &[AttributeHandle]) -> Outcome {
        let Some(item) = self.fom.get(class) else {
            refuse!(ObjectClassNotDefined, "the FOM has no object class {class}; look it up by name")
        };
        if let Some(&attribute) = attributes.iter().find(|it| item.attributes.binary_search(it).is_err()) {
            let name = self.fom.get(attribute).map_or(attribute.to_string(), |it| format!("`{}`", it.name));
            refuse!(AttributeNotDefined, "the class `{}` has no attribute {name}; use one of its own", item.name);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn published_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
    ) -> Outcome<&mut Routing> {
        self.interaction_class(class)?;
        match self.federates[&me].declared.interactions.get_mut(&class) {
            Some(routing) => Ok(routing),
            None => {
                let name = &self.fom[class].name;
                refuse!(InteractionClassNotPublished, "the federate does not publish `{name}`; publish that very class")
            }
        }
    }

    pub(super) fn publish_interaction(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome {
        let &InteractionClass { order, transportation, .. } = self.interaction_class(class)?;
        self.federates[&me].declared.interactions.entry(class).or_insert(Routing { order, transportation });
        self.note_interaction_publisher(me, class);
        Ok(())
    }

    pub(super) fn unpublish_interaction(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome {
        self.interaction_class(class)?;
        self.federates[&me].declared.interactions.remove(&class);
        self.note_interaction_publisher(me, class);
        Ok(())
    }

    pub(super) fn change_interaction_transportation(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        transportation: Transportation,
    ) -> Outcome {
        self.published_interaction(me, class)?.transportation = transportation;
        self.tell(me, &Notice::InteractionTransportation { federate: me, class, transportation, changed: true });
        Ok(())
    }

    pub(super) fn query_interaction_transportation(
        &mut self,
        me: FederateHandle,
        federate: FederateHandle,
        class: InteractionClassHandle,
    ) -> Outcome {
        let default = self.interaction_class(class)?.transportation;
        let routing = self.federate(federate)?.declared.interactions.get(&class);
        let transportation = routing.map_or(default, |routing| routing.transportation);
        self.tell(me, &Notice::InteractionTransportation { federate, class, transportation, changed: false });
        Ok(())
    }

    /// The privilege to delete is published along with a class's first attribute (5.1.2 f).
    pub(super) fn publish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        self.check_attributes(class, &attributes)?;
        let declared = &mut self.federates[&me].declared;
        if attributes.contains(&PRIVILEGE) {
            declared.named_privileges.insert(class);
        }
        if attributes.iter().all(|&attribute| declared.publishes(class, attribute)) {
            return Ok(());
        }
        declared.attributes.entry(class).or_insert_with(|| [PRIVILEGE].into()).extend(attributes);
        self.note_object_publisher(me, class);
        for object in self.known_as(me, class) {
            self.offer_ownership(object, me);
        }
        Ok(())
    }

    /// A privilege to delete that was not published by name goes with the last attribute that was (5.1.2 f). Returns
    /// whether it went that way.
    pub(super) fn unpublish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
    ) -> Outcome<bool> {
        self.check_attributes(class, attributes.as_deref().unwrap_or_default())?;
        let declared = &self.federates[&me].declared;
        let Some(published) = declared.attributes.get(&class) else { return Ok(false) };
        let mut kept = published.clone();
        for attribute in attributes.as_deref().unwrap_or(&self.fom[class].attributes) {
            kept.remove(attribute);
        }
        if kept == *published {
            return Ok(false);
        }
        let privilege_follows = kept.iter().eq([&PRIVILEGE]) && !declared.named_privileges.contains(&class);
        if privilege_follows {
            kept.clear();
        }
        let dropped: Vec<_> = published.difference(&kept).copied().collect();
        self.give_up_class(me, class, &dropped)?;
        let declared = &mut self.federates[&me].declared;
        if !kept.contains(&PRIVILEGE) {
            declared.named_privileges.remove(&class);
        }
        if kept.is_empty() {
            declared.attributes.remove(&class);
        } else {
            declared.attributes.insert(class, kept);
        }
        self.note_object_publisher(me, class);
        Ok(privilege_follows)
    }

    pub(super) fn leave_declarations(&mut self, me: FederateHandle) {
        self.end_interaction_subscriptions(me);
        let declared = &mut self.federates[&me].declared;
        declared.advisories.clear();
        self.audience.enroll_publisher(me, declared);
    }

    /// Works out what a save leaves out of the declarations and the regions.
    pub(super) fn reindex_declarations(&mut self) {
        self.audience = Audience::default();
        self.reindex_regions();
        for handle in self.handles() {
            self.audience.enroll_publisher(handle, &self.federates[&handle].declared);
            self.reindex_subscriptions(handle);
        }
    }
}
