//! Synchronization points (IEEE 1516.1-2010, 4.11 to 4.15).

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, Notice, refuse};

use super::Outcome;
use super::config::{check_name, kept_tag, printable};
use super::execution::Federation;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SyncPoint {
    tag: Bytes,
    /// Whether it was registered for everyone, so that a late joiner takes part.
    open: bool,
    pub missing: BTreeSet<FederateHandle>,
    pub achieved: BTreeSet<FederateHandle>,
    failed: BTreeSet<FederateHandle>,
    /// How many advances each had asked for when it achieved the point. It serves explanations alone.
    #[serde(skip)]
    pub advances: BTreeMap<FederateHandle, u64>,
}

impl Federation {
    pub(super) fn register_sync_point(
        &mut self,
        me: FederateHandle,
        label: String,
        tag: &[u8],
        federates: Vec<FederateHandle>,
    ) -> Outcome {
        check_name("a label", &label)?;
        let (tag, limit) = (kept_tag(tag)?, self.config.limits.sync_points);
        if let Some(&never) = federates.iter().find(|it| !(1..=self.issued.federate).contains(&it.0)) {
            self.federate(never)?;
        }
        let failure = if self.sync_points.contains_key(&label) {
            Some("LabelNotUnique".to_owned())
        } else if !federates.iter().all(|federate| self.federates.contains_key(federate)) {
            Some("SetMemberNotJoined".to_owned())
        } else if self.sync_points.len() >= limit {
            refuse!(LimitExceeded, "the limit of {limit} open synchronization points is reached; achieve some first");
        } else {
            None
        };
        self.tell(me, &Notice::SyncPointRegistered { label: label.clone(), failure: failure.clone() });
        if failure.is_none() {
            let open = federates.is_empty();
            let missing = BTreeSet::from_iter(if open { self.handles() } else { federates });
            let notice = Notice::AnnounceSyncPoint { label: label.clone(), tag: tag.clone() };
            missing.iter().for_each(|&federate| self.tell(federate, &notice));
            let (achieved, failed, advances) = Default::default();
            self.sync_points.insert(label, SyncPoint { tag, open, missing, achieved, failed, advances });
        }
        Ok(())
    }

    pub(super) fn achieve_sync_point(&mut self, me: FederateHandle, label: &str, success: bool) -> Outcome {
        let Some(point) = self.sync_points.get_mut(label).filter(|point| point.missing.contains(&me)) else {
            let open = self.sync_points.iter().filter(|(_, point)| point.missing.contains(&me));
            let hint = tidewarp_fom::did_you_mean(label, open.map(|(label, _)| label.as_str()));
            refuse!(
                SynchronizationPointLabelNotAnnounced,
                "no synchronization point `{}` waits for `{}`{hint}",
                printable(label),
                self.name_of(me)
            )
        };
        point.missing.remove(&me);
        point.achieved.insert(me);
        point.failed.extend((!success).then_some(me));
        let federate = &mut self.federates[&me];
        point.advances.insert(me, federate.counters.grants + u64::from(federate.clock.advance.is_some()));
        federate.changed(self.out.now);
        self.complete_sync_point(label);
        Ok(())
    }

    pub(super) fn join_sync_points(&mut self, joiner: FederateHandle) {
        for (label, point) in self.sync_points.iter_mut().filter(|(_, point)| point.open) {
            point.missing.insert(joiner);
            let notice = Notice::AnnounceSyncPoint { label: label.clone(), tag: point.tag.clone() };
            self.out.send(self.federates[&joiner].port, &notice);
        }
    }

    /// A leaver drops out of each set altogether (4.13), so it is not named among those that failed either.
    pub(super) fn leave_sync_points(&mut self, leaver: FederateHandle) {
        for point in self.sync_points.values_mut() {
            point.missing.remove(&leaver);
            point.achieved.remove(&leaver);
            point.failed.remove(&leaver);
            point.advances.remove(&leaver);
        }
        self.complete_sync_points();
    }

    pub(super) fn complete_sync_points(&mut self) {
        let achieved = self.sync_points.iter().filter(|(_, point)| point.missing.is_empty());
        for label in Vec::from_iter(achieved.map(|(label, _)| label.clone())) {
            self.complete_sync_point(&label);
        }
    }

    /// A point for everyone also waits for expected federates that have yet to join.
    fn complete_sync_point(&mut self, label: &str) {
        let complete = |point: &SyncPoint| point.missing.is_empty() && !(point.open && self.hold.awaits_joiner());
        if self.sync_points.get(label).is_some_and(complete)
            && let Some((label, point)) = self.sync_points.remove_entry(label)
        {
            let notice = Notice::Synchronized { label, failed: point.failed.into_iter().collect() };
            for federate in point.achieved {
                self.federates[&federate].changed(self.out.now);
                self.tell(federate, &notice);
            }
        }
    }
}
