//! What a federate that is no part promises, and when its advance is granted.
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

use tidewarp_protocol::{Advance, FederateHandle, Interval, Notice, Order, Tag, Time};

use super::agenda::Filed;
use super::promise::{Promise, Wake};
use crate::execution::Federation;
use crate::federate::{Federate, just_past};

/// The next thing that can happen to an advancing federate: a delivery, or its grant.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub time: Time,
    /// The GALT that it takes.
    pub needs: Tag,
}

impl Federate {
    /// `limit` is the time that steering lets it reach.
    fn promise(&self, limit: Time) -> Option<Promise> {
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
                let time = self.next_step()?.time;
                // FQR is granted the limit. Only if it is there already does it wait, for a limit that is later.
                let time = if advance == Advance::Fqr { time.min(limit.max(just_past(clock.time).time)) } else { time };
                Promise { wake: Some(wake), ..fixed(clock.floor_at(time, closes)) }
            }
        })
    }

    /// Whether its next step is a grant by TAR or NER at exactly `time`. A save at that time comes first.
    pub(crate) fn would_close(&self, time: Time) -> bool {
        let closes = |(advance, requested)| advance == Advance::Ner || (advance == Advance::Tar && requested == time);
        self.clock.constrained
            && self.clock.advance.is_some_and(closes)
            && self.next_step().is_some_and(|step| step.time == time)
    }

    #[inline]
    pub(crate) fn next_step(&self) -> Option<Step> {
        let (advance, requested) = self.clock.advance?;
        let time = self.inbox.earliest().map_or(requested, |queued| queued.min(requested));
        Some(match advance {
            _ if !self.clock.constrained => Step { time: requested, needs: Tag::ZERO },
            Advance::Fqr => {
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

impl Federation {
    #[inline]
    pub(super) fn renew_promise(&mut self, handle: FederateHandle) {
        let limit = if self.hold.is_on() { Time::ZERO } else { self.barrier(true).min(self.steering.paced) };
        let Some(federate) = self.federates.get_mut(&handle) else { return };
        federate.touched = false;
        let (promise, lookahead) = match &federate.part {
            Some(part) => {
                (Some(part.promise(federate.inbox.earliest(), self.config.ignore_transients)), part.report.lookahead)
            }
            None => (federate.promise(limit), federate.links.as_ref().map_or(Interval::ZERO, |links| links.lookahead)),
        };
        self.lbts.set(handle, promise, lookahead);
    }

    /// Does for a federate what its GALT allows, and files it under what it then waits for.
    #[inline]
    pub(super) fn serve_time(&mut self, handle: FederateHandle) {
        let Some(federate) = self.federates.get(&handle) else { return };
        let filed = if federate.clock.constraint_pending {
            self.serve_constraint(handle)
        } else if let Some((advance, requested)) = federate.clock.advance {
            self.serve_advance(handle, advance, requested)
        } else {
            Filed::Nowhere
        };
        // While a link holds it, only a change of that link's bound can serve it.
        let held_by_link = matches!(filed, Filed::Lbts(need) if self.lbts.by_links(handle).ceil() < need);
        let filed = if held_by_link { Filed::Nowhere } else { filed };
        if let Some(federate) = self.federates.get_mut(&handle) {
            self.agenda.horizons.note_moved(handle, federate);
            self.agenda.file(handle, federate, filed);
        }
    }

    fn serve_constraint(&mut self, handle: FederateHandle) -> Filed {
        let federate = &mut self.federates[&handle];
        let time = federate.clock.time;
        if self.lbts.tag(handle).ceil() < Tag::at(time) {
            return Filed::Lbts(Tag::at(time));
        }
        federate.clock.constraint_enabled();
        federate.sealed = false;
        federate.changed(self.out.now);
        self.tell(handle, &Notice::ConstraintEnabled { time });
        Filed::Nowhere
    }

    #[inline]
    fn serve_advance(&mut self, handle: FederateHandle, advance: Advance, requested: Time) -> Filed {
        let clock = self.federates[&handle].clock;
        let galt = self.lbts.tag(handle).ceil();
        // The advance that enables regulation is part of setting up, so nothing but GALT holds it.
        let (barrier, paced) = match clock.regulation_pending {
            true => (Time::NEVER, Time::NEVER),
            false if self.hold.is_on() => return Filed::Nowhere,
            false => (self.barrier(clock.constrained), self.steering.paced),
        };
        let limit = barrier.min(paced);
        if !advance.wakes() && galt > Tag::ZERO {
            let below_galt = if galt == Tag::INFINITY { Time::NEVER } else { galt.time - Interval::from_ticks(1) };
            if let Some(last) = self.deliver_until(handle, requested.min(limit).min(below_galt), Order::Timestamp) {
                self.federates[&handle].delivered_to = just_past(last);
            }
        }
        let Some(mut step) = self.federates[&handle].next_step() else { return Filed::Nowhere };
        let flushes = advance == Advance::Fqr && clock.constrained;
        if flushes && (clock.time < limit || step.time <= limit) {
            step.time = step.time.min(galt.time).min(limit).max(clock.time);
        }
        if step.time > barrier {
            return self.halt(handle, galt);
        }
        // The wall clock never reaches `never`, which federates ask for when they are done.
        if step.time > paced && step.time != Time::NEVER {
            return Filed::Pace(if flushes { just_past(clock.time).time } else { step.time });
        }
        if galt < step.needs {
            return Filed::Lbts(step.needs);
        }
        if self.saving.scheduled_time().is_some_and(|save| self.federates[&handle].would_close(save)) {
            return Filed::Nowhere;
        }
        // A message that it is no longer to get must not end its advance.
        if advance.wakes() && !flushes && self.skip_undeliverable(handle, step.time) {
            self.touch(handle);
            return Filed::Nowhere;
        }
        self.deliver_until(handle, if flushes { Time::NEVER } else { step.time }, Order::Timestamp);
        self.grant(handle, step.time);
        Filed::Nowhere
    }

    /// The time that a pause, a stop or a scheduled save lets no federate pass.
    #[inline]
    pub(crate) fn barrier(&self, constrained: bool) -> Time {
        let save = self.saving.scheduled_time().filter(|_| constrained);
        self.steering.barrier().min(save.unwrap_or(Time::NEVER))
    }

    /// Deals with a federate whose next step lies past the barrier. A stop dismisses it once it has all it can get.
    fn halt(&mut self, handle: FederateHandle, galt: Tag) -> Filed {
        let Some(stop) = self.steering.stop else { return Filed::Nowhere };
        if self.federates[&handle].clock.constrained && galt < just_past(stop) {
            return Filed::Lbts(just_past(stop));
        }
        self.dismiss(handle);
        Filed::Nowhere
    }

    #[inline]
    pub(super) fn grant(&mut self, handle: FederateHandle, time: Time) {
        let federate = &mut self.federates[&handle];
        let clock = &mut federate.clock;
        let advance = clock.advance.map(|(advance, _)| advance);
        let closes = clock.constrained && advance.is_some_and(Advance::closes);
        federate.sealed = closes || (federate.sealed && time == clock.time);
        federate.delivered_to = Tag::ZERO;
        let notice = if clock.regulation_pending {
            clock.regulation_enabled(time);
            Notice::RegulationEnabled { time }
        } else {
            clock.grant(time);
            federate.counters.grants += 1;
            self.counters.grants += 1;
            if clock.constrained {
                self.steering.note_reached(time, self.out.now);
            }
            Notice::Grant { time }
        };
        federate.retractable.finalize(clock.floor());
        federate.changed(self.out.now);
        // A grant of TAR or TARA leaves the promise as it was.
        if advance.is_none_or(Advance::wakes) {
            self.agenda.touch(handle, federate);
        }
        self.tell(handle, &notice);
    }
}
