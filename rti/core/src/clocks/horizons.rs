//! The constrained federates by how far they have come, for one that starts to regulate late (IEEE 1516.1-2010, 8.2).
//!
//! A grant only notes that a horizon has moved. The order is brought up to date when somebody asks, so a federation in
//! which nobody starts to regulate pays nothing for it.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{FederateHandle, Tag};

use super::timeline::Timeline;
use crate::types::Table;

#[derive(Debug, Default)]
pub(super) struct Horizons {
    moved: BTreeSet<FederateHandle>,
    listed: BTreeMap<FederateHandle, Tag>,
    order: BTreeSet<(Tag, FederateHandle)>,
}

impl Horizons {
    pub fn note_moved(&mut self, handle: FederateHandle, federate: &mut Timeline) {
        if !std::mem::replace(&mut federate.horizon_moved, true) {
            self.moved.insert(handle);
        }
    }

    pub fn remove(&mut self, handle: FederateHandle) {
        self.moved.remove(&handle);
        if let Some(horizon) = self.listed.remove(&handle) {
            self.order.remove(&(horizon, handle));
        }
    }

    /// The greatest horizon among the constrained federates that are no parts, but for `except`.
    pub fn greatest(&mut self, federates: &mut Table<FederateHandle, Timeline>, except: FederateHandle) -> Tag {
        while let Some(&handle) = self.moved.first() {
            self.remove(handle);
            let Some(federate) = federates.get_mut(&handle) else { continue };
            federate.horizon_moved = false;
            if federate.clock.constrained && federate.part.is_none() {
                self.listed.insert(handle, federate.horizon());
                self.order.insert((federate.horizon(), handle));
            }
        }
        self.order.iter().rfind(|(_, other)| *other != except).map_or(Tag::ZERO, |&(horizon, _)| horizon)
    }
}
