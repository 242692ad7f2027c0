//! Discovery, and which attributes are in scope for whom (IEEE 1516.1-2010, 6.1.1 and 6.1.2).
//!
//! An attribute is in scope for a federate that subscribes to it at the object's known class, if another federate owns
//! it and their regions overlap. Scope is worked out when one of these changes, so an update compares no regions. A
//! federate discovers an object when the first attribute comes into scope, which is why discovery precedes every
//! reflection and happens once.

use std::collections::BTreeSet;

use bytes::Bytes;
use tidewarp_protocol::{Advisory, AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle};

use super::{Life, Object};
use crate::declarations::Coverage;
use crate::execution::Federation;
use crate::federate::Federate;

/// What a federate has in scope of one object, in ascending order.
#[derive(Default)]
struct Scope {
    attributes: Vec<AttributeHandle>,
    /// Those that are in scope through an active subscription.
    active: Vec<AttributeHandle>,
}

impl Federation {
    pub(crate) fn rescope_class(&mut self, federate: FederateHandle, class: ObjectClassHandle) {
        for object in self.objects.instances(&self.fom, class) {
            self.rescope_and_advise(object, [federate]);
        }
    }

    /// An object is new or back, or its owners or associations have changed.
    pub(super) fn rescope_object(&mut self, handle: ObjectInstanceHandle) {
        self.note_placement(handle);
        let Some(object) = self.objects.table.get(&handle) else { return };
        let mut federates = if object.life != Life::Dead { self.possible_discoverers(object) } else { BTreeSet::new() };
        federates.extend(object.knowers.keys());
        self.rescope_for(handle, federates);
        self.advise_updates(handle);
    }

    /// A later module has changed how regions are realized.
    pub(crate) fn rescope_all(&mut self) {
        self.audience.routes.clear();
        for object in self.objects.instances(&self.fom, ObjectClassHandle::ROOT) {
            self.rescope_object(object);
        }
    }

    pub(crate) fn rescope_and_advise(
        &mut self,
        object: ObjectInstanceHandle,
        federates: impl IntoIterator<Item = FederateHandle>,
    ) {
        if self.rescope_for(object, federates) {
            self.advise_updates(object);
        }
    }

    pub(super) fn rescope(&mut self, object: ObjectInstanceHandle, to: FederateHandle) {
        self.rescope_for(object, [to]);
    }

    /// Returns whether anything changed. With auto provide, an owner is asked for an attribute whenever it comes into
    /// scope, and once if that is for several federates at a time (6.1.9).
    fn rescope_for(
        &mut self,
        object: ObjectInstanceHandle,
        federates: impl IntoIterator<Item = FederateHandle>,
    ) -> bool {
        let (mut changed, mut to_provide) = (false, BTreeSet::new());
        for to in federates {
            let Some(came) = self.renew_scope(object, to) else { continue };
            changed = true;
            if self.objects.table.get(&object).is_some_and(Object::is_management) {
                self.ask_owners(to, object, &came, &Bytes::new());
            } else if self.fom.switches().auto_provide {
                to_provide.extend(came);
            }
        }
        if !to_provide.is_empty() {
            self.ask_owners(FederateHandle::RTI, object, &Vec::from_iter(to_provide), &Bytes::new());
        }
        changed
    }

    fn scope_of(&self, object: &Object, to: FederateHandle, federate: &Federate, class: ObjectClassHandle) -> Scope {
        let mut scope = Scope::default();
        for (&attribute, _) in federate.declared.attribute_interests.get(&class).into_iter().flatten() {
            let Some(owner) = object.owner(&self.fom, attribute).filter(|&owner| owner != to) else { continue };
            if self.federates.get(&owner).is_some_and(|owner| owner.same_model(federate)) {
                continue;
            }
            let coverage = self.attribute_coverage(to, class, attribute, &self.update_footprint(object, attribute));
            scope.attributes.extend((coverage != Coverage::Missed).then_some(attribute));
            scope.active.extend((coverage == Coverage::Active).then_some(attribute));
        }
        scope
    }

    /// If anything changed, tells the federate and returns the attributes that came into scope.
    fn renew_scope(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) -> Option<Vec<AttributeHandle>> {
        let (object, federate) = (self.objects.table.get(&handle)?, self.federates.get(&to)?);
        let known = object.knowers.get(&to);
        let class = match known {
            Some(known) => known.class,
            None => {
                federate.declared.candidate_class(&self.fom, object.class).filter(|_| self.may_discover(object, to))?
            }
        };
        let Scope { attributes, active } = self.scope_of(object, to, federate, class);
        if known.map_or(attributes.is_empty(), |known| known.scope == attributes && known.active == active) {
            return None;
        }
        let before = known.map_or(&[][..], |known| &known.scope);
        let came: Vec<_> = attributes.iter().copied().filter(|it| before.binary_search(it).is_err()).collect();
        // What it unsubscribed or acquired itself is no news (10.1.2).
        let news = |&it: &AttributeHandle| {
            federate.declared.interest(class, it).is_some() && object.owner(&self.fom, it) != Some(to)
        };
        let went = before.iter().copied().filter(|it| attributes.binary_search(it).is_err()).filter(news).collect();
        let (new, in_line) = (known.is_none(), known.is_some_and(|known| known.in_line));
        let advised = object.is_alive() && !in_line && self.wants_advisory(to, Advisory::AttributeScope);

        if new {
            self.add_knower(handle, to, class);
        }
        let known = self.objects.known_mut(to, handle)?;
        known.scope = attributes;
        let was_active = std::mem::replace(&mut known.active, active.clone());
        self.objects.table[&handle].count_listener(&was_active, &active);
        if new {
            self.introduce(handle, to);
        } else if advised {
            for (attributes, in_scope) in [(went, false), (came.clone(), true)] {
                if !attributes.is_empty() {
                    self.tell(to, &Notice::Scope { object: handle, attributes, in_scope });
                }
            }
        }
        Some(came)
    }
}
