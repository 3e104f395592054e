"""Finished replicates on disk, so that an interrupted run can resume."""

import hashlib
import json
import time
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import files
from ..errors import InputError
from ..readers import documents

_FORMAT = 1
_RESULTS = "0.1.0"  # the release since which a replicate's numbers have been the same
_SECONDS_BETWEEN_SAVES = 2.0


def _deciding(task: Any) -> Iterator[Any]:
    """A dataclass's values. One that is marked as optional counts only where it is used, and a
    derived one never; so adding either leaves earlier runs their names."""
    for field in fields(task):
        value = getattr(task, field.name)
        if not field.metadata.get("derived") and not (field.metadata.get("optional") and not value):
            yield value


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return [type(value).__name__, *_deciding(value)]
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    return np.asarray(value).tolist()


def fingerprint(*parts: object) -> str:
    """A name for a run that changes with anything that would change its results."""
    return hashlib.sha256(json.dumps([_RESULTS, *parts], default=_plain).encode()).hexdigest()


def _result(saved: Any) -> str | list[float]:
    return saved if isinstance(saved, str) else [float(value) for value in saved]


class Checkpoint:
    """One run's results, in a file that can hold several runs. With no path, nothing is kept."""

    def __init__(self, path: files.PathLike | None, run: str, seed: int) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._runs: dict[str, Any] = {}
        self._saved_at = time.monotonic()
        foreign = (
            f"{path} is not a checkpoint that this release can resume, and is left as it is. "
            "Name another file."
        )
        try:
            if self._path is not None:
                files.check_output(self._path)
                if self._path.exists() and self._path.stat().st_size:
                    saved = documents.read_json(self._path, foreign)
                    self._runs = {_FORMAT: saved["runs"]}[saved["format"]]
            this_run = self._runs.setdefault(run, {"seed": seed, "results": {}})
            self.seed = int(this_run["seed"])
            if self.seed < 0:
                raise ValueError("the seed is negative")
            self.results = this_run["results"] = {
                int(k): _result(v) for k, v in this_run["results"].items()
            }
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(foreign) from error

    def add(self, index: int, result: Any) -> None:
        """Record a result, and save if it is time to."""
        self.results[index] = result
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Write every run."""
        if self._path is not None:
            files.write_text(self._path, json.dumps({"format": _FORMAT, "runs": self._runs}))
        self._saved_at = time.monotonic()
