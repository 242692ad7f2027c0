//! Registering and updating objects (IEEE 1516.1-2010, clause 6).

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;
use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Order, Stamp,
    Transportation, Values, refuse,
};

use super::{Life, Object, Slot};
use crate::Outcome;
use crate::config::kept_tag;
use crate::declarations::Routing;
use crate::execution::Federation;
use crate::message::{Message, SentRegions, Subject, View};
use crate::sending::Sent;

impl Federation {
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
            self.check_name_is_free(me, name)?;
        }
        let limit = self.config.limits.objects;
        if self.objects.table.len() > limit + self.federates.len() {
            refuse!(LimitExceeded, "the limit of {limit} objects is reached; delete some, or raise the limit");
        }
        let slots = published.iter().map(|&attribute| (attribute, Slot::new(&self.fom, attribute, Some(me)))).collect();
        let handle = self.create_object(me, class, name, slots);
        self.add_knower(handle, me, class);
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
        let producer_name = self.federates.get(&producer).map(|producer| producer.name.clone());
        let (life, removal, knowers) = (Life::Alive, None, BTreeMap::new());
        self.objects.insert(handle, Object { name, class, producer, producer_name, life, removal, slots, knowers });
        handle
    }

    /// An object that `me` may update. One with a timestamped deletion exists until then (6.14), also for those who
    /// have had its removal early.
    #[inline]
    fn object_to_update(
        &self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        stamp: Option<Stamp>,
    ) -> Outcome<&Object> {
        if let Some(object) = self.objects.table.get(&handle)
            && let Life::Dying { time, by } = object.life
            && object.knowers.get(&me).is_some_and(|known| known.removed)
            && self.federates[&me].part.is_none()
        {
            if by == me && stamp.is_some_and(|stamp| stamp.serial > 0 && stamp.time > time) {
                let (name, time) = (&object.name, self.show(time));
                refuse!(InvalidLogicalTime, "the federate has deleted `{name}` at {time}; stamp the update no later");
            }
            return Ok(object);
        }
        Ok(self.known_object(me, handle)?.0)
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
        let object = self.object_to_update(me, handle, stamp)?;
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
        if let [routing] = routings[..] {
            let message = self.compose_update(me, handle, routing, &values, &tag, stamp)?;
            return self.post(me, &[message]);
        }
        let share =
            |&wanted: &Routing| (wanted, values.iter().filter(|(it, _)| routing(*it) == Some(wanted)).collect());
        let shares: Vec<(Routing, Values)> = routings.iter().map(share).collect();
        let mut messages = Vec::new();
        for (routing, values) in shares {
            messages.push(self.compose_update(me, handle, routing, &values, &tag, stamp)?);
        }
        self.post(me, &messages)
    }

    #[inline]
    fn compose_update(
        &mut self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        routing: Routing,
        values: &Values,
        tag: &Bytes,
        stamp: Option<Stamp>,
    ) -> Outcome<Arc<Message>> {
        let mut message = self.compose(me, Subject::Update(handle), routing, values, tag, stamp)?;
        let object = &self.objects.table[&handle];
        let tied = |removal: &&Arc<Message>| removal.origin.federate == me && removal.stamp() == message.stamp();
        message.ahead_of = object.removal.as_ref().filter(tied).and_then(|removal| NonZeroU64::new(removal.sequence));
        let mut footprints = BTreeMap::new();
        for (attribute, _) in values.iter() {
            if object.slots.get(&attribute).is_some_and(|slot| !slot.regions.is_empty()) {
                footprints.entry(attribute).or_insert_with(|| self.update_footprint(object, attribute));
            }
        }
        if !footprints.is_empty() {
            message.regions = SentRegions::Attributes(footprints.into_iter().collect());
        }
        Ok(Arc::new(message))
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
            if let Some(view) = View::of_attributes(message, |it| known.scope.binary_search(&it).is_ok()) {
                add(to, view);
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
