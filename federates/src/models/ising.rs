//! Ising spins on a torus, with heat-bath dynamics. It shows reverse computation, and a second entity type that is
//! never rolled back.
//!
//! News of a flip needs a delay, or the model has no lookahead; yet a spin that acts on old news biases the result.
//! So spins take turns in three shifts, with no two neighbours in one, and the news arrives between shifts.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, EntityId, Findings, Group, Model, Reversible, Topology};
use tidewarp_sdk::{Interval, Time};

use super::number_in;

const SHIFT: Interval = Interval::from_millis(100);
const NEWS: Interval = Interval::from_millis(99);
/// A spin's shift comes every 0.3 s, and it takes this share of them: one try a second.
const TRY_CHANCE: f64 = 0.3;
/// The most readings that the meter keeps.
const READINGS: usize = 512;

/// The model's options.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// The torus has this many spins each way
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u32).range(2..=4096))]
    pub size: u32,
    /// The temperature, in units of the coupling; the spins lose their order at 2.269
    #[arg(long, value_name = "T", default_value_t = 2.0, value_parser = number_in(0.001..=1e6))]
    pub temperature: f64,
}

/// What the handlers read.
pub struct Lattice {
    size: u32,
    /// The probability that a spin turns up, by the number of its neighbours that are up.
    chance_of_up: [f64; 5],
}

impl Lattice {
    fn spins(&self) -> u32 {
        self.size * self.size
    }

    /// Rows and columns alternate between 0 and 1, but an odd one out is 2, so neighbours' sums differ modulo 3.
    fn shift(&self, spin: EntityId) -> u64 {
        let colour = |place: u32| if place == self.size - 1 && place.is_multiple_of(2) { 2 } else { place % 2 };
        u64::from(colour(spin % self.size) + colour(spin / self.size)) % 3
    }
}

/// The events.
#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    /// The spin draws its direction anew.
    Try,
    /// Another spin has turned up (1) or down (-1).
    Flipped(i8),
}

#[derive(Clone, Serialize, Deserialize)]
struct Spin {
    up: bool,
    neighbours_up: i8,
}

fn schedule_try(after: Interval, cx: &mut Context<Event, Lattice>) {
    let skipped = cx.random().geometric(TRY_CHANCE);
    cx.schedule(cx.id(), after + SHIFT * (3 * skipped), Event::Try);
}

impl Entity<Event, Lattice> for Spin {
    fn init(&mut self, cx: &mut Context<Event, Lattice>) {
        schedule_try(SHIFT * cx.params().shift(cx.id()), cx);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Lattice>) {
        if let Event::Flipped(change) = event {
            self.neighbours_up += change;
            return;
        }
        // A speculative spin may see a count that never was, since its neighbours' news can be late.
        let chance = cx.params().chance_of_up[self.neighbours_up.clamp(0, 4) as usize];
        if cx.random().chance(chance) != self.up {
            self.up = !self.up;
            cx.note(1);
            for &listener in cx.neighbours().iter().chain([&cx.params().spins()]) {
                cx.schedule(listener, NEWS, Event::Flipped(if self.up { 1 } else { -1 }));
            }
        }
        schedule_try(SHIFT * 3, cx);
    }
}

impl Reversible<Event, Lattice> for Spin {
    fn undo(&mut self, event: &Event, flipped: u64, _: &Lattice) {
        match event {
            Event::Try => self.up ^= flipped == 1,
            Event::Flipped(change) => self.neighbours_up -= change,
        }
    }
}

/// Integrates the absolute magnetization over time. It does not know when the run will end, so it keeps readings
/// over the whole past, and thins them out as that grows.
#[derive(Serialize, Deserialize)]
struct Meter {
    /// Spins up less spins down.
    balance: i64,
    since: Time,
    integral: f64,
    /// The integral at each multiple of `spacing`.
    readings: Vec<f64>,
    spacing: Interval,
}

impl Meter {
    fn integrate_to(&mut self, now: Time) {
        let at = |time: Time| self.integral + self.balance.abs() as f64 * (time - self.since).as_secs_f64();
        while let Some(due) = Some(Time::ZERO + self.spacing * self.readings.len() as u64).filter(|&due| due < now) {
            self.readings.push(at(due));
            if self.readings.len() == READINGS {
                self.readings = self.readings.iter().step_by(2).copied().collect();
                self.spacing = self.spacing * 2;
            }
        }
        (self.integral, self.since) = (at(now), now);
    }
}

impl Entity<Event, Lattice> for Meter {
    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Lattice>) {
        if let Event::Flipped(change) = *event {
            self.integrate_to(cx.now());
            self.balance += 2 * i64::from(change);
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Lattice>) {
        self.integrate_to(findings.end());
        let middle = self.readings.len() / 2;
        let seconds = (findings.end() - self.spacing * middle as u64).as_secs_f64();
        let mean = self.readings.get(middle).map_or(self.balance as f64, |before| (self.integral - before) / seconds);
        findings.mean("magnetization", mean / f64::from(findings.params().spins()));
    }
}

/// Builds the model.
pub fn model(&Options { size, temperature }: &Options) -> Model<Event, Lattice> {
    let chance_of_up = [-4.0, -2.0, 0.0, 2.0, 4.0].map(|field: f64| 1.0 / (1.0 + (-2.0 * field / temperature).exp()));
    let balance = i64::from(size * size);
    let meter = move |_| Meter { balance, since: Time::ZERO, integral: 0.0, readings: Vec::new(), spacing: SHIFT };
    Model::with_params("ising", Lattice { size, chance_of_up })
        .group(Group::reversible(size * size, |_| Spin { up: true, neighbours_up: 4 }))
        .group(Group::conservative(1, meter))
        .topology(Topology::torus(size, size))
        .lookahead(NEWS)
        .end(Time::from_secs(1000))
}
