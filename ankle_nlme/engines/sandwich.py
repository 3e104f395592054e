"""Standard errors clustered by subject, which hold when the model's variances do not.

This is Bell and McCaffrey's (2002) bias-reduced sandwich, CR2, with the degrees of freedom of
Pustejovsky and Tipton (2018): Satterthwaite's for one contrast, and Hotelling's for several.

A subject's covariance V = I + X D X' is the identity outside the span of its X. So with R =
(X'X)^(1/2), everything is worked out in that span, where the fixed effects' columns are F = R K, V
= I + R D R, and the residual is e. M is the fixed effects' covariance under the model.

A prior counts as data whose variance is known. Without its term in the middle of the sandwich, an
effect that the prior has shrunk to nothing would look exact.

See "The sandwich with a prior" and "Degrees of freedom" in docs/statistics.md, where V, M and the
adjustment A are called Omega_i, H and D_i.
"""

import numpy as np

from ..arrays import Array
from .likelihood import Likelihood

_ZERO = 1e-12  # an eigenvalue under this fraction of the largest is rounding error
_ALONE = 1e-6  # a residual that keeps under this fraction of its variance is fitted exactly


def _power(matrices: Array, exponent: float) -> Array:
    """Raise symmetric matrices to a power, keeping their zero eigenvalues at zero."""
    values, vectors = np.linalg.eigh(matrices)
    live = values > _ZERO * values[..., -1:]
    powers = np.where(live, values, 1) ** exponent * live
    return (vectors * powers[..., None, :]) @ vectors.mT


class Sandwich:
    """The CR2 covariance of a fitted model's fixed effects.

    The clusters are the model's first `subjects` subjects, so that pseudo-subjects are left out.
    """

    def __init__(self, likelihood: Likelihood, subjects: int) -> None:
        c, moment = likelihood.marginal()
        root, m = _power(c, 0.5), likelihood.unscaled_vcov
        v = (np.eye(c.shape[1]) + root @ likelihood.d @ root)[:subjects]
        f = (root @ likelihood.design)[:subjects]
        e = (_power(c, -0.5) @ moment[..., None])[:subjects]

        # Residuals have the covariance B = V - F M F'. A is symmetric, with A B A = V.
        half, inverse_half = _power(v, 0.5), _power(v, -0.5)
        white = inverse_half @ f
        kept, directions = np.linalg.eigh(np.eye(c.shape[1]) - white @ m @ white.mT)
        root_of_b = half @ (directions * np.sqrt(np.where(kept < _ALONE, 0, kept))[:, None])
        left, sizes, _ = np.linalg.svd(half @ root_of_b)
        inverse_sizes = np.divide(1, sizes, out=0 * sizes, where=sizes > _ZERO * sizes[:, :1])
        a = half @ (left * inverse_sizes[:, None]) @ left.mT @ half

        # A subject's adjusted residual moves the fixed effects by U'e.
        u = a @ inverse_half @ white @ m
        moves = (u.mT @ e)[..., 0]
        self._m, self._prior_term = m, m @ likelihood.prior_precision @ m
        self._alone, self._shared = u.mT @ v @ u, f.mT @ u
        #: The fixed effects' covariance.
        self.vcov = moves.T @ moves + likelihood.variance * self._prior_term

    def hotelling_df(self, contrasts: Array) -> float:
        """Return the degrees of freedom of these contrasts' estimated covariance.

        They are those of the Wishart distribution with the same mean and total variance. For one
        contrast they are Satterthwaite's.
        """
        k, p = contrasts.shape
        contrasts = np.pad(contrasts, ((0, 0), (0, len(self._m) - p)))
        contrasts /= np.sqrt(np.vecdot(contrasts @ self._m, contrasts))[:, None]

        def moments(rows: Array) -> tuple[Array, Array]:
            """Return `alone` and `g`, which give the covariances of the subjects' terms U'e.

            For subjects i and j, that covariance is P = [i = j] alone_i - g_i'g_j.
            """
            factor = np.linalg.cholesky(self._m)
            return rows @ self._alone @ rows.T, factor.T @ self._shared @ rows.T

        alone, g = moments(contrasts)
        expected = (alone - g.mT @ g).sum(axis=0) + contrasts @ self._prior_term @ contrasts.T
        alone, g = moments(_power(expected, -0.5) @ contrasts)

        # The total variance is the sum of tr(P P) + tr(P)^2 over all i and j. It is first summed
        # without `alone`, which takes linear time, and the terms with i = j are then corrected.
        def total(blocks: Array) -> float:
            traces = np.trace(blocks, axis1=1, axis2=2)
            return float(np.vdot(blocks, blocks.mT) + traces @ traces)

        products = np.einsum("ias,ibt->asbt", g, g)
        variance = np.einsum("asbt,atbs", products, products) + np.square(products).sum()
        variance += total(alone - g.mT @ g) - total(g.mT @ g)
        # A contrast that rests mostly on the prior has an almost known variance, and so huge
        # degrees of freedom. They are capped by the number of people.
        most = max(len(alone) - 1, k)
        return most if variance * most < k * (k + 1) else k * (k + 1) / variance
