//! Resigning and synchronization points (IEEE 1516.1-2010, clause 4).

use tidewarp_protocol::Call;

use super::Federate;
use super::plain::plain;
use crate::hla::{Designator, Exception, ExceptionKind, FederateHandle, ResignAction, Result};

/// The action that no federate's state can refuse.
const CLEAN_SWEEP: ResignAction = ResignAction::CancelThenDeleteThenDivest;

/// Federation management.
impl Federate {
    /// Resigns with the [automatic action](Self::get_automatic_resign_directive), or if that would leave something
    /// owned, with `CancelThenDeleteThenDivest`. Dropping the federate does the same, but can report no error.
    ///
    /// # Errors
    /// Something that the federate sent may not have been delivered: the RTI refused it, or was lost.
    pub fn resign(mut self) -> Result<()> {
        self.leave(None)
    }

    /// Leaves as a federate that has failed. The others are told `reason`, and the federation's
    /// [`LossPolicy`](crate::hla::LossPolicy) applies. A federate that is dropped in a panic does this too.
    pub fn fail(mut self, reason: impl Into<String>) {
        let _ = self.leave(Some(reason.into()));
    }

    /// Resigns with this action. Callbacks that were not taken are dropped, and later calls fail.
    ///
    /// # Errors
    /// `FederateOwnsAttributes` or `OwnershipAcquisitionPending`, and the federate stays; or as for
    /// [`resign`](Self::resign), and it has left.
    #[doc(alias = "resignFederationExecution")]
    pub fn resign_federation_execution(&mut self, action: ResignAction) -> Result<()> {
        self.act(Call::Resign { action, failure: None })?;
        self.resigned()
    }

    /// The action that the RTI takes if it loses this federate: the one last set, else the FOM's, else
    /// `CancelThenDeleteThenDivest`.
    #[doc(alias = "getAutomaticResignDirective")]
    pub fn get_automatic_resign_directive(&self) -> ResignAction {
        self.view.resign_action()
    }

    /// Registers a synchronization point for all federates, also those that join while it is open.
    #[doc(alias = "registerFederationSynchronizationPoint")]
    pub fn register_federation_synchronization_point(&mut self, label: &str, tag: impl AsRef<[u8]>) -> Result<()> {
        self.register_federation_synchronization_point_for(label, tag, None::<FederateHandle>)
    }

    /// Registers a synchronization point for these federates; if there are none, for all.
    pub fn register_federation_synchronization_point_for(
        &mut self,
        label: &str,
        tag: impl AsRef<[u8]>,
        federates: impl IntoIterator<Item = impl Designator<FederateHandle>>,
    ) -> Result<()> {
        let federates = federates.into_iter().map(|federate| self.federate(federate)).collect::<Result<_>>()?;
        self.act(Call::RegisterSyncPoint { label: label.into(), tag: tag.as_ref().to_vec().into(), federates })
    }

    plain! {
        /// Sets the action that the RTI takes if it loses this federate.
        #[doc(alias = "setAutomaticResignDirective")]
        fn set_automatic_resign_directive(action: ResignAction) => act(Call::SetAutomaticResign { action });

        /// Tells that the federate has reached a point that was announced to it.
        ///
        /// # Errors
        /// `SynchronizationPointLabelNotAnnounced`.
        #[doc(alias = "synchronizationPointAchieved")]
        fn synchronization_point_achieved(label: Text, successfully: bool) =>
            act(Call::AchieveSyncPoint { label, success: successfully });
    }

    /// Resigns whatever the federate holds. The automatic action is tried first, since it is the federate's own choice.
    fn leave(&mut self, failure: Option<String>) -> Result<()> {
        use ExceptionKind::*;
        let mut answer = self.act(Call::Resign { action: self.view.resign_action(), failure: failure.clone() });
        if answer.as_ref().is_err_and(|it| matches!(it.kind, FederateOwnsAttributes | OwnershipAcquisitionPending)) {
            answer = self.act(Call::Resign { action: CLEAN_SWEEP, failure });
        }
        let refusals = self.resigned();
        match answer {
            // A federation that has ended in order has nothing left to resign from.
            Err(error) if !matches!(error.kind, FederationStopped | FederateNotExecutionMember) => Err(error),
            _ => refusals,
        }
    }

    /// Ends the session, and reports what the RTI has refused until then.
    fn resigned(&mut self) -> Result<()> {
        let refusals = self.check_refusals();
        self.session.inbox().clear();
        let message = format!("`{}` has resigned from `{}`; join again to go on", self.name(), self.federation);
        self.session.inbox().end(Exception::new(ExceptionKind::FederateNotExecutionMember, message));
        refusals
    }
}

impl Drop for Federate {
    fn drop(&mut self) {
        if self.session.check_open().is_ok()
            && let Err(error) = self.leave(std::thread::panicking().then(|| "its code panicked".into()))
        {
            use std::io::Write;
            // Not `eprintln!`, which panics if standard error is closed, and would then abort a thread that is
            // unwinding.
            let _ = writeln!(std::io::stderr(), "warning: federate {:?} did not resign cleanly: {error}", self.name());
        }
    }
}
