//! A federation's snapshot for people.

use std::collections::BTreeSet;

use tidewarp_protocol::status::{FederateStatus, FederationStatus, ObjectStatus, PartStatus, SyncPointStatus};
use tidewarp_protocol::{FederateHandle, Tag};

use super::execution::Federation;
use super::federate::Federate;
use super::outbox::Outbox;

/// How many objects a snapshot lists.
const OBJECTS_SHOWN: usize = 1000;

impl Federate {
    /// Whether it can do nothing until LBTS rises or a message comes.
    pub(super) fn waits_for_time(&self) -> bool {
        match &self.part {
            Some(part) => part.report.activity.waiting || (part.reported && !part.has_started()),
            None => self.clock.advance.is_some() || self.clock.constraint_pending,
        }
    }
}

impl Federation {
    pub(super) fn sorted_names<'a>(&self, federates: impl IntoIterator<Item = &'a FederateHandle>) -> Vec<String> {
        let names: BTreeSet<_> = federates.into_iter().map(|&federate| self.name_of(federate)).collect();
        names.into_iter().map(Into::into).collect()
    }

    fn save_state(&self) -> Option<&'static str> {
        self.saving.underway().map(|underway| if underway.restore { "restoring" } else { "saving" })
    }

    pub(super) fn status(&self, out: &Outbox) -> FederationStatus {
        let save_state = self.save_state();
        let state = match save_state {
            Some(state) => state,
            None if self.failure.is_some() => "failed",
            None if self.steering.stop.is_some() => "stopping",
            None if self.hold.is_on() => "holding",
            None if self.steering.pause.is_some() => "paused",
            None => "running",
        };
        let (absent, slow) = self.missing();
        let objects = || self.objects.table.values().filter(|object| object.is_alive() && !object.is_management());
        let sync_points = self.sync_points.iter().map(|(label, point)| {
            filled!(SyncPointStatus {
                label: label.clone(),
                achieved: self.sorted_names(&point.achieved),
                missing: self.sorted_names(&point.missing),
            })
        });
        filled!(FederationStatus {
            name: self.name.clone(),
            tick: self.tick,
            state: state.into(),
            failure: self.failure.as_ref().map(|failure| failure.message.clone()),
            federates: self.names.values().map(|&federate| self.federate_status(federate, save_state, out)).collect(),
            missing: [absent, slow].concat(),
            pace: self.steering.pace.map(|pace| pace.rate),
            cap: self.steering.cap(),
            modules: self.fom.modules().iter().map(|module| module.name().into()).collect(),
            sync_points: sync_points.collect(),
            object_count: objects().count() as u64,
            objects: (objects().take(OBJECTS_SHOWN))
                .map(|object| filled!(ObjectStatus {
                    name: object.name.clone(),
                    class: self.fom[object.class].name.clone(),
                    owners: self.sorted_names(object.slots.values().filter_map(|slot| slot.owner.as_ref())),
                }))
                .collect(),
            counters: self.counters,
        })
    }

    fn federate_status(&self, handle: FederateHandle, save_state: Option<&str>, out: &Outbox) -> FederateStatus {
        let federate = &self.federates[&handle];
        let (clock, part, waiting) = (&federate.clock, federate.part.as_ref(), federate.waits_for_time());
        let states = if part.is_some() { ["running", "waiting"] } else { ["granted", "advancing"] };
        let holds_it = |tag: Tag| federate.next_step().is_none_or(|step| tag.ceil() < step.needs);
        let held_by = self.lbts.of(handle).filter(|lbts| waiting && !self.hold.is_on() && holds_it(lbts.tag));
        filled!(FederateStatus {
            name: federate.name.to_string(),
            handle,
            federate_type: federate.federate_type.clone(),
            time: clock.time,
            lookahead: clock.is_regulating().then(|| clock.query_lookahead().unwrap_or_default()),
            lbts: self.galt(handle),
            bound: self.lbts.bound(handle).map(|bound| bound.time),
            state: save_state.unwrap_or(states[usize::from(waiting)]).into(),
            state_ms: out.now.saturating_sub(federate.since).as_millis() as u64,
            constrained: clock.constrained,
            request: clock.advance,
            held_by: held_by.map(|lbts| self.name_of(lbts.by).into()),
            queued: (federate.inbox.timed_len() + federate.inbox.receive_order_len()) as u64,
            queued_bytes: (federate.inbox.bytes() + part.map_or(0, |part| part.held_back_bytes)) as u64,
            backlog_bytes: out.line(federate.port).backlog,
            counters: federate.counters,
            part: part.map(|part| filled!(PartStatus {
                model: part.info.model.clone(),
                index: part.info.index,
                count: part.info.count,
                sync: part.info.sync.clone(),
                activity: part.report.activity,
                transients: part.transient_count(),
            })),
        })
    }
}
