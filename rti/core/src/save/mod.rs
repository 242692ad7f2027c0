//! Federation save and restore (IEEE 1516.1-2010, 4.16 to 4.32).
//!
//! While either is in progress nothing is granted. Calls that a federate sent before it heard of the save are still
//! performed, but their messages stay queued and other callbacks are withheld, saved, and sent afterwards. The saved state therefore
//! holds exactly what no federate's own save can have seen.

mod file;
mod format_1;
mod queues;
mod restore;
mod snapshot;

use std::collections::BTreeMap;

use tidewarp_protocol::{Call, FederateHandle, Notice, RestoreStatus, SaveStatus, Tag, Time, refuse};

use super::config::check_name;
use super::execution::Federation;
use super::federate::just_past;
use super::{Effect, Level, Outcome};
pub use file::{StoreDone, StoreJob, check_save};
use snapshot::Snapshot;

#[derive(Default)]
enum Phase {
    #[default]
    Idle,
    /// With `job`, all have saved and the RTI's file is being written.
    Saving { label: String, time: Option<Time>, statuses: BTreeMap<FederateHandle, SaveStatus>, job: Option<u64> },
    /// The file is being read for a restore.
    Reading { label: String, requester: FederateHandle, job: u64 },
    /// `becomes` maps each federate to its handle in the save.
    Restoring {
        label: String,
        snapshot: Box<Snapshot>,
        becomes: BTreeMap<FederateHandle, FederateHandle>,
        statuses: BTreeMap<FederateHandle, RestoreStatus>,
    },
}

#[derive(Default)]
pub(super) struct Saving {
    phase: Phase,
    scheduled: Option<(String, Time)>,
    last: Option<(String, Option<Time>)>,
    /// How many federates have yet to complete the save or restore under way.
    unfinished: usize,
    /// Where in the table the last search for a federate that is not ready to save ended.
    laggard: usize,
}

/// A save or restore that is under way, for people.
pub(super) struct Underway<'a> {
    pub restore: bool,
    pub label: &'a str,
    /// Who has yet to finish. Without any, it waits for the disk.
    pub missing: Vec<FederateHandle>,
}

impl Saving {
    #[inline]
    pub fn in_progress(&self) -> bool {
        !matches!(self.phase, Phase::Idle)
    }

    pub fn scheduled(&self) -> Option<(&str, Time)> {
        self.scheduled.as_ref().map(|(label, time)| (label.as_str(), *time))
    }

    #[inline]
    pub fn scheduled_time(&self) -> Option<Time> {
        self.scheduled.as_ref().map(|&(_, time)| time)
    }

    pub fn unschedule(&mut self) {
        self.scheduled = None;
    }

    pub fn last(&self) -> Option<(&str, Option<Time>)> {
        self.last.as_ref().map(|(label, time)| (label.as_str(), *time))
    }

    pub fn underway(&self) -> Option<Underway<'_>> {
        fn short_of<T: PartialEq>(statuses: &BTreeMap<FederateHandle, T>, done: T) -> Vec<FederateHandle> {
            statuses.iter().filter(|(_, status)| **status != done).map(|(&federate, _)| federate).collect()
        }
        let (restore, label, missing) = match &self.phase {
            Phase::Idle => return None,
            Phase::Saving { label, statuses, .. } => {
                (false, label, short_of(statuses, SaveStatus::FederateWaitingForFederationToSave))
            }
            Phase::Reading { label, .. } => (true, label, Vec::new()),
            Phase::Restoring { label, statuses, .. } => {
                (true, label, short_of(statuses, RestoreStatus::FederateWaitingForFederationToRestore))
            }
        };
        Some(Underway { restore, label, missing })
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
}

impl Federation {
    /// Refuses what cannot be done during a save or restore.
    #[inline]
    pub(super) fn check_not_frozen(&self, me: FederateHandle, call: &Call, answered: bool) -> Outcome {
        let unaware = match &self.saving.phase {
            Phase::Idle => return Ok(()),
            // The request may yet fail, and must then have had no effect (4.25). Only a save cannot overlap with it.
            Phase::Reading { .. } if matches!(call, Call::RequestSave { .. }) => return self.saving.check_idle(),
            Phase::Reading { .. } => return Ok(()),
            Phase::Saving { statuses, .. } => statuses.get(&me) == Some(&SaveStatus::FederateInstructedToSave),
            Phase::Restoring { statuses, .. } => statuses.get(&me) == Some(&RestoreStatus::FederateRestoring),
        };
        match call {
            Call::SaveBegun | Call::SaveComplete { .. } | Call::QuerySaveStatus => self.saving.check_not_restoring(),
            Call::RestoreComplete { .. } | Call::QueryRestoreStatus => self.saving.check_not_saving(),
            Call::AbortSave
            | Call::AbortRestore
            | Call::Resign { .. }
            | Call::Listening
            | Call::SetAutomaticResign { .. }
            | Call::FederateHandle { .. }
            | Call::FederateName { .. } => Ok(()),
            Call::RequestSave { .. } | Call::RequestRestore { .. } => self.saving.check_idle(),
            // Its sender did not wait to hear of a refusal, and counts on it.
            _ if unaware && !answered => Ok(()),
            _ => self.saving.check_idle(),
        }
    }

    /// Why this federation can be neither saved nor restored now.
    fn unsavable(&self) -> Option<String> {
        match self.models.keys().next() {
            Some(model) => Some(format!("it runs the model `{model}`, which saves by --save-at and --restore instead")),
            None => self.steering.stop.map(|_| "it is stopping".into()),
        }
    }

    pub(super) fn request_save(&mut self, me: FederateHandle, label: String, time: Option<Time>) -> Outcome {
        check_name("a label", &label)?;
        if let Some(why) = self.unsavable() {
            refuse!(RTIinternalError, "the federation cannot be saved: {why}");
        }
        let Some(time) = time else {
            self.begin_save(label, None);
            return Ok(());
        };
        if !self.federates[&me].clock.is_regulating() && self.galt(me).is_none() {
            refuse!(FederateUnableToUseTime, "no federate regulates time; request a save without a time");
        }
        let mut bound = self.federates.iter().filter(|(handle, it)| **handle == me || it.clock.constrained);
        if let Some((_, past)) = bound.find(|(_, federate)| federate.horizon() > just_past(time)) {
            let (name, time) = (&past.name, self.show(time));
            refuse!(LogicalTimeAlreadyPassed, "`{name}` has passed {time} already; ask for a save at a later time");
        }
        self.check_save_time(me, time)?;
        self.saving.scheduled = Some((label, time));
        self.touch_all();
        Ok(())
    }

    /// The time must be one that no constrained federate can have reached, however fast it is: one at which the
    /// requester may send, or one past its GALT (4.16 d).
    fn check_save_time(&self, me: FederateHandle, time: Time) -> Outcome {
        let clock = &self.federates[&me].clock;
        let floor = clock.is_regulating().then(|| clock.floor());
        let earliest = floor.into_iter().chain(self.galt(me).map(just_past)).min().unwrap_or_default();
        if Tag::at(time) < earliest {
            let (time, earliest) = (self.show(time), self.show(earliest.time));
            refuse!(InvalidLogicalTime, "others may reach {time} at any moment; ask for a save at {earliest} or later");
        }
        Ok(())
    }

    /// Begins a scheduled save once every constrained federate has all its messages up to the time, and is about to
    /// close or pass it.
    #[inline]
    pub(super) fn begin_timed_save(&mut self) {
        let Some(time) = self.saving.scheduled_time().filter(|_| !self.hold.is_on() && !self.federates.is_empty())
        else {
            return;
        };
        // Going on from the last laggard, all the searches before a save look at each federate about twice.
        let count = self.federates.len();
        let mut indexes = (0..count).map(|offset| (self.saving.laggard + offset) % count);
        match indexes.find(|&index| !self.is_ready_to_save(self.federates.keys()[index], time)) {
            Some(laggard) => self.saving.laggard = laggard,
            None => self.saving.scheduled.take().into_iter().for_each(|(label, _)| self.begin_save(label, Some(time))),
        }
    }

    pub(super) fn is_ready_to_save(&self, handle: FederateHandle, time: Time) -> bool {
        let federate = &self.federates[&handle];
        let past = federate.would_close(time) || federate.next_step().is_some_and(|step| step.time > time);
        !federate.clock.constrained || (past && self.lbts.tag(handle).ceil() >= just_past(time))
    }

    fn begin_save(&mut self, label: String, time: Option<Time>) {
        (self.saving.scheduled, self.saving.unfinished) = (None, self.federates.len());
        self.log(Level::Info, format!("saving `{label}`"));
        self.announce(&Notice::InitiateSave { label: label.clone(), time });
        for federate in self.federates.values_mut() {
            federate.retractions.before_save = federate.retractions.sent;
            federate.changed(self.out.now);
        }
        let statuses =
            self.federates.keys().map(|&federate| (federate, SaveStatus::FederateInstructedToSave)).collect();
        self.saving.phase = Phase::Saving { label, time, statuses, job: None };
    }

    fn save_status(&mut self, me: FederateHandle) -> Option<&mut SaveStatus> {
        if let Phase::Saving { statuses, .. } = &mut self.saving.phase { statuses.get_mut(&me) } else { None }
    }

    pub(super) fn save_begun(&mut self, me: FederateHandle) -> Outcome {
        match self.save_status(me) {
            Some(status @ SaveStatus::FederateInstructedToSave) => *status = SaveStatus::FederateSaving,
            _ => refuse!(SaveNotInitiated, "the federate has not been told to save; wait for initiateFederateSave"),
        }
        Ok(())
    }

    pub(super) fn save_complete(&mut self, me: FederateHandle, success: bool) -> Outcome {
        match self.save_status(me) {
            Some(status @ SaveStatus::FederateSaving) => *status = SaveStatus::FederateWaitingForFederationToSave,
            _ => refuse!(FederateHasNotBegunSave, "the federate has begun no save; call federateSaveBegun first"),
        }
        self.saving.unfinished -= 1;
        if !success {
            self.end_save(Some(format!("`{}` could not save its state", self.name_of(me))));
        } else if self.saving.unfinished == 0
            && let Phase::Saving { label, time, .. } = &self.saving.phase
        {
            self.out.jobs += 1;
            let job = StoreJob::new(self.out.jobs, &self.name, label, Some(self.snapshot(*time)));
            self.out.effects.push_back(Effect::Store(job));
            if let Phase::Saving { job, .. } = &mut self.saving.phase {
                *job = Some(self.out.jobs);
            }
        }
        Ok(())
    }

    pub(super) fn abort_save(&mut self, me: FederateHandle) -> Outcome {
        match self.saving.phase {
            // Once the file is being written, the outcome of that is the answer.
            Phase::Saving { job: Some(_), .. } => {}
            Phase::Saving { .. } => self.end_save(Some(format!("`{}` aborted the save", self.name_of(me)))),
            _ => refuse!(SaveNotInProgress, "no save is in progress, so none can be aborted"),
        }
        Ok(())
    }

    pub(super) fn query_save_status(&mut self, me: FederateHandle) -> Outcome {
        let federates = Vec::from_iter(self.names.values().copied());
        let status = |federate| (federate, self.save_status(federate).map_or(SaveStatus::NoSaveInProgress, |it| *it));
        let statuses = federates.into_iter().map(status).collect();
        self.out.send(self.federates[&me].port, &Notice::SaveStatuses { statuses });
        Ok(())
    }

    fn end_save(&mut self, failure: Option<String>) {
        let Phase::Saving { label, time, .. } = std::mem::take(&mut self.saving.phase) else { return };
        match &failure {
            Some(failure) => self.log(Level::Warn, format!("`{label}` was not saved: {failure}")),
            None => {
                self.log(Level::Info, format!("saved `{label}`"));
                self.saving.last = Some((label, time));
            }
        }
        self.announce(&Notice::Saved { failure });
        self.thaw();
    }

    /// Sends what was withheld, and lets time run again.
    fn thaw(&mut self) {
        for federate in self.federates.values_mut() {
            for notice in std::mem::take(&mut federate.withheld) {
                self.out.buffer(federate.port).extend_from_slice(&notice);
            }
            federate.withheld_bytes = 0;
            federate.changed(self.out.now);
        }
        for handle in self.handles() {
            if !self.federates[&handle].defers_receive_order() {
                self.deliver_receive_order(handle);
            }
        }
        self.touch_all();
    }

    pub(super) fn stored(&mut self, done: StoreDone) {
        match self.saving.phase {
            Phase::Saving { job: Some(job), .. } if job == done.job => self.end_save(done.outcome.err()),
            Phase::Reading { job, .. } if job == done.job => self.begin_restore(done.outcome),
            _ => {}
        }
    }

    /// A save or restore fails when a federate leaves in its midst, unless only the writing of the file is left.
    pub(super) fn leave_save(&mut self, leaver: FederateHandle) {
        let name = self.name_of(leaver).to_owned();
        match self.saving.phase {
            Phase::Idle | Phase::Saving { job: Some(_), .. } => {}
            Phase::Saving { .. } => self.end_save(Some(format!("`{name}` left during the save"))),
            _ => self.fail_restore(format!("`{name}` left during the restore")),
        }
        if self.federates.len() == 1 {
            self.saving.unschedule();
        }
    }
}
