//! PHOLD as one would write it without an engine: float times on the standard library's heap, and no rule for ties.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use serde_json::{Value, json};

#[derive(clap::Args)]
pub struct Phold {
    entities: u32,
    population: u32,
    remote: f64,
    lookahead: f64,
    end: f64,
}

/// An entity's SplitMix64 stream.
struct Stream(u64);

impl Stream {
    fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mut bits = self.0;
        for (shift, factor) in [(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB)] {
            bits = (bits ^ (bits >> shift)).wrapping_mul(factor);
        }
        ((bits ^ (bits >> 31)) >> 11) as f64 * (f64::EPSILON / 2.0)
    }
}

impl Phold {
    /// An event's key is the bits of its time, which order as times do.
    fn after(&self, now: f64, stream: &mut Stream) -> u64 {
        (now + self.lookahead - (1.0 - stream.unit()).ln()).to_bits()
    }

    pub fn run(&self) -> Value {
        let mut seeds = Stream(1);
        let mut streams: Vec<_> = (0..self.entities).map(|_| Stream(seeds.unit().to_bits())).collect();
        let mut pending = BinaryHeap::new();
        for (entity, stream) in (0u32..).zip(&mut streams) {
            (0..self.population).for_each(|_| pending.push(Reverse((self.after(0.0, stream), entity))));
        }

        let (start, mut committed) = (Instant::now(), 0u64);
        while let Some(Reverse((key, entity))) = pending.pop().filter(|first| first.0.0 < self.end.to_bits()) {
            let stream = &mut streams[entity as usize];
            let remote = stream.unit() < self.remote;
            let receiver = if remote { (stream.unit() * f64::from(self.entities)) as u32 } else { entity };
            pending.push(Reverse((self.after(f64::from_bits(key), stream), receiver)));
            committed += 1;
        }
        json!({"committed": committed, "events_per_second": committed as f64 / start.elapsed().as_secs_f64()})
    }
}
