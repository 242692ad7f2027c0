//! A federation: its groups, and the clock that drives it between calls.

use std::time::Duration;

use tidewarp_fom::{Fom, FomError};
use tidewarp_protocol::status::FederationStatus;
use tidewarp_protocol::{Exception, ExceptionKind, FederationOptions, Module};

use super::publishers::Publishers;
use crate::config::{Config, Level};
use crate::groups::Groups;
use crate::hold::Hold;
use crate::members::Members;
use crate::outbox::Outbox;
use crate::reports::Overview;
use crate::saves::{Saves, StoreJob};
use crate::setting::Setting;
use crate::steering::Steering;
use crate::text::NAMES_SHOWN;
use crate::types::Outcome;

/// How often a federation with members looks for standstills and updates its management objects.
const HOUSEKEEPING: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Federation {
    pub(super) groups: Groups,
    pub(super) saves: Saves,
    pub(super) publishers: Publishers,
    /// Why it last ended badly.
    pub(super) failure: Option<Exception>,
    /// Whether a join created it, so that it goes with its last federate.
    implicit: bool,
    housekeeping: Duration,
}

pub(super) fn fom_exception(error: FomError) -> Exception {
    let conflict = matches!(error, FomError::Conflict { .. });
    let kind = if conflict { ExceptionKind::InconsistentFDD } else { ExceptionKind::ErrorReadingFDD };
    Exception::new(kind, error.to_string())
}

impl Federation {
    pub fn new(
        name: &str,
        modules: &[Module],
        options: FederationOptions,
        config: &Config,
        implicit: bool,
    ) -> Outcome<Self> {
        let setting = Setting {
            name: name.into(),
            tick: options.tick.unwrap_or_default(),
            fom: Fom::from_modules(modules).map_err(fom_exception)?,
            config: Config { on_loss: options.on_loss.unwrap_or(config.on_loss), ..config.clone() },
        };
        let (steering, hold) = (Steering::new(&options)?, Hold::new(options.expect, config.limits.federates)?);
        let groups = Groups { setting, steering, hold, ..Groups::default() };
        let mut federation = Self { groups, implicit, ..Self::default() };
        federation.register_management_object(None);
        Ok(federation)
    }

    pub fn setting(&self) -> &Setting {
        &self.groups.setting
    }

    pub fn members(&self) -> &Members {
        &self.groups.members
    }

    /// Where the RTI puts its outbox for as long as it lets the federation work.
    pub fn outbox(&mut self) -> &mut Outbox {
        self.groups.members.outbox()
    }

    pub fn next_log_line(&mut self) -> Option<(Level, String)> {
        self.groups.members.next_log_line()
    }

    pub fn next_job(&mut self) -> Option<StoreJob> {
        self.saves.next_job()
    }

    /// Whether it has ended by itself.
    pub fn is_over(&self) -> bool {
        self.implicit && self.groups.members.is_empty()
    }

    /// Breaks an invariant, for a test of what follows from a panic.
    #[cfg(test)]
    pub fn lose_clock(&mut self, federate: tidewarp_protocol::FederateHandle) {
        self.groups.clocks.remove(federate);
    }

    /// To read it while the RTI has the outbox.
    pub fn overview_with<'a>(&'a self, out: &'a Outbox) -> Overview<'a> {
        Overview { groups: &self.groups, saves: &self.saves, out }
    }

    pub(super) fn overview(&self) -> Overview<'_> {
        self.overview_with(self.groups.members.lent_outbox())
    }

    pub fn status(&self, out: &Outbox) -> FederationStatus {
        self.overview_with(out).status(self.failure.as_ref())
    }

    /// Makes every delivery and grant that has become possible.
    #[inline]
    pub fn settle(&mut self) {
        if !self.groups.clocks.is_settled() {
            self.serve_rounds();
        }
    }

    fn serve_rounds(&mut self) {
        self.saves.begin_awaited(&mut self.groups);
        if let Some(reason) = self.saves.take_doom() {
            return self.abort(ExceptionKind::FederationFailed, &reason);
        }
        while !self.groups.clocks.is_settled() && !self.groups.members.is_frozen() {
            if self.groups.hold.review(&self.groups.models) {
                self.end_hold();
            }
            self.saves.tell_parts(&mut self.groups);
            self.groups.time(self.saves.scheduled_time()).serve_round();
            let least = self.groups.grants.lbts().least();
            // While time is held, one who subscribes later is still to discover what has been deleted.
            if self.groups.objects.has_final_deletion(least) && !self.groups.hold.is_on() {
                self.groups.objects().finalize_deletions(least);
            }
            self.follow_objects();
            if self.groups.steering.stop().is_some() {
                self.follow_stop();
            }
            if let Some(time) = self.saves.scheduled_time().filter(|_| self.groups.clocks.is_settled()) {
                self.begin_timed_save(time);
            }
        }
    }

    fn end_hold(&mut self) {
        self.groups.messages().release_parked(None);
        let Groups { steering, clocks, members, .. } = &mut self.groups;
        steering.restart(clocks.front());
        clocks.touch_all();
        if !members.is_empty() {
            members.log(Level::Info, "everyone is there; time may advance".into());
        }
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        let next = self.next_paced_step().map_or(self.housekeeping, |paced| paced.min(self.housekeeping));
        (!self.groups.members.is_empty()).then_some(next)
    }

    pub fn tick(&mut self) {
        let Groups { hold, members, clocks, sync_points, .. } = &mut self.groups;
        clocks.unsettle();
        if members.now() < self.housekeeping {
            return;
        }
        self.housekeeping = members.now() + HOUSEKEEPING;
        hold.admit_untimed(members, clocks, sync_points);
        self.dismiss_idle();
        self.settle();
        self.update_management_objects();
        for (nth, (handle, reason)) in self.overview().standstills().into_iter().enumerate() {
            self.groups.members.note_explained(handle);
            if nth < NAMES_SHOWN {
                self.groups.members.log(Level::Warn, reason);
            }
        }
    }
}
