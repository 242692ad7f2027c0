//! The built-in models.

pub mod airports;
pub mod blackout;
pub mod cells;
mod grain;
pub mod hypercube;
pub mod ising;
pub mod phold;
pub mod predator_prey;
pub mod queues;
pub mod scramble;

/// Reads a number within `range`, for clap.
fn number_in(range: std::ops::RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("write a number from {} to {}", range.start(), range.end()))
    }
}

/// An [`Interval`](tidewarp_sdk::Interval) option as seconds, so that saves and messages show it as it was written.
mod seconds {
    use serde::{Deserialize, Deserializer, Serializer};
    use tidewarp_sdk::Interval;

    pub fn serialize<S: Serializer>(interval: &Interval, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(interval)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Interval, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
