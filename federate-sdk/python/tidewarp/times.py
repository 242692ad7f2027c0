"""Logical time as exact decimal seconds, and the one rule by which other numbers become times."""

from __future__ import annotations

import operator
from collections.abc import Callable
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal
from typing import Any, TypeAlias

__all__ = ["NEVER", "Seconds", "Time"]

Seconds: TypeAlias = int | float | str | Decimal
"""What is accepted as a time or an interval.

An `int`, `str` or `Decimal` is read exactly, and refused if the federation's ticks cannot hold it. A `float` that is
exactly a whole number of ticks or nanoseconds is read exactly too; any other counts with 15 significant digits. It, or
a `Time`, is then rounded to the nearest tick; as a lookahead it is rounded down.
`"never"`, `math.inf` and `NEVER` are the largest time.
"""

# Wide enough for every count of ticks, and untouched by the caller's own decimal context.
_EXACT = Context(prec=60, traps=[])
_LARGEST = Decimal(2**64)
_NANOSECOND = Decimal("1e-9")
_DIGITS = 15


def _is_exact(number: float, tick: Decimal) -> bool:
    """A binary fraction has as many decimal places as binary ones."""
    places = -min(tick, _NANOSECOND).adjusted()
    return bool((number * 2**places).is_integer())


def _rounded(number: float) -> Decimal:
    return Decimal(f"{number:.{_DIGITS}g}")


def _is_coarse(number: float, tick: Decimal) -> bool:
    """Whether reading it may move it by more than a tick."""
    return 10.0 ** (_DIGITS + tick.adjusted()) <= number < 2.0**64 and not _is_exact(number, tick)


def _decimal(number: Any, tick: Decimal = _NANOSECOND) -> Any:
    if not isinstance(number, float):
        return number
    return Decimal.from_float(number) if _is_exact(number, tick) else _rounded(number)


def _arithmetic(operation: Callable[[Any, Any], Decimal], reflected: bool = False) -> Callable[[Time, Any], Time]:
    def method(self: Time, other: Any) -> Any:
        if not isinstance(other, int | float | Decimal):
            return NotImplemented
        return Time(operation(_decimal(other), self) if reflected else operation(self, _decimal(other)))

    return method


def _comparison(compare: Callable[[Any, Any], bool]) -> Callable[[Time, Any], bool]:
    def method(self: Time, other: Any) -> bool:
        # A federation with a finer tick holds more floats exactly.
        is_same = isinstance(other, float) and Decimal.__eq__(self, Decimal.from_float(other))
        return compare(self, self if is_same else _decimal(other))

    return method


class Time(Decimal):
    """A time or an interval in seconds: a `Decimal` that also adds to, multiplies and compares with floats.

    A float counts as `Seconds` says, so `Time("0.1") + 0.2 == 0.3`.
    """

    __slots__ = ()

    def __new__(cls, seconds: Seconds = 0) -> Time:
        return super().__new__(cls, "Infinity" if seconds == "never" else _decimal(seconds))

    __add__ = __radd__ = _arithmetic(_EXACT.add)
    __mul__ = __rmul__ = _arithmetic(_EXACT.multiply)
    __sub__ = _arithmetic(_EXACT.subtract)
    __rsub__ = _arithmetic(_EXACT.subtract, reflected=True)
    __truediv__ = _arithmetic(_EXACT.divide)
    __rtruediv__ = _arithmetic(_EXACT.divide, reflected=True)
    __mod__ = _arithmetic(_EXACT.remainder)
    __floordiv__ = _arithmetic(_EXACT.divide_int)
    __eq__ = _comparison(Decimal.__eq__)
    __ne__ = _comparison(Decimal.__ne__)
    __lt__ = _comparison(Decimal.__lt__)
    __le__ = _comparison(Decimal.__le__)
    __gt__ = _comparison(Decimal.__gt__)
    __ge__ = _comparison(Decimal.__ge__)
    __hash__ = Decimal.__hash__

    def __str__(self) -> str:
        return "never" if self == NEVER else Decimal.__format__(_EXACT.normalize(self), "f")

    def __repr__(self) -> str:
        return f"Time('{self}')"

    def __format__(self, specifier: str, context: Context | None = None, /) -> str:
        return Decimal.__format__(self, specifier) if specifier else str(self)


NEVER = Time("never")
"""The largest time."""


def _text(seconds: Seconds, tick: Decimal, lookahead: bool = False) -> str:
    """Applies the rule of `Seconds`, short of the refusals, which are the SDK's."""
    if isinstance(seconds, str):
        return seconds
    if not isinstance(seconds, float | Decimal):
        try:
            return str(operator.index(seconds))
        except TypeError:
            raise TypeError(f"{seconds!r} is no time; give seconds as an int, float, str or Decimal") from None
    number = Decimal(_decimal(seconds, tick))
    if number.is_infinite() and not number.is_signed():
        return "never"
    if isinstance(seconds, float | Time) and number.is_finite() and number.copy_abs() < _LARGEST:
        number = number.quantize(tick, ROUND_FLOOR if lookahead else ROUND_HALF_UP, _EXACT)
    return str(number)


def _optional(text: str | None) -> Time | None:
    return None if text is None else Time(text)
