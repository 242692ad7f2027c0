//! Restoring: the joined federates take the places of those in the save.

use std::collections::{BTreeMap, VecDeque};

use tidewarp_protocol::{FederateHandle, Notice, RestoreStatus, refuse};

use super::file::{StoreDone, StoreJob, Stored};
use super::phases::{Next, Phase, Saves};
use crate::config::Level;
use crate::members::Members;
use crate::setting::Setting;
use crate::text::list;
use crate::types::Outcome;

/// Pairs federates by name, and those whom the RTI named by type.
fn match_federates(present: &Members, saved: &Members) -> Result<BTreeMap<FederateHandle, FederateHandle>, String> {
    let (mut joined, mut becomes, mut absent) = (present.by_name().clone(), BTreeMap::new(), Vec::new());
    let unnamed = |name: &str| name.strip_prefix("federate-").is_some_and(|number| number.parse::<u64>().is_ok());
    let mut by_type = BTreeMap::<&str, VecDeque<_>>::new();
    for (name, handle) in present.by_name().iter().filter(|(name, _)| unnamed(name)) {
        by_type.entry(&present[*handle].federate_type).or_default().push_back(name.clone());
    }
    for (handle, saved) in saved.iter() {
        let mut same_type = || by_type.get_mut(saved.federate_type.as_str())?.pop_front();
        let name = if unnamed(&saved.name) { same_type() } else { Some(saved.name.clone()) };
        match name.and_then(|name| joined.remove(&name)) {
            Some(federate) => _ = becomes.insert(federate, handle),
            None => absent.push(&saved.name),
        }
    }
    if !absent.is_empty() {
        return Err(format!("the save has {}, which must join first", list(absent)));
    }
    if !joined.is_empty() {
        return Err(format!("the save does not have {}, which must resign first", list(joined.keys())));
    }
    Ok(becomes)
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

    /// Takes the outcome of writing or reading a file.
    pub fn stored(&mut self, members: &mut Members, setting: &Setting, done: StoreDone) -> Next {
        match self.phase {
            Phase::Saving { job: Some(job), .. } if job == done.job => self.end_save(members, done.outcome.err()),
            Phase::Reading { job, .. } if job == done.job => match self.begin_restore(members, setting, done.outcome) {
                Ok(()) => Next::Nothing,
                Err(failure) => self.fail_restore(members, failure),
            },
            _ => Next::Nothing,
        }
    }

    fn begin_restore(&mut self, members: &mut Members, setting: &Setting, read: Stored) -> Result<(), String> {
        let mut snapshot = read?.ok_or("nothing was read")?;
        snapshot.adopt(setting)?;
        let becomes = match_federates(members, &snapshot.groups.members)?;
        let Phase::Reading { label, requester, .. } = self.end_phase() else { return Ok(()) };
        members.log(Level::Info, format!("restoring `{label}`"));
        members.tell_at_once(requester, &Notice::RestoreRequested { label: label.clone(), failure: None });
        members.announce(&Notice::RestoreBegun);
        for (&handle, &federate) in &becomes {
            let (label, name) = (label.clone(), snapshot.groups.members[federate].name.to_string());
            members.tell_at_once(handle, &Notice::InitiateRestore { label, name, federate });
        }
        self.await_all(members, Phase::Restoring { label, snapshot, becomes });
        Ok(())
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
            (self.scheduled, self.last) = (None, Some((label.clone(), snapshot.time)));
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
        members.log(Level::Warn, format!("`{label}` was not restored: {reason}"));
        members.set_frozen(false);
        Next::Thaw
    }

    /// A save or restore fails when a federate leaves in its midst, unless only the writing of the file is left.
    pub fn leave(&mut self, members: &mut Members, leaver: FederateHandle) -> Next {
        if members.len() == 1 {
            self.unschedule();
        }
        let name = members[leaver].name.clone();
        match self.phase {
            Phase::Idle | Phase::Saving { job: Some(_), .. } => Next::Nothing,
            Phase::Saving { .. } => self.end_save(members, Some(format!("`{name}` left during the save"))),
            _ => self.fail_restore(members, format!("`{name}` left during the restore")),
        }
    }
}
