//! The two type names that every module uses.

use tidewarp_protocol::Exception;

/// A hash map that iterates in a repeatable order. Its keys are the RTI's own numbers, which no peer can choose.
pub type Table<K, V> = indexmap::IndexMap<K, V, foldhash::fast::FixedState>;

/// The result of a service. A refusal has changed nothing.
pub type Outcome<T = ()> = Result<T, Exception>;
