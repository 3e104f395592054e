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
from ..choices import INTERVALS
from ..engines import native, residual_ratios
from ..engines.likelihood import Likelihood
from ..engines.nested import likelihood_of
from ..engines.protocol import LinearModel
from ..fitting.records import PopulationRecord, remembered
from ..model.linalg import symmetric_root
from ..model.noise import Noise
from . import profile
from .wald import effect_df

_STEP = 1e-3  # the finite difference in atanh of the AR(1) coefficient, and in a log ratio
_AT_ONE = 1 - 1e-6  # keeps atanh finite
_SMALL_STEP = 1e-5  # the finite difference for the change of scale, which is almost linear
_LONGEST = 300  # the largest half-width on the log scale, so that the exponential cannot overflow
_ON_BOUNDARY = 0.9999  # a larger correlation counts as 1


def _noise_at(record: PopulationRecord, change: Array) -> Noise:
    """Return the fit's errors, with a change in atanh of any coefficient and in any log ratios."""
    noise = record.noise
    of_coefficients, of_ratios = np.split(change, [len(noise.coefficients)])
    if noise.coefficients:
        noise = noise.with_coefficient(*np.tanh(np.arctanh(noise.coefficients) + of_coefficients))
    if (ratios := noise.stratum_ratios) is not None:
        noise = noise.with_ratios(ratios * np.exp(np.r_[0, of_ratios]))
    return noise


def _standard_errors(record: PopulationRecord, model: LinearModel, is_sd: Array) -> Array:
    """Return the standard errors of `Settings.spreads`, on the scales where they are normal.

    They come by the delta method from the entries of the covariance's square root, atanh of the
    AR(1) coefficient, the logarithms of the ratios of residual SDs, and log(sigma^2). In the square
    root, even an estimate on the boundary is a regular optimum.
    """
    directions = native.free_directions(model.structure)
    root, k = symmetric_root(record.solution.relative_covariance), len(directions)
    centre, has_rho = likelihood_of(model, root @ root), len(record.noise.coefficients)

    def at(change: Array) -> tuple[Likelihood, Array, Noise]:
        moved = root + np.tensordot(change[:k], directions, 1)
        if not change[k:].any():
            likelihood = centre.nudged(moved @ moved, 0.0) if change.any() else centre
            return likelihood, moved, record.noise
        noise = _noise_at(record, change[k:])
        return likelihood_of(record.linear_model(noise), moved @ moved), moved, noise

    def normal_scales(change: Array) -> Array:
        likelihood, _, noise = at(change)
        variance = likelihood.variance
        values = record.settings.spreads(variance * likelihood.relative, variance**0.5, noise)
        logarithm = np.log(np.maximum(np.abs(values), TINY))
        return np.where(is_sd, logarithm, np.arctanh(np.clip(values, -_AT_ONE, _AT_ONE)))

    def deviance_and_slope(change: Array) -> tuple[float, Array]:
        """Return the deviance and its gradient, with 0 in the place of the coefficient's."""
        likelihood, moved, noise = at(change)
        jacobian = noise.log_jacobian(record.study.gaps)
        of_root, _ = native.slope_and_curvature(likelihood, moved, directions)
        slope = np.r_[of_root, np.zeros(has_rho), residual_ratios.slope(likelihood)]
        return likelihood.deviance - 2 * jacobian, slope

    units = np.eye(k + has_rho + len(record.settings.sigma_names) - 1)
    hessian = np.zeros_like(units)
    hessian[:k, :k] = native.slope_and_curvature(centre, root, directions)[1]
    for j in reversed(range(k, len(units))):  # the coefficient is last, and fills in its own row
        below, above = (deviance_and_slope(h * units[j]) for h in (-_STEP, _STEP))
        hessian[j] = hessian[:, j] = (above[1] - below[1]) / (2 * _STEP)
        if j < k + has_rho:
            middle, _ = deviance_and_slope(0 * units[j])
            hessian[j, j] = (above[0] - 2 * middle + below[0]) / _STEP**2
    curvature, vectors = np.linalg.eigh(hessian / 2)
    slopes = np.array([normal_scales(h) - normal_scales(-h) for h in _SMALL_STEP * units])
    slopes /= 2 * _SMALL_STEP
    variances = (slopes.T @ vectors) ** 2 @ (1 / np.maximum(curvature, 1e-12 * curvature[-1]))
    # The residual variance was profiled out. Given the rest, its logarithm has variance 2 / dof.
    return np.sqrt(variances + is_sd / (2 * centre.dof))


@remembered
def limits(record: PopulationRecord, level: float, method: str = "wald") -> Array:
    """Return the lower limits, estimates and upper limits, in the shape (3, parameters)."""
    upper_tail = (1 + level) / 2
    parameters, solution, random = record.parameters(), record.solution, record.settings.random
    p, q = len(solution.fixed), len(random.estimated)
    signs = np.array([[-1], [1]])
    half = special.stdtrit(effect_df(record), upper_tail) * np.sqrt(np.diag(record.vcov))
    fixed = np.degrees(solution.fixed + signs * half)

    values, z = parameters[p:], special.ndtri(upper_tail)
    sizes = q, len(random.pairs), len(record.settings.sigma_names), len(record.noise.coefficients)
    is_sd = np.repeat([1.0, 0.0, 1.0, 0.0], sizes)
    model = record.linear_model()
    margins = signs * np.minimum(z * _standard_errors(record, model, is_sd), _LONGEST)
    fisher = np.arctanh(np.clip(values, -_AT_ONE, _AT_ONE))
    spreads = np.where(is_sd, values * np.exp(margins), np.tanh(fisher + margins))
    zero = np.degrees(np.sqrt(np.diag(solution.covariance))) < ZERO_SD
    for k, effect in enumerate(random.estimated.tolist()):
        if method == "profile":
            spreads[:, k] = profile.limits(record, effect, z * z)
        elif zero[effect] or spreads[1, k] > profile.LARGEST_SD:
            # Close to zero the log scale fails: it would allow an SD that no angle can have.
            spreads[:, k] = 0, profile.rough_upper_limit(record, effect, z * z)
    for k, (i, j) in enumerate(random.pairs, start=q):
        if zero[i] or zero[j] or abs(values[k]) > _ON_BOUNDARY:
            spreads[:, k] = -1, 1
    lower, upper = np.hstack([fixed, spreads])
    return np.array([lower, parameters, upper])


def table(record: PopulationRecord, level: float, method: str) -> pd.DataFrame:
    """Return each parameter's estimate and confidence limits, for `Fit.intervals`."""
    level, method = (
        arguments.probability("level", level),
        arguments.choice("method", method, INTERVALS),
    )
    names = record.settings.parameter_names
    return pd.DataFrame(
        limits(record, level, method).T.copy(), names, ["lower", "estimate", "upper"]
    )
