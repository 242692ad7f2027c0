//! PHOLD: a fixed population of events that hop between entities at random.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, Model};
use tidewarp_sdk::{Interval, Time};

use super::{grain, number_in, seconds};

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// How many entities there are
    #[arg(long, value_name = "N", default_value_t = 1024)]
    pub entities: u32,
    /// How many events each starts with
    #[arg(long, value_name = "P", default_value_t = 16, value_parser = clap::value_parser!(u32).range(..=1 << 20))]
    pub population: u32,
    /// The probability that an event goes to a random entity
    #[arg(long, value_name = "R", default_value_t = 0.1, value_parser = number_in(0.0..=1.0))]
    pub remote: f64,
    /// The least delay of an event, in seconds
    #[arg(long, value_name = "L", default_value = "0.1", allow_negative_numbers = true)]
    #[serde(with = "seconds")]
    pub lookahead: Interval,
    /// Busy work in each event
    #[arg(long, value_name = "MICROSECONDS", default_value_t = 0)]
    pub grain: u32,
}

/// The only event.
#[derive(Clone, Serialize, Deserialize)]
pub struct Hop;

#[derive(Clone, Serialize, Deserialize)]
struct Holder {
    hops: u64,
}

fn delay(cx: &mut Context<Hop, Options>) -> Interval {
    cx.params().lookahead + Interval::from_secs_f64(cx.random().exponential(1.0))
}

impl Entity<Hop, Options> for Holder {
    fn init(&mut self, cx: &mut Context<Hop, Options>) {
        for _ in 0..cx.params().population {
            let delay = delay(cx);
            cx.schedule(cx.id(), delay, Hop);
        }
    }

    fn handle(&mut self, _: &Hop, cx: &mut Context<Hop, Options>) {
        let options = cx.params();
        self.hops += 1;
        grain::work(options.grain);
        let anyone = cx.random().below(options.entities.into()) as u32;
        let to = if cx.random().chance(options.remote) { anyone } else { cx.id() };
        let delay = delay(cx);
        cx.schedule(to, delay, Hop);
    }
}

/// Builds the model.
pub fn model(options: &Options) -> Model<Hop, Options> {
    Model::with_params("phold", options.clone())
        .entities(options.entities, |_| Holder { hops: 0 })
        .lookahead(options.lookahead)
        .end(Time::from_secs(100))
}
