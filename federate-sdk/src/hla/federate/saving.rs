//! Federation save and restore (IEEE 1516.1-2010, 4.16 to 4.32).

use tidewarp_protocol::Call;

use super::Federate;
use crate::Time;
use crate::hla::{Designator, Result};

/// Save and restore. The RTI writes its own state and the queued messages to disk. Each federate saves its own state on
/// [`InitiateFederateSave`](crate::hla::Callback::InitiateFederateSave), and loads it on
/// [`InitiateFederateRestore`](crate::hla::Callback::InitiateFederateRestore).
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
        self.act(Call::RequestSave { label: label.into(), time: Some(time.key().read(self.tick())?) })
    }

    /// Tells that the federate has begun to save.
    ///
    /// # Errors
    /// `SaveNotInitiated`.
    #[doc(alias = "federateSaveBegun")]
    pub fn federate_save_begun(&mut self) -> Result<()> {
        self.take_part(Call::SaveBegun)
    }

    /// Tells that the federate's state is saved.
    ///
    /// # Errors
    /// `FederateHasNotBegunSave`.
    #[doc(alias = "federateSaveComplete")]
    pub fn federate_save_complete(&mut self) -> Result<()> {
        self.take_part(Call::SaveComplete { success: true })
    }

    /// Tells that it could not be saved, which fails the whole save.
    ///
    /// # Errors
    /// `FederateHasNotBegunSave`.
    #[doc(alias = "federateSaveNotComplete")]
    pub fn federate_save_not_complete(&mut self) -> Result<()> {
        self.take_part(Call::SaveComplete { success: false })
    }

    /// Gives up the save that is under way.
    ///
    /// # Errors
    /// `SaveNotInProgress`.
    #[doc(alias = "abortFederationSave")]
    pub fn abort_federation_save(&mut self) -> Result<()> {
        self.take_part(Call::AbortSave)
    }

    /// Asks for [`FederationSaveStatusResponse`](crate::hla::Callback::FederationSaveStatusResponse).
    #[doc(alias = "queryFederationSaveStatus")]
    pub fn query_federation_save_status(&mut self) -> Result<()> {
        self.act(Call::QuerySaveStatus)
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
        self.take_part(Call::RestoreComplete { success: true })
    }

    /// Tells that it could not be loaded, which fails the whole restore.
    ///
    /// # Errors
    /// `RestoreNotRequested`.
    #[doc(alias = "federateRestoreNotComplete")]
    pub fn federate_restore_not_complete(&mut self) -> Result<()> {
        self.take_part(Call::RestoreComplete { success: false })
    }

    /// Gives up the restore that is under way.
    ///
    /// # Errors
    /// `RestoreNotInProgress`.
    #[doc(alias = "abortFederationRestore")]
    pub fn abort_federation_restore(&mut self) -> Result<()> {
        self.take_part(Call::AbortRestore)
    }

    /// Asks for [`FederationRestoreStatusResponse`](crate::hla::Callback::FederationRestoreStatusResponse).
    #[doc(alias = "queryFederationRestoreStatus")]
    pub fn query_federation_restore_status(&mut self) -> Result<()> {
        self.act(Call::QueryRestoreStatus)
    }

    /// Makes a call that belongs to a save or a restore. Another federate may have made that fail, before the call or
    /// while it is under way, and this one learns of it only from its callback.
    fn take_part(&mut self, call: Call) -> Result<()> {
        if self.view.is_moot(&call, self.session.inbox()) {
            return self.session.check_open();
        }
        match self.act(call.clone()) {
            Err(_) if self.view.is_moot(&call, self.session.inbox()) => Ok(()),
            outcome => outcome,
        }
    }
}
