//! Telling publishers whether anyone listens (IEEE 1516.1-2010, 5.10 to 5.13 and 10.1.2).
//!
//! An advisory is sent when the answer changes while the switch is on. The first answer for a new publisher
//! counts as a change from no. What changed while the switch was off is never sent.

use std::collections::BTreeSet;

use tidewarp_protocol::{
    Advisory, AttributeHandle, Exception, ExceptionKind, FederateHandle, InteractionClassHandle, Notice,
    ObjectClassHandle,
};

use super::audience::ClassAttribute;
use super::table::Services;
use crate::regions::Manner;
use crate::setting::lineage;
use crate::types::{Outcome, set_member};

/// For classes with advised publishers, the attributes that one federate would actively take of a new object.
pub(super) type Wanted = Vec<(ObjectClassHandle, BTreeSet<AttributeHandle>)>;

/// The error for a switch that is set as it stands.
fn already(advisory: Advisory, on: bool) -> Exception {
    use ExceptionKind as Kind;
    let kind = match (advisory, on) {
        (Advisory::ObjectClassRelevance, true) => Kind::ObjectClassRelevanceAdvisorySwitchIsOn,
        (Advisory::ObjectClassRelevance, false) => Kind::ObjectClassRelevanceAdvisorySwitchIsOff,
        (Advisory::AttributeRelevance, true) => Kind::AttributeRelevanceAdvisorySwitchIsOn,
        (Advisory::AttributeRelevance, false) => Kind::AttributeRelevanceAdvisorySwitchIsOff,
        (Advisory::AttributeScope, true) => Kind::AttributeScopeAdvisorySwitchIsOn,
        (Advisory::AttributeScope, false) => Kind::AttributeScopeAdvisorySwitchIsOff,
        (Advisory::InteractionRelevance, true) => Kind::InteractionRelevanceAdvisorySwitchIsOn,
        (Advisory::InteractionRelevance, false) => Kind::InteractionRelevanceAdvisorySwitchIsOff,
        _ => Kind::RTIinternalError,
    };
    let state = if on { "on" } else { "off" };
    Exception::new(kind, format!("the {advisory:?} advisory is {state} already; it starts as the FOM's switches say"))
}

/// The publishers to whom it can matter that `changer` began or ceased to listen. A publisher does not hear itself, so
/// beside one other listener that is only this one, and beside two it is nobody.
fn concerned(
    changer: FederateHandle,
    listeners: impl Iterator<Item = FederateHandle>,
    publishers: impl Iterator<Item = FederateHandle>,
) -> Vec<FederateHandle> {
    let mut others = listeners.filter(|&listener| listener != changer);
    match others.next() {
        None => publishers.collect(),
        Some(first) if others.all(|other| other == first) => vec![first],
        Some(_) => Vec::new(),
    }
}

impl Services<'_> {
    pub fn set_advisory(&mut self, me: FederateHandle, advisory: Advisory, on: bool) -> Outcome {
        let declared = &mut self.declarations.federates[&me];
        if !set_member(&mut declared.advisories, advisory, on) {
            return Err(already(advisory, on));
        }
        self.declarations.audience.enroll_publisher(me, declared);
        if on {
            self.assume_advised(me, advisory);
        }
        Ok(())
    }

    /// Takes the present answers as the last ones sent, so that only later changes are told.
    fn assume_advised(&mut self, me: FederateHandle, advisory: Advisory) {
        match advisory {
            Advisory::InteractionRelevance => {
                let published = self.declarations[me].interactions.keys().copied();
                let advised = published.filter(|&class| self.is_interaction_relevant(me, class)).collect();
                self.declarations.federates[&me].interactions_advised = advised;
            }
            Advisory::ObjectClassRelevance => {
                let published = self.declarations[me].attributes.keys().copied();
                let advised = published.filter(|&class| self.is_class_relevant(me, class)).collect();
                self.declarations.federates[&me].registration_advised = advised;
            }
            // Scope and the relevance of attributes are followed whatever the switches say.
            _ => {}
        }
    }

    /// Those who subscribe actively to the class or a superclass (5.12). One may come more than once.
    fn interaction_listeners(&self, class: InteractionClassHandle) -> impl Iterator<Item = FederateHandle> {
        lineage(self.fom, class).flat_map(|class| self.declarations.audience.interactions.of((class, Manner::Active)))
    }

    fn is_interaction_relevant(&self, publisher: FederateHandle, class: InteractionClassHandle) -> bool {
        self.interaction_listeners(class).any(|listener| listener != publisher)
    }

    /// `publisher` has published or unpublished the class.
    pub(super) fn note_interaction_publisher(&mut self, publisher: FederateHandle, class: InteractionClassHandle) {
        let advised = self.declarations.wants_advisory(publisher, Advisory::InteractionRelevance);
        let declared = &mut self.declarations.federates[&publisher];
        let publishes = declared.interactions.contains_key(&class);
        if !publishes {
            declared.interactions_advised.remove(&class);
        }
        self.declarations.audience.interaction_publishers.set(class, publisher, publishes && advised);
        self.advise_interaction(publisher, class);
    }

    fn advise_interaction(&mut self, publisher: FederateHandle, class: InteractionClassHandle) {
        if self.declarations.audience.interaction_publishers.has(class, publisher) {
            let on = self.is_interaction_relevant(publisher, class);
            if set_member(&mut self.declarations.federates[&publisher].interactions_advised, class, on) {
                self.members.tell(publisher, &Notice::InteractionsAdvised { class, on });
            }
        }
    }

    /// The subscription of `changer` to `subscribed` has become active, or is so no longer.
    pub(super) fn advise_senders(&mut self, changer: FederateHandle, subscribed: InteractionClassHandle) {
        let published = self.declarations.audience.interaction_publishers.keys();
        for class in Vec::from_iter(published.filter(|&class| self.fom.is_subclass(class, subscribed))) {
            let publishers = self.declarations.audience.interaction_publishers.of(class);
            for publisher in concerned(changer, self.interaction_listeners(class), publishers) {
                self.advise_interaction(publisher, class);
            }
        }
    }

    /// Those who subscribe actively to the attribute at the class as which they would discover a `class` (5.10).
    fn attribute_listeners(&self, (class, attribute): ClassAttribute) -> impl Iterator<Item = FederateHandle> {
        lineage(self.fom, class).flat_map(move |subscribed| {
            let listeners = self.declarations.subscribers_of((subscribed, attribute), Manner::Active);
            listeners.filter(move |it| self.declarations[*it].candidate_class(self.fom, class) == Some(subscribed))
        })
    }

    fn is_class_relevant(&self, publisher: FederateHandle, class: ObjectClassHandle) -> bool {
        let mut published = self.declarations[publisher].attributes.get(&class).into_iter().flatten();
        published.any(|&attribute| self.attribute_listeners((class, attribute)).any(|listener| listener != publisher))
    }

    /// `publisher` has published or unpublished attributes of the class.
    pub(super) fn note_object_publisher(&mut self, publisher: FederateHandle, class: ObjectClassHandle) {
        let advised = self.declarations.wants_advisory(publisher, Advisory::ObjectClassRelevance);
        let declared = &mut self.declarations.federates[&publisher];
        let publishes = declared.attributes.contains_key(&class);
        if !publishes {
            declared.registration_advised.remove(&class);
        }
        self.declarations.audience.object_publishers.set(class, publisher, publishes && advised);
        self.advise_registration(publisher, class);
    }

    fn advise_registration(&mut self, publisher: FederateHandle, class: ObjectClassHandle) {
        if self.declarations.audience.object_publishers.has(class, publisher) {
            let on = self.is_class_relevant(publisher, class);
            if set_member(&mut self.declarations.federates[&publisher].registration_advised, class, on) {
                self.members.tell(publisher, &Notice::RegistrationAdvised { class, on });
            }
        }
    }

    fn wanted_of(&self, subscriber: FederateHandle, class: ObjectClassHandle) -> BTreeSet<AttributeHandle> {
        let declared = &self.declarations[subscriber];
        let nearest = declared.candidate_class(self.fom, class);
        let interests = nearest.and_then(|class| declared.attribute_interests.get(&class)).into_iter().flatten();
        interests.filter(|(_, interest)| interest.is_active()).map(|(&attribute, _)| attribute).collect()
    }

    /// What a change of the subscription to `subscribed` can alter.
    pub(super) fn wanted_attributes(&self, subscriber: FederateHandle, subscribed: ObjectClassHandle) -> Wanted {
        let published = self.declarations.audience.object_publishers.keys();
        let concerned = published.filter(|&class| self.fom.is_subclass(class, subscribed));
        concerned.map(|class| (class, self.wanted_of(subscriber, class))).collect()
    }

    /// The subscriptions of `changer` have changed since it wanted `before`.
    pub(super) fn advise_object_publishers(&mut self, changer: FederateHandle, before: Wanted) {
        for (class, before) in before {
            let mut publishers = BTreeSet::new();
            for &attribute in before.symmetric_difference(&self.wanted_of(changer, class)) {
                let all = self.declarations.audience.object_publishers.of(class);
                publishers.extend(concerned(changer, self.attribute_listeners((class, attribute)), all));
            }
            for publisher in publishers {
                self.advise_registration(publisher, class);
            }
        }
    }
}
