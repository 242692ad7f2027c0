//! When the advance of a federate that is no part is granted. Its timeline tells what it needs for that.

use tidewarp_protocol::{Advance, FederateHandle, Interval, Notice, Order, Tag, Time};

use super::agenda::Filed;
use super::table::Services;
use crate::clocks::just_past;

impl Services<'_> {
    /// A cap on time lowers the grant of FQR, and so the floor that follows from it.
    pub(super) fn renew_promise(&mut self, handle: FederateHandle) {
        let limit = if self.below.held { Time::ZERO } else { self.barrier(true).min(self.steering.paced()) };
        let Some(timeline) = self.below.clocks.renew(handle) else { return };
        let inbox = self.below.messages.inbox(handle);
        let (promise, lookahead) = match &timeline.part {
            Some(part) => {
                let ignore_transients = self.below.setting.config.ignore_transients;
                (Some(part.promise(inbox.least_tag(), ignore_transients)), part.report.lookahead)
            }
            None => {
                let lookahead = timeline.links.as_ref().map_or(Interval::ZERO, |links| links.lookahead);
                (timeline.promise(inbox.earliest(), limit), lookahead)
            }
        };
        self.grants.lbts.set(handle, promise, lookahead);
        self.grants.lbts.set_speculating(handle, timeline.takes_tentative());
    }

    /// Does for a federate what its GALT allows, and files it under what it then waits for.
    pub(super) fn serve_federate(&mut self, handle: FederateHandle) {
        let Some(timeline) = self.below.clocks.get(handle) else { return };
        let filed = if timeline.clock.constraint_pending {
            self.serve_constraint(handle)
        } else if let Some((advance, requested)) = timeline.clock.advance {
            self.serve_advance(handle, advance, requested)
        } else {
            Filed::Nowhere
        };
        // While a link holds it, only a change of that link's bound can serve it.
        let held_by_link = matches!(filed, Filed::Lbts(need) if self.grants.lbts.by_links(handle).ceil() < need);
        let filed = if held_by_link { Filed::Nowhere } else { filed };
        self.grants.agenda.file(handle, filed);
    }

    /// It keeps its time, so it must wait until nothing can come before that (8.5).
    fn serve_constraint(&mut self, handle: FederateHandle) -> Filed {
        let time = self.below.clocks[handle].clock.time;
        if self.grants.lbts.tag(handle).ceil() < Tag::at(time) {
            return Filed::Lbts(Tag::at(time));
        }
        self.below.clocks.grant_constraint(handle);
        self.below.members.note_changed(handle);
        self.below.members.tell(handle, &Notice::ConstraintEnabled { time });
        self.below.discover_tentative(handle);
        Filed::Nowhere
    }

    fn serve_advance(&mut self, handle: FederateHandle, advance: Advance, requested: Time) -> Filed {
        let clock = self.below.clocks[handle].clock;
        let galt = self.grants.lbts.tag(handle).ceil();
        // The advance that enables regulation is part of setting up, so nothing but GALT holds it.
        let (barrier, paced) = match clock.regulation_pending {
            true => (Time::NEVER, Time::NEVER),
            false if self.below.held => return Filed::Nowhere,
            false => (self.barrier(clock.constrained), self.steering.paced()),
        };
        let limit = barrier.min(paced);
        // TAR and TARA deliver what is final while they wait, so that a long step does not fill the queue.
        if !advance.wakes() && galt > Tag::ZERO {
            let below_galt = if galt == Tag::INFINITY { Time::NEVER } else { galt.time - Interval::from_ticks(1) };
            if let Some(last) = self.below.deliver_until(handle, requested.min(limit).min(below_galt), Order::Timestamp)
            {
                self.below.clocks.note_delivered_to(handle, last);
            }
        }
        let (timeline, queued) = (&self.below.clocks[handle], self.below.messages.inbox(handle).earliest());
        let Some(mut step) = timeline.next_step(queued) else { return Filed::Nowhere };
        let flushes = advance == Advance::Fqr && clock.constrained;
        // FQR never waits for GALT, and is granted whatever is safe. At a cap it waits, or it would spin.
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
        if self.grants.awaited_confirmation(timeline, step.time).is_some() {
            return Filed::Nowhere;
        }
        // A grant that closes the time of a save would leave the federate past it (4.16).
        if self.save_at.is_some_and(|save| timeline.would_close(queued, save)) {
            return Filed::Nowhere;
        }
        // A message that it is no longer to get must not end its advance.
        if advance.wakes() && !flushes && self.below.skip_undeliverable(handle, step.time) {
            self.below.clocks.touch(handle);
            return Filed::Nowhere;
        }
        self.below.deliver_until(handle, if flushes { Time::NEVER } else { step.time }, Order::Timestamp);
        self.grant(handle, step.time);
        Filed::Nowhere
    }

    /// The time that a pause, a stop or a scheduled save lets no federate pass.
    fn barrier(&self, constrained: bool) -> Time {
        let save = self.save_at.filter(|_| constrained);
        self.steering.barrier().min(save.unwrap_or(Time::NEVER))
    }

    /// Deals with a federate whose next step lies past the barrier. A stop dismisses it once it has all it can get.
    fn halt(&mut self, handle: FederateHandle, galt: Tag) -> Filed {
        let Some(stop) = self.steering.stop() else { return Filed::Nowhere };
        if self.below.clocks[handle].clock.constrained && galt < just_past(stop) {
            return Filed::Lbts(just_past(stop));
        }
        self.grants.stopped.push(handle);
        Filed::Nowhere
    }

    /// What it can no longer retract leaves its ledger here, since only a grant raises its floor for good.
    pub(super) fn grant(&mut self, handle: FederateHandle, time: Time) {
        let members = &mut *self.below.members;
        let (notice, clock) = self.below.clocks.grant(handle, time);
        if let Notice::Grant { .. } = notice {
            members.count(handle, |counters| counters.grants += 1);
            if clock.constrained {
                self.steering.note_reached(time, members.now());
            }
        }
        self.below.messages.finalize(handle, clock.floor());
        members.note_changed(handle);
        members.tell(handle, &notice);
    }
}
