"""HLA-style federates in Python, with an embedded RTI.

`Federate` has the services, `tidewarp.callbacks` what they hand out, and `tidewarp.exceptions` what they raise.
"""

from . import _native, callbacks, exceptions
from ._base import Raw, Region
from ._federate import Federate
from ._rti import FederateStatus, FederationStatus, Rti, Wait
from ._settings import Connection
from .exceptions import RtiError
from .times import NEVER, Seconds, Time

__all__ = [
    "NEVER",
    "Connection",
    "Federate",
    "FederateStatus",
    "FederationStatus",
    "Raw",
    "Region",
    "Rti",
    "RtiError",
    "Seconds",
    "Time",
    "Wait",
    "callbacks",
    "exceptions",
]
__version__ = _native.VERSION
