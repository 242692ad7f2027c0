//! One federate's declarations.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_fom::{Fom, Switches};
use tidewarp_protocol::{
    Advisory, AttributeHandle, InteractionClassHandle, ObjectClassHandle, Order, Transportation, refuse,
};

use crate::regions::{Coverage, Footprint, Interest, Query, Regions};
use crate::renumber::renumber_fields;
use crate::setting::lineage;
use crate::types::Outcome;

/// How a publisher sends an interaction class, or an owner an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Routing {
    pub order: Order,
    pub transportation: Transportation,
}

/// One federate's declarations. No map holds an empty entry.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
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

    /// The class as which it receives an interaction, if it does. Only its nearest subscribed class counts: if the
    /// regions of that one miss, no superclass takes its place (6.1.7).
    pub fn received_class(
        &self,
        fom: &Fom,
        regions: &Regions,
        sent: InteractionClassHandle,
        at: &Footprint,
    ) -> Option<InteractionClassHandle> {
        let class = self.nearest_interaction(fom, sent)?;
        let coverage = regions.coverage(self.interaction_interests.get(&class), Query::interaction(fom, class, at));
        (coverage != Coverage::Missed).then_some(class)
    }

    /// The class as which it would discover an object of `class`: the nearest that it subscribes to (6.1.1).
    pub fn candidate_class(&self, fom: &Fom, class: ObjectClassHandle) -> Option<ObjectClassHandle> {
        lineage(fom, class).find(|class| self.attribute_interests.contains_key(class))
    }

    pub fn interest(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> Option<&Interest> {
        self.attribute_interests.get(&class)?.get(&attribute)
    }

    /// Checks that it publishes the class with all of `attributes`, and returns all that it publishes of it.
    pub fn check_published<'a>(
        &self,
        fom: &Fom,
        class: ObjectClassHandle,
        attributes: impl IntoIterator<Item = &'a AttributeHandle>,
    ) -> Outcome<&BTreeSet<AttributeHandle>> {
        let class_name = &fom[class].name;
        let Some(published) = self.attributes.get(&class) else {
            refuse!(ObjectClassNotPublished, "the federate does not publish `{class_name}`; publish that very class")
        };
        if let Some(&attribute) = attributes.into_iter().find(|it| !published.contains(it)) {
            let name = &fom[attribute].name;
            refuse!(AttributeNotPublished, "the federate does not publish `{name}` of `{class_name}`; publish it");
        }
        Ok(published)
    }

    pub fn publishes(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> bool {
        self.attributes.get(&class).is_some_and(|published| published.contains(&attribute))
    }
}

renumber_fields!(Routing {} but not { order, transportation });
renumber_fields!(Declared {
    interactions, interaction_interests, attributes, attribute_interests, registration_advised, interactions_advised,
    named_privileges
} but not { everything, advisories });
