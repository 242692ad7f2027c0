//! Every LBTS, and one round of bringing them up to date and granting what they allow.

use std::collections::BTreeSet;

use tidewarp_protocol::{Advance, FederateHandle, Interval, Time};

use super::agenda::Agenda;
use super::lbts::Lbts;
use super::links::{Reach, Topology};
use crate::clocks::{Bound, Clocks, Timeline};
use crate::members::Members;
use crate::messages;
use crate::models::Models;
use crate::steering::Steering;

/// None of it is saved, since all follows from the clocks and the messages.
#[derive(Debug, Default)]
pub struct Grants {
    pub(super) lbts: Lbts,
    pub(super) agenda: Agenda,
    /// The federates that have declared links and are no parts.
    pub(super) linked: BTreeSet<FederateHandle>,
    /// The names that their links lead to, and that no federate has.
    unjoined_ends: BTreeSet<String>,
    /// Whether members or links have changed so that the topology must be drawn anew.
    pub(super) redraw: bool,
    /// An empty list, kept for its capacity.
    due: Vec<FederateHandle>,
    /// Those whom a stop is to dismiss, since they have all that they can get.
    pub(super) stopped: Vec<FederateHandle>,
}

/// The grants, with what they use of the groups below. The messages' services bring the clocks and members along.
pub struct Services<'a> {
    pub grants: &'a mut Grants,
    pub below: messages::Services<'a>,
    pub models: &'a mut Models,
    pub steering: &'a mut Steering,
    /// The time of a scheduled save, which no constrained federate may pass.
    pub save_at: Option<Time>,
}

impl Grants {
    /// For the federates of a save.
    pub fn of(clocks: &Clocks) -> Self {
        let linked = clocks.iter().filter(|(_, timeline)| timeline.links.is_some()).map(|(handle, _)| handle);
        Self { linked: linked.collect(), redraw: true, ..Self::default() }
    }

    pub fn lbts(&self) -> &Lbts {
        &self.lbts
    }

    /// GALT. Only a part counts in microsteps.
    pub fn galt(&self, clocks: &Clocks, federate: FederateHandle) -> Option<Time> {
        let tag = self.lbts.of(federate)?.tag;
        Some(if clocks[federate].part.is_some() { tag.time } else { tag.ceil().time })
    }

    /// The tentative message that keeps a federate from its grant of `time`, although its GALT allows that. TARA and
    /// NERA deliver what is stamped exactly GALT, and such a message can be withdrawn even there.
    pub fn awaited_confirmation(&self, timeline: &Timeline, time: Time) -> Option<Bound> {
        let leaves_open = matches!(timeline.clock.advance, Some((Advance::Tara | Advance::Nera, _)));
        self.lbts.withheld().filter(|least| leaves_open && timeline.takes_tentative() && least.tag.time <= time)
    }

    /// The earliest time that a federate waits for the wall clock to reach.
    pub fn first_paced(&self) -> Option<Time> {
        self.agenda.first_paced()
    }

    /// A federate has joined. Only links that lead to it, or a model's, have to be drawn anew.
    pub fn add(&mut self, name: &str, is_part: bool) {
        self.redraw |= is_part || self.unjoined_ends.contains(name);
    }

    /// Takes a leaving federate out of every LBTS.
    pub fn remove(&mut self, handle: FederateHandle, name: &str, is_part: bool) {
        self.redraw |= self.linked.remove(&handle) || is_part;
        // A link that leads to it does no harm, but must lead to whoever next has its name.
        if self.lbts.has_link_to(handle) {
            self.unjoined_ends.insert(name.into());
        }
        self.agenda.remove(handle);
        self.lbts.set(handle, None, Interval::ZERO);
        self.lbts.set_speculating(handle, false);
    }

    pub fn next_stopped(&mut self) -> Option<FederateHandle> {
        self.stopped.pop()
    }

    /// Links name their ends, who may join later. Each model with links is a group, and the plain federates are group
    /// 0.
    fn topology(&mut self, members: &Members, clocks: &Clocks, models: &Models) -> Topology {
        let mut topology = Topology::default();
        self.unjoined_ends.clear();
        for &from in &self.linked {
            for (name, &delay) in clocks[from].links.iter().flat_map(|links| &links.delays) {
                match members.named(name) {
                    Some(to) => _ = topology.links.add_edge(from, to, delay),
                    None => _ = self.unjoined_ends.insert(name.clone()),
                }
            }
            topology.members.insert(from, (0, Reach::Nobody));
        }
        let links_of = |part: &FederateHandle| clocks.part(*part)?.links.as_ref();
        for (group, (_, model)) in (1..).zip(models.iter()) {
            if model.parts.values().all(|part| links_of(part).is_none()) {
                continue;
            }
            for &from in model.parts.values() {
                for (part, &delay) in links_of(&from).into_iter().flatten() {
                    model.parts.get(part).map(|&to| topology.links.add_edge(from, to, delay));
                }
                let reach = if links_of(&from).is_some() { Reach::Outsiders } else { Reach::Everyone };
                topology.members.insert(from, (group, reach));
            }
        }
        topology
    }
}

impl Services<'_> {
    /// Makes the deliveries and grants that the changes since the last round allow. Those may call for another round.
    pub fn serve_round(&mut self) {
        let (clocks, held) = (&*self.below.clocks, self.below.held);
        let wants_time =
            || !held && (!self.models.is_empty() || clocks.iter().any(|(_, it)| it.clock.advance.is_some()));
        self.steering.follow_pace(self.below.members.now(), self.below.setting.tick, wants_time);

        // While time is held, one who subscribes later is still to get what is confirmed.
        if !held && self.below.messages.tentative().least().is_some() {
            for part in self.models.parts() {
                self.below.confirm_below(part, self.below.clocks[part].clock.time);
            }
        }
        let mut due = std::mem::take(&mut self.grants.due);
        self.below.clocks.take_touched(&mut due);
        // All promises are brought up to date before the first grant, since a new message may have lowered one.
        for &handle in &due {
            self.renew_promise(handle);
        }
        let grants = &mut *self.grants;
        if std::mem::take(&mut grants.redraw) {
            let topology = grants.topology(self.below.members, self.below.clocks, self.models);
            grants.lbts.set_topology(topology);
        }
        grants.lbts.solve(&mut due);
        grants.lbts.withhold(self.below.messages.tentative().least(), &mut due);
        grants.agenda.collect(grants.lbts.common().ceil(), self.steering.paced(), &mut due);
        // The hindmost federate is not held by its own floor, so the agenda's common LBTS is too low for it.
        due.extend(grants.lbts.least_open().map(|least| least.by));
        for handle in due.drain(..) {
            self.serve_federate(handle);
        }
        self.grants.due = due;
        // Parts come last, since a grant to a plain federate may have raised their LBTS.
        if !self.models.is_empty() && !held {
            self.serve_models();
        }
    }
}
