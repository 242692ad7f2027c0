//! Every federate's declarations, and the questions that other groups ask of them.

use std::ops::Index;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{Advisory, FederateHandle, ObjectClassHandle};

use super::audience::{Audience, ClassAttribute};
use super::declared::Declared;
use crate::members::Members;
use crate::per_federate::PerFederate;
use crate::recast::Recast;
use crate::regions::{Manner, Regions, Role};
use crate::renumber::renumber_fields;
use crate::setting::Setting;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Declarations {
    pub(super) federates: PerFederate<Declared>,
    #[serde(skip)]
    pub(super) audience: Audience,
}

/// The declarations, with what their services use of the groups below.
pub struct Services<'a> {
    pub declarations: &'a mut Declarations,
    pub setting: &'a Setting,
    pub fom: &'a Fom,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
}

impl Index<FederateHandle> for Declarations {
    type Output = Declared;

    fn index(&self, handle: FederateHandle) -> &Declared {
        &self.federates[&handle]
    }
}

impl FromIterator<(FederateHandle, Declared)> for Declarations {
    fn from_iter<I: IntoIterator<Item = (FederateHandle, Declared)>>(federates: I) -> Self {
        Self { federates: PerFederate(federates.into_iter().collect()), audience: Audience::default() }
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

    /// Those who subscribe to the attribute in this manner.
    pub fn subscribers_of(&self, at: ClassAttribute, manner: Manner) -> impl Iterator<Item = FederateHandle> {
        self.audience.attributes.of((at.0, at.1, manner))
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

    pub fn recast(&mut self, parts: &Recast) {
        parts.apply(&mut self.federates, Declared::clone);
    }

    /// Works out what a save leaves out, and tells the regions of their uses.
    pub fn reindex(&mut self, regions: &mut Regions) {
        for (&me, declared) in self.federates.iter_mut() {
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
                    self.audience.enroll_attribute(me, (class, attribute), interest);
                    for &region in interest.regions.keys() {
                        regions.note_subscription(region, attribute, true);
                    }
                }
            }
        }
    }
}

renumber_fields!(Declarations { federates } but not { audience });
