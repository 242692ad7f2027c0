"""An RTI from outside its federations."""

from __future__ import annotations

import weakref
from dataclasses import dataclass

from . import _native
from ._settings import Connection, Fom, LossPolicy, Names, Path, _federation
from .times import Seconds, Time, _optional


@dataclass(frozen=True)
class FederateStatus:
    """A snapshot of a federate."""

    name: str
    time: Time
    lookahead: Time | None
    lbts: Time | None
    state: str
    held_by: str | None
    """While it waits, the federate whose bound is its LBTS."""


@dataclass(frozen=True)
class FederationStatus:
    """A snapshot of a federation."""

    name: str
    state: str
    federates: list[FederateStatus]
    sync_points: dict[str, list[str]]
    """The open synchronization points, each with the federates that have yet to achieve it."""


@dataclass(frozen=True)
class Wait:
    """Why one federate waits."""

    federate: str
    waits_for: list[str]
    reason: str
    cause: str
    """What ends the chain of waits, as in `rti why --json`."""
    chain: list[str]


class Rti:
    """An RTI to watch and steer, made by `embedded` or `connect`. As a context manager it closes at the end."""

    def __init__(self, native: _native.Rti, connection: Connection) -> None:
        self._native, self._connection = native, connection
        weakref.finalize(self, native.close)

    @classmethod
    def embedded(cls, listen: str | None = None, *, save_dir: Path | None = None) -> Rti:
        """Start an RTI inside this process, on a free loopback port unless `listen` names another."""
        native = _native.Rti.embedded(listen, save_dir)
        return cls(native, Connection(native.endpoint))

    @classmethod
    def connect(cls, rti: str | Connection | None = None) -> Rti:
        """Connect to a running RTI."""
        connection = rti if isinstance(rti, Connection) else Connection(rti)
        return cls(_native.Rti.connect(connection), connection)

    def __enter__(self) -> Rti:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Rti {self.endpoint}>"

    @property
    def endpoint(self) -> str:
        """Where federates reach it."""
        return self._native.endpoint

    def close(self) -> None:
        """Stop an embedded RTI, or disconnect from another."""
        self._native.close()

    def create_federation_execution(
        self,
        federation: str,
        fom: Fom = (),
        *,
        expect: Names = (),
        tick: Seconds | None = None,
        on_loss: LossPolicy | None = None,
    ) -> None:
        """Create a federation that stays until it is destroyed. The settings are those of `Federate`."""
        self._native.create(_federation(federation, fom, expect, tick, on_loss))

    def destroy_federation_execution(self, federation: str) -> None:
        """Destroy a federation that has no federates."""
        self._native.destroy(federation)

    def list_federation_executions(self) -> list[str]:
        """The names of its federations."""
        return self._native.federations()

    def status(self) -> list[FederationStatus]:
        """A snapshot of its federations."""
        return [
            FederationStatus(
                name,
                state,
                [FederateStatus(it[0], Time(it[1]), _optional(it[2]), _optional(it[3]), *it[4:]) for it in federates],
                dict(points),
            )
            for name, state, federates, points in self._native.status()
        ]

    def why(self, federation: str) -> list[Wait]:
        """Who in the federation waits for whom, and why."""
        return [Wait(*wait) for wait in self._native.why(federation)]

    def pause(self, federation: str) -> Time:
        """Let nobody pass the time that the foremost federate has reached, and return that time."""
        return Time(self._native.pause(federation))

    def resume(self, federation: str) -> None:
        """End a pause."""
        self._native.resume(federation)

    def step(self, federation: str, by: Seconds) -> Time:
        """Let time run on by this much, which must be whole ticks, and then pause at the time that is returned."""
        return Time(self._native.step(federation, by if isinstance(by, str) else str(Time(by))))

    def pace(self, federation: str, rate: float | None) -> None:
        """Tie logical time to the wall clock at `rate` seconds a second, or untie it."""
        self._native.pace(federation, rate)

    def stop(self, federation: str) -> Time:
        """End the federation in order, at one time for all, and return that time."""
        return Time(self._native.stop(federation))
