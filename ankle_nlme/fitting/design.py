"""Section 7's fixed effects: subject-level covariates on any angle, by formula."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.labels import as_text, key
from ..data.study import Study
from ..errors import InputError, listed
from ..model.geometry import Array
from .formulas import CONTEXT, MAX_LENGTH, names_in


@dataclass(frozen=True, eq=False)
class Design:
    """Each subject's mean angles, as a linear function of the fixed effects."""

    formulas: tuple[str, ...]
    names: tuple[str, ...]  # "stinc", "stinc:group[T.knee]"
    angles: tuple[str, ...]  # for each effect, the angle that it moves
    terms: tuple[str, ...]  # for each effect, its term; "" for an intercept
    values: Array  # (subjects, effects)

    def matrices(self, free: Sequence[str]) -> Array:
        """Shape (subjects, free angles, effects)."""
        moves = np.array([[angle == name for angle in self.angles] for name in free])
        return self.values[:, None, :] * moves


def _right_sides(formulas: Sequence[str], free: Sequence[str]) -> dict[str, str]:
    sides: dict[str, str] = {}
    for formula in formulas:
        if len(formula) > MAX_LENGTH:
            raise InputError(f"fixed: a formula has over {MAX_LENGTH} characters. Shorten it.")
        left, tilde, right = formula.partition("~")
        if not (tilde and left.strip() and right.strip()) or "~" in right:
            raise InputError(f"fixed: write {formula!r} as angle ~ covariates: 'stinc ~ group'.")
        for angle in (name.strip() for name in left.split("+")):
            if "." in (angle, *right.split()):
                raise InputError(f"fixed: {formula!r} has a dot. Write out the whole formula.")
            if angle not in free:
                raise InputError(
                    f"fixed: {angle!r} in {formula!r} is not an estimated angle. "
                    f"With this model and hold, those are {', '.join(free)}."
                )
            if angle in sides:
                raise InputError(f"fixed: {angle} has two formulas. Join them: '{angle} ~ a + b'.")
            sides[angle] = right.strip()
    return sides


def subject_values(study: Study, name: str) -> pd.Series:
    """A covariate, with one value for each subject."""
    matches = [name] if name in study.columns else [c for c in study.columns if key(c) == key(name)]
    if len(matches) != 1:
        have = (
            f"It has {listed(study.columns, 12)}" if len(study.columns.columns) else "It has none"
        )
        raise InputError(f"The study has no covariate {name!r}. {have}; add it as a column.")
    column, owner = study.columns[matches[0]], study.owner
    ids = np.array(study.subjects, dtype=object)
    absent = column.isna() | column.isin([np.inf, -np.inf])
    if absent.any():
        raise InputError(
            f"The covariate {name} is missing for {listed(ids[np.unique(owner[absent])])}. "
            "Fill it in on every row, or leave those subjects out."
        )
    codes, firsts = pd.factorize(column)[0], np.cumsum(study.counts) - study.counts
    if (varies := codes != codes[firsts][owner]).any():
        raise InputError(
            f"The covariate {name} varies within {listed(ids[np.unique(owner[varies])])}. "
            "A covariate must have one value for each subject; correct it or leave it out."
        )
    values = column.iloc[firsts].reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories()
    return values


def _check_not_mistyped(name: str, values: pd.Series) -> None:
    """One stray word would silently make a factor of numbers, and one capital a new level."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories.to_series()
        if (alike := levels.str.casefold().duplicated(keep=False)).any():
            raise InputError(
                f"The covariate {name} has {listed(map(repr, levels[alike]))}, which differ only "
                f"in letter case. Spell them one way, or write C({name}) if they are different."
            )
        words = levels[pd.to_numeric(levels, errors="coerce").isna()]
        if len(words) and levels.str.fullmatch(r"[-+]?\d[\d., ']*").mean() > 0.5:
            raise InputError(
                f"The covariate {name} looks numeric, but {listed(map(repr, words), 3)} cannot be "
                f"read as a number. Correct that, or write C({name}) to use it as a factor."
            )


def _model_matrix(study: Study, angle: str, right: str) -> tuple[Any, pd.DataFrame]:
    import formulaic
    from formulaic.errors import FormulaicError

    try:
        formula = formulaic.Formula(right)
        names, functions = list[str](), set[str]()
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
                _check_not_mistyped(factor.expr, subject_values(study, factor.expr))
            elif factor.eval_method.value == "python":
                own, called = names_in(factor.expr)
                names, functions = names + own, functions | called
        if both := functions.intersection(names):
            raise InputError(
                f"fixed: '{angle} ~ {right}' uses {listed(both)} both as a covariate and as a "
                "function. Rename the column."
            )
        table = pd.DataFrame(
            {name: subject_values(study, name) for name in names}, index=range(study.n_subjects)
        )
        for name, values in table.items():
            if values.nunique() < 2:
                raise InputError(
                    f"The covariate {name} is {as_text(values)[0]} for every subject, so it is "
                    f"aliased with the mean of {angle}. Take it out of the formula."
                )
        with np.errstate(all="ignore"):
            return formula.get_model_matrix(table, context=CONTEXT, na_action="ignore"), table
    except InputError:
        raise
    except (
        FormulaicError,
        ArithmeticError,
        AttributeError,
        RecursionError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        cause = str(error).splitlines()[0]
        cause += " Put a name with spaces in `backticks`." * ("Missing operator" in cause)
        raise InputError(f"fixed: cannot use '{angle} ~ {right}': {cause}") from error


def _check_columns(angle: str, names: list[str], values: Array, study: Study) -> None:
    if not names:
        raise InputError(f"fixed: the formula for {angle} has no term. To fix an angle, use hold.")
    if not (finite := np.isfinite(values).all(axis=1)).all():
        who = listed(np.array(study.subjects)[~finite])
        raise InputError(f"fixed: the formula for {angle} is not finite for {who}. Change it.")
    if study.n_subjects < len(names) + 2:
        raise InputError(
            f"Too few subjects: {study.n_subjects} cannot give {len(names)} fixed effects and a "
            f"variance for {angle}. Use fewer covariates, or check that a numeric one is not text."
        )
    # By the largest value first, lest a square overflow.
    scaled = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1)
    for k, name in enumerate(names):
        if np.linalg.matrix_rank(scaled[:, : k + 1], tol=1e-6) <= k:
            raise InputError(
                f"{name} is aliased: the data cannot tell it from {listed(names[:k]) or 'zero'}. "
                "Take it out of the formula, or centre it if its values are all but equal."
            )


def build_design(study: Study, formulas: Sequence[str], free: Sequence[str]) -> Design:
    """The design for these formulas. An angle with no formula has only its mean."""
    sides = _right_sides(formulas, free)
    names, angles, terms, columns = [], [], [], []
    for angle in free:
        own_names, own_terms, values = [angle], [""], np.ones((study.n_subjects, 1))
        if angle in sides:
            matrix, _ = _model_matrix(study, angle, sides[angle])
            spans = matrix.model_spec.term_indices
            if empty := [term for term in matrix.model_spec.formula if not spans.get(term)]:
                raise InputError(
                    f"fixed: {listed(empty)} makes no column for {angle}, since it has one value "
                    "or repeats another term. Take it out of the formula."
                )
            own_terms = ["" if term == "1" else str(term) for term in spans for _ in spans[term]]
            own_names = [
                f"{angle}:{name}" if term else angle
                for name, term in zip(matrix.columns, own_terms, strict=True)
            ]
            values = matrix.to_numpy(dtype=float)
            _check_columns(angle, own_names, values, study)
        names += own_names
        angles += [angle] * len(own_names)
        terms += own_terms
        columns.append(values)
    return Design(tuple(formulas), tuple(names), tuple(angles), tuple(terms), np.hstack(columns))


def new_subject(study: Study, design: Design, covariates: Mapping[str, Any]) -> Array:
    """The row of `design.values` that a new subject with these covariates would have."""
    given = {key(name): value for name, value in covariates.items()}
    row, used = np.ones(len(design.names)), set()
    for angle, right in _right_sides(design.formulas, list(dict.fromkeys(design.angles))).items():
        matrix, table = _model_matrix(study, angle, right)
        new = pd.DataFrame(index=[0])
        for name, values in table.items():
            used.add(key(name))
            new[name] = _like(values, str(name), given.get(key(name)))
        with warnings.catch_warnings(record=True) as doubts, np.errstate(all="ignore"):
            warnings.simplefilter("always")
            own = matrix.model_spec.get_model_matrix(new, context=CONTEXT).to_numpy(dtype=float)
        unseen = any(doubt.category.__name__ == "DataMismatchWarning" for doubt in doubts)
        if unseen or not np.isfinite(own).all():
            raise InputError(f"'{angle} ~ {right}' has no value at {covariates}. Check them.")
        row[np.array(design.angles) == angle] = own[0]
    if extra := [name for name in covariates if key(name) not in used]:
        raise InputError(f"The fit has no covariate {listed(extra)}. Leave it out.")
    return row


def _like(values: pd.Series, name: str, value: Any) -> Any:
    """`value` as one more of a covariate's `values`."""
    if value is None:
        raise InputError(
            f"The fit's means depend on {name}, so the prior needs the new ankle's {name}: "
            f"fit.prior({name}=...), --covariate {name}=VALUE, "
            f"or in R ankle_prior(fit, {name} = ...)."
        )
    if isinstance(values.dtype, pd.CategoricalDtype):
        level = as_text([value])[0]
        if level not in values.cat.categories:
            raise InputError(f"{name} is {value!r}; the fit has {listed(values.cat.categories)}.")
        return pd.Categorical([level], values.cat.categories)
    try:
        return [float(value)]
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number, not {value!r}.") from error
