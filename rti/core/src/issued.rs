//! The last numbers that a federation has given out. None is used twice, not even after the federation has failed.

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, ObjectInstanceHandle, RegionHandle};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Issued {
    federate: u32,
    object: u64,
    region: u64,
    message: u64,
}

impl Issued {
    /// The handle that the next joiner gets. It is taken by [`Issued::note_federate`], since a join may yet fail.
    pub fn next_federate(&self) -> FederateHandle {
        FederateHandle(self.federate.saturating_add(1))
    }

    pub fn note_federate(&mut self, handle: FederateHandle) {
        self.federate = handle.0;
    }

    pub fn federate(&mut self) -> FederateHandle {
        self.note_federate(self.next_federate());
        FederateHandle(self.federate)
    }

    pub fn object(&mut self) -> ObjectInstanceHandle {
        self.object += 1;
        ObjectInstanceHandle(self.object)
    }

    pub fn region(&mut self) -> RegionHandle {
        self.region += 1;
        RegionHandle(self.region)
    }

    /// The place of a message, or of a request for ownership, among all that the RTI has taken.
    pub fn sequence(&mut self) -> u64 {
        self.message += 1;
        self.message
    }

    pub fn has_federate(&self, handle: FederateHandle) -> bool {
        (1..=self.federate).contains(&handle.0)
    }

    pub fn has_object(&self, handle: ObjectInstanceHandle) -> bool {
        handle.0 <= self.object
    }

    pub fn has_region(&self, handle: RegionHandle) -> bool {
        handle.0 <= self.region
    }

    pub fn has_sequence(&self, sequence: u64) -> bool {
        sequence <= self.message
    }

    /// Whether numbers that were read from a save are too far from their end ever to overflow.
    pub fn is_sound(&self) -> bool {
        self.object.max(self.region).max(self.message) < 1 << 62 && self.federate < u32::MAX - (1 << 24)
    }
}
