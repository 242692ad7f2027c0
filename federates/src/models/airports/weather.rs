//! The weather: a time-stepped federate on the plain HLA services, which knows nothing of the engine.

use tidewarp_sdk::Interval;
use tidewarp_sdk::hla::{Message, Result};
use tidewarp_sdk::model::Companion;

use crate::models::scramble::mix;

/// Its step and its lookahead.
const STEP: Interval = Interval::from_secs(30 * 60);

/// At each step, with one chance in two, it forecasts the closure of one runway for the next step.
pub(super) fn run(run: &mut Companion, airports: u32) -> Result<()> {
    let mut weather = run.builder().regulating(STEP).constrained().join()?;
    weather.publish_interaction_class("RunwayClosure")?;
    let (mut now, mut step) = (weather.query_logical_time(), 0);
    while now < run.end() {
        weather.time_advance_request(now)?;
        while let Some(callback) = weather.next_before_grant()? {
            weather.keep_in_saves(&callback, &mut step)?;
        }
        // After a restore that is not the time which it asked for.
        now = weather.query_logical_time() + STEP;

        let dice = mix((run.seed() << 32).wrapping_add(step));
        if dice.is_multiple_of(2) {
            let (airport, minutes) = ((dice >> 8) % u64::from(airports), 30 + (dice >> 32) % 150);
            let closure = Message::new().set("Airport", airport).set("Minutes", minutes).at(now);
            weather.send_interaction("RunwayClosure", &closure)?;
        }
        step += 1;
    }
    run.report("steps", step as f64);
    weather.resign()
}
