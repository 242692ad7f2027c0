//! Taking callbacks. The view changes at the moment when a callback is handed to the federate's code.

use std::time::{Duration, Instant};

use tidewarp_protocol::{Call, Notice};
use tidewarp_rti::transport;

use super::Federate;
use crate::hla::{Callback, Result};

/// Ends a federate's [`poll_callback`](Federate::poll_callback) from another thread.
#[derive(Debug, Clone)]
pub struct Waker(transport::Waker);

impl Waker {
    /// Makes the present or the next poll that would wait return `None`.
    pub fn wake(&self) {
        self.0.wake();
    }
}

/// Callbacks. They wait, in order, until they are taken, and a callback counts from then on: a federate is advancing
/// until it takes its grant.
///
/// These methods also report the rare send that the RTI refuses after it passed here, say for a limit. The federate can
/// go on after that.
impl Federate {
    /// Waits for the next callback.
    #[doc(alias = "evokeCallback")]
    pub fn next_callback(&mut self) -> Result<Callback> {
        loop {
            if let Some(callback) = self.poll_callback(Duration::MAX)? {
                return Ok(callback);
            }
        }
    }

    /// The next callback, or `None` after `timeout` or a [wake](Self::waker). `Duration::ZERO` does not wait.
    #[doc(alias = "evokeMultipleCallbacks")]
    pub fn poll_callback(&mut self, timeout: Duration) -> Result<Option<Callback>> {
        let mut start = None;
        loop {
            while let Some(notice) = self.session.inbox().pop() {
                if let Some(callback) = self.take(notice)? {
                    return Ok(Some(callback));
                }
            }
            if !self.listening {
                self.start_listening()?;
            }
            // The wall clock is read only here, since most polls find a callback waiting, or have no limit.
            let left = match timeout {
                Duration::MAX => None,
                _ => Some(timeout.saturating_sub(start.get_or_insert_with(Instant::now).elapsed())),
            };
            if !self.session.poll(left)? {
                return Ok(None);
            }
        }
    }

    /// Waits for the next callback that precedes the grant. Takes the grant itself and returns `None` for it, as it
    /// does at once if the federate [waits](Self::is_waiting_for_grant) for none.
    pub fn next_before_grant(&mut self) -> Result<Option<Callback>> {
        while self.is_waiting_for_grant() {
            match self.next_callback()? {
                Callback::TimeAdvanceGrant { .. }
                | Callback::TimeRegulationEnabled { .. }
                | Callback::TimeConstrainedEnabled { .. } => {}
                other => return Ok(Some(other)),
            }
        }
        Ok(None)
    }

    /// A handle with which another thread ends a [poll](Self::poll_callback).
    pub fn waker(&self) -> Waker {
        Waker(self.session.waker())
    }

    /// Waits until the RTI has acted on every call so far. The callbacks that they caused can then be taken without
    /// waiting.
    ///
    /// # Errors
    /// The first refusal of a send or an advance that has not been reported yet.
    pub fn flush(&mut self) -> Result<()> {
        self.act(Call::Ping)?;
        self.check_refusals()
    }

    pub(super) fn check_refusals(&mut self) -> Result<()> {
        while let Some(refusal) = self.session.inbox().pick_refusal() {
            self.take(refusal)?;
        }
        Ok(())
    }

    /// Takes the callback of the enabling that is pending, ahead of the others.
    pub(in crate::hla) fn take_enabled(&mut self) -> Result<()> {
        let enabled =
            |notice: &Notice| matches!(notice, Notice::RegulationEnabled { .. } | Notice::ConstraintEnabled { .. });
        let notice = self.session.wait_for(enabled)?;
        self.take(notice).map(drop)
    }

    /// A federation that expects this federate holds time until it is ready. One that waits for its regulation or
    /// constraint is still setting up.
    fn start_listening(&mut self) -> Result<()> {
        let clock = self.view.clock();
        if !clock.regulation_pending && !clock.constraint_pending {
            self.session.post(&Call::Listening)?;
            self.listening = true;
        }
        Ok(())
    }

    #[inline]
    fn take(&mut self, notice: Notice) -> Result<Option<Callback>> {
        Callback::take(notice, &mut self.view, self.session.inbox())
    }
}
