"""Checkpoint files, which keep finished replicates so that an interrupted run can resume."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import files
from ..errors import InputError, warn
from ..readers import documents
from .run_names import Names

_FORMAT = 1
_SECONDS_BETWEEN_SAVES = 2.0

Result = str | list[float]  # a replicate's numbers, or its error
#: A function that takes a seed and its saved results, and says whether this run reproduces them.
Repeats = Callable[[int, dict[int, Result]], bool]


def _result(saved: Any) -> Result:
    return saved if isinstance(saved, str) else [float(value) for value in saved]


def _checked(run: Any) -> dict[str, Any]:
    if (seed := int(run["seed"])) < 0:
        raise ValueError("the seed is negative")
    return {"seed": seed, "results": {int(k): _result(v) for k, v in run["results"].items()}}


def _runs_in(path: Path) -> dict[str, Any]:
    """Read and check every run of a file."""
    foreign = (
        f"{path} is not a checkpoint that this release can resume, and is left as it is. "
        "Name another file."
    )
    files.check_output(path)
    if not (path.exists() and path.stat().st_size):
        return {}
    saved = documents.read_json(path, foreign)
    try:
        if saved["format"] != _FORMAT:
            raise ValueError("the format is unknown")
        runs = saved["runs"]
        return {name: _checked(run) for name, run in runs.items()}
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(foreign) from error


class Checkpoint:
    """The results of one run, kept in a file that can hold several runs.

    If the path is None, nothing is written.
    """

    def __init__(self, path: files.PathLike | None, seed: int) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._runs: dict[str, Any] = {}
        self._saved_at = time.monotonic()
        self.seed = seed
        self.results: dict[int, Result] = {}
        #: Whether the run is one that a release up to 0.3.0 began.
        self.inherited = False

    def _earlier_name(self, names: Names, repeats: Repeats) -> str | None:
        """Find the name under which an earlier release saved this run, if one did."""
        for name in self._runs if names.released is None else names.released:
            if (run := self._runs.get(name)) is None:
                continue
            if names.unambiguous or repeats(run["seed"], run["results"]):
                return name
            if names.released is not None:
                warn(
                    [
                        f"{self._path} has a run by an earlier release that these options do not "
                        "repeat. It is kept in the file, and this run starts from the beginning."
                    ]
                )
                break
        return None

    def resume(self, names: Names, repeats: Repeats) -> None:
        """Load this run's saved results, under its present name or its name up to 0.3.0."""
        assert self._path is not None
        self._runs = runs = _runs_in(self._path)
        earlier = None if names.present in runs else self._earlier_name(names, repeats)
        self.inherited = earlier is not None
        name = earlier or names.present
        run = runs.setdefault(name, {"seed": self.seed, "results": self.results})
        self.seed, self.results = run["seed"], run["results"]

    def add(self, index: int, result: Any) -> None:
        """Record a result, and save the file if enough time has passed since the last save."""
        self.results[index] = result
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Write every run to the file."""
        if self._path is not None:
            files.write_text(self._path, json.dumps({"format": _FORMAT, "runs": self._runs}))
        self._saved_at = time.monotonic()
