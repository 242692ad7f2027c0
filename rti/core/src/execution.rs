//! One federation execution: its state, and the few things that all its services share.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_fom::{Fom, FomError};
use tidewarp_protocol::status::Counters;
use tidewarp_protocol::{
    Exception, ExceptionKind, FederateHandle, FederationOptions, Module, Notice, ObjectInstanceHandle, Tick, Time,
};

use super::declarations::Audience;
use super::federate::Federate;
use super::message::Delivery;
use super::objects::{Management, Objects, Regions};
use super::outbox::Outbox;
use super::parked::Parked;
use super::save::Saving;
use super::sync::SyncPoint;
use super::time::{Agenda, Hold, Lbts, Model, Steering};
use super::{Config, Effect, Level, Outcome, Table};

/// How often a federation with members looks for standstills and updates its management objects.
const HOUSEKEEPING: Duration = Duration::from_millis(250);

/// The last numbers given out. None is ever used twice.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Issued {
    pub federate: u32,
    pub object: u64,
    pub region: u64,
    pub message: u64,
}

#[derive(Default)]
pub(super) struct Federation {
    pub name: String,
    pub config: Config,
    /// Whether a join created it, so that it goes with its last federate.
    pub implicit: bool,
    pub tick: Tick,
    pub fom: Fom,
    /// The RTI's outbox, while the RTI has lent it.
    pub out: Outbox,
    pub issued: Issued,
    pub federates: Table<FederateHandle, Federate>,
    pub names: BTreeMap<Arc<str>, FederateHandle>,
    pub audience: Audience,
    pub lbts: Lbts,
    pub agenda: Agenda,
    pub models: BTreeMap<Arc<str>, Model>,
    pub hold: Hold,
    pub parked: Parked,
    pub steering: Steering,
    pub objects: Objects,
    pub regions: Regions,
    pub management: Management,
    pub sync_points: BTreeMap<String, SyncPoint>,
    pub saving: Saving,
    /// Why it last ended badly.
    pub failure: Option<Exception>,
    pub counters: Counters,
    /// The receivers of the send at hand; kept for its capacity.
    pub targets: Vec<(FederateHandle, Delivery)>,
    /// Federates and the objects that they have just discovered after waiting in line.
    pub successors: VecDeque<(FederateHandle, ObjectInstanceHandle)>,
    pub housekeeping: Duration,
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
        let mut federation = Self {
            name: name.into(),
            config: Config { on_loss: options.on_loss.unwrap_or(config.on_loss), ..config.clone() },
            implicit,
            tick: options.tick.unwrap_or_default(),
            fom: Fom::from_modules(modules).map_err(fom_exception)?,
            steering: Steering::new(&options)?,
            hold: Hold::new(options.expect, config.limits.federates)?,
            ..Self::default()
        };
        federation.register_federation_object();
        Ok(federation)
    }

    /// Sends a callback. During a save or restore it is withheld, and becomes part of the saved state.
    #[inline]
    pub fn tell(&mut self, to: FederateHandle, notice: &Notice) {
        self.tell_with(to, |frame| notice.write(frame));
    }

    #[inline]
    pub fn tell_with(&mut self, to: FederateHandle, write: impl FnOnce(&mut Vec<u8>)) {
        let Some(federate) = self.federates.get_mut(&to) else { return };
        if self.saving.in_progress() {
            let mut notice = Vec::new();
            write(&mut notice);
            federate.withheld_bytes += notice.len();
            federate.withheld.push(notice.into());
        } else {
            write(self.out.buffer(federate.port));
        }
    }

    /// Sends everyone a notice, which no save withholds.
    pub fn announce(&mut self, notice: &Notice) {
        self.federates.values().for_each(|federate| self.out.send(federate.port, notice));
    }

    pub fn handles(&self) -> Vec<FederateHandle> {
        self.federates.keys().copied().collect()
    }

    pub fn name_of(&self, federate: FederateHandle) -> &str {
        self.federates.get(&federate).map_or("the RTI", |federate| &federate.name)
    }

    pub fn show(&self, time: Time) -> String {
        self.tick.format_time(time)
    }

    pub fn log(&mut self, level: Level, text: String) {
        self.out.effects.push_back(Effect::Log { level, federation: self.name.clone(), text });
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        let paced = self.next_paced_step();
        (!self.federates.is_empty()).then(|| paced.map_or(self.housekeeping, |paced| paced.min(self.housekeeping)))
    }

    pub fn tick(&mut self) {
        self.agenda.unsettle();
        if self.out.now >= self.housekeeping {
            self.housekeeping = self.out.now + HOUSEKEEPING;
            self.admit_untimed();
            self.dismiss_idle();
            self.settle();
            self.update_management_objects();
            self.explain_standstills();
        }
    }
}
