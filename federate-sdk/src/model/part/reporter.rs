//! What a part promises the RTI, and how often it says so.
//!
//! A report may be kept back but never be too bold: until the next one, the RTI goes by the older and lower promise.

use std::time::Duration;

use tidewarp_engine::internal::{Blueprint, Directory, Lookahead, Summary};
use tidewarp_protocol::part::Report;
use tidewarp_protocol::status::Activity;
use tidewarp_protocol::{Call, Tag};

use super::lbts_request::{Brake, LbtsRequest};
use crate::{Interval, Time};

/// How often a report goes out for its figures alone.
const FIGURES_EVERY: Duration = Duration::from_millis(50);
/// How often the only part of a model reports while it has work. Each report costs the RTI a wake-up.
const SOLE_EVERY: Duration = Duration::from_millis(10);

pub(super) struct Reporter {
    lookahead: Lookahead,
    /// Whether the part has declared links.
    linked: bool,
    /// Whether it is the only part of its model, and no other model speculates on what it sends.
    sole: bool,
    /// Whether the model subscribes to anything.
    subscribes: bool,
    /// Where the run starts: 0, or the time of its save.
    start: Time,
    request: LbtsRequest,
    reported: Report,
    reported_at: Duration,
    owes_report: bool,
}

impl Reporter {
    pub fn new(blueprint: &Blueprint, directory: &Directory, subscribes: bool, start: Time) -> Self {
        let lookahead = blueprint.world.lookahead.least_from(Time::ZERO);
        let request = LbtsRequest::new(lookahead, start);
        // The workers have yet to speak, so the first report promises nothing.
        let (until, activity) = (request.until(), Activity::default());
        Self {
            lookahead: blueprint.world.lookahead.clone(),
            linked: directory.links(&blueprint.world.topology).is_some(),
            sole: directory.layout().parts == 1,
            subscribes,
            start,
            request,
            reported: Report { floor: Tag::ZERO, held: Tag::ZERO, seen: 0, lookahead, until, activity },
            reported_at: Duration::ZERO,
            owes_report: false,
        }
    }

    pub fn greeting(&self) -> Call {
        Call::Report { report: self.reported }
    }

    /// No LBTS past this has been asked for.
    pub fn until(&self) -> Tag {
        self.request.until()
    }

    pub fn owes_report(&self) -> bool {
        self.owes_report
    }

    /// Another optimist runs ahead on its tentative messages, and waits for its promises as a part would.
    pub fn note_optimist(&mut self) {
        self.sole = false;
    }

    /// The GVT of its last report.
    pub fn gvt(&self) -> Time {
        self.reported.activity.gvt
    }

    /// The report to make now, if any, for workers that have `seen` so many deliveries and were last told `lbts`. If
    /// its GVT `confirms` tentative messages, that is a promise and no mere figure.
    pub fn report(&mut self, summary: &Summary, seen: u64, lbts: Tag, confirms: bool, now: Duration) -> Option<Call> {
        let gvt = summary.standing.gvt.time.max(self.start);
        let waits_at_limit = lbts >= self.until() && gvt + self.lookahead.least_from(Time::ZERO) >= lbts.time;
        let brake = match (waits_at_limit, summary.idle) {
            (true, _) => Brake::Request,
            (false, true) => Brake::Others,
            (false, false) => Brake::Work,
        };
        self.request.follow(gvt, brake, now);
        let report = self.promise(summary, seen, gvt);

        // Other parts wait for each new promise. A sole part need hurry only when it will soon wait itself.
        let soon_waits = lbts <= self.lookahead.earliest_effect(summary.standing.next);
        let promises_the_same = (Report { activity: self.reported.activity, ..report }) == self.reported;
        let patience = if promises_the_same && !(confirms && gvt > self.gvt()) {
            FIGURES_EVERY
        } else if self.sole && !soon_waits && !summary.done && report.until == self.reported.until {
            SOLE_EVERY
        } else {
            Duration::ZERO
        };
        let is_news = report != self.reported;
        self.owes_report = is_news && now < self.reported_at + patience;
        if !is_news || self.owes_report {
            return None;
        }
        (self.reported, self.reported_at) = (report, now);
        Some(Call::Report { report })
    }

    fn promise(&self, &Summary { standing, counts, idle, done }: &Summary, seen: u64, gvt: Time) -> Report {
        let mut activity = Activity::default();
        (activity.gvt, activity.front, activity.waiting) = (gvt, standing.front, idle);
        (activity.committed, activity.rolled_back) = (counts.committed, counts.rolled_back);
        activity.antimessages = counts.antimessages;
        let (lookahead, until) = (self.lookahead.least_from(gvt), self.until());
        if done {
            // Whatever still reaches it, it sends nothing more.
            let never = Tag::INFINITY;
            return Report { floor: never, held: never, seen, lookahead: Interval::NEVER, until, activity };
        }
        // The RTI lengthens the floor by each link's delay less this lookahead, so the two must match.
        let floor =
            if self.linked { standing.next.after(lookahead) } else { self.lookahead.earliest_effect(standing.next) };
        // A subscriber may have to put a message in receive order at `until`.
        let held = if self.subscribes { standing.held.min(until.after(lookahead)) } else { standing.held };
        Report { floor, held, seen, lookahead, until, activity }
    }
}
