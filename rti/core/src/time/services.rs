//! The time management services (IEEE 1516.1-2010, clause 8). Their checks are those of a federate's `Clock`.

use tidewarp_protocol::{Advance, FederateHandle, Interval, Notice, Order, Tag, Time, refuse};

use super::table::Services;
use crate::text::check_name;
use crate::types::Outcome;

impl Services<'_> {
    /// Returns whether this is the federate's first request, with which it has arrived.
    /// `seen` is how many `requestRetraction` callbacks it has taken.
    pub fn advance(&mut self, me: FederateHandle, advance: Advance, time: Time, seen: u64) -> Outcome<bool> {
        let first = self.below.clocks.request(me, advance, time, seen)?;
        self.below.members.note_changed(me);
        self.below.deliver_receive_order(me);
        Ok(first)
    }

    /// Starts at the least time that keeps the caller out of every other constrained federate's past.
    pub fn enable_regulation(&mut self, me: FederateHandle, lookahead: Interval) -> Outcome {
        let clocks = &mut *self.below.clocks;
        clocks.clock_to_change(me)?.enable_regulation(lookahead)?;
        let plain = clocks.greatest_horizon(me);
        let horizon = self.models.parts().map(|part| clocks[part].horizon().ceil()).fold(plain, Tag::max);
        // Only a sum that overflows is past a federate that has closed `never`.
        let overflow = Interval::from_ticks((horizon == Tag::INFINITY).into());
        let time = (horizon.time - lookahead + overflow).max(clocks[me].clock.time);
        clocks.aim_regulation(me, time);
        if clocks[me].clock.constrained {
            self.below.members.note_changed(me);
            self.below.deliver_receive_order(me);
        } else {
            self.grant(me, time);
        }
        Ok(())
    }

    /// Without a floor it can retract nothing, so all that it has sent is final.
    pub fn disable_regulation(&mut self, me: FederateHandle) -> Outcome {
        self.below.clocks.clock_to_change(me)?.disable_regulation()?;
        self.below.messages.finalize(me, Tag::INFINITY);
        Ok(())
    }

    pub fn enable_constraint(&mut self, me: FederateHandle) -> Outcome {
        self.below.clocks.clock_to_change(me)?.enable_constraint()?;
        self.below.members.note_changed(me);
        Ok(())
    }

    /// All that waited comes at once, in receive order (8.7).
    pub fn disable_constraint(&mut self, me: FederateHandle) -> Outcome {
        self.below.clocks.disable_constraint(me)?;
        self.below.deliver_receive_order(me);
        self.below.deliver_until(me, Time::NEVER, Order::Receive);
        Ok(())
    }

    pub fn set_asynchronous(&mut self, me: FederateHandle, on: bool) -> Outcome {
        self.below.clocks.clock_to_change(me)?.set_asynchronous(on)?;
        if on {
            self.below.deliver_receive_order(me);
        }
        Ok(())
    }

    pub fn modify_lookahead(&mut self, me: FederateHandle, lookahead: Interval) -> Outcome {
        self.below.clocks.clock_to_change(me)?.modify_lookahead(lookahead)
    }

    /// A part sends tentative messages only once it is told that someone outside its model takes them.
    pub fn enable_tentative(&mut self, me: FederateHandle) -> Outcome {
        let (clocks, members) = (&mut *self.below.clocks, &mut *self.below.members);
        clocks.enable_tentative(me)?;
        let others = Vec::from_iter(clocks.speculators().filter(|&other| other != me && !clocks.same_model(me, other)));
        let senders = others.iter().copied().chain((!others.is_empty()).then_some(me));
        for part in senders.filter(|&sender| clocks.part(sender).is_some()) {
            members.tell_at_once(part, &Notice::TentativeWanted);
        }
        self.below.discover_tentative(me);
        Ok(())
    }

    /// Others plan by a promise, so its links cannot change while it stands.
    pub fn declare_links(&mut self, me: FederateHandle, links: Vec<(String, Interval)>) -> Outcome {
        if self.below.clocks.clock_to_change(me)?.lookahead.is_some() {
            refuse!(TimeRegulationAlreadyEnabled, "links are part of a promise; declare them before regulating");
        }
        let limit = self.below.setting.config.limits.federates;
        if links.len() > limit {
            refuse!(LimitExceeded, "{} links are more than the limit of {limit} federates", links.len());
        }
        links.iter().try_for_each(|(name, _)| check_name("a federate's name", name))?;
        self.below.clocks.declare_links(me, links);
        self.grants.linked.insert(me);
        self.grants.redraw = true;
        Ok(())
    }
}
