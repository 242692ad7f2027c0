//! Taking callbacks. The mirror changes at the moment when a callback is handed to the federate's code.

use std::time::{Duration, Instant};

use bytes::Bytes;
use tidewarp_protocol::{Advance, AttributeHandle, Call, Notice, Origin, Values, refuse};

use super::{Federate, Phase};
use crate::hla::builder::fom_exception;
use crate::hla::objects::{Came, Removal};
use crate::hla::received::Contents;
use crate::hla::{
    Callback, Exception, ExceptionKind, FederateHandle, Interaction, ObjectInstanceHandle, Order, Reflection, Result,
    Waker,
};

/// Callbacks. They wait, in order, until they are taken, and a callback counts from then on: a federate is advancing
/// until it takes its grant.
///
/// These methods also report the rare send that the RTI refuses after it passed here, say for a limit. The federate can
/// go on after that.
impl Federate {
    /// Waits for the next callback.
    #[doc(alias = "evokeCallback")]
    pub fn next_callback(&mut self) -> Result<Callback> {
        loop {
            if let Some(callback) = self.poll_callback(Duration::MAX)? {
                return Ok(callback);
            }
        }
    }

    /// The next callback, or `None` after `timeout` or a [wake](Self::waker). `Duration::ZERO` does not wait.
    #[doc(alias = "evokeMultipleCallbacks")]
    pub fn poll_callback(&mut self, timeout: Duration) -> Result<Option<Callback>> {
        let mut start = None;
        loop {
            while let Some(notice) = self.session.pop() {
                if let Some(callback) = self.take(notice)? {
                    return Ok(Some(callback));
                }
            }
            if !self.listening {
                self.start_listening()?;
            }
            let left = (timeout != Duration::MAX)
                .then(|| timeout.saturating_sub(start.get_or_insert_with(Instant::now).elapsed()));
            if !self.session.poll(left)? {
                return Ok(None);
            }
        }
    }

    /// Waits for the next callback that precedes the grant. Takes the grant itself and returns `None` for it, as it
    /// does at once if the federate [waits](Self::is_waiting_for_grant) for none.
    pub fn next_before_grant(&mut self) -> Result<Option<Callback>> {
        while self.is_waiting_for_grant() {
            match self.next_callback()? {
                Callback::TimeAdvanceGrant { .. }
                | Callback::TimeRegulationEnabled { .. }
                | Callback::TimeConstrainedEnabled { .. } => {}
                other => return Ok(Some(other)),
            }
        }
        Ok(None)
    }

    /// A handle with which another thread ends a [poll](Self::poll_callback).
    pub fn waker(&self) -> Waker {
        self.session.waker()
    }

    /// Waits until the RTI has acted on every call so far. The callbacks that they caused can then be taken without
    /// waiting.
    ///
    /// # Errors
    /// The first refusal of a send or an advance that has not been reported yet.
    pub fn flush(&mut self) -> Result<()> {
        self.session.call(Call::Ping)?;
        self.check_refusals()
    }

    pub(super) fn check_refusals(&mut self) -> Result<()> {
        while let Some(refusal) = self.session.take_refusal() {
            self.take(refusal)?;
        }
        Ok(())
    }

    /// Takes the callback of the enabling that is pending, ahead of the others.
    pub(in crate::hla) fn take_enabled(&mut self) -> Result<()> {
        let enabled =
            |notice: &Notice| matches!(notice, Notice::RegulationEnabled { .. } | Notice::ConstraintEnabled { .. });
        let notice = self.session.wait_for(enabled)?;
        self.take(notice).map(drop)
    }

    /// A federation that expects this federate holds time until it is ready. One that waits for its regulation or
    /// constraint is still setting up.
    fn start_listening(&mut self) -> Result<()> {
        if !self.clock.regulation_pending && !self.clock.constraint_pending {
            self.session.post(|frame| Call::Listening.write(0, frame))?;
            self.listening = true;
        }
        Ok(())
    }

    #[inline]
    fn take(&mut self, notice: Notice) -> Result<Option<Callback>> {
        Ok(Some(match notice {
            Notice::Interaction { class, order, values, tag, origin } => {
                self.check_known(class)?;
                let contents = Contents { fom: self.fom.clone(), order, values, tag, origin };
                Callback::ReceiveInteraction(Interaction { class, contents })
            }
            Notice::Grant { time } => {
                self.clock.grant(time);
                self.objects.reach(time);
                Callback::TimeAdvanceGrant { time }
            }
            Notice::Reflect { object, order, values, tag, origin } => {
                return Ok(self.reflection(object, order, values, tag, origin).map(Callback::ReflectAttributeValues));
            }
            other => return self.take_rare(other),
        }))
    }

    /// A request to an owner may have crossed a divestiture, and an answer for those attributes would be refused.
    fn still_owned(
        &self,
        object: ObjectInstanceHandle,
        mut attributes: Vec<AttributeHandle>,
    ) -> Option<Vec<AttributeHandle>> {
        let known = self.objects.known(object)?;
        attributes.retain(|attribute| known.owned.contains_key(attribute));
        (!attributes.is_empty()).then_some(attributes)
    }

    fn take_rare(&mut self, notice: Notice) -> Result<Option<Callback>> {
        use Callback as C;
        // A callback may be about an object that the federate has deleted since the RTI issued it.
        if subject(&notice).is_some_and(|object| self.objects.known(object).is_none()) {
            return Ok(None);
        }
        Ok(Some(match notice {
            Notice::Refused { call, exception, .. } => return self.refused(&call, exception).map(|()| None),
            Notice::ModulesAdded { modules } => return self.fom.merge(&modules).map(|_| None).map_err(fom_exception),
            Notice::FederateLost { federate, name, reason } => {
                self.remember_name(federate, &name);
                C::FederateLost { federate, name, reason }
            }
            Notice::Stopping { time } => C::FederationStopping { time },

            Notice::RegulationEnabled { time } => {
                self.clock.regulation_enabled(time);
                self.objects.reach(time);
                C::TimeRegulationEnabled { time }
            }
            Notice::ConstraintEnabled { time } => {
                self.clock.constraint_enabled();
                C::TimeConstrainedEnabled { time }
            }
            Notice::RequestRetraction { handle, time, .. } => {
                self.retractions_seen += 1;
                self.objects.retract(handle);
                C::RequestRetraction { handle, time }
            }

            Notice::Discover { object, class, name, producer, producer_name } => {
                self.check_known(class)?;
                if let Some(producer_name) = producer_name {
                    self.remember_name(producer, &producer_name);
                }
                self.objects.insert(object, class, &name, []);
                C::DiscoverObjectInstance { object, class, name, producer }
            }
            Notice::Remove { object, order, tag, origin } => {
                let came = match (order, self.clock.advance) {
                    (Order::Receive, _) => Came::InReceiveOrder,
                    (Order::Timestamp, Some((Advance::Fqr, _))) => Came::Early,
                    (Order::Timestamp, _) => Came::InTimestampOrder,
                };
                let removal = origin.retraction().zip(origin.time).map(|(by, time)| Removal { by, time, came });
                let callback = self.reflection(object, order, Values::default(), tag, origin);
                self.objects.remove(object, removal);
                return Ok(callback.map(C::RemoveObjectInstance));
            }
            Notice::NamesReserved { mut names, multiple, success } => match (multiple, success) {
                (true, true) => C::MultipleObjectInstanceNameReservationSucceeded { names },
                (true, false) => C::MultipleObjectInstanceNameReservationFailed { names },
                (false, true) => C::ObjectInstanceNameReservationSucceeded { name: names.pop().unwrap_or_default() },
                (false, false) => C::ObjectInstanceNameReservationFailed { name: names.pop().unwrap_or_default() },
            },
            Notice::ProvideUpdate { object, attributes, tag } => {
                let Some(attributes) = self.still_owned(object, attributes) else { return Ok(None) };
                C::ProvideAttributeValueUpdate { object, attributes, tag: tag.into() }
            }
            Notice::AttributeTransportation { object, attributes, transportation, changed } => match attributes[..] {
                [attribute] if !changed => C::ReportAttributeTransportationType { object, attribute, transportation },
                _ => C::ConfirmAttributeTransportationTypeChange { object, attributes, transportation },
            },
            Notice::InteractionTransportation { class, transportation, changed: true, .. } => {
                C::ConfirmInteractionTransportationTypeChange { class, transportation }
            }
            Notice::InteractionTransportation { federate, class, transportation, .. } => {
                C::ReportInteractionTransportationType { federate, class, transportation }
            }

            Notice::RegistrationAdvised { class, on: true } => C::StartRegistrationForObjectClass { class },
            Notice::RegistrationAdvised { class, .. } => C::StopRegistrationForObjectClass { class },
            Notice::InteractionsAdvised { class, on: true } => C::TurnInteractionsOn { class },
            Notice::InteractionsAdvised { class, .. } => C::TurnInteractionsOff { class },
            Notice::UpdatesAdvised { object, attributes, on } => match self.still_owned(object, attributes) {
                Some(attributes) if on => C::TurnUpdatesOnForObjectInstance { object, attributes },
                Some(attributes) => C::TurnUpdatesOffForObjectInstance { object, attributes },
                None => return Ok(None),
            },
            Notice::Scope { object, attributes, in_scope: true } => C::AttributesInScope { object, attributes },
            Notice::Scope { object, attributes, .. } => C::AttributesOutOfScope { object, attributes },

            Notice::RequestAssumption { object, attributes, tag } => {
                C::RequestAttributeOwnershipAssumption { object, attributes, tag: tag.into() }
            }
            Notice::RequestDivestitureConfirmation { object, attributes } => {
                let Some(attributes) = self.still_owned(object, attributes) else { return Ok(None) };
                C::RequestDivestitureConfirmation { object, attributes }
            }
            Notice::Acquired { object, attributes, tag } => {
                let orders = attributes.iter().filter_map(|&it| Some((it, self.fom.get(it)?.order)));
                self.objects.change_owned(object, |owned| owned.extend(orders));
                if attributes.is_empty() || self.objects.known(object).is_none() {
                    return Ok(None);
                }
                C::AttributeOwnershipAcquisitionNotification { object, attributes, tag: tag.into() }
            }
            Notice::Unavailable { object, attributes } => C::AttributeOwnershipUnavailable { object, attributes },
            Notice::RequestRelease { object, attributes, tag } => {
                let Some(attributes) = self.still_owned(object, attributes) else { return Ok(None) };
                C::RequestAttributeOwnershipRelease { object, attributes, tag: tag.into() }
            }
            Notice::AcquisitionCancelled { object, attributes } => {
                C::ConfirmAttributeOwnershipAcquisitionCancellation { object, attributes }
            }
            Notice::Ownership { object, attribute, owner } => match owner {
                None => C::AttributeIsNotOwned { object, attribute },
                Some(FederateHandle::RTI) => C::AttributeIsOwnedByRti { object, attribute },
                Some(owner) => C::InformAttributeOwnership { object, attribute, owner },
            },

            Notice::SyncPointRegistered { label, failure } => match failure {
                None => C::SynchronizationPointRegistrationSucceeded { label },
                Some(reason) => C::SynchronizationPointRegistrationFailed { label, reason },
            },
            Notice::AnnounceSyncPoint { label, tag } => C::AnnounceSynchronizationPoint { label, tag: tag.into() },
            Notice::Synchronized { label, failed } => C::FederationSynchronized { label, failed },
            other => return self.take_saving(other),
        }))
    }

    fn reflection(
        &self,
        object: ObjectInstanceHandle,
        order: Order,
        values: Values,
        tag: Bytes,
        origin: Origin,
    ) -> Option<Reflection> {
        let known = self.objects.recall(object)?;
        let contents = Contents { fom: self.fom.clone(), order, values, tag, origin };
        Some(Reflection { class: known.class, object, name: known.name.clone(), contents })
    }

    /// The RTI has refused a call that did not wait for an answer.
    fn refused(&mut self, call: &str, exception: Exception) -> Result<()> {
        if call == "Advance" {
            self.clock.advance = None;
        }
        match exception.kind {
            // The update crossed the object's removal, whose callback tells the federate.
            ExceptionKind::ObjectInstanceNotKnown => Ok(()),
            ExceptionKind::RestoreInProgress if self.phase == Phase::Restoring => {
                self.overtaken.get_or_insert(exception);
                Ok(())
            }
            _ => Err(exception),
        }
    }

    /// Checks a handle from the RTI before it is used as an index.
    #[inline]
    pub(super) fn check_known(&self, handle: impl tidewarp_fom::Handle) -> Result<()> {
        if self.fom.get(handle).is_none() {
            refuse!(ProtocolViolation, "the RTI named a class that its FOM does not have");
        }
        Ok(())
    }
}

/// The object that a notice is about, if it means nothing once the object is gone.
fn subject(notice: &Notice) -> Option<ObjectInstanceHandle> {
    match notice {
        Notice::Remove { object, .. }
        | Notice::UpdatesAdvised { object, .. }
        | Notice::Scope { object, .. }
        | Notice::RequestAssumption { object, .. }
        | Notice::RequestDivestitureConfirmation { object, .. }
        | Notice::RequestRelease { object, .. } => Some(*object),
        _ => None,
    }
}
