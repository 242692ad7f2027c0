//! What the federates of a run leave, put together and checked against each other.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_engine::internal::Snapshot;

use crate::Checked;
use crate::coverage::Coverage;
use crate::draw::scenario::Scenario;
use crate::draw::script::Script;
use crate::members::{part, plain};
use crate::oracles::answer::{Answer, Committed, History};
use crate::oracles::ledger::{Ledger, Sent};
use crate::run::WholeSave;

/// For each plain federate, the numbers of the messages that a full queue has refused.
pub type Refusals = BTreeMap<&'static str, BTreeSet<u64>>;

#[derive(Default)]
pub struct Outcome<'a> {
    pub answer: Answer,
    /// Whether a part was killed, so that the answer is cut short.
    pub killed: bool,
    /// One for each model, if all have saved.
    pub saves: Option<Vec<Snapshot>>,
    pub whole: Option<WholeSave<'a>>,
    pub refusals: Refusals,
    /// For each model, how many of its committed events came with a save.
    restored: Vec<u64>,
    /// The messages that stand.
    sent: Vec<Sent>,
}

impl Outcome<'_> {
    pub fn new(killed: bool, all_saved: bool) -> Self {
        Self { killed, saves: all_saved.then(Vec::new), ..Self::default() }
    }

    pub fn add_model(&mut self, model: &str, parts: impl Iterator<Item = part::Results>) {
        let (mut committed, mut save) =
            (Committed { model: model.into(), ..Committed::default() }, Snapshot::default());
        let mut restored = 0;
        for results in parts {
            restored += results.restored;
            committed.ending.merge(&results.ending);
            committed.lines.extend(results.lines);
            results.snapshots.into_iter().for_each(|snapshot| save.merge(snapshot));
        }
        committed.lines.sort_by_key(|line| line.order);
        self.sent.extend(Sent::by_model(model, &committed.lines));
        self.answer.models.push(committed);
        self.restored.push(restored);
        if let Some(saves) = &mut self.saves {
            saves.push(save);
        }
    }

    pub fn add_plain(&mut self, script: &Script, results: plain::Results, coverage: &mut Coverage) {
        self.sent.extend(results.sent.into_values());
        self.answer.histories.push(History { federate: script.name, heard: results.journal.history(script.end) });
        self.refusals.insert(script.name, results.refused);
        coverage.merge(results.coverage);
    }

    /// Each event that ran was committed or rolled back.
    pub fn check_counts(&self, coverage: &mut Coverage) -> Checked {
        for (model, restored) in self.answer.models.iter().zip(&self.restored) {
            let counts = model.ending.counts;
            if counts.processed + restored != counts.committed + counts.rolled_back {
                return Err(format!("the counts of {} do not add up: {counts:?}", model.model));
            }
            coverage.add("rolled back", counts.rolled_back);
            coverage.add("rolled forward", counts.rolled_forward);
            coverage.add("antimessages", counts.antimessages);
        }
        Ok(())
    }

    pub fn check_deliveries(&self, scenario: &Scenario) -> Checked {
        let ledger = Ledger::new(self.sent.clone());
        for (script, history) in scenario.scripts.iter().zip(&self.answer.histories) {
            ledger.check_plain(script, &history.heard)?;
        }
        for (model, committed) in scenario.models.iter().zip(&self.answer.models) {
            ledger.check_model(model, &committed.lines)?;
        }
        Ok(())
    }
}
