//! The few types and helpers that every module uses.

use std::collections::BTreeSet;

use tidewarp_protocol::Exception;

/// A hash map that iterates in a repeatable order. Its keys are the RTI's own numbers, which no peer can choose.
pub type Table<K, V> = indexmap::IndexMap<K, V, foldhash::fast::FixedState>;

/// The result of a service. A refusal has changed nothing.
pub type Outcome<T = ()> = Result<T, Exception>;

/// Puts `item` into the set or takes it out, and returns whether that changed it.
pub fn set_member<T: Ord>(set: &mut BTreeSet<T>, item: T, member: bool) -> bool {
    if member { set.insert(item) } else { set.remove(&item) }
}
