//! Which parts a model has, and that they agree.

use std::collections::BTreeMap;
use std::sync::Arc;

use tidewarp_protocol::part::Part;
use tidewarp_protocol::{FederateHandle, Interval, refuse};

use super::PartState;
use crate::federation::Outcome;
use crate::federation::config::{check_name, printable};
use crate::federation::execution::Federation;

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
    pub(super) reporting: u32,
    /// Whether its parts have been told that all are there.
    pub started: bool,
    /// Why a part was last turned away.
    pub turned_away: Option<String>,
}

impl Model {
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
        if (*count as usize).max(part.companions.len() + self.hold.len()) > limit {
            refuse!(LimitExceeded, "`{model}` needs more than the limit of {limit} federates; raise the limit");
        }
        if part.settings.iter().map(|(option, value)| 64 + option.len() + value.len()).sum::<usize>() > MAX_SETTINGS {
            refuse!(LimitExceeded, "the options of `{model}` are past the limit of {MAX_SETTINGS} bytes");
        }
        let linked = part.links.iter().flatten().map(|(to, _)| to);
        if let Some(index) = linked.chain([index]).find(|&index| index >= count) {
            refuse!(PartsDisagree, "`{model}` has {count} parts, so there is no part {index}; they count from 0");
        }
        if let Some(running) = self.models.get_mut(model.as_str()) {
            return running.check(part, &self.name).inspect_err(|it| running.turned_away = Some(it.message.clone()));
        }
        // Several models may share a federation. But one that fills just the gap in another was surely meant for it.
        let gap = |other: &Model| other.count == *count && !other.started && !other.parts.contains_key(index);
        let stranger = |other: &Model| {
            let names = other.parts.values().map(|handle| &*self.federates[handle].name);
            !self.hold.expects_anyone() && !names.into_iter().any(|name| part.companions.iter().any(|it| it == name))
        };
        if let Some((name, _)) = self.models.iter().find(|(_, other)| gap(other) && stranger(other)) {
            refuse!(
                PartsDisagree,
                "the parts disagree on the model: this is part {index}/{count} of `{model}`, but federation `{}` waits for \
                 part {index}/{count} of `{name}`; start the same model in all parts, or start one model after the other",
                self.name
            );
        }
        Ok(())
    }

    /// Returns the nonce of the run that it has joined.
    pub(crate) fn add_part(&mut self, me: FederateHandle, mut part: Part) -> u32 {
        for companion in std::mem::take(&mut part.companions) {
            self.await_companion(companion);
        }
        let name: Arc<str> = part.model.as_str().into();
        let (count, settings) = (part.count, std::mem::take(&mut part.settings));
        let first = || Model { count, settings, nonce: part.nonce, ..Model::default() };
        let model = self.models.entry(name.clone()).or_insert_with(first);
        model.parts.insert(part.index, me);
        let nonce = model.nonce;
        let federate = &mut self.federates[&me];
        federate.sender = name;
        federate.part = Some(Box::new(PartState::new(part)));
        let clock = &mut federate.clock;
        (clock.lookahead, clock.constrained, clock.asynchronous) = (Some(Interval::ZERO), true, true);
        self.agenda.touch(me, federate);
        nonce
    }

    pub(super) fn remove_part(&mut self, handle: FederateHandle) {
        let federate = &self.federates[&handle];
        let (Some(part), Some(model)) = (&federate.part, self.models.get_mut(&federate.sender)) else { return };
        model.parts.remove(&part.info.index);
        model.reporting -= u32::from(part.reported);
        if model.parts.is_empty() {
            self.models.remove(&federate.sender);
            if self.models.is_empty() {
                self.hold.forget_companions();
            }
        }
    }
}
