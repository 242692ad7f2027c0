//! A federation that was created to go on from a save. It holds time, and restores by itself once all are there.
//!
//! So nobody has to ask for the restore, which models could not. It never starts from 0 instead: if the restore fails,
//! the federation does.

use std::collections::BTreeSet;

use tidewarp_protocol::FederateHandle;

use super::cast::{self, Mismatch};
use super::snapshot::Snapshot;
use crate::groups::Groups;

pub struct Awaited {
    pub label: String,
    /// The job that reads the file.
    pub(super) job: u64,
    pub(super) snapshot: Option<Box<Snapshot>>,
    /// Those who have begun to wait for callbacks.
    pub listening: BTreeSet<FederateHandle>,
}

/// Why the restore cannot begin yet.
pub enum Delay {
    Disk,
    Members(Mismatch),
    /// These federates may still be setting up, and a restore would refuse their calls.
    SettingUp(Vec<FederateHandle>),
}

impl Awaited {
    pub fn delay(&self, present: &Groups) -> Option<Delay> {
        let Some(snapshot) = &self.snapshot else { return Some(Delay::Disk) };
        if let Err(mismatch) = cast::pair(present, snapshot) {
            return Some(Delay::Members(mismatch));
        }
        let busy = present.clocks.iter().filter(|(handle, it)| !it.arrived && !self.listening.contains(handle));
        let busy = Vec::from_iter(busy.map(|(handle, _)| handle));
        (!busy.is_empty()).then_some(Delay::SettingUp(busy))
    }
}
