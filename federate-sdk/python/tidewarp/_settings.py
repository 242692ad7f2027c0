"""How an RTI is reached, and what a federation is created with."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from os import PathLike
from typing import Any, Literal, TypeAlias

from .times import Seconds, Time

Path: TypeAlias = str | PathLike[str]
Fom: TypeAlias = Path | Iterable[Path]
"""One FOM module or several. Each is a path, or the module's own text, which begins with `<`, `(` or `;`."""
Names: TypeAlias = str | Iterable[str]
"""One name or several."""
LossPolicy: TypeAlias = Literal["resign", "stop"]


@dataclass(frozen=True)
class Connection:
    """How to reach an RTI. What is left out comes from `TIDEWARP_RTI`, `TIDEWARP_TOKEN` and their like."""

    endpoint: str | None = None
    """`tcp://HOST:PORT` or `tls://HOST:PORT`."""
    token: str | None = field(default=None, repr=False)
    token_file: Path | None = None
    ca: Path | None = None
    """The certificate of the CA that signed the RTI's."""
    cert: Path | None = None
    """A client certificate."""
    key: Path | None = None
    """Its private key."""
    liveness: float | None = None
    """For how many seconds either end may be silent before the other gives it up."""
    connect_timeout: float | None = None
    """For how many seconds to wait for the RTI to come up."""


def _names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _is_text(module: Path) -> bool:
    return isinstance(module, str) and module.lstrip("\ufeff \t\r\n").startswith(("<", "(", ";"))


def _federation(
    name: str | None, fom: Fom, expect: Names, tick: Seconds | None, on_loss: LossPolicy | None
) -> dict[str, Any]:
    modules = [fom] if isinstance(fom, str | PathLike) else list(fom)
    return {
        "name": name,
        "files": [module for module in modules if not _is_text(module)],
        "texts": [module for module in modules if _is_text(module)],
        "expect": _names(expect),
        "tick": tick if tick is None or isinstance(tick, str) else str(Decimal(Time(tick))),
        "on_loss": on_loss,
    }
