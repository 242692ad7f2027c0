//! All groups of services of one federation, side by side.
//!
//! Each keeps its state to itself. Its services borrow the groups below it, and this is where they are lent.

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, ResignAction, Time};

use crate::clocks::{Clocks, just_past};
use crate::declarations::{self, Declarations};
use crate::hold::Hold;
use crate::issued::Issued;
use crate::management::Management;
use crate::members::Members;
use crate::messages::{self, Messages};
use crate::models::Models;
use crate::objects::{self, Objects};
use crate::recast::Recast;
use crate::regions::Regions;
use crate::renumber::renumber_fields;
use crate::setting::Setting;
use crate::steering::Steering;
use crate::sync::SyncPoints;
use crate::time::{self, Grants};

/// This is also what a save holds: here and in every group, a new field is saved unless it says why not.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Groups {
    pub setting: Setting,
    pub issued: Issued,
    pub members: Members,
    pub clocks: Clocks,
    pub regions: Regions,
    pub declarations: Declarations,
    pub objects: Objects,
    pub messages: Messages,
    pub management: Management,
    pub sync_points: SyncPoints,
    pub hold: Hold,
    /// A restore goes by the models that have joined again, whose parts may be others.
    #[serde(skip)]
    pub models: Models,
    /// A pause or a pace is the operator's, and outlasts a restore.
    #[serde(skip)]
    pub steering: Steering,
    /// It follows from the rest.
    #[serde(skip)]
    pub grants: Grants,
}

impl Groups {
    pub fn declarations(&mut self) -> declarations::Services<'_> {
        let Self { declarations, setting, members, regions, .. } = self;
        declarations::Services { declarations, setting, fom: &setting.fom, members, regions }
    }

    pub fn objects(&mut self) -> objects::Services<'_> {
        let Self { objects, setting, issued, members, clocks, regions, declarations, .. } = self;
        objects::Services { objects, setting, fom: &setting.fom, issued, members, clocks, regions, declarations }
    }

    pub fn messages(&mut self) -> messages::Services<'_> {
        self.time(None).below
    }

    /// `save_at` is the time of a scheduled save.
    pub fn time(&mut self, save_at: Option<Time>) -> time::Services<'_> {
        let Self { messages, setting, issued, members, clocks, regions, declarations, objects, .. } = self;
        let (fom, held) = (&setting.fom, self.hold.is_on());
        let below = messages::Services {
            messages,
            setting,
            fom,
            issued,
            members,
            clocks,
            regions,
            declarations,
            objects,
            held,
        };
        let Self { grants, models, steering, .. } = self;
        time::Services { grants, below, models, steering, save_at }
    }

    /// Whether all that a save refers to exists, so that the core can rely on it as on its own state.
    pub fn is_sound(&self) -> bool {
        let Self { setting: Setting { fom, .. }, issued, members, .. } = self;
        issued.is_sound()
            && members.is_sound(issued)
            && members.are(self.clocks.iter().map(|(handle, _)| handle))
            && self.clocks.is_sound()
            && self.regions.is_sound(fom, issued)
            && self.declarations.is_sound(fom, members)
            && self.objects.is_sound(fom, issued, members)
            && self.messages.is_sound(fom, issued, members)
            && self.management.is_sound(|object| self.objects.get(object).is_some_and(|it| it.is_management()))
            && self.sync_points.is_sound(members)
    }

    /// Gives a saved model the parts that have `joined` the `present` federation.
    pub fn recast(&mut self, parts: &Recast, present: &Self, joined: &[FederateHandle]) {
        self.members.recast(parts, &present.members, joined);
        self.clocks.recast(parts, &present.clocks, joined);
        self.declarations.recast(parts);
        self.objects.recast(parts);
        self.messages.recast(parts);
        self.sync_points.recast(parts);
    }

    /// Works out what a save leaves out, once the members have taken over.
    pub fn reindex(&mut self) {
        self.regions.reindex();
        self.objects().reindex();
        self.declarations.reindex(&mut self.regions);
        self.messages.reindex();
        self.clocks.reindex(|handle| !self.hold.awaits(self.members.name_of(handle)));
        for (_, member) in self.members.iter() {
            self.hold.note_joined(&member.name, self.members.now());
        }
        self.grants = Grants::of(&self.clocks);
        self.steering.restart(self.clocks.front());
        self.clocks.touch_all();
    }
}

/// Questions that take more than one group to answer.
impl Groups {
    pub fn automatic_resign_action(&self, federate: FederateHandle) -> ResignAction {
        let action = self.members[federate].automatic_resign.or(self.setting.fom.switches().automatic_resign_action);
        action.unwrap_or(ResignAction::CancelThenDeleteThenDivest)
    }

    pub fn galt(&self, federate: FederateHandle) -> Option<Time> {
        self.grants.galt(&self.clocks, federate)
    }

    pub fn lits(&self, federate: FederateHandle) -> Option<Time> {
        self.galt(federate).into_iter().chain(self.messages.inbox(federate).earliest()).min()
    }

    /// Whether a plain federate has all its messages up to the `time` of a save, and is about to close or pass it.
    pub fn is_about_to_pass(&self, handle: FederateHandle, time: Time) -> bool {
        let (timeline, queued) = (&self.clocks[handle], self.messages.inbox(handle).earliest());
        let past =
            timeline.would_close(queued, time) || timeline.next_step(queued).is_some_and(|step| step.time > time);
        !timeline.clock.constrained || (past && self.grants.lbts().tag(handle).ceil() >= just_past(time))
    }
}

renumber_fields!(Groups { members, regions, declarations, objects, messages }
    but not { setting, issued, clocks, management, sync_points, hold, models, steering, grants });
