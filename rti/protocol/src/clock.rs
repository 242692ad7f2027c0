//! One federate's time state, and the checks on it (IEEE 1516.1-2010, clause 8).
//!
//! The RTI keeps the authoritative copy. A federate keeps another, fed with its own calls and the callbacks it has
//! taken. That copy's floor is never below the RTI's, so a send that passes locally needs no answer.

use serde::{Deserialize, Serialize};

use crate::codec::{wire_choice, wire_serde};
use crate::{Exception, Interval, Tag, Tick, Time, refuse};

/// The five ways to ask for a later time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Advance {
    /// Time Advance Request.
    Tar,
    /// Time Advance Request Available.
    Tara,
    /// Next Message Request.
    Ner,
    /// Next Message Request Available.
    Nera,
    /// Flush Queue Request.
    Fqr,
}
wire_choice!(Advance { Tar = 0, Tara = 1, Ner = 2, Nera = 3, Fqr = 4 });

impl Advance {
    /// Whether its grant promises that nothing more comes at the granted time.
    #[doc(hidden)]
    pub const fn closes(self) -> bool {
        matches!(self, Self::Tar | Self::Ner)
    }

    /// Whether a message can end it before the requested time.
    #[doc(hidden)]
    pub const fn wakes(self) -> bool {
        !matches!(self, Self::Tar | Self::Tara)
    }
}

/// A federate's time, promises and pending requests. The default is that of a federate which has just joined.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Clock {
    /// The federation's tick, for messages.
    pub tick: Tick,
    /// The granted time.
    pub time: Time,
    /// Whether TAR or NER was granted at `time`.
    pub closed: bool,
    /// The lookahead last asked for, from the request to regulate on.
    pub lookahead: Option<Interval>,
    /// The floor when the lookahead was last changed, below which a smaller lookahead cannot reach.
    pub promised: Time,
    /// Whether `timeRegulationEnabled` is still due.
    pub regulation_pending: bool,
    /// Whether it is constrained.
    pub constrained: bool,
    /// Whether `timeConstrainedEnabled` is still due.
    pub constraint_pending: bool,
    /// Whether receive-order messages reach it between advances.
    pub asynchronous: bool,
    /// The pending advance.
    pub advance: Option<(Advance, Time)>,
}
wire_serde!(Clock);

impl Clock {
    /// Whether regulation is enabled.
    #[inline]
    pub fn is_regulating(&self) -> bool {
        self.lookahead.is_some() && !self.regulation_pending
    }

    /// The floor that a grant of `time` would give. `closes` is [`Advance::closes`] of that grant.
    #[inline]
    pub fn floor_at(&self, time: Time, closes: bool) -> Tag {
        let Some(lookahead) = self.lookahead else { return Tag::INFINITY };
        // With no lookahead, the grant of a TAR or NER closes its time, so the next send lies a tick later. A TARA or
        // NERA to the same time does not open it again.
        let floor = if lookahead > Interval::ZERO {
            Tag::at(time).after(lookahead)
        } else if closes || (self.closed && time == self.time) {
            Tag::at(time).after(Interval::from_ticks(1))
        } else {
            Tag::at(time)
        };
        floor.max(Tag::at(self.promised))
    }

    /// The least timestamp that it may send in timestamp order; [`Tag::INFINITY`] if there is none.
    #[inline]
    pub fn floor(&self) -> Tag {
        // A request is a promise: it counts as granted in full, though the grant may come earlier.
        match self.advance {
            Some((advance, time)) => self.floor_at(time, advance.closes()),
            None => self.floor_at(self.time, false),
        }
    }

    /// Checks the timestamp of a message that is sent in timestamp order.
    #[inline]
    pub fn check_stamp(&self, stamp: Time) -> Result<(), Exception> {
        // Strict: the floor itself may be sent.
        if Tag::at(stamp) < self.floor() {
            let (stamp, floor) = (self.tick.format_time(stamp), self.tick.format_time(self.floor().time));
            let base = if self.advance.is_some() { "requested time" } else { "time" };
            refuse!(
                InvalidLogicalTime,
                "a message is stamped {stamp}, but the sender's {base} and lookahead allow nothing before {floor}; \
                 stamp it later, or use a smaller lookahead"
            );
        }
        Ok(())
    }

    /// Checks that regulation is enabled.
    pub fn check_regulating(&self) -> Result<(), Exception> {
        if !self.is_regulating() {
            refuse!(TimeRegulationIsNotEnabled, "the federate does not regulate time; enable time regulation first");
        }
        Ok(())
    }

    fn check_granted(&self) -> Result<(), Exception> {
        // While regulation is pending, an advance here is not of the federate's asking, and has its own exception.
        if let Some((_, time)) = self.advance.filter(|_| !self.regulation_pending) {
            let time = self.tick.format_time(time);
            refuse!(InTimeAdvancingState, "an advance to {time} is pending; take callbacks until it is granted");
        }
        Ok(())
    }

    fn check_no_regulation_pending(&self) -> Result<(), Exception> {
        if self.regulation_pending {
            refuse!(
                RequestForTimeRegulationPending,
                "time regulation was requested; take callbacks until timeRegulationEnabled comes"
            );
        }
        Ok(())
    }

    fn check_no_constraint_pending(&self) -> Result<(), Exception> {
        if self.constraint_pending {
            refuse!(
                RequestForTimeConstrainedPending,
                "time constraint was requested; take callbacks until timeConstrainedEnabled comes"
            );
        }
        Ok(())
    }

    /// Enable Time Regulation.
    pub fn enable_regulation(&mut self, lookahead: Interval) -> Result<(), Exception> {
        if self.is_regulating() {
            refuse!(TimeRegulationAlreadyEnabled, "the federate already regulates time; modify the lookahead instead");
        }
        self.check_no_regulation_pending()?;
        self.check_granted()?;
        self.lookahead = Some(lookahead);
        self.promised = Time::ZERO;
        self.regulation_pending = true;
        Ok(())
    }

    /// The callback `timeRegulationEnabled`.
    pub fn regulation_enabled(&mut self, time: Time) {
        self.regulation_pending = false;
        self.advance = None;
        self.grant(time);
    }

    /// Disable Time Regulation.
    pub fn disable_regulation(&mut self) -> Result<(), Exception> {
        self.check_regulating()?;
        self.lookahead = None;
        Ok(())
    }

    /// Enable Time Constrained.
    pub fn enable_constraint(&mut self) -> Result<(), Exception> {
        if self.constrained {
            refuse!(TimeConstrainedAlreadyEnabled, "the federate is already time constrained; enable it only once");
        }
        self.check_no_constraint_pending()?;
        self.check_granted()?;
        self.constraint_pending = true;
        Ok(())
    }

    /// The callback `timeConstrainedEnabled`.
    pub fn constraint_enabled(&mut self) {
        (self.constrained, self.constraint_pending) = (true, false);
    }

    /// Disable Time Constrained.
    pub fn disable_constraint(&mut self) -> Result<(), Exception> {
        if !self.constrained {
            refuse!(TimeConstrainedIsNotEnabled, "the federate is not time constrained; enable time constraint first");
        }
        self.constrained = false;
        Ok(())
    }

    /// Enable or Disable Asynchronous Delivery.
    pub fn set_asynchronous(&mut self, on: bool) -> Result<(), Exception> {
        match (std::mem::replace(&mut self.asynchronous, on), on) {
            (true, true) => refuse!(AsynchronousDeliveryAlreadyEnabled, "asynchronous delivery is already on"),
            (false, false) => refuse!(AsynchronousDeliveryAlreadyDisabled, "asynchronous delivery is already off"),
            _ => Ok(()),
        }
    }

    /// Checks that an advance may be requested, whatever its time.
    #[inline]
    pub fn check_may_advance(&self) -> Result<(), Exception> {
        self.check_granted()?;
        self.check_no_regulation_pending()?;
        self.check_no_constraint_pending()
    }

    /// One of the five advances.
    #[inline]
    pub fn request(&mut self, advance: Advance, time: Time) -> Result<(), Exception> {
        self.check_may_advance()?;
        // Strict: the present time may be asked for, which takes in more messages with that timestamp.
        if time < self.time {
            let (time, now) = (self.tick.format_time(time), self.tick.format_time(self.time));
            refuse!(LogicalTimeAlreadyPassed, "the federate asked for {time} but is at {now}; ask for {now} or later");
        }
        self.advance = Some((advance, time));
        Ok(())
    }

    /// The callback `timeAdvanceGrant`.
    #[inline]
    pub fn grant(&mut self, time: Time) {
        let closes = self.advance.take().is_some_and(|(advance, _)| advance.closes());
        self.closed = closes || (self.closed && time == self.time);
        self.time = time;
    }

    /// Query Lookahead: the lookahead in force at the current time.
    pub fn query_lookahead(&self) -> Result<Interval, Exception> {
        self.check_regulating()?;
        Ok(self.lookahead.unwrap_or_default().max(self.promised - self.time))
    }

    /// Modify Lookahead. A smaller one takes effect as time advances.
    pub fn modify_lookahead(&mut self, lookahead: Interval) -> Result<(), Exception> {
        let current = self.query_lookahead()?;
        self.check_granted()?;
        // Others may have been granted times on the strength of the old floor, so that stands.
        (self.promised, self.lookahead) = (self.time + current, Some(lookahead));
        Ok(())
    }
}
