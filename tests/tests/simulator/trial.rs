//! One seed: a model, its sequential result, and a random federation that must reach the same.

use std::sync::Arc;

use tidewarp_engine::internal::{Counts, Ending, Layout, Line, Policy, Protocol, Scope, Snapshot, StateSaving};
use tidewarp_engine::{Event, Interval, Random, Time};
use tidewarp_federates::models::{hypercube, ising, predator_prey, queues, scramble};
use tidewarp_protocol::Advance;
use tidewarp_sdk::model::Simulation;
use tidewarp_sdk::model::internal::Bridge;

use crate::medley;
use crate::network::{Checked, Member, Network};
use crate::part::{FEDERATION, Part, Run};
use crate::pilot::{Manner, Pilot};

/// Far more steps than any trial needs.
const PATIENCE: u64 = 3_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Rules {
    Sound,
    IgnoreTransients,
}

/// What the trials have exercised.
#[derive(Debug, Default)]
pub struct Coverage {
    pub counts: Counts,
    pub cuts: u64,
    pub kills: u64,
    pub restores: u64,
    pub steps: u64,
}

#[derive(Default)]
struct Outcome {
    ending: Ending,
    lines: Vec<Line>,
    heard: Vec<(Time, u64)>,
}

struct Trial<'a, E, P> {
    run: Run<E, P>,
    dice: Random,
    rules: Rules,
    /// The pilot's lookahead, if there is a pilot, and whether it feeds back.
    pilot: Option<(Interval, bool)>,
    coverage: &'a mut Coverage,
}

pub fn trial(seed: u64, rules: Rules, coverage: &mut Coverage) -> Checked {
    let mut dice = Random::new(seed, 1);
    let (small, lookahead) = (2 + dice.below(9) as u32, [0, 1, 3][dice.below(3) as usize]);
    match dice.below(20) {
        0..5 => compare(
            scramble::model(&scramble::Options { entities: small + 2, population: 2, lookahead }).into(),
            25,
            seed,
            rules,
            coverage,
        ),
        5 => compare(
            queues::model(&queues::Options { entities: small, population: 2 }).into(),
            15,
            seed,
            rules,
            coverage,
        ),
        6 => compare(
            ising::model(&ising::Options { size: 2 + small / 3, temperature: 3.0 }).into(),
            8,
            seed,
            rules,
            coverage,
        ),
        7 => compare(
            predator_prey::model(&predator_prey::Options { size: 3, news: true }).into(),
            10,
            seed,
            rules,
            coverage,
        ),
        8 if small == 2 => compare(
            hypercube::model(&hypercube::Options { crazy_cancel: lookahead > 0, grain: 0 }).into(),
            2,
            seed,
            rules,
            coverage,
        ),
        _ => compare(medley::simulation(seed), 24, seed, rules, coverage),
    }
}

fn compare<E: Event, P: 'static>(
    simulation: Simulation<E, P>,
    end: u64,
    seed: u64,
    rules: Rules,
    coverage: &mut Coverage,
) -> Checked {
    let (mut dice, (model, interface)) = (Random::new(seed, 2), simulation.into_parts());
    let save_at = if dice.chance(0.3) { Time::from_millis(500 * dice.below(2 * end + 1)) } else { Time::NEVER };
    let pilot = (model.name() == "medley" && dice.chance(0.6))
        .then(|| (Interval::from_secs(dice.below(2)), save_at == Time::NEVER));
    let run = Run {
        blueprint: model.prepare(seed).unwrap(),
        modules: Bridge::modules(&interface, &[]).unwrap(),
        interface: Arc::new(interface),
        scope: Scope { end: Time::from_secs(end), save_at: Time::NEVER, trace: true },
        start: None,
        everyone: Vec::new(),
    };
    let mut trial = Trial { run, dice, rules: Rules::Sound, pilot, coverage };
    let mut expected = trial.federation(&[(1, Policy::new(Protocol::Sequential))])?.0.expect("nobody is killed");

    (trial.rules, trial.run.scope.save_at) = (rules, save_at);
    let mix = trial.mix();
    let (outcome, save) = trial.federation(&mix)?;
    outcome.iter().try_for_each(|outcome| agree(outcome, &expected))?;
    if let Some(save) = save {
        (trial.run.start, trial.run.scope.save_at) = (Some((save_at, save)), Time::NEVER);
        trial.coverage.restores += 1;
        expected.lines.retain(|line| line.order.0.tag().time >= save_at);
        expected.heard.retain(|heard| heard.0 >= save_at);
        let mix = trial.mix();
        agree(&trial.federation(&mix)?.0.expect("nobody is killed"), &expected)
            .map_err(|why| format!("after a restore, {why}"))?;
    }
    Ok(())
}

fn agree(got: &Outcome, expected: &Outcome) -> Checked {
    let essence = |Ending { digest, totals, counts, events_left }: &Ending| {
        (*digest, totals.clone(), counts.committed, *events_left)
    };
    if let Some((got, expected)) = got.lines.iter().zip(&expected.lines).find(|(got, expected)| got != expected) {
        return Err(format!("it committed {got:?}, not {expected:?}"));
    }
    match () {
        () if got.lines.len() != expected.lines.len() => Err("the trace has another length".into()),
        () if essence(&got.ending) != essence(&expected.ending) => {
            Err(format!("it ended {:?}, not {:?}", got.ending, expected.ending))
        }
        () if got.heard != expected.heard => Err(format!("the pilot heard {:?}, not {:?}", got.heard, expected.heard)),
        () => Ok(()),
    }
}

impl<E: Event, P> Trial<'_, E, P> {
    /// Each part's workers and policy.
    fn mix(&mut self) -> Vec<(u32, Policy)> {
        let (dice, blueprint) = (&mut self.dice, &self.run.blueprint);
        let protocols: Vec<_> =
            Protocol::ALL[1..].iter().filter(|&&protocol| blueprint.allows(protocol).is_ok()).collect();
        let parts = *dice.choose(&[1, 2, 2, 2, 3, 3, 4]).unwrap();
        let part = |_| {
            let mut policy = Policy::new(**dice.choose(&protocols).unwrap());
            policy.n1 = *dice.choose(&[None, Some(0), Some(3), Some(20)]).unwrap();
            policy.n2 = *dice.choose(&[None, Some(1), Some(10), Some(60), Some(60)]).unwrap();
            policy.window = *dice.choose(&[Interval::NEVER, Interval::NEVER, Interval::from_secs(3)]).unwrap();
            policy.memory = if dice.chance(0.2) { dice.below(8000) as usize } else { policy.memory };
            policy.state_saving =
                *dice.choose(&[None, None, Some(StateSaving::Copy), Some(StateSaving::Periodic)]).unwrap();
            policy.lazy = dice.chance(0.5);
            (*dice.choose(&[1, 1, 1, 2, 3]).unwrap(), policy)
        };
        (0..parts).map(part).collect()
    }

    /// Runs a federation. One that saves may have a part killed, and then has no outcome.
    fn federation(&mut self, mix: &[(u32, Policy)]) -> Checked<(Option<Outcome>, Option<Snapshot>)> {
        let names = (0..mix.len()).map(|part| format!("part-{part}")).chain(self.pilot.map(|_| "pilot".into()));
        self.run.everyone = names.collect();
        let (run, dice) = (&self.run, &mut self.dice);
        let part =
            |(part, &(workers, policy))| Part::new(run, Layout { part, parts: mix.len() as u32, workers }, policy);
        let mut parts: Vec<_> = (0..).zip(mix).map(part).collect::<Checked<_>>()?;
        let mut pilot = self.pilot.map(|(lookahead, feedback)| {
            let manner = Manner { advance: *dice.choose(&[Advance::Tar, Advance::Ner]).unwrap(), lookahead, feedback };
            Pilot::new(manner, run.modules.clone(), run.everyone.clone(), run.blueprint.world.entities, run.scope.end)
        });

        let mut network = Network::new(run.everyone.len(), self.rules == Rules::IgnoreTransients, dice);
        network.fault_rate = *dice.choose(&[0.0, 0.002, 0.02]).unwrap();
        let saves = run.scope.save_at < Time::NEVER;
        let (mut victim, mut killed) =
            ((saves && dice.chance(0.5)).then(|| dice.below(mix.len() as u64) as usize), false);
        loop {
            let doomed = |&victim: &usize| {
                parts[victim].has_saved() && parts.iter().all(|part| part.has_started() && !part.is_over())
            };
            if let Some(victim) = victim.take_if(|victim| doomed(victim) && dice.chance(0.02)) {
                network.kill(victim)?;
                killed = true;
            }
            let members = parts.iter_mut().map(|part| part as &mut dyn Member);
            let mut members: Vec<_> = members.chain(pilot.as_mut().map(|pilot| pilot as &mut dyn Member)).collect();
            if members.iter().enumerate().all(|(index, member)| member.is_over() || network.is_dead(index)) {
                break;
            }
            if network.steps > PATIENCE {
                return Err(format!("no progress in {mix:?}: {}", network.why(FEDERATION)));
            }
            (0..8).try_for_each(|_| network.step(&mut members, dice)).map_err(|why| format!("{why}, in {mix:?}"))?;
        }

        let mut save = parts.iter().all(Part::has_saved).then(Snapshot::default);
        if saves && !killed && save.is_none() {
            return Err("a part did not save".into());
        }
        let mut outcome = Outcome { heard: pilot.map(|pilot| pilot.log).unwrap_or_default(), ..Outcome::default() };
        for mut part in parts {
            outcome.ending.merge(&part.ending);
            outcome.lines.append(&mut part.lines);
            save.iter_mut().for_each(|save| part.snapshots.drain(..).for_each(|snapshot| save.merge(snapshot)));
        }
        outcome.lines.sort_by_key(|line| line.order);
        let (counts, restored) = (outcome.ending.counts, run.start.as_ref().map_or(0, |start| start.1.committed));
        if !killed && counts.processed + restored != counts.committed + counts.rolled_back {
            return Err(format!("the counts do not add up: {counts:?}"));
        }
        self.coverage.counts.merge(&counts);
        self.coverage.cuts += network.cuts;
        self.coverage.steps += network.steps;
        self.coverage.kills += u64::from(killed);
        Ok(((!killed).then_some(outcome), save))
    }
}
