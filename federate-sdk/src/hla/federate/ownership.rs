//! Ownership management (IEEE 1516.1-2010, clause 7).

use bytes::Bytes;
use tidewarp_protocol::{Call, Notice};

use super::Federate;
use crate::hla::session::ask;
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
        let (object, attributes) = self.owned_members(object, attributes)?;
        self.act(Call::DivestUnconditionally { object, attributes: attributes.clone() })?;
        self.divested(object, &attributes);
        Ok(())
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
        let (object, attributes) = self.owned_members(object, attributes)?;
        self.act(Call::DivestNegotiated { object, attributes, tag: Bytes::copy_from_slice(tag.as_ref()) })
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
        let (object, attributes) = self.owned_members(object, attributes)?;
        self.act(Call::ConfirmDivestiture {
            object,
            attributes: attributes.clone(),
            tag: Bytes::copy_from_slice(tag.as_ref()),
        })?;
        self.divested(object, &attributes);
        Ok(())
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
        let (object, attributes) = self.owned_members(object, attributes)?;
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
        let (object, attributes) = self.owned_members(object, attributes)?;
        let divested = ask!(self, Call::DivestIfWanted { object, attributes }, Attributes { attributes } => attributes);
        self.divested(object, &divested);
        Ok(divested)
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
        let (object, attributes) = self.owned_members(object, attributes)?;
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
        let tag = Bytes::copy_from_slice(tag.as_ref());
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
        Ok(self.objects.known(object).is_some_and(|known| known.owned.contains_key(&attribute)))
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
        let mut crossed = Vec::new();
        while let Err(refusal) = self.act(call(attributes.clone())) {
            let before = crossed.len();
            crossed.extend(attributes.extract_if(.., |attribute| self.has_untaken_answer(object, *attribute)));
            if !settled(&refusal) || crossed.len() == before {
                return Err(refusal);
            } else if attributes.is_empty() {
                break;
            }
        }
        // One that was denied may have been asked for again since.
        for attribute in crossed {
            self.act(call(vec![attribute])).or_else(|refusal| if settled(&refusal) { Ok(()) } else { Err(refusal) })?;
        }
        Ok(())
    }

    fn has_untaken_answer(&self, about: ObjectInstanceHandle, attribute: AttributeHandle) -> bool {
        self.session.untaken().any(|notice| match notice {
            Notice::Acquired { object, attributes, .. } | Notice::Unavailable { object, attributes } => {
                *object == about && attributes.contains(&attribute)
            }
            _ => false,
        })
    }

    fn divested(&mut self, object: ObjectInstanceHandle, attributes: &[AttributeHandle]) {
        self.objects.change_owned(object, |owned| owned.retain(|attribute, _| !attributes.contains(attribute)));
    }
}
