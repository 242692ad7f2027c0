//! The objects of a model that is restored, perhaps with other parts and another placement.
//!
//! The RTI does not know where an entity lives. So the first part inherits all the model's objects, and each part then
//! registers its own as at any start. It is handed the object of that name, and nobody else notices anything.

use tidewarp_protocol::{FederateHandle, ObjectClassHandle, ObjectInstanceHandle};

use super::object::Known;
use super::table::{Objects, Services};
use crate::recast::Recast;

impl Objects {
    pub fn recast(&mut self, parts: &Recast) {
        let first = parts.first();
        // The parts reserve their names anew.
        self.reserved.retain(|_, holder| !parts.saved.contains(holder));
        for (&handle, object) in &mut self.table {
            let known = object.knowers.get(&first).cloned();
            object.knowers.retain(|knower, _| !parts.saved.contains(knower));
            if !parts.saved.contains(&object.producer) {
                object.knowers.extend(parts.restored.iter().filter_map(|&part| Some((part, known.clone()?))));
                continue;
            }
            object.producer = first;
            let is_alive = object.is_alive();
            for slot in object.slots.values_mut().filter(|slot| slot.owner.is_some_and(|it| parts.saved.contains(&it)))
            {
                slot.owner = is_alive.then_some(first);
            }
            if is_alive {
                object.knowers.insert(first, Known::new(object.class));
                self.inherited.insert(handle);
            }
        }
        // One that was kept only for a dropped part to be told.
        self.table.retain(|_, object| !(object.is_dead() && object.knowers.is_empty()));
    }
}

impl Services<'_> {
    /// Hands a part the object of this class and name, if its model has inherited one.
    pub(super) fn adopt(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        name: &str,
    ) -> Option<ObjectInstanceHandle> {
        let handle = *self.objects.names.holders.get(name)?;
        let object = &self.objects.table[&handle];
        let heir = object.producer;
        if object.class != class || !self.clocks.same_model(me, heir) || !self.objects.inherited.remove(&handle) {
            return None;
        }
        if me != heir {
            // It may have discovered the object, if its model subscribes to the class.
            self.forget(me, handle);
            self.add_knower(handle, me, class);
            let object = &mut self.objects.table[&handle];
            object.producer = me;
            for slot in object.slots.values_mut().filter(|slot| slot.owner == Some(heir)) {
                slot.owner = Some(me);
            }
            self.forget(heir, handle);
        }
        Some(handle)
    }
}
