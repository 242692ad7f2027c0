"""Declaration management, with and without regions."""

from typing import Literal, TypeAlias

from ._base import AttributeRegions, Regions, _pairs, _regions, _Services
from ._settings import Names, _names

Advisory: TypeAlias = Literal[
    "object_class_relevance", "attribute_relevance", "attribute_scope", "interaction_relevance"
]


class DeclarationServices(_Services):
    def publish_interaction_class(self, class_name: str) -> None:
        """Declare that the federate sends this very class."""
        self._do("publish_interaction_class", class_name)

    def unpublish_interaction_class(self, class_name: str) -> None:
        """Declare that it does so no longer."""
        self._do("unpublish_interaction_class", class_name)

    def subscribe_interaction_class(
        self, class_name: str, *, regions: Regions | None = None, passive: bool = False
    ) -> None:
        """Ask for this class and its subclasses; with `regions`, only where they overlap. A passive subscription
        causes no advisory.
        """
        service = "subscribe_interaction_class" + "_passively" * passive
        if regions is None:
            self._do(service, class_name)
        else:
            self._do(service + "_with_regions", class_name, _regions(regions))

    def unsubscribe_interaction_class(self, class_name: str, *, regions: Regions | None = None) -> None:
        """End the subscription, or take these regions out of it."""
        if regions is None:
            self._do("unsubscribe_interaction_class", class_name)
        else:
            self._do("unsubscribe_interaction_class_with_regions", class_name, _regions(regions))

    def publish_object_class_attributes(self, class_name: str, attributes: Names | None = None) -> None:
        """Declare that the federate can own these attributes of the class, or all."""
        self._do("publish_object_class_attributes", class_name, self._listed_or_all(class_name, attributes))

    def unpublish_object_class_attributes(self, class_name: str, attributes: Names | None = None) -> None:
        """Unpublish these attributes, or all, and give up those that the federate owns."""
        if attributes is None:
            self._do("unpublish_object_class", class_name)
        else:
            self._do("unpublish_object_class_attributes", class_name, _names(attributes))

    def subscribe_object_class_attributes(
        self, class_name: str, attributes: Names | None = None, *, passive: bool = False
    ) -> None:
        """Ask to discover the objects of this class and its subclasses, and for these attributes, or all."""
        service = "subscribe_object_class_attributes" + "_passively" * passive
        self._do(service, class_name, self._listed_or_all(class_name, attributes))

    def unsubscribe_object_class_attributes(self, class_name: str, attributes: Names | None = None) -> None:
        """End the subscription to these attributes, or to all."""
        if attributes is None:
            self._do("unsubscribe_object_class", class_name)
        else:
            self._do("unsubscribe_object_class_attributes", class_name, _names(attributes))

    def subscribe_object_class_attributes_with_regions(
        self, class_name: str, regions: AttributeRegions, *, passive: bool = False
    ) -> None:
        """Subscribe to attributes where they are updated in a region that overlaps these."""
        service = "subscribe_object_class_attributes" + "_passively" * passive + "_with_regions"
        self._do(service, class_name, _pairs(regions))

    def unsubscribe_object_class_attributes_with_regions(self, class_name: str, regions: AttributeRegions) -> None:
        """Take these regions out of the subscription."""
        self._do("unsubscribe_object_class_attributes_with_regions", class_name, _pairs(regions))

    def subscribe_to_everything(self) -> None:
        """Subscribe passively to every class but the management classes, also to those of later modules."""
        self._do("subscribe_to_everything")

    def enable_advisory_switch(self, advisory: Advisory) -> None:
        """Turn a kind of advisory callback on. Each starts as the FOM's switches say."""
        self._do("enable_advisory_switch", advisory)

    def disable_advisory_switch(self, advisory: Advisory) -> None:
        """Turn it off."""
        self._do("disable_advisory_switch", advisory)

    def get_attribute_names(self, class_name: str) -> list[str]:
        """The attributes of an object class, inherited ones included."""
        result: list[str] = self._native.call("get_attribute_names", class_name)
        return result

    def get_parameter_names(self, class_name: str) -> list[str]:
        """The parameters of an interaction class, inherited ones included."""
        result: list[str] = self._native.call("get_parameter_names", class_name)
        return result

    def _listed_or_all(self, class_name: str, attributes: Names | None) -> list[str]:
        return self.get_attribute_names(class_name) if attributes is None else _names(attributes)
