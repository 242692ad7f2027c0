//! Discovery, and which attributes are in scope for whom (IEEE 1516.1-2010, 6.1.1 and 6.1.2).
//!
//! An attribute is in scope for a federate that subscribes to it at the object's known class, if another federate owns
//! it and their regions overlap. Scope is worked out when one of these changes, so an update compares no regions. A
//! federate discovers an object when the first attribute comes into scope, which is why discovery precedes every
//! reflection and happens once.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use tidewarp_protocol::{Advisory, AttributeHandle, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle};

use super::object::{Life, Object};
use super::table::{Selection, Services};
use crate::regions::{Coverage, Query};

/// What a federate has in scope of one object, in ascending order.
#[derive(Default)]
struct Scope {
    attributes: Vec<AttributeHandle>,
    /// Those that are in scope through an active subscription.
    active: Vec<AttributeHandle>,
}

impl Services<'_> {
    /// An object is new or back, or its owners or associations have changed.
    pub(super) fn rescope_object(&mut self, handle: ObjectInstanceHandle) {
        self.note_placement(handle);
        let Some(object) = self.objects.table.get(&handle) else { return };
        let mut federates = if object.life != Life::Dead { self.possible_discoverers(object) } else { BTreeSet::new() };
        federates.extend(object.knowers.keys());
        self.rescope(handle, &Vec::from_iter(federates));
        self.advise_updates(handle);
    }

    /// A later module has changed how regions are realized.
    pub fn rescope_all(&mut self) {
        for object in self.objects.instances(self.fom, ObjectClassHandle::ROOT) {
            self.rescope_object(object);
        }
    }

    /// Works out anew what `federates` have in scope of an object, and advises its owners if that has changed.
    pub fn rescope_and_advise(&mut self, object: ObjectInstanceHandle, federates: &[FederateHandle]) {
        if self.rescope(object, federates) {
            self.advise_updates(object);
        }
    }

    /// Returns whether anything changed. With auto provide, an owner is asked for an attribute whenever it comes into
    /// scope, and once if that is for several federates at a time (6.1.9).
    pub(super) fn rescope(&mut self, object: ObjectInstanceHandle, federates: &[FederateHandle]) -> bool {
        let (mut changed, mut to_provide) = (false, BTreeSet::new());
        for &to in federates {
            let Some(came) = self.renew_scope(object, to) else { continue };
            changed = true;
            if self.objects.table.get(&object).is_some_and(Object::is_management) {
                self.ask_owners(Selection { by: to, object, attributes: came }, &Bytes::new());
            } else if self.fom.switches().auto_provide {
                to_provide.extend(came);
            }
        }
        if !to_provide.is_empty() {
            let attributes = Vec::from_iter(to_provide);
            self.ask_owners(Selection { by: FederateHandle::RTI, object, attributes }, &Bytes::new());
        }
        changed
    }

    /// Nobody has its own attributes in scope, and the parts of a model count as one owner.
    fn scope_of(&self, object: &Object, to: FederateHandle, class: ObjectClassHandle) -> Scope {
        let mut scope = Scope::default();
        for (&attribute, interest) in self.declarations[to].attribute_interests.get(&class).into_iter().flatten() {
            let Some(owner) = object.owner(self.fom, attribute).filter(|&owner| owner != to) else { continue };
            if self.clocks.same_model(owner, to) {
                continue;
            }
            let footprint = self.update_footprint(object, attribute);
            let coverage = self.regions.coverage(Some(interest), Query::attribute(self.fom, attribute, &footprint));
            scope.attributes.extend((coverage != Coverage::Missed).then_some(attribute));
            scope.active.extend((coverage == Coverage::Active).then_some(attribute));
        }
        scope
    }

    /// If anything changed, tells the federate and returns the attributes that came into scope.
    fn renew_scope(&mut self, handle: ObjectInstanceHandle, to: FederateHandle) -> Option<Vec<AttributeHandle>> {
        let (object, declared) = (self.objects.table.get(&handle)?, self.declarations.get(to)?);
        let known = object.knowers.get(&to);
        let class = match known {
            // The known class stays, whatever the federate subscribes to later (6.1.1).
            Some(known) => known.class,
            None => declared.candidate_class(self.fom, object.class).filter(|_| self.may_discover(object, to))?,
        };
        let Scope { attributes, active } = self.scope_of(object, to, class);
        if known.map_or(attributes.is_empty(), |known| known.scope == attributes && known.active == active) {
            return None;
        }
        let before = known.map_or(&[][..], |known| &known.scope);
        let came: Vec<_> = attributes.iter().copied().filter(|it| before.binary_search(it).is_err()).collect();
        // What it unsubscribed or acquired itself is no news (10.1.2).
        let news =
            |&it: &AttributeHandle| declared.interest(class, it).is_some() && object.owner(self.fom, it) != Some(to);
        let went = before.iter().copied().filter(|it| attributes.binary_search(it).is_err()).filter(news).collect();
        let (new, awaits_namesake) = (known.is_none(), known.is_some_and(|known| known.awaits_namesake));
        let advised =
            object.is_alive() && !awaits_namesake && self.declarations.wants_advisory(to, Advisory::AttributeScope);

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
                    self.members.tell(to, &Notice::Scope { object: handle, attributes, in_scope });
                }
            }
        }
        Some(came)
    }

    /// Turns each owner's updates on or off, by whether an active subscription has the attribute in scope (6.21, 6.22).
    pub(super) fn advise_updates(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.objects.table.get_mut(&handle).filter(|object| object.is_alive()) else { return };
        let mut changes = BTreeMap::<_, Vec<_>>::new();
        for (&attribute, slot) in &mut object.slots {
            let on = slot.listeners > 0;
            if let Some(owner) = slot.owner
                && std::mem::replace(&mut slot.relevant, on) != on
            {
                changes.entry((owner, on)).or_default().push(attribute);
            }
        }
        for ((owner, on), attributes) in changes {
            if self.declarations.wants_advisory(owner, Advisory::AttributeRelevance) {
                self.members.tell(owner, &Notice::UpdatesAdvised { object: handle, attributes, on });
            }
        }
    }
}
