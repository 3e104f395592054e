"""Wald tests of the fixed effects, as in section 7 of the paper.

For their reference distributions, see "Degrees of freedom" in docs/statistics.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import arguments
from ..arrays import TINY, Array
from ..design.freedom import degrees_of_freedom, term_df
from ..design.terms import factors_of, orthonormal, spaces
from ..errors import InputError, listed, warn
from ..fitting.records import PopulationRecord
from ..text import p_value

_LEAST_DF = 1e-3  # reached with too few people for the effects. F is then near 0, and p near 1


@dataclass(frozen=True)
class WaldTest:
    """The result of a test that the fixed `effects` are all zero.

    `statistic` is Wald's chi-squared. With sandwich standard errors it is multiplied by Hotelling's
    correction for small samples. `p` is the p-value of F = statistic / df, on `df` and `den_df`
    degrees of freedom.
    """

    effects: tuple[str, ...]
    statistic: float
    df: int
    p: float
    den_df: float = np.inf

    def __repr__(self) -> str:
        return (
            f"Wald test of {', '.join(self.effects)}: F {self.statistic / self.df:.3f} on "
            f"{self.df} and {round(self.den_df, 1):g} df, p {p_value(self.p)}"
        )


def contrast_df(record: PopulationRecord, contrasts: Array) -> Any:
    """Return the degrees of freedom of each linear combination of the fixed effects."""
    if (sandwich := record.sandwich) is not None:
        return np.array([sandwich.hotelling_df(row[None]) for row in contrasts])
    return degrees_of_freedom(record.settings.design, record.nesting, contrasts).astype(np.int64)


def effect_df(record: PopulationRecord) -> Any:
    """Return the degrees of freedom of each fixed effect."""
    if record.sandwich is None:
        return record.settings.counted_df
    return contrast_df(record, np.eye(len(record.solution.fixed)))


def _lmes_df(record: PopulationRecord) -> int:
    """Return the degrees of freedom that lme reports.

    This is lme's rule for a model that has no intercept, and all of whose columns vary within the
    innermost groups.
    """
    structure = record.stacker.structure
    groups = len(structure.counts) + bool(structure.n_pseudo_observations)
    return max(structure.n_rows - groups - len(structure.fixed_names) + 1, 1)


def estimates(record: PopulationRecord, contrasts: Array) -> pd.DataFrame:
    """Return each contrast's `estimate` and `se` in degrees, and its `df`."""
    se = np.sqrt(np.vecdot(contrasts @ record.vcov, contrasts))
    values = {"estimate": np.degrees(contrasts @ record.solution.fixed), "se": np.degrees(se)}
    return pd.DataFrame(values | {"df": contrast_df(record, contrasts)})


def tested(table: pd.DataFrame) -> pd.DataFrame:
    """Add the columns `t` and `p` to a table from `estimates`."""
    t = table["estimate"] / table["se"]
    return table.assign(t=t, p=2 * special.stdtr(table["df"].to_numpy(float), -t.abs()))


def table(record: PopulationRecord, df: str) -> pd.DataFrame:
    """Return the t test of each fixed effect, for `Fit.wald`."""
    names = record.settings.design.names
    found = estimates(record, np.eye(len(names))).set_axis(names)
    if arguments.choice("df", df, ("subjects", "lme")) == "lme":
        found["se"] = np.degrees(np.sqrt(np.diag(record.solution.vcov)))
        found["df"] = _lmes_df(record)
    return tested(found)


def reference(record: PopulationRecord, contrasts: Array, df: Any = None) -> tuple[float, Any]:
    """Return the factor on Wald's statistic, and the denominator's df, for a joint test.

    Without the sandwich the factor is 1, and the degrees of freedom are `df` or, if that is None,
    the smallest of the contrasts' own.
    """
    if record.sandwich is None:
        return 1.0, int(contrast_df(record, contrasts).min()) if df is None else df
    eta = record.sandwich.hotelling_df(contrasts)
    left = max(eta - len(contrasts) + 1, _LEAST_DF)
    return left / eta, left


def _f_test(record: PopulationRecord, contrasts: Array, df: Any = None) -> tuple[float, Any, float]:
    """Test that the contrasts are all zero; return F, its denominator's df, and p."""
    vcov, k = record.vcov, len(contrasts)
    contrasts = contrasts / np.sqrt(np.vecdot(contrasts @ vcov, contrasts))[:, None]
    values = contrasts @ record.solution.fixed
    factor, df = reference(record, contrasts, df)
    f = factor * float(values @ np.linalg.lstsq(contrasts @ vcov @ contrasts.T, values)[0]) / k
    return f, df, float(special.fdtrc(k, df, f))


def term_contrasts(record: PopulationRecord, angle: str, term: str) -> Array:
    """Return the contrasts of the fixed effects that a type II test of the term sets to zero."""
    design = record.settings.design
    added, without = spaces(design, angle, term)
    values = design.values * (design.on(angle))
    basis = orthonormal(values / np.maximum(np.linalg.norm(values, axis=0), TINY))
    to_basis = basis.T @ values  # from the effects to the coordinates of the means
    # Weighted least squares of the means on both spaces; the hypothesis is on the added part.
    x, vcov = basis.T @ np.c_[added, without], to_basis @ record.solution.vcov @ to_basis.T
    weighted = np.linalg.solve(vcov, x).T
    return np.linalg.solve(weighted @ x, weighted @ to_basis)[: added.shape[1]]


def term_tests(record: PopulationRecord) -> pd.DataFrame:
    """Return the type II F test of each term on each angle, for `Fit.anova`."""
    design, rows = record.settings.design, {}
    for angle, term in design.tested:
        tested = design.on(angle) & (np.array(design.terms) == term)
        without = spaces(design, angle, term)[1]
        counted = term_df(design, record.nesting, angle, design.values[:, tested], without)
        contrasts = term_contrasts(record, angle, term)
        f, df, p = _f_test(record, contrasts, counted)
        rows[angle, term] = len(contrasts), df, f, p
    index = pd.MultiIndex.from_tuples(list(rows), names=["angle", "term"])
    return pd.DataFrame(list(rows.values()), index, ["num_df", "den_df", "F", "p"])


def joint(
    record: PopulationRecord, terms: str | Sequence[str], angles: str | Sequence[str] | None
) -> WaldTest:
    """Test that several fixed effects are all zero, for `Fit.wald_test`."""
    design = record.settings.design
    effects = pd.DataFrame({"angle": design.angles, "term": design.terms}, design.names)
    wanted = arguments.strings("terms", terms)
    chosen = effects[
        (effects["term"].isin(wanted) & (effects["term"] != "")) | effects.index.isin(wanted)
    ]
    if only := arguments.strings("angles", angles):
        chosen = chosen[chosen["angle"].isin(only)]
    found = {*chosen.index, *chosen["term"]}
    if not wanted or set(wanted) - found or set(only) - set(chosen["angle"]):
        where = f" on each of {listed(only)}" if only else ""
        raise InputError(
            f"The fit has no term {listed(wanted)}{where}. Name one of its terms or effects: "
            f"{listed(dict.fromkeys(filter(None, (*design.terms, *design.names))), 20)}."
        )
    for angle, term in chosen[chosen["term"].isin(wanted)].drop_duplicates().to_numpy():
        beside = set(effects["term"][effects["angle"] == angle])
        if term and ("" not in beside or any(factors_of(term) < factors_of(t) for t in beside)):
            message = (
                f"This test of {term} on {angle} depends on how it is coded, such as which level "
                "is the reference. The tests of `anova()` do not, so prefer them."
            )
            warn([message])
    contrasts = np.eye(len(effects))[effects.index.get_indexer(chosen.index)]
    f, df, p = _f_test(record, contrasts)
    return WaldTest(tuple(chosen.index), f * len(chosen), len(chosen), p, df)
