//! Every federate's timeline, and the list of those whose promise must be worked out again.
//!
//! A change that can bear on a grant *touches* its federate here. The federation is *settled* when all that follows
//! from those changes has been done.

use std::ops::Index;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::part::{Part, Progress, Report};
use tidewarp_protocol::{Advance, Clock, FederateHandle, Interval, Notice, Order, Tag, Tick, Time, refuse};

use super::horizons::Horizons;
use super::part::PartState;
use super::promise::just_past;
use super::timeline::{Links, Timeline};
use crate::per_federate::PerFederate;
use crate::recast::Recast;
use crate::types::Outcome;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Clocks {
    federates: PerFederate<Timeline>,
    #[serde(skip)]
    touched: Touched,
    #[serde(skip)]
    horizons: Horizons,
}

#[derive(Debug, Default)]
struct Touched {
    federates: Vec<FederateHandle>,
    unsettled: bool,
}

impl Touched {
    fn add(&mut self, handle: FederateHandle, timeline: &mut Timeline) {
        if !std::mem::replace(&mut timeline.touched, true) {
            self.federates.push(handle);
            self.unsettled = true;
        }
    }
}

impl Index<FederateHandle> for Clocks {
    type Output = Timeline;

    fn index(&self, handle: FederateHandle) -> &Timeline {
        &self.federates[&handle]
    }
}

/// Who is there, and how far they have come.
impl Clocks {
    pub fn get(&self, handle: FederateHandle) -> Option<&Timeline> {
        self.federates.get(&handle)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (FederateHandle, &Timeline)> {
        self.federates.iter().map(|(&handle, timeline)| (handle, timeline))
    }

    pub fn part(&self, handle: FederateHandle) -> Option<&PartState> {
        self.get(handle)?.part.as_deref()
    }

    /// Whether both are parts of one model. They then count as one federate, which does not hear itself.
    pub fn same_model(&self, one: FederateHandle, other: FederateHandle) -> bool {
        self.part(one).is_some_and(|one| self.part(other).is_some_and(|other| one.info.model == other.info.model))
    }

    /// The time of the foremost constrained federate, or without one of the foremost federate. For a part that is the
    /// LBTS it was told, since it may have committed everything before.
    pub fn front(&self) -> Time {
        let foremost = |constrained: bool| {
            let timelines = self.federates.values().filter(|it| it.clock.constrained == constrained);
            let times = timelines.map(|it| it.part.as_ref().map_or(it.clock.time, |part| part.lbts().ceil().time));
            // One who has reached `never` is done.
            times.filter(|&time| time != Time::NEVER).max()
        };
        foremost(true).or_else(|| foremost(false)).unwrap_or_default()
    }

    /// The earliest time that lies in no constrained federate's past. One who has reached `never` is done.
    pub fn earliest_ahead(&self) -> Time {
        let horizons = self.federates.values().filter(|it| it.clock.constrained).map(|it| it.horizon().ceil().time);
        horizons.filter(|&time| time != Time::NEVER).fold(self.front(), Time::max)
    }

    /// The greatest horizon among the constrained federates that are no parts, but for `except`.
    pub fn greatest_horizon(&mut self, except: FederateHandle) -> Tag {
        self.horizons.greatest(&mut self.federates, except)
    }

    /// A part regulates and is constrained from the moment it joins.
    pub fn add(&mut self, handle: FederateHandle, tick: Tick, part: Option<Part>) {
        self.add_with(handle, tick, part.map(PartState::new));
    }

    fn add_with(&mut self, handle: FederateHandle, tick: Tick, part: Option<PartState>) {
        let mut timeline = Timeline { clock: Clock { tick, ..Clock::default() }, ..Timeline::default() };
        if let Some(part) = part {
            timeline.part = Some(Box::new(part));
            let clock = &mut timeline.clock;
            (clock.lookahead, clock.constrained, clock.asynchronous) = (Some(Interval::ZERO), true, true);
            self.touched.add(handle, &mut timeline);
        }
        self.federates.insert(handle, timeline);
    }

    pub fn remove(&mut self, handle: FederateHandle) {
        self.federates.swap_remove(&handle);
        self.horizons.remove(handle);
        self.unsettle();
    }
}

/// What has to be looked at again.
impl Clocks {
    pub fn touch(&mut self, handle: FederateHandle) {
        if let Some(timeline) = self.federates.get_mut(&handle) {
            self.touched.add(handle, timeline);
        }
    }

    pub fn touch_all(&mut self) {
        self.unsettle();
        for (&handle, timeline) in self.federates.iter_mut() {
            self.touched.add(handle, timeline);
        }
    }

    /// Something has changed that is no single federate's state.
    pub fn unsettle(&mut self) {
        self.touched.unsettled = true;
    }

    pub fn is_settled(&self) -> bool {
        !self.touched.unsettled
    }

    /// Moves the touched federates into `empty`, and counts as settled. Each must then be [renewed](Clocks::renew).
    pub fn take_touched(&mut self, empty: &mut Vec<FederateHandle>) {
        self.touched.unsettled = false;
        std::mem::swap(&mut self.touched.federates, empty);
    }

    /// The timeline of a touched federate whose promise is about to be worked out, unless it has left.
    pub fn renew(&mut self, handle: FederateHandle) -> Option<&Timeline> {
        let timeline = self.federates.get_mut(&handle)?;
        timeline.touched = false;
        Some(timeline)
    }
}

/// A plain federate's requests, and their answers.
impl Clocks {
    /// Whatever a plain federate changes of its clock may change its promise, so it is touched here once for all.
    fn change(&mut self, me: FederateHandle) -> Outcome<&mut Timeline> {
        let timeline = &mut self.federates[&me];
        if timeline.part.is_some() {
            refuse!(ProtocolViolation, "a part of a model manages its time by reports alone");
        }
        self.touched.add(me, timeline);
        Ok(timeline)
    }

    /// The clock of a caller that is about to change it, by a method of [`Clock`] that makes the checks.
    pub fn clock_to_change(&mut self, me: FederateHandle) -> Outcome<&mut Clock> {
        Ok(&mut self.change(me)?.clock)
    }

    /// Returns whether this is the first request, with which the federate has arrived.
    /// `seen` is how many `requestRetraction` callbacks it has taken, and so acted on before it asked.
    pub fn request(&mut self, me: FederateHandle, advance: Advance, time: Time, seen: u64) -> Outcome<bool> {
        let timeline = self.change(me)?;
        timeline.clock.request(advance, time)?;
        while timeline.retractions.untaken.pop_front_if(|(number, _)| *number <= seen).is_some() {}
        Ok(!std::mem::replace(&mut timeline.arrived, true))
    }

    /// Fixes where a federate that has asked to regulate will start. A constrained one gets there as by TARA (8.2).
    pub fn aim_regulation(&mut self, me: FederateHandle, time: Time) {
        let Timeline { clock, links, .. } = &mut self.federates[&me];
        if let Some(links) = links {
            links.lookahead = clock.lookahead.unwrap_or_default();
        }
        if clock.constrained {
            clock.advance = Some((Advance::Tara, time));
        }
    }

    /// It is for a plain federate and for a part alike.
    pub fn enable_tentative(&mut self, me: FederateHandle) -> Outcome {
        let timeline = &mut self.federates[&me];
        if timeline.part.is_some() && !timeline.is_optimistic_part() {
            refuse!(ProtocolViolation, "only an optimistic part can undo what a tentative message has caused");
        }
        timeline.speculates = true;
        self.touched.add(me, timeline);
        Ok(())
    }

    /// Those who have asked for tentative messages.
    pub fn speculators(&self) -> impl Iterator<Item = FederateHandle> {
        self.iter().filter(|(_, timeline)| timeline.speculates).map(|(handle, _)| handle)
    }

    pub fn declare_links(&mut self, me: FederateHandle, links: Vec<(String, Interval)>) {
        self.federates[&me].links = Some(Links { delays: links.into_iter().collect(), lookahead: Interval::ZERO });
    }

    pub fn grant_constraint(&mut self, handle: FederateHandle) {
        let timeline = &mut self.federates[&handle];
        timeline.clock.constraint_enabled();
        timeline.sealed = false;
        self.touched.add(handle, timeline);
        self.horizons.note_moved(handle, timeline);
    }

    pub fn disable_constraint(&mut self, me: FederateHandle) -> Outcome {
        self.change(me)?.clock.disable_constraint()?;
        let timeline = &mut self.federates[&me];
        timeline.retractions.untaken.clear();
        self.horizons.note_moved(me, timeline);
        Ok(())
    }

    /// A message with this stamp was delivered ahead of the grant, so nothing may follow at or before it.
    pub fn note_delivered_to(&mut self, handle: FederateHandle, stamp: Time) {
        let timeline = &mut self.federates[&handle];
        timeline.delivered_to = just_past(stamp);
        self.horizons.note_moved(handle, timeline);
    }

    /// Ends the pending advance, or the request to regulate, at `time`. Returns the callback and the clock as it then is.
    pub fn grant(&mut self, handle: FederateHandle, time: Time) -> (Notice, &Clock) {
        let timeline = &mut self.federates[&handle];
        let advance = timeline.clock.advance.map(|(advance, _)| advance);
        let closes = timeline.clock.constrained && advance.is_some_and(Advance::closes);
        // A later TARA to the same time does not open it again.
        timeline.sealed = closes || (timeline.sealed && time == timeline.clock.time);
        timeline.delivered_to = Tag::ZERO;
        let notice = if timeline.clock.regulation_pending {
            timeline.clock.regulation_enabled(time);
            Notice::RegulationEnabled { time }
        } else {
            timeline.clock.grant(time);
            Notice::Grant { time }
        };
        // A grant of TAR or TARA leaves the promise as it was.
        if advance.is_none_or(Advance::wakes) {
            self.touched.add(handle, timeline);
        }
        self.horizons.note_moved(handle, timeline);
        (notice, &timeline.clock)
    }

    /// The federate is about to be asked to undo a message stamped `time`. Returns the order in which it had that.
    pub fn note_retraction(&mut self, to: FederateHandle, time: Time) -> Order {
        let timeline = &mut self.federates[&to];
        timeline.retractions.sent += 1;
        if let Some(part) = &mut timeline.part {
            part.note_delivery(Tag::at(time));
        } else if timeline.clock.constrained {
            timeline.retractions.untaken.push_back((timeline.retractions.sent, time));
        }
        self.touched.add(to, timeline);
        if timeline.clock.constrained { Order::Timestamp } else { Order::Receive }
    }
}

/// A part's reports, and what it is told.
impl Clocks {
    /// The caller as a part.
    pub fn own_part(&self, me: FederateHandle) -> Outcome<&PartState> {
        match self.part(me) {
            Some(part) => Ok(part),
            None => refuse!(ProtocolViolation, "only a part of a model sends parcels and reports; join as one"),
        }
    }

    /// Returns whether this is the first report, with which the part has arrived.
    pub fn take_report(&mut self, me: FederateHandle, report: Report, now: Duration) -> Outcome<bool> {
        self.own_part(me)?.check_report(&report)?;
        let timeline = &mut self.federates[&me];
        if let Some(part) = &mut timeline.part {
            part.take_report(report, now);
        }
        (timeline.clock.time, timeline.clock.lookahead) = (report.activity.gvt, Some(report.lookahead));
        self.touched.add(me, timeline);
        Ok(!std::mem::replace(&mut timeline.arrived, true))
    }

    /// Something with this tag is on its way to `to`. If that is a part, it is a transient until a report covers it.
    pub fn note_transient(&mut self, to: FederateHandle, tag: Tag) {
        let timeline = &mut self.federates[&to];
        if let Some(part) = &mut timeline.part {
            part.note_delivery(tag);
            self.touched.add(to, timeline);
        }
    }

    /// Returns whether the part must be sent this progress.
    pub fn note_progress(&mut self, handle: FederateHandle, progress: Progress) -> bool {
        self.federates[&handle].part.as_mut().is_some_and(|part| part.note_progress(progress))
    }

    #[cfg(test)]
    pub fn set_part(&mut self, handle: FederateHandle, part: PartState) {
        self.federates[&handle].part = Some(Box::new(part));
    }
}

/// Saving and restoring.
impl Clocks {
    /// The retractions sent so far are in the federates' own saves, so a restore counts on from here.
    pub fn begin_save(&mut self) {
        for Timeline { retractions, .. } in self.federates.values_mut() {
            retractions.before_save = retractions.sent;
        }
    }

    pub fn is_sound(&self) -> bool {
        let mut retractions = self.federates.values().map(|timeline| &timeline.retractions);
        retractions.all(|it| it.before_save <= it.sent && it.sent < 1 << 62)
    }

    /// The restored parts are those that have `joined` the `present` federation, in the same order.
    pub fn recast(&mut self, parts: &Recast, present: &Self, joined: &[FederateHandle]) {
        self.federates.retain(|federate, _| !parts.saved.contains(federate));
        for (&restored, &joined) in parts.restored.iter().zip(joined) {
            self.add_with(restored, present[joined].clock.tick, present.part(joined).map(PartState::renewed));
        }
    }

    /// Works out what a save leaves out.
    pub fn reindex(&mut self, has_arrived: impl Fn(FederateHandle) -> bool) {
        for (&handle, timeline) in self.federates.iter_mut() {
            // The federate counts its retractions anew, and has taken all from before the save.
            let retractions = &mut timeline.retractions;
            let taken = std::mem::take(&mut retractions.before_save);
            retractions.sent -= taken;
            retractions.untaken.retain(|(number, _)| *number > taken);
            for (number, _) in &mut retractions.untaken {
                *number -= taken;
            }
            timeline.arrived = timeline.part.is_none() && has_arrived(handle);
            self.horizons.note_moved(handle, timeline);
        }
    }
}
