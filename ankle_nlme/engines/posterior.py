"""How uncertain the variances are: their posterior under the restricted likelihood.

The prior is flat in each variance, which gives predictions their nominal coverage (a prior flat in
the SD favours zero too much), times a wide normal in the SD that keeps very small studies proper.
Angles that the motion confounds can trade their variances, so the posterior is sampled jointly, by
importance sampling from a t distribution that is first adapted to it. The points are a fixed
quasi-random sequence, so the same fit always gives the same answer.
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

_DF = 6  # of the proposal
_LEAST_EFFECTIVE = 0.1  # the share of the points that the weights must leave
_POINTS = 2**14  # of the sequence, among which enough have no negative SD
_TEMPERING = 0.9  # the weights' power falls by this factor until they are even enough
_FIRST_WIDTH = 0.25  # of the prior's SD: the widest that the first proposal is
_PER_VARIANCE, _MOST_POINTS = 24, 300  # that are weighed; each costs a likelihood
_ADAPTED = 0.7  # the second proposal's share from the first's points, which are few and noisy
_NEGLIGIBLE = 0.01  # of an even weight


@cache
def _standard_points(dimensions: int) -> Array:
    from scipy.stats import qmc

    uniform = qmc.Sobol(dimensions + 1, seed=0).random(_POINTS)
    radius = np.sqrt(special.chdtri(_DF, uniform[:, :1]) / _DF)
    return special.ndtri(uniform[:, 1:]) / radius


def _weights(logarithms: Array) -> Array:
    """With many variances a few points can take all the weight; it is then spread, which leaves
    the result nearer to the proposal."""
    for power in _TEMPERING ** np.arange(100):
        weights = np.exp(power * (logarithms - logarithms.max()))
        weights /= weights.sum()
        if weights @ weights * _LEAST_EFFECTIVE * len(weights) < 1:
            break
    return weights


def sample(
    model: LinearModel, relative: Array, widest: float, n: int, flat_in_sd: bool
) -> Iterator[tuple[float, Likelihood]]:
    """The model at `n` or more relative covariances, each with its posterior weight.

    `relative` is the estimate, and `widest` the SD of the prior on each entry of its root.
    For intervals of the variances themselves, which may well be near zero, make it `flat_in_sd`.
    """
    model = replace(model, structure=replace(model.structure, method="REML"))
    directions, root = native.free_directions(model.structure.blocks), symmetric_root(relative)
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
        target = -(np.square(points / widest).sum(axis=1) + [at(x).deviance for x in points]) / 2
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
    """Of `estimates`, over a `sample`. Other variances would have given other predictions, and
    that counts as error beside each one's own variance."""
    squares, total = np.zeros_like(estimates), 0.0
    for weight, likelihood in weighted:
        predicted, variances = predict(likelihood)
        squares += weight * (np.square(predicted - estimates) + variances)
        total += weight
    return squares / total
