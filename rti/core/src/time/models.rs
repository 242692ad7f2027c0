//! Which parts a model has, and that they agree.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_protocol::part::Part;
use tidewarp_protocol::{FederateHandle, Interval, refuse};

use super::PartState;
use crate::Outcome;
use crate::config::{check_name, printable};
use crate::execution::Federation;

/// The most that a part's settings may hold, in bytes.
const MAX_SETTINGS: usize = 1 << 20;

/// One run of a model. It ends when its last part leaves.
#[derive(Debug, Default)]
pub(crate) struct Model {
    pub count: u32,
    settings: Vec<(String, String)>,
    nonce: u32,
    /// Its joined parts, by index.
    pub parts: BTreeMap<u32, FederateHandle>,
    /// How many of them have reported.
    reporting: u32,
    /// Whether its parts have been told that all are there.
    pub started: bool,
    /// Why a part was last turned away.
    pub turned_away: Option<String>,
    /// The federates and models that any of its parts has named.
    pub(super) companions: BTreeSet<String>,
    /// Whether the federation expects any of its parts by the part's own name.
    expected: bool,
    /// The readers in whose queues its messages pile up.
    pub(super) crowded: BTreeSet<FederateHandle>,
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

impl Federation {
    pub(crate) fn check_part(&mut self, part: &Part) -> Outcome {
        let Part { model, index, count, .. } = part;
        check_name("a model's name", model)?;
        check_name("a protocol's name", &part.sync)?;
        part.companions.iter().try_for_each(|name| check_name("a companion's name", name))?;
        let limit = self.config.limits.federates;
        let newly_awaited = part.companions.iter().filter(|name| !self.hold.awaits(name)).count();
        if (*count as usize).max(part.companions.len()).max(newly_awaited + self.hold.len()) > limit {
            refuse!(LimitExceeded, "`{model}` needs more than the limit of {limit} federates; raise the limit");
        }
        if part.settings.iter().map(|(option, value)| 64 + option.len() + value.len()).sum::<usize>() > MAX_SETTINGS {
            refuse!(LimitExceeded, "the options of `{model}` are past the limit of {MAX_SETTINGS} bytes");
        }
        let linked = part.links.iter().flatten().map(|(to, _)| to);
        if let Some(index) = linked.chain([index]).find(|&index| index >= count) {
            refuse!(PartsDisagree, "`{model}` has {count} parts, so there is no part {index}; they count from 0");
        }
        // The save would wait for the model for ever.
        if let Some((label, time)) = self.saving.scheduled() {
            refuse!(
                SaveInProgress,
                "federation `{}` is to be saved as `{label}` at {}, and a model takes no part in such a save; start \
                 `{model}` after it, or ask for none and use --save-at",
                self.name,
                self.show(time)
            );
        }
        if let Some(running) = self.models.get_mut(model.as_str()) {
            return running.check(part, &self.name).inspect_err(|it| running.turned_away = Some(it.message.clone()));
        }
        if let Some(name) = self.meant_for(part) {
            refuse!(
                PartsDisagree,
                "the parts disagree on the model: this is part {index}/{count} of `{model}`, but federation `{}` waits for \
                 part {index}/{count} of `{name}`; start the same model in all parts, or give this one --with {name}",
                self.name
            );
        }
        Ok(())
    }

    /// The model that a part of another was surely meant for: it fills just a gap there, and nothing says that the
    /// federation is to have two models. Two that start at once fill each other's gaps too, so any doubt lets it in.
    fn meant_for(&self, part: &Part) -> Option<&Arc<str>> {
        let is_plain =
            |name: &String| self.names.get(name.as_str()).is_some_and(|it| self.federates[it].part.is_none());
        if self.hold.expects_anyone() || !part.companions.iter().all(is_plain) {
            return None;
        }
        let has_gap =
            |other: &Model| other.count == part.count && !other.started && !other.parts.contains_key(&part.index);
        let mut others = self.models.iter();
        others.find(|(_, other)| has_gap(other) && other.companions.iter().all(is_plain)).map(|(name, _)| name)
    }

    /// Returns the nonce of the run that it has joined.
    pub(crate) fn add_part(&mut self, me: FederateHandle, mut part: Part) -> u32 {
        let companions = std::mem::take(&mut part.companions);
        for companion in &companions {
            self.await_companion(companion, &part.model);
        }
        let name: Arc<str> = part.model.as_str().into();
        let (count, settings) = (part.count, std::mem::take(&mut part.settings));
        let first = || Model { count, settings, nonce: part.nonce, ..Model::default() };
        let model = self.models.entry(name.clone()).or_insert_with(first);
        model.parts.insert(part.index, me);
        model.companions.extend(companions);
        model.expected |= self.hold.expects(&self.federates[&me].name);
        let nonce = model.nonce;
        let federate = &mut self.federates[&me];
        federate.sender = name;
        federate.part = Some(Box::new(PartState::new(part)));
        let clock = &mut federate.clock;
        (clock.lookahead, clock.constrained, clock.asynchronous) = (Some(Interval::ZERO), true, true);
        self.agenda.touch(me, federate);
        nonce
    }

    /// Takes a part's first report. With the last of them its model has arrived, for all who wait for that name.
    pub(super) fn note_reporting(&mut self, part: FederateHandle) {
        let name = self.federates[&part].sender.clone();
        let Some(model) = self.models.get_mut(&name) else { return };
        model.reporting += 1;
        // A list that has the parts by their own names means a federate by this one, and so may the model itself.
        let means_federate = (model.expected && self.hold.expects(&name)) || model.companions.contains(&*name);
        if model.is_whole() && !means_federate && !self.names.contains_key(&name) {
            self.note_model_arrived(&name);
        }
    }

    pub(super) fn remove_part(&mut self, handle: FederateHandle) {
        let federate = &self.federates[&handle];
        let (Some(part), Some(model)) = (&federate.part, self.models.get_mut(&federate.sender)) else { return };
        model.parts.remove(&part.info.index);
        model.reporting -= u32::from(part.reported);
        if model.parts.is_empty() {
            self.models.remove(&federate.sender);
            self.hold.note_departed(&federate.sender);
            if self.models.is_empty() {
                self.hold.forget_companions();
            }
        }
    }
}
