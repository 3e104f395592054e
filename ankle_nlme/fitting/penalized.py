"""Sections 3 and 4: penalized Gauss-Newton steps, for all subjects at once."""

import numpy as np

from ..model.geometry import Array
from ..model.linearize import AnkleModel, Linearization

_MAX_HALVINGS = 20
_ROUNDING = 1 + 1e-11


class Penalty:
    """Section 4's |Delta (beta - mean)|^2, with Delta'Delta = weight / covariance.

    A weight of 0 is no penalty at all (section 3). The weight can be one for each subject.
    The covariance is never inverted, so it can be singular.
    """

    def __init__(self, mean: Array, covariance: Array, weight: float | Array = 1.0) -> None:
        variances, directions = np.linalg.eigh(covariance)
        sds = np.sqrt(np.maximum(variances, 1e-18))
        self.mean = mean
        self.weight = weight
        self._root = directions * sds
        self._standardise = directions / sds
        self._ridge = np.multiply.outer(weight, np.eye(len(sds)))

    def objective(self, at: Linearization) -> Array:
        """Each subject's SSE of section 4."""
        standard = (at.point - self.mean) @ self._standardise
        return at.gram[:, -1, -1] + self.weight * np.vecdot(standard, standard)

    def _precision(self, at: Linearization) -> Array:
        precision = self._root.T @ at.gram[:, :-1, :-1] @ self._root
        # With no penalty X'X may be singular. This keeps that subject from stopping the others.
        return precision + (self._ridge + 1e-14 * precision * np.eye(len(self._root)))

    def mode(self, at: Linearization) -> Array:
        """Section 4's update: where the linearized objective is least."""
        score = at.gram[:, :-1, :-1] @ (at.point - self.mean)[..., None] - at.gram[:, :-1, -1:]
        standard = np.linalg.solve(self._precision(at), self._root.T @ score)
        return self.mean + standard[..., 0] @ self._root.T

    def unscaled_covariance(self, at: Linearization) -> Array:
        """Proposition 1's (X'X + Delta'Delta)^-1 for each subject."""
        return self._root @ np.linalg.inv(self._precision(at)) @ self._root.T


def _safe_step(
    model: AnkleModel, at: Linearization, step: Array, penalty: Penalty, rho: float | Array | None
) -> Linearization:
    """Halve each subject's step until it stays in the domain and does not go uphill."""
    ceiling = penalty.objective(at) * _ROUNDING + 1e-30
    for _ in range(_MAX_HALVINGS):
        point = at.point + step
        inside = model.parameterisation.inside(point)
        trial = model.linearize(np.where(inside[:, None], point, at.point), rho)
        good = inside & (penalty.objective(trial) <= ceiling)
        if good.all():
            return trial
        step = np.where(good[:, None], step, step / 2)
    return Linearization(
        np.where(good[:, None], trial.point, at.point),
        np.where(good[:, None, None], trial.gram, at.gram),
    )


def descend(
    model: AnkleModel,
    at: Linearization,
    penalty: Penalty,
    rho: float | Array | None,
    *,
    steps: int,
    tolerance: float,
) -> tuple[Linearization, Array]:
    """Move towards each subject's posterior mode, in at most `steps` steps.

    Also returns the size of each subject's last full step: under `tolerance` at the mode.
    """
    stuck = np.zeros(len(at.point), dtype=bool)
    for _ in range(steps):
        step = penalty.mode(at) - at.point
        size = np.abs(step).max(axis=1)
        step[stuck] = 0
        before, at = at, _safe_step(model, at, step, penalty, rho)
        stuck |= (at.point == before.point).all(axis=1)
        if (stuck | (size < tolerance)).all():
            break
    return at, size
