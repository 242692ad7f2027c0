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
    let (mut services, mut ratios) = (Map::new(), Vec::new());
    for ((service, small), (_, large)) in small.into_iter().zip(large) {
        services.insert(service.clone(), json!([small.round(), large.round()]));
        ratios.push((large / small, service));
    }
    ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
    let ((median, _), (worst, service)) = (&ratios[ratios.len() / 2], &ratios[ratios.len() - 1]);
    json!({"rows": ratios.len(), "median": median, "worst": worst, "worst_service": service, "nanoseconds": services})
}
