//! Federation save and restore (IEEE 1516.1-2010, 4.16 to 4.32).

use serde::Serialize;
use serde::de::DeserializeOwned;
use tidewarp_protocol::{Call, STATE_PIECE};

use super::Federate;
use super::plain::plain;
use crate::Time;
use crate::hla::{Callback, Designator, ExceptionKind, Result, raise};

/// Save and restore. The RTI writes its own state and the queued messages to disk. Each federate saves its own state on
/// [`InitiateFederateSave`](crate::hla::Callback::InitiateFederateSave), and loads it on
/// [`InitiateFederateRestore`](crate::hla::Callback::InitiateFederateRestore).
impl Federate {
    plain! {
        /// Asks for a save, which begins at once: also for a constrained federate that is not advancing.
        #[doc(alias = "requestFederationSave")]
        fn request_federation_save(label: Text) => act(Call::RequestSave { label, time: None });

        /// Tells that the federate has begun to save.
        ///
        /// # Errors
        /// `SaveNotInitiated`.
        #[doc(alias = "federateSaveBegun")]
        fn federate_save_begun() => take_part(Call::SaveBegun);

        /// Tells that the federate's state is saved.
        ///
        /// # Errors
        /// `FederateHasNotBegunSave`.
        #[doc(alias = "federateSaveComplete")]
        fn federate_save_complete() => take_part(Call::SaveComplete { success: true });

        /// Tells that it could not be saved, which fails the whole save.
        ///
        /// # Errors
        /// `FederateHasNotBegunSave`.
        #[doc(alias = "federateSaveNotComplete")]
        fn federate_save_not_complete() => take_part(Call::SaveComplete { success: false });

        /// Gives up the save that is under way.
        ///
        /// # Errors
        /// `SaveNotInProgress`.
        #[doc(alias = "abortFederationSave")]
        fn abort_federation_save() => take_part(Call::AbortSave);

        /// Asks for [`FederationSaveStatusResponse`](crate::hla::Callback::FederationSaveStatusResponse).
        #[doc(alias = "queryFederationSaveStatus")]
        fn query_federation_save_status() => act(Call::QuerySaveStatus);

        /// Asks to go back to a save. The federates that took part in it must be joined, under the same names.
        #[doc(alias = "requestFederationRestore")]
        fn request_federation_restore(label: Text) => act(Call::RequestRestore { label });

        /// Tells that the federate's state is loaded.
        ///
        /// # Errors
        /// `RestoreNotRequested`.
        #[doc(alias = "federateRestoreComplete")]
        fn federate_restore_complete() => take_part(Call::RestoreComplete { success: true });

        /// Tells that it could not be loaded, which fails the whole restore.
        ///
        /// # Errors
        /// `RestoreNotRequested`.
        #[doc(alias = "federateRestoreNotComplete")]
        fn federate_restore_not_complete() => take_part(Call::RestoreComplete { success: false });

        /// Gives up the restore that is under way.
        ///
        /// # Errors
        /// `RestoreNotInProgress`.
        #[doc(alias = "abortFederationRestore")]
        fn abort_federation_restore() => take_part(Call::AbortRestore);

        /// Asks for [`FederationRestoreStatusResponse`](crate::hla::Callback::FederationRestoreStatusResponse).
        #[doc(alias = "queryFederationRestoreStatus")]
        fn query_federation_restore_status() => act(Call::QueryRestoreStatus);
    }

    /// Asks for a save when the constrained federates reach `time`. That must be a time at which this federate may
    /// send, or one past its GALT.
    ///
    /// # Errors
    /// `InvalidLogicalTime`, `LogicalTimeAlreadyPassed`, `FederateUnableToUseTime`.
    pub fn request_federation_save_at(&mut self, label: &str, time: impl Designator<Time>) -> Result<()> {
        self.act(Call::RequestSave { label: label.into(), time: Some(time.key().read(self.tick())?) })
    }

    /// Does the federate's whole part in saves and restores, and has the RTI keep `state` in the save's own file. Give
    /// it every callback that the federate has no other use for. The standard has no such service.
    ///
    /// At `InitiateFederateRestore` it replaces `state`. The advance that was pending at the save is pending again
    /// afterwards, so a loop over [`next_before_grant`](Self::next_before_grant) simply goes on.
    ///
    /// # Errors
    /// `CouldNotEncode` or `CouldNotDecode`, and the save or the restore has failed for everyone.
    pub fn keep_in_saves<T: Serialize + DeserializeOwned>(&mut self, callback: &Callback, state: &mut T) -> Result<()> {
        match callback {
            Callback::InitiateFederateSave { .. } => {
                let encoded = rmp_serde::to_vec_named(state).map_err(raise(ExceptionKind::CouldNotEncode));
                self.federate_save_begun()?;
                for piece in encoded.iter().flat_map(|bytes| bytes.chunks(STATE_PIECE)) {
                    self.take_part(Call::SaveState { bytes: piece.to_vec().into() })?;
                }
                self.take_part(Call::SaveComplete { success: encoded.is_ok() })?;
                encoded.map(drop)
            }
            Callback::InitiateFederateRestore { .. } => {
                let decoded = tidewarp_engine::internal::decode(self.view.saved_state());
                self.take_part(Call::RestoreComplete { success: decoded.is_ok() })?;
                *state = decoded.map_err(raise(ExceptionKind::CouldNotDecode))?;
                Ok(())
            }
            _ => Ok(()),
        }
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
