//! One federate's declarations.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_fom::{Fom, Switches};
use tidewarp_protocol::{Advisory, AttributeHandle, InteractionClassHandle, ObjectClassHandle, Order, Transportation};

use crate::regions::Interest;
use crate::renumber::{Numbering, Renumber};
use crate::setting::lineage;

/// How a publisher sends an interaction class, or an owner an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Routing {
    pub order: Order,
    pub transportation: Transportation,
}

/// One federate's declarations. No map holds an empty entry.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Declared {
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
    pub(super) named_privileges: BTreeSet<ObjectClassHandle>,
}

impl Declared {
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
        lineage(fom, class).find(|class| self.interaction_interests.contains_key(class))
    }

    /// The class as which it would discover an object of `class`: the nearest that it subscribes to (6.1.1).
    pub fn candidate_class(&self, fom: &Fom, class: ObjectClassHandle) -> Option<ObjectClassHandle> {
        lineage(fom, class).find(|class| self.attribute_interests.contains_key(class))
    }

    pub fn interest(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> Option<&Interest> {
        self.attribute_interests.get(&class)?.get(&attribute)
    }

    pub fn publishes(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> bool {
        self.attributes.get(&class).is_some_and(|published| published.contains(&attribute))
    }
}

impl Renumber for Declared {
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
