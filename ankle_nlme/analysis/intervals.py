"""Confidence intervals on the scales of nlme's intervals(), from exact derivatives.

Fixed effects get t intervals. SDs are taken as normal on the log scale, and correlations and the
AR(1) coefficient on the scale of Fisher's z, which is atanh.
"""

import numpy as np
import pandas as pd
from scipy import special

from .. import arguments
from ..arrays import TINY, Array
from ..checks.diagnostics import ZERO_SD
from ..engines import native
from ..engines.likelihood import Likelihood
from ..engines.nested import likelihood_of
from ..engines.protocol import LinearModel
from ..fitting.records import PopulationRecord
from ..model.linalg import symmetric_root
from ..model.noise import Noise
from .wald import effect_df

_STEP = 1e-3  # the finite difference in atanh of the AR(1) coefficient
_AT_ONE = 1 - 1e-6  # keeps atanh finite
_SMALL_STEP = 1e-5  # the finite difference for the change of scale, which is almost linear
_LONGEST = 300  # the largest half-width on the log scale, so that the exponential cannot overflow
_ON_BOUNDARY = 0.9999  # a larger correlation counts as 1


def _standard_errors(record: PopulationRecord, model: LinearModel, is_sd: Array) -> Array:
    """Return the standard errors of `Settings.spreads`, on the scales where they are normal.

    They come by the delta method from the entries of the covariance's square root, atanh of the
    AR(1) coefficient, and log(sigma^2). In the square root, even an estimate on the boundary is a
    regular optimum.
    """
    directions = native.free_directions(record.settings.all_blocks)
    root, k = symmetric_root(record.solution.relative_covariance), len(directions)
    z, centre = np.arctanh(record.noise.coefficients), likelihood_of(model, root @ root)

    def at(change: Array) -> tuple[Likelihood, Array, Noise]:
        moved = root + np.tensordot(change[:k], directions, 1)
        if not change[k:].any():
            likelihood = centre.nudged(moved @ moved, 0.0) if change.any() else centre
            return likelihood, moved, record.noise
        noise = record.noise.with_coefficient(*np.tanh(z + change[k:]))
        return likelihood_of(record.linear_model(noise), moved @ moved), moved, noise

    def normal_scales(change: Array) -> Array:
        likelihood, _, noise = at(change)
        variance = likelihood.variance
        values = record.settings.spreads(variance * likelihood.relative, variance**0.5, noise)
        logarithm = np.log(np.maximum(np.abs(values), TINY))
        return np.where(is_sd, logarithm, np.arctanh(np.clip(values, -_AT_ONE, _AT_ONE)))

    def deviance_and_slope(change: Array) -> tuple[float, Array]:
        likelihood, moved, noise = at(change)
        jacobian = noise.log_jacobian(record.study.gaps)
        slope, _ = native.slope_and_curvature(likelihood, moved, directions)
        return likelihood.deviance - 2 * jacobian, slope

    units = np.eye(k + len(z))
    hessian = np.zeros_like(units)
    hessian[:k, :k] = native.slope_and_curvature(centre, root, directions)[1]
    if len(z):
        below, middle, above = (deviance_and_slope(h * units[k]) for h in (-_STEP, 0, _STEP))
        hessian[k, k] = (above[0] - 2 * middle[0] + below[0]) / _STEP**2
        hessian[k, :k] = hessian[:k, k] = (above[1] - below[1]) / (2 * _STEP)
    curvature, vectors = np.linalg.eigh(hessian / 2)
    slopes = np.array([normal_scales(h) - normal_scales(-h) for h in _SMALL_STEP * units])
    slopes /= 2 * _SMALL_STEP
    variances = (slopes.T @ vectors) ** 2 @ (1 / np.maximum(curvature, 1e-12 * curvature[-1]))
    # The residual variance was profiled out. Given the rest, its logarithm has variance 2 / dof.
    return np.sqrt(variances + is_sd / (2 * centre.dof))


def _profile_limit(record: PopulationRecord, model: LinearModel, angle: int, rise: float) -> float:
    """Find the SD, in degrees, at which the profile deviance has risen by `rise`."""
    from scipy.optimize import brentq

    directions = native.free_directions(record.settings.all_blocks)
    others = directions[~directions[:, angle].any(axis=1)]

    def profile(relative_sd: float) -> Likelihood:
        start = record.solution.relative_covariance
        start[angle, angle] = relative_sd**2
        return (
            native.maximise(model, start, others, 1e-6)
            if len(others)
            else likelihood_of(model, start)
        )

    sd = np.sqrt(record.solution.relative_covariance[angle, angle])
    if np.degrees(sd * record.solution.sigma) < ZERO_SD:
        sd = 0.0
    target, top = profile(sd).deviance + rise, np.radians(90) / record.solution.sigma
    if profile(top).deviance <= target:
        return 90.0
    limit = brentq(lambda relative_sd: profile(relative_sd).deviance - target, sd, top, xtol=1e-6)
    return float(np.degrees(limit * np.sqrt(profile(limit).variance)))


def limits(record: PopulationRecord, level: float) -> Array:
    """Return the lower limits, estimates and upper limits, in the shape (3, parameters)."""
    upper_tail = (1 + arguments.probability("level", level)) / 2
    parameters, solution = record.parameters(), record.solution
    p, q = len(solution.fixed), len(solution.covariance)
    signs = np.array([[-1], [1]])
    half = special.stdtrit(effect_df(record), upper_tail) * np.sqrt(np.diag(record.vcov))
    fixed = np.degrees(solution.fixed + signs * half)

    values, z, pairs = parameters[p:], special.ndtri(upper_tail), record.settings.pairs
    is_sd = np.array(
        [1.0] * q + [0.0] * len(pairs) + [1.0] + [0.0] * len(record.noise.coefficients)
    )
    model = record.linear_model()
    margins = signs * np.minimum(z * _standard_errors(record, model, is_sd), _LONGEST)
    fisher = np.arctanh(np.clip(values, -_AT_ONE, _AT_ONE))
    spreads = np.where(is_sd, values * np.exp(margins), np.tanh(fisher + margins))
    zero = values[:q] < ZERO_SD
    # Close to zero the log scale fails: it would allow an SD that no angle can have.
    for angle in np.flatnonzero(zero | (spreads[1, :q] > 90)):
        spreads[:, angle] = 0, _profile_limit(record, model, int(angle), z * z)
    for k, (i, j) in enumerate(pairs, start=q):
        if zero[i] or zero[j] or abs(values[k]) > _ON_BOUNDARY:
            spreads[:, k] = -1, 1
    lower, upper = np.hstack([fixed, spreads])
    return np.array([lower, parameters, upper])


def table(record: PopulationRecord, level: float) -> pd.DataFrame:
    """Return each parameter's estimate and confidence limits, for `Fit.intervals`."""
    names = record.settings.parameter_names
    return pd.DataFrame(limits(record, level).T, names, ["lower", "estimate", "upper"])
