//! One run of a scenario under one schedule, from the first join to the last resignation.

use std::collections::BTreeSet;

use tidewarp_engine::internal::{Scope, Snapshot};
use tidewarp_engine::{Interval, Random, Time};
use tidewarp_rti::federation::Config;

use crate::Checked;
use crate::coverage::Coverage;
use crate::draw::scenario::Scenario;
use crate::draw::schedule::{Muster, Schedule};
use crate::members::part::{AnyPart, Options, part_name};
use crate::members::plain::Plain;
use crate::network::{Files, Member, Network, Posture};
use crate::oracles::standstill;
use crate::outcome::{Outcome, Refusals};

/// Far more steps than any run needs.
const PATIENCE: u64 = 3_000_000;
/// How many steps pass between two looks at the whole federation.
const ROUND: u64 = 8;

/// What a run has to do with the scenario's save.
#[derive(Clone, Copy)]
pub enum Saving<'a> {
    Not,
    /// It saves, if the scenario does, and a part may then be killed.
    Saves,
    /// It starts from these, one for each model.
    Restores(&'a [Snapshot]),
    /// An operator has the whole federation saved while it runs.
    SavesWhole,
    RestoresWhole(&'a WholeSave<'a>),
}

/// A federation's save, and the plain federates, which keep their own states.
pub struct WholeSave<'a> {
    pub time: Time,
    files: Files,
    plains: Vec<Plain<'a>>,
}

pub struct Run<'a> {
    pub scenario: &'a Scenario,
    pub schedule: Schedule,
    pub config: Config,
    pub saving: Saving<'a>,
    /// What the plain federates leave out, because another run refused it.
    pub omitted: &'a Refusals,
}

/// The federates of a run, in the order of their seats.
struct Federation<'a> {
    parts: Vec<Box<dyn AnyPart>>,
    plains: Vec<Plain<'a>>,
    /// The time of the save that an operator has asked for, and what the RTI has written.
    asked: Option<Time>,
    files: Files,
}

impl Federation<'_> {
    fn members(&mut self) -> Vec<&mut dyn Member> {
        let parts = self.parts.iter_mut().map(|part| &mut **part as &mut dyn Member);
        parts.chain(self.plains.iter_mut().map(|plain| plain as &mut dyn Member)).collect()
    }

    fn is_in_full_swing(&self) -> bool {
        self.parts.iter().all(|part| part.has_started() && part.posture() != Posture::Over)
    }
}

impl<'a> Run<'a> {
    /// Checks all that can be told from one run.
    pub fn run(&self, dice: &mut Random, coverage: &mut Coverage) -> Checked<Outcome<'a>> {
        let mut attempt = || {
            let mut federation = self.launch()?;
            let killed = self.drive(&mut federation, dice, coverage)?;
            self.collect(federation, killed, coverage)
        };
        attempt().map_err(|why| format!("{why}\nin {:?}", self.schedule))
    }

    fn save_at(&self) -> Time {
        if let Saving::Saves = self.saving { self.scenario.save_at } else { Time::NEVER }
    }

    /// The plain federates, and what `muster` calls the models other than `except`.
    fn names(&self, muster: Muster, except: Option<usize>) -> Vec<String> {
        let mut names: Vec<_> = self.scenario.scripts.iter().map(|script| script.name.to_owned()).collect();
        for (index, model) in self.scenario.models.iter().enumerate().filter(|(index, _)| Some(*index) != except) {
            let parts = (0..self.schedule.parts[index].len()).map(|part| part_name(&model.name, part));
            match muster {
                Muster::Expected | Muster::WithAllParts => names.extend(parts),
                Muster::WithFirstPart => names.extend(parts.take(1)),
                Muster::WithModel => names.push(model.name.clone()),
            }
        }
        names
    }

    fn launch(&self) -> Checked<Federation<'a>> {
        static NONE: BTreeSet<u64> = BTreeSet::new();
        let (scenario, muster) = (self.scenario, self.schedule.muster);
        let mut federation = Federation { parts: Vec::new(), plains: Vec::new(), asked: None, files: Files::new() };
        let (mut expect, mut is_awaited) = (Vec::new(), muster == Muster::Expected);
        if let Saving::RestoresWhole(save) = self.saving {
            (federation.plains, is_awaited) = (save.plains.iter().map(Plain::revived).collect(), true);
        } else if is_awaited {
            expect = self.names(muster, None);
        }
        for (index, model) in scenario.models.iter().enumerate() {
            let options = Options {
                scope: Scope { end: model.end, save_at: self.save_at(), trace: true },
                restore: if let Saving::Restores(saves) = self.saving {
                    Some((scenario.save_at, &saves[index]))
                } else {
                    None
                },
                expect: expect.clone(),
                with: if is_awaited { Vec::new() } else { self.names(muster, Some(index)) },
            };
            federation.parts.extend(model.launch(&self.schedule.parts[index], &options)?);
        }
        for (script, manner) in scenario.scripts.iter().zip(&self.schedule.manners).skip(federation.plains.len()) {
            let omitted = self.omitted.get(script.name).unwrap_or(&NONE);
            federation.plains.push(Plain::new(script, manner, omitted, expect.clone()));
        }
        Ok(federation)
    }

    /// Runs until everyone has left. Returns whether a part was killed.
    fn drive(&self, federation: &mut Federation, dice: &mut Random, coverage: &mut Coverage) -> Checked<bool> {
        let count = federation.members().len();
        let mut network = Network::new(count, self.config.clone(), self.schedule.fault_rate, dice);
        if let Saving::RestoresWhole(save) = self.saving {
            network.await_restore(&save.files)?;
        }
        let mut save_chance =
            matches!(self.saving, Saving::SavesWhole).then(|| *dice.choose(&[1.0, 0.05, 0.005]).unwrap());
        let doomed = self.save_at() < Time::NEVER && dice.chance(0.5);
        let (mut victim, mut killed) = (doomed.then(|| dice.below(federation.parts.len() as u64) as usize), false);
        loop {
            let is_due = |&mut it: &mut usize| federation.parts[it].has_saved() && federation.is_in_full_swing();
            if let Some(victim) = victim.take_if(|victim| is_due(victim) && dice.chance(0.02)) {
                network.kill(victim)?;
                (killed, network.sleeper) = (true, None);
            }
            if save_chance.take_if(|chance| federation.is_in_full_swing() && dice.chance(*chance)).is_some() {
                federation.asked = self.ask_for_save(&mut network, dice)?;
            }
            // Under `--with` nothing holds time until a part has joined.
            if federation.parts.iter().any(|part| part.has_joined()) {
                federation.plains.iter_mut().for_each(|plain| plain.may_begin = true);
            }
            let members = &mut federation.members();
            if network.is_deserted(members) {
                break;
            }
            if network.stands_still(members) || network.steps > PATIENCE {
                explain_and_wake(&mut network, members, coverage)?;
            } else if network.sleeper.is_none() && !killed && dice.chance(self.schedule.nap_rate * ROUND as f64) {
                let sleeper = dice.below(count as u64) as usize;
                network.sleeper = (members[sleeper].posture() != Posture::Over).then_some(sleeper);
            }
            (0..ROUND).try_for_each(|_| network.step(members, dice))?;
        }
        coverage.add("cuts", network.cuts);
        coverage.add("steps", network.steps);
        coverage.add("kills", killed.into());
        federation.files = network.files;
        Ok(killed)
    }

    /// Tries every half second until the first model's end, from 0 or from a random one on. Returns the one accepted.
    fn ask_for_save(&self, network: &mut Network, dice: &mut Random) -> Checked<Option<Time>> {
        let halves = 2 * self.scenario.models.iter().map(|model| model.end.as_secs()).min().unwrap();
        for half in dice.below(halves) * dice.below(2)..halves {
            let time = Time::ZERO + Interval::from_millis(500) * half;
            if network.ask_for_save(time)? {
                return Ok(Some(time));
            }
        }
        Ok(None)
    }

    fn collect(&self, federation: Federation<'a>, killed: bool, coverage: &mut Coverage) -> Checked<Outcome<'a>> {
        let mut outcome = Outcome::new(killed, federation.parts.iter().all(|part| part.has_saved()));
        if let Some(time) = federation.asked {
            if federation.files.is_empty() {
                return Err(format!("the federation was not saved at {time}"));
            }
            outcome.whole = Some(WholeSave { time, files: federation.files, plains: federation.plains.clone() });
        }
        let mut parts = federation.parts.into_iter().map(AnyPart::into_results);
        for (model, plans) in self.scenario.models.iter().zip(&self.schedule.parts) {
            outcome.add_model(&model.name, parts.by_ref().take(plans.len()));
        }
        for (script, plain) in self.scenario.scripts.iter().zip(federation.plains) {
            outcome.add_plain(script, plain.results, coverage);
        }
        match self.saving {
            _ if killed => {}
            _ if self.save_at() < Time::NEVER && outcome.saves.is_none() => return Err("a part did not save".into()),
            // It lacks the receipts from before the save, so its messages are only compared with a whole run's.
            Saving::Restores(_) | Saving::RestoresWhole(_) => outcome.check_counts(coverage)?,
            Saving::Not | Saving::Saves | Saving::SavesWhole => {
                outcome.check_counts(coverage)?;
                outcome.check_deliveries(self.scenario)?;
            }
        }
        Ok(outcome)
    }
}

/// A standstill must be the sleeper's doing, and `why` must say so.
fn explain_and_wake(network: &mut Network, members: &[&mut dyn Member], coverage: &mut Coverage) -> Checked {
    let waits = network.why();
    let checked = match network.sleeper.take().map(|sleeper| &*members[sleeper]) {
        _ if network.steps > PATIENCE => Err("the run does not end".into()),
        None => Err("everybody waits".into()),
        Some(sleeper) => {
            standstill::check(&waits, members, sleeper).map_err(|why| format!("while {} sleeps, {why}", sleeper.name()))
        }
    };
    waits.iter().for_each(|wait| coverage.add(format!("waits: {}", wait.cause), 1));
    checked.map_err(|why| {
        let postures: Vec<_> = members.iter().map(|it| format!("{}: {:?}", it.name(), it.posture())).collect();
        let reasons: Vec<_> = waits.iter().map(|wait| &wait.reason).collect();
        format!("{why}\nthey stand at {postures:?}\n`why` says {reasons:#?}")
    })
}
