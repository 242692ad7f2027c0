//! The phases of a save or restore, and the services of a save.
//!
//! While either is in progress the members are frozen, and nothing is granted. Calls that a federate sent before it
//! heard of the save are still performed, but their messages stay queued and their other callbacks are withheld.

use std::collections::BTreeMap;

use tidewarp_protocol::{Call, FederateHandle, Notice, SaveStatus, Time, refuse};

use super::awaited::Awaited;
use super::file::StoreJob;
use super::halts::Halts;
use super::snapshot::Snapshot;
use crate::config::Level;
use crate::groups::Groups;
use crate::members::Members;
use crate::types::Outcome;

/// The most that all federates and parts together may give a save to keep. A restore sends a part all that its model
/// gave, and this keeps that within what a link may have waiting.
const MAX_STATES: usize = 512 << 20;

#[derive(Default)]
pub(super) enum Phase {
    #[default]
    Idle,
    /// With `job`, all have saved and the RTI's file is being written.
    Saving { label: String, time: Option<Time>, job: Option<u64> },
    /// The file is being read for a restore.
    Reading { label: String, requester: FederateHandle, job: u64 },
    /// `becomes` maps each federate to its handle in the save.
    Restoring { label: String, snapshot: Box<Snapshot>, becomes: BTreeMap<FederateHandle, FederateHandle> },
}

#[derive(Default)]
pub struct Saves {
    pub(super) phase: Phase,
    pub(super) scheduled: Option<(String, Time)>,
    pub(super) last: Option<(String, Option<Time>)>,
    /// Who has yet to complete the save or restore under way, and whether each has shown that it knows of it.
    pub(super) unfinished: BTreeMap<FederateHandle, bool>,
    /// What each has given the save under way to keep, and the sum of their lengths.
    states: BTreeMap<FederateHandle, Vec<u8>>,
    state_bytes: usize,
    /// How the save that was asked for last has ended: its label, or why it failed.
    outcome: Option<Result<String, String>>,
    pub halts: Halts,
    pub(super) awaited: Option<Awaited>,
    /// Whether the restore under way is one that was awaited, and why it has failed.
    pub(super) required: bool,
    pub(super) doom: Option<String>,
    /// Where in the table the last search for a federate that is not ready to save ended.
    laggard: usize,
    /// Work for the disk that the host has yet to be given.
    pub(super) jobs: Vec<StoreJob>,
}

/// A save or restore that is under way, for people.
pub struct Underway<'a> {
    pub restore: bool,
    pub label: &'a str,
    /// Who has yet to finish. Without any, it waits for the disk.
    pub missing: Vec<FederateHandle>,
}

/// What the federation must do next.
#[must_use]
pub enum Next {
    Nothing,
    /// All have saved, so its state must be given to [`Saves::write`].
    Write {
        time: Option<Time>,
    },
    /// The save or restore is over, so what was withheld must be sent, and time may run again.
    Thaw,
    /// All have restored, so it must take on this state, and then thaw. `becomes` maps each federate to its handle there.
    Install {
        label: String,
        snapshot: Box<Snapshot>,
        becomes: BTreeMap<FederateHandle, FederateHandle>,
    },
}

impl Saves {
    pub fn next_job(&mut self) -> Option<StoreJob> {
        self.jobs.pop()
    }

    pub fn scheduled(&self) -> Option<(&str, Time)> {
        self.scheduled.as_ref().map(|(label, time)| (label.as_str(), *time))
    }

    pub fn scheduled_time(&self) -> Option<Time> {
        self.scheduled.as_ref().map(|&(_, time)| time)
    }

    pub fn unschedule(&mut self, members: &mut Members, why: &str) {
        if let Some((label, _)) = self.scheduled.take() {
            members.log(Level::Warn, format!("`{label}` was not saved: {why}"));
            self.outcome = Some(Err(why.into()));
        }
    }

    /// The label of the save that is scheduled or under way.
    pub fn pending(&self) -> Option<&str> {
        let underway = self.underway().filter(|underway| !underway.restore).map(|underway| underway.label);
        underway.or(self.scheduled().map(|(label, _)| label))
    }

    pub fn outcome(&self) -> Option<&Result<String, String>> {
        self.outcome.as_ref()
    }

    pub fn last(&self) -> Option<(&str, Option<Time>)> {
        self.last.as_ref().map(|(label, time)| (label.as_str(), *time))
    }

    pub fn underway(&self) -> Option<Underway<'_>> {
        let (restore, label) = match &self.phase {
            Phase::Idle => return None,
            Phase::Saving { label, .. } => (false, label),
            Phase::Reading { label, .. } | Phase::Restoring { label, .. } => (true, label),
        };
        Some(Underway { restore, label, missing: self.unfinished.keys().copied().collect() })
    }

    /// Enters a phase that every member must complete.
    pub(super) fn await_all(&mut self, members: &mut Members, phase: Phase) {
        (self.phase, self.unfinished) = (phase, members.iter().map(|(federate, _)| (federate, false)).collect());
        members.note_all_changed();
    }

    /// Ends the present phase, and returns it.
    pub(super) fn end_phase(&mut self) -> Phase {
        self.unfinished.clear();
        self.states.clear();
        self.state_bytes = 0;
        std::mem::take(&mut self.phase)
    }

    fn check_not_saving(&self) -> Outcome {
        if let Phase::Saving { label, .. } = &self.phase {
            refuse!(SaveInProgress, "the federation is saving `{label}`; take callbacks until it has saved");
        }
        Ok(())
    }

    fn check_not_restoring(&self) -> Outcome {
        if let Phase::Reading { label, .. } | Phase::Restoring { label, .. } = &self.phase {
            refuse!(RestoreInProgress, "the federation is restoring `{label}`; take callbacks until it is restored");
        }
        Ok(())
    }

    pub fn check_idle(&self) -> Outcome {
        self.check_not_saving().and_then(|()| self.check_not_restoring())
    }

    /// Refuses what cannot be done during a save or restore.
    pub fn check_not_frozen(&self, me: FederateHandle, call: &Call, answered: bool) -> Outcome {
        let unaware = match &self.phase {
            Phase::Idle => return Ok(()),
            // The request may yet fail, and must then have had no effect (4.25). Only a save cannot overlap with it.
            Phase::Reading { .. } if matches!(call, Call::RequestSave { .. }) => return self.check_idle(),
            Phase::Reading { .. } => return Ok(()),
            Phase::Saving { .. } | Phase::Restoring { .. } => self.unfinished.get(&me) == Some(&false),
        };
        match call {
            Call::SaveBegun | Call::SaveState { .. } | Call::SaveComplete { .. } | Call::QuerySaveStatus => {
                self.check_not_restoring()
            }
            Call::RestoreComplete { .. } | Call::QueryRestoreStatus => self.check_not_saving(),
            Call::AbortSave
            | Call::AbortRestore
            | Call::Resign { .. }
            | Call::Listening
            | Call::SetAutomaticResign { .. }
            | Call::FederateHandle { .. }
            | Call::FederateName { .. } => Ok(()),
            Call::RequestSave { .. } | Call::RequestRestore { .. } => self.check_idle(),
            // Its sender did not wait to hear of a refusal, and counts on it.
            _ if unaware && !answered => Ok(()),
            _ => self.check_idle(),
        }
    }

    /// A new request replaces a scheduled one.
    pub fn schedule(&mut self, label: String, time: Time) {
        (self.scheduled, self.outcome) = (Some((label, time)), None);
        self.halts.renew();
    }

    /// Has the parts halt while a save is scheduled, and go on when none is.
    pub fn tell_parts(&mut self, groups: &mut Groups) {
        let time = self.scheduled_time();
        self.halts.tell(&mut groups.members, groups.models.parts(), time);
    }

    /// Whether the save that is scheduled for `time` need not wait for this federate. A part's report must have
    /// confirmed all its tentative messages.
    pub fn is_ready(&self, groups: &Groups, federate: FederateHandle, time: Time) -> bool {
        match groups.clocks.part(federate) {
            Some(part) => self.halts.has_halted(federate) && part.report.activity.gvt >= time,
            None => groups.is_about_to_pass(federate, time),
        }
    }

    /// The label of the save that is scheduled for `time`, once all members are ready for it.
    pub fn take_due(&mut self, groups: &Groups, time: Time) -> Option<String> {
        let members = &groups.members;
        // Going on from the last laggard, all the searches before a save look at each federate about twice.
        let count = members.len();
        let mut places = (0..count).map(|offset| (self.laggard + offset) % count);
        if let Some(laggard) = places.find(|&place| !self.is_ready(groups, members.nth(place), time)) {
            self.laggard = laggard;
            return None;
        }
        self.scheduled.take().map(|(label, _)| label)
    }

    pub fn begin_save(&mut self, members: &mut Members, label: String, time: Option<Time>) {
        (self.scheduled, self.outcome) = (None, None);
        members.log(Level::Info, format!("saving `{label}`"));
        members.announce(&Notice::InitiateSave { label: label.clone(), time });
        members.set_frozen(true);
        self.await_all(members, Phase::Saving { label, time, job: None });
    }

    fn save_status(&self, federate: FederateHandle) -> SaveStatus {
        match (&self.phase, self.unfinished.get(&federate)) {
            (Phase::Saving { .. }, Some(false)) => SaveStatus::FederateInstructedToSave,
            (Phase::Saving { .. }, Some(true)) => SaveStatus::FederateSaving,
            (Phase::Saving { .. }, None) => SaveStatus::FederateWaitingForFederationToSave,
            _ => SaveStatus::NoSaveInProgress,
        }
    }

    pub fn save_begun(&mut self, me: FederateHandle) -> Outcome {
        if self.save_status(me) != SaveStatus::FederateInstructedToSave {
            refuse!(SaveNotInitiated, "the federate has not been told to save; wait for initiateFederateSave");
        }
        self.unfinished.insert(me, true);
        Ok(())
    }

    /// Keeps a piece of a federate's own state. Past the limit the save fails.
    pub fn add_state(&mut self, members: &mut Members, me: FederateHandle, bytes: &[u8]) -> Outcome<Next> {
        self.check_begun(me)?;
        self.state_bytes += bytes.len();
        if self.state_bytes > MAX_STATES {
            let limit = MAX_STATES >> 20;
            let why =
                format!("its federates' states are past the limit of {limit} MiB; save a large model by --save-at");
            return Ok(self.end_save(members, Some(why)));
        }
        self.states.entry(me).or_default().extend_from_slice(bytes);
        Ok(Next::Nothing)
    }

    fn check_begun(&self, me: FederateHandle) -> Outcome {
        if self.save_status(me) != SaveStatus::FederateSaving {
            refuse!(FederateHasNotBegunSave, "the federate has begun no save; call federateSaveBegun first");
        }
        Ok(())
    }

    pub fn save_complete(&mut self, members: &mut Members, me: FederateHandle, success: bool) -> Outcome<Next> {
        self.check_begun(me)?;
        self.unfinished.remove(&me);
        Ok(match self.phase {
            _ if !success => {
                self.end_save(members, Some(format!("`{}` could not save its state", members.name_of(me))))
            }
            Phase::Saving { time, .. } if self.unfinished.is_empty() => Next::Write { time },
            _ => Next::Nothing,
        })
    }

    /// Has the host write the file.
    pub fn write(&mut self, groups: &mut Groups, time: Option<Time>) {
        let Phase::Saving { label, job, .. } = &mut self.phase else { return };
        let number = *job.insert(groups.members.outbox().next_job_number());
        let models = groups.models.iter().map(|(name, it)| (name.to_string(), it.parts.values().copied().collect()));
        let states = std::mem::take(&mut self.states).into_iter().map(|(federate, state)| (federate, state.into()));
        let snapshot = Snapshot { groups: &*groups, time, models: models.collect(), states: states.collect() };
        let body = rmp_serde::to_vec_named(&snapshot);
        let body = body.expect("plain data can be written to memory");
        self.jobs.push(StoreJob::new(number, &groups.setting.name, label, Some(body)));
    }

    pub fn abort_save(&mut self, members: &mut Members, me: FederateHandle) -> Outcome<Next> {
        Ok(match self.phase {
            // Once the file is being written, the outcome of that is the answer.
            Phase::Saving { job: Some(_), .. } => Next::Nothing,
            Phase::Saving { .. } => self.end_save(members, Some(format!("`{}` aborted the save", members.name_of(me)))),
            _ => refuse!(SaveNotInProgress, "no save is in progress, so none can be aborted"),
        })
    }

    pub fn query_save_status(&mut self, members: &mut Members, me: FederateHandle) {
        let statuses = members.by_name().values().map(|&federate| (federate, self.save_status(federate))).collect();
        members.tell_at_once(me, &Notice::SaveStatuses { statuses });
    }

    pub(super) fn end_save(&mut self, members: &mut Members, failure: Option<String>) -> Next {
        let Phase::Saving { label, time, .. } = self.end_phase() else { return Next::Nothing };
        members.set_frozen(false);
        self.outcome = Some(failure.clone().map_or_else(|| Ok(label.clone()), Err));
        match &failure {
            Some(failure) => members.log(Level::Warn, format!("`{label}` was not saved: {failure}")),
            None => {
                members.log(Level::Info, format!("saved `{label}`"));
                self.last = Some((label, time));
            }
        }
        members.announce(&Notice::Saved { failure });
        Next::Thaw
    }
}
