//! All objects of a federation, their indexes, and what must happen next for their sake.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{AttributeHandle, FederateHandle, ObjectClassHandle, ObjectInstanceHandle, Time, refuse};

use super::name_index::Names;
use super::object::{Known, Life, Object, Slot};
use crate::clocks::Clocks;
use crate::declarations::Declarations;
use crate::issued::Issued;
use crate::members::Members;
use crate::message::{Message, Subject};
use crate::regions::Regions;
use crate::renumber::renumber_fields;
use crate::setting::{Setting, subtree};
use crate::types::{Outcome, Table};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Objects {
    pub(super) table: Table<ObjectInstanceHandle, Object>,
    pub(super) reserved: BTreeMap<String, FederateHandle>,
    /// These are indexes.
    #[serde(skip)]
    pub(super) names: Names,
    #[serde(skip)]
    pub(super) by_class: BTreeSet<(ObjectClassHandle, ObjectInstanceHandle)>,
    /// The objects that each federate knows, or has been told to remove by a message that can still be retracted.
    #[serde(skip)]
    pub(super) by_knower: BTreeMap<FederateHandle, BTreeSet<ObjectInstanceHandle>>,
    #[serde(skip)]
    pub(super) dying: BTreeSet<(Time, ObjectInstanceHandle)>,
    /// The attributes with dimensions that a federate owns and updates in the default region.
    #[serde(skip)]
    pub(super) unplaced: BTreeSet<(AttributeHandle, ObjectClassHandle, ObjectInstanceHandle)>,
    /// The objects of restored models that no part has registered again. Each restore works them out anew.
    #[serde(skip)]
    pub(super) inherited: BTreeSet<ObjectInstanceHandle>,
    /// These are empty between calls.
    #[serde(skip)]
    pub(super) next: VecDeque<Next>,
    /// The values of management objects that federates are to get. The RTI owns those, and so must provide them.
    #[serde(skip)]
    pub(super) values_wanted: VecDeque<Selection>,
}

/// What must happen to messages because of a change to objects.
#[derive(Debug)]
pub enum Next {
    /// A federate has discovered an object that is deleted already, and is to get its removal too.
    SendRemoval { to: FederateHandle, removal: Arc<Message> },
    /// A federate knows the object, for the first time or again, so what was set aside for it may go.
    OfferAgain { to: FederateHandle, object: ObjectInstanceHandle },
    /// A federate has forgotten the object, so nothing about it may reach that federate any more.
    DropQueued { to: FederateHandle, object: ObjectInstanceHandle },
    /// The object's deletion is final.
    Buried { object: ObjectInstanceHandle },
}

/// Some attributes of one object, as the federate `by` names them in a call.
#[derive(Debug)]
pub struct Selection {
    pub by: FederateHandle,
    pub object: ObjectInstanceHandle,
    pub attributes: Vec<AttributeHandle>,
}

/// The objects, with what their services use of the groups below.
pub struct Services<'a> {
    pub objects: &'a mut Objects,
    pub setting: &'a Setting,
    pub fom: &'a Fom,
    pub issued: &'a mut Issued,
    pub members: &'a mut Members,
    pub clocks: &'a Clocks,
    pub regions: &'a mut Regions,
    pub declarations: &'a Declarations,
}

impl Objects {
    pub fn get(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        self.table.get(&handle)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Object> {
        self.table.values()
    }

    pub fn has_next_steps(&self) -> bool {
        !self.next.is_empty() || !self.values_wanted.is_empty()
    }

    pub fn next_step(&mut self) -> Option<Next> {
        self.next.pop_front()
    }

    pub fn next_values_wanted(&mut self) -> Option<Selection> {
        self.values_wanted.pop_front()
    }

    pub fn known(&self, federate: FederateHandle, object: ObjectInstanceHandle) -> Option<&Known> {
        self.table.get(&object)?.knowers.get(&federate)
    }

    pub(super) fn known_mut(&mut self, federate: FederateHandle, object: ObjectInstanceHandle) -> Option<&mut Known> {
        self.table.get_mut(&object)?.knowers.get_mut(&federate)
    }

    /// Whether the federate has discovered the object, and has had no removal of it.
    pub fn is_known(&self, federate: FederateHandle, object: ObjectInstanceHandle) -> bool {
        self.known(federate, object).is_some_and(|known| !known.removed && !known.awaits_namesake)
    }

    pub fn known_by(&self, federate: FederateHandle) -> impl Iterator<Item = ObjectInstanceHandle> {
        self.by_knower.get(&federate).into_iter().flatten().copied()
    }

    /// The objects that `me` knows as `class`.
    pub fn known_as(&self, fom: &Fom, me: FederateHandle, class: ObjectClassHandle) -> Vec<ObjectInstanceHandle> {
        // Of one who knows hardly anything, that is quicker to look through than the class.
        let knows_little = self.known_by(me).nth(15).is_none();
        let mut objects = if knows_little { self.known_by(me).collect() } else { self.instances(fom, class) };
        objects.retain(|&object| self.known(me, object).is_some_and(|known| known.class == class));
        objects
    }

    /// The instances of `class` and its subclasses, in the order of their handles.
    pub fn instances(&self, fom: &Fom, class: ObjectClassHandle) -> Vec<ObjectInstanceHandle> {
        let mut found = Vec::new();
        for class in subtree(fom, class) {
            let range = (class, ObjectInstanceHandle(0))..=(class, ObjectInstanceHandle(u64::MAX));
            found.extend(self.by_class.range(range).map(|&(_, object)| object));
        }
        found.sort();
        found
    }

    pub(super) fn insert(&mut self, handle: ObjectInstanceHandle, object: Object) {
        self.names.holders.insert(object.name.clone(), handle);
        for (&federate, known) in &object.knowers {
            self.by_knower.entry(federate).or_default().insert(handle);
            if !known.removed {
                self.names.add_namesake(federate, &object.name, handle);
            }
        }
        self.by_class.insert((object.class, handle));
        if let Life::Dying { time, .. } = object.life {
            self.dying.insert((time, handle));
        }
        self.table.insert(handle, object);
    }

    /// Whether all that the objects refer to exists.
    pub fn is_sound(&self, fom: &Fom, issued: &Issued, members: &Members) -> bool {
        self.table.iter().all(|(&handle, object)| {
            issued.has_object(handle)
                && fom.get(object.class).is_some()
                && object.removal.as_ref().is_none_or(|it| matches!(it.subject, Subject::Removal(of) if of == handle))
                && object.slots.keys().all(|&attribute| fom.get(attribute).is_some())
                && object.knowers.iter().all(|(&knower, known)| members.has(knower) && fom.get(known.class).is_some())
        })
    }

    /// Lets a save of an earlier format supply what it lacks.
    pub fn complete(&mut self, mut complete: impl FnMut(ObjectInstanceHandle, &mut Object)) {
        for (&handle, object) in &mut self.table {
            complete(handle, object);
        }
    }
}

// The indexes are made after the renumbering.
renumber_fields!(Objects { table }
    but not { reserved, names, by_class, by_knower, dying, unplaced, inherited, next, values_wanted });

impl Services<'_> {
    /// An object that `me` knows, and how it knows it.
    pub(super) fn known_object(&self, me: FederateHandle, handle: ObjectInstanceHandle) -> Outcome<(&Object, &Known)> {
        let object = self.objects.table.get(&handle);
        match object.zip(object.and_then(|object| object.knowers.get(&me))) {
            Some((object, known)) if !known.removed && !known.awaits_namesake => Ok((object, known)),
            _ => refuse!(
                ObjectInstanceNotKnown,
                "`{}` does not know object {handle}; it has not discovered it, or the object was deleted",
                self.members.name_of(me)
            ),
        }
    }

    /// Checks that the caller knows the object with all these attributes, and puts them in order, each once.
    pub(super) fn check_known(&self, mut selection: Selection) -> Outcome<Selection> {
        let (_, known) = self.known_object(selection.by, selection.object)?;
        self.setting.check_attributes(known.class, &selection.attributes)?;
        selection.attributes.sort();
        selection.attributes.dedup();
        Ok(selection)
    }

    /// Like [`Self::check_known`], and the caller must own them.
    pub(super) fn check_owned(&self, selection: Selection) -> Outcome<Selection> {
        let known = self.check_known(selection)?;
        if let Some(what) = self.find_slot(&known, |slot| slot.owner != Some(known.by)) {
            refuse!(AttributeNotOwned, "`{}` does not own {what}; acquire it first", self.members.name_of(known.by));
        }
        Ok(known)
    }

    /// Describes the first of the attributes whose slot passes `test`. One without a slot counts as unowned.
    pub(super) fn find_slot(&self, selection: &Selection, test: impl Fn(&Slot) -> bool) -> Option<String> {
        let slots = &self.objects.table[&selection.object].slots;
        let passes = |&it: &AttributeHandle| test(slots.get(&it).unwrap_or(&Slot::new(self.fom, it, None)));
        selection.attributes.iter().copied().find(passes).map(|it| self.describe(selection.object, it))
    }

    pub(super) fn describe(&self, object: ObjectInstanceHandle, attribute: AttributeHandle) -> String {
        format!("`{}` of `{}`", self.fom[attribute].name, self.objects.table[&object].name)
    }

    pub(super) fn slot(&mut self, object: ObjectInstanceHandle, attribute: AttributeHandle) -> &mut Slot {
        self.objects.table[&object].slots.entry(attribute).or_insert_with(|| Slot::new(self.fom, attribute, None))
    }

    /// Works out what a save leaves out, and tells the regions of their uses. Of two objects with one name the later
    /// holds it.
    pub fn reindex(&mut self) {
        for (name, &holder) in &self.objects.reserved {
            self.objects.names.reserved_by.entry(holder).or_default().insert(name.clone());
        }
        self.objects.table.sort_keys();
        for (handle, mut object) in std::mem::take(&mut self.objects.table) {
            object.recount_listeners();
            for (&attribute, slot) in &object.slots {
                for &region in &slot.regions {
                    self.regions.note_attribute(region, attribute);
                }
            }
            self.objects.insert(handle, object);
            self.note_placement(handle);
        }
    }
}
