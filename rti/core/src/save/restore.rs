//! Restoring: the joined federates take the places of those in the save.

use std::collections::{BTreeMap, VecDeque};

use tidewarp_fom::Fom;
use tidewarp_protocol::{FederateHandle, KnownObject, Notice, RemovedObject, RestoreStatus, Restored, Time, refuse};

use super::snapshot::Snapshot;
use super::{Phase, StoreJob};
use crate::config::check_name;
use crate::execution::Federation;
use crate::why::list;
use crate::{Effect, Level, Outcome};

impl Federation {
    pub(crate) fn request_restore(&mut self, me: FederateHandle, label: String) -> Outcome {
        check_name("a label", &label)?;
        let earlier = self.saving.underway().map(|it| format!("a restore of `{}` was requested first", it.label));
        if let failure @ Some(_) = earlier.or_else(|| self.unsavable()) {
            self.out.send(self.federates[&me].port, &Notice::RestoreRequested { label, failure });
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
            let fom = self.common_fom(&snapshot)?;
            snapshot.adopt(fom).ok_or("its FOM modules have another meaning in this federation's order")?;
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
        self.saving.unfinished = self.federates.len();
        self.saving.phase = Phase::Restoring { label, snapshot, becomes, statuses };
    }

    /// The present FOM, whose handles the federates hold, with any further modules of the save. Where each side has a
    /// module that the other lacks, the save is of something else.
    fn common_fom(&self, snapshot: &Snapshot) -> Result<Fom, String> {
        if snapshot.tick != self.tick {
            return Err(format!(
                "it was saved with a tick of {} s, but this federation has {} s",
                snapshot.tick, self.tick
            ));
        }
        let (saved, present) = (snapshot.fom.modules(), self.fom.modules());
        let only_saved = saved.iter().find(|module| !present.contains(module));
        let only_present = present.iter().find(|module| !saved.contains(module));
        if let Some((other, present)) = only_saved.zip(only_present) {
            return Err(format!(
                "it was saved with another FOM: it has the module `{}`, and this federation a different one, `{}`; load \
                 the same modules",
                other.name().escape_debug(),
                present.name().escape_debug()
            ));
        }
        let mut fom = self.fom.clone();
        fom.merge(saved).map_err(|error| format!("its FOM cannot be merged with this federation's: {error}"))?;
        Ok(fom)
    }

    /// Pairs federates by name, and those whom the RTI named by type.
    fn match_federates(&self, snapshot: &Snapshot) -> Result<BTreeMap<FederateHandle, FederateHandle>, String> {
        let (mut joined, mut becomes, mut absent) = (self.names.clone(), BTreeMap::new(), Vec::new());
        let unnamed = |name: &str| name.strip_prefix("federate-").is_some_and(|number| number.parse::<u64>().is_ok());
        let mut by_type = BTreeMap::<&str, VecDeque<_>>::new();
        for (name, handle) in self.names.iter().filter(|(name, _)| unnamed(name)) {
            by_type.entry(&self.federates[handle].federate_type).or_default().push_back(name.clone());
        }
        for (&handle, saved) in &snapshot.federates {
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
        self.saving.unfinished -= 1;
        if !success {
            self.fail_restore(format!("`{}` could not restore its state", self.name_of(me)));
        } else if self.saving.unfinished == 0 {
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
            (federate.port, federate.counters) = (old.port, old.counters);
            self.out.changes.push((self.out.line(old.port).session, crate::outbox::Change::Became(new)));
        }
        (self.saving.scheduled, self.saving.last) = (None, Some((label.clone(), snapshot.time)));
        self.install(*snapshot);
        for handle in self.handles() {
            let restored = self.standing(handle);
            self.tell(handle, &Notice::Restored { restored: Box::new(restored) });
        }
        self.log(Level::Info, format!("restored `{label}`"));
        self.thaw();
        // This federation may have more modules than the save, and everyone may have arrived during the save.
        for handle in self.handles() {
            if self.federates[&handle].declared.everything {
                self.subscribe_all(handle);
            }
        }
        if !self.hold.is_on() {
            self.release_parked(None);
        }
    }

    /// All that a federate keeps track of itself.
    fn standing(&self, me: FederateHandle) -> Restored {
        let federate = &self.federates[&me];
        let (mut objects, mut removed) = (Vec::new(), Vec::new());
        for &handle in &federate.known {
            let object = &self.objects.table[&handle];
            let Some(known) = object.knowers.get(&me).filter(|known| !known.in_line) else { continue };
            let owned = object.owned_by(me).map(|it| (it, object.slots[&it].routing.order)).collect();
            let seen = KnownObject { object: handle, class: known.class, name: object.name.clone(), owned };
            let removal = object.removal.as_ref().and_then(|removal| removal.origin.retraction().zip(removal.stamp()));
            match (known.removed, removal) {
                (false, _) => objects.push(seen),
                (true, Some((by, time))) => removed.push(RemovedObject { object: seen, by, time }),
                (true, None) => {}
            }
        }
        let mut stamps: Vec<(u64, Time)> = Vec::new();
        for message in federate.retractable.iter() {
            stamps.pop_if(|(_, time)| *time == message.time);
            stamps.push((message.serial, message.time));
        }
        Restored {
            federate: me,
            name: federate.name.to_string(),
            clock: federate.clock,
            serial: federate.retractable.last_serial,
            modules: self.fom.modules().to_vec(),
            interactions: federate.declared.interactions.iter().map(|(&class, it)| (class, it.order)).collect(),
            regions: self.regions.created_by(me).map(|it| (it, self.regions.table[&it].extents_or_empty())).collect(),
            resign_action: Some(self.automatic_resign_action(me)),
            objects,
            removed,
            stamps,
        }
    }
}
