"""Ownership management."""

from ._base import Tag, _Services, _tag
from ._settings import Names, _names


class OwnershipServices(_Services):
    def unconditional_attribute_ownership_divestiture(self, object: str, attributes: Names) -> None:
        """Give up these attributes at once."""
        self._do("unconditional_attribute_ownership_divestiture", object, _names(attributes))

    def negotiated_attribute_ownership_divestiture(self, object: str, attributes: Names, *, tag: Tag = b"") -> None:
        """Offer these attributes, and keep them until `RequestDivestitureConfirmation` is confirmed."""
        self._do("negotiated_attribute_ownership_divestiture", object, _names(attributes), _tag(tag))

    def confirm_divestiture(self, object: str, attributes: Names, *, tag: Tag = b"") -> None:
        """Hand offered attributes to their taker."""
        self._do("confirm_divestiture", object, _names(attributes), _tag(tag))

    def cancel_negotiated_attribute_ownership_divestiture(self, object: str, attributes: Names) -> None:
        """Withdraw the offer."""
        self._do("cancel_negotiated_attribute_ownership_divestiture", object, _names(attributes))

    def attribute_ownership_divestiture_if_wanted(self, object: str, attributes: Names) -> list[str]:
        """Give up those of these attributes that another federate wants, and return them."""
        result: list[str] = self._native.call("attribute_ownership_divestiture_if_wanted", object, _names(attributes))
        return result

    def attribute_ownership_release_denied(self, object: str, attributes: Names) -> None:
        """Keep these attributes, and end the acquisitions that wait for them."""
        self._do("attribute_ownership_release_denied", object, _names(attributes))

    def attribute_ownership_acquisition(self, object: str, attributes: Names, *, tag: Tag = b"") -> None:
        """Ask for these attributes, until the request is met, denied or cancelled."""
        self._do("attribute_ownership_acquisition", object, _names(attributes), _tag(tag))

    def attribute_ownership_acquisition_if_available(self, object: str, attributes: Names) -> None:
        """Ask for those of these attributes that are free."""
        self._do("attribute_ownership_acquisition_if_available", object, _names(attributes))

    def cancel_attribute_ownership_acquisition(self, object: str, attributes: Names) -> None:
        """Withdraw the request for these attributes."""
        self._do("cancel_attribute_ownership_acquisition", object, _names(attributes))

    def query_attribute_ownership(self, object: str, attribute: str) -> None:
        """Ask for `InformAttributeOwnership`, `AttributeIsNotOwned` or `AttributeIsOwnedByRTI`."""
        self._do("query_attribute_ownership", object, attribute)

    def is_attribute_owned_by_federate(self, object: str, attribute: str) -> bool:
        """Whether this federate owns the attribute."""
        result: bool = self._native.call("is_attribute_owned_by_federate", object, attribute)
        return result
