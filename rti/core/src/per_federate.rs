//! A table with one entry for each federate. Every group has one, so a call looks its caller up dozens of times.
//!
//! Handles count from 1 in the order of joining, and a leaver's place is filled by one other entry. So most entries lie
//! at the place that their handle names, and are found without hashing. The rest are found as in any [`Table`].

use std::ops::{Deref, DerefMut, Index, IndexMut};

use serde::{Deserialize, Serialize};
use tidewarp_protocol::FederateHandle;

use crate::types::Table;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PerFederate<T>(pub Table<FederateHandle, T>);

impl<T> PerFederate<T> {
    #[inline]
    fn place(&self, handle: FederateHandle) -> Option<usize> {
        let likely = (handle.0 as usize).wrapping_sub(1);
        match self.0.get_index(likely) {
            Some((&found, _)) if found == handle => Some(likely),
            _ => self.0.get_index_of(&handle),
        }
    }

    #[inline]
    pub fn get(&self, handle: &FederateHandle) -> Option<&T> {
        self.place(*handle).map(|place| &self.0[place])
    }

    #[inline]
    pub fn get_mut(&mut self, handle: &FederateHandle) -> Option<&mut T> {
        self.place(*handle).map(|place| &mut self.0[place])
    }
}

impl<T> Index<&FederateHandle> for PerFederate<T> {
    type Output = T;

    #[inline]
    fn index(&self, handle: &FederateHandle) -> &T {
        self.get(handle).expect("a member has an entry in every table")
    }
}

impl<T> IndexMut<&FederateHandle> for PerFederate<T> {
    #[inline]
    fn index_mut(&mut self, handle: &FederateHandle) -> &mut T {
        self.get_mut(handle).expect("a member has an entry in every table")
    }
}

impl<T> Default for PerFederate<T> {
    fn default() -> Self {
        Self(Table::default())
    }
}

impl<T> Deref for PerFederate<T> {
    type Target = Table<FederateHandle, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for PerFederate<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
