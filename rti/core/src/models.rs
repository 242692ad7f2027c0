//! The models that run in a federation: which parts each has, and that they agree.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_protocol::part::Part;
use tidewarp_protocol::{FederateHandle, Time, refuse};

use crate::setting::Setting;
use crate::text::{check_name, printable};
use crate::types::Outcome;

/// The most that a part's settings may hold, in bytes.
const MAX_SETTINGS: usize = 1 << 20;

/// One run of a model. It ends when its last part leaves.
#[derive(Debug, Default)]
pub struct Model {
    pub count: u32,
    settings: Vec<(String, String)>,
    pub nonce: u32,
    /// The time at which it has joined the others.
    pub start: Time,
    /// Its joined parts, by index.
    pub parts: BTreeMap<u32, FederateHandle>,
    /// How many of them have reported.
    reporting: u32,
    /// Whether its parts have been told that all are there.
    pub started: bool,
    /// Why a part was last turned away.
    pub turned_away: Option<String>,
    /// The federates and models that any of its parts has named.
    pub companions: BTreeSet<String>,
    /// Whether the federation expects any of its parts by the part's own name.
    pub expected: bool,
}

impl Model {
    /// Whether all its parts have arrived.
    pub fn is_whole(&self) -> bool {
        self.started || self.reporting == self.count
    }

    fn check(&self, part: &Part, federation: &str) -> Outcome {
        let Part { model, index, count, .. } = part;
        if self.started && self.parts.len() < self.count as usize {
            refuse!(
                ModelStillRunning,
                "an earlier run of `{model}` has yet to leave federation `{federation}`; wait, or use another federation"
            );
        }
        let (other, theirs) = (self.parts.keys().next().copied().unwrap_or_default(), self.count);
        if *count != theirs {
            refuse!(
                PartsDisagree,
                "`{model}` was started as part {index}/{count} here, but as part {other}/{theirs} elsewhere; give every \
                 part the same count in --part"
            );
        }
        if self.parts.contains_key(index) {
            refuse!(
                FederateNameAlreadyInUse,
                "part {index}/{count} of `{model}` has already joined federation `{federation}`; give each part its own \
                 --part, or use another federation"
            );
        }
        let [ours, theirs] = [&part.settings, &self.settings]
            .map(|settings| settings.iter().map(|(option, value)| (option, value)).collect::<BTreeMap<_, _>>());
        if let Some(option) = ours.keys().chain(theirs.keys()).find(|option| ours.get(*option) != theirs.get(*option)) {
            let [here, there] = [&ours, &theirs].map(|it| it.get(option).map_or("unset".into(), |it| printable(it)));
            refuse!(
                PartsDisagree,
                "the parts of `{model}` disagree on {}: it is {here} in part {index}, but {there} in part {other}; start \
                 all parts with the same options",
                printable(option)
            );
        }
        Ok(())
    }
}

/// Checks what a part says of itself. `awaited` is how many federates time would be held for with it.
pub fn check_description(setting: &Setting, part: &Part, awaited: usize) -> Outcome {
    let Part { model, index, count, .. } = part;
    check_name("a model's name", model)?;
    check_name("a protocol's name", &part.sync)?;
    part.companions.iter().try_for_each(|name| check_name("a companion's name", name))?;
    let limit = setting.config.limits.federates;
    if (*count as usize).max(part.companions.len()).max(awaited) > limit {
        refuse!(LimitExceeded, "`{model}` needs more than the limit of {limit} federates; raise the limit");
    }
    if part.settings.iter().map(|(option, value)| 64 + option.len() + value.len()).sum::<usize>() > MAX_SETTINGS {
        refuse!(LimitExceeded, "the options of `{model}` are past the limit of {MAX_SETTINGS} bytes");
    }
    let linked = part.links.iter().flatten().map(|(to, _)| to);
    if let Some(index) = linked.chain([index]).find(|&index| index >= count) {
        refuse!(PartsDisagree, "`{model}` has {count} parts, so there is no part {index}; they count from 0");
    }
    Ok(())
}

#[derive(Debug, Default)]
pub struct Models(BTreeMap<Arc<str>, Model>);

impl Models {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&Model> {
        self.0.get(name)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Arc<str>, &Model)> {
        self.0.iter()
    }

    /// The parts of all models.
    pub fn parts(&self) -> impl Iterator<Item = FederateHandle> {
        self.0.values().flat_map(|model| model.parts.values().copied())
    }

    /// Checks that a part fits the models that are there. `planned` tells whether the federation has a list of
    /// federates, and `is_plain` whether a name is that of a joined federate that is no part.
    pub fn check_fit(
        &mut self,
        federation: &str,
        part: &Part,
        planned: bool,
        is_plain: impl Fn(&String) -> bool,
    ) -> Outcome {
        let Part { model, index, count, .. } = part;
        if let Some(running) = self.0.get_mut(model.as_str()) {
            return running.check(part, federation).inspect_err(|it| running.turned_away = Some(it.message.clone()));
        }
        // A part was surely meant for another model if it fills just a gap there, and nothing says that the federation
        // is to have two. Two that start at once fill each other's gaps too, so any doubt lets it in.
        if planned || !part.companions.iter().all(&is_plain) {
            return Ok(());
        }
        let has_gap = |other: &Model| other.count == *count && !other.started && !other.parts.contains_key(index);
        if let Some((name, _)) = self.iter().find(|(_, other)| has_gap(other) && other.companions.iter().all(&is_plain))
        {
            refuse!(
                PartsDisagree,
                "the parts disagree on the model: this is part {index}/{count} of `{model}`, but federation \
                 `{federation}` waits for part {index}/{count} of `{name}`; start the same model in all parts, or give \
                 this one --with {name}"
            );
        }
        Ok(())
    }

    /// Takes from `part` what belongs to its whole model, and returns the run that it has joined.
    /// `expected` tells whether the federation expects the part by its own name.
    pub fn add_part(&mut self, me: FederateHandle, part: &mut Part, expected: bool) -> &Model {
        let settings = std::mem::take(&mut part.settings);
        let start = part.start.unwrap_or_default();
        let first = || Model { count: part.count, settings, nonce: part.nonce, start, ..Model::default() };
        let model = self.0.entry(part.model.as_str().into()).or_insert_with(first);
        model.parts.insert(part.index, me);
        model.companions.extend(std::mem::take(&mut part.companions));
        model.expected |= expected;
        model
    }

    /// A part of this model has sent its first report.
    pub fn note_reporting(&mut self, name: &str) {
        if let Some(model) = self.0.get_mut(name) {
            model.reporting += 1;
        }
    }

    /// After a restore each part has the handle that it `becomes`, and must declare itself and report again.
    pub fn restart(&mut self, becomes: &BTreeMap<FederateHandle, FederateHandle>) {
        for model in self.0.values_mut() {
            model.reporting = 0;
            for part in model.parts.values_mut() {
                *part = becomes[part];
            }
        }
    }

    /// Time is no longer held, so all parts are about to be told their LBTS.
    pub fn start(&mut self) {
        for model in self.0.values_mut() {
            model.started = true;
        }
    }

    /// Returns whether that has ended its model.
    pub fn remove_part(&mut self, part: &Part, had_reported: bool) -> bool {
        let Some(model) = self.0.get_mut(part.model.as_str()) else { return false };
        model.parts.remove(&part.index);
        model.reporting -= u32::from(had_reported);
        model.parts.is_empty() && self.0.remove(part.model.as_str()).is_some()
    }
}
