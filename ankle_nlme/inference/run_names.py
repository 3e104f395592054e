"""The name under which a checkpoint keeps a run: a hash of all that determines its results.

A task is a dataclass. A field that is marked "optional" enters the hash only if it is set, and one
that is marked "derived" never does. Adding either kind of field therefore leaves the names of
earlier runs unchanged.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import TINY
from ..fitting.records import PopulationRecord

_RESULTS = "0.1.0"  # Replicates of the paper's method have not changed since this release.
_DIGITS = 7  # of an array's largest value. Systems and processors differ only in later digits.


class Names(NamedTuple):
    """A run's present name, and those that releases up to 0.3.0 may have given it."""

    present: str
    #: One name for each kind of line ending. It is None for a plan from a pilot, whose released
    #: name hashed every digit of the pilot's whitening and so cannot be computed again.
    released: tuple[str, ...] | None
    #: Whether a released name can belong only to this run. That name hashes the values of the
    #: optional fields without their names, and some of those options now give other results.
    unambiguous: bool


def _deciding(task: Any) -> dict[str, Any]:
    return {
        field.name: getattr(task, field.name)
        for field in fields(task)
        if not field.metadata.get("derived")
        and not (field.metadata.get("optional") and not getattr(task, field.name))
    }


def _digest(parts: tuple[object, ...], plain: Callable[[Any], Any]) -> str:
    return hashlib.sha256(json.dumps([_RESULTS, *parts], default=plain).encode()).hexdigest()


def _portable(value: Any) -> Any:
    """Turn a value into plain ones that are the same on every system."""
    if is_dataclass(value):
        named = {name: _portable(item) for name, item in _deciding(value).items()}
        return {type(value).__name__: named}
    if isinstance(value, pd.DataFrame):
        return value.to_csv(lineterminator="\n", float_format=f"%.{_DIGITS}g")
    if isinstance(value, list | tuple):
        return [_portable(item) for item in value]
    if isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f":
        largest = np.abs(np.nan_to_num(value)).max(initial=TINY)
        relative = np.round(value / largest, _DIGITS) + 0.0  # the sum turns -0.0 into 0.0
        return [f"{largest:.{_DIGITS}g}", relative.tolist()]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def names_of(*parts: object) -> Names:
    """Name a run by its task, and by whatever else would change its results."""
    options, pilots = list[str](), list[PopulationRecord]()

    def as_released(value: Any, line_end: str) -> Any:
        if isinstance(value, PopulationRecord):
            pilots.append(value)
            return None
        if isinstance(value, pd.DataFrame):
            return value.to_csv(lineterminator=line_end)
        if not is_dataclass(value):
            return np.asarray(value).tolist()
        values = _deciding(value)
        options.extend(
            f.name for f in fields(value) if "optional" in f.metadata and f.name in values
        )
        values.pop("_of_means", None)  # Those releases inferred this field of a prior.
        return [type(value).__name__, *values.values()]

    released = tuple(_digest(parts, partial(as_released, line_end=end)) for end in ("\n", "\r\n"))
    present = _digest(_portable(parts), _portable)
    return Names(present, None if pilots else released, not (options or pilots))
