//! The routes from a declaration to what it changes for objects, their owners and queued messages.

use std::collections::BTreeSet;

use tidewarp_protocol::{
    Answer, AttributeHandle, AttributeRegions, FederateHandle, InteractionClassHandle, ObjectClassHandle,
    ObjectInstanceHandle, RegionHandle,
};

use super::execution::Federation;
use crate::declarations::Edits;
use crate::groups::Groups;
use crate::objects::HandOver;
use crate::regions::{Edit, Footprint, Query};
use crate::types::Outcome;

impl Federation {
    pub(super) fn hand_over(&mut self, hand_over: HandOver) {
        let is_dead = self.groups.objects.get(hand_over.object).is_none_or(|object| object.is_dead());
        if !is_dead && !hand_over.attributes.is_empty() {
            self.groups.messages().release_parked(Some(hand_over.object));
        }
        self.groups.objects().hand_over(hand_over);
    }

    pub(super) fn publish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        if self.groups.declarations().publish_attributes(me, class, attributes)? {
            for object in self.groups.objects.known_as(&self.groups.setting.fom, me, class) {
                self.groups.objects().offer_ownership(object, me);
            }
        }
        Ok(())
    }

    /// The answer names the privilege to delete if that went along unnamed.
    pub(super) fn unpublish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
    ) -> Outcome<Answer> {
        self.publishers.remember(&self.groups, me);
        let Some(plan) = self.groups.declarations().plan_unpublication(me, class, attributes)? else {
            return Ok(Answer::Done);
        };
        let given_up = self.groups.objects().give_up_class(me, class, &plan.dropped)?;
        for hand_over in given_up {
            self.hand_over(hand_over);
        }
        let attributes = plan.privilege_follows.then(|| vec![AttributeHandle::PRIVILEGE_TO_DELETE]);
        self.groups.declarations().unpublish_attributes(me, plan);
        Ok(attributes.map_or(Answer::Done, |attributes| Answer::Attributes { attributes }))
    }

    /// Subscribes, passively or not, or with `None` unsubscribes. The same holds for the next two.
    pub(super) fn subscribe_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        regions: Option<Vec<RegionHandle>>,
        passive: Option<bool>,
    ) -> Outcome {
        if self.groups.declarations().subscribe_interaction(me, class, regions.as_deref(), passive)? {
            self.groups.messages().drop_unsubscribed_interactions(me, class);
        }
        Ok(())
    }

    /// Without `attributes` it is for the whole class.
    pub(super) fn subscribe_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
        passive: Option<bool>,
    ) -> Outcome {
        self.groups.setting.check_attributes(class, attributes.as_deref().unwrap_or_default())?;
        let attributes = attributes.unwrap_or_else(|| self.groups.setting.fom[class].attributes.clone());
        let edits = attributes.into_iter().map(|it| (it, Edit::Everywhere { passive })).collect();
        if self.edit_interests(me, class, edits) {
            self.rescope_class(me, class);
        }
        Ok(())
    }

    pub(super) fn subscribe_with_regions(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        passive: Option<bool>,
    ) -> Outcome {
        self.groups.regions.check_pairs(&self.groups.setting, me, class, pairs, passive.is_some())?;
        let each_pair = || pairs.iter().flat_map(|(all, regions)| all.iter().map(move |&it| (it, &regions[..])));
        // An object without regions is everywhere, so it matters only if the whole space is covered differently.
        let coverages = |Groups { declarations, setting, regions, .. }: &Groups| -> Vec<_> {
            let everywhere = &Footprint::default();
            let query = |attribute| Query::attribute(&setting.fom, attribute, everywhere);
            let coverage = |it| regions.coverage(declarations[me].interest(class, it), query(it));
            each_pair().map(|(attribute, _)| coverage(attribute)).collect()
        };
        let before = coverages(&self.groups);
        let edits = each_pair().map(|(it, regions)| (it, Edit::InRegions { regions, passive })).collect();
        if !self.edit_interests(me, class, edits) {
            return Ok(());
        }
        let (after, mut concerned) = (coverages(&self.groups), BTreeSet::new());
        let objects = self.groups.objects();
        for (index, (attribute, regions)) in each_pair().enumerate() {
            concerned.extend(objects.objects_in(class, attribute, regions));
            if before[index] != after[index] {
                concerned.extend(objects.unplaced(class, attribute));
            }
        }
        self.rescope(me, concerned);
        // With the last subscription to the class, a superclass may become the one at which objects are discovered.
        if self.groups.declarations[me].candidate_class(&self.groups.setting.fom, class).is_some_and(|it| it != class) {
            self.rescope_class(me, class);
        }
        Ok(())
    }

    pub(super) fn subscribe_all(&mut self, me: FederateHandle) {
        self.groups.declarations().subscribe_all(me);
        self.rescope_class(me, ObjectClassHandle::ROOT);
    }

    /// The FOM has more classes, for those who subscribe to everything.
    pub(super) fn renew_subscriptions_to_all(&mut self) {
        for handle in self.groups.members.handles() {
            if self.groups.declarations[handle].everything {
                self.subscribe_all(handle);
            }
        }
    }

    /// Returns whether anything changed.
    fn edit_interests(&mut self, me: FederateHandle, class: ObjectClassHandle, edits: Edits) -> bool {
        let edited = self.groups.declarations().edit_attribute_interests(me, class, edits);
        if edited.ended {
            self.groups.messages().drop_unsubscribed_attributes(me, class);
        }
        edited.changed
    }

    fn rescope_class(&mut self, me: FederateHandle, class: ObjectClassHandle) {
        self.rescope(me, self.groups.objects.instances(&self.groups.setting.fom, class));
    }

    /// One object after the other, so that what follows a discovery comes before the next.
    fn rescope(&mut self, me: FederateHandle, objects: impl IntoIterator<Item = ObjectInstanceHandle>) {
        for object in objects {
            self.groups.objects().rescope_and_advise(object, &[me]);
            self.follow_objects();
        }
    }
}
