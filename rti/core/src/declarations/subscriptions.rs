//! Subscribing (IEEE 1516.1-2010, 5.6 to 5.9 and 9.8 to 9.11), and who therefore gets an interaction.
//!
//! Every subscription changes through one of two functions, which keep the indexes and the publishers' advice in step.

use std::collections::BTreeSet;

use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, FederateHandle, InteractionClassHandle, ObjectClassHandle, RegionHandle,
};

use super::{Coverage, Edit, Footprint, Manner, Role, interaction_lineage};
use crate::Outcome;
use crate::execution::Federation;
use crate::message::{SentRegions, View};

impl Federation {
    /// Subscribes, passively or not, or with `None` unsubscribes.
    pub(crate) fn subscribe_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        regions: Option<&[RegionHandle]>,
        passive: Option<bool>,
    ) -> Outcome {
        let available = &self.interaction_class(class)?.dimensions;
        self.regions.check_use(me, regions.unwrap_or_default(), passive.map(|_| &available[..]), &self.fom)?;
        if self.edit_interaction_interest(me, class, Edit::new(regions, passive)) && passive.is_none() {
            self.drop_unsubscribed_interactions(me, class);
        }
        Ok(())
    }

    /// Returns whether anything changed.
    fn edit_interaction_interest(&mut self, me: FederateHandle, class: InteractionClassHandle, edit: Edit) -> bool {
        let interests = &mut self.federates[&me].declared.interaction_interests;
        let mut interest = interests.remove(&class).unwrap_or_default();
        let was_active = interest.is_active();
        let note = |region, used| self.regions.note_use(region, Role::InteractionSubscription, used);
        let changed = interest.apply(edit, note);
        let turned = interest.is_active() != was_active;
        self.audience.enroll_interaction(me, class, &interest);
        if !interest.is_empty() {
            interests.insert(class, interest);
        }
        if turned {
            self.advise_interaction_publishers(me, class);
        }
        changed
    }

    /// The class as which `to` receives an interaction, if it does. Only its nearest subscribed class counts: if the
    /// regions of that one miss, no superclass takes its place (6.1.7).
    pub(crate) fn received_class(
        &self,
        to: FederateHandle,
        sent: InteractionClassHandle,
        footprint: &Footprint,
    ) -> Option<InteractionClassHandle> {
        let declared = &self.federates.get(&to)?.declared;
        let (class, interests) = (declared.nearest_interaction(&self.fom, sent)?, &declared.interaction_interests);
        let (role, available) = (Role::InteractionSubscription, &self.fom[class].dimensions);
        let coverage = self.regions.coverage(&self.fom, interests.get(&class)?, role, available, footprint);
        (coverage != Coverage::Missed).then_some(class)
    }

    /// The receivers of an interaction in the order of their handles, each with the class that it receives.
    fn receivers(
        &self,
        sent: InteractionClassHandle,
        footprint: &Footprint,
    ) -> Vec<(FederateHandle, InteractionClassHandle)> {
        let subscribers = |manner| {
            interaction_lineage(&self.fom, sent).flat_map(move |class| self.audience.interactions.of((class, manner)))
        };
        let (role, available) = (Role::InteractionSubscription, &self.fom[sent].dimensions);
        let mut candidates: BTreeSet<_> = subscribers(Manner::Everywhere).collect();
        candidates.extend(self.regions.subscribers_near(
            &self.fom,
            || subscribers(Manner::InRegions),
            role,
            available,
            footprint,
        ));
        candidates.into_iter().filter_map(|to| Some((to, self.received_class(to, sent, footprint)?))).collect()
    }

    /// Calls `add` for each receiver of an interaction, with the class that it receives.
    #[inline]
    pub(crate) fn route_interaction(
        &mut self,
        class: InteractionClassHandle,
        regions: &SentRegions,
        mut add: impl FnMut(FederateHandle, View),
    ) {
        let mut add_all = |route: &[_]| route.iter().for_each(|&(to, class)| add(to, View::Class(class)));
        if let SentRegions::Interaction(footprint) = regions {
            add_all(&self.receivers(class, footprint));
        } else if let Some(route) = self.audience.routes.get(&class) {
            add_all(route);
        } else {
            let route = self.receivers(class, &Footprint::default());
            add_all(&route);
            self.audience.routes.insert(class, route);
        }
    }

    /// Subscribes, passively or not, or with `None` unsubscribes. Without `attributes` it is for the whole class.
    pub(crate) fn subscribe_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
        passive: Option<bool>,
    ) -> Outcome {
        self.check_attributes(class, attributes.as_deref().unwrap_or_default())?;
        let attributes = attributes.unwrap_or_else(|| self.fom[class].attributes.clone());
        let edits = attributes.into_iter().map(|attribute| (attribute, Edit::Everywhere { passive }));
        if self.edit_attribute_interests(me, class, edits) {
            self.rescope_class(me, class);
        }
        Ok(())
    }

    /// Subscribes, passively or not, or with `None` unsubscribes.
    pub(crate) fn subscribe_with_regions(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        passive: Option<bool>,
    ) -> Outcome {
        self.check_regions(me, class, pairs, passive.is_some())?;
        let each_pair = || pairs.iter().flat_map(|(all, regions)| all.iter().map(move |&it| (it, &regions[..])));
        let whole_space = Footprint::default();
        let coverages = |federation: &Self| -> Vec<_> {
            each_pair()
                .map(|(attribute, _)| federation.attribute_coverage(me, class, attribute, &whole_space))
                .collect()
        };
        let before = coverages(self);
        let edits = each_pair().map(|(attribute, regions)| (attribute, Edit::InRegions { regions, passive }));
        if !self.edit_attribute_interests(me, class, edits) {
            return Ok(());
        }
        let after = coverages(self);
        let mut objects = BTreeSet::new();
        for (index, (attribute, regions)) in each_pair().enumerate() {
            objects.extend(self.objects_in(class, attribute, regions));
            if before[index] != after[index] {
                objects.extend(self.objects_without_regions(class, attribute));
            }
        }
        objects.into_iter().for_each(|object| self.rescope_and_advise(object, [me]));
        // With the last subscription to the class, a superclass may become the one at which objects are discovered.
        if self.federates[&me].declared.candidate_class(&self.fom, class).is_some_and(|nearest| nearest != class) {
            self.rescope_class(me, class);
        }
        Ok(())
    }

    /// Returns whether anything changed.
    fn edit_attribute_interests<'a>(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        edits: impl IntoIterator<Item = (AttributeHandle, Edit<'a>)>,
    ) -> bool {
        let wanted = self.wanted_attributes(me, class);
        let classes = &mut self.federates[&me].declared.attribute_interests;
        let (mut interests, mut changed) = (classes.remove(&class).unwrap_or_default(), false);
        let subscribed: Vec<_> = interests.keys().copied().collect();
        for (attribute, edit) in edits {
            let interest = interests.entry(attribute).or_default();
            changed |= interest.apply(edit, |region, used| self.regions.note_subscription(region, attribute, used));
            self.audience.enroll_attribute(me, class, attribute, interest);
        }
        interests.retain(|_, interest| !interest.is_empty());
        let ended = subscribed.iter().any(|attribute| !interests.contains_key(attribute));
        self.audience.objects.set(class, me, !interests.is_empty());
        if !interests.is_empty() {
            classes.insert(class, interests);
        }
        if ended {
            self.drop_unsubscribed_attributes(me, class);
        }
        self.advise_object_publishers(me, wanted);
        changed
    }

    /// How the subscription of `to` at `class` takes in an attribute that is updated in `footprint`.
    pub(crate) fn attribute_coverage(
        &self,
        to: FederateHandle,
        class: ObjectClassHandle,
        attribute: AttributeHandle,
        footprint: &Footprint,
    ) -> Coverage {
        let interest = self.federates.get(&to).and_then(|federate| federate.declared.interest(class, attribute));
        interest.map_or(Coverage::Missed, |interest| {
            let available = &self.fom[attribute].dimensions;
            self.regions.coverage(&self.fom, interest, Role::AttributeSubscription, available, footprint)
        })
    }

    /// Subscribes passively to whatever `me` does not subscribe to yet, management classes aside.
    pub(crate) fn subscribe_all(&mut self, me: FederateHandle) {
        self.federates[&me].declared.everything = true;
        let (fom, passively) = (self.fom.clone(), Edit::Everywhere { passive: Some(true) });
        for class in fom.interaction_classes().iter().filter(|class| !class.management && class.parent.is_some()) {
            if !self.audience.interactions.has((class.handle, Manner::Everywhere), me) {
                self.edit_interaction_interest(me, class.handle, passively);
            }
        }
        for class in fom.object_classes().iter().filter(|class| !class.management && class.parent.is_some()) {
            let missing = |&it: &_| !self.audience.attributes.has((class.handle, it, Manner::Everywhere), me);
            let edits: Vec<_> = class.attributes.iter().copied().filter(missing).map(|it| (it, passively)).collect();
            self.edit_attribute_interests(me, class.handle, edits);
        }
        self.rescope_class(me, ObjectClassHandle::ROOT);
    }

    /// For a federate that leaves. Superclasses go first, so none becomes the nearest subscribed class on the way.
    pub(crate) fn end_attribute_subscriptions(&mut self, me: FederateHandle) {
        while let Some((&class, interests)) = self.federates[&me].declared.attribute_interests.first_key_value() {
            let edits: Vec<_> = interests.keys().map(|&attribute| (attribute, Edit::End)).collect();
            self.edit_attribute_interests(me, class, edits);
        }
    }

    pub(super) fn end_interaction_subscriptions(&mut self, me: FederateHandle) {
        while let Some((&class, _)) = self.federates[&me].declared.interaction_interests.first_key_value() {
            self.edit_interaction_interest(me, class, Edit::End);
        }
    }

    pub(super) fn reindex_subscriptions(&mut self, me: FederateHandle) {
        let declared = &mut self.federates[&me].declared;
        for (&class, interest) in &mut declared.interaction_interests {
            interest.recount();
            self.audience.enroll_interaction(me, class, interest);
            for &region in interest.regions.keys() {
                self.regions.note_use(region, Role::InteractionSubscription, true);
            }
        }
        for (&class, interests) in &mut declared.attribute_interests {
            self.audience.objects.set(class, me, true);
            for (&attribute, interest) in interests {
                interest.recount();
                self.audience.enroll_attribute(me, class, attribute, interest);
                interest.regions.keys().for_each(|&region| self.regions.note_subscription(region, attribute, true));
            }
        }
    }
}
