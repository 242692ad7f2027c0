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

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, refuse};

use crate::clocks::Clocks;
use crate::members::Members;
use crate::models::{Model, Models};
use crate::sync::SyncPoints;
use crate::text::check_name;
use crate::types::Outcome;

/// How long after joining an expected federate counts as one that does not use time.
const GRACE: Duration = Duration::from_secs(10);
/// The same, from when it first waits for callbacks.
const GRACE_WHEN_LISTENING: Duration = Duration::from_secs(1);
/// How many names of those who have left are kept.
const MAX_DEPARTED: usize = 4096;

#[derive(Debug, Clone, Default)]
struct Awaited {
    expected: bool,
    /// A model depends on it, so only an advance counts.
    companion: bool,
    /// When it counts as arrived without one.
    deadline: Option<Duration>,
}

/// A save holds only the federates that are still awaited. One with a model is made after the start, and has none.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
pub struct Hold {
    on: bool,
    /// Whether the federation is to go on from a save, so that only its restore ends the hold.
    for_restore: bool,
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
        Ok(expect.into())
    }

    pub fn keep_for_restore(&mut self) {
        (self.on, self.for_restore) = (true, true);
    }

    /// These federates and models have been restored together, which is as good as having waited for each other.
    pub fn note_restored<'a>(&mut self, names: impl Iterator<Item = &'a str>) {
        self.planned.extend(names.map(String::from));
    }

    pub fn is_on(&self) -> bool {
        self.on
    }

    /// How many would be awaited with these too.
    pub fn count_with(&self, names: &[String]) -> usize {
        self.awaited.len() + names.iter().filter(|name| !self.awaits(name)).count()
    }

    pub fn awaits(&self, name: &str) -> bool {
        self.awaited.contains_key(name)
    }

    pub fn awaits_joiner(&self) -> bool {
        self.awaited.values().any(|awaited| awaited.expected && awaited.deadline.is_none())
    }

    pub fn expects_anyone(&self) -> bool {
        !self.planned.is_empty() || self.for_restore
    }

    pub fn expects(&self, name: &str) -> bool {
        self.planned.contains(name)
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

impl From<Vec<String>> for Hold {
    fn from(expected: Vec<String>) -> Self {
        let awaited = expected.iter().map(|name| (name.clone(), Awaited { expected: true, ..Awaited::default() }));
        Self {
            on: !expected.is_empty(),
            awaited: awaited.collect(),
            planned: expected.into_iter().collect(),
            ..Self::default()
        }
    }
}

impl From<Hold> for Vec<String> {
    fn from(hold: Hold) -> Self {
        hold.awaited.into_keys().collect()
    }
}

/// Whom time is held for.
pub struct Missing {
    /// Those who have not joined.
    pub absent: Vec<String>,
    /// Those who have yet to arrive.
    pub slow: Vec<String>,
}

/// Who is awaited, and who has arrived.
impl Hold {
    /// Holds time for a federate or another model that `model` works with.
    pub fn await_companion(&mut self, name: &str, model: &str, members: &Members, clocks: &Clocks, models: &Models) {
        let arrived = match (members.named(name), models.get(name).filter(|_| name != model)) {
            (Some(handle), _) => clocks.get(handle).is_some_and(|timeline| timeline.arrived),
            (None, Some(other)) => other.is_whole(),
            (None, None) => self.departed.contains(name),
        };
        if !arrived {
            self.awaited.entry(name.into()).or_default().companion = true;
        }
    }

    pub fn note_joined(&mut self, name: &str, now: Duration) {
        if let Some(awaited) = self.awaited.get_mut(name) {
            awaited.deadline = Some(now + GRACE);
        }
    }

    /// A federate that does not use time has begun to wait for callbacks.
    pub fn note_listening(&mut self, name: &str, now: Duration) {
        if let Some(awaited) = self.awaited.get_mut(name) {
            awaited.deadline = awaited.deadline.min(Some(now + GRACE_WHEN_LISTENING));
        }
    }

    /// Returns whether it was awaited.
    pub fn note_arrived(&mut self, name: &str) -> bool {
        self.awaited.remove(name).is_some()
    }

    /// With the first report of its last part a model has arrived. Returns whether it was awaited by its own name.
    pub fn note_reporting(&mut self, name: &str, model: &Model, members: &Members) -> bool {
        // A list that has the parts by their own names means a federate by this one, and so may the model itself.
        let means_federate = (model.expected && self.expects(name)) || model.companions.contains(name);
        model.is_whole() && !means_federate && members.named(name).is_none() && self.note_arrived(name)
    }

    /// Stops waiting for expected federates that have been joined for long without asking to advance.
    pub fn admit_untimed(&mut self, members: &Members, clocks: &Clocks, points: &SyncPoints) {
        if self.awaited.is_empty() {
            return;
        }
        // While some are missing, or meet at a synchronization point, the others may not have begun to set up.
        let (now, setting_up) = (members.now(), self.awaits_joiner() || points.start_up_point(clocks).is_some());
        let at_point = |handle: FederateHandle| points.achieved_by(handle, clocks).is_some();
        self.awaited.retain(|name, awaited| {
            if setting_up || members.named(name).is_some_and(at_point) {
                awaited.deadline = awaited.deadline.map(|deadline| deadline.max(now + GRACE_WHEN_LISTENING));
            }
            awaited.companion || awaited.deadline.is_none_or(|deadline| now < deadline)
        });
    }

    /// Whether only an advance of its own makes this federate count as arrived.
    pub fn is_companion(&self, name: &str) -> bool {
        self.awaited.get(name).is_some_and(|awaited| awaited.companion)
    }

    /// Turns the hold on or off as things stand, and returns whether it has just ended.
    pub fn review(&mut self, models: &Models) -> bool {
        let on = self.for_restore || !self.awaited.is_empty() || models.iter().any(|(_, model)| !model.is_whole());
        std::mem::replace(&mut self.on, on) && !on
    }

    pub fn missing(&self, members: &Members, clocks: &Clocks, models: &Models) -> Missing {
        // A model that is on its way is named by the parts that it lacks.
        let is_coming = |name: &str| models.get(name).is_some_and(|model| !model.is_whole());
        let awaited = self.awaited.keys().filter(|name| !is_coming(name)).cloned();
        let (mut slow, mut absent): (Vec<_>, Vec<_>) = awaited.partition(|name| members.named(name).is_some());
        for (name, model) in models.iter().filter(|(_, model)| !model.started) {
            for index in 0..model.count {
                let (list, name) = match model.parts.get(&index) {
                    Some(&part) if clocks[part].arrived => continue,
                    Some(&part) => (&mut slow, members.name_of(part).to_owned()),
                    None => (&mut absent, format!("{name}-{index}")),
                };
                list.extend(Some(name).filter(|name| !self.awaits(name)));
            }
        }
        Missing { absent, slow }
    }

    /// "; did you mean `x`?" if a federate or a model that nobody has asked for is named much like one that is `absent`.
    pub fn suggestion_for(&self, absent: &str, members: &Members, clocks: &Clocks, models: &Models) -> String {
        let asked_for =
            |name: &str| self.expects(name) || models.iter().any(|(_, model)| model.companions.contains(name));
        // Not one that lacks a part, which may be the very one that is absent, and not the one that asks.
        let could_be_meant = |name: &str| {
            let model = models.get(name).filter(|_| !asked_for(name));
            model.is_some_and(|model| model.is_whole() && !model.companions.contains(absent))
        };
        if !self.awaits(absent) {
            return String::new();
        }
        let mut candidates = BTreeSet::new();
        for (handle, federate) in members.iter() {
            if clocks.part(handle).is_some() {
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
