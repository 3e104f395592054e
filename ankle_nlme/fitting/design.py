"""Section 7's fixed effects: subject-level covariates on any angle, by formula."""

import ast
import re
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

_FUNCTIONS = {"C", "I", "center", "scale", "poly", "log", "log2", "log10", "exp", "sqrt", "abs"}
_FUNCTIONS |= {f"np.{name}" for name in ("log", "log2", "log10", "exp", "sqrt", "abs")}
_FUNCTIONS |= {"contr.treatment", "contr.sum", "Treatment", "Sum"}
_CONTEXT = {"sqrt": np.sqrt, "abs": np.abs}  # formulaic supplies the rest
_SYNTAX = (
    *(ast.Expression, ast.Call, ast.keyword, ast.Constant, ast.List, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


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


def _names_in(expression: str) -> list[str]:
    """The covariates in one factor of a formula. Anything but arithmetic on them is refused,
    because a formula can come from a saved fit and formulaic would run it as Python."""
    quoted = re.findall(r"`([^`]*)`", expression)
    if quoted and re.search(r"""['"#]""", expression):
        raise InputError(f"fixed: {expression!r} mixes backticks and quotes. Rename the column.")
    names = quoted

    def visit(node: ast.AST) -> None:
        if isinstance(node, ast.Name | ast.Attribute) and ast.unparse(node) in _FUNCTIONS:
            return
        if isinstance(node, ast.Name):
            names.append(node.id)
            return
        if isinstance(node, ast.BitXor):  # Python would quietly take it for exclusive or
            raise InputError(f"fixed: in {expression!r}, write a power with ** instead of ^.")
        if not isinstance(node, _SYNTAX) or (
            isinstance(node, ast.Call) and ast.unparse(node.func) not in _FUNCTIONS
        ):
            raise InputError(
                f"fixed: {expression!r} is not allowed. A formula can use arithmetic and "
                f"{', '.join(sorted(_FUNCTIONS))}; put anything else in a column of its own."
            )
        for child in ast.iter_child_nodes(node):
            visit(child)

    visit(ast.parse(re.sub(r"`[^`]*`", "(0)", expression).strip(), mode="eval"))
    return names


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
    # Whole numbers stay whole, so that C(dose) names its levels 1 and 2, not 1.0 and 2.0.
    return values.astype(int) if (values % 1 == 0).all() and values.abs().max() < 1e3 else values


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
        names = []
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
                _check_not_mistyped(factor.expr, subject_values(study, factor.expr))
            elif factor.eval_method.value == "python":
                names += _names_in(factor.expr)
        table = pd.DataFrame(
            {name: subject_values(study, name) for name in names}, index=range(study.n_subjects)
        )
        for name, values in table.items():
            if values.nunique() < 2:
                raise InputError(
                    f"The covariate {name} is {values.iloc[0]} for every subject, so it is aliased "
                    f"with the mean of {angle}. Take it out of the formula."
                )
        with np.errstate(all="ignore"):
            return formula.get_model_matrix(table, context=_CONTEXT, na_action="ignore"), table
    except InputError:
        raise
    except (FormulaicError, SyntaxError, AttributeError, TypeError, ValueError) as error:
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
    scaled = values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)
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
            own = matrix.model_spec.get_model_matrix(new, context=_CONTEXT).to_numpy(dtype=float)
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
