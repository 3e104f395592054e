"""The penalized Gauss-Newton steps of the paper's sections 3 and 4, for all recordings at once."""

import numpy as np

from ..arrays import TINY, Array, Mask
from ..engines.layout import Layout
from ..engines.protocol import Solution, Structure
from ..model.linearize import AnkleModel, Linearization
from ..model.noise import Noise

# The fractions of a step that are tried. If a millionth fails too, no step is taken.
_HALVES = np.r_[0.5 ** np.arange(20), 0]
_LEAST_FRACTION = _HALVES[-2]
_ROUNDING = 1 + 1e-11  # a sum of squares can grow by this factor through rounding alone
# A step is damped if it undoes over half of the last one, but never by more than a factor of 10.
_MOSTLY, _MOST_UNDONE = 0.5, 9
_LEAST_SD = 1e-9  # stands in for an SD of zero, so that it can be a divisor
_RIDGE = 1e-14  # as a fraction of the diagonal
_ROUGH_STEPS = 8  # enough to bring an ankle with a prior far nearer to its mode than one SD


class Penalty:
    """The penalty |Delta (beta - mean)|^2 of the paper's section 4.

    Here Delta'Delta = weight / covariance. A weight of 0 is no penalty at all, as in section 3. The
    weight is one number, or one for each recording. The covariance is never inverted, so it can be
    singular.
    """

    def __init__(self, mean: Array, covariance: Array, weight: float | Array = 1.0) -> None:
        variances, directions = np.linalg.eigh(covariance)
        sds = np.sqrt(np.maximum(variances, _LEAST_SD**2))
        self.mean = mean
        self.weight = weight
        self._root = directions * sds
        self._standardise = directions / sds

    def pooled(self, values: Array | Mask) -> Array | Mask:
        """Sum `values`, for each recording, over the recordings that must move together with it."""
        return values

    def objective(self, at: Linearization) -> Array:
        """Return each recording's penalized sum of squares, the SSE of the paper's section 4."""
        standard = (at.point - self.mean) @ self._standardise
        return at.gram[:, -1, -1] + self.weight * np.vecdot(standard, standard)

    def _precision(self, at: Linearization) -> Array:
        precision = self._root.T @ at.gram[:, :-1, :-1] @ self._root
        diagonal = np.einsum("ijj->ji", precision)
        # With no penalty X'X may be singular. A tiny ridge keeps one such recording from stopping
        # the solution for all.
        diagonal += self.weight + _RIDGE * diagonal
        return precision

    def _score(self, at: Linearization) -> Array:
        c, g = at.gram[:, :-1, :-1], at.gram[:, -1, :-1]
        return np.vecdot(c, (at.point - self.mean)[:, None]) - g

    def mode(self, at: Linearization) -> Array:
        """Return the minimum of the linearized objective: the update of the paper's section 4."""
        standard = np.linalg.solve(self._precision(at), (self._score(at) @ self._root)[..., None])
        return self.mean + standard[..., 0] @ self._root.T

    def unscaled_covariance(self, at: Linearization) -> Array:
        """Return each recording's (X'X + Delta'Delta)^-1, as in the paper's Proposition 1."""
        return self._root @ np.linalg.inv(self._precision(at)) @ self._root.T


class NestedPenalty(Penalty):
    """The penalty for recordings that share random effects, and so must move together."""

    def __init__(self, mean: Array, covariance: Array, layout: Layout) -> None:
        variances, directions = np.linalg.eigh(layout.covariance(covariance))
        sds = np.sqrt(np.maximum(variances, _LEAST_SD**2))[:, None]
        self.mean, self._layout = mean, layout
        self._root, self._standardise = directions * sds, directions / sds

    def pooled(self, values: Array | Mask) -> Array | Mask:
        return self._layout.pooled(values.astype(float))

    def objective(self, at: Linearization) -> Array:
        layout = self._layout
        standard = (layout.joined(at.point - self.mean)[:, None] @ self._standardise)[:, 0]
        return layout.pooled(at.gram[:, -1, -1]) + np.vecdot(standard, standard)[layout.subject]

    def _precision(self, at: Linearization) -> Array:
        c = self._layout.diagonal(at.gram[:, :-1, :-1])
        return self._root.mT @ c @ self._root + np.eye(c.shape[1])

    def mode(self, at: Linearization) -> Array:
        score = self._root.mT @ self._layout.joined(self._score(at))[..., None]
        standard = np.linalg.solve(self._precision(at), score)
        return self.mean + self._layout.parted((self._root @ standard)[..., 0])

    def unscaled_covariance(self, at: Linearization) -> Array:
        return self._layout.blocks(self._root @ np.linalg.inv(self._precision(at)) @ self._root.mT)


def shared_pull(solution: Solution, at: Linearization) -> Array:
    """Return X'X s for each recording, where s is the shared bias; or zeros if there is none.

    See "The shared bias" in docs/statistics.md.
    """
    return 0 * at.point if solution.nuisance is None else at.gram[:, :-1, :-1] @ solution.nuisance


def penalty_for(
    structure: Structure, means: Array, relative: Array, pull: Array | None = None
) -> Penalty:
    """Return the penalty whose prior is a population with these means and relative covariance.

    A known bias X s adds the `pull` X'X s to each recording's gradient. To first order, that is the
    same as moving the prior's mean by minus the relative covariance times the pull.
    """
    if structure.single_level:
        return Penalty(means if pull is None else means - pull @ relative, relative)
    layout = structure.layout
    if pull is not None:
        moves = np.vecdot(layout.covariance(relative), layout.joined(pull)[:, None])
        means = means - layout.parted(moves)
    return NestedPenalty(means, relative, layout)


class Solver:
    """Safeguarded Gauss-Newton steps for the recordings of one model.

    Where residuals are large, a Gauss-Newton step overshoots, and so does the step back. Close to
    the optimum the objective is too flat to show this, so successive steps are compared. One that
    undoes most of the last is damped, to end where the two together place the optimum.
    """

    def __init__(self, model: AnkleModel, patience: int = 0, finest: float = 0.0) -> None:
        self.model = model
        self._finest = finest  # radians: a shorter step is not worth a linearization
        self._patience = patience  # steps before damping begins; a sound fit needs no more
        self._last: tuple[Array, Array] | None = None  # the last step, and the fraction taken

    def _damping(self, step: Array, penalty: Penalty) -> Array:
        """Return the fraction of its step that each recording takes."""
        self._patience -= 1
        if self._patience > 0 or self._last is None:
            return np.ones(len(step))
        last, taken = self._last
        length = penalty.pooled(np.vecdot(last, last)) + TINY
        undone = penalty.pooled(-np.vecdot(step, last)) / length
        return np.where(undone > _MOSTLY, taken / (1 + np.clip(undone, 0, _MOST_UNDONE)), 1)

    def _within_domain(self, point: Array, step: Array, penalty: Penalty) -> Array | float:
        """Return the largest fraction in `_HALVES` of each step that stays within the domain."""
        inside = self.model.parameterisation.inside
        if inside(point + step).all():
            return 1.0
        halvings = np.argmax(inside(point + _HALVES[:, None, None] * step), axis=0)
        return _HALVES.take(penalty.pooled(halvings).astype(int), mode="clip")

    def step(
        self,
        at: Linearization,
        target: Array,
        penalty: Penalty,
        noise: Noise,
        tolerance: float | Array,
    ) -> Linearization:
        """Step to `target`, halving a recording's step while it leaves the domain or goes uphill.

        A full step shorter than `tolerance` is within the target's own error, and may go uphill.
        """
        full = target - at.point
        damping = self._damping(full, penalty)
        step = damping[:, None] * full
        sizes = np.abs(step).max(axis=1)
        short = penalty.pooled(sizes >= tolerance) == 0
        worth_taking = penalty.pooled(sizes >= self._finest) > 0
        fractions = np.where(worth_taking, self._within_domain(at.point, step, penalty), 0.0)
        trial = self.model.moved(at, at.point + fractions[:, None] * step, noise)
        if not short.all():
            ceiling = np.where(short, np.inf, penalty.objective(at) * _ROUNDING)
            while (uphill := ~(penalty.objective(trial) <= ceiling) & (fractions > 0)).any():
                fractions[uphill] /= 2
                fractions[fractions < _LEAST_FRACTION] = 0
                trial = self.model.moved(trial, at.point + fractions[:, None] * step, noise)
        self._last = (full, damping * fractions) if self._patience <= 0 else None
        return trial

    def descend(
        self,
        at: Linearization,
        penalty: Penalty,
        noise: Noise,
        *,
        steps: int,
        tolerance: float | Array,
        resting: Mask | None = None,
    ) -> tuple[Linearization, Mask]:
        """Move to each recording's posterior mode in at most `steps` steps.

        The second result marks the recordings that have converged, whose last full step was shorter
        than `tolerance`. If `resting` is given, the recordings that it marks take no step, and nor
        does any other once it has converged: where steps overshoot, one more would lead away again.
        """
        stuck = np.zeros(len(at.point), dtype=bool) if resting is None else resting.copy()
        for _ in range(steps):
            target = penalty.mode(at)
            arrived = np.abs(target - at.point).max(axis=1) < tolerance
            if resting is not None:
                stuck |= arrived
            target[stuck] = at.point[stuck]
            before, at = at, self.step(at, target, penalty, noise, tolerance)
            stuck |= penalty.pooled((at.point != before.point).any(axis=1)) == 0
            if (arrived | stuck).all():
                break
        return at, arrived


def rough_fits(
    model: AnkleModel, penalty: Penalty, noise: Noise, within_sds: float = 0.0
) -> Linearization:
    """Bring each recording near to its posterior mode, and return the linearization there.

    A recording stops once its step is under `within_sds` times the least SD that its data give any
    direction. With 0 the number of steps is fixed, so that the result is a smooth function of the
    data. See "Estimating the three variances" in docs/statistics.md.
    """
    m = len(model.counts)
    start = np.broadcast_to(penalty.mean, (m, penalty.mean.shape[-1])).copy()
    at = model.linearize(start, noise)
    information = np.trace(at.gram[:, :-1, :-1], axis1=1, axis2=2) / penalty.weight
    tolerance, resting = within_sds / np.sqrt(information), np.zeros(m, dtype=bool)
    at, _ = Solver(model).descend(
        at, penalty, noise, steps=_ROUGH_STEPS, tolerance=tolerance, resting=resting
    )
    return at
