//! Everything that decides a trial's answer: its models, and the scripts of its plain federates.

use std::fmt::{Display, Formatter};

use tidewarp_engine::{Random, Time};
use tidewarp_federates::models::{cells, hypercube, ising, predator_prey, queues, scramble};

use super::script::{Flaw, SECOND, Script, Subject};
use super::tanks;
use crate::members::model::Model;
use crate::models::{colony, depots, medley, swarm};

const END: Time = Time::from_secs(24);

/// Names that differ late, and names that sort between a model and its parts.
const NAMES: [&str; 7] =
    ["station-1", "station-10", "station-2", "weather-station-north", "weather-station-east", "medley+", "Zeppelin"];

pub struct Scenario {
    pub models: Vec<Model>,
    pub scripts: Vec<Script>,
    /// When the models save, or never.
    pub save_at: Time,
    /// A small limit on what the RTI queues for one federate.
    pub queue_limit: Option<usize>,
    /// The stamp of an unfit message that is never retracted, so that the run must fail.
    pub fatal_at: Option<Time>,
}

impl Scenario {
    pub fn draw(seed: u64) -> Self {
        let dice = &mut Random::new(seed, 1);
        let alone = built_in(seed, dice);
        let is_mixed = alone.is_none();
        let mut models = Vec::from_iter(alone);
        if is_mixed {
            models.push(Model::new(medley::simulation(seed), seed, END, &medley::SUBSCRIPTIONS));
        }
        if is_mixed && dice.chance(0.7) {
            let end = if dice.chance(0.2) { Time::from_secs(15) } else { END };
            models.push(Model::new(depots::simulation(seed), seed, end, &depots::SUBSCRIPTIONS));
        }
        if is_mixed && dice.chance(0.4) {
            let mut colony = Model::new(colony::simulation(seed), seed, END, &colony::SUBSCRIPTIONS);
            colony.entities = colony::QUEENS;
            models.push(colony);
        }
        let first_end = models.iter().map(|model| model.end.as_secs()).min().unwrap();
        let save_at =
            if dice.chance(0.3) { Time::from_millis(500 * dice.below(2 * first_end + 1)) } else { Time::NEVER };
        let queue_limit = (is_mixed && dice.chance(0.25)).then(|| 1024 << dice.below(4));

        let (mut names, mut scripts) = (NAMES.to_vec(), Vec::new());
        for _ in 0..if is_mixed { *dice.choose(&[0, 1, 2, 3, 3, 4, 4, 4]).unwrap() } else { 0 } {
            let name = names.swap_remove(dice.below(names.len() as u64) as usize);
            // After a restore a plain federate starts again from 0, and misses what the models sent before the save.
            let feedback = save_at == Time::NEVER;
            let mut script = Script::draw(name, END, feedback, dice);
            // What lies past a model's end never commits, so it need not fit.
            if script.lookahead.is_some() && dice.chance(0.15) {
                script.add_send(Time::ZERO, Subject::Nudge, END + SECOND * dice.below(2), Some(Flaw::draw(dice)));
            }
            scripts.push(script);
        }
        // A full queue may refuse a deletion, and the script could not go on.
        tanks::add(&mut scripts, END, queue_limit.is_none(), dice);

        let mut fatal_at = None;
        let culprit = scripts.iter_mut().find(|script| script.lookahead.is_some());
        if let Some(culprit) = culprit.filter(|_| queue_limit.is_none() && dice.chance(0.05)) {
            let stamp = *fatal_at.insert(Time::from_secs(2 + dice.below(20)));
            culprit.add_send(Time::ZERO, Subject::Nudge, stamp, Some(Flaw::draw(dice)));
        }
        Self { models, scripts, save_at, queue_limit, fatal_at }
    }
}

impl Display for Scenario {
    fn fmt(&self, f: &mut Formatter) -> std::fmt::Result {
        let Self { models, scripts, save_at, queue_limit, fatal_at } = self;
        writeln!(f, "save at {save_at}, queue limit {queue_limit:?}, fatal message at {fatal_at:?}")?;
        for model in models {
            writeln!(f, "model {} with {} entities, until {}", model.name, model.entities, model.end)?;
        }
        scripts.iter().try_for_each(|script| writeln!(f, "{script:?}"))
    }
}

/// Now and then one of the shipped models or the swarm, which talk with nobody.
fn built_in(seed: u64, dice: &mut Random) -> Option<Model> {
    let (small, lookahead) = (2 + dice.below(9) as u32, [0, 1, 3][dice.below(3) as usize]);
    Some(match dice.below(30) {
        0..5 => {
            let options = scramble::Options { entities: small + 2, population: 2, lookahead };
            Model::new(scramble::model(&options).into(), seed, Time::from_secs(25), &[])
        }
        5 => {
            let options = queues::Options { entities: small, population: 2 };
            Model::new(queues::model(&options).into(), seed, Time::from_secs(15), &[])
        }
        6 => {
            let options = ising::Options { size: 2 + small / 3, temperature: 3.0 };
            Model::new(ising::model(&options).into(), seed, Time::from_secs(8), &[])
        }
        7 => {
            let options = predator_prey::Options { size: 3, news: true };
            Model::new(predator_prey::model(&options).into(), seed, Time::from_secs(10), &[])
        }
        8 if small == 2 => {
            let options = hypercube::Options { crazy_cancel: lookahead > 0, grain: 0 };
            Model::new(hypercube::model(&options).into(), seed, Time::from_secs(2), &[])
        }
        9 => {
            let options = cells::Options { entities: small, birth: 1.0, death: 0.9, publish: false };
            Model::new(cells::simulation(&options), seed, Time::from_secs(6), &[])
        }
        10..13 => Model::new(swarm::model(seed).into(), seed, Time::from_secs(16), &[]),
        _ => return None,
    })
}
