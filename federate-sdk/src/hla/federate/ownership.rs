//! Ownership management (IEEE 1516.1-2010, clause 7).

use tidewarp_protocol::{Call, expect_answer};

use super::{Federate, copy};
use crate::hla::{AttributeHandle, Designator, Exception, ExceptionKind, ObjectInstanceHandle, Result};

/// Ownership management. A federate owns an attribute from when it takes `AttributeOwnershipAcquisitionNotification`
/// until it divests or unpublishes it.
impl Federate {
    /// Gives up these attributes at once. They go to a federate that wants them, or are offered to those that publish
    /// them.
    ///
    /// # Errors
    /// `AttributeNotOwned`.
    #[doc(alias = "unconditionalAttributeOwnershipDivestiture")]
    pub fn unconditional_attribute_ownership_divestiture(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::DivestUnconditionally { object, attributes })
    }

    /// Offers these attributes, and keeps them until `RequestDivestitureConfirmation` comes and is
    /// [confirmed](Self::confirm_divestiture).
    ///
    /// # Errors
    /// `AttributeNotOwned`, `AttributeAlreadyBeingDivested`.
    #[doc(alias = "negotiatedAttributeOwnershipDivestiture")]
    pub fn negotiated_attribute_ownership_divestiture(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        tag: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::DivestNegotiated { object, attributes, tag: copy(tag) })
    }

    /// Hands offered attributes to their taker.
    ///
    /// # Errors
    /// `AttributeNotOwned`, `AttributeDivestitureWasNotRequested`, `NoAcquisitionPending`.
    #[doc(alias = "confirmDivestiture")]
    pub fn confirm_divestiture(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        tag: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::ConfirmDivestiture { object, attributes, tag: copy(tag) })
    }

    /// Withdraws the offer.
    ///
    /// # Errors
    /// `AttributeNotOwned`, `AttributeDivestitureWasNotRequested`.
    #[doc(alias = "cancelNegotiatedAttributeOwnershipDivestiture")]
    pub fn cancel_negotiated_attribute_ownership_divestiture(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::CancelDivestiture { object, attributes })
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
        let (object, attributes) = self.object_members(object, attributes)?;
        Ok(expect_answer!(self.call(Call::DivestIfWanted { object, attributes })?, Attributes { attributes }))
    }

    /// Keeps these attributes, and ends the acquisitions that wait for them.
    ///
    /// # Errors
    /// `AttributeNotOwned`.
    #[doc(alias = "attributeOwnershipReleaseDenied")]
    pub fn attribute_ownership_release_denied(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act(Call::DenyRelease { object, attributes })
    }

    /// Asks for these attributes. Their owners are asked to release them, and the request stands until it is met,
    /// denied or cancelled. Asking again meanwhile changes nothing.
    ///
    /// # Errors
    /// `ObjectClassNotPublished`, `AttributeNotPublished`, `FederateOwnsAttributes`.
    #[doc(alias = "attributeOwnershipAcquisition")]
    pub fn attribute_ownership_acquisition(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
        tag: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        let tag = copy(tag);
        self.act_as_acquirer(object, attributes, |attributes| Call::Acquire { object, attributes, tag: tag.clone() })
    }

    /// Asks for those of these attributes that are unowned or on offer. `AttributeOwnershipUnavailable` names the rest.
    ///
    /// # Errors
    /// `ObjectClassNotPublished`, `AttributeNotPublished`, `FederateOwnsAttributes`, `AttributeAlreadyBeingAcquired`.
    #[doc(alias = "attributeOwnershipAcquisitionIfAvailable")]
    pub fn attribute_ownership_acquisition_if_available(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act_as_acquirer(object, attributes, |attributes| Call::AcquireIfAvailable { object, attributes })
    }

    /// Withdraws the request for these attributes. A callback confirms it, unless the one that grants or denies the
    /// request was on its way already. A request that was only if available cannot be withdrawn.
    ///
    /// # Errors
    /// `AttributeAlreadyOwned`, `AttributeAcquisitionWasNotRequested`.
    #[doc(alias = "cancelAttributeOwnershipAcquisition")]
    pub fn cancel_attribute_ownership_acquisition(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<()> {
        let (object, attributes) = self.object_members(object, attributes)?;
        self.act_as_acquirer(object, attributes, |attributes| Call::CancelAcquisition { object, attributes })
    }

    /// Asks for `InformAttributeOwnership`, `AttributeIsNotOwned` or `AttributeIsOwnedByRti`.
    #[doc(alias = "queryAttributeOwnership")]
    pub fn query_attribute_ownership(
        &mut self,
        object: impl Designator<ObjectInstanceHandle>,
        attribute: impl Designator<AttributeHandle>,
    ) -> Result<()> {
        let (object, attribute) = self.object_member(object, attribute)?;
        self.act(Call::QueryOwnership { object, attribute })
    }

    /// Whether this federate owns the attribute.
    #[doc(alias = "isAttributeOwnedByFederate")]
    pub fn is_attribute_owned_by_federate(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
        attribute: impl Designator<AttributeHandle>,
    ) -> Result<bool> {
        let (object, attribute) = self.object_member(object, attribute)?;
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
