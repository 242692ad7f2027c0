//! Publishing and subscribing (IEEE 1516.1-2010, clause 5), and who therefore gets an interaction.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_fom::{Fom, InteractionClass, Switches};
use tidewarp_protocol::{
    Advisory, AttributeHandle, FederateHandle, InteractionClassHandle, Notice, ObjectClassHandle, Order, RegionHandle,
    Transportation, refuse,
};

use super::execution::Federation;
use super::inbox::View;
use super::{Outcome, Table};

/// How a publisher sends an interaction class, or an owner an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Routing {
    pub order: Order,
    pub transportation: Transportation,
}

/// A subscription to one interaction class or attribute. Each `bool` tells whether it is passive.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Interest {
    pub everywhere: Option<bool>,
    pub regions: BTreeMap<RegionHandle, bool>,
}

impl Interest {
    pub fn is_empty(&self) -> bool {
        self.everywhere.is_none() && self.regions.is_empty()
    }

    pub fn is_active(&self) -> bool {
        self.everywhere.iter().chain(self.regions.values()).any(|passive| !passive)
    }
}

/// One federate's declarations. No map holds an empty entry.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Declarations {
    pub interactions: BTreeMap<InteractionClassHandle, Routing>,
    pub interaction_interests: BTreeMap<InteractionClassHandle, Interest>,
    pub attributes: BTreeMap<ObjectClassHandle, BTreeSet<AttributeHandle>>,
    pub attribute_interests: BTreeMap<ObjectClassHandle, BTreeMap<AttributeHandle, Interest>>,
    /// Whether it subscribes to every class that a later module brings.
    pub everything: bool,
    pub advisories: BTreeSet<Advisory>,
    /// The classes that it was last advised to register, and to send.
    pub registration_advised: BTreeSet<ObjectClassHandle>,
    pub interactions_advised: BTreeSet<InteractionClassHandle>,
}

impl Declarations {
    pub fn new(switches: &Switches) -> Self {
        let advisories = [
            switches.object_class_relevance_advisory.then_some(Advisory::ObjectClassRelevance),
            switches.attribute_relevance_advisory.then_some(Advisory::AttributeRelevance),
            switches.attribute_scope_advisory.then_some(Advisory::AttributeScope),
            switches.interaction_relevance_advisory.then_some(Advisory::InteractionRelevance),
        ];
        Self { advisories: advisories.into_iter().flatten().collect(), ..Self::default() }
    }

    /// The nearest of `class` and its superclasses with a subscription that `covers` accepts.
    pub fn nearest_interaction(
        &self,
        fom: &Fom,
        class: InteractionClassHandle,
        covers: impl Fn(&Interest) -> bool,
    ) -> Option<InteractionClassHandle> {
        interaction_lineage(fom, class).find(|class| self.interaction_interests.get(class).is_some_and(&covers))
    }

    pub fn publishes(&self, class: ObjectClassHandle, attribute: AttributeHandle) -> bool {
        self.attributes.get(&class).is_some_and(|published| published.contains(&attribute))
    }
}

pub(super) fn interaction_lineage(
    fom: &Fom,
    class: InteractionClassHandle,
) -> impl Iterator<Item = InteractionClassHandle> {
    std::iter::successors(Some(class), |&class| fom.get(class)?.parent)
}

pub(super) fn object_lineage(fom: &Fom, class: ObjectClassHandle) -> impl Iterator<Item = ObjectClassHandle> {
    std::iter::successors(Some(class), |&class| fom.get(class)?.parent)
}

/// Federates by what they subscribe to.
#[derive(Debug)]
pub(super) struct Roll<K>(BTreeSet<(K, FederateHandle)>);

impl<K> Default for Roll<K> {
    fn default() -> Self {
        Self(BTreeSet::new())
    }
}

impl<K: Ord + Copy> Roll<K> {
    pub fn set(&mut self, key: K, federate: FederateHandle, member: bool) {
        if member {
            self.0.insert((key, federate));
        } else {
            self.0.remove(&(key, federate));
        }
    }

    pub fn of(&self, key: K) -> impl Iterator<Item = FederateHandle> {
        self.0.range((key, FederateHandle(0))..=(key, FederateHandle(u32::MAX))).map(|&(_, federate)| federate)
    }
}

/// Indexes over all federates' declarations.
#[derive(Debug, Default)]
pub(super) struct Audience {
    pub interactions: Roll<InteractionClassHandle>,
    pub objects: Roll<ObjectClassHandle>,
    pub advisories: Roll<Advisory>,
    /// For each class that has been sent, its receivers and the class that each receives.
    routes: Table<InteractionClassHandle, Vec<(FederateHandle, InteractionClassHandle)>>,
}

impl Audience {
    /// Enters or removes everything that a federate has declared.
    pub fn enroll(&mut self, federate: FederateHandle, declared: &Declarations, member: bool) {
        declared.interaction_interests.keys().for_each(|&class| self.interactions.set(class, federate, member));
        declared.attribute_interests.keys().for_each(|&class| self.objects.set(class, federate, member));
        declared.advisories.iter().for_each(|&advisory| self.advisories.set(advisory, federate, member));
        self.routes.clear();
    }
}

impl Federation {
    fn interaction_class(&self, class: InteractionClassHandle) -> Outcome<&InteractionClass> {
        match self.fom.get(class) {
            Some(class) => Ok(class),
            None => refuse!(InteractionClassNotDefined, "the FOM has no interaction class {class}; look it up by name"),
        }
    }

    /// Checks that `class` exists and has all of `attributes`.
    pub(super) fn check_attributes(&self, class: ObjectClassHandle, attributes: &[AttributeHandle]) -> Outcome {
        let Some(item) = self.fom.get(class) else {
            refuse!(ObjectClassNotDefined, "the FOM has no object class {class}; look it up by name")
        };
        if let Some(&attribute) = attributes.iter().find(|it| item.attributes.binary_search(it).is_err()) {
            let name = self.fom.get(attribute).map_or(attribute.to_string(), |it| format!("`{}`", it.name));
            refuse!(AttributeNotDefined, "the class `{}` has no attribute {name}; use one of its own", item.name);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn published_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
    ) -> Outcome<&mut Routing> {
        self.interaction_class(class)?;
        match self.federates[&me].declared.interactions.get_mut(&class) {
            Some(routing) => Ok(routing),
            None => {
                let name = &self.fom[class].name;
                refuse!(InteractionClassNotPublished, "the federate does not publish `{name}`; publish that very class")
            }
        }
    }

    pub(super) fn publish_interaction(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome {
        let &InteractionClass { order, transportation, .. } = self.interaction_class(class)?;
        self.federates[&me].declared.interactions.entry(class).or_insert(Routing { order, transportation });
        self.advise_interaction(me, class);
        Ok(())
    }

    pub(super) fn unpublish_interaction(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome {
        self.interaction_class(class)?;
        let declared = &mut self.federates[&me].declared;
        declared.interactions.remove(&class);
        declared.interactions_advised.remove(&class);
        Ok(())
    }

    pub(super) fn subscribe_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        passive: bool,
        regions: Option<Vec<RegionHandle>>,
    ) -> Outcome {
        let dimensions = &self.interaction_class(class)?.dimensions;
        self.regions.check_use(me, regions.as_deref().unwrap_or_default(), Some(dimensions), &self.fom)?;
        self.change_interaction_interest(me, class, |interest| match regions {
            Some(regions) => interest.regions.extend(regions.into_iter().map(|region| (region, passive))),
            None => interest.everywhere = Some(passive),
        });
        Ok(())
    }

    pub(super) fn unsubscribe_interaction(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        regions: Option<Vec<RegionHandle>>,
    ) -> Outcome {
        self.interaction_class(class)?;
        self.regions.check_use(me, regions.as_deref().unwrap_or_default(), None, &self.fom)?;
        self.change_interaction_interest(me, class, |interest| match regions {
            Some(regions) => regions.iter().for_each(|region| _ = interest.regions.remove(region)),
            None => interest.everywhere = None,
        });
        self.drop_unsubscribed(me);
        Ok(())
    }

    fn change_interaction_interest(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        change: impl FnOnce(&mut Interest),
    ) {
        let interests = &mut self.federates[&me].declared.interaction_interests;
        let mut interest = interests.remove(&class).unwrap_or_default();
        change(&mut interest);
        self.audience.interactions.set(class, me, !interest.is_empty());
        if !interest.is_empty() {
            interests.insert(class, interest);
        }
        self.audience.routes.clear();
        self.advise_publishers_of_interaction(class);
    }

    pub(super) fn change_interaction_transportation(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        transportation: Transportation,
    ) -> Outcome {
        self.published_interaction(me, class)?.transportation = transportation;
        self.tell(me, &Notice::InteractionTransportation { federate: me, class, transportation, changed: true });
        Ok(())
    }

    pub(super) fn query_interaction_transportation(
        &mut self,
        me: FederateHandle,
        federate: FederateHandle,
        class: InteractionClassHandle,
    ) -> Outcome {
        let default = self.interaction_class(class)?.transportation;
        let routing = self.federate(federate)?.declared.interactions.get(&class);
        let transportation = routing.map_or(default, |routing| routing.transportation);
        self.tell(me, &Notice::InteractionTransportation { federate, class, transportation, changed: false });
        Ok(())
    }

    /// Calls `add` for each receiver of an interaction, with the nearest class that it subscribes to.
    #[inline]
    pub(super) fn route_interaction(
        &mut self,
        class: InteractionClassHandle,
        regions: Option<&[RegionHandle]>,
        mut add: impl FnMut(FederateHandle, View),
    ) {
        let route = self.audience.routes.entry(class).or_insert_with(|| {
            let mut route = BTreeMap::new();
            for subscribed in interaction_lineage(&self.fom, class) {
                self.audience.interactions.of(subscribed).for_each(|to| _ = route.entry(to).or_insert(subscribed));
            }
            route.into_iter().collect()
        });
        let Some(regions) = regions else {
            return route.iter().for_each(|&(to, class)| add(to, View::Class(class)));
        };
        let overlapping = self.regions.overlapping_by_owner(regions);
        for (to, _) in route.iter().filter(|_| !regions.is_empty()) {
            let hits = overlapping.get(to).map_or(&[][..], Vec::as_slice);
            let covers = |it: &Interest| it.everywhere.is_some() || hits.iter().any(|hit| it.regions.contains_key(hit));
            if let Some(class) = self.federates[to].declared.nearest_interaction(&self.fom, class, covers) {
                add(*to, View::Class(class));
            }
        }
    }

    pub(super) fn publish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome {
        self.check_attributes(class, &attributes)?;
        if attributes.is_empty() {
            return Ok(());
        }
        let published = self.federates[&me].declared.attributes.entry(class);
        published.or_insert_with(|| [AttributeHandle::PRIVILEGE_TO_DELETE].into()).extend(attributes);
        self.advise_registration(me, class);
        for object in self.known_as(me, class) {
            self.offer_ownership(object, Some(me));
        }
        Ok(())
    }

    pub(super) fn unpublish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
    ) -> Outcome {
        self.check_attributes(class, attributes.as_deref().unwrap_or_default())?;
        let Some(published) = self.federates[&me].declared.attributes.get(&class) else { return Ok(()) };
        let mut kept = published.clone();
        attributes.as_deref().unwrap_or(&self.fom[class].attributes).iter().for_each(|it| _ = kept.remove(it));
        let dropped: Vec<_> = published.difference(&kept).copied().collect();
        self.give_up_class(me, class, &dropped)?;
        let declared = &mut self.federates[&me].declared;
        if kept.is_empty() {
            declared.attributes.remove(&class);
            declared.registration_advised.remove(&class);
        } else {
            declared.attributes.insert(class, kept);
            self.advise_registration(me, class);
        }
        Ok(())
    }

    pub(super) fn subscribe_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
        passive: bool,
    ) -> Outcome {
        self.check_attributes(class, attributes)?;
        self.change_attribute_interests(me, class, attributes, |interest| interest.everywhere = Some(passive));
        self.rescope_class(me, class);
        Ok(())
    }

    pub(super) fn unsubscribe_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
    ) -> Outcome {
        self.check_attributes(class, attributes.as_deref().unwrap_or_default())?;
        let attributes = attributes.unwrap_or_else(|| self.fom[class].attributes.clone());
        self.change_attribute_interests(me, class, &attributes, |interest| interest.everywhere = None);
        self.rescope_class(me, class);
        self.drop_unsubscribed(me);
        Ok(())
    }

    /// Returns whether any of the subscriptions began or ended, or became active or passive.
    pub(super) fn change_attribute_interests(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
        change: impl Fn(&mut Interest),
    ) -> bool {
        let classes = &mut self.federates[&me].declared.attribute_interests;
        let (mut interests, mut turned) = (classes.remove(&class).unwrap_or_default(), false);
        for &attribute in attributes {
            let interest = interests.entry(attribute).or_default();
            let before = (interest.is_empty(), interest.is_active());
            change(interest);
            turned |= before != (interest.is_empty(), interest.is_active());
        }
        interests.retain(|_, interest| !interest.is_empty());
        self.audience.objects.set(class, me, !interests.is_empty());
        if !interests.is_empty() {
            classes.insert(class, interests);
        }
        self.advise_publishers_of_objects(class);
        turned
    }

    /// Subscribes passively to whatever `me` does not subscribe to yet, management classes aside.
    pub(super) fn subscribe_all(&mut self, me: FederateHandle) {
        self.federates[&me].declared.everything = true;
        let fom = self.fom.clone();
        let passively = |interest: &mut Interest| _ = interest.everywhere.get_or_insert(true);
        for class in fom.interaction_classes().iter().filter(|class| !class.management && class.parent.is_some()) {
            self.change_interaction_interest(me, class.handle, passively);
        }
        for class in fom.object_classes().iter().filter(|class| !class.management && class.parent.is_some()) {
            self.change_attribute_interests(me, class.handle, &class.attributes, passively);
        }
        self.rescope_class(me, ObjectClassHandle::ROOT);
    }

    pub(super) fn end_attribute_subscriptions(&mut self, me: FederateHandle) {
        let interests = std::mem::take(&mut self.federates[&me].declared.attribute_interests);
        interests.keys().for_each(|&class| self.audience.objects.set(class, me, false));
        interests.keys().for_each(|&class| self.advise_publishers_of_objects(class));
    }

    /// Works out what a save leaves out of the declarations and the regions.
    pub(super) fn reindex_declarations(&mut self) {
        self.audience = Audience::default();
        for (&handle, federate) in &self.federates {
            self.audience.enroll(handle, &federate.declared, true);
        }
        self.regions.reindex();
    }

    pub(super) fn leave_declarations(&mut self, federate: FederateHandle, declared: &Declarations) {
        self.audience.enroll(federate, declared, false);
        declared.interaction_interests.keys().for_each(|&class| self.advise_publishers_of_interaction(class));
        declared.attribute_interests.keys().for_each(|&class| self.advise_publishers_of_objects(class));
    }
}
