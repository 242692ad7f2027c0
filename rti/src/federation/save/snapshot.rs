//! The state that a save holds. Its fields, and those of the types in it, are the file format.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{FederateHandle, Tick};

use crate::federation::Table;
use crate::federation::config::check_name;
use crate::federation::execution::{Federation, Issued};
use crate::federation::federate::Federate;
use crate::federation::objects::{Objects, Regions};
use crate::federation::sync::SyncPoint;

#[derive(Debug, Deserialize)]
pub(super) struct Snapshot {
    pub federation: String,
    pub tick: Tick,
    pub fom: Fom,
    issued: Issued,
    pub federates: Table<FederateHandle, Federate>,
    objects: Objects,
    regions: Regions,
    sync_points: BTreeMap<String, SyncPoint>,
}

#[derive(Serialize)]
struct SnapshotRef<'a> {
    federation: &'a str,
    tick: Tick,
    fom: &'a Fom,
    issued: Issued,
    federates: &'a Table<FederateHandle, Federate>,
    objects: &'a Objects,
    regions: &'a Regions,
    sync_points: &'a BTreeMap<String, SyncPoint>,
}

impl Snapshot {
    /// Whether everything that it refers to exists, so that the core can rely on it as on its own state.
    pub fn is_consistent(&self) -> bool {
        let Self { fom, issued, federates, objects, regions, .. } = self;
        let joined = |federate: &FederateHandle| federates.contains_key(federate);
        let federate_is_sound = |(handle, federate): (&FederateHandle, &Federate)| {
            let declared = &federate.declared;
            let mut interactions = declared.interactions.keys().chain(declared.interaction_interests.keys());
            let mut classes = declared.attributes.keys().chain(declared.attribute_interests.keys());
            let subscribed = declared.attribute_interests.values().flat_map(BTreeMap::keys);
            (1..=issued.federate).contains(&handle.0)
                && check_name("", &federate.name).is_ok()
                && interactions.all(|&class| fom.get(class).is_some())
                && classes.all(|&class| fom.get(class).is_some())
                && declared.attributes.values().flatten().chain(subscribed).all(|&it| fom.get(it).is_some())
                && federate.known.iter().all(|&object| objects.known(*handle, object).is_some())
                && objects.table.get(&federate.management_object).is_some_and(|object| object.is_management())
                && federate.retractions.before_save <= federate.retractions.sent
                && federate.retractions.sent < 1 << 62
        };
        let names: BTreeSet<_> = federates.values().map(|federate| &federate.name).collect();
        names.len() == federates.len()
            && issued.object.max(issued.region).max(issued.message) < 1 << 62
            && federates.iter().all(federate_is_sound)
            && self.sync_points.values().all(|point| point.missing.iter().chain(&point.achieved).all(joined))
            && objects.table.iter().all(|(handle, object)| {
                handle.0 <= issued.object
                    && fom.get(object.class).is_some()
                    && object.slots.keys().all(|&attribute| fom.get(attribute).is_some())
                    && object.knowers.iter().all(|(knower, known)| {
                        fom.get(known.class).is_some()
                            && federates.get(knower).is_some_and(|it| it.known.contains(handle))
                    })
            })
            && regions.table.iter().all(|(handle, region)| {
                let committed = region.extents.iter().map(|extent| &extent.dimension).eq(&region.dimensions);
                handle.0 <= issued.region
                    && region.dimensions.iter().all(|&dimension| fom.get(dimension).is_some())
                    && (committed || region.extents.is_empty())
                    && region.extents.iter().all(|extent| extent.lower < extent.upper)
            })
    }
}

impl Federation {
    pub(super) fn snapshot(&self) -> Vec<u8> {
        let Self { name, tick, fom, issued, federates, objects, regions, sync_points, .. } = self;
        let (federation, tick, issued) = (name, *tick, *issued);
        let snapshot = SnapshotRef { federation, tick, fom, issued, federates, objects, regions, sync_points };
        rmp_serde::to_vec_named(&snapshot).expect("plain data can be written to memory")
    }

    /// Takes on a saved state, and works out what the save leaves out.
    pub(super) fn install(&mut self, snapshot: Snapshot) {
        Snapshot {
            fom: self.fom,
            issued: self.issued,
            federates: self.federates,
            objects: self.objects,
            regions: self.regions,
            sync_points: self.sync_points,
            ..
        } = snapshot;
        self.names = BTreeMap::new();
        for (&handle, federate) in &mut self.federates {
            self.names.insert(federate.name.clone(), handle);
            federate.inbox.recount();
            // The federate counts its retractions anew, and has taken all from before the save.
            let retractions = &mut federate.retractions;
            let taken = std::mem::take(&mut retractions.before_save);
            retractions.sent -= taken;
            retractions.untaken.retain(|(number, _)| *number > taken);
            retractions.untaken.iter_mut().for_each(|(number, _)| *number -= taken);
        }
        self.objects.reindex();
        self.reindex_declarations();
        self.reindex_management();
        self.hold = Default::default();
        self.restart_time();
    }
}
