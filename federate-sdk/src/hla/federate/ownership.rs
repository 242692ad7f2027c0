//! Ownership management (IEEE 1516.1-2010, clause 7).

use tidewarp_protocol::{Call, expect_answer};

use super::Federate;
use super::plain::plain;
use crate::hla::{AttributeHandle, Designator, Exception, ExceptionKind, ObjectInstanceHandle, Result};

/// Ownership management. A federate owns an attribute from when it takes `AttributeOwnershipAcquisitionNotification`
/// until it divests or unpublishes it.
impl Federate {
    plain! {
        /// Gives up these attributes at once. They go to a federate that wants them, or are offered to those that
        /// publish them.
        ///
        /// # Errors
        /// `AttributeNotOwned`.
        #[doc(alias = "unconditionalAttributeOwnershipDivestiture")]
        fn unconditional_attribute_ownership_divestiture(object: Object, attributes: Attributes of object) =>
            act(Call::DivestUnconditionally { object, attributes });

        /// Offers these attributes, and keeps them until `RequestDivestitureConfirmation` comes and is
        /// [confirmed](Self::confirm_divestiture).
        ///
        /// # Errors
        /// `AttributeNotOwned`, `AttributeAlreadyBeingDivested`.
        #[doc(alias = "negotiatedAttributeOwnershipDivestiture")]
        fn negotiated_attribute_ownership_divestiture(object: Object, attributes: Attributes of object, tag: Tag) =>
            act(Call::DivestNegotiated { object, attributes, tag });

        /// Hands offered attributes to their taker.
        ///
        /// # Errors
        /// `AttributeNotOwned`, `AttributeDivestitureWasNotRequested`, `NoAcquisitionPending`.
        #[doc(alias = "confirmDivestiture")]
        fn confirm_divestiture(object: Object, attributes: Attributes of object, tag: Tag) =>
            act(Call::ConfirmDivestiture { object, attributes, tag });

        /// Withdraws the offer.
        ///
        /// # Errors
        /// `AttributeNotOwned`, `AttributeDivestitureWasNotRequested`.
        #[doc(alias = "cancelNegotiatedAttributeOwnershipDivestiture")]
        fn cancel_negotiated_attribute_ownership_divestiture(object: Object, attributes: Attributes of object) =>
            act(Call::CancelDivestiture { object, attributes });

        /// Keeps these attributes, and ends the acquisitions that wait for them.
        ///
        /// # Errors
        /// `AttributeNotOwned`.
        #[doc(alias = "attributeOwnershipReleaseDenied")]
        fn attribute_ownership_release_denied(object: Object, attributes: Attributes of object) =>
            act(Call::DenyRelease { object, attributes });

        /// Asks for these attributes. Their owners are asked to release them, and the request stands until it is met,
        /// denied or cancelled. Asking again meanwhile changes nothing.
        ///
        /// # Errors
        /// `ObjectClassNotPublished`, `AttributeNotPublished`, `FederateOwnsAttributes`.
        #[doc(alias = "attributeOwnershipAcquisition")]
        fn attribute_ownership_acquisition(object: Object, attributes: Attributes of object, tag: Tag) =>
            act_as_acquirer(object, attributes, |attributes| Call::Acquire { object, attributes, tag: tag.clone() });

        /// Asks for those of these attributes that are unowned or on offer. `AttributeOwnershipUnavailable` names the
        /// rest.
        ///
        /// # Errors
        /// `ObjectClassNotPublished`, `AttributeNotPublished`, `FederateOwnsAttributes`,
        /// `AttributeAlreadyBeingAcquired`.
        #[doc(alias = "attributeOwnershipAcquisitionIfAvailable")]
        fn attribute_ownership_acquisition_if_available(object: Object, attributes: Attributes of object) =>
            act_as_acquirer(object, attributes, |attributes| Call::AcquireIfAvailable { object, attributes });

        /// Withdraws the request for these attributes. A callback confirms it, unless the one that grants or denies the
        /// request was on its way already. A request that was only if available cannot be withdrawn.
        ///
        /// # Errors
        /// `AttributeAlreadyOwned`, `AttributeAcquisitionWasNotRequested`.
        #[doc(alias = "cancelAttributeOwnershipAcquisition")]
        fn cancel_attribute_ownership_acquisition(object: Object, attributes: Attributes of object) =>
            act_as_acquirer(object, attributes, |attributes| Call::CancelAcquisition { object, attributes });

        /// Asks for `InformAttributeOwnership`, `AttributeIsNotOwned` or `AttributeIsOwnedByRti`.
        #[doc(alias = "queryAttributeOwnership")]
        fn query_attribute_ownership(object: Object, attribute: Attribute of object) =>
            act(Call::QueryOwnership { object, attribute });
    }

    /// Gives up those of these attributes that another federate wants, and returns them.
    ///
    /// # Errors
    /// `AttributeNotOwned`.
    #[doc(alias = "attributeOwnershipDivestitureIfWanted")]
    pub fn attribute_ownership_divestiture_if_wanted(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<Vec<AttributeHandle>> {
        let (object, _) = object.key().find(self.view.objects())?;
        let attributes = self.attribute_set(object, attributes)?;
        Ok(expect_answer!(self.call(Call::DivestIfWanted { object, attributes })?, Attributes { attributes }))
    }

    /// Whether this federate owns the attribute.
    #[doc(alias = "isAttributeOwnedByFederate")]
    pub fn is_attribute_owned_by_federate(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
        attribute: impl Designator<AttributeHandle>,
    ) -> Result<bool> {
        let (object, _) = object.key().find(self.view.objects())?;
        let attribute = self.attribute(object, attribute)?;
        self.check_running()?;
        Ok(self.view.objects().owns(object, attribute))
    }

    /// Makes a call that may cross the answer to an earlier acquisition. The federate is acquiring until it takes that
    /// answer, so the call is not refused on its account (7.8, 7.15).
    fn act_as_acquirer(
        &mut self,
        object: ObjectInstanceHandle,
        mut attributes: Vec<AttributeHandle>,
        call: impl Fn(Vec<AttributeHandle>) -> Call,
    ) -> Result<()> {
        use ExceptionKind::{AttributeAcquisitionWasNotRequested, AttributeAlreadyOwned, FederateOwnsAttributes};
        // The refusals that an answer in the inbox can explain: the RTI has given the attribute, or denied it.
        let settled = |refusal: &Exception| {
            matches!(refusal.kind, FederateOwnsAttributes | AttributeAlreadyOwned | AttributeAcquisitionWasNotRequested)
        };
        // The attributes whose answer waits in the inbox are left out, and the call is made again for the rest.
        let mut crossed = Vec::new();
        while let Err(refusal) = self.act(call(attributes.clone())) {
            let inbox = self.session.inbox();
            let (answered, rest): (Vec<_>, Vec<_>) =
                attributes.iter().partition(|attribute| inbox.answers_acquisition(object, **attribute));
            if !settled(&refusal) || answered.is_empty() {
                return Err(refusal);
            }
            crossed.extend(answered);
            attributes = rest;
            if attributes.is_empty() {
                break;
            }
        }
        // One that was denied may have been asked for again since.
        for attribute in crossed {
            match self.act(call(vec![attribute])) {
                Err(refusal) if !settled(&refusal) => return Err(refusal),
                _ => {}
            }
        }
        Ok(())
    }
}
