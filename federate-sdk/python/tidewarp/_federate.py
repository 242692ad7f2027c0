"""Joining, taking callbacks and leaving."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import fields
from decimal import Decimal
from types import TracebackType
from typing import Any

from . import _native, callbacks
from ._declarations import DeclarationServices
from ._federation import FederationServices
from ._leaving import _failure, _leave, _leave_with
from ._objects import ObjectServices
from ._ownership import OwnershipServices
from ._regions import RegionServices
from ._rti import Rti
from ._settings import Connection, Fom, LossPolicy, Names, _federation
from ._time import TimeServices
from .callbacks import Callback
from .times import Seconds, Time

_CLASSES = {name: getattr(callbacks, name[0].upper() + name[1:]) for name in _native.CALLBACKS}
_FIELDS = {name: {field.name for field in fields(kind)} for name, kind in _CLASSES.items()}


class Federate(
    TimeServices, DeclarationServices, ObjectServices, OwnershipServices, RegionServices, FederationServices
):
    """A member of a federation, with the standard's services as methods.

    Making one joins. As a context manager it resigns at the end, and as a failure if an exception ends the block.
    Otherwise it resigns when it is collected or the program ends, and as a failure after an uncaught exception.
    Threads may share it. It releases the GIL in every service, and Ctrl-C interrupts every wait. In a forked child its
    services raise `NotConnected`, and resigning does nothing.

    Args:
        name: Unique in the federation; by default `TIDEWARP_NAME`, or one that the RTI makes up.
        federation: By default `TIDEWARP_FEDERATION`, or `default`.
        rti: An endpoint, `Connection` or `Rti`; by default `TIDEWARP_RTI`, or `tcp://127.0.0.1:7516`.
        fom: The modules to bring, as paths or texts. None is needed for classes that the federation has.
        lookahead: Enables time regulation, and waits until it holds.
        constrained: Enables time constraint, and waits until it holds.
        expect: If the federation is created, it grants no advance until these federates are ready.
        tick: The length of the federation's tick, a power of ten; 1 ns by default.
        on_loss: If the federation is created, what it does when it loses a federate.
        federate_type: What status and the management objects show as its type.
        create: Whether to create the federation if it is absent.
    """

    def __init__(
        self,
        name: str | None = None,
        *,
        federation: str | None = None,
        rti: str | Connection | Rti | None = None,
        fom: Fom = (),
        lookahead: Seconds | None = None,
        constrained: bool = False,
        expect: Names = (),
        tick: Seconds | None = None,
        on_loss: LossPolicy | None = None,
        federate_type: str = "python",
        create: bool = True,
    ) -> None:
        connection = (
            rti._connection if isinstance(rti, Rti) else rti if isinstance(rti, Connection) else Connection(rti)
        )
        settings = _federation(federation, fom, expect, tick, on_loss)
        self._native = _native.Federate(connection, settings, name, federate_type, create)
        self._tick = Decimal(self._native.tick)
        self._early: deque[Callback] = deque()
        _leave_with(self, self._native, rti)
        try:
            # A lookahead is rounded by the federation's tick, which is known only now.
            if lookahead is not None:
                self.enable_time_regulation(lookahead)
                self._early += list(self.until_grant())
            if constrained:
                self.enable_time_constrained()
                self._early += list(self.until_grant())
        except BaseException:
            _leave(self._native, None)
            raise

    def __enter__(self) -> Federate:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._native.leave(_failure(error))

    def __repr__(self) -> str:
        return f"<Federate {self.name!r} in {self.federation!r}>"

    @property
    def name(self) -> str:
        """The federate's name."""
        return self._native.name

    @property
    def federation(self) -> str:
        """The federation's name."""
        return self._native.federation

    @property
    def tick(self) -> Time:
        """The length of the federation's tick."""
        return Time(self._tick)

    def resign(self) -> None:
        """Resign, as at the end of a `with` block. Raises if something that was sent may not have been delivered."""
        self._native.leave(None)

    def flush(self) -> None:
        """Wait until the RTI has acted on every call so far. Sends, updates and advances do not wait by themselves."""
        self._do("flush")

    def callbacks(self, timeout: float | None = None) -> Iterator[Callback]:
        """The callbacks as they come. Ends when none has come for `timeout` seconds; 0 gives those that are there."""
        return self._take(timeout, False)

    def until_grant(self) -> Iterator[Callback]:
        """The callbacks that precede the grant of the pending advance or enabling. Afterwards `time` is the granted."""
        return self._take(None, True)

    def advance_to(self, time: Seconds) -> list[Callback]:
        """Make a time advance request, wait for its grant, and return the callbacks that came before it."""
        self._do("time_advance_request", self._stamp(time))
        return list(self.until_grant())

    def _take(self, timeout: float | None, until_grant: bool) -> Iterator[Callback]:
        # These came while the federate waited for its regulation or constraint on joining.
        while self._early:
            yield self._early.popleft()
        while taken := self._native.next(timeout, until_grant):
            yield _callback(*taken)


def _callback(name: str, values: dict[str, Any]) -> Callback:
    if values.get("time") is not None:
        values["time"] = Time(values["time"])
    known = _FIELDS[name]
    callback: Callback = _CLASSES[name](**{field: value for field, value in values.items() if field in known})
    return callback
