//! Discovery, and which attributes are in scope for whom.
//!
//! An attribute is in scope for a federate that subscribes to it at the object's known class, if another federate owns
//! it and their regions overlap. Scope is worked out when one of these changes, so an update compares no regions. A
//! federate discovers an object when the first attribute comes into scope, which is why discovery precedes every
//! reflection and happens once.

use std::collections::BTreeSet;

use bytes::Bytes;
use tidewarp_protocol::{Advisory, AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle};

use super::{Known, Object};
use crate::federation::declarations::{Interest, object_lineage};
use crate::federation::execution::Federation;

impl Federation {
    pub(crate) fn rescope_class(&mut self, federate: FederateHandle, class: ObjectClassHandle) {
        for object in self.objects.instances(&self.fom, class) {
            self.rescope_and_advise(object, [federate]);
        }
    }

    pub(super) fn rescope_object(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get(&handle) else { return };
        let subscribers = object_lineage(&self.fom, object.class).flat_map(|class| self.audience.objects.of(class));
        let federates: BTreeSet<_> = subscribers.chain(object.knowers.keys().copied()).collect();
        federates.into_iter().for_each(|federate| _ = self.rescope(handle, federate));
        self.advise_updates(handle);
    }

    pub(super) fn rescope_and_advise(
        &mut self,
        object: ObjectInstanceHandle,
        federates: impl IntoIterator<Item = FederateHandle>,
    ) {
        if federates.into_iter().filter(|&federate| self.rescope(object, federate)).count() > 0 {
            self.advise_updates(object);
        }
    }

    fn in_scope(&self, object: &Object, to: FederateHandle, attribute: AttributeHandle, interest: &Interest) -> bool {
        let Some(owner) = object.owner(&self.fom, attribute).filter(|&owner| owner != to) else { return false };
        if self.federates.get(&owner).is_some_and(|owner| owner.same_model(&self.federates[&to])) {
            return false;
        }
        let associated = object.slots.get(&attribute).map_or(&[][..], |slot| &slot.regions);
        interest.everywhere.is_some() || self.regions.reaches(associated, owner, &interest.regions)
    }

    /// Returns whether anything changed.
    pub(super) fn rescope(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) -> bool {
        let (Some(object), Some(federate)) = (self.objects.table.get(&handle), self.federates.get(&to)) else {
            return false;
        };
        let subscribed = &federate.declared.attribute_interests;
        let nearest = || object_lineage(&self.fom, object.class).find(|class| subscribed.contains_key(class));
        let known = object.knowers.get(&to);
        let Some(class) = known.map(|known| known.class).or_else(|| nearest().filter(|_| object.is_alive())) else {
            return false;
        };
        let (mut scope, mut active) = (Vec::new(), Vec::new());
        for (&attribute, interest) in subscribed.get(&class).into_iter().flatten() {
            if self.in_scope(object, to, attribute, interest) {
                scope.push(attribute);
                active.extend(interest.is_active().then_some(attribute));
            }
        }
        if known.map_or(scope.is_empty(), |known| known.scope == scope && known.active == active) {
            return false;
        }
        let before = known.map_or(&[][..], |known| &known.scope);
        let came: Vec<_> = scope.iter().copied().filter(|it| !before.contains(it)).collect();
        // What it unsubscribed or acquired itself is no news.
        let news = |&it: &AttributeHandle| {
            subscribed.get(&class).is_some_and(|all| all.contains_key(&it)) && object.owner(&self.fom, it) != Some(to)
        };
        let went: Vec<_> = before.iter().copied().filter(|it| !scope.contains(it)).filter(news).collect();
        let advised = object.is_alive() && self.wants_advisory(to, Advisory::AttributeScope);
        let provided = object.is_management() || (known.is_none() && self.fom.switches().auto_provide);
        let (name, producer) = (known.is_none().then(|| object.name.clone()), object.producer);

        let known = self.objects.table[&handle].knowers.entry(to).or_insert_with(|| Known::new(class));
        (known.scope, known.active) = (scope, active);
        if let Some(name) = name {
            self.federates[&to].known.insert(handle);
            self.tell(to, &Notice::Discover { object: handle, class, name, producer });
            self.offer_ownership(handle, Some(to));
        }
        for (attributes, in_scope) in [(went, false), (came.clone(), true)] {
            if advised && !attributes.is_empty() {
                self.tell(to, &Notice::Scope { object: handle, attributes, in_scope });
            }
        }
        if provided {
            self.ask_owners(to, handle, &came, &Bytes::new());
        }
        true
    }
}
