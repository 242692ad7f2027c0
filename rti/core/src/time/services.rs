//! The time management services (IEEE 1516.1-2010, clause 8). Their checks are those of [`Clock`].

use tidewarp_protocol::{Advance, Clock, FederateHandle, Interval, Order, Tag, Time, refuse};

use crate::Outcome;
use crate::config::check_name;
use crate::execution::Federation;
use crate::federate::Links;

impl Federation {
    /// The clock of a caller that is about to change it.
    #[inline]
    fn clock(&mut self, me: FederateHandle) -> Outcome<&mut Clock> {
        let federate = &mut self.federates[&me];
        if federate.part.is_some() {
            refuse!(ProtocolViolation, "a part of a model manages its time by reports alone");
        }
        self.agenda.touch(me, federate);
        Ok(&mut federate.clock)
    }

    #[inline]
    pub(crate) fn advance(
        &mut self,
        me: FederateHandle,
        advance: Advance,
        time: Time,
        retractions_seen: u64,
    ) -> Outcome {
        self.clock(me)?.request(advance, time)?;
        let federate = &mut self.federates[&me];
        federate.changed(self.out.now);
        while federate.retractions.untaken.pop_front_if(|(number, _)| *number <= retractions_seen).is_some() {}
        if !federate.arrived {
            self.note_arrived(me);
        }
        self.deliver_receive_order(me);
        Ok(())
    }

    /// Starts at the least time that keeps the caller out of every other constrained federate's past.
    pub(crate) fn enable_regulation(&mut self, me: FederateHandle, lookahead: Interval) -> Outcome {
        self.clock(me)?.enable_regulation(lookahead)?;
        let horizon = self.greatest_horizon(me);
        // Only a sum that overflows is past a federate that has closed `never`.
        let overflow = Interval::from_ticks((horizon == Tag::INFINITY).into());
        let federate = &mut self.federates[&me];
        let time = (horizon.time - lookahead + overflow).max(federate.clock.time);
        if let Some(links) = &mut federate.links {
            links.lookahead = lookahead;
        }
        if federate.clock.constrained {
            federate.clock.advance = Some((Advance::Tara, time));
            federate.changed(self.out.now);
            self.deliver_receive_order(me);
        } else {
            self.grant(me, time);
        }
        Ok(())
    }

    pub(crate) fn disable_regulation(&mut self, me: FederateHandle) -> Outcome {
        self.clock(me)?.disable_regulation()?;
        self.federates[&me].retractable.finalize(Tag::INFINITY);
        Ok(())
    }

    pub(crate) fn enable_constraint(&mut self, me: FederateHandle) -> Outcome {
        self.clock(me)?.enable_constraint()?;
        self.federates[&me].changed(self.out.now);
        Ok(())
    }

    pub(crate) fn disable_constraint(&mut self, me: FederateHandle) -> Outcome {
        self.clock(me)?.disable_constraint()?;
        self.federates[&me].retractions.untaken.clear();
        self.deliver_receive_order(me);
        self.deliver_until(me, Time::NEVER, Order::Receive);
        Ok(())
    }

    pub(crate) fn set_asynchronous(&mut self, me: FederateHandle, on: bool) -> Outcome {
        self.clock(me)?.set_asynchronous(on)?;
        if on {
            self.deliver_receive_order(me);
        }
        Ok(())
    }

    pub(crate) fn modify_lookahead(&mut self, me: FederateHandle, lookahead: Interval) -> Outcome {
        self.clock(me)?.modify_lookahead(lookahead)
    }

    pub(crate) fn declare_links(&mut self, me: FederateHandle, links: Vec<(String, Interval)>) -> Outcome {
        if self.clock(me)?.lookahead.is_some() {
            refuse!(
                TimeRegulationAlreadyEnabled,
                "links are part of a promise; declare them before enabling regulation"
            );
        }
        let limit = self.config.limits.federates;
        if links.len() > limit {
            refuse!(LimitExceeded, "{} links are more than the limit of {limit} federates", links.len());
        }
        links.iter().try_for_each(|(name, _)| check_name("a federate's name", name))?;
        let links = Links { delays: links.into_iter().collect(), lookahead: Interval::ZERO };
        self.federates[&me].links = Some(links);
        self.agenda.linked.insert(me);
        self.agenda.redraw();
        Ok(())
    }

    pub(crate) fn galt(&self, federate: FederateHandle) -> Option<Time> {
        let whole_ticks = self.federates[&federate].part.is_none();
        self.lbts.of(federate).map(|bound| if whole_ticks { bound.tag.ceil().time } else { bound.tag.time })
    }

    pub(crate) fn lits(&self, federate: FederateHandle) -> Option<Time> {
        self.galt(federate).into_iter().chain(self.federates[&federate].inbox.earliest()).min()
    }
}
