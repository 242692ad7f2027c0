//! Time management (IEEE 1516.1-2010, clause 8).

use tidewarp_protocol::{Advance, Call, Clock, Tag, refuse};

use super::Federate;
use crate::hla::session::ask;
use crate::hla::{Designator, MessageRetractionHandle, Result};
use crate::{Interval, Time};

/// Time management.
///
/// The five advances end with [`Callback::TimeAdvanceGrant`](crate::hla::Callback::TimeAdvanceGrant). They fail with
/// `InTimeAdvancingState`, `RequestForTimeRegulationPending`, `RequestForTimeConstrainedPending`, `InvalidLogicalTime`
/// or `LogicalTimeAlreadyPassed`. Until the grant is taken, the federate may send nothing stamped before the requested
/// time plus its lookahead.
impl Federate {
    /// Promises to send nothing stamped before the federate's time plus `lookahead`, and so lets it send in timestamp
    /// order. That holds from the callback `TimeRegulationEnabled` on.
    ///
    /// # Errors
    /// `TimeRegulationAlreadyEnabled`, `RequestForTimeRegulationPending`, `InTimeAdvancingState`, `InvalidLookahead`.
    #[doc(alias = "enableTimeRegulation")]
    pub fn enable_time_regulation(&mut self, lookahead: impl Designator<Interval>) -> Result<()> {
        self.switch(|clock| {
            let read = lookahead.key().read(clock.tick);
            clock.enable_regulation(read.clone().unwrap_or_default())?;
            Ok(Call::EnableRegulation { lookahead: read? })
        })
    }

    /// Names the only federates that this one will send to in timestamp order, each with the least delay. It then
    /// holds back nobody else, and these only by their delay. Call it before enabling regulation; the standard has no
    /// such service.
    ///
    /// A timestamped message that would reach another constrained federate, or come sooner, is refused with
    /// `OutsideTopology`. A send does not wait for the RTI, so that error comes from a later [`flush`](Self::flush) or
    /// callback.
    ///
    /// # Errors
    /// `TimeRegulationAlreadyEnabled`, `InvalidLookahead`, `IllegalName`, `LimitExceeded`.
    pub fn declare_links(
        &mut self,
        links: impl IntoIterator<Item = (impl Into<String>, impl Designator<Interval>)>,
    ) -> Result<()> {
        let links = links.into_iter().map(|(to, delay)| Ok((to.into(), delay.key().read(self.clock.tick)?)));
        let links = links.collect::<Result<_>>()?;
        self.act(Call::DeclareLinks { links })
    }

    /// Withdraws the promise of regulation. What was sent is still delivered in timestamp order.
    ///
    /// # Errors
    /// `TimeRegulationIsNotEnabled`.
    #[doc(alias = "disableTimeRegulation")]
    pub fn disable_time_regulation(&mut self) -> Result<()> {
        self.switch(|clock| clock.disable_regulation().map(|()| Call::DisableRegulation))?;
        // What it has deleted at a later time is gone for it at once (6.14 c).
        self.objects.end_early(|removal| removal.by.federate == self.handle);
        Ok(())
    }

    /// Asks to receive in timestamp order, and never in the federate's past. That holds from the callback
    /// `TimeConstrainedEnabled` on.
    ///
    /// # Errors
    /// `TimeConstrainedAlreadyEnabled`, `RequestForTimeConstrainedPending`, `InTimeAdvancingState`.
    #[doc(alias = "enableTimeConstrained")]
    pub fn enable_time_constrained(&mut self) -> Result<()> {
        self.switch(|clock| clock.enable_constraint().map(|()| Call::EnableConstraint))
    }

    /// Goes back to receive order. Everything that was queued comes at once.
    ///
    /// # Errors
    /// `TimeConstrainedIsNotEnabled`.
    #[doc(alias = "disableTimeConstrained")]
    pub fn disable_time_constrained(&mut self) -> Result<()> {
        self.switch(|clock| clock.disable_constraint().map(|()| Call::DisableConstraint))?;
        // What a flush has removed ahead of time is gone for it at once (6.15 c).
        self.objects.end_early(|removal| removal.by.federate != self.handle);
        Ok(())
    }

    /// Lets receive-order messages reach a constrained federate between its advances too.
    ///
    /// # Errors
    /// `AsynchronousDeliveryAlreadyEnabled`.
    #[doc(alias = "enableAsynchronousDelivery")]
    pub fn enable_asynchronous_delivery(&mut self) -> Result<()> {
        self.switch(|clock| clock.set_asynchronous(true).map(|()| Call::SetAsynchronous { on: true }))
    }

    /// Holds them back again until it advances.
    ///
    /// # Errors
    /// `AsynchronousDeliveryAlreadyDisabled`.
    #[doc(alias = "disableAsynchronousDelivery")]
    pub fn disable_asynchronous_delivery(&mut self) -> Result<()> {
        self.switch(|clock| clock.set_asynchronous(false).map(|()| Call::SetAsynchronous { on: false }))
    }

    /// Changes the lookahead. A larger one holds at once, and a smaller one as time advances.
    ///
    /// # Errors
    /// `TimeRegulationIsNotEnabled`, `InTimeAdvancingState`, `InvalidLookahead`.
    #[doc(alias = "modifyLookahead")]
    pub fn modify_lookahead(&mut self, lookahead: impl Designator<Interval>) -> Result<()> {
        self.switch(|clock| {
            let read = lookahead.key().read(clock.tick);
            clock.modify_lookahead(read.clone().unwrap_or_default())?;
            Ok(Call::ModifyLookahead { lookahead: read? })
        })
    }

    /// TAR: asks for `time`, and for every message stamped up to it.
    #[doc(alias = "timeAdvanceRequest", alias = "TAR")]
    pub fn time_advance_request(&mut self, time: impl Designator<Time>) -> Result<()> {
        self.advance(Advance::Tar, time)
    }

    /// TARA: as TAR, but more messages stamped `time` may follow the grant.
    #[doc(alias = "timeAdvanceRequestAvailable", alias = "TARA")]
    pub fn time_advance_request_available(&mut self, time: impl Designator<Time>) -> Result<()> {
        self.advance(Advance::Tara, time)
    }

    /// NER: asks for the time of the next message, with all that are stamped so, or for `time` if that is earlier.
    #[doc(alias = "nextMessageRequest", alias = "nextEventRequest", alias = "NER")]
    pub fn next_message_request(&mut self, time: impl Designator<Time>) -> Result<()> {
        self.advance(Advance::Ner, time)
    }

    /// NERA: as NER, but more messages stamped with the granted time may follow the grant.
    #[doc(alias = "nextMessageRequestAvailable", alias = "nextEventRequestAvailable", alias = "NERA")]
    pub fn next_message_request_available(&mut self, time: impl Designator<Time>) -> Result<()> {
        self.advance(Advance::Nera, time)
    }

    /// FQR: asks for everything that is queued, however late it is stamped, and for a grant at once. That is the least
    /// of `time`, GALT, the first timestamp, and that of any retraction which the federate has not taken yet.
    #[doc(alias = "flushQueueRequest", alias = "FQR")]
    pub fn flush_queue_request(&mut self, time: impl Designator<Time>) -> Result<()> {
        self.advance(Advance::Fqr, time)
    }

    /// Whether the callback of an advance, or of enabling regulation or constraint, has yet to be taken.
    pub fn is_waiting_for_grant(&self) -> bool {
        self.clock.advance.is_some() || self.clock.regulation_pending || self.clock.constraint_pending
    }

    /// The federate's time, as of the last grant that it has taken.
    #[doc(alias = "queryLogicalTime")]
    pub fn query_logical_time(&self) -> Time {
        self.clock.time
    }

    /// The lookahead that is in force.
    ///
    /// # Errors
    /// `TimeRegulationIsNotEnabled`.
    #[doc(alias = "queryLookahead")]
    pub fn query_lookahead(&self) -> Result<Interval> {
        self.check_running()?;
        self.clock.query_lookahead()
    }

    /// GALT, or LBTS: the least timestamp that another federate may still send. `None` if no other regulates.
    #[doc(alias = "queryGALT", alias = "queryLBTS")]
    pub fn query_galt(&mut self) -> Result<Option<Time>> {
        Ok(ask!(self, Call::QueryGalt, Time { time } => time))
    }

    /// LITS: the lesser of GALT and the earliest timestamp that the RTI has queued for the federate.
    #[doc(alias = "queryLITS", alias = "queryMinNextEventTime")]
    pub fn query_lits(&mut self) -> Result<Option<Time>> {
        Ok(ask!(self, Call::QueryLits, Time { time } => time))
    }

    /// Takes back a message, while its timestamp lies past the least one that the federate may send.
    ///
    /// # Errors
    /// `TimeRegulationIsNotEnabled`, `InvalidMessageRetractionHandle`, `MessageCanNoLongerBeRetracted`.
    pub fn retract(&mut self, handle: MessageRetractionHandle) -> Result<()> {
        self.check_running()?;
        self.clock.check_regulating()?;
        let stamp = self.stamps.time_of(handle.serial).filter(|_| handle.federate == self.handle);
        // A message stamped at the floor may be delivered already, under TARA or NERA.
        if let Some(stamp) = stamp.filter(|stamp| Tag::at(*stamp) <= self.clock.floor()) {
            let [stamp, floor] = [stamp, self.clock.floor().time].map(|time| self.clock.tick.format_time(time));
            refuse!(
                MessageCanNoLongerBeRetracted,
                "message {handle} is stamped {stamp}, and the federate has promised all up to {floor}; \
                 retract before advancing"
            );
        }
        self.act(Call::Retract { handle })?;
        self.objects.retract(handle);
        Ok(())
    }

    /// Tries a change on a copy of the clock, and keeps it if the RTI agrees.
    fn switch(&mut self, change: impl FnOnce(&mut Clock) -> Result<Call>) -> Result<()> {
        self.check_running()?;
        let mut clock = self.clock;
        self.act(change(&mut clock)?)?;
        self.clock = clock;
        Ok(())
    }

    fn advance(&mut self, advance: Advance, time: impl Designator<Time>) -> Result<()> {
        self.check_running()?;
        self.clock.check_may_advance()?;
        let (mut clock, time) = (self.clock, time.key().read(self.clock.tick)?);
        clock.request(advance, time)?;
        let call = Call::Advance { advance, time, retractions_seen: self.retractions_seen };
        // Others wait for this promise, and the federate may compute before it takes a callback.
        self.session.push(|frame| call.write(0, frame))?;
        self.clock = clock;
        Ok(())
    }
}
