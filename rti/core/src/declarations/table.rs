//! Every federate's declarations, and the questions that other groups ask of them.

use std::collections::BTreeSet;
use std::ops::Index;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{Advisory, AttributeHandle, FederateHandle, InteractionClassHandle, ObjectClassHandle, refuse};

use super::audience::Audience;
use super::declared::{Declared, Routing};
use crate::members::Members;
use crate::message::{SentRegions, View};
use crate::regions::{Coverage, Footprint, Manner, Regions, Role};
use crate::renumber::{Numbering, Renumber};
use crate::setting::{Setting, lineage};
use crate::types::{Outcome, Table};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Declarations {
    pub(super) federates: Table<FederateHandle, Declared>,
    #[serde(skip)]
    pub(super) audience: Audience,
}

/// The declarations, with what their services use of the groups below.
pub struct Services<'a> {
    pub declarations: &'a mut Declarations,
    pub setting: &'a Setting,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
}

impl Index<FederateHandle> for Declarations {
    type Output = Declared;

    #[inline]
    fn index(&self, handle: FederateHandle) -> &Declared {
        &self.federates[&handle]
    }
}

impl FromIterator<(FederateHandle, Declared)> for Declarations {
    fn from_iter<I: IntoIterator<Item = (FederateHandle, Declared)>>(federates: I) -> Self {
        Self { federates: federates.into_iter().collect(), audience: Audience::default() }
    }
}

impl Declarations {
    pub fn add(&mut self, handle: FederateHandle, fom: &Fom) {
        self.federates.insert(handle, Declared::new(fom.switches()));
    }

    pub fn get(&self, handle: FederateHandle) -> Option<&Declared> {
        self.federates.get(&handle)
    }

    pub fn wants_advisory(&self, federate: FederateHandle, advisory: Advisory) -> bool {
        self.get(federate).is_some_and(|declared| declared.advisories.contains(&advisory))
    }

    /// Those who subscribe to any attribute at this very class.
    pub fn subscribers(&self, class: ObjectClassHandle) -> impl Iterator<Item = FederateHandle> {
        self.audience.objects.of(class)
    }

    /// Those who subscribe to the attribute at this very class, in this manner.
    pub fn subscribers_of(
        &self,
        class: ObjectClassHandle,
        attribute: AttributeHandle,
        manner: Manner,
    ) -> impl Iterator<Item = FederateHandle> {
        self.audience.attributes.of((class, attribute, manner))
    }

    /// How `me` sends a class that it must publish.
    #[inline]
    pub fn published_interaction(
        &mut self,
        setting: &Setting,
        me: FederateHandle,
        class: InteractionClassHandle,
    ) -> Outcome<&mut Routing> {
        let name = &setting.interaction_class(class)?.name;
        match self.federates[&me].interactions.get_mut(&class) {
            Some(routing) => Ok(routing),
            None => {
                refuse!(InteractionClassNotPublished, "the federate does not publish `{name}`; publish that very class")
            }
        }
    }

    /// The class as which `to` receives an interaction, if it does. Only its nearest subscribed class counts: if the
    /// regions of that one miss, no superclass takes its place (6.1.7).
    pub fn received_class(
        &self,
        fom: &Fom,
        regions: &Regions,
        to: FederateHandle,
        sent: InteractionClassHandle,
        footprint: &Footprint,
    ) -> Option<InteractionClassHandle> {
        let declared = self.federates.get(&to)?;
        let (class, interests) = (declared.nearest_interaction(fom, sent)?, &declared.interaction_interests);
        let (role, available) = (Role::InteractionSubscription, &fom[class].dimensions);
        let coverage = regions.coverage(fom, interests.get(&class)?, role, available, footprint);
        (coverage != Coverage::Missed).then_some(class)
    }

    /// The receivers of an interaction in the order of their handles, each with the class that it receives.
    fn receivers(
        &self,
        fom: &Fom,
        regions: &Regions,
        sent: InteractionClassHandle,
        footprint: &Footprint,
    ) -> Vec<(FederateHandle, InteractionClassHandle)> {
        let subscribers =
            |manner| lineage(fom, sent).flat_map(move |class| self.audience.interactions.of((class, manner)));
        let (role, available) = (Role::InteractionSubscription, &fom[sent].dimensions);
        let mut candidates: BTreeSet<_> = subscribers(Manner::Everywhere).collect();
        candidates.extend(regions.subscribers_near(fom, || subscribers(Manner::InRegions), role, available, footprint));
        candidates
            .into_iter()
            .filter_map(|to| Some((to, self.received_class(fom, regions, to, sent, footprint)?)))
            .collect()
    }

    /// Calls `add` for each receiver of an interaction, with the class that it receives.
    #[inline]
    pub fn route_interaction(
        &mut self,
        fom: &Fom,
        regions: &Regions,
        class: InteractionClassHandle,
        sent_in: &SentRegions,
        mut add: impl FnMut(FederateHandle, View),
    ) {
        let mut add_all = |route: &[_]| route.iter().for_each(|&(to, class)| add(to, View::Class(class)));
        if let SentRegions::Interaction(footprint) = sent_in {
            add_all(&self.receivers(fom, regions, class, footprint));
        } else if let Some(route) = self.audience.routes.get(&class) {
            add_all(route);
        } else {
            let route = self.receivers(fom, regions, class, &Footprint::default());
            add_all(&route);
            self.audience.routes.insert(class, route);
        }
    }

    /// How the subscription of `to` at `class` takes in an attribute that is updated in `footprint`.
    pub fn attribute_coverage(
        &self,
        fom: &Fom,
        regions: &Regions,
        to: FederateHandle,
        class: ObjectClassHandle,
        attribute: AttributeHandle,
        footprint: &Footprint,
    ) -> Coverage {
        let interest = self.federates.get(&to).and_then(|declared| declared.interest(class, attribute));
        interest.map_or(Coverage::Missed, |interest| {
            let available = &fom[attribute].dimensions;
            regions.coverage(fom, interest, Role::AttributeSubscription, available, footprint)
        })
    }

    /// A later module has changed how regions are realized.
    pub fn forget_routes(&mut self) {
        self.audience.routes.clear();
    }

    /// Whether exactly the `members` have declarations, and those name only what the FOM has.
    pub fn is_sound(&self, fom: &Fom, members: &Members) -> bool {
        let is_sound = |declared: &Declared| {
            let mut interactions = declared.interactions.keys().chain(declared.interaction_interests.keys());
            let mut classes = declared.attributes.keys().chain(declared.attribute_interests.keys());
            let subscribed = declared.attribute_interests.values().flat_map(|interests| interests.keys());
            interactions.all(|&class| fom.get(class).is_some())
                && classes.all(|&class| fom.get(class).is_some())
                && declared.attributes.values().flatten().chain(subscribed).all(|&it| fom.get(it).is_some())
        };
        members.are(self.federates.keys().copied()) && self.federates.values().all(is_sound)
    }

    /// Works out what a save leaves out, and tells the regions of their uses.
    pub fn reindex(&mut self, regions: &mut Regions) {
        for (&me, declared) in &mut self.federates {
            self.audience.enroll_publisher(me, declared);
            for (&class, interest) in &mut declared.interaction_interests {
                interest.recount();
                self.audience.enroll_interaction(me, class, interest);
                for &region in interest.regions.keys() {
                    regions.note_use(region, Role::InteractionSubscription, true);
                }
            }
            for (&class, interests) in &mut declared.attribute_interests {
                self.audience.objects.set(class, me, true);
                for (&attribute, interest) in interests {
                    interest.recount();
                    self.audience.enroll_attribute(me, class, attribute, interest);
                    interest.regions.keys().for_each(|&region| regions.note_subscription(region, attribute, true));
                }
            }
        }
    }
}

impl Renumber for Declarations {
    fn renumber(&mut self, numbering: &Numbering) {
        self.federates.values_mut().for_each(|declared| declared.renumber(numbering));
    }
}
