//! Restoring: the joined federates take the places of those in the save.

use std::collections::BTreeSet;

use tidewarp_protocol::{FederateHandle, Notice, RestoreStatus, STATE_PIECE, refuse};

use super::awaited::Awaited;
use super::cast::{self, Becomes};
use super::file::{StoreDone, StoreJob};
use super::phases::{Next, Phase, Saves};
use super::snapshot::Snapshot;
use crate::config::Level;
use crate::groups::Groups;
use crate::members::Members;
use crate::types::Outcome;

/// Makes a save fit the `present` federation, or says why it does not.
fn fit(snapshot: &mut Snapshot, present: &Groups) -> Result<Becomes, String> {
    snapshot.adopt(&present.setting)?;
    let mut becomes = cast::pair(present, snapshot).map_err(|mismatch| mismatch.to_string())?;
    cast::recast_models(present, snapshot, &mut becomes);
    Ok(becomes)
}

/// Sends a federate what it gave the save to keep, and a part what all parts of its model gave.
fn send_state(groups: &mut Groups, to: FederateHandle, saved_as: FederateHandle, snapshot: &Snapshot) {
    let model = groups.clocks.part(to).and_then(|part| snapshot.models.get(&part.info.model));
    for state in model.unwrap_or(&vec![saved_as]).iter().filter_map(|giver| snapshot.states.get(giver)) {
        for piece in state.chunks(STATE_PIECE) {
            groups.members.tell_at_once(to, &Notice::SavedState { bytes: state.slice_ref(piece) });
        }
    }
}

impl Saves {
    /// `obstacle` is why the federation cannot be restored now, if it cannot.
    pub fn request_restore(
        &mut self,
        members: &mut Members,
        federation: &str,
        me: FederateHandle,
        label: String,
        obstacle: Option<String>,
    ) {
        let earlier = self.underway().map(|it| format!("a restore of `{}` was requested first", it.label));
        if let failure @ Some(_) = earlier.or(obstacle) {
            return members.tell_at_once(me, &Notice::RestoreRequested { label, failure });
        }
        let job = members.outbox().next_job_number();
        self.jobs.push(StoreJob::new(job, federation, &label, None));
        members.set_frozen(true);
        self.phase = Phase::Reading { label, requester: me, job };
    }

    /// The federation is to go on from this save, which is read now.
    pub fn await_restore(&mut self, groups: &mut Groups, label: String) {
        let job = groups.members.outbox().next_job_number();
        self.jobs.push(StoreJob::new(job, &groups.setting.name, &label, None));
        self.awaited = Some(Awaited { label, job, snapshot: None, listening: BTreeSet::new() });
        groups.hold.keep_for_restore();
    }

    pub fn awaited(&self) -> Option<&Awaited> {
        self.awaited.as_ref()
    }

    /// Returns whether that may let an awaited restore begin.
    pub fn note_listening(&mut self, me: FederateHandle) -> bool {
        self.awaited.as_mut().is_some_and(|awaited| awaited.listening.insert(me))
    }

    /// Begins the awaited restore, if there is one and all are there for it.
    pub fn begin_awaited(&mut self, groups: &mut Groups) {
        let due = self.awaited.take_if(|awaited| awaited.delay(groups).is_none());
        let Some(Awaited { label, snapshot: Some(mut snapshot), .. }) = due else { return };
        self.required = true;
        match fit(&mut snapshot, groups) {
            Ok(becomes) => self.begin_restore(groups, label, snapshot, becomes),
            Err(why) => self.doom = Some(format!("`{label}` was not restored: {why}")),
        }
    }

    /// Why the federation must end: the restore that it was created for has failed.
    pub fn take_doom(&mut self) -> Option<String> {
        self.doom.take()
    }

    /// Takes the outcome of writing or reading a file.
    pub fn stored(&mut self, groups: &mut Groups, done: StoreDone) -> Next {
        if let Phase::Saving { job: Some(job), .. } = self.phase
            && job == done.job
        {
            return self.end_save(&mut groups.members, done.outcome.err());
        }
        let read = done.outcome.and_then(|snapshot| snapshot.ok_or("nothing was read".into()));
        if let Some(awaited) = self.awaited.as_mut().filter(|awaited| awaited.job == done.job) {
            match read {
                Ok(snapshot) => {
                    // Its creator need not know the tick.
                    if groups.members.is_empty() {
                        groups.setting.tick = snapshot.groups.setting.tick;
                    }
                    awaited.snapshot = Some(snapshot);
                }
                Err(why) => self.doom = Some(format!("`{}` was not restored: {why}", awaited.label)),
            }
            groups.clocks.unsettle();
        } else if let Phase::Reading { job, requester, ref label } = self.phase
            && job == done.job
        {
            let label = label.clone();
            match read.and_then(|mut snapshot| Ok((fit(&mut snapshot, groups)?, snapshot))) {
                Ok((becomes, snapshot)) => {
                    let accepted = Notice::RestoreRequested { label: label.clone(), failure: None };
                    groups.members.tell_at_once(requester, &accepted);
                    self.begin_restore(groups, label, snapshot, becomes);
                }
                Err(why) => return self.fail_restore(&mut groups.members, why),
            }
        }
        Next::Nothing
    }

    fn begin_restore(&mut self, groups: &mut Groups, label: String, mut snapshot: Box<Snapshot>, becomes: Becomes) {
        groups.members.set_frozen(true);
        groups.members.log(Level::Info, format!("restoring `{label}`"));
        groups.members.announce(&Notice::RestoreBegun);
        for (&handle, &federate) in &becomes {
            send_state(groups, handle, federate, &snapshot);
            let (label, name) = (label.clone(), snapshot.groups.members[federate].name.to_string());
            groups.members.tell_at_once(handle, &Notice::InitiateRestore { label, name, federate });
        }
        snapshot.states.clear();
        self.await_all(&mut groups.members, Phase::Restoring { label, snapshot, becomes });
    }

    fn restore_status(&self, me: FederateHandle) -> RestoreStatus {
        match &self.phase {
            Phase::Reading { requester, .. } if *requester == me => RestoreStatus::FederateRestoreRequestPending,
            Phase::Restoring { .. } if self.unfinished.contains_key(&me) => RestoreStatus::FederateRestoring,
            Phase::Restoring { .. } => RestoreStatus::FederateWaitingForFederationToRestore,
            _ => RestoreStatus::NoRestoreInProgress,
        }
    }

    pub fn query_restore_status(&mut self, members: &mut Members, me: FederateHandle) {
        let statuses = members.by_name().values().map(|&federate| (federate, self.restore_status(federate))).collect();
        members.tell_at_once(me, &Notice::RestoreStatuses { statuses });
    }

    pub fn restore_complete(&mut self, members: &mut Members, me: FederateHandle, success: bool) -> Outcome<Next> {
        if self.restore_status(me) != RestoreStatus::FederateRestoring {
            refuse!(RestoreNotRequested, "the federate has not been told to restore; wait for initiateFederateRestore");
        }
        self.unfinished.remove(&me);
        if !success {
            return Ok(self.fail_restore(members, format!("`{}` could not restore its state", members.name_of(me))));
        }
        if self.unfinished.is_empty()
            && let Phase::Restoring { label, snapshot, becomes, .. } = self.end_phase()
        {
            self.unschedule(members, "the federation was restored first");
            (self.last, self.required) = (Some((label.clone(), snapshot.time)), false);
            // The parts start anew, under other handles.
            self.halts = Default::default();
            return Ok(Next::Install { label, snapshot, becomes });
        }
        Ok(Next::Nothing)
    }

    pub fn abort_restore(&mut self, members: &mut Members, me: FederateHandle) -> Outcome<Next> {
        if !self.underway().is_some_and(|underway| underway.restore) {
            refuse!(RestoreNotInProgress, "no restore is in progress, so none can be aborted");
        }
        Ok(self.fail_restore(members, format!("`{}` aborted the restore", members.name_of(me))))
    }

    /// Goes on as if no restore had been requested.
    fn fail_restore(&mut self, members: &mut Members, reason: String) -> Next {
        let label = match self.end_phase() {
            Phase::Reading { label, requester, .. } => {
                let failure = Some(reason.clone());
                members.tell_at_once(requester, &Notice::RestoreRequested { label: label.clone(), failure });
                label
            }
            Phase::Restoring { label, .. } => {
                members.announce(&Notice::NotRestored { reason: reason.clone() });
                label
            }
            _ => return Next::Nothing,
        };
        let text = format!("`{label}` was not restored: {reason}");
        if self.required {
            self.doom = Some(text);
        } else {
            members.log(Level::Warn, text);
        }
        members.set_frozen(false);
        Next::Thaw
    }

    /// A save or restore fails when a federate leaves in its midst, unless only the writing of the file is left.
    pub fn leave(&mut self, members: &mut Members, leaver: FederateHandle) -> Next {
        if members.len() == 1 {
            self.unschedule(members, "everyone left before its time");
        }
        let name = members[leaver].name.clone();
        if self.halts.leave(leaver)
            && let Some((label, _)) = &self.scheduled
        {
            members.log(Level::Warn, format!("the save `{label}` will lack `{name}`, which ends before its time"));
        }
        match self.phase {
            Phase::Idle | Phase::Saving { job: Some(_), .. } => Next::Nothing,
            Phase::Saving { .. } => self.end_save(members, Some(format!("`{name}` left during the save"))),
            _ => self.fail_restore(members, format!("`{name}` left during the restore")),
        }
    }
}
