//! Who must be looked at after a change, so that a step of n federates costs O(n log n).
//!
//! A federate whose state changed is *touched*. One that waits is *filed* under the LBTS, or the paced time, at which
//! it can next do something, and is not looked at before.

use std::collections::BTreeSet;

use tidewarp_protocol::{FederateHandle, Tag, Time};

use super::horizons::Horizons;
use super::links::{Reach, Topology};
use crate::execution::Federation;
use crate::federate::Federate;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Filed {
    #[default]
    Nowhere,
    Lbts(Tag),
    Pace(Time),
}

#[derive(Debug, Default)]
pub(crate) struct Agenda {
    touched: Vec<FederateHandle>,
    /// An empty list, kept for its capacity.
    spare: Vec<FederateHandle>,
    by_lbts: BTreeSet<(Tag, FederateHandle)>,
    by_pace: BTreeSet<(Time, FederateHandle)>,
    unsettled: bool,
    /// The federates that have declared links and are no parts.
    pub(super) linked: BTreeSet<FederateHandle>,
    /// The names that their links lead to, and that no federate has.
    unjoined_ends: BTreeSet<String>,
    pub(super) horizons: Horizons,
    redraw: bool,
}

impl Agenda {
    #[inline]
    pub fn touch(&mut self, handle: FederateHandle, federate: &mut Federate) {
        if !std::mem::replace(&mut federate.touched, true) {
            self.touched.push(handle);
            self.unsettled = true;
        }
    }

    /// Something has changed that is no single federate's state.
    pub fn unsettle(&mut self) {
        self.unsettled = true;
    }

    /// Members or links have changed.
    pub fn redraw(&mut self) {
        (self.redraw, self.unsettled) = (true, true);
    }

    pub(super) fn first_paced(&self) -> Option<Time> {
        self.by_pace.first().map(|&(time, _)| time)
    }

    #[inline]
    pub(super) fn file(&mut self, handle: FederateHandle, federate: &mut Federate, filed: Filed) {
        match std::mem::replace(&mut federate.filed, filed) {
            same if same == filed => return,
            Filed::Nowhere => false,
            Filed::Lbts(tag) => self.by_lbts.remove(&(tag, handle)),
            Filed::Pace(time) => self.by_pace.remove(&(time, handle)),
        };
        match filed {
            Filed::Nowhere => false,
            Filed::Lbts(tag) => self.by_lbts.insert((tag, handle)),
            Filed::Pace(time) => self.by_pace.insert((time, handle)),
        };
    }
}

impl Federation {
    pub(crate) fn touch(&mut self, handle: FederateHandle) {
        if let Some(federate) = self.federates.get_mut(&handle) {
            self.agenda.touch(handle, federate);
        }
    }

    pub(crate) fn touch_all(&mut self) {
        self.agenda.unsettle();
        self.federates.iter_mut().for_each(|(&handle, federate)| self.agenda.touch(handle, federate));
    }

    /// Makes every delivery and grant that has become possible.
    #[inline]
    pub(crate) fn settle(&mut self) {
        while self.agenda.unsettled && !self.saving.in_progress() {
            self.review_hold();
            self.follow_pace();
            self.agenda.unsettled = false;
            let mut due = std::mem::replace(&mut self.agenda.touched, std::mem::take(&mut self.agenda.spare));
            // All promises are brought up to date before the first grant, since a new message may have lowered one.
            for &handle in &due {
                self.renew_promise(handle);
            }
            if std::mem::take(&mut self.agenda.redraw) {
                let topology = self.topology();
                self.lbts.set_topology(topology);
            }
            self.lbts.solve(&mut due);

            self.collect_due(&mut due);
            for handle in due.drain(..) {
                self.serve_time(handle);
            }
            self.agenda.spare = due;
            self.serve_parts();
            self.finalize_deletions();
            self.finish_stop();
            if !self.agenda.unsettled {
                self.begin_timed_save();
            }
        }
    }

    #[inline]
    fn collect_due(&self, due: &mut Vec<FederateHandle>) {
        let common = self.lbts.common().ceil();
        due.extend(self.agenda.by_lbts.iter().take_while(|&&(need, _)| need <= common).map(|&(_, it)| it));
        due.extend(self.lbts.least_open().map(|least| least.by));
        let paced = self.agenda.by_pace.iter().take_while(|&&(time, _)| time <= self.steering.paced);
        due.extend(paced.map(|&(_, it)| it));
    }

    fn topology(&mut self) -> Topology {
        let mut topology = Topology::default();
        self.agenda.unjoined_ends.clear();
        for &from in &self.agenda.linked {
            for (name, &delay) in self.federates[&from].links.iter().flat_map(|links| &links.delays) {
                match self.names.get(name.as_str()) {
                    Some(&to) => _ = topology.links.add_edge(from, to, delay),
                    None => _ = self.agenda.unjoined_ends.insert(name.clone()),
                }
            }
            topology.members.insert(from, (0, Reach::Nobody));
        }
        let links_of = |part: &FederateHandle| self.federates[part].part.as_ref()?.links.as_ref();
        for (group, model) in (1..).zip(self.models.values()) {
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

    /// Nothing may reach some constrained federate other than `me` below this tag.
    pub(super) fn greatest_horizon(&mut self, me: FederateHandle) -> Tag {
        let plain = self.agenda.horizons.greatest(&mut self.federates, me);
        let parts = self.models.values().flat_map(|model| model.parts.values());
        parts.map(|part| self.federates[part].horizon().ceil()).fold(plain, Tag::max)
    }

    /// A federate has joined. Only links that lead to it, or a model's, have to be drawn anew.
    pub(crate) fn enter_time(&mut self, handle: FederateHandle) {
        let Federate { name, part, .. } = &self.federates[&handle];
        if part.is_some() || self.agenda.unjoined_ends.contains(&**name) {
            self.agenda.redraw();
        }
    }

    /// Takes a leaving federate out of every LBTS.
    pub(crate) fn leave_time(&mut self, handle: FederateHandle) {
        self.note_arrived(handle);
        // Before its model ends, which forgets who has left.
        self.hold.note_departed(&self.federates[&handle].name);
        self.remove_part(handle);
        let federate = &mut self.federates[&handle];
        let had_links = self.agenda.linked.remove(&handle) || federate.part.is_some();
        self.agenda.horizons.remove(handle);
        self.agenda.file(handle, federate, Filed::Nowhere);
        self.agenda.unsettle();
        if had_links {
            self.agenda.redraw();
        }
        // A link that leads to it does no harm, but must lead to whoever next has its name.
        if self.lbts.has_link_to(handle) {
            self.agenda.unjoined_ends.insert(federate.name.to_string());
        }
        self.lbts.set(handle, None, Default::default());
    }

    /// Starts afresh with the federates of a save.
    pub(crate) fn restart_time(&mut self) {
        let linked = self.federates.iter().filter(|(_, it)| it.links.is_some()).map(|(&handle, _)| handle).collect();
        (self.lbts, self.agenda) = (Default::default(), Agenda { linked, ..Agenda::default() });
        self.steering.restart(self.front());
        self.agenda.redraw();
        self.touch_all();
    }
}
