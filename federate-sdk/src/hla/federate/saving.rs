//! Federation save and restore (IEEE 1516.1-2010, 4.16 to 4.32).

use tidewarp_fom::Fom;
use tidewarp_protocol::{Call, Notice, RemovedObject, Restored};

use super::regions::Region;
use super::{Federate, Phase};
use crate::Time;
use crate::hla::builder::fom_exception;
use crate::hla::objects::{Came, Objects, Removal};
use crate::hla::stamps::Stamps;
use crate::hla::{Callback, Designator, Result};

/// Save and restore. The RTI writes its own state and the queued messages to disk; each federate saves its own state
/// when [`Callback::InitiateFederateSave`] comes, and loads it on [`Callback::InitiateFederateRestore`].
impl Federate {
    /// Asks for a save, which begins at once: also for a constrained federate that is not advancing.
    #[doc(alias = "requestFederationSave")]
    pub fn request_federation_save(&mut self, label: &str) -> Result<()> {
        self.act(Call::RequestSave { label: label.into(), time: None })
    }

    /// Asks for a save when the constrained federates reach `time`. That must be a time at which this federate may
    /// send, or one past its GALT.
    ///
    /// # Errors
    /// `InvalidLogicalTime`, `LogicalTimeAlreadyPassed`, `FederateUnableToUseTime`.
    pub fn request_federation_save_at(&mut self, label: &str, time: impl Designator<Time>) -> Result<()> {
        self.act(Call::RequestSave { label: label.into(), time: Some(time.key().read(self.clock.tick)?) })
    }

    /// Tells that the federate has begun to save.
    ///
    /// # Errors
    /// `SaveNotInitiated`.
    #[doc(alias = "federateSaveBegun")]
    pub fn federate_save_begun(&mut self) -> Result<()> {
        self.take_part(Phase::Saving, Call::SaveBegun)
    }

    /// Tells that the federate's state is saved.
    ///
    /// # Errors
    /// `FederateHasNotBegunSave`.
    #[doc(alias = "federateSaveComplete")]
    pub fn federate_save_complete(&mut self) -> Result<()> {
        self.take_part(Phase::Saving, Call::SaveComplete { success: true })
    }

    /// Tells that it could not be saved, which fails the whole save.
    ///
    /// # Errors
    /// `FederateHasNotBegunSave`.
    #[doc(alias = "federateSaveNotComplete")]
    pub fn federate_save_not_complete(&mut self) -> Result<()> {
        self.take_part(Phase::Saving, Call::SaveComplete { success: false })
    }

    /// Gives up the save that is under way.
    ///
    /// # Errors
    /// `SaveNotInProgress`.
    #[doc(alias = "abortFederationSave")]
    pub fn abort_federation_save(&mut self) -> Result<()> {
        self.take_part(Phase::Saving, Call::AbortSave)
    }

    /// Asks for [`Callback::FederationSaveStatusResponse`].
    #[doc(alias = "queryFederationSaveStatus")]
    pub fn query_federation_save_status(&mut self) -> Result<()> {
        self.session.call(Call::QuerySaveStatus).map(drop)
    }

    /// Asks to go back to a save. The federates that took part in it must be joined, under the same names.
    #[doc(alias = "requestFederationRestore")]
    pub fn request_federation_restore(&mut self, label: &str) -> Result<()> {
        self.act(Call::RequestRestore { label: label.into() })
    }

    /// Tells that the federate's state is loaded.
    ///
    /// # Errors
    /// `RestoreNotRequested`.
    #[doc(alias = "federateRestoreComplete")]
    pub fn federate_restore_complete(&mut self) -> Result<()> {
        self.take_part(Phase::Restoring, Call::RestoreComplete { success: true })
    }

    /// Tells that it could not be loaded, which fails the whole restore.
    ///
    /// # Errors
    /// `RestoreNotRequested`.
    #[doc(alias = "federateRestoreNotComplete")]
    pub fn federate_restore_not_complete(&mut self) -> Result<()> {
        self.take_part(Phase::Restoring, Call::RestoreComplete { success: false })
    }

    /// Gives up the restore that is under way.
    ///
    /// # Errors
    /// `RestoreNotInProgress`.
    #[doc(alias = "abortFederationRestore")]
    pub fn abort_federation_restore(&mut self) -> Result<()> {
        self.take_part(Phase::Restoring, Call::AbortRestore)
    }

    /// Asks for [`Callback::FederationRestoreStatusResponse`].
    #[doc(alias = "queryFederationRestoreStatus")]
    pub fn query_federation_restore_status(&mut self) -> Result<()> {
        self.session.call(Call::QueryRestoreStatus).map(drop)
    }

    /// Makes a call that belongs to a save or a restore. Another federate may have made that fail already, but for this
    /// one it lasts until it takes the callback that says so. The call is then legal and has nothing left to do.
    fn take_part(&mut self, phase: Phase, call: Call) -> Result<()> {
        let failure =
            |notice: &Notice| matches!(notice, Notice::Saved { failure: Some(_) } | Notice::NotRestored { .. });
        let has_failed = |federate: &Self| federate.phase == phase && federate.session.untaken().any(failure);
        if has_failed(self) {
            return self.session.check_open();
        }
        self.session.call(call).map(drop).or_else(|error| if has_failed(self) { Ok(()) } else { Err(error) })
    }

    /// Takes a notice about a save or a restore, and passes over any other.
    pub(super) fn take_saving(&mut self, notice: Notice) -> Result<Option<Callback>> {
        use Callback as C;
        let (phase, callback) = match notice {
            Notice::InitiateSave { label, time } => (Phase::Saving, C::InitiateFederateSave { label, time }),
            Notice::Saved { failure: None } => (Phase::Running, C::FederationSaved),
            Notice::Saved { failure: Some(reason) } => (Phase::Running, C::FederationNotSaved { reason }),
            Notice::SaveStatuses { statuses } => (self.phase, C::FederationSaveStatusResponse { statuses }),
            Notice::RestoreRequested { label, failure } => match failure {
                None => (self.phase, C::RequestFederationRestoreSucceeded { label }),
                Some(reason) => (self.phase, C::RequestFederationRestoreFailed { label, reason }),
            },
            Notice::RestoreBegun => (Phase::Restoring, C::FederationRestoreBegun),
            Notice::InitiateRestore { label, name, federate } => {
                (Phase::Restoring, C::InitiateFederateRestore { label, name, federate })
            }
            Notice::Restored { restored } => {
                self.restore(*restored)?;
                (Phase::Running, C::FederationRestored)
            }
            Notice::NotRestored { reason } => {
                if let Some(exception) = self.overtaken.take() {
                    self.session.put_back(Notice::Refused { ticket: 0, call: String::new(), exception });
                }
                (Phase::Running, C::FederationNotRestored { reason })
            }
            Notice::RestoreStatuses { statuses } => (self.phase, C::FederationRestoreStatusResponse { statuses }),
            _ => return Ok(None),
        };
        self.phase = phase;
        Ok(Some(callback))
    }

    fn restore(&mut self, restored: Restored) -> Result<()> {
        if restored.modules != self.fom.modules() {
            self.fom = Fom::from_modules(&restored.modules).map_err(fom_exception)?;
        }
        (self.handle, self.clock) = (restored.federate, restored.clock);
        self.stamps = Stamps::restored(restored.serial, &restored.stamps);
        self.resign_action = restored.resign_action.unwrap_or(self.resign_action);
        if !restored.name.is_empty() {
            self.name = restored.name;
        }
        (self.retractions_seen, self.overtaken) = (0, None);
        self.federate_names.clear();
        self.published = restored.interactions.into_iter().collect();
        self.regions = restored.regions.into_iter().map(|(handle, extents)| (handle, Region::of(&extents))).collect();
        self.objects = Objects::default();
        self.objects.reach(self.clock.time);
        // The removed ones first, since a living object may have taken the name of one.
        let removed = restored.removed.into_iter().map(|RemovedObject { object, by, time }| {
            let keeps_time = by.federate == self.handle || self.clock.constrained;
            (object, Some(Removal { by, time, came: if keeps_time { Came::Early } else { Came::InReceiveOrder } }))
        });
        let all: Vec<_> = removed.chain(restored.objects.into_iter().map(|object| (object, None))).collect();
        for (known, removal) in all {
            self.check_known(known.class)?;
            self.objects.insert(known.object, known.class, &known.name, known.owned);
            if removal.is_some() {
                self.objects.remove(known.object, removal);
            }
        }
        Ok(())
    }
}
