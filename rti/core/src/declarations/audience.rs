//! Indexes over all federates' declarations, so that no service has to look at every federate.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};

use tidewarp_protocol::{Advisory, AttributeHandle, FederateHandle, InteractionClassHandle, ObjectClassHandle};

use super::declared::Declared;
use crate::regions::{Interest, Manner};
use crate::types::{Table, set_member};

/// An attribute at the very class at which it is subscribed to.
pub type ClassAttribute = (ObjectClassHandle, AttributeHandle);

/// Federates by what they declare.
#[derive(Debug)]
pub(super) struct Roll<K>(BTreeSet<(K, FederateHandle)>);

impl<K> Default for Roll<K> {
    fn default() -> Self {
        Self(BTreeSet::new())
    }
}

impl<K: Ord + Copy> Roll<K> {
    pub fn set(&mut self, key: K, federate: FederateHandle, member: bool) {
        set_member(&mut self.0, (key, federate), member);
    }

    pub fn has(&self, key: K, federate: FederateHandle) -> bool {
        self.0.contains(&(key, federate))
    }

    pub fn of(&self, key: K) -> impl Iterator<Item = FederateHandle> {
        self.0.range((key, FederateHandle(0))..=(key, FederateHandle(u32::MAX))).map(|&(_, federate)| federate)
    }

    /// Each key that has a member, once.
    pub fn keys(&self) -> impl Iterator<Item = K> {
        let after = |&key: &K| self.0.range((Excluded((key, FederateHandle(u32::MAX))), Unbounded)).next();
        std::iter::successors(self.0.first().map(|entry| entry.0), move |key| after(key).map(|entry| entry.0))
    }
}

#[derive(Debug, Default)]
pub(super) struct Audience {
    pub interactions: Roll<(InteractionClassHandle, Manner)>,
    /// Those who subscribe to any attribute of a class.
    pub objects: Roll<ObjectClassHandle>,
    pub attributes: Roll<(ObjectClassHandle, AttributeHandle, Manner)>,
    /// The publishers that want to be advised of the subscribers.
    pub interaction_publishers: Roll<InteractionClassHandle>,
    pub object_publishers: Roll<ObjectClassHandle>,
    /// For each class that has been sent without regions, its receivers and the class that each receives.
    pub routes: Table<InteractionClassHandle, Vec<(FederateHandle, InteractionClassHandle)>>,
}

impl Audience {
    /// A subscription to one class can change the route of each subclass, so all routes are dropped.
    pub fn enroll_interaction(&mut self, federate: FederateHandle, class: InteractionClassHandle, interest: &Interest) {
        for (manner, member) in interest.manners() {
            self.interactions.set((class, manner), federate, member);
        }
        self.routes.clear();
    }

    pub fn enroll_attribute(&mut self, by: FederateHandle, (class, attribute): ClassAttribute, interest: &Interest) {
        for (manner, member) in interest.manners() {
            self.attributes.set((class, attribute, manner), by, member);
        }
    }

    /// Enters or removes all that a federate publishes, as its advisory switches stand.
    pub fn enroll_publisher(&mut self, federate: FederateHandle, declared: &Declared) {
        let advised = |advisory| declared.advisories.contains(&advisory);
        for &class in declared.interactions.keys() {
            self.interaction_publishers.set(class, federate, advised(Advisory::InteractionRelevance));
        }
        for &class in declared.attributes.keys() {
            self.object_publishers.set(class, federate, advised(Advisory::ObjectClassRelevance));
        }
    }
}
