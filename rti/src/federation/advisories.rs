//! Telling publishers whether anyone listens. Each advisory is sent when the answer differs from the last one sent.

use std::collections::BTreeMap;

use tidewarp_protocol::{
    Advisory, Exception, ExceptionKind, FederateHandle, InteractionClassHandle, Notice, ObjectClassHandle,
    ObjectInstanceHandle,
};

use super::Outcome;
use super::declarations::{interaction_lineage, object_lineage};
use super::execution::Federation;

impl Federation {
    pub(super) fn set_advisory(&mut self, me: FederateHandle, advisory: Advisory, on: bool) -> Outcome {
        use ExceptionKind as Kind;
        let federate = &mut self.federates[&me];
        let declared = &mut federate.declared;
        if !if on { declared.advisories.insert(advisory) } else { declared.advisories.remove(&advisory) } {
            let kinds = match advisory {
                Advisory::ObjectClassRelevance => {
                    [Kind::ObjectClassRelevanceAdvisorySwitchIsOff, Kind::ObjectClassRelevanceAdvisorySwitchIsOn]
                }
                Advisory::AttributeRelevance => {
                    [Kind::AttributeRelevanceAdvisorySwitchIsOff, Kind::AttributeRelevanceAdvisorySwitchIsOn]
                }
                Advisory::AttributeScope => {
                    [Kind::AttributeScopeAdvisorySwitchIsOff, Kind::AttributeScopeAdvisorySwitchIsOn]
                }
                Advisory::InteractionRelevance => {
                    [Kind::InteractionRelevanceAdvisorySwitchIsOff, Kind::InteractionRelevanceAdvisorySwitchIsOn]
                }
                _ => [Kind::RTIinternalError; 2],
            };
            let state = if on { "on" } else { "off" };
            let message = format!("the {advisory:?} advisory is {state} already; it starts as the FOM's switches say");
            return Err(Exception::new(kinds[usize::from(on)], message));
        }
        self.audience.advisories.set(advisory, me, on);
        let interactions: Vec<_> = declared.interactions.keys().copied().collect();
        let classes: Vec<_> = declared.attributes.keys().copied().collect();
        let objects = federate.known.clone();
        interactions.into_iter().for_each(|class| self.advise_interaction(me, class));
        classes.into_iter().for_each(|class| self.advise_registration(me, class));
        objects.into_iter().for_each(|object| self.advise_updates(object));
        Ok(())
    }

    pub(super) fn wants_advisory(&self, federate: FederateHandle, advisory: Advisory) -> bool {
        self.federates.get(&federate).is_some_and(|federate| federate.declared.advisories.contains(&advisory))
    }

    pub(super) fn advise_interaction(&mut self, publisher: FederateHandle, class: InteractionClassHandle) {
        if !self.wants_advisory(publisher, Advisory::InteractionRelevance) {
            return;
        }
        let on = interaction_lineage(&self.fom, class).any(|class| {
            let mut others = self.audience.interactions.of(class).filter(|&other| other != publisher);
            others.any(|other| self.federates[&other].declared.interaction_interests[&class].is_active())
        });
        let advised = &mut self.federates[&publisher].declared.interactions_advised;
        if if on { advised.insert(class) } else { advised.remove(&class) } {
            self.tell(publisher, &Notice::InteractionsAdvised { class, on });
        }
    }

    pub(super) fn advise_registration(&mut self, publisher: FederateHandle, class: ObjectClassHandle) {
        if !self.wants_advisory(publisher, Advisory::ObjectClassRelevance) {
            return;
        }
        let declared = &self.federates[&publisher].declared;
        let on = object_lineage(&self.fom, class).any(|subscribed| {
            let others = self.audience.objects.of(subscribed).filter(|&other| other != publisher);
            let mut interests = others.flat_map(|it| &self.federates[&it].declared.attribute_interests[&subscribed]);
            interests.any(|(&attribute, interest)| interest.is_active() && declared.publishes(class, attribute))
        });
        let advised = &mut self.federates[&publisher].declared.registration_advised;
        if if on { advised.insert(class) } else { advised.remove(&class) } {
            self.tell(publisher, &Notice::RegistrationAdvised { class, on });
        }
    }

    /// Somebody's subscription to `class` has changed.
    pub(super) fn advise_publishers_of_interaction(&mut self, class: InteractionClassHandle) {
        let mut affected = Vec::new();
        for publisher in self.audience.advisories.of(Advisory::InteractionRelevance) {
            let published = self.federates[&publisher].declared.interactions.keys();
            affected.extend(published.filter(|&&it| self.fom.is_subclass(it, class)).map(|&it| (publisher, it)));
        }
        affected.into_iter().for_each(|(publisher, class)| self.advise_interaction(publisher, class));
    }

    /// Somebody's subscription to `class` has changed.
    pub(super) fn advise_publishers_of_objects(&mut self, class: ObjectClassHandle) {
        let mut affected = Vec::new();
        for publisher in self.audience.advisories.of(Advisory::ObjectClassRelevance) {
            let published = self.federates[&publisher].declared.attributes.keys();
            affected.extend(published.filter(|&&it| self.fom.is_subclass(it, class)).map(|&it| (publisher, it)));
        }
        affected.into_iter().for_each(|(publisher, class)| self.advise_registration(publisher, class));
    }

    /// Turns each owner's updates on or off, by whether an active subscriber has the attribute in scope.
    pub(super) fn advise_updates(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle).filter(|object| object.is_alive()) else { return };
        let mut changes = BTreeMap::<_, Vec<_>>::new();
        for (&attribute, slot) in &mut object.slots {
            let wants = |owner: &FederateHandle| {
                self.federates
                    .get(owner)
                    .is_some_and(|it| it.declared.advisories.contains(&Advisory::AttributeRelevance))
            };
            if let Some(owner) = slot.owner.filter(wants) {
                let on = object.knowers.values().any(|known| known.active.binary_search(&attribute).is_ok());
                if std::mem::replace(&mut slot.relevant, on) != on {
                    changes.entry((owner, on)).or_default().push(attribute);
                }
            }
        }
        for ((owner, on), attributes) in changes {
            self.tell(owner, &Notice::UpdatesAdvised { object: handle, attributes, on });
        }
    }
}
