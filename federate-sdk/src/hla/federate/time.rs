//! Time management (IEEE 1516.1-2010, clause 8).

use tidewarp_protocol::{Advance, Answer, Call, expect_answer};

use super::Federate;
use super::plain::plain;
use crate::hla::{Designator, MessageRetractionHandle, Result};
use crate::{Interval, Time};

/// Time management.
///
/// The five advances end with [`Callback::TimeAdvanceGrant`](crate::hla::Callback::TimeAdvanceGrant). They fail with
/// `InTimeAdvancingState`, `RequestForTimeRegulationPending`, `RequestForTimeConstrainedPending`, `InvalidLogicalTime`
/// or `LogicalTimeAlreadyPassed`. Until the grant is taken, the federate may send nothing stamped before the requested
/// time plus its lookahead.
impl Federate {
    plain! {
        /// Promises to send nothing stamped before the federate's time plus `lookahead`, and so lets it send in
        /// timestamp order. That holds from the callback `TimeRegulationEnabled` on.
        ///
        /// # Errors
        /// `TimeRegulationAlreadyEnabled`, `RequestForTimeRegulationPending`, `InTimeAdvancingState`,
        /// `InvalidLookahead`.
        #[doc(alias = "enableTimeRegulation")]
        fn enable_time_regulation(lookahead: Interval) =>
            act_with_lookahead(lookahead, |lookahead| Call::EnableRegulation { lookahead });

        /// Withdraws the promise of regulation. What was sent is still delivered in timestamp order.
        ///
        /// # Errors
        /// `TimeRegulationIsNotEnabled`.
        #[doc(alias = "disableTimeRegulation")]
        fn disable_time_regulation() => act(Call::DisableRegulation);

        /// Asks to receive in timestamp order, and never in the federate's past. That holds from the callback
        /// `TimeConstrainedEnabled` on.
        ///
        /// # Errors
        /// `TimeConstrainedAlreadyEnabled`, `RequestForTimeConstrainedPending`, `InTimeAdvancingState`.
        #[doc(alias = "enableTimeConstrained")]
        fn enable_time_constrained() => act(Call::EnableConstraint);

        /// Goes back to receive order. Everything that was queued comes at once.
        ///
        /// # Errors
        /// `TimeConstrainedIsNotEnabled`.
        #[doc(alias = "disableTimeConstrained")]
        fn disable_time_constrained() => act(Call::DisableConstraint);

        /// Lets receive-order messages reach a constrained federate between its advances too.
        ///
        /// # Errors
        /// `AsynchronousDeliveryAlreadyEnabled`.
        #[doc(alias = "enableAsynchronousDelivery")]
        fn enable_asynchronous_delivery() => act(Call::SetAsynchronous { on: true });

        /// Holds them back again until it advances.
        ///
        /// # Errors
        /// `AsynchronousDeliveryAlreadyDisabled`.
        #[doc(alias = "disableAsynchronousDelivery")]
        fn disable_asynchronous_delivery() => act(Call::SetAsynchronous { on: false });

        /// Changes the lookahead. A larger one holds at once, and a smaller one as time advances.
        ///
        /// # Errors
        /// `TimeRegulationIsNotEnabled`, `InTimeAdvancingState`, `InvalidLookahead`.
        #[doc(alias = "modifyLookahead")]
        fn modify_lookahead(lookahead: Interval) =>
            act_with_lookahead(lookahead, |lookahead| Call::ModifyLookahead { lookahead });

        /// TAR: asks for `time`, and for every message stamped up to it.
        #[doc(alias = "timeAdvanceRequest", alias = "TAR")]
        fn time_advance_request(time: Time) => advance(Advance::Tar, time);

        /// TARA: as TAR, but more messages stamped `time` may follow the grant.
        #[doc(alias = "timeAdvanceRequestAvailable", alias = "TARA")]
        fn time_advance_request_available(time: Time) => advance(Advance::Tara, time);

        /// NER: asks for the time of the next message, with all that are stamped so, or for `time` if that is earlier.
        #[doc(alias = "nextMessageRequest", alias = "nextEventRequest", alias = "NER")]
        fn next_message_request(time: Time) => advance(Advance::Ner, time);

        /// NERA: as NER, but more messages stamped with the granted time may follow the grant.
        #[doc(alias = "nextMessageRequestAvailable", alias = "nextEventRequestAvailable", alias = "NERA")]
        fn next_message_request_available(time: Time) => advance(Advance::Nera, time);

        /// FQR: asks for everything that is queued, however late it is stamped, and for a grant at once. That is the
        /// least of `time`, GALT, the first timestamp, and that of any retraction which the federate has not taken yet.
        #[doc(alias = "flushQueueRequest", alias = "FQR")]
        fn flush_queue_request(time: Time) => advance(Advance::Fqr, time);

        /// Asks for the messages of optimistic models before their causes commit; the standard has no such service.
        ///
        /// FQR then delivers them at once to a constrained federate, and `RequestRetraction` takes one back, even if it
        /// is stamped exactly at the federate's time. The other advances still deliver only what stands.
        fn enable_tentative_messages() => act(Call::EnableTentative);

        /// Takes back a message, while its timestamp lies past the least one that the federate may send.
        ///
        /// # Errors
        /// `TimeRegulationIsNotEnabled`, `InvalidMessageRetractionHandle`, `MessageCanNoLongerBeRetracted`.
        fn retract(handle: MessageRetractionHandle) => act(Call::Retract { handle });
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
        let links = links.into_iter().map(|(to, delay)| Ok((to.into(), delay.key().read(self.tick())?)));
        let links = links.collect::<Result<_>>()?;
        self.act(Call::DeclareLinks { links })
    }

    /// Whether the callback of an advance, or of enabling regulation or constraint, has yet to be taken.
    pub fn is_waiting_for_grant(&self) -> bool {
        let clock = self.view.clock();
        clock.advance.is_some() || clock.regulation_pending || clock.constraint_pending
    }

    /// The federate's time, as of the last grant that it has taken.
    #[doc(alias = "queryLogicalTime")]
    pub fn query_logical_time(&self) -> Time {
        self.view.clock().time
    }

    /// The lookahead that is in force.
    ///
    /// # Errors
    /// `TimeRegulationIsNotEnabled`.
    #[doc(alias = "queryLookahead")]
    pub fn query_lookahead(&self) -> Result<Interval> {
        self.check_running()?;
        self.view.clock().query_lookahead()
    }

    /// GALT, or LBTS: the least timestamp that another federate may still send. `None` if no other regulates.
    #[doc(alias = "queryGALT", alias = "queryLBTS")]
    pub fn query_galt(&mut self) -> Result<Option<Time>> {
        Ok(expect_answer!(self.call(Call::QueryGalt)?, Time { time }))
    }

    /// LITS: the lesser of GALT and the earliest timestamp that the RTI has queued for the federate.
    #[doc(alias = "queryLITS", alias = "queryMinNextEventTime")]
    pub fn query_lits(&mut self) -> Result<Option<Time>> {
        Ok(expect_answer!(self.call(Call::QueryLits)?, Time { time }))
    }

    /// A federate that may not make the call is told so, rather than that its lookahead cannot be read.
    fn act_with_lookahead(&mut self, lookahead: impl Designator<Interval>, call: fn(Interval) -> Call) -> Result<()> {
        self.session.check_open()?;
        // No check of the view depends on the size of the lookahead, so any will do for this one.
        self.view.check(&call(Interval::ZERO))?;
        self.act(call(lookahead.key().read(self.tick())?))
    }

    fn advance(&mut self, advance: Advance, time: impl Designator<Time>) -> Result<()> {
        // Likewise, the federate's state comes before the time's text.
        self.check_running()?;
        self.view.clock().check_may_advance()?;
        let call = self.view.advance(advance, time.key().read(self.tick())?);
        self.view.check(&call)?;
        // It leaves at once: others wait for this promise, and the federate may compute before it takes a callback.
        self.session.send(|frame| call.write(0, frame))?;
        self.view.record(&call, &Answer::Done, self.session.inbox());
        Ok(())
    }
}
