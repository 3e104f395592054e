"""The name under which a checkpoint keeps a run: a hash of all that determines its results.

A task is a dataclass. A field that is marked "optional" enters the hash only if it is set, and one
that is marked "derived" never does. Adding either kind of field therefore leaves the names of
earlier runs unchanged.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..fitting.records import PopulationRecord

_RESULTS = "0.1.0"  # Replicates of the paper's method have not changed since this release.


class Names(NamedTuple):
    """A run's present name, and the name that releases up to 0.3.0 gave it."""

    present: str
    released: str
    #: Whether the released name can belong only to this run. That name hashes the values of the
    #: optional fields without their names, and some of those options now give other results.
    unambiguous: bool


def _deciding(task: Any) -> dict[str, Any]:
    return {
        field.name: getattr(task, field.name)
        for field in fields(task)
        if not field.metadata.get("derived")
        and not (field.metadata.get("optional") and not getattr(task, field.name))
    }


def _digest(parts: tuple[object, ...], of_dataclass: Callable[[Any], Any]) -> str:
    def plain(value: Any) -> Any:
        if is_dataclass(value):
            return of_dataclass(value)
        if isinstance(value, pd.DataFrame):
            return value.to_csv(lineterminator="\n")
        return np.asarray(value).tolist()

    return hashlib.sha256(json.dumps([_RESULTS, *parts], default=plain).encode()).hexdigest()


def names_of(*parts: object) -> Names:
    """Name a run by its task, and by whatever else would change its results."""
    options: list[str] = []

    def as_released(task: Any) -> list[Any]:
        values = _deciding(task)
        options.extend(
            f.name for f in fields(task) if "optional" in f.metadata and f.name in values
        )
        values.pop("_of_means", None)  # Those releases inferred this field of a prior.
        if isinstance(task, PopulationRecord):  # Two fields of a plan's pilot have since changed.
            values["bad_frames"] = task.bad_frames if task.drops_outliers else None
            values["unseen"] = task.settings.has_prior_on_effects
        return [type(task).__name__, *values.values()]

    released = _digest(parts, as_released)
    present = _digest(parts, lambda task: {type(task).__name__: _deciding(task)})
    return Names(present, released, not options)
