//! Busy work, to study how the cost of an event affects the protocols.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::Instant;

/// Counted in steps, not by the clock, so that time in which the thread does not run is not taken for work.
static STEPS_PER_MICROSECOND: LazyLock<f64> = LazyLock::new(|| {
    const STEPS: u64 = 20_000;
    let trial = |_| {
        let start = Instant::now();
        spin(STEPS);
        STEPS as f64 / (start.elapsed().as_secs_f64() * 1e6).max(1.0)
    };
    (0..100).map(trial).fold(0.0, f64::max)
});

#[inline(never)]
fn spin(steps: u64) {
    black_box((0..steps).fold(black_box(1u64), |x, _| (x ^ (x >> 29)).wrapping_mul(0x2545_F491_4F6C_DD1D)));
}

/// Computes for about this long.
#[inline]
pub(super) fn work(microseconds: u32) {
    if microseconds > 0 {
        spin((f64::from(microseconds) * *STEPS_PER_MICROSECOND) as u64);
    }
}
