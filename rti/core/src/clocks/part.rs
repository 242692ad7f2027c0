//! What the RTI knows of one part of a model: its last report, and what it has been sent since.
//!
//! A part never waits for an answer, so the RTI counts what it has delivered. Deliveries past the part's `seen` are
//! transients, and hold its floor down until a report covers them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use tidewarp_protocol::part::{Part, Progress, Report};
use tidewarp_protocol::status::Activity;
use tidewarp_protocol::{Interval, Tag, refuse};

use super::promise::{Promise, Wake};
use crate::types::Outcome;

#[derive(Debug, Clone)]
pub struct PartState {
    pub info: Part,
    pub links: Option<BTreeMap<u32, Interval>>,
    pub report: Report,
    /// When its last report came.
    pub reported_at: Duration,
    /// Whether its LBTS has risen since its last report.
    pub owes_report: bool,
    delivered: u64,
    /// Numbers and tags of transients, both rising: one that a later transient undercuts is left out.
    transients: VecDeque<(u64, Tag)>,
    told: Option<Progress>,
    /// Whether it was given something since the last `Progress`.
    owed_progress: bool,
}

impl PartState {
    pub(super) fn new(mut info: Part) -> Self {
        let (floor, held, until) = (Tag::ZERO, Tag::INFINITY, Tag::ZERO);
        Self {
            links: info.links.take().map(BTreeMap::from_iter),
            info,
            report: Report { floor, held, seen: 0, lookahead: Interval::ZERO, until, activity: Activity::default() },
            reported_at: Duration::ZERO,
            owes_report: false,
            delivered: 0,
            transients: VecDeque::new(),
            told: None,
            owed_progress: false,
        }
    }

    /// The same part before its first report.
    pub(super) fn renewed(&self) -> Self {
        Self { links: self.links.clone(), ..Self::new(self.info.clone()) }
    }

    /// The LBTS that it was last told.
    pub fn lbts(&self) -> Tag {
        self.told.map_or(Tag::ZERO, |told| told.lbts)
    }

    pub fn has_started(&self) -> bool {
        self.told.is_some()
    }

    /// Whether it has committed everything before its end.
    pub fn is_done(&self) -> bool {
        self.report.lookahead == Interval::NEVER
    }

    pub fn transient_count(&self) -> u64 {
        self.delivered - self.report.seen
    }

    pub fn least_transient(&self) -> Option<Tag> {
        self.transients.front().map(|&(_, tag)| tag)
    }

    pub(super) fn note_delivery(&mut self, tag: Tag) {
        self.delivered += 1;
        self.owed_progress = true;
        // Reports cover deliveries in order, so an earlier one with no lesser tag can never be the least.
        while self.transients.pop_back_if(|(_, earlier)| *earlier >= tag).is_some() {}
        self.transients.push_back((self.delivered, tag));
    }

    /// `queued` is the least tag that waits for it in the RTI.
    pub fn promise(&self, queued: Option<Tag>, ignore_transients: bool) -> Promise {
        let Report { floor, held, lookahead, .. } = self.report;
        if lookahead == Interval::NEVER {
            return Promise { floor, held, wake: None };
        }
        let coming = queued.into_iter().chain(self.least_transient().filter(|_| !ignore_transients));
        let floor = coming.min().map_or(floor, |least| floor.min(least.after(lookahead)));
        Promise { floor, held, wake: Some(Wake { lookahead, microsteps: true, least: Tag::ZERO }) }
    }

    /// Hashes all that decides what it will be told, with the counts of deliveries taken from its last report on.
    #[cfg(test)]
    pub fn hash_behaviour(&self, hasher: &mut impl std::hash::Hasher) {
        let transients: Vec<_> =
            self.transients.iter().map(|&(number, tag)| (number - self.report.seen, tag)).collect();
        std::hash::Hash::hash(&(self.report.floor, self.lbts(), self.transient_count(), transients), hasher);
    }

    /// A count outside this range would lose transients, or invent them.
    pub(super) fn check_report(&self, report: &Report) -> Outcome {
        if !(self.report.seen..=self.delivered).contains(&report.seen) {
            let (seen, delivered) = (report.seen, self.delivered);
            refuse!(ProtocolViolation, "a report has seen {seen} of {delivered} deliveries, or fewer than the last");
        }
        Ok(())
    }

    pub(super) fn take_report(&mut self, report: Report, now: Duration) {
        while self.transients.pop_front_if(|(number, _)| *number <= report.seen).is_some() {}
        (self.report, self.reported_at, self.owes_report) = (report, now, false);
    }

    /// Returns whether it must be told: because that is news, or to mark the end of what it was given.
    pub(super) fn note_progress(&mut self, progress: Progress) -> bool {
        // A restored part has nothing to say of an LBTS before its save.
        self.owes_report |= progress.lbts > self.lbts() && progress.lbts.time >= self.report.activity.gvt;
        let is_news = self.told.replace(progress) != Some(progress);
        std::mem::take(&mut self.owed_progress) || is_news
    }
}
