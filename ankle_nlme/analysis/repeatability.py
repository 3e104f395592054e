"""The repeatability of a person's angles from one side, visit or trial to another.

The variances of the true angles are the fit's own. Those of the measured angles are found by
estimating each recording alone and splitting the variance of the results among the levels. So an
error that comes back at every visit, as much of a real ankle's does, does not count against
repeatability. See "Repeatability" in docs/statistics.md.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import TINY, Array, Mask
from ..checks.diagnostics import ZERO_SD
from ..data.labels import index_of
from ..engines import posterior
from ..engines.likelihood import Likelihood
from ..engines.native import NativeEngine
from ..engines.protocol import LinearModel
from ..errors import InputError, listed
from ..fitting.records import PopulationRecord
from ..remedies import Advice, Remedy
from . import contraction, uncertainty

RETURNING_ERROR = (
    "An error that returns at each visit counts as repeatable, so a repeatable angle can be wrong."
)
_DRAWS = 400  # draws from the posterior, which put 10 in each tail of a 95% interval
# An engine always estimates a residual SD, but the measured values have no residual. So each
# recording gets `_ROWS` dummy rows that hold that SD at 1, and the values are scaled to the SD
# `_SPREAD`, beside which it is negligible.
_ROWS = 10_000
_SPREAD = 100.0
_SDC_PER_SEM = 1.96 * 2**0.5  # 95% of the differences between two recordings lie within it


def measured(record: PopulationRecord) -> Array:
    """Estimate each recording's angles from its own frames, with the population as the prior.

    The shrinkage is undone, so that a change in an angle shows at its full size.
    """
    total = record.settings.random.of_recordings(record.solution.relative_covariance)
    noise = record.noise.shared_by(np.ones_like(record.study.counts))
    gram = record.model.linearize(record.point, noise).gram[:, :-1]
    solved = np.linalg.solve(np.eye(len(total)) + gram[..., :-1] @ total, gram)
    w = solved[..., :-1]
    shared = 0.0 if record.solution.nuisance is None else record.solution.nuisance
    t = np.vecdot(w, (record.point - record.means - shared)[:, None]) - solved[..., -1]
    return record.means + t / np.maximum(np.einsum("ijj->ij", w), TINY)


def _measures(variances: Array) -> Array:
    """Compute the ICC, SEM and SDC of each level below the subject, from the levels' variances.

    The levels are the first axis, and the three measures are the last axis of the result.
    """
    shared = np.cumsum(variances, axis=0)[:-1]
    unshared = np.cumsum(variances[::-1], axis=0)[-2::-1]
    sem = np.degrees(np.sqrt(unshared))
    return np.stack(
        [shared / np.maximum(shared + unshared, TINY), sem, _SDC_PER_SEM * sem], axis=-1
    )


def _with_limits(
    variances: Array, sample: Iterable[tuple[float, Likelihood]], unit: float, tails: Array
) -> Array:
    """Return each measure with its two limits, in the shape (levels below the subject, ..., 9)."""
    weighted = [(w, unit**2 * drawn.variance * np.diag(drawn.relative)) for w, drawn in sample]
    draws = [_measures(draw.reshape(variances.shape)) for _, draw in weighted]
    weights = np.array([weight for weight, _ in weighted])
    lower, upper = np.quantile(draws, tails, axis=0, weights=weights, method="inverted_cdf")
    # An estimate on the boundary lies outside the central part of any posterior.
    estimate = _measures(variances)
    limits = np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)], axis=-1)
    return limits.reshape(*estimate.shape[:-1], 9)


def _of_measured(record: PopulationRecord, angle: int, values: Array, tails: Array) -> Array:
    """Return the measures of one angle from its measured `values`, one for each recording.

    The variances are estimated by REML, with that angle's fixed effects.
    """
    whole, levels, unit = record.stacker.real, len(record.settings.levels), values.std() / _SPREAD
    on_angle = record.settings.design.on(whole.random_names[angle])
    structure = replace(
        whole,
        counts=np.full(len(values), 1 + _ROWS),
        design=whole.design[:, [angle]][..., on_angle],
        blocks=tuple((k,) for k in range(levels)),
        method="REML",
        sigma_by=None,
    )
    gram = np.tile(np.diag([1.0, _ROWS]), (len(values), 1, 1))
    model = LinearModel(structure, values[:, None] / unit, gram, lambda: np.empty((0, 2)))
    fitted = NativeEngine().fit(model, np.eye(levels) * _SPREAD**2 / levels, 1e-5)
    sample = posterior.sample(model, fitted.relative_covariance, 3 * _SPREAD, _DRAWS, True)
    return _with_limits(unit**2 * np.diag(fitted.covariance), sample, unit, tails)


def table(record: PopulationRecord, level: float) -> pd.DataFrame:
    """Return the ICC, SEM and SDC with their limits, for `Fit.repeatability`."""
    levels, angles = record.settings.levels, record.parameterisation.names
    if len(levels) == 1:
        raise InputError(
            "Repeatability needs repeated recordings.",
            Advice("Fit them with {}.", Remedy("within")),
        )
    if strata := record.settings.sd_by:
        raise InputError(
            f"With sd_by, each level of {strata.name} has another SD between people, and so "
            "another ICC. Fit each level alone, or leave sd_by out."
        )
    tails = (1 + arguments.probability("level", level) * np.array([-1, 1])) / 2
    true = np.diag(record.solution.covariance).reshape(len(levels), -1)
    excluded = _with_limits(true, uncertainty.variances(record, _DRAWS, flat_in_sd=True), 1, tails)
    included = [
        _of_measured(record, k, angles, tails) for k, angles in enumerate(measured(record).T)
    ]
    values = np.stack([np.stack(included, axis=1), excluded], axis=2)
    rows = product(levels[1:], angles, ["included", "excluded"])
    index = index_of(pd.DataFrame(rows, columns=["level", "angle", "estimation_error"]))
    names = [name + end for name in ("icc", "sem", "sdc") for end in ("", "_lower", "_upper")]
    found = pd.DataFrame(values.reshape(len(index), -1), index, names)
    return _withheld(found, _assumed(record).ravel())


def _assumed(record: PopulationRecord) -> Mask:
    """Mark the essentially assumed rows, in the shape (levels below the subject, angles, 2)."""
    angle = contraction.assumed(contraction.of_means(record))
    spread = contraction.assumed(contraction.of_variances(record))[1:]
    return np.stack(np.broadcast_arrays(angle, angle | spread), axis=-1)


def _withheld(found: pd.DataFrame, assumed: Mask) -> pd.DataFrame:
    """Blank the figures that would mislead, and say in `attrs` which they are and why."""
    sem, icc = found["sem"].to_numpy(), found["icc"].to_numpy()
    # The variance that the units share is icc / (1 - icc) times their own.
    at_zero = ~assumed & ((sem < ZERO_SD) | (icc * sem**2 < (1 - icc) * ZERO_SD**2))
    found.loc[assumed] = np.nan
    found.loc[at_zero, ~found.columns.str.startswith("sem")] = np.nan
    causes = {"it is essentially assumed": assumed, "a variance is at zero": at_zero}
    rows = found.index.to_frame().apply("{0.angle} by {0.level}".format, axis=1)
    # Where the measured angle keeps its figures, the warning is about the true angle alone.
    only_true = np.repeat(found["icc"].notna().to_numpy()[::2], 2)
    rows = rows.mask(only_true, "the true " + rows)
    withheld = [
        f"There is no ICC or detectable change of {listed(rows[held].unique(), 10)} where {cause}. "
        "Those figures would mislead, so they are left empty."
        for cause, held in causes.items()
        if held.any()
    ]
    found.attrs = {"note": RETURNING_ERROR, "withheld": withheld}
    return found
