"""What a likelihood-ratio test needs when the models differ in their variances.

See "Tests of the variance models" in docs/statistics.md.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import TINY, Array, Integers
from ..checks.residuals import residual_sds
from ..choices import DRAWS, SEED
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
_UNLIKE = 0.01
_TIE = 1e-9  # statistics that differ by a smaller fraction are equal but for rounding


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


def _codes(strata: Strata | None, record: PopulationRecord) -> Integers:
    return strata.index if strata else np.zeros(len(record.free), dtype=np.int64)


def _cells(large: PopulationRecord, coarse: Strata | None = None) -> pd.DataFrame:
    """Return the residual `variance` and its `df` for each `person` in each stratum.

    The strata are `sd_by` and `sigma_by` of the larger model, and `coarse`, which is a smaller
    model's `sigma_by`.
    """
    study = large.study
    sds = residual_sds(large.model.residuals(large.free, large.noise.common), study)
    labels = {
        "person": large.stacker.real.layout.subject,
        "sd_by": _codes(large.settings.sd_by, large),
        "sigma_by": _codes(large.settings.sigma_by, large),
        "coarse": _codes(coarse, large),
    }
    leverages = large.likelihood().residual_terms()[1][: len(sds)]
    table = pd.DataFrame(labels).assign(squares=study.counts * sds**2, df=study.counts - leverages)
    cells = table.groupby(list(labels), as_index=False).sum()
    return cells.assign(variance=cells["squares"] / cells["df"]).query("df >= 1 and squares > 0")


def _unlike(cells: pd.DataFrame) -> bool:
    """Return whether Bartlett's test shows that a stratum's people differ in their variance."""
    strata = cells.groupby(["sd_by", "sigma_by"])
    totals = strata[["squares", "df"]].transform("sum")
    statistic = cells["df"] @ np.log(totals["squares"] / totals["df"] / cells["variance"])
    df = len(cells) - strata.ngroups
    return bool(df > 0 and special.chdtrc(df, statistic) < _UNLIKE)


def _f_test(cells: pd.DataFrame) -> float:
    """Return the p-value of `sigma_by`, in a linear model of the people's log variances."""
    response = np.log(cells["variance"].to_numpy())
    paired = ["person"] if cells["person"].duplicated().any() else []

    def fitted(factors: list[str]) -> tuple[float, int]:
        columns: Array = pd.get_dummies(cells[factors].astype(str)).to_numpy(float)
        effects, _, rank, _ = np.linalg.lstsq(columns, response)
        return float(np.square(response - columns @ effects).sum()), len(response) - int(rank)

    (before, df_before), (after, df) = (fitted([name, *paired]) for name in ("coarse", "sigma_by"))
    if not 0 < df < df_before:
        return np.nan
    f = (before - after) / (df_before - df) / (after / df + TINY)
    return float(special.fdtrc(df_before - df, df, f))


def _levene_test(small: PopulationRecord, strata: Strata) -> float:
    """Return the p-value of `sd_by` in Levene's test of all angles, by shuffling the people.

    The test compares the sizes of the people's standardised random effects in the smaller model.
    """
    firsts = np.unique(small.stacker.real.layout.subject, return_index=True)[1]
    sizes = np.abs(
        small.likelihood().standardised_ranef()[: len(firsts), small.settings.random.varying]
    )
    coarse = _codes(small.settings.sd_by, small)[firsts]
    sizes -= pd.DataFrame(sizes).groupby(coarse).transform("mean").to_numpy()
    members = strata.indicators[firsts]
    sizes, members = (x / np.linalg.norm(x, axis=0) for x in (sizes, members))

    def explained(order: Integers) -> float:
        """Sum over the angles the fraction of the sizes' variance that lies between the levels."""
        return float(np.square(members[order].T @ sizes).sum())

    # People are shuffled only within a level of the smaller model.
    generator, places = np.random.default_rng(SEED), np.argsort(np.argsort(coarse, kind="stable"))
    orders = (np.lexsort((generator.random(len(coarse)), coarse))[places] for _ in range(DRAWS))
    observed = explained(np.arange(len(coarse))) * (1 - _TIE)
    return (1 + sum(explained(order) >= observed for order in orders)) / (1 + DRAWS)


def _among_people(
    small: PopulationRecord, large: PopulationRecord, df: int
) -> tuple[float, str] | None:
    """Test `sd_by` or `sigma_by` by comparing people, if the errors are not as the model has them.

    The result is the p-value and a note, or None if the likelihood ratio can be trusted.
    """
    few, many = small.settings, large.settings
    more_sigmas = len(many.sigma_names) - len(few.sigma_names)
    more_sets = many.random.n_between - few.random.n_between
    if not (more_sigmas or more_sets):
        return None
    if many.errors.follows_pose:
        cause = "the errors that follow the pose are modelled only roughly"
    elif _unlike(_cells(large)):
        cause = "people of the same level differ in their residual SD"
    else:
        return None
    cause += ", so the likelihood ratio does not have its chi-squared distribution."
    per_set = sum(len(block) * (len(block) + 1) // 2 for block in few.blocks)
    if recording_ids(small.study) == recording_ids(large.study):
        if df == more_sigmas:
            how = "an F test of the people's log residual SDs"
            return _f_test(_cells(large, few.sigma_by)), f"{cause} The p-value is that of {how}."
        if many.sd_by and df == more_sets * per_set:
            how = f"Levene's test of the people's angles, with {DRAWS} permutations"
            return _levene_test(small, many.sd_by), f"{cause} The p-value is that of {how}."
    note = f"{cause} Compare fits of one table that differ only in sd_by, or only in sigma_by."
    warn([f"There is no p-value, because {note}"])
    return np.nan, note


def p_value(
    small: PopulationRecord, large: PopulationRecord, statistic: float, df: int
) -> tuple[float, list[str]]:
    """Return the p-value of a likelihood ratio between nested models, and any notes on it."""
    if found := _among_people(small, large, df):
        return found[0], [found[1]]
    few, many = small.settings.random, large.settings.random
    if freed := [name for name in many.angles if name in few.free and name not in few.angles]:
        note = (
            f"the smaller model puts the variance of {listed(freed)} on its boundary at zero. The "
            "p-value allows for that, by a mixture of chi-squared distributions."
        )
        return _on_the_boundary(large, freed, statistic, df), [note]
    return float(special.chdtrc(df, max(statistic, 0))), []
