"""The bridge between Python and R. Importing it does not start R."""

from .installation import RUnavailable, inspect
from .lme import LmeCall, LmeResult
from .session import HostOutOfReach, RError, hosted, starting_pythons, versions

__all__ = [
    "HostOutOfReach",
    "LmeCall",
    "LmeResult",
    "RError",
    "RUnavailable",
    "hosted",
    "inspect",
    "starting_pythons",
    "versions",
]
