//! Naming, registering and updating objects (IEEE 1516.1-2010, clause 6).

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Order, Stamp,
    Tag, Transportation, Values, refuse,
};

use super::{Known, Life, Object, Slot};
use crate::federation::Outcome;
use crate::federation::config::{check_name, kept_tag, printable};
use crate::federation::declarations::Routing;
use crate::federation::execution::Federation;
use crate::federation::inbox::{Message, Subject, View};
use crate::federation::sending::Sent;

impl Federation {
    /// Whether an object has the name, or may get it back by a retraction.
    fn name_in_use(&self, name: &str) -> bool {
        self.objects.names.get(name).is_some_and(|object| match self.objects.table[object].life {
            Life::Alive => true,
            Life::Dying { time, by } => self
                .federates
                .get(&by)
                .is_some_and(|by| by.part.is_none() && Tag::at(time) > by.clock.floor_at(by.clock.time, false)),
            Life::Dead => false,
        })
    }

    pub(crate) fn reserve_names(&mut self, me: FederateHandle, names: Vec<String>, multiple: bool) -> Outcome {
        if names.is_empty() {
            refuse!(NameSetWasEmpty, "no names were given to reserve; give at least one");
        }
        for name in &names {
            check_name("an object's name", name)?;
            if name.starts_with("HLA") {
                refuse!(IllegalName, "names that begin with HLA are the RTI's, so `{name}` cannot be reserved");
            }
        }
        let limit = self.config.limits.objects;
        if self.objects.reserved.len() + names.len() > limit {
            refuse!(LimitExceeded, "the limit of {limit} reserved names is reached; release some");
        }
        let success = !names.iter().any(|name| self.objects.reserved.contains_key(name) || self.name_in_use(name));
        if success {
            self.objects.reserved.extend(names.iter().map(|name| (name.clone(), me)));
        }
        self.tell(me, &Notice::NamesReserved { names, multiple, success });
        Ok(())
    }

    fn check_reserved(&self, me: FederateHandle, name: &str) -> Outcome {
        if self.objects.reserved.get(name) != Some(&me) {
            let (me, name) = (self.name_of(me), printable(name));
            refuse!(ObjectInstanceNameNotReserved, "`{me}` has not reserved the name `{name}`; reserve it first");
        }
        Ok(())
    }

    pub(crate) fn release_names(&mut self, me: FederateHandle, names: &[String]) -> Outcome {
        names.iter().try_for_each(|name| self.check_reserved(me, name))?;
        names.iter().for_each(|name| _ = self.objects.reserved.remove(name));
        Ok(())
    }

    pub(crate) fn register(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        name: Option<String>,
        regions: &AttributeRegions,
    ) -> Outcome<(ObjectInstanceHandle, String)> {
        self.check_regions(me, class, regions, true)?;
        let class_name = &self.fom[class].name;
        let Some(published) = self.federates[&me].declared.attributes.get(&class) else {
            refuse!(
                ObjectClassNotPublished,
                "the federate does not publish `{class_name}`; publish its attributes first"
            )
        };
        if let Some(&attribute) = regions.iter().flat_map(|(all, _)| all).find(|it| !published.contains(it)) {
            let name = &self.fom[attribute].name;
            refuse!(
                AttributeNotPublished,
                "the federate does not publish `{name}` of `{class_name}`; publish it first"
            );
        }
        if let Some(name) = &name {
            if self.name_in_use(name) {
                refuse!(ObjectInstanceNameInUse, "an object named `{name}` exists; choose another name");
            }
            self.check_reserved(me, name)?;
        }
        let limit = self.config.limits.objects;
        if self.objects.table.len() > limit + self.federates.len() {
            refuse!(LimitExceeded, "the limit of {limit} objects is reached; delete some, or raise the limit");
        }
        let slots = published.iter().map(|&attribute| (attribute, Slot::new(&self.fom, attribute, Some(me)))).collect();
        let handle = self.create_object(me, class, name, slots);
        self.objects.table[&handle].knowers.insert(me, Known::new(class));
        self.federates[&me].known.insert(handle);
        self.set_associations(handle, regions, true);
        self.rescope_object(handle);
        Ok((handle, self.objects.table[&handle].name.clone()))
    }

    pub(super) fn create_object(
        &mut self,
        producer: FederateHandle,
        class: ObjectClassHandle,
        name: Option<String>,
        slots: BTreeMap<AttributeHandle, Slot>,
    ) -> ObjectInstanceHandle {
        self.issued.object += 1;
        let handle = ObjectInstanceHandle(self.issued.object);
        let name = name.unwrap_or_else(|| format!("HLAobject{handle}"));
        self.objects
            .insert(handle, Object { name, class, producer, life: Life::Alive, slots, knowers: BTreeMap::new() });
        handle
    }

    /// Sends one message for each order and transportation among the attributes.
    pub(crate) fn update(
        &mut self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        values: Values,
        tag: Bytes,
        stamp: Option<Stamp>,
    ) -> Sent {
        let (object, _) = self.known_object(me, handle)?;
        let timed = stamp.is_some() && self.federates[&me].clock.is_regulating();
        let routing = |attribute: AttributeHandle| {
            let routing = object.slots.get(&attribute).filter(|slot| slot.owner == Some(me))?.routing;
            Some(if timed { routing } else { Routing { order: Order::Receive, ..routing } })
        };
        let mut routings = smallvec::SmallVec::<[Routing; 4]>::new();
        for (attribute, _) in values.iter() {
            match routing(attribute) {
                Some(routing) if routings.contains(&routing) => {}
                Some(routing) => routings.push(routing),
                None => return self.owned_attributes(me, handle, vec![attribute]).map(|_| None),
            }
        }
        let subject = Subject::Update(handle);
        if let [routing] = routings[..] {
            let message = self.compose(me, subject, routing, &values, &tag, stamp)?;
            return self.post(me, &[message], None);
        }
        let share =
            |&wanted: &Routing| (wanted, values.iter().filter(|(it, _)| routing(*it) == Some(wanted)).collect());
        let shares: Vec<(Routing, Values)> = routings.iter().map(share).collect();
        let messages = shares.iter().map(|(routing, values)| self.compose(me, subject, *routing, values, &tag, stamp));
        let messages = messages.collect::<Outcome<Vec<_>>>()?;
        self.post(me, &messages, None)
    }

    /// Calls `add` for each federate that has any of the update's attributes in scope. No region is looked at here.
    #[inline]
    pub(crate) fn route_update(
        &self,
        object: ObjectInstanceHandle,
        message: &Message,
        mut add: impl FnMut(FederateHandle, View),
    ) {
        let knowers = self.objects.table.get(&object).into_iter().flat_map(|object| &object.knowers);
        for (&to, known) in knowers.filter(|(_, known)| !known.scope.is_empty()) {
            let wanted = |(attribute, _): &(AttributeHandle, &[u8])| known.scope.binary_search(attribute).is_ok();
            if message.values.iter().all(|pair| wanted(&pair)) {
                add(to, View::Whole);
            } else if message.values.iter().any(|pair| wanted(&pair)) {
                add(to, View::Attributes(Box::new(message.values.iter().filter(wanted).collect())));
            }
        }
    }

    pub(crate) fn request_object_update(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        tag: &[u8],
    ) -> Outcome {
        let attributes = self.known_attributes(me, object, attributes)?;
        self.ask_owners(me, object, &attributes, &kept_tag(tag)?);
        Ok(())
    }

    pub(crate) fn request_class_update(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Vec<AttributeHandle>,
        tag: &[u8],
    ) -> Outcome {
        self.check_attributes(class, &attributes)?;
        let (attributes, tag) = (Vec::from_iter(BTreeSet::from_iter(attributes)), kept_tag(tag)?);
        for object in self.objects.instances(&self.fom, class) {
            self.ask_owners(me, object, &attributes, &tag);
        }
        Ok(())
    }

    /// Asks the owners of `attributes`, other than `asker`, to provide their values.
    pub(super) fn ask_owners(
        &mut self,
        asker: FederateHandle,
        handle: ObjectInstanceHandle,
        attributes: &[AttributeHandle],
        tag: &Bytes,
    ) {
        let Some(object) = self.objects.table.get(&handle).filter(|object| object.is_alive()) else { return };
        let mut owners = BTreeMap::<_, Vec<_>>::new();
        for &attribute in attributes {
            if let Some(owner) = object.owner(&self.fom, attribute).filter(|&owner| owner != asker) {
                owners.entry(owner).or_default().push(attribute);
            }
        }
        for (owner, attributes) in owners {
            if owner == FederateHandle::RTI {
                self.provide_management_values(asker, handle, &attributes);
            } else {
                self.tell(owner, &Notice::ProvideUpdate { object: handle, attributes, tag: tag.clone() });
            }
        }
    }

    pub(crate) fn change_attribute_order(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        order: Order,
    ) -> Outcome {
        for attribute in self.owned_attributes(me, object, attributes)? {
            self.slot(object, attribute).routing.order = order;
        }
        Ok(())
    }

    pub(crate) fn change_attribute_transportation(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: Vec<AttributeHandle>,
        transportation: Transportation,
    ) -> Outcome {
        let attributes = self.owned_attributes(me, object, attributes)?;
        attributes.iter().for_each(|&attribute| self.slot(object, attribute).routing.transportation = transportation);
        self.tell(me, &Notice::AttributeTransportation { object, attributes, transportation, changed: true });
        Ok(())
    }

    pub(crate) fn query_attribute_transportation(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        attribute: AttributeHandle,
    ) -> Outcome {
        let attributes = self.known_attributes(me, object, vec![attribute])?;
        let slot = self.objects.table[&object].slots.get(&attribute);
        let transportation = slot.map_or(self.fom[attribute].transportation, |slot| slot.routing.transportation);
        self.tell(me, &Notice::AttributeTransportation { object, attributes, transportation, changed: false });
        Ok(())
    }
}
