"""What a likelihood-ratio test needs when the models differ in their variances.

See "Tests of the variance models" in docs/statistics.md.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import TINY, Array
from ..checks.residuals import residual_sds
from ..data.strata import Strata
from ..data.study import recording_ids
from ..engines.native import NativeEngine
from ..errors import listed, warn
from ..fitting.records import PopulationRecord
from ..results.fit import Fit
from .nested_models import nested, same_fixed_part

#: A likelihood ratio this near to zero is only rounding. It is twice the amount by which the
#: engines can differ in a log-likelihood.
ROUNDING = 0.002
# The level of Bartlett's test of whether the people of one stratum differ in their residual SD. A
# false alarm costs little, since the test that then takes over is valid too.
_UNLIKE = 0.05


def _variance_model(record: PopulationRecord) -> tuple[object, ...]:
    return record.settings.random.angles, record.settings.sd_by, record.settings.sigma_by


def _all_else(record: PopulationRecord) -> list[object]:
    """List what must be the same in fits that differ in their variances alone."""
    settings = record.settings
    parts: list[object] = [recording_ids(record.study), settings.correlation, settings.method]
    if prior := settings.prior:
        moments = (*prior.of_means(record.parameterisation), prior.spreads(record.parameterisation))
        parts += [prior.subjects_only, *(values.tolist() for values in moments)]
    return parts


def _criteria(
    record: PopulationRecord, largest: PopulationRecord, n_parameters: int
) -> list[float]:
    """Fit the variances of `record` to the last linear model of `largest`, without pseudo-subjects.

    The result is the number of parameters, the log-likelihood, the AIC and the BIC.
    """
    model, own = largest.linear_model().reweighted(None), record.stacker.real
    model = model.only(np.arange(len(model.point)) < len(own.counts))
    structure = replace(model.structure, blocks=own.blocks, sd_by=own.sd_by, sigma_by=own.sigma_by)
    ones = None if own.sigma_by is None else np.ones(len(own.sigma_by.levels))
    model = replace(model, structure=structure, ratios=ones).reweighted(record.solution.ratios)
    solution = NativeEngine().fit(
        model, record.solution.relative_covariance, NativeEngine.tolerance
    )
    loglik = largest.stacker.of_data(solution, largest.noise).loglik
    rows = structure.n_rows - len(structure.fixed_names) * (structure.method == "REML")
    return [
        n_parameters,
        loglik,
        2 * (n_parameters - loglik),
        np.log(rows) * n_parameters - 2 * loglik,
    ]


def in_one_linear_model(fits: Sequence[Fit]) -> tuple[list[list[float]], list[str]] | None:
    """Make fits with a prior or with pose weights comparable, if only their variances differ.

    The result is each fit's `_criteria`, and a note. It is None for any other fits.
    """
    largest = max(fits, key=lambda fit: fit.n_parameters)
    settings = largest.record.settings
    if not (settings.has_prior_on_effects or settings.errors.follows_pose):
        return None
    if all(_variance_model(fit.record) == _variance_model(largest.record) for fit in fits):
        return None
    for fit in fits:
        alike = _all_else(fit.record) == _all_else(largest.record) and same_fixed_part(fit, largest)
        if not (alike and nested(fit, largest)):
            return None
    note = (
        "The log-likelihoods are those of the largest model's last linear mixed model, with each "
        "model's variances. Any prior on the variances is left out, as it would prejudge the test."
    )
    return [_criteria(fit.record, largest.record, fit.n_parameters) for fit in fits], [note]


def _on_the_boundary(large: PopulationRecord, freed: list[str], statistic: float, df: int) -> float:
    """Return the p-value if the smaller model has no variance in the angles `freed`.

    The reference is a mixture of chi-squared distributions (Self and Liang, 1987; Stram and Lee,
    1994). A correlated angle has no simple mixture, and gets the one with the largest p-value.
    """
    random = large.settings.random
    correlated = any(name in block for name in freed for block in random.correlated)
    variances = 1 if correlated else len(freed) * random.n_sets
    at_zero = np.arange(variances + 1)
    weights = special.binom(variances, at_zero) / 2**variances
    tails = np.where(df > at_zero, special.chdtrc(df - at_zero, statistic), 0)
    return float(weights @ tails) if statistic > ROUNDING else 1.0


def _cells(large: PopulationRecord, strata: Strata, coarse: Strata | None) -> pd.DataFrame:
    """Return the residual `variance` and its `df` for each `person` in each `stratum`."""
    study = large.study
    sds = residual_sds(large.model.residuals(large.free, large.noise.common), study)
    table = pd.DataFrame(
        {
            "person": large.stacker.real.layout.subject,
            "stratum": strata.index,
            "coarse": coarse.index if coarse and len(coarse.codes) == len(sds) else 0,
            "squares": study.counts * sds**2,
            "df": study.counts - large.likelihood().residual_terms()[1][: len(sds)],
        }
    )
    cells = table.groupby(["person", "stratum", "coarse"], as_index=False).sum()
    return cells.assign(variance=cells["squares"] / cells["df"]).query("df >= 1 and squares > 0")


def _unlike(cells: pd.DataFrame) -> bool:
    """Return whether Bartlett's test shows that a stratum's people differ in their variance."""
    totals = cells.groupby("stratum")[["squares", "df"]].transform("sum")
    statistic = cells["df"] @ np.log(totals["squares"] / totals["df"] / cells["variance"])
    df = len(cells) - cells["stratum"].nunique()
    return bool(df > 0 and special.chdtrc(df, statistic) < _UNLIKE)


def _between_people(cells: pd.DataFrame) -> float:
    """Return the p-value of the F test of the strata, in a linear model of the log variances."""
    response = np.log(cells["variance"].to_numpy())
    paired = ["person"] if cells["person"].duplicated().any() else []

    def fitted(factors: list[str]) -> tuple[float, int]:
        columns: Array = pd.get_dummies(cells[factors].astype(str)).to_numpy(float)
        effects, _, rank, _ = np.linalg.lstsq(columns, response)
        return float(np.square(response - columns @ effects).sum()), len(response) - int(rank)

    (before, df_before), (after, df) = (fitted([name, *paired]) for name in ("coarse", "stratum"))
    if not 0 < df < df_before:
        return np.nan
    f = (before - after) / (df_before - df) / (after / df + TINY)
    return float(special.fdtrc(df_before - df, df, f))


def p_value(
    small: PopulationRecord, large: PopulationRecord, statistic: float, df: int
) -> tuple[float, list[str]]:
    """Return the p-value of a likelihood ratio between nested models, and any notes on it."""
    few, many = small.settings, large.settings
    p, notes = float(special.chdtrc(df, max(statistic, 0))), []
    constant = set(few.random.free).difference(few.random.angles)
    if freed := [name for name in many.random.angles if name in constant]:
        p = _on_the_boundary(large, freed, statistic, df)
        notes.append(
            f"the smaller model puts the variance of {listed(freed)} on its boundary at zero. The "
            "p-value allows for that, by a mixture of chi-squared distributions."
        )
    further = len(many.sigma_names) - len(few.sigma_names)
    if further and many.sigma_by and _unlike(cells := _cells(large, many.sigma_by, few.sigma_by)):
        cause = (
            f"people of the same {many.sigma_by.name} differ in their residual SD, so the "
            "likelihood ratio, which counts frames, overstates the evidence."
        )
        if further == df:
            p = _between_people(cells)
            notes.append(f"{cause} The p-value is that of an F test of the people's log SDs.")
        else:
            p = np.nan
            notes.append(f"{cause} For a p-value, compare models that differ in sigma_by alone.")
            warn([f"There is no p-value, because {notes[-1]}"])
    return p, notes
