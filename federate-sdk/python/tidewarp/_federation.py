"""Federation management: resign actions, synchronization points, save and restore."""

from typing import Literal, TypeAlias

from ._base import Tag, _Services, _tag
from ._settings import Names, _names
from .times import Seconds

ResignAction: TypeAlias = Literal[
    "unconditionally_divest_attributes",
    "delete_objects",
    "cancel_pending_ownership_acquisitions",
    "delete_objects_then_divest",
    "cancel_then_delete_then_divest",
    "no_action",
]


class FederationServices(_Services):
    def resign_federation_execution(self, action: ResignAction) -> None:
        """Resign with this action. The federate stays if the action would leave something owned or pending."""
        self._do("resign_federation_execution", action)

    def set_automatic_resign_directive(self, action: ResignAction) -> None:
        """Set the action that is taken at the end of a `with` block, or if the RTI loses the federate."""
        self._do("set_automatic_resign_directive", action)

    def get_automatic_resign_directive(self) -> ResignAction:
        """That action: the one last set, else the FOM's, else `cancel_then_delete_then_divest`."""
        result: ResignAction = self._native.call("get_automatic_resign_directive")
        return result

    def register_federation_synchronization_point(self, label: str, *, tag: Tag = b"", federates: Names = ()) -> None:
        """Register a point for these federates, or else for all, also those that join while it is open."""
        self._do("register_federation_synchronization_point_for", label, _tag(tag), _names(federates))

    def synchronization_point_achieved(self, label: str, *, successfully: bool = True) -> None:
        """Tell that the federate has reached a point that was announced to it."""
        self._do("synchronization_point_achieved", label, successfully)

    def request_federation_save(self, label: str, *, time: Seconds | None = None) -> None:
        """Ask for a save, as soon as possible or when the constrained federates reach `time`."""
        if time is None:
            self._do("request_federation_save", label)
        else:
            self._do("request_federation_save_at", label, self._stamp(time))

    def federate_save_begun(self) -> None:
        """Tell that the federate has begun to save its own state."""
        self._do("federate_save_begun")

    def federate_save_complete(self) -> None:
        """Tell that its state is saved."""
        self._do("federate_save_complete")

    def federate_save_not_complete(self) -> None:
        """Tell that it could not be saved, which fails the whole save."""
        self._do("federate_save_not_complete")

    def abort_federation_save(self) -> None:
        """Give up the save that is under way."""
        self._do("abort_federation_save")

    def query_federation_save_status(self) -> None:
        """Ask for `FederationSaveStatusResponse`."""
        self._do("query_federation_save_status")

    def request_federation_restore(self, label: str) -> None:
        """Ask to go back to a save. Its federates must be joined, under the same names."""
        self._do("request_federation_restore", label)

    def federate_restore_complete(self) -> None:
        """Tell that the federate's own state is loaded."""
        self._do("federate_restore_complete")

    def federate_restore_not_complete(self) -> None:
        """Tell that it could not be loaded, which fails the whole restore."""
        self._do("federate_restore_not_complete")

    def abort_federation_restore(self) -> None:
        """Give up the restore that is under way."""
        self._do("abort_federation_restore")

    def query_federation_restore_status(self) -> None:
        """Ask for `FederationRestoreStatusResponse`."""
        self._do("query_federation_restore_status")
