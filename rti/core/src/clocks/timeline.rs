//! One federate's place in time, what it promises from there, and what can happen to it next.
//!
//! With T the requested time and Q the earliest queued timestamp:
//!
//! | advance | grants | once |
//! | --- | --- | --- |
//! | TAR | T | that is below GALT |
//! | TARA | T | that is at or below GALT |
//! | NER | min(T, Q) | that is below GALT |
//! | NERA | min(T, Q) | that is at or below GALT |
//! | FQR | min(T, Q, GALT) | at once |

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Advance, Clock, Interval, Tag, Time};

use super::part::PartState;
use super::promise::{Promise, Wake, just_past};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Timeline {
    pub clock: Clock,
    /// Whether its time was granted by TAR or NER while it was constrained.
    pub(super) sealed: bool,
    /// Just past the last message delivered during the pending advance.
    pub(super) delivered_to: Tag,
    pub links: Option<Links>,
    pub(super) retractions: Retractions,
    /// Whether it has asked for tentative messages.
    #[serde(default)]
    pub(super) speculates: bool,
    /// A restored part starts anew, as one that has just joined.
    #[serde(skip)]
    pub part: Option<Box<PartState>>,
    /// Whether it has shown that it is set up: it has asked to advance, or has reported as a part.
    #[serde(skip)]
    pub arrived: bool,
    /// Whether it is on the list of the touched, and on that of the horizons that have moved.
    #[serde(skip)]
    pub(super) touched: bool,
    #[serde(skip)]
    pub(super) horizon_moved: bool,
}

/// The topology that a federate which is no part has declared.
#[derive(Debug, Serialize, Deserialize)]
pub struct Links {
    pub delays: BTreeMap<String, Interval>,
    /// The lookahead with which it began to regulate. A link adds what its delay has beyond this.
    pub lookahead: Interval,
}

impl Links {
    pub fn extra(&self, to: &str) -> Option<Interval> {
        self.delays.get(to).map(|&delay| delay - self.lookahead)
    }
}

/// The `requestRetraction` callbacks that a federate has been sent.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Retractions {
    pub sent: u64,
    /// `sent` when the last save began.
    pub before_save: u64,
    /// The number and timestamp of each that it may not have taken yet.
    pub untaken: VecDeque<(u64, Time)>,
}

/// The next thing that can happen to an advancing federate: a delivery, or its grant.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub time: Time,
    /// The GALT that it takes.
    pub needs: Tag,
}

impl Timeline {
    /// Nothing may reach it in timestamp order below this. Meaningful while it is constrained.
    pub fn horizon(&self) -> Tag {
        match &self.part {
            Some(part) => part.lbts(),
            None if self.sealed => just_past(self.clock.time).max(self.delivered_to),
            None => Tag::at(self.clock.time).max(self.delivered_to),
        }
    }

    /// Whether a receive-order message must wait for its next advance.
    pub fn defers_receive_order(&self) -> bool {
        self.clock.constrained && !self.clock.asynchronous && self.clock.advance.is_none()
    }

    pub fn is_optimistic_part(&self) -> bool {
        self.part.as_ref().is_some_and(|part| part.info.optimistic)
    }

    /// Whether it gets tentative messages at once. To an unconstrained federate a retraction would come too late.
    pub fn takes_tentative(&self) -> bool {
        self.speculates && self.clock.constrained
    }

    pub fn is_touched(&self) -> bool {
        self.touched
    }

    pub fn uses_time(&self) -> bool {
        self.clock.lookahead.is_some() || self.clock.constrained
    }

    /// Whether it can do nothing until LBTS rises or a message comes.
    pub fn waits_for_time(&self) -> bool {
        match &self.part {
            Some(part) => part.report.activity.waiting || (self.arrived && !part.has_started()),
            None => self.clock.advance.is_some() || self.clock.constraint_pending,
        }
    }

    /// What it promises if it is no part. `queued` is Q, and `limit` the time that steering lets it reach.
    /// Only NER, NERA and FQR can end early, so only they can be woken by a message.
    pub fn promise(&self, queued: Option<Time>, limit: Time) -> Option<Promise> {
        let clock = &self.clock;
        let lookahead = clock.lookahead?;
        let fixed = |floor| Promise { floor, held: Tag::INFINITY, wake: None };
        Some(match clock.advance.filter(|(advance, _)| clock.constrained && advance.wakes()) {
            None => fixed(clock.floor()),
            Some((advance, _)) => {
                let closes = advance.closes();
                // Closing the time of a grant is worth one tick of lookahead.
                let lookahead = lookahead.max(Interval::from_ticks(closes.into()));
                let wake = Wake { lookahead, microsteps: false, least: clock.floor_at(clock.time, closes) };
                let time = self.next_step(queued)?.time;
                // FQR is granted the limit. Only if it is there already does it wait, for a limit that is later.
                let time = if advance == Advance::Fqr { time.min(limit.max(just_past(clock.time).time)) } else { time };
                Promise { wake: Some(wake), ..fixed(clock.floor_at(time, closes)) }
            }
        })
    }

    /// Whether its next step is a grant by TAR or NER at exactly `time`. A save at that time comes first.
    pub fn would_close(&self, queued: Option<Time>, time: Time) -> bool {
        let closes = |(advance, requested)| advance == Advance::Ner || (advance == Advance::Tar && requested == time);
        self.clock.constrained
            && self.clock.advance.is_some_and(closes)
            && self.next_step(queued).is_some_and(|step| step.time == time)
    }

    pub fn next_step(&self, queued: Option<Time>) -> Option<Step> {
        let (advance, requested) = self.clock.advance?;
        let time = queued.map_or(requested, |queued| queued.min(requested));
        Some(match advance {
            _ if !self.clock.constrained => Step { time: requested, needs: Tag::ZERO },
            Advance::Fqr => {
                // A retraction that it has yet to take may roll it back, and it must then be able to retract in turn.
                let rollback = self.retractions.untaken.iter().map(|&(_, time)| time).min().unwrap_or(Time::NEVER);
                Step { time: time.min(rollback).max(self.clock.time), needs: Tag::ZERO }
            }
            // More messages stamped exactly GALT may come, which only these two grants leave room for.
            Advance::Nera => Step { time, needs: Tag::at(time) },
            Advance::Tara if time == requested => Step { time, needs: Tag::at(time) },
            _ => Step { time, needs: just_past(time) },
        })
    }
}
