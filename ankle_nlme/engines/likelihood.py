"""The linear mixed model's likelihood and its derivatives, from each subject's cross products.

With D the relative covariance, C = X'X and V = I + X D X' for one subject,

    W = X'V^-1 X = (I + C D)^-1 C,    |V| = |I + C D|,    t = X'V^-1 (y - X K fixed),

where K is the subject's design. Nothing inverts D, so a variance of zero is an ordinary point.
The fixed effects and the residual variance are profiled out, which leaves

    deviance = sum log|V| + dof log(rss) + [REML] log|A| + constant,    A = sum K'W K.
"""

import math

import numpy as np

from ..model.geometry import Array
from .protocol import LinearModel


class Likelihood:
    """The model at one relative covariance."""

    def __init__(self, model: LinearModel, relative: Array) -> None:
        structure, gram, point = model.structure, model.gram, model.point[..., None]
        design = structure.design
        q, p = design.shape[1:]
        c, g = gram[:, :q, :q], gram[:, :q, q:]
        self.relative = relative
        self.reml = structure.method == "REML"
        self.dof = int(structure.counts.sum()) - p * self.reml

        inflation = c @ relative + np.eye(q)
        inverse = np.linalg.inv(inflation)
        self._w = inverse @ c
        self._wk = self._w @ design
        wy = self._w @ point - inverse @ g
        flat_design = design.reshape(-1, p).T
        information = flat_design @ self._wk.reshape(-1, p)
        self.unscaled_vcov = np.linalg.inv(information)
        self.fixed = self.unscaled_vcov @ (flat_design @ wy.ravel())
        self._t = wy[..., 0] - self._wk @ self.fixed
        self.ranef = self._t @ relative

        # The penalized sum of squares, expanded around `point` so that its terms do not cancel.
        shift = point - (design @ self.fixed + self.ranef)[..., None]
        self.rss = float(
            gram[:, q, q].sum() + np.vdot(shift, c @ shift - 2 * g) + np.vdot(self._t, self.ranef)
        )
        self.variance = self.rss / self.dof
        #: Minus twice the log-likelihood, with lme's constants.
        self.deviance = float(np.linalg.slogdet(inflation)[1].sum())
        if self.reml:
            self.deviance += float(np.linalg.slogdet(information)[1])
        self.deviance += (
            self.dof * (1 + math.log(2 * math.pi * self.variance)) if self.rss > 0 else math.inf
        )

    def standardised_ranef(self) -> Array:
        """Each predicted random effect over its SD under the model. It is finite at D = 0 too."""
        return self._t / np.sqrt(self.variance * np.einsum("ijj->ij", self._w))

    def derivatives(self) -> tuple[Array, Array]:
        """The deviance's gradient (q, q) and Hessian (q*q, q*q), for symmetric changes in D.

        They follow from dW = -W dD W and, at given fixed effects, dt = -W dD t.
        """
        w, wk, t, vcov = self._w, self._wk, self._t, self.unscaled_vcov
        m, q, p = wk.shape
        flat_wk = wk.reshape(m, q * p)
        pull = t[:, :, None] * (t[:, None, :] / self.variance)
        if self.reml:
            pull += wk @ vcov @ wk.mT
        gradient = (w - pull).sum(axis=0)

        # Each sum over subjects of a product of two small matrices is one matrix product.
        traces = (2 * pull - w).reshape(m, -1).T @ w.reshape(m, -1)
        hessian = traces.reshape(q, q, q, q).transpose(1, 2, 3, 0).reshape(q * q, q * q)
        moves_fixed = (t.T @ flat_wk).reshape(q * q, p)
        hessian -= (2 / self.variance) * moves_fixed @ vcov @ moves_fixed.T
        moves_rss = (t.T @ t).ravel()
        hessian -= moves_rss[:, None] * (moves_rss / (self.variance * self.rss))
        if self.reml:
            moves_a = (flat_wk.T @ flat_wk).reshape(q, p, q, p).transpose(0, 2, 1, 3) @ vcov
            hessian -= moves_a.reshape(q * q, -1) @ moves_a.mT.reshape(q * q, -1).T
        return gradient, hessian
