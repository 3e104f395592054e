"""Precomputed model matrices, such as those that the R package passes in.

Nothing here knows how their columns were computed. At new covariates a column is looked up, or
follows from a covariate that enters linearly. Any other value can come only from the program that
made the matrix.
"""

from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, Integers, starts
from ..data.study import Study, recording_ids
from ..errors import InputError, listed
from ..remedies import Advice, Remedy

IF_IT_VARIES = Advice(
    "If it marks separate recordings of a person, such as visits, name the column of those in {}. "
    "If not, correct it.",
    Remedy("within"),
)


@dataclass(frozen=True, eq=False)
class Coding:
    """The description that a fit keeps of one angle's precomputed model matrix, as plain data."""

    uses: dict[str, str]  # for each covariate: "plain", "factor" or "other"
    variables: dict[str, list[str]]  # for each term, its covariates
    recipe: str  # lets the program that made the columns compute them again; never read here
    #: Further values of the covariates, and the model matrix at them. They are the default grid for
    #: the estimated means.
    known: dict[str, list[Any]] = field(default_factory=dict)
    known_rows: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class PrecomputedMatrix:
    """The precomputed model matrix of one angle's formula."""

    angle: str
    right: str  # the formula's right side, for display
    names: tuple[str, ...]  # of the columns
    terms: tuple[str, ...]  # each column's term; "" for an intercept
    values: Array  # a row for each of `rows`
    rows: Integers  # row numbers in the input table, in increasing order
    coding: Coding

    def by_frame(self, study: Study) -> Array:
        """Return the model matrix with a row for each frame of the study."""
        return self.values[np.searchsorted(self.rows, study.rows)]

    def by_recording(self, study: Study) -> Array:
        """Return the model matrix with a row for each recording, or raise if its frames differ."""
        values, ids = self.by_frame(study), np.array(recording_ids(study))
        first = values[starts(study.counts)]
        # An orthogonal polynomial can differ in its last digits between equal rows.
        allowed = 1e-9 * np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max(axis=0)
        with np.errstate(invalid="ignore"):
            varies = np.abs(values - first[study.owner]) > allowed
        if varies.any():
            frames, columns = np.nonzero(varies)
            named = listed(ids[np.unique(study.owner[frames])])
            raise InputError(f"{self.terms[columns[0]]} varies within {named}.", IF_IT_VARIES)
        missing = np.isnan(np.add.reduceat(values, starts(study.counts)))
        return np.where(missing, np.nan, first)


def _multilinear(table: pd.DataFrame) -> Array:
    def times(columns: Array, name: str) -> Array:
        return np.c_[columns, columns * table[[name]].to_numpy(dtype=float)]

    return reduce(times, table.columns, np.ones((len(table), 1)))


def _term_at(known: pd.DataFrame, values: Array, row: pd.Series, lines: list[str]) -> Array | None:
    """Return a term's columns at one row of covariates, or None if they are not determined.

    `lines` names the covariates that enter linearly.
    """
    same = np.ones(len(known), dtype=bool)
    for name in known.columns.difference(lines):
        numeric = pd.api.types.is_float_dtype(known[name])
        same &= (
            np.isclose(known[name], row[name], 1e-12, 0)
            if numeric
            else np.asarray(known[name] == row[name])
        )
    centre = known[lines].mean()
    x = _multilinear(known[lines][same] - centre)
    wanted = _multilinear(row[lines].to_frame().T - centre)
    if not same.any() or np.linalg.matrix_rank(np.r_[x, wanted]) > np.linalg.matrix_rank(x):
        return None
    return wanted[0] @ np.linalg.lstsq(x, values[same])[0]


def rows_at(
    coding: Coding, terms: list[str], seen: pd.DataFrame, values: Array, new: pd.DataFrame
) -> Array:
    """Return the model matrix at `new` covariates, from its `values` at the covariates `seen`."""
    if coding.known_rows:
        more = pd.DataFrame(coding.known)[list(seen)].astype(seen.dtypes.to_dict())
        seen, values = pd.concat([seen, more], ignore_index=True), np.r_[values, coding.known_rows]
    rows = np.ones((len(new), len(terms)))
    for term in filter(None, dict.fromkeys(terms)):
        names, columns = coding.variables[term], np.array(terms) == term
        lines = [k for k in names if coding.uses.get(k) == "plain" and seen[k].dtype == float]
        for k, row in new.iterrows():
            usable = names and set(names) <= set(seen)
            found = _term_at(seen[names], values[:, columns], row, lines) if usable else None
            if found is None:
                raise InputError(
                    f"R computed {term}, and only R can give it at these covariates. Open the fit "
                    "there with ankle_load()."
                )
            rows[k, columns] = found
    return rows
