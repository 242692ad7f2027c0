//! Who gets an interaction, and as which class (IEEE 1516.1-2010, 6.1.7).
//!
//! The route of a class that is sent without regions is kept until a subscription changes, so a stream of such
//! interactions costs one look-up each.

use std::collections::BTreeSet;

use tidewarp_protocol::{FederateHandle, InteractionClassHandle};

use super::table::Services;
use crate::message::{SentRegions, View};
use crate::regions::{Footprint, Manner, Query};
use crate::setting::lineage;

impl Services<'_> {
    /// The receivers in the order of their handles, each with the class that it receives.
    fn receivers(&self, sent: InteractionClassHandle, at: &Footprint) -> Vec<(FederateHandle, InteractionClassHandle)> {
        let roll = &self.declarations.audience.interactions;
        let subscribers = |manner| lineage(self.fom, sent).flat_map(move |class| roll.of((class, manner)));
        let mut candidates: BTreeSet<_> = subscribers(Manner::Everywhere).collect();
        candidates.extend(self.regions.near(subscribers(Manner::InRegions), Query::interaction(self.fom, sent, at)));
        let receiver = |to| Some((to, self.declarations.get(to)?.received_class(self.fom, self.regions, sent, at)?));
        candidates.into_iter().filter_map(receiver).collect()
    }

    /// Calls `add` for each receiver, with the class that it receives.
    pub fn route(
        &mut self,
        class: InteractionClassHandle,
        at: &SentRegions,
        mut add: impl FnMut(FederateHandle, View),
    ) {
        let mut add_all = |route: &[_]| route.iter().for_each(|&(to, class)| add(to, View::Class(class)));
        if let SentRegions::Interaction(footprint) = at {
            add_all(&self.receivers(class, footprint));
        } else if let Some(route) = self.declarations.audience.routes.get(&class) {
            add_all(route);
        } else {
            let route = self.receivers(class, &Footprint::default());
            add_all(&route);
            self.declarations.audience.routes.insert(class, route);
        }
    }
}
