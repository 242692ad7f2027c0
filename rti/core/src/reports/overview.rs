//! A federation to read: all its groups, and all that they hold of one federate.

use std::ops::Deref;

use tidewarp_protocol::{Clock, FederateHandle, Time};

use crate::clocks::{PartState, Step, Timeline};
use crate::groups::Groups;
use crate::hold::Missing;
use crate::members::Member;
use crate::messages::Inbox;
use crate::outbox::{Outbox, Outlet};
use crate::saves::Saves;
use crate::sync::SyncPoint;
use crate::time::Lbts;

/// It reads as its [`Groups`].
#[derive(Clone, Copy)]
pub struct Overview<'a> {
    pub groups: &'a Groups,
    pub saves: &'a Saves,
    pub out: &'a Outbox,
}

impl Deref for Overview<'_> {
    type Target = Groups;

    fn deref(&self) -> &Groups {
        self.groups
    }
}

/// It reads as its [`Member`].
#[derive(Clone, Copy)]
pub(super) struct Federate<'a> {
    member: &'a Member,
    pub timeline: &'a Timeline,
    pub clock: &'a Clock,
    pub part: Option<&'a PartState>,
    pub inbox: &'a Inbox,
    pub outlet: &'a Outlet,
}

impl Deref for Federate<'_> {
    type Target = Member;

    fn deref(&self) -> &Member {
        self.member
    }
}

impl Federate<'_> {
    pub fn waits_for_time(&self) -> bool {
        self.timeline.waits_for_time()
    }

    pub fn next_step(&self) -> Option<Step> {
        self.timeline.next_step(self.inbox.earliest())
    }

    pub fn would_close(&self, time: Time) -> bool {
        self.timeline.would_close(self.inbox.earliest(), time)
    }
}

impl<'a> Overview<'a> {
    pub(super) fn federate(&self, handle: FederateHandle) -> Federate<'a> {
        let (member, timeline) = (&self.groups.members[handle], &self.groups.clocks[handle]);
        let (inbox, outlet) = (self.groups.messages.inbox(handle), self.out.outlet(member.port));
        Federate { member, timeline, clock: &timeline.clock, part: timeline.part.as_deref(), inbox, outlet }
    }

    pub(super) fn lbts(&self) -> &'a Lbts {
        self.groups.grants.lbts()
    }

    pub(super) fn name_of(&self, handle: FederateHandle) -> &'a str {
        self.groups.members.name_of(handle)
    }

    pub(super) fn missing(&self) -> Missing {
        self.groups.hold.missing(&self.groups.members, &self.groups.clocks, &self.groups.models)
    }

    pub(super) fn achieved_point(&self, handle: FederateHandle) -> Option<(&'a String, &'a SyncPoint)> {
        self.groups.sync_points.achieved_by(handle, &self.groups.clocks)
    }
}
