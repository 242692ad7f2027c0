//! Subscribing, with regions and without (IEEE 1516.1-2010, 5.6 to 5.9 and 9.8 to 9.11).

use tidewarp_protocol::{AttributeHandle, FederateHandle, InteractionClassHandle, ObjectClassHandle, RegionHandle};

use super::table::Services;
use crate::regions::{Edit, Manner, Role};
use crate::types::Outcome;

/// Changes to a federate's subscriptions to the attributes of one class.
pub type Edits<'a> = Vec<(AttributeHandle, Edit<'a>)>;

/// What became of a federate's subscriptions to the attributes of one class.
pub struct Edited {
    /// If so, the scope of objects may have changed.
    pub changed: bool,
    /// Whether it has ceased to subscribe to some attribute in any way, so that queued updates may have to go.
    pub ended: bool,
}

impl Services<'_> {
    /// Subscribes, passively or not, or with `None` unsubscribes. Returns whether the caller has ceased to subscribe to the
    /// class in any way, so that queued interactions may have to go.
    pub fn subscribe_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        regions: Option<&[RegionHandle]>,
        passive: Option<bool>,
    ) -> Outcome<bool> {
        let available = &self.setting.interaction_class(class)?.dimensions;
        self.regions.check_use(me, regions.unwrap_or_default(), passive.map(|_| &available[..]), self.fom)?;
        let changed = self.edit_interaction_interest(me, class, Edit::new(regions, passive));
        Ok(changed && !self.declarations[me].interaction_interests.contains_key(&class))
    }

    /// Returns whether anything changed.
    fn edit_interaction_interest(&mut self, me: FederateHandle, class: InteractionClassHandle, edit: Edit) -> bool {
        let interests = &mut self.declarations.federates[&me].interaction_interests;
        let mut interest = interests.remove(&class).unwrap_or_default();
        let was_active = interest.is_active();
        let note = |region, used| self.regions.note_use(region, Role::InteractionSubscription, used);
        let changed = interest.apply(edit, note);
        let turned = interest.is_active() != was_active;
        self.declarations.audience.enroll_interaction(me, class, &interest);
        if !interest.is_empty() {
            interests.insert(class, interest);
        }
        // Publishers hear only of active subscriptions, so a passive one changes nothing for them.
        if turned {
            self.advise_senders(me, class);
        }
        changed
    }

    pub fn edit_attribute_interests(&mut self, me: FederateHandle, class: ObjectClassHandle, edits: Edits) -> Edited {
        // Taken before the change, since advisories go only where the answer differs.
        let wanted = self.wanted_attributes(me, class);
        let classes = &mut self.declarations.federates[&me].attribute_interests;
        let (mut interests, mut changed) = (classes.remove(&class).unwrap_or_default(), false);
        let subscribed: Vec<_> = interests.keys().copied().collect();
        for (attribute, edit) in edits {
            let interest = interests.entry(attribute).or_default();
            changed |= interest.apply(edit, |region, used| self.regions.note_subscription(region, attribute, used));
            self.declarations.audience.enroll_attribute(me, (class, attribute), interest);
        }
        interests.retain(|_, interest| !interest.is_empty());
        let ended = subscribed.iter().any(|attribute| !interests.contains_key(attribute));
        self.declarations.audience.objects.set(class, me, !interests.is_empty());
        if !interests.is_empty() {
            classes.insert(class, interests);
        }
        self.advise_object_publishers(me, wanted);
        Edited { changed, ended }
    }

    /// Subscribes passively to whatever `me` does not subscribe to yet, management classes aside.
    pub fn subscribe_all(&mut self, me: FederateHandle) {
        self.declarations.federates[&me].everything = true;
        let (fom, passively) = (self.fom, Edit::Everywhere { passive: Some(true) });
        for class in fom.interaction_classes().iter().filter(|class| !class.management && class.parent.is_some()) {
            if !self.declarations.audience.interactions.has((class.handle, Manner::Everywhere), me) {
                self.edit_interaction_interest(me, class.handle, passively);
            }
        }
        for class in fom.object_classes().iter().filter(|class| !class.management && class.parent.is_some()) {
            let missing =
                |&it: &_| !self.declarations.audience.attributes.has((class.handle, it, Manner::Everywhere), me);
            let edits: Vec<_> = class.attributes.iter().copied().filter(missing).map(|it| (it, passively)).collect();
            self.edit_attribute_interests(me, class.handle, edits);
        }
    }

    /// For a federate that leaves. Superclasses go first, so none becomes the nearest subscribed class on the way.
    pub fn end_attribute_subscriptions(&mut self, me: FederateHandle) {
        while let Some((&class, interests)) = self.declarations[me].attribute_interests.first_key_value() {
            let edits: Vec<_> = interests.keys().map(|&attribute| (attribute, Edit::End)).collect();
            self.edit_attribute_interests(me, class, edits);
        }
    }

    pub(super) fn end_interaction_subscriptions(&mut self, me: FederateHandle) {
        while let Some((&class, _)) = self.declarations[me].interaction_interests.first_key_value() {
            self.edit_interaction_interest(me, class, Edit::End);
        }
    }
}
