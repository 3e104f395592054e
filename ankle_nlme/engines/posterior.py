"""The posterior distribution of the variances under the restricted likelihood.

The prior is flat in each variance, which gives predictions their nominal coverage (a prior flat in
the SD favours zero too much), times a wide normal in the SD that keeps very small studies proper.
Angles that the motion confounds can trade their variances, so the posterior is sampled jointly, by
importance sampling from a t distribution that is first adapted to it. The points are a fixed
quasi-random sequence, so the same fit always gives the same answer.

See "Intervals for a person's angles" in docs/statistics.md.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..model.linalg import symmetric_root
from . import native
from .likelihood import Likelihood
from .nested import likelihood_of
from .protocol import LinearModel

_DF = 6  # the degrees of freedom of the t proposal
_LEAST_EFFECTIVE = 0.1  # the least effective sample size, as a fraction of the points
_POINTS = 2**14  # the length of the sequence, so that enough points have no negative SD
_TEMPERING = 0.9  # the weights' power falls by this factor until they are even enough
_FIRST_WIDTH = 0.25  # the largest SD of the first proposal, as a fraction of the prior's
# The number of points for each free entry of the covariance, and the most in all. Each point costs
# one evaluation of the likelihood.
_PER_VARIANCE, _MOST_POINTS = 24, 300
# The weight of the first sample's covariance in the second proposal. It is under 1 because that
# sample is small and noisy.
_ADAPTED = 0.7
_NEGLIGIBLE = 0.01  # a point with under this fraction of the average weight is dropped


@cache
def _standard_points(dimensions: int) -> Array:
    from scipy.stats import qmc

    uniform = qmc.Sobol(dimensions + 1, seed=0).random(_POINTS)
    radius = np.sqrt(special.chdtri(_DF, uniform[:, :1]) / _DF)
    return special.ndtri(uniform[:, 1:]) / radius


def _weights(logarithms: Array) -> Array:
    """Return normalised importance weights from their logarithms, tempered if necessary.

    With many variances, a few points can take all of the weight. Tempering spreads it, which leaves
    the result nearer to the proposal.
    """
    for power in _TEMPERING ** np.arange(100):
        weights = np.exp(power * (logarithms - logarithms.max()))
        weights /= weights.sum()
        if weights @ weights * _LEAST_EFFECTIVE * len(weights) < 1:
            break
    return weights


def sample(
    model: LinearModel, relative: Array, widest: float, n: int, flat_in_sd: bool
) -> Iterator[tuple[float, Likelihood]]:
    """Draw an importance sample of relative covariances, as pairs of weight and `Likelihood`.

    At least `n` points are drawn, and those of negligible weight are dropped. `relative` is the
    estimate, and `widest` is the prior SD of each entry of its square root. Set `flat_in_sd` for
    intervals of the variances themselves, which may well be near zero.
    """
    model = replace(model, structure=replace(model.structure, method="REML"))
    directions, root = native.free_directions(model.structure), symmetric_root(relative)
    is_sd = directions.trace(axis1=1, axis2=2) > 0

    def at(entries: Array) -> Likelihood:
        moved = np.tensordot(entries, directions, 1)
        return likelihood_of(model, moved @ moved)

    curvature = native.slope_and_curvature(likelihood_of(model, relative), root, directions)[1]
    sizes, vectors = np.linalg.eigh(curvature / 2)
    spread = vectors / (np.maximum(sizes, 0) + (_FIRST_WIDTH * widest) ** -2) @ vectors.T
    centre = np.array([root[direction > 0][0] for direction in directions])
    centre = np.where(is_sd, np.hypot(centre, np.sqrt(np.diag(spread))), centre)

    few = min(_PER_VARIANCE * len(directions), _MOST_POINTS)
    for size in (few, max(few, n)):
        standard = _standard_points(len(directions))
        points = centre + standard @ symmetric_root(spread)
        allowed = np.argsort((points[:, is_sd] < 0).sum(axis=1), kind="stable")[:size]
        standard, points = standard[allowed], points[allowed]
        deviances = [at(x).deviance for x in points]
        target = -(np.square(points / widest).sum(axis=1) + deviances) / 2
        if not flat_in_sd:
            target += np.log(np.abs(points[:, is_sd])).sum(axis=1)
        proposal = -(_DF + len(directions)) / 2 * np.log1p(np.vecdot(standard, standard) / _DF)
        weights = _weights(target - proposal)
        centre = weights @ points
        spread += _ADAPTED * ((weights * (points - centre).T) @ (points - centre) - spread)
    return ((weights[k], at(points[k])) for k in np.flatnonzero(weights > _NEGLIGIBLE / size))


def mean_squared_errors(
    weighted: Iterable[tuple[float, Likelihood]],
    estimates: Array,
    predict: Callable[[Likelihood], tuple[Array, Array]],
) -> Array:
    """Return the posterior mean squared errors of `estimates`, over the result of `sample`.

    Other variances would have given other predictions. The error is the squared difference from
    each such prediction, plus that prediction's own variance.
    """
    squares, total = np.zeros_like(estimates), 0.0
    for weight, likelihood in weighted:
        predicted, variances = predict(likelihood)
        squares += weight * (np.square(predicted - estimates) + variances)
        total += weight
    return squares / total
