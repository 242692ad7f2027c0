//! Everything about a run that must not change its answer: parts, protocols, threads, advances and faults.

use tidewarp_engine::internal::{Policy, Protocol, StateSaving};
use tidewarp_engine::{Interval, Random};
use tidewarp_protocol::Advance;

use super::scenario::Scenario;
use super::script::Script;
use crate::members::model::{Model, PartPlan};

/// How time is held until everyone is there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Muster {
    /// The federation expects everyone, as under `rti run`.
    Expected,
    /// Each model names the plain federates with `--with`, and the other model by its first part.
    WithFirstPart,
    /// The same, by all its parts.
    WithAllParts,
    /// The same, by the model's name.
    WithModel,
}

/// How a plain federate follows its script.
#[derive(Debug, Clone)]
pub struct Manner {
    /// It picks one of these for each request.
    pub advances: Vec<Advance>,
    /// Whether it does the deeds of time 0 before its first request, while time may still be held.
    pub eager: bool,
    /// Whether it asks for tentative messages.
    pub speculates: bool,
}

#[derive(Debug)]
pub struct Schedule {
    /// The parts of each model.
    pub parts: Vec<Vec<PartPlan>>,
    /// One for each script.
    pub manners: Vec<Manner>,
    pub muster: Muster,
    /// The chance of a cut, and of a stall, in each step.
    pub fault_rate: f64,
    /// The chance in each step that a federate falls asleep, until all others stand still.
    pub nap_rate: f64,
}

impl Schedule {
    /// The simplest run: each model is one sequential part, and nothing is early or goes wrong.
    pub fn plainest(scenario: &Scenario) -> Self {
        let whole = PartPlan { workers: 1, policy: Policy::new(Protocol::Sequential) };
        let manner = |script: &Script| Manner { advances: vec![script.advances()[0]], eager: false, speculates: false };
        Self {
            parts: vec![vec![whole]; scenario.models.len()],
            manners: scenario.scripts.iter().map(manner).collect(),
            muster: Muster::Expected,
            fault_rate: 0.0,
            nap_rate: 0.0,
        }
    }

    pub fn draw(scenario: &Scenario, dice: &mut Random) -> Self {
        let musters = [Muster::Expected, Muster::WithFirstPart, Muster::WithAllParts, Muster::WithModel];
        // Two models with as many parts each are the hardest to tell apart while they join.
        let (mut parts, mut count) = (Vec::new(), 0);
        for model in &scenario.models {
            if parts.is_empty() || dice.chance(0.3) {
                count = *dice.choose(&[1, 2, 2, 2, 3, 3, 4]).unwrap();
            }
            parts.push((0..count).map(|_| part(model, dice)).collect());
        }
        Self {
            parts,
            manners: scenario.scripts.iter().map(|script| manner(script, dice)).collect(),
            muster: musters[dice.weighted(&[2.0, 4.0, 1.0, 2.0])],
            fault_rate: *dice.choose(&[0.0, 0.002, 0.02]).unwrap(),
            nap_rate: *dice.choose(&[0.0, 0.001, 0.01]).unwrap(),
        }
    }
}

fn part(model: &Model, dice: &mut Random) -> PartPlan {
    let mut policy = Policy::new(*dice.choose(&model.protocols).unwrap());
    policy.n1 = *dice.choose(&[None, Some(0), Some(3), Some(20)]).unwrap();
    policy.n2 = *dice.choose(&[None, Some(1), Some(10), Some(60), Some(60)]).unwrap();
    policy.window = *dice.choose(&[Interval::NEVER, Interval::NEVER, Interval::from_secs(3)]).unwrap();
    policy.memory = if dice.chance(0.2) { dice.below(8000) as usize } else { policy.memory };
    policy.state_saving = *dice.choose(&[None, None, Some(StateSaving::Copy), Some(StateSaving::Periodic)]).unwrap();
    policy.lazy = dice.chance(0.5);
    PartPlan { workers: *dice.choose(&[1, 1, 1, 2, 3]).unwrap(), policy }
}

/// One advance throughout, or all in turn. FQR has the most corners, so it is drawn most often.
fn manner(script: &Script, dice: &mut Random) -> Manner {
    let all = script.advances();
    let advances = match dice.below(5) {
        0 if all.contains(&Advance::Fqr) => vec![Advance::Fqr],
        0..3 => vec![*dice.choose(&all).unwrap()],
        _ => all,
    };
    Manner { advances, eager: dice.chance(0.5), speculates: dice.chance(0.4) }
}
