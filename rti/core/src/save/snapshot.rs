//! The state that a save holds. Its fields, and those of the types in it, are the file format.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{FederateHandle, ObjectInstanceHandle, Tick, Time};

use super::queues::Queues;
use crate::Table;
use crate::config::check_name;
use crate::execution::{Federation, Issued};
use crate::federate::Federate;
use crate::message::{Message, Subject};
use crate::objects::{Objects, Regions};
use crate::parked::{Parked, ParkedMessage};
use crate::renumber::{Numbering, Renumber};
use crate::sync::SyncPoint;

#[derive(Debug, Deserialize)]
pub(super) struct Snapshot {
    pub federation: String,
    pub tick: Tick,
    pub fom: Fom,
    issued: Issued,
    pub federates: Table<FederateHandle, Federate>,
    pub objects: Objects,
    regions: Regions,
    sync_points: BTreeMap<String, SyncPoint>,
    #[serde(default)]
    pub queues: Queues,
    #[serde(default)]
    parked: Vec<ParkedMessage>,
    /// The expected federates that had yet to arrive.
    #[serde(default)]
    awaited: Vec<String>,
    #[serde(default)]
    report_periods: BTreeMap<ObjectInstanceHandle, Duration>,
    /// The logical time of the save, if it had one.
    #[serde(default)]
    pub time: Option<Time>,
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
    queues: Queues,
    parked: Vec<&'a ParkedMessage>,
    awaited: Vec<String>,
    report_periods: BTreeMap<ObjectInstanceHandle, Duration>,
    time: Option<Time>,
}

impl Snapshot {
    /// Takes on `fom`, which must have all that the saved one has, and the handles of it.
    pub fn adopt(&mut self, fom: Fom) -> Option<()> {
        let renumbered = !fom.modules().starts_with(self.fom.modules());
        let saved = std::mem::replace(&mut self.fom, fom);
        if renumbered {
            let numbering = &Numbering::between(&saved, &self.fom)?;
            self.objects.renumber(numbering);
            self.regions.renumber(numbering);
            for federate in self.federates.values_mut() {
                federate.renumber(numbering);
            }
            for parked in &mut self.parked {
                parked.message.renumber(numbering);
            }
            for queued in self.queues.0.values_mut() {
                queued.message.renumber(numbering);
                queued.waiters.iter_mut().for_each(|waiter| waiter.view.renumber(numbering));
            }
        }
        Some(())
    }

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
        let message_is_sound = |message: &Message| {
            let class_exists = !matches!(message.subject, Subject::Interaction(class) if fom.get(class).is_none());
            class_exists && message.sequence <= issued.message
        };
        let parked: BTreeSet<_> = self.parked.iter().map(|parked| parked.message.sequence).collect();
        names.len() == federates.len()
            && self.queues.is_consistent(federates)
            && self.queues.0.values().all(|queued| message_is_sound(&queued.message))
            && parked.len() == self.parked.len()
            && self.parked.iter().all(|parked| message_is_sound(&parked.message))
            && issued.object.max(issued.region).max(issued.message) < 1 << 62
            && federates.iter().all(federate_is_sound)
            && self.sync_points.values().all(|point| point.missing.iter().chain(&point.achieved).all(joined))
            && objects.table.iter().all(|(handle, object)| {
                handle.0 <= issued.object
                    && fom.get(object.class).is_some()
                    && object
                        .removal
                        .as_deref()
                        .is_none_or(|it| matches!(it.subject, Subject::Removal(of) if of == *handle))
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
    /// Every field is named here, so that a new one fails to compile until it is saved or excused.
    pub(super) fn snapshot(&self, time: Option<Time>) -> Vec<u8> {
        let Self {
            name,
            tick,
            fom,
            issued,
            federates,
            objects,
            regions,
            sync_points,
            parked,
            hold,
            management,
            // The host's and the operator's, and the record of this run.
            config: _,
            implicit: _,
            out: _,
            steering: _,
            failure: _,
            counters: _,
            // Worked out again from what is saved.
            names: _,
            audience: _,
            lbts: _,
            agenda: _,
            // A federation with a model is not saved.
            models: _,
            // Nothing in these outlasts the save.
            saving: _,
            targets: _,
            successors: _,
            housekeeping: _,
        } = self;
        let snapshot = SnapshotRef {
            federation: name,
            tick: *tick,
            fom,
            issued: *issued,
            federates,
            objects,
            regions,
            sync_points,
            queues: Queues::of(federates),
            parked: parked.iter().collect(),
            awaited: hold.saved(),
            report_periods: management.periods(),
            time,
        };
        rmp_serde::to_vec_named(&snapshot).expect("plain data can be written to memory")
    }

    /// Takes on a saved state, and works out what the save leaves out.
    pub(super) fn install(&mut self, snapshot: Snapshot) {
        let (queues, parked, awaited, report_periods);
        Snapshot {
            fom: self.fom,
            issued: self.issued,
            federates: self.federates,
            objects: self.objects,
            regions: self.regions,
            sync_points: self.sync_points,
            queues,
            parked,
            awaited,
            report_periods,
            federation: _,
            tick: _,
            time: _,
        } = snapshot;
        queues.fill(&mut self.federates);
        self.parked = Parked::default();
        parked.into_iter().for_each(|message| self.parked.put(message));
        self.names = BTreeMap::new();
        for (&handle, federate) in &mut self.federates {
            self.names.insert(federate.name.clone(), handle);
            // The federate counts its retractions anew, and has taken all from before the save.
            let retractions = &mut federate.retractions;
            let taken = std::mem::take(&mut retractions.before_save);
            retractions.sent -= taken;
            retractions.untaken.retain(|(number, _)| *number > taken);
            retractions.untaken.iter_mut().for_each(|(number, _)| *number -= taken);
        }
        self.objects.reindex();
        self.reindex_declarations();
        self.reindex_management(&report_periods);
        self.restore_hold(awaited);
        self.restart_time();
    }
}
