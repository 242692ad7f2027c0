"""Object management: interactions, objects, their order and their transportation."""

from collections.abc import Mapping
from typing import Any

from ._base import AttributeRegions, Regions, Tag, _pairs, _regions, _Services, _tag
from ._settings import Names, _names
from .callbacks import Order, Transportation
from .times import Seconds


class ObjectServices(_Services):
    def send_interaction(
        self,
        class_name: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        time: Seconds | None = None,
        tag: Tag = b"",
        regions: Regions | None = None,
    ) -> str | None:
        """Send an interaction, with values encoded by the FOM. Return its handle if it went in timestamp order."""
        message = self._message(parameters, time, tag)
        service, where = (
            ("send_interaction", ()) if regions is None else ("send_interaction_with_regions", (_regions(regions),))
        )
        handle: str | None = self._native.call(service, class_name, message, *where)
        return handle

    def reserve_object_instance_name(self, name: str) -> None:
        """Reserve a name to register an object under. A callback tells whether that succeeded."""
        self._do("reserve_object_instance_name", name)

    def reserve_multiple_object_instance_name(self, names: Names) -> None:
        """Reserve all of these names, or none."""
        self._do("reserve_multiple_object_instance_name", _names(names))

    def release_object_instance_name(self, names: Names) -> None:
        """Give one or more reserved names back."""
        self._do("release_multiple_object_instance_name", _names(names))

    def register_object_instance(
        self, class_name: str, name: str | None = None, *, regions: AttributeRegions | None = None
    ) -> str:
        """Register an object under a reserved name, or one that the RTI makes up, and return the name."""
        object: str = self._native.call("register_object_instance", class_name, name, _pairs(regions or {}))
        return object

    def update_attribute_values(
        self, object: str, attributes: Mapping[str, Any], *, time: Seconds | None = None, tag: Tag = b""
    ) -> str | None:
        """Give owned attributes new values. Return the update's handle if it went in timestamp order."""
        handle: str | None = self._native.call("update_attribute_values", object, self._message(attributes, time, tag))
        return handle

    def delete_object_instance(self, object: str, *, time: Seconds | None = None, tag: Tag = b"") -> str | None:
        """Delete an object. Return the deletion's handle if it went in timestamp order."""
        if time is None:
            self._do("delete_object_instance", object, _tag(tag))
            return None
        handle: str | None = self._native.call("delete_object_instance_at", object, _tag(tag), self._stamp(time))
        return handle

    def local_delete_object_instance(self, object: str) -> None:
        """Forget an object, which may then be discovered again."""
        self._do("local_delete_object_instance", object)

    def get_known_object_class(self, object: str) -> str:
        """The class that the federate knows an object as."""
        result: str = self._native.call("get_known_object_class", object)
        return result

    def request_attribute_value_update(self, object: str, attributes: Names, *, tag: Tag = b"") -> None:
        """Ask the owners of these attributes of one object for their values."""
        self._do("request_attribute_value_update", object, _names(attributes), _tag(tag))

    def request_class_attribute_value_update(self, class_name: str, attributes: Names, *, tag: Tag = b"") -> None:
        """Ask the same for every object of a class and its subclasses."""
        self._do("request_class_attribute_value_update", class_name, _names(attributes), _tag(tag))

    def change_attribute_order_type(self, object: str, attributes: Names, order: Order) -> None:
        """Set the order in which the federate sends these attributes."""
        self._do("change_attribute_order_type", object, _names(attributes), order)

    def change_interaction_order_type(self, class_name: str, order: Order) -> None:
        """Set the order in which the federate sends this class."""
        self._do("change_interaction_order_type", class_name, order)

    def request_attribute_transportation_type_change(
        self, object: str, attributes: Names, transportation: Transportation
    ) -> None:
        """Set the transportation that the federate's updates of these attributes name."""
        self._do("request_attribute_transportation_type_change", object, _names(attributes), transportation)

    def request_interaction_transportation_type_change(self, class_name: str, transportation: Transportation) -> None:
        """Set the transportation that the federate's interactions of this class name."""
        self._do("request_interaction_transportation_type_change", class_name, transportation)

    def query_attribute_transportation_type(self, object: str, attribute: str) -> None:
        """Ask for `ReportAttributeTransportationType`."""
        self._do("query_attribute_transportation_type", object, attribute)

    def query_interaction_transportation_type(self, federate: str, class_name: str) -> None:
        """Ask for `ReportInteractionTransportationType`."""
        self._do("query_interaction_transportation_type", federate, class_name)
