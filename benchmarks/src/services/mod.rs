//! What every service of the RTI's core costs beside 1,000 and beside 10,000 objects, regions, queued messages or
//! federates. A service whose cost follows its work costs the same in both.

mod bench;
mod load;
mod round;

use serde_json::{Map, Value, json};

use bench::Bench;
pub use load::Load;

const SIZES: [usize; 2] = [1_000, 10_000];
const ROUNDS: u64 = 40;
/// Each cost is the least of so many federations' means.
const REPEATS: usize = 3;

fn measure(load: Load, size: usize) -> Vec<(String, f64)> {
    let mut bench = Bench::new();
    let built = load.build(&mut bench, size);
    for number in 1..=ROUNDS {
        round::play(&mut bench, number, &built);
    }
    built.use_whole(&mut bench, size);
    bench.costs()
}

pub fn run(load: Load) -> Value {
    let [small, large] = SIZES.map(|size| {
        let mut least = measure(load, size);
        for _ in 1..REPEATS {
            least.iter_mut().zip(measure(load, size)).for_each(|((_, least), (_, cost))| *least = least.min(cost));
        }
        least
    });
    let pairs = small.into_iter().zip(large).map(|((service, small), (_, large))| (service, json!([small, large])));
    json!({"nanoseconds": Map::from_iter(pairs)})
}
