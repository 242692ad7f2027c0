//! The tentative messages that wait to be confirmed or withdrawn: by their causes, and by their stamps.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{FederateHandle, ObjectInstanceHandle, Tag, Time};

use crate::clocks::Bound;
use crate::message::{Message, Subject};

/// What a call that waits here costs beside its messages.
const OVERHEAD: usize = 192;

/// Names one call of a part. Causes sort as their part commits them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Cause {
    part: FederateHandle,
    pub tag: Tag,
    pub entity: u32,
    pub nth: u32,
}

impl Cause {
    pub fn new(part: FederateHandle, Rank { entity, sent, nth }: Rank) -> Self {
        Self { part, tag: sent, entity, nth }
    }
}

/// The messages of one call. An update without values has none, and only says that its object exists.
#[derive(Debug, Clone)]
pub(super) struct Unconfirmed {
    pub time: Time,
    pub subject: Subject,
    pub messages: Vec<Arc<Message>>,
}

impl Unconfirmed {
    fn weight(&self) -> usize {
        OVERHEAD + self.messages.iter().map(|message| message.weight()).sum::<usize>()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Tentative {
    by_cause: BTreeMap<Cause, Unconfirmed>,
    by_stamp: BTreeSet<(Time, Cause)>,
    bytes: usize,
    /// The objects that parts name by their entities, since they cannot wait for a handle.
    pub(super) objects: BTreeMap<(FederateHandle, u32), ObjectInstanceHandle>,
}

impl Tentative {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The least stamp of all, and the part that has sent it.
    pub fn least(&self) -> Option<Bound> {
        self.by_stamp.first().map(|&(time, cause)| Bound { tag: Tag::at(time), by: cause.part })
    }

    /// The earliest cause of a part's.
    pub(super) fn first_of(&self, part: FederateHandle) -> Option<Cause> {
        let (&first, _) = self.by_cause.range(Cause::new(part, Rank::default())..).next()?;
        (first.part == part).then_some(first)
    }

    pub(super) fn has(&self, cause: Cause) -> bool {
        self.by_cause.contains_key(&cause)
    }

    pub(super) fn messages(&self) -> impl Iterator<Item = &Arc<Message>> {
        self.by_cause.values().flat_map(|call| &call.messages)
    }

    pub(super) fn put(&mut self, cause: Cause, call: Unconfirmed) {
        self.bytes += call.weight();
        self.by_stamp.insert((call.time, cause));
        self.by_cause.insert(cause, call);
    }

    pub(super) fn take(&mut self, cause: Cause) -> Option<Unconfirmed> {
        let call = self.by_cause.remove(&cause)?;
        self.by_stamp.remove(&(call.time, cause));
        self.bytes -= call.weight();
        Some(call)
    }

    /// Hashes all that decides who is sent what.
    #[cfg(test)]
    pub fn hash_behaviour(&self, hasher: &mut impl std::hash::Hasher) {
        std::hash::Hash::hash(&self.by_stamp, hasher);
    }
}
