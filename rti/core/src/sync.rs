//! Synchronization points (IEEE 1516.1-2010, 4.11 to 4.15).

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Included, Unbounded};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, Notice, refuse};

use crate::clocks::Clocks;
use crate::issued::Issued;
use crate::members::Members;
use crate::recast::Recast;
use crate::text::{check_name, kept_tag, printable};
use crate::types::Outcome;

#[derive(Debug, Serialize, Deserialize)]
pub struct SyncPoint {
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

/// A point that a federate asks for.
pub struct Registration {
    pub label: String,
    pub tag: Bytes,
    /// Who takes part. None stands for everyone, late joiners too.
    pub federates: Vec<FederateHandle>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SyncPoints(BTreeMap<String, SyncPoint>);

impl SyncPoints {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &SyncPoint)> {
        self.0.iter()
    }

    /// An open point that federates may pass before they set up. One that a member has left unachieved to ask for an
    /// advance is meant for later.
    pub fn start_up_point(&self, clocks: &Clocks) -> Option<(&String, &SyncPoint)> {
        let went_ahead =
            |&member: &FederateHandle| clocks.get(member).is_some_and(|it| it.arrived && it.part.is_none());
        self.iter().find(|(_, point)| !point.missing.iter().any(went_ahead))
    }

    /// A point at which the federate waits. A part achieves every one, and waits at none.
    pub fn achieved_by(&self, federate: FederateHandle, clocks: &Clocks) -> Option<(&String, &SyncPoint)> {
        clocks.get(federate).filter(|timeline| timeline.part.is_none())?;
        self.iter().find(|(_, point)| point.achieved.contains(&federate))
    }

    pub fn is_sound(&self, members: &Members) -> bool {
        self.0.values().all(|point| point.missing.iter().chain(&point.achieved).all(|&it| members.has(it)))
    }

    pub fn recast(&mut self, parts: &Recast) {
        for point in self.0.values_mut() {
            parts.apply_to_set(&mut point.missing);
            parts.apply_to_set(&mut point.achieved);
        }
    }

    pub fn register(
        &mut self,
        members: &mut Members,
        issued: &Issued,
        limit: usize,
        me: FederateHandle,
        Registration { label, tag, federates }: Registration,
    ) -> Outcome {
        check_name("a label", &label)?;
        let tag = kept_tag(&tag)?;
        // A handle that was never given out is an error of the call. One who has left makes only the registration fail
        // (4.11).
        if let Some(&never) = federates.iter().find(|&&it| !issued.has_federate(it)) {
            members.find(never, issued)?;
        }
        let failure = if self.0.contains_key(&label) {
            Some("LabelNotUnique".to_owned())
        } else if !federates.iter().all(|&federate| members.has(federate)) {
            Some("SetMemberNotJoined".to_owned())
        } else if self.0.len() >= limit {
            refuse!(LimitExceeded, "the limit of {limit} open synchronization points is reached; achieve some first");
        } else {
            None
        };
        members.tell(me, &Notice::SyncPointRegistered { label: label.clone(), failure: failure.clone() });
        if failure.is_none() {
            let open = federates.is_empty();
            let missing = BTreeSet::from_iter(if open { members.handles() } else { federates });
            let notice = Notice::AnnounceSyncPoint { label: label.clone(), tag: tag.clone() };
            for &federate in &missing {
                members.tell(federate, &notice);
            }
            let (achieved, failed, advances) = Default::default();
            self.0.insert(label, SyncPoint { tag, open, missing, achieved, failed, advances });
        }
        Ok(())
    }

    /// [`SyncPoints::complete`] must follow.
    pub fn achieve(
        &mut self,
        members: &mut Members,
        clocks: &Clocks,
        me: FederateHandle,
        label: &str,
        success: bool,
    ) -> Outcome {
        let Some(point) = self.0.get_mut(label).filter(|point| point.missing.contains(&me)) else {
            let open = self.0.iter().filter(|(_, point)| point.missing.contains(&me));
            let hint = tidewarp_fom::did_you_mean(label, open.map(|(label, _)| label.as_str()));
            refuse!(
                SynchronizationPointLabelNotAnnounced,
                "no synchronization point `{}` waits for `{}`{hint}",
                printable(label),
                members.name_of(me)
            )
        };
        point.missing.remove(&me);
        point.achieved.insert(me);
        point.failed.extend((!success).then_some(me));
        point.advances.insert(me, members[me].counters.grants + u64::from(clocks[me].clock.advance.is_some()));
        members.note_changed(me);
        Ok(())
    }

    /// A point for everyone takes in late joiners (4.13).
    pub fn join(&mut self, members: &mut Members, joiner: FederateHandle) {
        for (label, point) in self.0.iter_mut().filter(|(_, point)| point.open) {
            point.missing.insert(joiner);
            let notice = Notice::AnnounceSyncPoint { label: label.clone(), tag: point.tag.clone() };
            members.tell_at_once(joiner, &notice);
        }
    }

    /// A leaver drops out of each set altogether (4.13), so it is not named among those that failed either.
    pub fn leave(&mut self, leaver: FederateHandle) {
        for point in self.0.values_mut() {
            point.missing.remove(&leaver);
            point.achieved.remove(&leaver);
            point.failed.remove(&leaver);
            point.advances.remove(&leaver);
        }
    }

    /// Ends the points that all have achieved, or only the one with this label. A point for everyone also waits for
    /// expected federates that have yet to join.
    pub fn complete(&mut self, members: &mut Members, only: Option<&str>, awaits_joiner: impl Fn() -> bool) {
        let bound = only.map_or(Unbounded, |label| Included(label.to_owned()));
        let complete = |_: &String, point: &mut SyncPoint| point.missing.is_empty() && !(point.open && awaits_joiner());
        for (label, point) in self.0.extract_if((bound.clone(), bound), complete) {
            let notice = Notice::Synchronized { label, failed: point.failed.into_iter().collect() };
            for federate in point.achieved {
                members.note_changed(federate);
                members.tell(federate, &notice);
            }
        }
    }
}
