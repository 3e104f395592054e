"""The class `Reproduction`, which holds a published table beside our own values."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..inference.workers import Workers
from ..results.plain import FORMAT
from ..text import Text


@dataclass(frozen=True)
class Plan:
    """The options with which a reproduction's simulations are run."""

    samples: int
    seed: int
    engine: str
    algorithm: str
    workers: Workers

    def describe(self) -> dict[str, Any]:
        """Return the options that determine the results, which excludes the workers' options."""
        return {name: getattr(self, name) for name in ("samples", "seed", "engine", "algorithm")}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """The result of `reproduce`. Angles are in degrees."""

    name: str  #: The name of the result, such as "table1".
    title: str
    simulated: bool  #: Whether our values come from simulated data.
    rows: pd.DataFrame  #: A table of our values and the published ones.
    notes: tuple[str, ...]  #: Notes on how to read the table, and on fits that failed or warned.
    #: The run's samples, seed, engine and algorithm, and measures of agreement with the paper.
    details: Mapping[str, Any]
    _shown: str
    #: For Figure 2, the penalized and the unpenalized stinc of each ankle of one study.
    boxplots: Mapping[str, list[float]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, with None where the paper has none."""
        rows = self.rows.astype(object).where(self.rows.notna(), None)
        return {
            "format": FORMAT,
            "name": self.name,
            "simulated": self.simulated,
            **self.details,
            "rows": rows.to_dict("records"),
            **({"boxplots": dict(self.boxplots)} if self.boxplots else {}),
            "notes": list(self.notes),
        }

    def summary(self) -> Text:
        """Return the table and its notes as text."""
        notes = (textwrap.fill(note, 100, break_on_hyphens=False) for note in self.notes)
        return Text("\n".join([self.title, "", self._shown, "", *notes]))

    def __repr__(self) -> str:
        return str(self.summary())
