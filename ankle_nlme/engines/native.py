"""The native engine: Newton's method on the likelihood that lme maximises.

The unknown is the symmetric square root S of the relative covariance, D = S S. Every S is
allowed, so a variance at zero, or a correlation of one, is a smooth optimum like any other and
is reached exactly. (On lme's logarithmic scale it lies at infinity.)
"""

from functools import cache

import numpy as np

from .._version import __version__
from ..arrays import Array
from ..errors import FitError
from ..model.linalg import symmetric_root
from . import residual_ratios
from .likelihood import Likelihood
from .nested import likelihood_of
from .protocol import LinearModel, Solution, Start, Structure

_MAX_STEPS = 200  # a sound fit takes under 20
_MAX_HALVINGS = 40  # enough to reduce a step to rounding error
_ROUNDING = 1e-13  # the rounding error of the deviance, per frame
# Convergence is taken to be quadratic if the Hessian's least eigenvalue is over this fraction of
# its greatest.
_WELL_CURVED = 1e-3
_MARGIN = 10  # a safety factor on the error that is expected after a quadratic step


@cache
def directions_in(blocks: tuple[tuple[int, ...], ...], q: int) -> Array:
    """Return a symmetric q x q indicator matrix for each entry of these blocks."""
    pairs = [(i, j) for block in blocks for i in block for j in block if i <= j]
    directions = np.zeros((len(pairs), q, q))
    for k, (i, j) in enumerate(pairs):
        directions[k, i, j] = directions[k, j, i] = 1
    return directions


def free_directions(structure: Structure) -> Array:
    """Return one symmetric indicator matrix for each free entry of S."""
    return directions_in(structure.blocks, structure.n_effects)


def slope_and_curvature(
    likelihood: Likelihood, root: Array, directions: Array
) -> tuple[Array, Array]:
    """Return the deviance's gradient and Hessian in the free entries of S."""
    k = len(directions)
    gradient, hessian = likelihood.derivatives()
    half = directions @ root
    chain = (half + half.mT).reshape(k, -1)
    bending = (gradient @ directions).reshape(k, -1) @ directions.reshape(k, -1).T
    return chain @ gradient.ravel(), chain @ hessian @ chain.T + bending + bending.T


def _newton_step(likelihood: Likelihood, root: Array, directions: Array) -> tuple[Array, float]:
    """Return a change in S that lowers the deviance, and the decrease that is expected.

    The change is zero only at a local minimum. The decrease is given as 0 unless the Hessian is so
    well conditioned that convergence is quadratic.
    """
    gradient, hessian = slope_and_curvature(likelihood, root, directions)
    curvature, vectors = np.linalg.eigh(hessian)
    flat = 1e-10 * np.abs(curvature).max()
    lengths = -(gradient @ vectors) / np.maximum(np.abs(curvature), flat)
    if curvature[0] < -flat:
        # At a variance of zero the gradient in S vanishes, even if the variance should grow. So
        # step along the direction of negative curvature.
        least = 1 / np.sqrt(-curvature[0])
        lengths[0] = np.copysign(max(abs(lengths[0]), least), lengths[0])
    step = ((vectors @ lengths) @ directions.reshape(len(lengths), -1)).reshape(root.shape)
    longest = max(1.0, np.abs(root).max())
    gain = lengths**2 @ curvature / 2 if curvature[0] > _WELL_CURVED * curvature[-1] else 0.0
    return step * (longest / max(longest, np.abs(step).max())), gain


def maximise(model: LinearModel, start: Array, directions: Array, tolerance: float) -> Likelihood:
    """Maximise the likelihood over these `directions` of S.

    Any other variance stays as it is in `start`.
    """
    free = directions.any(axis=0) | np.eye(len(start), dtype=bool)
    diagonal = np.count_nonzero(free) == len(start)

    def root_of(relative: Array) -> Array:
        return np.sqrt(relative) if diagonal else symmetric_root(relative) * free

    here = likelihood_of(model, start * free)
    if not np.isfinite(here.deviance):
        raise FitError("the residuals are all zero, so the likelihood has no maximum")
    for _ in range(_MAX_STEPS):
        root = root_of(here.relative)
        step, gain = _newton_step(here, root, directions)
        size, resolution = np.abs(step).max(), tolerance / np.sqrt(here.variance)
        if size < resolution:
            return here
        # The error after a quadratic step is of the order of its square over the least SD.
        if gain and diagonal and _MARGIN * size**2 < resolution * root.diagonal().min():
            return here.nudged((root + step) ** 2, gain)
        for _ in range(_MAX_HALVINGS):
            moved = root + step
            moved[np.abs(moved) < NativeEngine.tolerance] = 0
            there = likelihood_of(model, moved @ moved)
            if there.deviance <= here.deviance + _ROUNDING * here.dof:
                break
            step /= 2
        else:
            return here  # no step improves the deviance by more than rounding error
        here = there
    raise FitError("the variances did not settle")


def _with_ratios(model: LinearModel, start: Array, tolerance: float) -> Likelihood:
    """Maximise the likelihood, in turn over the covariance and over any ratios of residual SDs."""
    directions = free_directions(model.structure)
    for _ in range(_MAX_STEPS):
        best = maximise(model, start, directions, tolerance)
        if model.ratios is None:
            return best
        best = likelihood_of(model, best.relative)  # the leverages need more than a nudged one
        factors = residual_ratios.corrections(best)
        if not (factors > 0).all():
            raise FitError("the residuals of one level are all zero")
        if np.ptp(np.log(factors)) * np.sqrt(best.variance) < tolerance:
            return best
        model = model.reweighted(model.ratios * factors / factors[0])
        start = best.relative / factors[0] ** 2
    raise FitError("the residual SDs did not settle")


class NativeEngine:
    """An engine in NumPy, whose cost does not depend on the number of frames."""

    name = "native"
    version = f"ankle-nlme {__version__}"
    tolerance = 1e-7
    slack = 0.3
    warm_starter = None

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        """Fit the model by Newton's method, as `Engine.fit` specifies."""
        try:
            best = _with_ratios(model, start, tolerance)
        except np.linalg.LinAlgError as error:
            raise FitError("the linearized model is singular") from error
        return Solution(
            fixed=best.fixed,
            vcov=best.variance * (best.unscaled_vcov + best.unscaled_vcov.T) / 2,
            covariance=best.variance * best.relative,
            sigma=float(np.sqrt(best.variance)),
            loglik=-best.deviance / 2,
            ranef=best.ranef,
            start=Start(best.relative, at_maximum=True, ratios=best.model.ratios),
            ratios=best.model.ratios,
        )
