"""Estimation of the short-range, long-range and nugget variances from the residuals.

The part of the error that looks like a change of the axes is absorbed by the fit, and cannot be
seen. The next smoothest functions can be: polynomials of the pose, less their projection on X.
These contrasts give the variances, and so the size of the error that was absorbed.

See "Estimating the three variances" in docs/statistics.md.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Integers, parted
from ..data.study import Study, n_recordings
from ..model.linearize import AnkleModel
from ..model.parameterisation import Parameterisation
from ..model.poses import LONG_SCALE, SHORT_SCALE, GaussianProcess, PoseNoise, about_inmans_axes
from ..model.priors import typical_moments
from .penalized import Penalty, rough_fits

# This degree gives 21 polynomials: enough to tell two length scales apart, too few to follow noise.
_DEGREE = 5
_POWERS = np.array([(a, d - a) for d in range(_DEGREE + 1) for a in range(d + 1)])
_N_POLYNOMIALS = len(_POWERS)
# A polynomial of length 1 must keep this length outside the span of X, which is half its square.
_MOSTLY_UNSEEN = 0.7

# The prior median of each SD, which matters for one ankle or a small motion. Bones depart from a
# hinge by about a degree, and markers on the skin by about two.
_EXPECTED = np.radians(1.5)
# The prior SDs of the log SDs: a factor of 2 for the short-range and the long-range error, and of
# 4.5 for the nugget, which differs far more from one system to another.
_LOG_SDS = np.array([0.7, 0.7, 1.5])
# Filtered data are smoother than either Gaussian process, and over a small motion a long-range
# error of any size would imitate that. So its SD is bounded, at the 4 degrees by which bones
# tracked by X-ray have departed from two hinges.
_LARGEST_LONG = np.radians(4.0)
_NIL, _HUGE = -9, 5  # bounds on the log SDs, which only keep the optimiser finite
_BOUNDS = [(_NIL, _HUGE), (_NIL, np.log(_LARGEST_LONG / _EXPECTED)), (_NIL, _HUGE)]
_ROUNDING = 1e-6  # smaller singular values of the polynomials or of X count as zero
_EXACTLY = {"ftol": 1e-13}  # so that the fit moves smoothly with the data
# The degrees of freedom of the multivariate t. The larger they are, the more closely one
# recording's variances follow those of the others.
_T_DF = 10


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Each recording's contrasts, in units of `_EXPECTED`, padded with zeros to one length."""

    values: Array  # (recordings, contrasts)
    #: The contrasts' covariance under each of the three errors at a variance of 1, with shape
    #: (recordings, 3, contrasts, contrasts).
    kernels: Array

    def _covariance(self, log_sds: Array) -> Array:
        padding = np.eye(_N_POLYNOMIALS) - self.kernels[:, 2]
        return np.exp(2 * log_sds) @ self.kernels.transpose(0, 2, 1, 3) + padding

    def _uncertainty(self, log_sds: Array) -> Array:
        """Return the posterior variances of `log_sds`, from their expected information."""
        parts = np.linalg.inv(self._covariance(log_sds))[:, None] @ self.kernels
        parts *= np.exp(2 * log_sds)[:, None, None]
        information = 2 * np.einsum("iajk,ibkj->ab", parts, parts) + np.diag(_LOG_SDS**-2.0)
        return np.diag(np.linalg.inv(information))

    def _quadratic_forms(self, precision: np.ndarray) -> tuple[Array, Array, Array]:
        """Return each recording's P z, z'P z and number of contrasts z, for the `precision` P."""
        solved = np.vecdot(precision, self.values[:, None])
        return solved, np.vecdot(self.values, solved), np.einsum("ijj->i", self.kernels[:, 2])

    def _deviance(self, log_sds: Array) -> tuple[float, Array]:
        """Return minus twice the log posterior of `log_sds`, and its gradient.

        Each recording's contrasts are multivariate t, and `log_sds` has a normal prior.
        """
        covariance = self._covariance(log_sds)
        precision = np.linalg.inv(covariance)
        solved, squares, dof = self._quadratic_forms(precision)
        data = np.linalg.slogdet(covariance)[1] + (_T_DF + dof) * np.log1p(squares / _T_DF)
        weighted = solved * ((_T_DF + dof) / (_T_DF + squares))[:, None]
        in_covariance = precision - weighted[:, :, None] * solved[:, None]
        in_variances = np.einsum("ijk,iajk->a", in_covariance, self.kernels)
        gradient = 2 * np.exp(2 * log_sds) * in_variances + 2 * log_sds / _LOG_SDS**2
        return float(data.sum() + np.square(log_sds / _LOG_SDS).sum()), gradient

    def variances(self) -> Array:
        """Return the three variances' posterior means, times each recording's own factor."""
        from scipy.optimize import minimize

        found = minimize(self._deviance, np.zeros(3), jac=True, bounds=_BOUNDS, options=_EXACTLY)
        best = found.x
        _, squares, dof = self._quadratic_forms(np.linalg.inv(self._covariance(best)))
        # The nugget stays at its mode. It is well determined wherever it matters, and its wide
        # prior would inflate a mean.
        log_sds = best + self._uncertainty(best) * [1, 1, 0]
        lower, upper = np.transpose(_BOUNDS)
        means = np.exp(2 * np.clip(log_sds, lower, upper))
        return np.outer((_T_DF + squares) / (_T_DF + dof), means) * _EXPECTED**2


def _orthonormal(rows: Array, least: float) -> Array:
    """Return an orthonormal basis of a few long rows, without singular values under `least`."""
    _, lengths, mixes = np.linalg.svd(np.linalg.qr(rows.T, "r"), full_matrices=False)
    kept = lengths > least
    return np.asarray(mixes[kept] / lengths[kept, None] @ rows)


def _polynomials(poses: Array, weights: Array) -> Array:
    """Evaluate the monomials of the pose, centred at its weighted mean."""
    centred = (poses - np.average(poses, 1, weights)[:, None]) / np.radians(LONG_SCALE)
    powers = np.ones((_DEGREE + 1, *centred.shape))
    for k in range(_DEGREE):
        powers[k + 1] = powers[k] * centred
    return powers[_POWERS[:, 0], 0] * powers[_POWERS[:, 1], 1]


def _contrasts(poses: Array, rows: Array) -> tuple[Array, Array]:
    """Return one recording's `values` and `kernels` for `_Evidence`, from its [X, residual]."""
    short_range, long_range = (
        GaussianProcess(poses, np.radians(length_scale))
        for length_scale in (SHORT_SCALE, LONG_SCALE)
    )
    weights = 1 / short_range.row_sums()  # so that a pose counts once, however long it is held
    root = np.sqrt(weights)
    polynomials = _orthonormal(_polynomials(poses, weights) * root, _ROUNDING)
    x = _orthonormal(rows[:, :-1].T * root, _ROUNDING)
    # Keep the combinations of polynomials that have most of their length outside the span of X.
    inside = polynomials @ x.T
    squares, mixes = np.linalg.eigh(np.eye(len(polynomials)) - inside @ inside.T)
    mixes = mixes[:, squares > _MOSTLY_UNSEEN**2].T
    unseen = (mixes @ polynomials - mixes @ inside @ x) * root
    values, kernels = np.zeros(_N_POLYNOMIALS), np.zeros((3, _N_POLYNOMIALS, _N_POLYNOMIALS))
    if k := len(unseen):
        contrasts = np.linalg.inv(np.linalg.cholesky(unseen @ unseen.T)) @ unseen
        values[:k] = contrasts @ rows[:, -1] / _EXPECTED
        kernels[:, :k, :k] = (
            short_range.covariance(contrasts),
            long_range.covariance(contrasts),
            np.eye(k),
        )
    return values, kernels


def sizes(poses: Array, counts: Integers, series: list[list[Array]], *, together: bool) -> Array:
    """Return each recording's three variances, from one or more series of its [X, residual].

    With `together` the recordings are pooled, and otherwise each is estimated alone.
    """
    recordings = zip(parted(poses, counts, axis=1), series, strict=True)
    found = (_contrasts(visited, rows) for visited, several in recordings for rows in several)
    values, kernels = map(np.array, zip(*found, strict=True))
    sets = np.split(np.arange(len(values)), 1 if together else len(counts))
    variances = np.vstack([_Evidence(values[s], kernels[s]).variances() for s in sets])
    return variances.reshape(len(counts), -1, 3).mean(axis=1)


def estimate(study: Study, parameterisation: Parameterisation, *, together: bool) -> PoseNoise:
    """Estimate the error structure, from the recordings `together` or from each one alone.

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
