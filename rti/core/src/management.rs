//! What the RTI keeps about its management objects `HLAfederation` and `HLAfederate`, through which a monitor can be an
//! ordinary federate.
//!
//! Their values are reflected when they come into scope, on request, and, at most four times a second, when they change.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, ObjectInstanceHandle, Values};

#[derive(Debug, Default, Serialize, Deserialize)]
struct Managed {
    /// The federate that it stands for, or none for the federation.
    federate: Option<FederateHandle>,
    /// The period that `HLAsetTiming` has asked for.
    period: Option<Duration>,
    /// When all values are next due. After a restore that is at once.
    #[serde(skip)]
    due: Duration,
    /// What everyone who knows it was last told.
    #[serde(skip)]
    reported: Option<Values>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Management {
    objects: BTreeMap<ObjectInstanceHandle, Managed>,
    of_federates: BTreeMap<FederateHandle, ObjectInstanceHandle>,
}

/// The pairs of `values` that `old` does not have.
fn news<'a>(values: &'a Values, old: &'a Values) -> impl Iterator<Item = (u32, &'a [u8])> {
    values.iter().filter(|pair| !old.iter().any(|other| other == *pair))
}

impl Management {
    pub fn add(&mut self, object: ObjectInstanceHandle, federate: Option<FederateHandle>) {
        self.objects.insert(object, Managed { federate, ..Managed::default() });
        self.of_federates.extend(federate.map(|federate| (federate, object)));
    }

    /// Returns the object that stood for the federate.
    pub fn remove(&mut self, federate: FederateHandle) -> Option<ObjectInstanceHandle> {
        self.of_federates.remove(&federate).inspect(|object| _ = self.objects.remove(object))
    }

    /// The federates that have an object.
    pub fn federates(&self) -> impl Iterator<Item = FederateHandle> {
        self.of_federates.keys().copied()
    }

    pub fn objects(&self) -> impl Iterator<Item = ObjectInstanceHandle> {
        self.objects.keys().copied()
    }

    /// If it is a management object: the federate that it stands for, or none for the federation.
    pub fn subject_of(&self, object: ObjectInstanceHandle) -> Option<Option<FederateHandle>> {
        Some(self.objects.get(&object)?.federate)
    }

    /// One federate is told these `values`. They are all that there are to tell if it is the `only` one who knows the
    /// object. Otherwise one that it has seen and others have not goes to all with the next changes.
    pub fn note_provided(&mut self, object: ObjectInstanceHandle, values: &Values, only: bool) {
        if let Some(managed) = self.objects.get_mut(&object) {
            let earlier = managed.reported.take().filter(|old| news(values, old).next().is_none());
            managed.reported = if only { Some(values.clone()) } else { earlier };
        }
    }

    /// Those of the present `values` that everyone is to be told: the changed ones, or all if their period has passed.
    pub fn take_news(&mut self, object: ObjectInstanceHandle, values: &Values, now: Duration) -> Values {
        let managed = self.objects.entry(object).or_default();
        let mut old = managed.reported.replace(values.clone()).unwrap_or_default();
        if let Some(period) = managed.period.filter(|_| managed.due <= now) {
            (managed.due, old) = (now.saturating_add(period), Values::default());
        }
        news(values, &old).collect()
    }

    /// `HLAsetTiming`. A period of zero ends the reports.
    pub fn set_period(&mut self, federate: FederateHandle, period: Duration, now: Duration) {
        if let Some(managed) = self.of_federates.get(&federate).and_then(|object| self.objects.get_mut(object)) {
            (managed.period, managed.due) = ((!period.is_zero()).then_some(period), now + period);
        }
    }

    /// Whether each of its objects is one that `exists`.
    pub fn is_sound(&self, exists: impl Fn(ObjectInstanceHandle) -> bool) -> bool {
        let mut distinct = std::collections::BTreeSet::new();
        self.of_federates.values().all(|&object| exists(object) && distinct.insert(object))
    }
}
