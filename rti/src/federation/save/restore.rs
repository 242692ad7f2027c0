//! Restoring: the joined federates take the places of those in the save.

use std::collections::BTreeMap;

use tidewarp_fom::Fom;
use tidewarp_protocol::{FederateHandle, KnownObject, Notice, RestoreStatus, Restored, refuse};

use super::snapshot::Snapshot;
use super::{Phase, StoreJob};
use crate::federation::config::check_name;
use crate::federation::execution::Federation;
use crate::federation::why::list;
use crate::federation::{Effect, Level, Outcome};

impl Federation {
    pub(crate) fn request_restore(&mut self, me: FederateHandle, label: String) -> Outcome {
        check_name("a label", &label)?;
        if let failure @ Some(_) = self.unsavable() {
            self.tell(me, &Notice::RestoreRequested { label, failure });
            return Ok(());
        }
        self.out.jobs += 1;
        self.out.effects.push_back(Effect::Store(StoreJob::new(self.out.jobs, &self.name, &label, None)));
        self.saving.phase = Phase::Reading { label, requester: me, job: self.out.jobs };
        Ok(())
    }

    pub(super) fn begin_restore(&mut self, read: Result<Option<Box<Snapshot>>, String>) {
        let matched = read.and_then(|snapshot| {
            let mut snapshot = snapshot.ok_or("nothing was read")?;
            snapshot.fom = self.common_fom(&snapshot)?;
            Ok((self.match_federates(&snapshot)?, snapshot))
        });
        let (becomes, snapshot) = match matched {
            Ok(matched) => matched,
            Err(failure) => return self.fail_restore(failure),
        };
        let Phase::Reading { label, requester, .. } = std::mem::take(&mut self.saving.phase) else { return };
        self.log(Level::Info, format!("restoring `{label}`"));
        self.tell(requester, &Notice::RestoreRequested { label: label.clone(), failure: None });
        self.announce(&Notice::RestoreBegun);
        for (handle, &federate) in &becomes {
            let (label, name) = (label.clone(), snapshot.federates[&federate].name.to_string());
            self.federates[handle].changed(self.out.now);
            self.out.send(self.federates[handle].port, &Notice::InitiateRestore { label, name, federate });
        }
        let statuses = becomes.keys().map(|&federate| (federate, RestoreStatus::FederateRestoring)).collect();
        self.saving.phase = Phase::Restoring { label, snapshot, becomes, statuses };
    }

    /// The federates hold handles of the present FOM, and the save those of its own. Both keep their meaning only if
    /// one list of modules begins with the other.
    fn common_fom(&self, snapshot: &Snapshot) -> Result<Fom, String> {
        if snapshot.tick != self.tick {
            return Err(format!(
                "it was saved with a tick of {} s, but this federation has {} s",
                snapshot.tick, self.tick
            ));
        }
        let (saved, present) = (snapshot.fom.modules(), self.fom.modules());
        match saved.iter().zip(present).find(|(saved, present)| saved != present) {
            Some((other, present)) => Err(format!(
                "it was saved with another FOM: where it has `{}`, this federation has a different module, `{}`; load the \
                 same modules in the same order",
                other.name().escape_debug(),
                present.name().escape_debug()
            )),
            None => Ok(if saved.len() > present.len() { &snapshot.fom } else { &self.fom }.clone()),
        }
    }

    /// Pairs federates by name, and those whom the RTI named by type.
    fn match_federates(&self, snapshot: &Snapshot) -> Result<BTreeMap<FederateHandle, FederateHandle>, String> {
        let (mut joined, mut becomes, mut absent) = (self.names.clone(), BTreeMap::new(), Vec::new());
        let unnamed = |name: &str| name.strip_prefix("federate-").is_some_and(|number| number.parse::<u64>().is_ok());
        for (&handle, saved) in &snapshot.federates {
            let same_kind = || {
                let mut others = joined.iter().filter(|(name, _)| unnamed(name));
                others
                    .find(|(_, it)| self.federates[*it].federate_type == saved.federate_type)
                    .map(|(name, _)| name.clone())
            };
            let name = if unnamed(&saved.name) { same_kind() } else { Some(saved.name.clone()) };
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

    fn restore_status(&mut self, me: FederateHandle) -> RestoreStatus {
        match &self.saving.phase {
            Phase::Reading { requester, .. } if *requester == me => RestoreStatus::FederateRestoreRequestPending,
            Phase::Restoring { statuses, .. } => statuses[&me],
            _ => RestoreStatus::NoRestoreInProgress,
        }
    }

    pub(crate) fn query_restore_status(&mut self, me: FederateHandle) -> Outcome {
        let federates = Vec::from_iter(self.names.values().copied());
        let statuses = federates.into_iter().map(|federate| (federate, self.restore_status(federate))).collect();
        self.out.send(self.federates[&me].port, &Notice::RestoreStatuses { statuses });
        Ok(())
    }

    pub(crate) fn restore_complete(&mut self, me: FederateHandle, success: bool) -> Outcome {
        match &mut self.saving.phase {
            Phase::Restoring { statuses, .. } if statuses[&me] == RestoreStatus::FederateRestoring => {
                statuses.insert(me, RestoreStatus::FederateWaitingForFederationToRestore)
            }
            _ => refuse!(
                RestoreNotRequested,
                "the federate has not been told to restore; wait for initiateFederateRestore"
            ),
        };
        if !success {
            self.fail_restore(format!("`{}` could not restore its state", self.name_of(me)));
        } else if self.saving.underway().is_some_and(|underway| underway.missing.is_empty()) {
            self.finish_restore();
        }
        Ok(())
    }

    pub(crate) fn abort_restore(&mut self, me: FederateHandle) -> Outcome {
        if !self.saving.underway().is_some_and(|underway| underway.restore) {
            refuse!(RestoreNotInProgress, "no restore is in progress, so none can be aborted");
        }
        self.fail_restore(format!("`{}` aborted the restore", self.name_of(me)));
        Ok(())
    }

    /// Goes on as if no restore had been requested.
    pub(super) fn fail_restore(&mut self, reason: String) {
        let label = match std::mem::take(&mut self.saving.phase) {
            Phase::Reading { label, requester, .. } => {
                self.tell(requester, &Notice::RestoreRequested { label: label.clone(), failure: Some(reason.clone()) });
                label
            }
            Phase::Restoring { label, .. } => {
                self.announce(&Notice::NotRestored { reason: reason.clone() });
                label
            }
            _ => return,
        };
        self.log(Level::Warn, format!("`{label}` was not restored: {reason}"));
        self.thaw();
    }

    fn finish_restore(&mut self) {
        let Phase::Restoring { label, mut snapshot, becomes, .. } = std::mem::take(&mut self.saving.phase) else {
            return;
        };
        for (old, &new) in &becomes {
            let (old, federate) = (&self.federates[old], &mut snapshot.federates[&new]);
            (federate.port, federate.counters, federate.arrived) = (old.port, old.counters, true);
            self.out.changes.push((self.out.line(old.port).session, crate::federation::outbox::Change::Became(new)));
        }
        self.install(*snapshot);
        self.saving.unschedule();
        for handle in self.handles() {
            let restored = Box::new(self.standing(handle));
            self.tell(handle, &Notice::Restored { restored });
        }
        self.log(Level::Info, format!("restored `{label}`"));
        self.thaw();
    }

    fn standing(&self, me: FederateHandle) -> Restored {
        let federate = &self.federates[&me];
        let known = |&handle| {
            let (object, known) = (&self.objects.table[&handle], self.objects.known(me, handle)?);
            let owned =
                object.owned_by(me).map(|attribute| (attribute, object.slots[&attribute].routing.order)).collect();
            (!known.removed).then(|| KnownObject {
                object: handle,
                class: known.class,
                name: object.name.clone(),
                owned,
            })
        };
        let regions = self.regions.table.iter().filter(|(_, region)| region.owner == me);
        Restored {
            federate: me,
            clock: federate.clock,
            serial: federate.retractable.last_serial,
            modules: self.fom.modules().to_vec(),
            interactions: federate
                .declared
                .interactions
                .iter()
                .map(|(&class, routing)| (class, routing.order))
                .collect(),
            objects: federate.known.iter().filter_map(known).collect(),
            regions: regions.map(|(&handle, region)| (handle, region.extents_or_empty())).collect(),
        }
    }
}
