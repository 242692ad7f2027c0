//! Registering and updating objects (IEEE 1516.1-2010, clause 6).

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use smallvec::SmallVec;
use tidewarp_protocol::{
    Answer, AttributeHandle, AttributeRegions, FederateHandle, Notice, ObjectClassHandle, ObjectInstanceHandle, Order,
    Stamp, Transportation, Values, refuse,
};

use super::names::check_object_name;
use super::object::{Life, Object, Slot};
use super::table::{Selection, Services};
use crate::declarations::Routing;
use crate::message::SentRegions;
use crate::text::kept_tag;
use crate::types::Outcome;

/// The attributes of an update that travel as one message.
pub struct Share {
    pub routing: Routing,
    pub values: Values,
    pub regions: SentRegions,
}

impl Services<'_> {
    pub fn register(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        name: Option<String>,
        regions: &AttributeRegions,
    ) -> Outcome<Answer> {
        self.regions.check_pairs(self.setting, me, class, regions, true)?;
        self.declarations[me].check_published(self.fom, class, regions.iter().flat_map(|it| &it.0))?;
        if let Some(name) = &name {
            if let Some(handle) = self.adopt(me, class, name) {
                return Ok(self.registered(me, handle));
            }
            self.check_name_is_free(me, name)?;
            self.check_reserved(me, name)?;
        }
        let handle = self.create_own(me, class, name)?;
        self.associate(handle, regions, true);
        self.rescope_object(handle);
        Ok(self.registered(me, handle))
    }

    fn registered(&self, me: FederateHandle, handle: ObjectInstanceHandle) -> Answer {
        let object = &self.objects.table[&handle];
        Answer::Object { object: handle, name: object.name.clone(), owned: object.owned_by(me).collect() }
    }

    /// Registers the object of an entity that a handler has created. A part cannot wait for a reservation, so any name
    /// will do that nobody has reserved.
    pub fn register_tentatively(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        name: String,
    ) -> Outcome<ObjectInstanceHandle> {
        self.setting.check_attributes(class, &[])?;
        check_object_name(&name)?;
        if let Some(handle) = self.adopt(me, class, &name) {
            return Ok(handle);
        }
        self.check_name_is_free(me, &name)?;
        if self.objects.reserved.contains_key(&name) {
            refuse!(ObjectInstanceNameInUse, "the name `{name}` is reserved; give each entity's object its own");
        }
        let handle = self.create_own(me, class, Some(name))?;
        self.objects.table[&handle].tentative = true;
        self.rescope_object(handle);
        Ok(handle)
    }

    /// The object's creation stands, so those who do not speculate may discover it too.
    pub fn confirm(&mut self, handle: ObjectInstanceHandle) {
        if self.objects.table.get_mut(&handle).is_some_and(|object| std::mem::take(&mut object.tentative)) {
            self.rescope_object(handle);
        }
    }

    /// Makes an object of which `me` owns all that it publishes (6.8). Nobody else knows it yet.
    fn create_own(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        name: Option<String>,
    ) -> Outcome<ObjectInstanceHandle> {
        let published = self.declarations[me].check_published(self.fom, class, [])?;
        // The management objects come on top: one for the federation, and one for each member.
        let limit = self.setting.config.limits.objects;
        if self.objects.table.len() > limit + self.members.len() {
            refuse!(LimitExceeded, "the limit of {limit} objects is reached; delete some, or raise the limit");
        }
        let slots = published.iter().map(|&attribute| (attribute, Slot::new(self.fom, attribute, Some(me)))).collect();
        let handle = self.create_object(me, class, name, slots);
        self.add_knower(handle, me, class);
        Ok(handle)
    }

    /// Registers an object of the management model, whose attributes the RTI owns.
    pub fn register_for_rti(&mut self, class: ObjectClassHandle, name: String) -> ObjectInstanceHandle {
        let handle = self.create_object(FederateHandle::RTI, class, Some(name), BTreeMap::new());
        self.rescope_object(handle);
        handle
    }

    fn create_object(
        &mut self,
        producer: FederateHandle,
        class: ObjectClassHandle,
        name: Option<String>,
        slots: BTreeMap<AttributeHandle, Slot>,
    ) -> ObjectInstanceHandle {
        let handle = self.issued.object();
        let name = name.unwrap_or_else(|| format!("HLAobject{handle}"));
        let producer_name = self.members.get(producer).map(|producer| producer.name.clone());
        let (life, removal, removal_parked, tentative, knowers) = (Life::Alive, None, false, false, BTreeMap::new());
        let object =
            Object { name, class, producer, producer_name, life, removal, removal_parked, tentative, slots, knowers };
        self.objects.insert(handle, object);
        handle
    }

    /// Checks that `me` may update the object. One with a timestamped deletion exists until then (6.14), also for those
    /// who have had its removal early.
    fn check_updatable(
        &self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        stamp: Option<Stamp>,
    ) -> Outcome<&Object> {
        if let Some(object) = self.objects.table.get(&handle)
            && let Life::Dying { time, by } = object.life
            && object.knowers.get(&me).is_some_and(|known| known.removed)
            && (by == me || self.clocks[me].part.is_none())
        {
            // A part may have run an entity's events in another order than it sends their messages.
            if by == me && stamp.is_some_and(|stamp| stamp.rank.is_none() && stamp.serial > 0 && stamp.time > time) {
                let (name, time) = (&object.name, self.setting.show(time));
                refuse!(InvalidLogicalTime, "the federate has deleted `{name}` at {time}; stamp the update no later");
            }
            return Ok(object);
        }
        Ok(self.known_object(me, handle)?.0)
    }

    /// Checks an update, and splits it into one share for each order and transportation among its attributes.
    pub fn shares_of_update(
        &self,
        me: FederateHandle,
        handle: ObjectInstanceHandle,
        values: Values,
        stamp: Option<Stamp>,
    ) -> Outcome<SmallVec<[Share; 1]>> {
        let object = self.check_updatable(me, handle, stamp)?;
        let timed = stamp.is_some() && self.clocks[me].clock.is_regulating();
        // Without a timestamp all attributes go in receive order, and so may share a message.
        let routing_of = |attribute: AttributeHandle| {
            let routing = object.slots.get(&attribute).filter(|slot| slot.owner == Some(me))?.routing;
            Some(if timed { routing } else { Routing { order: Order::Receive, ..routing } })
        };
        let mut routings = SmallVec::<[Routing; 4]>::new();
        for (attribute, _) in values.iter() {
            match routing_of(attribute) {
                Some(routing) if routings.contains(&routing) => {}
                Some(routing) => routings.push(routing),
                // The slow check fails too, and says why.
                None => _ = self.check_owned(Selection { by: me, object: handle, attributes: vec![attribute] })?,
            }
        }
        if let [routing] = routings[..] {
            return Ok([self.share(object, routing, values)].into());
        }
        let values_of = |routing| values.iter().filter(|(it, _)| routing_of(*it) == Some(routing)).collect();
        Ok(routings.into_iter().map(|routing| self.share(object, routing, values_of(routing))).collect())
    }

    /// The regions are taken as they are now, since they may move before the message is due.
    fn share(&self, object: &Object, routing: Routing, values: Values) -> Share {
        let mut footprints = BTreeMap::new();
        for (attribute, _) in values.iter() {
            if object.slots.get(&attribute).is_some_and(|slot| !slot.regions.is_empty()) {
                footprints.entry(attribute).or_insert_with(|| self.update_footprint(object, attribute));
            }
        }
        let everywhere = footprints.is_empty();
        let regions =
            if everywhere { SentRegions::None } else { SentRegions::Attributes(footprints.into_iter().collect()) };
        Share { routing, values, regions }
    }

    pub fn request_object_update(&mut self, selection: Selection, tag: &[u8]) -> Outcome {
        self.ask_owners(self.check_known(selection)?, &kept_tag(tag)?);
        Ok(())
    }

    /// It reaches the instances that the caller has not discovered too (6.19).
    pub fn request_class_update(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Vec<AttributeHandle>,
        tag: &[u8],
    ) -> Outcome {
        self.setting.check_attributes(class, &attributes)?;
        let (attributes, tag) = (Vec::from_iter(BTreeSet::from_iter(attributes)), kept_tag(tag)?);
        for object in self.objects.instances(self.fom, class) {
            self.ask_owners(Selection { by: me, object, attributes: attributes.clone() }, &tag);
        }
        Ok(())
    }

    /// Asks the owners of the attributes to provide their values. The one who asks is never asked itself (6.19).
    pub(super) fn ask_owners(&mut self, Selection { by: asker, object: handle, attributes }: Selection, tag: &Bytes) {
        let Some(object) = self.objects.table.get(&handle).filter(|object| object.is_alive()) else { return };
        let mut owners = BTreeMap::<_, Vec<_>>::new();
        for attribute in attributes {
            if let Some(owner) = object.owner(self.fom, attribute).filter(|&owner| owner != asker) {
                owners.entry(owner).or_default().push(attribute);
            }
        }
        for (owner, attributes) in owners {
            if owner == FederateHandle::RTI {
                self.objects.values_wanted.push_back(Selection { by: asker, object: handle, attributes });
            } else {
                self.members.tell(owner, &Notice::ProvideUpdate { object: handle, attributes, tag: tag.clone() });
            }
        }
    }

    pub fn change_attribute_order(&mut self, selection: Selection, order: Order) -> Outcome {
        let Selection { object, attributes, .. } = self.check_owned(selection)?;
        for attribute in attributes {
            self.slot(object, attribute).routing.order = order;
        }
        Ok(())
    }

    pub fn change_attribute_transportation(&mut self, selection: Selection, transportation: Transportation) -> Outcome {
        let Selection { by, object, attributes } = self.check_owned(selection)?;
        for &attribute in &attributes {
            self.slot(object, attribute).routing.transportation = transportation;
        }
        self.members.tell(by, &Notice::AttributeTransportation { object, attributes, transportation, changed: true });
        Ok(())
    }

    /// The selection is of one attribute. Until it has had an owner, it travels as the FOM says.
    pub fn query_attribute_transportation(&mut self, selection: Selection) -> Outcome {
        let Selection { by, object, attributes } = self.check_known(selection)?;
        let slot = self.objects.table[&object].slots.get(&attributes[0]);
        let transportation = slot.map_or(self.fom[attributes[0]].transportation, |slot| slot.routing.transportation);
        self.members.tell(by, &Notice::AttributeTransportation { object, attributes, transportation, changed: false });
        Ok(())
    }
}
