"""How much of the error follows the pose: its size, from the residuals.

Whatever part of that error looks like a change of the axes is absorbed by them, and cannot be
seen. The next smoothest shapes can: polynomials of the pose, less their part in X. Their sizes
give the variances of a near and a broad error, and so the size of what was absorbed.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Integers, parted
from ..data.study import Study, n_recordings
from ..model.linalg import cross_products, eigen
from ..model.linearize import AnkleModel
from ..model.parameterisation import Parameterisation
from ..model.poses import LONG_SCALE, SHORT_SCALE, GaussianProcess, PoseNoise, about_inmans_axes
from ..model.priors import typical_moments
from .penalized import Penalty, rough_fits

_DEGREE = 5  # 21 shapes: enough to part two reaches, and too few to follow the noise
_POWERS = np.array([(a, d - a) for d in range(_DEGREE + 1) for a in range(d + 1)])
_SHAPES = len(_POWERS)
_MOSTLY_UNSEEN = 0.7  # the length that a shape of length 1 must keep outside X: half of its square

# What is expected before any residual is seen, which matters for one ankle or a small motion.
# Bones depart from a hinge by about a degree, and markers on the skin by about two.
_EXPECTED = np.radians(1.5)
# The SDs of the logarithms: a factor of 2 for the near and the broad part, and of 4.5 for the rest,
# which differs far more from one system to another.
_LOG_SDS = np.array([0.7, 0.7, 1.5])
# Filtered data are smoother than either part, and over a small motion a broad error of any size
# would imitate that. So it is bounded, at the 4 degrees by which X-ray has seen bones depart.
_LARGEST_LONG = np.radians(4.0)
_NIL, _HUGE = -9, 5  # logarithms that only keep the optimiser finite
_BOUNDS = [(_NIL, _HUGE), (_NIL, np.log(_LARGEST_LONG / _EXPECTED)), (_NIL, _HUGE)]
_ROUNDING = 1e-6  # a direction of the shapes or of X that is shorter is not there
_EXACTLY = {"ftol": 1e-13}  # so that the fit moves smoothly with the data
_ALIKE = 10  # degrees of freedom: how closely one subject's noise is expected to follow the others'


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Each subject's contrasts, in units of `_EXPECTED`, padded with zeros to one number."""

    values: Array  # (subjects, shapes)
    kernels: Array  # (subjects, 3, shapes, shapes): their covariance under each part of variance 1

    def _covariance(self, log_sds: Array) -> Array:
        padding = np.eye(_SHAPES) - self.kernels[:, 2]
        return np.exp(2 * log_sds) @ self.kernels.transpose(0, 2, 1, 3) + padding

    def _uncertainty(self, log_sds: Array) -> Array:
        """The posterior variances of `log_sds`, from their expected information."""
        parts = np.linalg.inv(self._covariance(log_sds))[:, None] @ self.kernels
        parts *= np.exp(2 * log_sds)[:, None, None]
        information = 2 * np.einsum("iajk,ibkj->ab", parts, parts) + np.diag(_LOG_SDS**-2.0)
        return np.diag(np.linalg.inv(information))

    def _misfits(self, precision: np.ndarray) -> tuple[Array, Array, Array]:
        """Each subject's values times its `precision`, sum of squares and degrees of freedom."""
        solved = np.vecdot(precision, self.values[:, None])
        return solved, np.vecdot(self.values, solved), np.einsum("ijj->i", self.kernels[:, 2])

    def _deviance(self, log_sds: Array) -> tuple[float, Array]:
        """Of a multivariate t for each subject, and of the prior; and its gradient."""
        covariance = self._covariance(log_sds)
        precision = np.linalg.inv(covariance)
        solved, squares, dof = self._misfits(precision)
        data = np.linalg.slogdet(covariance)[1] + (_ALIKE + dof) * np.log1p(squares / _ALIKE)
        weighted = solved * ((_ALIKE + dof) / (_ALIKE + squares))[:, None]
        in_covariance = precision - weighted[:, :, None] * solved[:, None]
        in_variances = np.einsum("ijk,iajk->a", in_covariance, self.kernels)
        gradient = 2 * np.exp(2 * log_sds) * in_variances + 2 * log_sds / _LOG_SDS**2
        return float(data.sum() + np.square(log_sds / _LOG_SDS).sum()), gradient

    def variances(self) -> Array:
        """The three parts by their posterior means, times each subject's own factor."""
        from scipy.optimize import minimize

        found = minimize(self._deviance, np.zeros(3), jac=True, bounds=_BOUNDS, options=_EXACTLY)
        best = found.x
        _, squares, dof = self._misfits(np.linalg.inv(self._covariance(best)))
        # The rest is well seen wherever it matters, and its wide prior must not inflate it.
        means = np.exp(
            2 * np.clip(best + self._uncertainty(best) * [1, 1, 0], *np.transpose(_BOUNDS))
        )
        return np.outer((_ALIKE + squares) / (_ALIKE + dof), means) * _EXPECTED**2


def _orthonormal(rows: Array, least: float) -> Array:
    """A basis of a few long rows, but for the directions in which they are shorter than `least`."""
    _, lengths, mixes = np.linalg.svd(np.linalg.qr(rows.T, "r"), full_matrices=False)
    kept = lengths > least
    return np.asarray(mixes[kept] / lengths[kept, None] @ rows)


def _shapes(poses: Array, weights: Array) -> Array:
    """The polynomials of the pose, about its weighted mean."""
    centred = (poses - np.average(poses, 1, weights)[:, None]) / np.radians(LONG_SCALE)
    powers = np.ones((_DEGREE + 1, *centred.shape))
    for k in range(_DEGREE):
        powers[k + 1] = powers[k] * centred
    return powers[_POWERS[:, 0], 0] * powers[_POWERS[:, 1], 1]


def _contrasts(poses: Array, rows: Array) -> tuple[Array, Array]:
    """One recording's part of `_Evidence`, from its [X, residual]."""
    short_range, long_range = (
        GaussianProcess(poses, np.radians(length_scale))
        for length_scale in (SHORT_SCALE, LONG_SCALE)
    )
    weights = 1 / short_range.row_sums()  # so that a pose counts once, however long it is held
    root = np.sqrt(weights)
    shapes = _orthonormal(_shapes(poses, weights) * root, _ROUNDING)
    x = _orthonormal(rows[:, :-1].T * root, _ROUNDING)
    # The shapes' combinations that keep most of their length outside X.
    inside = shapes @ x.T
    squares, mixes = eigen(np.eye(len(shapes)) - inside @ inside.T)
    mixes = mixes[:, squares > _MOSTLY_UNSEEN**2].T
    unseen = (mixes @ shapes - mixes @ inside @ x) * root
    values, kernels = np.zeros(_SHAPES), np.zeros((3, _SHAPES, _SHAPES))
    if k := len(unseen):
        contrasts = np.linalg.inv(np.linalg.cholesky(cross_products(unseen))) @ unseen
        values[:k] = contrasts @ rows[:, -1] / _EXPECTED
        kernels[:, :k, :k] = (
            short_range.covariance(contrasts),
            long_range.covariance(contrasts),
            np.eye(k),
        )
    return values, kernels


def sizes(poses: Array, counts: Integers, series: list[list[Array]], *, together: bool) -> Array:
    """Each recording's three variances, from one or more series of its [X, residual]."""
    recordings = zip(parted(poses, counts, axis=1), series, strict=True)
    found = (_contrasts(visited, rows) for visited, several in recordings for rows in several)
    values, kernels = map(np.array, zip(*found, strict=True))
    sets = np.split(np.arange(len(values)), 1 if together else len(counts))
    variances = np.vstack([_Evidence(values[s], kernels[s]).variances() for s in sets])
    return variances.reshape(len(counts), -1, 3).mean(axis=1)


def estimate(study: Study, parameterisation: Parameterisation, *, together: bool) -> PoseNoise:
    """The errors of these recordings: sized `together`, or each from its own residuals alone.

    The residuals are those of rough fits under Inman's prior, so no engine is involved.
    """
    m, poses = n_recordings(study), about_inmans_axes(study.rotations)[:2]
    model = AnkleModel(parameterisation, study.rotations, study.counts, study.gaps)
    guess = PoseNoise.of(poses, study.counts, np.full((m, 3), _EXPECTED**2), _EXPECTED)
    mean, covariance = typical_moments(parameterisation)
    at = rough_fits(model, Penalty(mean, covariance, _EXPECTED**2), guess)
    rows = model.rows(at.point)
    series = [[part] for part in parted(rows, study.counts)]
    variances = sizes(poses, study.counts, series, together=together)
    return PoseNoise.of(poses, study.counts, variances, float(np.sqrt(np.mean(rows[:, -1] ** 2))))
