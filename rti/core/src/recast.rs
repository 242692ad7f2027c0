//! Who stands for a model after a restore. It may have other parts than when it was saved.
//!
//! Every part of a model makes the same declarations and is sent the same messages, if at different moments. So the
//! record of one saved part, together with what that part has saved itself, serves for any number of new ones. Each
//! group recasts its own state, before it is indexed.

use tidewarp_protocol::FederateHandle;

use crate::types::Table;

/// One model's parts, by index. Both lists have at least one, and begin with the same handle.
#[derive(Debug)]
pub struct Recast {
    pub saved: Vec<FederateHandle>,
    pub restored: Vec<FederateHandle>,
}

impl Recast {
    /// The part whose record the others get.
    pub fn first(&self) -> FederateHandle {
        self.saved[0]
    }

    /// The saved parts whose own records are dropped.
    pub fn dropped(&self) -> &[FederateHandle] {
        &self.saved[1..]
    }

    /// The restored parts that get a copy.
    pub fn copies(&self) -> &[FederateHandle] {
        &self.restored[1..]
    }

    /// Recasts a table with at most one entry for each federate.
    pub fn apply<T>(&self, table: &mut Table<FederateHandle, T>, copy: impl Fn(&T) -> T) {
        table.retain(|federate, _| !self.dropped().contains(federate));
        for &part in self.copies() {
            table.extend(table.get(&self.first()).map(|first| (part, copy(first))));
        }
    }

    /// Recasts a set of federates.
    pub fn apply_to_set<S>(&self, set: &mut S)
    where
        S: Default + FromIterator<FederateHandle> + IntoIterator<Item = FederateHandle>,
    {
        let stand_for = |federate: FederateHandle| match () {
            () if federate == self.first() => self.restored.clone(),
            () if self.dropped().contains(&federate) => Vec::new(),
            () => vec![federate],
        };
        *set = std::mem::take(set).into_iter().flat_map(stand_for).collect();
    }
}
