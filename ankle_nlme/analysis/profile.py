"""Profile-likelihood intervals for the SDs of the random effects, in the last linear mixed model.

See "Profile intervals" in docs/statistics.md.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..arrays import Array
from ..checks.diagnostics import ZERO_SD
from ..engines import native, residual_ratios
from ..engines.likelihood import Likelihood
from ..engines.nested import likelihood_of
from ..fitting.records import PopulationRecord

#: No limit is over this many degrees, since no angle is.
LARGEST_SD = 90.0
# The other SDs start at least this far from zero, in degrees. At zero their gradient vanishes, so
# they could not take over the variance that the profiled SD gives up.
_LEAST_START = 1.0
_ACCURACY = 1e-4  # degrees, for a limit
_FLAT = 1e-4  # a smaller gradient of the deviance counts as zero


def _profile(record: PopulationRecord, effect: int) -> Callable[[float], float]:
    """Return the least deviance as a function of one SD, in degrees.

    The covariance is L L', for a triangular L that has the effect first, so that its SD is one
    entry of L. The other entries and the logarithms of the residual SDs are free.
    """
    from scipy.optimize import minimize

    model, solution = record.linear_model(), record.solution
    blocks = [sorted(block, key=lambda k: k != effect) for block in model.structure.blocks]
    covariance = np.degrees(np.degrees(solution.covariance))
    factor, free = np.zeros_like(covariance), np.zeros(covariance.shape, dtype=bool)
    for block in blocks:
        places = np.ix_(block, block)
        factor[places] = np.linalg.cholesky(
            covariance[places] + _LEAST_START**2 * np.eye(len(block))
        )
        free[places] = np.tri(len(block), dtype=bool)
    free[effect, effect] = False
    # A log SD is known to about 1 / sqrt(rows), so in this unit it is as steep as the entries.
    unit = 1 / np.sqrt(model.structure.n_rows)
    n_sigmas = len(record.settings.sigma_names)

    def deviance_and_slope(parameters: Array, sd: float) -> tuple[float, Array]:
        entries, logarithms = np.split(parameters, [-n_sigmas])
        sigma = solution.sigma * np.exp(unit * logarithms[0])
        ratios = (
            None if model.ratios is None else model.ratios * np.exp(unit * np.r_[0, logarithms[1:]])
        )
        root = np.zeros_like(factor)
        root[free], root[effect, effect] = entries, sd
        root /= np.degrees(sigma)
        here = likelihood_of(model.reweighted(ratios), root @ root.T).at_variance(sigma**2)
        gradient, _ = here.derivatives()
        of_entries = 2 * (gradient @ root)[free] / np.degrees(sigma)
        of_sigma = 2 * (here.dof - here.rss / here.variance - np.vdot(gradient, here.relative))
        return here.deviance, np.r_[of_entries, unit * of_sigma, unit * residual_ratios.slope(here)]

    @cache
    def least(sd: float) -> float:
        start = np.r_[factor[free], np.zeros(n_sigmas)]
        options = {"gtol": _FLAT}
        return float(minimize(deviance_and_slope, start, (sd,), "BFGS", True, options=options).fun)

    return least


def limits(record: PopulationRecord, effect: int, rise: float) -> tuple[float, float]:
    """Find the two SDs, in degrees, at which the profile deviance has risen by `rise`."""
    from scipy.optimize import brentq

    least, lowest = _profile(record, effect), record.likelihood().deviance
    estimate = float(np.degrees(np.sqrt(record.solution.covariance[effect, effect])))

    def excess(sd: float) -> float:
        # The root of the rise is nearly linear in the SD, so the search takes few steps.
        return float(np.sqrt(max(least(sd) - lowest, 0)) - np.sqrt(rise))

    lower = 0.0 if excess(0.0) <= 0 else brentq(excess, 0.0, estimate, xtol=_ACCURACY)
    inside, outside = estimate, min(2 * estimate + _LEAST_START, LARGEST_SD)
    while excess(outside) < 0:
        if outside >= LARGEST_SD:
            return lower, LARGEST_SD
        inside, outside = outside, min(2 * outside, LARGEST_SD)
    return lower, brentq(excess, inside, outside, xtol=_ACCURACY)


def rough_upper_limit(record: PopulationRecord, effect: int, rise: float) -> float:
    """Approximate the upper of the `limits` quickly, for an SD at or near zero.

    This profiles the SD's ratio to the residual SD, and leaves out the effect's correlations.
    """
    from scipy.optimize import brentq

    model = record.linear_model()
    directions = native.free_directions(model.structure)
    others = directions[~directions[:, effect].any(axis=1)]

    def at(relative_sd: float) -> Likelihood:
        start = record.solution.relative_covariance
        start[effect, effect] = relative_sd**2
        if not len(others):
            return likelihood_of(model, start)
        return native.maximise(model, start, others, 1e-6)

    sd = np.sqrt(record.solution.relative_covariance[effect, effect])
    if np.degrees(sd * record.solution.sigma) < ZERO_SD:
        sd = 0.0
    target, top = at(sd).deviance + rise, np.radians(LARGEST_SD) / record.solution.sigma
    if at(top).deviance <= target:
        return LARGEST_SD
    limit = brentq(lambda relative_sd: at(relative_sd).deviance - target, sd, top, xtol=1e-6)
    return float(np.degrees(limit * np.sqrt(at(limit).variance)))
