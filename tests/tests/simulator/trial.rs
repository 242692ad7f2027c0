//! One seed: a scenario under a random schedule, under the plainest, and restored from its save. All give one answer.

use tidewarp_engine::{Random, Time};
use tidewarp_rti::federation::Config;

use crate::Checked;
use crate::coverage::Coverage;
use crate::draw::scenario::Scenario;
use crate::draw::schedule::Schedule;
use crate::draw::script::Script;
use crate::oracles::answer::Answer;
use crate::outcome::{Outcome, Refusals};
use crate::run::{Run, Saving};

#[derive(Clone, Copy, PartialEq)]
pub enum Rules {
    Sound,
    IgnoreTransients,
}

pub fn trial(seed: u64, rules: Rules, coverage: &mut Coverage) -> Checked {
    let (scenario, dice) = (&Scenario::draw(seed), &mut Random::new(seed, 2));

    let mut config = Config { ignore_transients: rules == Rules::IgnoreTransients, ..Config::default() };
    config.limits.queued_bytes = scenario.queue_limit.unwrap_or(config.limits.queued_bytes);
    let (schedule, omitted) = (Schedule::draw(scenario, dice), &Refusals::new());
    coverage.add(format!("{:?} for {} models", schedule.muster, scenario.models.len()), 1);
    let random = Run { scenario, schedule, config, saving: Saving::Saves, omitted };
    if let Some(time) = scenario.fatal_at {
        coverage.add("fatal messages", 1);
        return check_failure(Run { saving: Saving::Not, ..random }.run(dice, coverage), time);
    }
    let random = random.run(dice, coverage)?;

    // A plain federate that was told of a full queue has sent less. The other runs send just what it did.
    let (schedule, omitted) = (Schedule::plainest(scenario), &random.refusals);
    let plainest = Run { scenario, schedule, config: Config::default(), saving: Saving::Not, omitted };
    let mut expected = plainest.run(dice, coverage)?.answer;
    if !random.killed {
        random.answer.check_against(&expected)?;
    }

    if let Some(saves) = &random.saves {
        coverage.add("restores", 1);
        let restored = Run { schedule: Schedule::draw(scenario, dice), saving: Saving::Restores(saves), ..plainest };
        let after_restore = |why| format!("after a restore, {why}");
        let mut answer = restored.run(dice, coverage).map_err(after_restore)?.answer;
        answer.forget_before(scenario.save_at);
        expected.forget_before(scenario.save_at);
        answer.check_against(&expected).map_err(after_restore)?;
    } else if scenario.scripts.iter().all(Script::is_constrained) {
        check_whole_save(plainest, expected, dice, coverage)?;
    }
    Ok(())
}

/// A save of the whole federation changes nothing, and other parts under other protocols go on from it to the same end.
///
/// A plain federate that is not constrained would be saved in the middle of a step, which these cannot resume.
fn check_whole_save(plainest: Run, mut expected: Answer, dice: &mut Random, coverage: &mut Coverage) -> Checked {
    let scenario = plainest.scenario;
    let saving = Run { schedule: Schedule::draw(scenario, dice), saving: Saving::SavesWhole, ..plainest };
    let with_save = |why| format!("with a save of the federation, {why}");
    let saved = saving.run(dice, coverage).map_err(with_save)?;
    saved.answer.check_against(&expected).map_err(with_save)?;
    let Some(save) = &saved.whole else { return Ok(()) };

    coverage.add("restored federations", 1);
    let restored = Run { schedule: Schedule::draw(scenario, dice), saving: Saving::RestoresWhole(save), ..saving };
    let after_restore = |why| format!("after the federation's restore at {}, {why}", save.time);
    let mut answer = restored.run(dice, coverage).map_err(after_restore)?.answer;
    answer.forget_before(save.time);
    expected.forget_before(save.time);
    answer.check_against(&expected).map_err(after_restore)
}

/// An unfit message that stands is not dropped in silence: the model fails, and names it.
fn check_failure(outcome: Checked<Outcome>, time: Time) -> Checked {
    match outcome {
        Err(why) if why.contains(&format!("sent for time {time} does not fit the model")) => Ok(()),
        Err(why) => Err(why),
        Ok(_) => Err(format!("no model failed on the unfit message for {time}")),
    }
}
