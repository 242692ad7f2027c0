"""What the groups of services share."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, NewType, TypeAlias

from . import _native
from .exceptions import TimeRegulationIsNotEnabled
from .times import Seconds, Time, _is_coarse, _rounded, _text

Tag: TypeAlias = str | bytes
"""A user-supplied tag. A `str` travels as UTF-8."""
Region = NewType("Region", int)
"""A region, as `create_region` returns it."""
Regions: TypeAlias = Region | Iterable[Region]
AttributeRegions: TypeAlias = Mapping[str, Regions]
"""Attributes, each with its region or regions."""


class Raw(bytes):
    """A member's value that is encoded already, and is sent as it is."""

    __slots__ = ()


def _tag(tag: Tag) -> bytes:
    return tag.encode() if isinstance(tag, str) else tag


def _regions(regions: Regions) -> list[Region]:
    return [regions] if isinstance(regions, int) else list(regions)


def _pairs(regions: AttributeRegions) -> list[tuple[str, Region]]:
    return [(attribute, region) for attribute, own in regions.items() for region in _regions(own)]


class _Services:
    _native: _native.Federate
    _tick: Decimal

    def _do(self, service: str, *arguments: object) -> None:
        self._native.call(service, *arguments)

    def _stamp(self, time: Seconds) -> str:
        """A time by the rule of `Seconds`."""
        text = _text(time, self._tick)
        if not (isinstance(time, float) and _is_coarse(time, self._tick)):
            return text
        # Its 15 digits may fall just short of the time, or the time plus the lookahead, that it was worked out from.
        bounds = [Time(self._native.call("query_logical_time"))]
        with suppress(TimeRegulationIsNotEnabled):
            bounds.append(bounds[0] + Time(self._native.call("query_lookahead")))
        meant = [bound for bound in bounds if _rounded(float(bound)) == Decimal(text) < bound]
        return str(meant[-1]) if meant else text

    def _message(self, values: Mapping[str, Any] | None, time: Seconds | None, tag: Tag) -> tuple[object, ...]:
        plain = dict(values or ())
        raw = {name: plain.pop(name) for name, value in list(plain.items()) if isinstance(value, Raw)}
        return plain, raw, None if time is None else self._stamp(time), _tag(tag)
