//! What the trials have exercised, so that a draw which no longer reaches a feature is noticed.

use std::collections::BTreeMap;

/// How often each thing has happened, by name.
#[derive(Debug, Clone, Default)]
pub struct Coverage(BTreeMap<String, u64>);

impl Coverage {
    pub fn add(&mut self, what: impl ToString, count: u64) {
        *self.0.entry(what.to_string()).or_default() += count;
    }

    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(what, count)| self.add(what, count));
    }

    /// Those of `wanted` that never happened.
    pub fn missing<'a>(&self, wanted: &[&'a str]) -> Vec<&'a str> {
        wanted.iter().copied().filter(|&what| self.0.get(what).is_none_or(|&count| count == 0)).collect()
    }
}
