"""A published table beside ours."""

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
    """How the simulations are run."""

    samples: int
    seed: int
    engine: str
    algorithm: str
    workers: Workers

    def describe(self) -> dict[str, Any]:
        """What decides the numbers."""
        return {name: getattr(self, name) for name in ("samples", "seed", "engine", "algorithm")}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """The result of `reproduce`. Angles are in degrees."""

    name: str  #: such as "table1"
    title: str
    simulated: bool  #: whether our figures come from simulated data
    rows: pd.DataFrame  #: our figures and the published ones
    notes: tuple[str, ...]  #: how to read them, and any fits that failed or gave warnings
    details: Mapping[str, Any]  #: samples, seed, engine, algorithm; agreement with the paper
    _shown: str
    #: For Figure 2, the penalized and the unpenalized stinc of each ankle of one study.
    boxplots: Mapping[str, list[float]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, with None where the paper gives no figure."""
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
        """The table and its notes as text."""
        notes = (textwrap.fill(note, 100, break_on_hyphens=False) for note in self.notes)
        return Text("\n".join([self.title, "", self._shown, "", *notes]))

    def __repr__(self) -> str:
        return str(self.summary())
