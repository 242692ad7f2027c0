//! A federation's snapshot for people.

use tidewarp_protocol::status::{FederateStatus, FederationStatus, ObjectStatus, PartStatus, SyncPointStatus};
use tidewarp_protocol::{Exception, FederateHandle, Tag};

use super::overview::Overview;
use crate::hold::Missing;
use crate::saves::Delay;

/// How many objects a snapshot lists.
const OBJECTS_SHOWN: usize = 1000;

impl Overview<'_> {
    fn save_state(&self) -> Option<&'static str> {
        self.saves.underway().map(|underway| if underway.restore { "restoring" } else { "saving" })
    }

    /// `failure` is why it last ended badly.
    pub fn status(&self, failure: Option<&Exception>) -> FederationStatus {
        let save_state = self.save_state();
        let delay = self.saves.awaited().and_then(|awaited| awaited.delay(self));
        let state = match save_state {
            Some(state) => state,
            None if matches!(delay, Some(Delay::Disk)) => "restoring",
            None if failure.is_some() => "failed",
            None if self.steering.stop().is_some() => "stopping",
            None if self.hold.is_on() => "holding",
            None if self.steering.pause().is_some() => "paused",
            None => "running",
        };
        let Missing { mut absent, slow } = self.missing();
        if let Some(Delay::Members(mismatch)) = delay {
            absent = mismatch.absent;
        }
        let objects = || self.objects.iter().filter(|object| object.is_alive() && !object.is_management());
        let sync_points = self.sync_points.iter().map(|(label, point)| {
            let [achieved, missing] = [&point.achieved, &point.missing].map(|set| self.members.sorted_names(set));
            filled!(SyncPointStatus { label: label.clone(), achieved, missing })
        });
        let shown = objects().take(OBJECTS_SHOWN).map(|object| {
            let owners = self.members.sorted_names(object.slots.values().filter_map(|slot| slot.owner.as_ref()));
            let class = self.setting.fom[object.class].name.clone();
            filled!(ObjectStatus { name: object.name.clone(), class, owners })
        });
        filled!(FederationStatus {
            name: self.setting.name.clone(),
            tick: self.setting.tick,
            state: state.into(),
            failure: failure.map(|failure| failure.message.clone()),
            federates: self.members.by_name().values().map(|&it| self.federate_status(it, save_state)).collect(),
            missing: [absent, slow].concat(),
            pace: self.steering.pace().map(|pace| pace.rate),
            cap: self.steering.cap(),
            modules: self.setting.fom.modules().iter().map(|module| module.name().into()).collect(),
            sync_points: sync_points.collect(),
            object_count: objects().count() as u64,
            objects: shown.collect(),
            counters: self.members.counters(),
            pending_save: self.saves.pending().map(Into::into),
            last_save: self.saves.outcome().and_then(|outcome| outcome.clone().ok()),
            save_failure: self.saves.outcome().and_then(|outcome| outcome.clone().err()),
        })
    }

    fn federate_status(&self, handle: FederateHandle, save_state: Option<&str>) -> FederateStatus {
        let federate = self.federate(handle);
        let (clock, part, waiting) = (federate.clock, federate.part, federate.waits_for_time());
        let states = if part.is_some() { ["running", "waiting"] } else { ["granted", "advancing"] };
        let holds_it = |tag: Tag| federate.next_step().is_none_or(|step| tag.ceil() < step.needs);
        let held_by = self.lbts().of(handle).filter(|lbts| waiting && !self.hold.is_on() && holds_it(lbts.tag));
        filled!(FederateStatus {
            name: federate.name.to_string(),
            handle,
            federate_type: federate.federate_type.clone(),
            time: clock.time,
            lookahead: clock.is_regulating().then(|| clock.query_lookahead().unwrap_or_default()),
            lbts: self.galt(handle),
            bound: self.lbts().bound(handle).map(|bound| bound.time),
            state: save_state.unwrap_or(states[usize::from(waiting)]).into(),
            state_ms: self.out.now.saturating_sub(federate.since).as_millis() as u64,
            constrained: clock.constrained,
            request: clock.advance,
            held_by: held_by.map(|lbts| self.name_of(lbts.by).into()),
            queued: (federate.inbox.timed_len() + federate.inbox.receive_order_len()) as u64,
            queued_bytes: (federate.inbox.bytes() + federate.inbox.speculative.bytes()) as u64,
            backlog_bytes: federate.outlet.backlog,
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
