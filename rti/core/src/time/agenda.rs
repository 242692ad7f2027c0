//! The waiting federates, so that a step of n federates costs O(n log n).
//!
//! Each is *filed* under the LBTS, or the paced time, at which it can next do something, and is not looked at before.

use std::collections::BTreeSet;

use tidewarp_protocol::{FederateHandle, Tag, Time};

use crate::per_federate::PerFederate;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Filed {
    #[default]
    Nowhere,
    Lbts(Tag),
    Pace(Time),
}

#[derive(Debug, Default)]
pub(super) struct Agenda {
    filed: PerFederate<Filed>,
    by_lbts: BTreeSet<(Tag, FederateHandle)>,
    by_pace: BTreeSet<(Time, FederateHandle)>,
}

impl Agenda {
    pub fn first_paced(&self) -> Option<Time> {
        self.by_pace.first().map(|&(time, _)| time)
    }

    #[inline]
    pub fn file(&mut self, handle: FederateHandle, filed: Filed) {
        let before = match self.filed.get_mut(&handle) {
            Some(entry) => std::mem::replace(entry, filed),
            None => self.filed.insert(handle, filed).unwrap_or_default(),
        };
        match before {
            same if same == filed => return,
            Filed::Nowhere => false,
            Filed::Lbts(tag) => self.by_lbts.remove(&(tag, handle)),
            Filed::Pace(time) => self.by_pace.remove(&(time, handle)),
        };
        match filed {
            Filed::Nowhere => false,
            Filed::Lbts(tag) => self.by_lbts.insert((tag, handle)),
            Filed::Pace(time) => self.by_pace.insert((time, handle)),
        };
    }

    pub fn remove(&mut self, handle: FederateHandle) {
        self.file(handle, Filed::Nowhere);
        self.filed.swap_remove(&handle);
    }

    /// Adds to `due` those who wait for no more than this LBTS, or this paced time.
    #[inline]
    pub fn collect(&self, lbts: Tag, paced: Time, due: &mut Vec<FederateHandle>) {
        // Most rounds find nobody, and a look at the first is cheaper than a walk.
        if self.by_lbts.first().is_some_and(|&(need, _)| need <= lbts) {
            due.extend(self.by_lbts.iter().take_while(|&&(need, _)| need <= lbts).map(|&(_, it)| it));
        }
        if self.first_paced().is_some_and(|first| first <= paced) {
            due.extend(self.by_pace.iter().take_while(|&&(time, _)| time <= paced).map(|&(_, it)| it));
        }
    }
}
