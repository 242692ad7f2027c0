//! A model's results, gathered from its entities so that the order of gathering cannot change them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::Time;

use crate::EntityId;

/// Sums are kept in fixed point, because floating-point addition depends on its order.
const SCALE: f64 = (1u64 << 48) as f64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Fold {
    Sum,
    Mean,
    Min,
    Max,
}

/// One result so far. The first entity to name it decides how it is folded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Total {
    fold: Fold,
    scaled: i128,
    count: u64,
}

/// The findings of some entities. Merging is exact, so any split of the model gives the same figures.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals(BTreeMap<String, Total>);

impl Totals {
    fn add(&mut self, name: &str, more: Total) {
        let Some(total) = self.0.get_mut(name) else {
            self.0.insert(name.into(), more);
            return;
        };
        total.count = total.count.saturating_add(more.count);
        total.scaled = match total.fold {
            Fold::Sum | Fold::Mean => total.scaled.saturating_add(more.scaled),
            Fold::Min => total.scaled.min(more.scaled),
            Fold::Max => total.scaled.max(more.scaled),
        };
    }

    /// Takes in the findings of other entities.
    pub fn merge(&mut self, other: &Self) {
        for (name, total) in &other.0 {
            self.add(name, *total);
        }
    }

    /// Each finding by name.
    pub fn values(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(name, total)| {
            let divisor = if total.fold == Fold::Mean { total.count as f64 } else { 1.0 };
            (name.as_str(), total.scaled as f64 / SCALE / divisor)
        })
    }
}

/// Where an entity adds to the run's `results` when the run ends. Use each name with one method.
/// Values count to within 2^-48.
pub struct Findings<'a, P = ()> {
    pub(crate) id: EntityId,
    pub(crate) end: Time,
    pub(crate) params: &'a P,
    pub(crate) totals: &'a mut Totals,
}

impl<'a, P> Findings<'a, P> {
    /// The entity's number.
    pub fn id(&self) -> EntityId {
        self.id
    }

    /// The time at which the run ended: its `--end`, or the time at which it was stopped. For an entity that has
    /// retired, the time of that.
    pub fn end(&self) -> Time {
        self.end
    }

    /// The model's parameters.
    pub fn params(&self) -> &'a P {
        self.params
    }

    /// The result `name` is the sum of these values.
    pub fn sum(&mut self, name: &str, value: f64) {
        self.add(name, Fold::Sum, value);
    }

    /// The result `name` is the mean of these values.
    pub fn mean(&mut self, name: &str, value: f64) {
        self.add(name, Fold::Mean, value);
    }

    /// The result `name` is the least of these values.
    pub fn min(&mut self, name: &str, value: f64) {
        self.add(name, Fold::Min, value);
    }

    /// The result `name` is the greatest of these values.
    pub fn max(&mut self, name: &str, value: f64) {
        self.add(name, Fold::Max, value);
    }

    fn add(&mut self, name: &str, fold: Fold, value: f64) {
        self.totals.add(name, Total { fold, scaled: (value * SCALE) as i128, count: 1 });
    }
}
