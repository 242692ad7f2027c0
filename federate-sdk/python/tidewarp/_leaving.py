"""Tells whether a federate leaves in good order or as a failure.

A `with` block sees the exception that ends it. A federate without one leaves when it is collected or the program ends,
and Python tells neither why. So the ways in which code dies are looked for here, one by one.
"""

from __future__ import annotations

import sys
import threading
import warnings
import weakref
from collections.abc import Iterator
from functools import cache, wraps
from types import FrameType
from typing import NoReturn

from . import _native
from .exceptions import FederationStopped, RtiError

_MAX_REASON = 500

_watched: weakref.WeakSet[_native.Federate] = weakref.WeakSet()
_exit_failure: str | None = None
"""Set when a `sys.exit` with a failing status has ended the program."""


def _failure(error: BaseException | None) -> str | None:
    """What the others are told of code that ended with `error`; `None` if that is an orderly end."""
    if isinstance(error, GeneratorExit | FederationStopped | None) or (
        isinstance(error, SystemExit) and not error.code
    ):
        return None
    return repr(error)[:_MAX_REASON]


def _leave_with(owner: object, native: _native.Federate, rti: object) -> None:
    """Has `native` leave when `owner` is collected, or at the program's end."""
    _install_hooks()
    _watched.add(native)
    # An embedded RTI stays alive, as an argument here, until the federate has left it.
    weakref.finalize(owner, _leave_unasked, native, rti)


def _leave(native: _native.Federate, failure: str | None) -> None:
    try:
        native.leave(failure)
    except RtiError as error:
        warnings.warn(f"federate {native.name!r} did not resign cleanly: {error}", RuntimeWarning, stacklevel=1)


def _leave_unasked(native: _native.Federate, _: object) -> None:
    _leave(native, native.crash or _program_failure() or _exit_failure or _worker_failure())


def _program_failure() -> str | None:
    """Python keeps the exception that ended the program. So do prompts, test runners and toolkits, which go on."""
    traceback = getattr(sys, "last_traceback", None)
    if traceback is None or hasattr(sys, "ps1"):
        return None
    escaped = traceback.tb_frame.f_globals.get("__name__") in ("__main__", "runpy")
    return _failure(getattr(sys, "last_value", None)) if escaped else None


def _worker_failure() -> str | None:
    """`multiprocessing` catches a worker's exception itself, sets the exit status, and then lets go of its frames."""
    for frame in _callers():
        if frame.f_code.co_name == "_bootstrap" and frame.f_globals.get("__name__") == "multiprocessing.process":
            status = frame.f_locals.get("exitcode")
            return f"its process failed with status {status}" if status else None
    return None


def _callers() -> Iterator[FrameType]:
    frame = sys._getframe(1).f_back
    while frame:
        yield frame
        frame = frame.f_back


class _ExitWitness:
    """Goes with a `SystemExit`. One that no code caught is let go of by the interpreter itself, with no caller."""

    def __init__(self, failure: str | None) -> None:
        self.failure = failure

    def __del__(self) -> None:
        global _exit_failure
        if threading.current_thread() is threading.main_thread() and not any(_callers()):
            _exit_failure = self.failure


@cache
def _install_hooks() -> None:
    """Wraps `threading.excepthook` and `sys.exit`, which go on to do what they did."""
    report, exit_program = threading.excepthook, sys.exit

    def report_thread(died: threading.ExceptHookArgs) -> None:
        if failure := _failure(died.exc_value):
            for native in list(_watched):
                native.note_crash(failure)
        report(died)

    @wraps(exit_program)
    def witnessed_exit(status: str | int | None = None, /) -> NoReturn:
        try:
            exit_program(status)
        except SystemExit as error:
            vars(error)["_tidewarp"] = _ExitWitness(_failure(error))
            raise

    threading.excepthook, sys.exit = report_thread, witnessed_exit
