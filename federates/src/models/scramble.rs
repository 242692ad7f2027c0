//! A test of exactness: full of ties, zero delays and cancellations, and every event changes all that follows it.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{CancelHandle, Context, Entity, Model};
use tidewarp_sdk::{Interval, Time};

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// How many entities there are
    #[arg(long, value_name = "N", default_value_t = 64)]
    pub entities: u32,
    /// How many tokens each starts with
    #[arg(long, value_name = "P", default_value_t = 4, value_parser = clap::value_parser!(u32).range(..=1 << 20))]
    pub population: u32,
    /// The least delay between entities, in whole seconds
    #[arg(long, value_name = "L", default_value_t = 1, allow_negative_numbers = true)]
    pub lookahead: u32,
}

/// The events.
#[derive(Clone, Serialize, Deserialize)]
pub enum Signal {
    /// Moves on to another entity, and may leave echoes.
    Token(u64),
    /// Ends where it arrives.
    Echo(u64),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Mixer {
    x: u64,
    count: u64,
    timer: Option<CancelHandle>,
}

/// One step of SplitMix64.
pub fn mix(z: u64) -> u64 {
    let z = z.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ z >> 31
}

impl Entity<Signal, Options> for Mixer {
    fn init(&mut self, cx: &mut Context<Signal, Options>) {
        self.x = mix((cx.seed() << 32).wrapping_add(cx.id().into()));
        for _ in 0..cx.params().population {
            self.x = mix(self.x);
            cx.schedule(cx.id(), Interval::from_secs(self.x % 8), Signal::Token(self.x));
        }
    }

    fn handle(&mut self, signal: &Signal, cx: &mut Context<Signal, Options>) {
        let (Signal::Token(value) | Signal::Echo(value)) = *signal;
        let x = mix(mix(self.x.wrapping_add(cx.now().as_secs())) ^ value);
        (self.x, self.count) = (x, self.count + 1);
        if let Signal::Echo(_) = signal {
            return;
        }
        let (me, entities, lookahead) = (cx.id(), u64::from(cx.entities()), cx.lookahead());
        let entity = |number: u64| (number % entities) as u32;

        let to = entity(x >> 32);
        let travel = if to == me { Interval::ZERO } else { lookahead };
        cx.schedule(to, travel + Interval::from_secs((x >> 8) % 4), Signal::Token(x));
        if x.is_multiple_of(4) {
            cx.schedule(entity(u64::from(me) + 1), lookahead, Signal::Echo(mix(x)));
        }
        if x % 8 == 1 {
            if let Some(timer) = self.timer.filter(|timer| timer.time() > cx.now() + lookahead) {
                cx.cancel(timer);
            }
            let delay = lookahead + Interval::from_secs(5 + (x >> 16) % 16);
            self.timer = Some(cx.schedule(entity(x >> 48), delay, Signal::Echo(!x)));
        }
    }

    fn digest(&self) -> Option<u64> {
        Some(mix(self.x.wrapping_add(self.count)))
    }
}

/// Builds the model.
pub fn model(options: &Options) -> Model<Signal, Options> {
    Model::with_params("scramble", options.clone())
        .entities(options.entities, |_| Mixer::default())
        .lookahead(Interval::from_secs(options.lookahead.into()))
        .end(Time::from_secs(100))
}
