//! Hares and lynxes on a grid of patches. It shows a copy per event, simultaneous events as one set, placement along
//! the topology, and committed output.
//!
//! Once a season, a patch takes in everyone who arrives, whichever neighbour they come from, and only then lets them
//! breed, hunt and wander on.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, Findings, Group, Model, Placement, Topology};
use tidewarp_sdk::{Interval, Time};

const SEASON: Interval = Interval::from_secs(1);
/// How many hares a patch can feed.
const CAPACITY: f64 = 200.0;
const HARE_BIRTHS: f64 = 0.5;
/// The chance that one lynx catches a given hare in a season.
const CATCH: f64 = 0.02;
const KITTENS_PER_CATCH: f64 = 0.2;
const LYNX_SURVIVAL: f64 = 0.75;
/// The chance that an animal leaves for a given neighbour.
const WANDER: f64 = 0.02;

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// The grid has this many patches each way
    #[arg(long, value_name = "N", default_value_t = 24, value_parser = clap::value_parser!(u32).range(1..=4096))]
    pub size: u32,
    /// Write a line of output whenever a patch loses its last lynx
    #[arg(long)]
    pub news: bool,
}

/// Animals: those of a patch, and those who arrive in one.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Animals {
    hares: u32,
    lynxes: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Patch {
    animals: Animals,
    extinctions: u64,
}

/// How many of `count` meet a fate that has this `chance`.
fn some_of(count: u32, chance: f64, cx: &mut Context<Animals, Options>) -> u32 {
    cx.random().binomial(count.into(), chance) as u32
}

impl Patch {
    fn live(&mut self, cx: &mut Context<Animals, Options>) {
        let Animals { hares, lynxes } = self.animals;
        let room = (1.0 - f64::from(hares) / CAPACITY).max(0.0);
        let pressure = f64::from(lynxes) * CATCH;
        let caught = some_of(hares, pressure / (1.0 + pressure), cx);
        self.animals.hares = (hares - caught).saturating_add(some_of(hares, HARE_BIRTHS * room, cx));
        self.animals.lynxes = some_of(lynxes, LYNX_SURVIVAL, cx).saturating_add(some_of(caught, KITTENS_PER_CATCH, cx));
        if lynxes > 0 && self.animals.lynxes == 0 {
            self.extinctions += 1;
            if cx.params().news {
                cx.emit(format!("season {}: patch {} has lost its last lynx", cx.now(), cx.id()));
            }
        }
    }

    fn wander(&mut self, cx: &mut Context<Animals, Options>) {
        for &neighbour in cx.neighbours() {
            let Animals { hares, lynxes } = self.animals;
            let leaving = Animals { hares: some_of(hares, WANDER, cx), lynxes: some_of(lynxes, WANDER, cx) };
            if leaving.hares > 0 || leaving.lynxes > 0 {
                self.animals = Animals { hares: hares - leaving.hares, lynxes: lynxes - leaving.lynxes };
                cx.schedule(neighbour, SEASON, leaving);
            }
        }
    }
}

impl Entity<Animals, Options> for Patch {
    fn init(&mut self, cx: &mut Context<Animals, Options>) {
        let settlers = Animals { hares: cx.random().poisson(60.0) as u32, lynxes: cx.random().poisson(2.0) as u32 };
        cx.schedule(cx.id(), Interval::ZERO, settlers);
    }

    fn handle(&mut self, arrivals: &Animals, _: &mut Context<Animals, Options>) {
        self.animals.hares = self.animals.hares.saturating_add(arrivals.hares);
        self.animals.lynxes = self.animals.lynxes.saturating_add(arrivals.lynxes);
    }

    fn handle_set(&mut self, arrivals: &[Animals], cx: &mut Context<Animals, Options>) {
        for arrival in arrivals {
            self.handle(arrival, cx);
        }
        // Animals that a command lets loose between seasons wait for the next.
        if cx.now().ticks().is_multiple_of(SEASON.ticks()) {
            self.live(cx);
            self.wander(cx);
            cx.schedule(cx.id(), SEASON, Animals::default());
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("prey", self.animals.hares.into());
        findings.sum("predators", self.animals.lynxes.into());
        findings.sum("local_extinctions", self.extinctions as f64);
    }
}

/// Builds the model.
pub fn model(options: &Options) -> Model<Animals, Options> {
    Model::with_params("predator-prey", options.clone())
        .group(Group::copied(options.size * options.size, |_| Patch::default()).simultaneous())
        .topology(Topology::grid(options.size, options.size))
        .placement(Placement::Topology)
        .lookahead(SEASON)
        .end(Time::from_secs(200))
}
