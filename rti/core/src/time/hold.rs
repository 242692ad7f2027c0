//! Holding time until everyone is there: the expected federates, and the parts and companions of every model.
//!
//! Having joined is not enough, because a federate enables regulation and subscribes afterwards. It has *arrived* when
//! it asks to advance, reports as a part, or leaves. An expected federate may never use time, so it has also arrived
//! some time after it joined. A model's name stands for all its parts.
//!
//! Meanwhile timestamped messages are parked, and go to those who subscribe by the end.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tidewarp_protocol::{FederateHandle, refuse};

use crate::config::check_name;
use crate::execution::Federation;
use crate::sync::SyncPoint;
use crate::{Level, Outcome};

/// How long after joining an expected federate counts as one that does not use time.
const GRACE: Duration = Duration::from_secs(10);
/// The same, from when it first waits for callbacks.
const GRACE_WHEN_LISTENING: Duration = Duration::from_secs(1);
/// How many names of those who have left are kept.
const MAX_DEPARTED: usize = 4096;

#[derive(Debug, Default)]
struct Awaited {
    expected: bool,
    /// A model depends on it, so only an advance counts.
    companion: bool,
    /// When it counts as arrived without one.
    deadline: Option<Duration>,
}

#[derive(Debug, Default)]
pub(crate) struct Hold {
    on: bool,
    awaited: BTreeMap<String, Awaited>,
    /// The list of federates that the federation was created with.
    planned: BTreeSet<String>,
    /// Those who have left, and whom a model that comes later must not wait for.
    departed: BTreeSet<Arc<str>>,
}

impl Hold {
    pub fn new(expect: Vec<String>, limit: usize) -> Outcome<Self> {
        if expect.len() > limit {
            refuse!(LimitExceeded, "{} federates are expected, past the limit of {limit}; raise it", expect.len());
        }
        expect.iter().try_for_each(|name| check_name("a federate's name", name))?;
        let on = !expect.is_empty();
        let awaited = expect.iter().map(|name| (name.clone(), Awaited { expected: true, ..Awaited::default() }));
        let awaited = awaited.collect();
        Ok(Self { on, planned: expect.into_iter().collect(), awaited, ..Self::default() })
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.on
    }

    pub fn len(&self) -> usize {
        self.awaited.len()
    }

    pub fn awaits(&self, name: &str) -> bool {
        self.awaited.contains_key(name)
    }

    pub fn awaits_joiner(&self) -> bool {
        self.awaited.values().any(|awaited| awaited.expected && awaited.deadline.is_none())
    }

    pub fn expects_anyone(&self) -> bool {
        !self.planned.is_empty()
    }

    pub fn expects(&self, name: &str) -> bool {
        self.planned.contains(name)
    }

    /// Those who are still awaited. A federation that is saved has no model, so all are expected ones.
    pub fn saved(&self) -> Vec<String> {
        self.awaited.keys().cloned().collect()
    }

    pub fn note_departed(&mut self, name: &Arc<str>) {
        if self.departed.len() < MAX_DEPARTED {
            self.departed.insert(name.clone());
        }
    }

    /// Once nobody is joined or awaited, the run is over, and the next one waits for its own companions.
    pub fn forget_departed(&mut self) {
        if self.awaited.is_empty() {
            self.departed.clear();
        }
    }

    /// The last model has left.
    pub fn forget_companions(&mut self) {
        self.departed.clear();
        self.awaited.retain(|_, awaited| {
            awaited.companion = false;
            awaited.expected
        });
    }

    /// What is left of it when the federation fails: the expected federates that never came.
    pub fn after_failure(mut self) -> Self {
        self.awaited.retain(|_, awaited| awaited.expected && awaited.deadline.is_none());
        Self { awaited: self.awaited, ..Self::default() }
    }
}

impl Federation {
    /// Holds time for a federate or another model that `model` works with.
    pub(super) fn await_companion(&mut self, name: &str, model: &str) {
        let arrived = match (self.names.get(name), self.models.get(name).filter(|_| name != model)) {
            (Some(handle), _) => self.federates[handle].arrived,
            (None, Some(other)) => other.is_whole(),
            (None, None) => self.hold.departed.contains(name),
        };
        if !arrived {
            self.hold.awaited.entry(name.into()).or_default().companion = true;
        }
    }

    pub(super) fn note_model_arrived(&mut self, name: &str) {
        if self.hold.awaited.remove(name).is_some() {
            self.complete_sync_points();
        }
    }

    pub(crate) fn note_joined(&mut self, handle: FederateHandle) {
        if let Some(awaited) = self.hold.awaited.get_mut(&*self.federates[&handle].name) {
            awaited.deadline = Some(self.out.now + GRACE);
        }
    }

    pub(crate) fn note_listening(&mut self, handle: FederateHandle) {
        let federate = &self.federates[&handle];
        let uses_time = federate.clock.lookahead.is_some() || federate.clock.constrained;
        if let Some(awaited) = self.hold.awaited.get_mut(&*federate.name).filter(|_| !uses_time) {
            awaited.deadline = awaited.deadline.min(Some(self.out.now + GRACE_WHEN_LISTENING));
        }
    }

    pub(super) fn note_arrived(&mut self, handle: FederateHandle) {
        let federate = &mut self.federates[&handle];
        federate.arrived = true;
        self.hold.awaited.remove(&*federate.name);
    }

    pub(super) fn excuse(&mut self, name: &str) {
        if self.hold.awaited.remove(name).is_some() {
            self.hold.note_departed(&name.into());
            self.complete_sync_points();
        }
    }

    /// Stops waiting for expected federates that have been joined for long without asking to advance.
    pub(crate) fn admit_untimed(&mut self) {
        // While some are missing, or meet at a synchronization point, the others may not have begun to set up.
        let (now, awaits_joiner) = (self.out.now, self.hold.awaits_joiner());
        let mut awaited = std::mem::take(&mut self.hold.awaited);
        let start_up = if awaited.is_empty() { None } else { self.start_up_point() };
        awaited.retain(|name, awaited| {
            let at_point = || self.names.get(name.as_str()).is_some_and(|&it| self.achieved_point(it).is_some());
            if awaits_joiner || start_up.is_some() || at_point() {
                awaited.deadline = awaited.deadline.map(|deadline| deadline.max(now + GRACE_WHEN_LISTENING));
            }
            awaited.companion || awaited.deadline.is_none_or(|deadline| now < deadline)
        });
        self.hold.awaited = awaited;
    }

    /// An open synchronization point that federates may pass before they set up. One that a member has left unachieved
    /// to ask for an advance is meant for later.
    pub(crate) fn start_up_point(&self) -> Option<(&String, &SyncPoint)> {
        let went_ahead = |member: &FederateHandle| {
            self.federates.get(member).is_some_and(|member| member.arrived && member.part.is_none())
        };
        self.sync_points.iter().find(|(_, point)| !point.missing.iter().any(went_ahead))
    }

    /// A synchronization point at which the federate waits. A part achieves every one, and waits at none.
    pub(crate) fn achieved_point(&self, federate: FederateHandle) -> Option<(&String, &SyncPoint)> {
        self.federates.get(&federate).filter(|federate| federate.part.is_none())?;
        self.sync_points.iter().find(|(_, point)| point.achieved.contains(&federate))
    }

    /// Whether only an advance of its own makes this federate count as arrived.
    pub(crate) fn is_companion(&self, name: &str) -> bool {
        self.hold.awaited.get(name).is_some_and(|awaited| awaited.companion)
    }

    #[inline]
    pub(super) fn review_hold(&mut self) {
        let incomplete = self.models.values().any(|model| !model.is_whole());
        let on = incomplete || !self.hold.awaited.is_empty();
        if std::mem::replace(&mut self.hold.on, on) && !on {
            self.release_parked(None);
            self.steering.restart(self.front());
            self.touch_all();
            if !self.federates.is_empty() {
                self.log(Level::Info, "everyone is there; time may advance".into());
            }
        }
    }

    /// Holds time for those whom it was held for at the save. Everyone else has arrived.
    pub(crate) fn restore_hold(&mut self, awaited: Vec<String>) {
        self.hold = Hold::new(awaited, usize::MAX).unwrap_or_default();
        for handle in self.handles() {
            self.federates[&handle].arrived = !self.hold.awaits(&self.federates[&handle].name);
            self.note_joined(handle);
        }
    }

    /// Whom time is held for: first those who have not joined, then those who have yet to arrive.
    pub(crate) fn missing(&self) -> (Vec<String>, Vec<String>) {
        // A model that is on its way is named by the parts that it lacks.
        let is_coming = |name: &str| self.models.get(name).is_some_and(|model| !model.is_whole());
        let awaited = self.hold.awaited.keys().filter(|name| !is_coming(name)).cloned();
        let (mut slow, mut absent): (Vec<_>, Vec<_>) = awaited.partition(|name| self.names.contains_key(name.as_str()));
        for (name, model) in self.models.iter().filter(|(_, model)| !model.started) {
            for index in 0..model.count {
                match model.parts.get(&index).map(|handle| &self.federates[handle]) {
                    Some(part) if !part.arrived && !self.hold.awaits(&part.name) => slow.push(part.name.to_string()),
                    Some(_) => {}
                    None => absent.extend(Some(format!("{name}-{index}")).filter(|name| !self.hold.awaits(name))),
                }
            }
        }
        (absent, slow)
    }

    /// "; did you mean `x`?" if a federate or a model that nobody has asked for is named much like one that is `absent`.
    pub(crate) fn suggestion_for(&self, absent: &str) -> String {
        let asked_for =
            |name: &str| self.hold.expects(name) || self.models.values().any(|model| model.companions.contains(name));
        // Not one that lacks a part, which may be the very one that is absent, and not the one that asks.
        let could_be_meant = |name: &str| {
            let model = self.models.get(name).filter(|_| !asked_for(name));
            model.is_some_and(|model| model.is_whole() && !model.companions.contains(absent))
        };
        if !self.hold.awaits(absent) {
            return String::new();
        }
        let mut candidates = BTreeSet::new();
        for federate in self.federates.values() {
            if federate.part.is_some() {
                if !could_be_meant(&federate.sender) {
                    continue;
                }
                candidates.insert(&*federate.sender);
            }
            if !asked_for(&federate.name) {
                candidates.insert(&*federate.name);
            }
        }
        tidewarp_fom::did_you_mean(absent, candidates)
    }
}
