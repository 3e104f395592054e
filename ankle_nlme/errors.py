"""The errors and the warning that the package raises."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

from .remedies import Remedy, remedies_of


class AnkleError(Exception):
    """Base class of every error that this package raises on purpose."""

    #: The options and functions that the message advises, each with a `name` and `value`.
    remedies: tuple[Remedy, ...] = ()

    def __init__(self, *parts: object) -> None:
        """Join the message from `parts`, each of which is text, `Advice` or another error."""
        super().__init__(" ".join(filter(None, map(str, parts))))
        self.remedies = remedies_of(parts)


class InputError(AnkleError, ValueError):
    """The data or the options cannot be used as given."""


class FitError(AnkleError, RuntimeError):
    """The fit has no answer that can be trusted."""


class EngineError(AnkleError, RuntimeError):
    """R, nlme, rpy2 or OpenSim cannot be used. The message gives the remedy."""


class AnkleWarning(UserWarning):
    """A result needs care, or some of the input was left out."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning that points at the caller's own code."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, AnkleWarning, stacklevel=level)


def listed(items: Iterable[object], most: int = 6) -> str:
    """Name the first few items and count the rest, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
