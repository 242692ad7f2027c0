//! An entity's random stream. It is one word of the entity's state, so it rolls back for free.

use rand_distr::{Distribution, Exp1, Gamma, Poisson, StandardNormal};
use serde::{Deserialize, Serialize};

/// SplitMix64's increment: 2^64 over the golden ratio, made odd so that a stream passes through every state.
const GOLDEN_GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

/// SplitMix64's output function.
#[inline]
fn mix(z: u64) -> u64 {
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// A hash that is the same on every machine and in every release.
pub fn hash(start: u64, bytes: &[u8]) -> u64 {
    bytes.chunks(8).fold(mix(start.wrapping_add(bytes.len() as u64)), |hash, chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        mix(hash.rotate_left(5) ^ u64::from_le_bytes(word))
    })
}

/// A SplitMix64 stream with the usual distributions.
///
/// A method given parameters outside its distribution's domain panics, which in a handler fails that event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Random(u64);

/// Lends the stream to `rand_distr` without putting that crate's traits into the public API.
struct Source<'a>(&'a mut Random);

impl rand::RngCore for Source<'_> {
    fn next_u32(&mut self) -> u32 {
        (self.0.next_u64() >> 32) as u32
    }

    #[inline]
    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        bytes.fill_with(|| self.0.next_u64() as u8);
    }
}

impl Random {
    /// Stream number `stream` of `seed`. An entity's stream is that of its number.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(mix(mix(seed.wrapping_add(GOLDEN_GAMMA)) ^ stream.wrapping_mul(GOLDEN_GAMMA)))
    }

    /// 64 random bits.
    #[inline]
    pub fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN_GAMMA);
        mix(self.0)
    }

    /// A whole number from 0 to `bound - 1`; 0 if `bound` is 0. The bias is below `bound / 2^64`.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    /// One of `items`, each as likely as another; `None` if there are none.
    pub fn choose<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.below(items.len() as u64) as usize)
    }

    /// An index into `weights`, each as likely as its weight.
    pub fn weighted(&mut self, weights: &[f64]) -> usize {
        let last = weights.iter().rposition(|&weight| weight > 0.0).expect("`weighted` needs a positive weight");
        let mut rest = self.uniform(0.0, weights.iter().sum());
        let reached = |weight: &f64| {
            rest -= weight;
            rest < 0.0
        };
        // Rounding may leave a little of `rest` over.
        weights.iter().position(reached).unwrap_or(last)
    }

    /// Uniform from `low` up to, but not including, `high`.
    #[inline]
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.next_u64() >> 11) as f64 / (1u64 << 53) as f64)
    }

    /// True with this probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform(0.0, 1.0) < probability
    }

    /// Exponential with this mean.
    #[inline]
    pub fn exponential(&mut self, mean: f64) -> f64 {
        let unit: f64 = Exp1.sample(&mut Source(self));
        mean * unit
    }

    /// Normal with this mean and standard deviation.
    pub fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        let unit: f64 = StandardNormal.sample(&mut Source(self));
        mean + deviation * unit
    }

    /// Log-normal: its logarithm has this mean and standard deviation.
    pub fn log_normal(&mut self, mean: f64, deviation: f64) -> f64 {
        // `libm` gives the same bits on every platform, which the system's own functions do not.
        libm::exp(self.normal(mean, deviation))
    }

    /// Gamma with this shape and scale; Erlang where the shape is whole.
    pub fn gamma(&mut self, shape: f64, scale: f64) -> f64 {
        Gamma::new(shape, scale).expect("`gamma` needs a positive shape and scale").sample(&mut Source(self))
    }

    /// Weibull with this shape and scale.
    pub fn weibull(&mut self, shape: f64, scale: f64) -> f64 {
        assert!(shape > 0.0 && scale > 0.0, "`weibull` needs a positive shape and scale");
        scale * libm::pow(self.exponential(1.0), 1.0 / shape)
    }

    /// Triangular from `low` to `high`, most likely at `mode`.
    pub fn triangular(&mut self, low: f64, mode: f64, high: f64) -> f64 {
        let triangle = rand_distr::Triangular::new(low, high, mode).expect("`triangular` needs low <= mode <= high");
        triangle.sample(&mut Source(self))
    }

    /// Poisson with this mean.
    pub fn poisson(&mut self, mean: f64) -> u64 {
        if mean == 0.0 {
            return 0;
        }
        Poisson::new(mean).expect("`poisson` needs a finite mean of 0 or more").sample(&mut Source(self)) as u64
    }

    /// The successes in `trials` tries, each with this probability.
    pub fn binomial(&mut self, trials: u64, probability: f64) -> u64 {
        let binomial =
            rand_distr::Binomial::new(trials, probability).expect("`binomial` needs a probability from 0 to 1");
        binomial.sample(&mut Source(self))
    }

    /// The failures before the first success, each try having this probability.
    pub fn geometric(&mut self, probability: f64) -> u64 {
        assert!(probability > 0.0 && probability <= 1.0, "`geometric` needs a probability above 0, up to 1");
        (self.exponential(1.0) / -libm::log1p(-probability)) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_distribution_has_its_mean_and_variance() {
        type Case = (&'static str, fn(&mut Random) -> f64, f64, f64);
        let cases: [Case; 12] = [
            ("below", |r| r.below(10) as f64, 4.5, 8.25),
            ("uniform", |r| r.uniform(2.0, 8.0), 5.0, 3.0),
            ("weighted", |r| r.weighted(&[1.0, 0.0, 3.0]) as f64, 1.5, 0.75),
            ("exponential", |r| r.exponential(2.0), 2.0, 4.0),
            ("normal", |r| r.normal(3.0, 2.0), 3.0, 4.0),
            ("log-normal", |r| r.log_normal(0.0, 0.5), 1.1331, 0.3647),
            ("gamma", |r| r.gamma(3.0, 2.0), 6.0, 12.0),
            ("weibull", |r| r.weibull(2.0, 1.0), 0.8862, 0.2146),
            ("triangular", |r| r.triangular(0.0, 3.0, 6.0), 3.0, 1.5),
            ("poisson", |r| r.poisson(4.0) as f64, 4.0, 4.0),
            ("binomial", |r| r.binomial(20, 0.25) as f64, 5.0, 3.75),
            ("geometric", |r| r.geometric(0.25) as f64, 3.0, 12.0),
        ];
        for (name, draw, mean, variance) in cases {
            let mut random = Random::new(1, 0);
            let draws: Vec<f64> = (0..50_000).map(|_| draw(&mut random)).collect();
            let seen_mean = draws.iter().sum::<f64>() / 50_000.0;
            let seen_variance = draws.iter().map(|x| (x - seen_mean).powi(2)).sum::<f64>() / 50_000.0;
            assert!((seen_mean / mean - 1.0).abs() < 0.02, "{name}: mean {seen_mean}");
            assert!((seen_variance / variance - 1.0).abs() < 0.05, "{name}: variance {seen_variance}");
        }
    }
}
