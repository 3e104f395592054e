"""Evaluation of formulas as the design's columns, at the study's covariates or at new ones."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, compress, repeat
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import TINY, Array, Mask
from ..compat.r_formulas import shown
from ..data.labels import as_text, key
from ..data.overlap import MOST_LEVELS
from ..data.study import Study, column_named, n_recordings, recording_ids
from ..errors import InputError, listed
from ..remedies import Advice, Remedy
from . import precomputed as precomputed_columns
from .covariates import absent, check_not_mistyped, empty_cells, like, subject_values
from .effects import Design, sides_of, uses
from .formulas import CONTEXT, explained, parsed, right_sides
from .precomputed import PrecomputedMatrix

#: A formula's text, or one angle's precomputed model matrix.
Formula = str | PrecomputedMatrix


def _texts(formulas: Sequence[Formula]) -> tuple[str, ...]:
    """Return the formulas as text, joining the precomputed ones that have the same right side."""
    texts: list[str] = []
    by_side: dict[str, list[str]] = {}
    for formula in formulas:
        if isinstance(formula, str):
            texts.append(formula)
        else:
            by_side.setdefault(formula.right, []).append(formula.angle)
    return (*texts, *(f"{' + '.join(angles)} ~ {right}" for right, angles in by_side.items()))


def incomplete(study: Study, formulas: Sequence[Formula], free: Sequence[str]) -> Mask:
    """Mark the recordings that lack a covariate of these formulas on any frame."""
    lacking, matrices = np.zeros(n_recordings(study), dtype=bool), _precomputed(formulas)
    for angle, right in right_sides(_texts(formulas), free).items():
        if angle in matrices:
            lacking[study.owner[np.isnan(matrices[angle].by_frame(study)).any(axis=1)]] = True
            continue
        for name in parsed(angle, right)[1]:
            lacking[study.owner[absent(study.columns[column_named(study, name)])]] = True
    return lacking


def _precomputed(formulas: Sequence[Formula]) -> dict[str, PrecomputedMatrix]:
    return {
        formula.angle: formula for formula in formulas if isinstance(formula, PrecomputedMatrix)
    }


def _model_matrix(study: Study, angle: str, right: str) -> tuple[Any, pd.DataFrame]:
    formula, names = parsed(angle, right)
    with explained(angle, right):
        table = pd.DataFrame(
            {name: subject_values(study, name) for name in names}, index=range(n_recordings(study))
        )
        for name, values in table.items():
            if names[name] == "plain":
                check_not_mistyped(name, values)
            if values.nunique() < 2:
                raise InputError(
                    f"The covariate {name} is {as_text(values)[0]} for every subject, so it is "
                    f"aliased with the mean of {angle}. Take it out of the formula."
                )
        with np.errstate(all="ignore"):
            return formula.get_model_matrix(table, context=CONTEXT, na_action="ignore"), table


def _check_cells(table: pd.DataFrame, column: Array) -> None:
    """Name the empty cell behind an aliased column, if there is one."""
    few = [name for name, values in table.items() if values.nunique() <= MOST_LEVELS]
    for size in range(2, len(few) + 1):
        for names in map(list, combinations(few, size)):
            decided = pd.Series(column).groupby([table[k] for k in names], observed=True).nunique()
            if (decided == 1).all() and (empty := empty_cells(table[names])):
                raise InputError(
                    f"There is no recording of {listed(empty)}, so some effect of "
                    f"{' and '.join(names)} is aliased with the others. Take their interaction or "
                    "one of them out of the formula, or join them into one factor."
                )


def _check_columns(
    angle: str, names: list[str], values: Array, study: Study, table: pd.DataFrame
) -> None:
    if not names:
        raise InputError(
            f"fixed: the formula for {angle} has no term.",
            Advice("Fix an angle with {}.", Remedy("hold")),
        )
    if not (finite := np.isfinite(values).all(axis=1)).all():
        who = listed(np.array(recording_ids(study))[~finite])
        raise InputError(f"fixed: the formula for {angle} is not finite for {who}. Change it.")
    if n_recordings(study) < len(names) + 2:
        raise InputError(
            f"Too few subjects: {n_recordings(study)} cannot give {len(names)} fixed effects and a "
            f"variance for {angle}. Use fewer covariates, or check that a numeric one is not text."
        )
    # Scale by the largest value first, so that no square overflows.
    scaled = values / np.maximum(np.abs(values).max(axis=0), TINY)
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1)
    for k, name in enumerate(names):
        if np.linalg.matrix_rank(scaled[:, : k + 1], tol=1e-6) <= k:
            _check_cells(table, values[:, k])
            raise InputError(
                f"{name} is aliased: the data cannot tell it from {listed(names[:k]) or 'zero'}. "
                "Take it out of the formula, or centre it if its values are all but equal."
            )


_Columns = tuple[list[str], list[str], Array, pd.DataFrame]  # names, terms, values, covariates


def _from_text(study: Study, angle: str, right: str) -> _Columns:
    matrix, table = _model_matrix(study, angle, right)
    spans = matrix.model_spec.term_indices
    if empty := [term for term in matrix.model_spec.formula if not spans.get(term)]:
        raise InputError(
            f"fixed: {listed(empty)} makes no column for {angle}, since it has one value or "
            "repeats another term. Take it out of the formula."
        )
    terms = ["" if term == "1" else shown(str(term)) for term in spans for _ in spans[term]]
    return list(map(shown, matrix.columns)), terms, matrix.to_numpy(dtype=float), table


def _from_columns(study: Study, matrix: PrecomputedMatrix) -> _Columns:
    """Return the names, terms, values and covariates of a precomputed model matrix.

    Only the covariates that have one value for each recording are kept.
    """
    table = pd.DataFrame(index=range(n_recordings(study)))
    has_missing = np.isnan(matrix.by_frame(study)).any()
    for name in matrix.coding.uses:
        try:
            table[name] = subject_values(study, name)
        except InputError:
            # This error can name the covariate behind the matrix's missing values.
            if has_missing and name in study.columns:
                raise
    for name in table:
        if matrix.coding.uses[name] == "plain":
            check_not_mistyped(name, table[name])
    return list(matrix.names), list(matrix.terms), matrix.by_recording(study), table


def build_design(study: Study, formulas: Sequence[Formula], free: Sequence[str]) -> Design:
    """Build the design for these formulas. An angle with no formula has only its mean."""
    sides, matrices = right_sides(_texts(formulas), free), _precomputed(formulas)
    effects: list[tuple[str, str, str]] = []  # name, angle and term
    columns, codings = [], {}
    for angle in free:
        if angle not in sides:
            effects.append((angle, angle, ""))
            columns.append(np.ones((n_recordings(study), 1)))
            continue
        if angle in matrices:
            labels, terms, values, table = _from_columns(study, matrices[angle])
            coding = matrices[angle].coding
            codings[angle] = replace(coding, uses={name: coding.uses[name] for name in table})
        else:
            labels, terms, values, table = _from_text(study, angle, sides[angle])
        names = [f"{angle}:{k}" if term else angle for k, term in zip(labels, terms, strict=True)]
        _check_columns(angle, names, values, study, table)
        effects += zip(names, repeat(angle), terms)
        columns.append(values)
    every_name, angles, every_term = zip(*effects, strict=True)
    return Design(_texts(formulas), every_name, angles, every_term, np.hstack(columns), codings)


def _text_at(study: Study, angle: str, right: str, new: pd.DataFrame) -> Array:
    matrix, _ = _model_matrix(study, angle, right)
    with (
        warnings.catch_warnings(record=True) as doubts,
        np.errstate(all="ignore"),
        explained(angle, right),
    ):
        warnings.simplefilter("always")
        rows = matrix.model_spec.get_model_matrix(new, context=CONTEXT).to_numpy(dtype=float)
    unseen = any(doubt.category.__name__ == "DataMismatchWarning" for doubt in doubts)
    if unseen or not np.isfinite(rows).all():
        raise InputError(
            f"'{angle} ~ {shown(right)}' has no value at these covariates. Check them."
        )
    return rows


def rows_at(
    study: Study, design: Design, wanted: pd.DataFrame, *, precomputed: bool = True
) -> Array:
    """Return the rows of `design.values` that new recordings with these covariates would have.

    If `precomputed` is false, the columns of any precomputed model matrix are left as ones, for the
    program that made the matrix to fill in.
    """
    given = {key(name): values for name, values in wanted.items()}
    rows, sides = np.ones((len(wanted), len(design.names))), sides_of(design)
    for angle, used in uses(design).items():
        if angle in design.codings and not precomputed:
            continue
        on_angle = design.on(angle)
        seen = pd.DataFrame(
            {name: subject_values(study, name) for name in used}, pd.RangeIndex(n_recordings(study))
        )
        columns = {name: like(values, name, given.get(key(name))) for name, values in seen.items()}
        new = pd.DataFrame(columns, pd.RangeIndex(len(rows)))
        if angle in design.codings:
            terms = list(compress(design.terms, on_angle))
            rows[:, on_angle] = precomputed_columns.rows_at(
                design.codings[angle], terms, seen, design.values[:, on_angle], new
            )
        else:
            rows[:, on_angle] = _text_at(study, angle, sides[angle], new)
    return rows
