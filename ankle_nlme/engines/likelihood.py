"""The linear mixed model's likelihood and its derivatives, from each subject's cross products.

With D the relative covariance, C = X'X and V = I + X D X' for one subject,

    W = X'V^-1 X = (I + C D)^-1 C,    |V| = |I + C D|,    t = X'V^-1 (y - X K fixed),

where K is the subject's design. Nothing inverts D, so a variance of zero is an ordinary point.
The fixed effects and the residual variance are profiled out, which leaves

    deviance = sum log|V| + dof log(rss) + [REML] log|A| + constant,    A = sum K'W K.
"""

import copy
import math

import numpy as np

from ..model.geometry import Array
from ..model.linalg import eigen, inverse
from .protocol import LinearModel


def _solve(matrices: Array, right: Array) -> tuple[Array, float]:
    """(I + matrix)^-1 right for each subject, and the sum of the log-determinants.

    Gauss-Jordan elimination with the subjects on the last axis is up to four times as fast as
    LAPACK on so many small systems. It does not pivot: the matrices must be products of a positive
    semi-definite and a diagonal matrix, so that no pivot is below 1.
    """
    q = matrices.shape[1]
    columns = np.concatenate(
        [matrices.T, right.T], out=np.empty((q + right.shape[2], q, len(right)))
    )
    pivots = np.einsum("jji->ji", columns[:q])
    pivots += 1
    for k in range(q):
        rest = columns[k + 1 :]
        row = rest[:, k] / pivots[k]
        rest -= row[:, None] * columns[k]
        rest[:, k] = row
    return columns[q:].T.copy(), float(np.log(np.abs(pivots)).sum())


def _solve_in_general(c: Array, relative: Array, right: Array) -> tuple[Array, float]:
    """(I + C D)^-1 right and sum log|I + C D|, in coordinates that make D diagonal."""
    if np.count_nonzero(relative) == np.count_nonzero(relative.diagonal()):
        return _solve(c * relative.diagonal(), right)
    variances, vectors = eigen(relative)
    solved, log_determinant = _solve(vectors.T @ c @ vectors * variances, vectors.T @ right)
    return vectors @ solved, log_determinant


class Likelihood:
    """The model at one relative covariance."""

    def __init__(self, model: LinearModel, relative: Array) -> None:
        structure, gram, point = model.structure, model.gram, model.point
        m, q, p = structure.design.shape
        design = structure.design.reshape(-1, p)
        c, g = gram[:, :q, :q], gram[:, q, :q]
        self.model, self.relative = model, relative
        self.reml = structure.method == "REML"
        self.dof = structure.n_rows - p * self.reml

        solved, log_determinant = _solve_in_general(c, relative, gram[:, :q])
        self.w = solved[..., :q]
        self.wk = self.w @ structure.design
        wy = np.vecdot(self.w, point[:, None]) - solved[..., q]
        information = design.T @ self.wk.reshape(-1, p)
        self.unscaled_vcov, log_information = inverse(information)
        self.fixed = self.unscaled_vcov @ (wy.ravel() @ design)
        self.t = wy - (self.wk.reshape(-1, p) @ self.fixed).reshape(m, q)
        self.ranef = self.t @ relative

        # The penalized sum of squares, expanded around `point` so that its terms do not cancel.
        shift = point - (design @ self.fixed).reshape(m, q) - self.ranef
        misfit = np.vdot(shift, np.vecdot(c, shift[:, None]) - 2 * g)
        self.rss = float(gram[:, q, q].sum() + misfit + np.vdot(self.t, self.ranef))
        self.variance = self.rss / self.dof
        #: Minus twice the log-likelihood, with lme's constants.
        self.deviance = log_determinant + self.reml * log_information
        self.deviance += (
            self.dof * (1 + math.log(2 * math.pi * self.variance)) if self.rss > 0 else math.inf
        )

    def nudged(self, relative: Array, gain: float) -> "Likelihood":
        """The model at a nearby covariance whose deviance is lower by `gain`, to first order."""
        near, change = copy.copy(self), self.t @ (relative - self.relative)
        flat_wk = self.wk.reshape(-1, len(self.fixed))
        moved = -self.unscaled_vcov @ (change.ravel() @ flat_wk)
        near.t = (
            self.t - np.vecdot(self.w, change[:, None]) - (flat_wk @ moved).reshape(change.shape)
        )
        near.relative, near.fixed, near.ranef = relative, self.fixed + moved, near.t @ relative
        near.rss = self.rss - float(np.vdot(change, near.t))
        near.variance, near.deviance = near.rss / self.dof, self.deviance - gain
        return near

    def standardised_ranef(self) -> Array:
        """Each predicted random effect over its SD under the model. It is finite at D = 0 too."""
        return self.t / np.sqrt(self.variance * np.einsum("ijj->ij", self.w))

    def derivatives(self) -> tuple[Array, Array]:
        """The deviance's gradient (q, q) and Hessian (q*q, q*q), for symmetric changes in D.

        They follow from dW = -W dD W and, at given fixed effects, dt = -W dD t.
        """
        w, wk, t, vcov = self.w, self.wk, self.t, self.unscaled_vcov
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

    def subject_terms(self) -> tuple[Array, Array, Array]:
        """Each subject's W, and its shares K'W K and K't of the equations for the fixed effects."""
        design = self.model.structure.design
        return self.w, design.mT @ self.wk, np.vecdot(design.mT, self.t[:, None])

    def predictions(self) -> tuple[Array, Array]:
        """Each subject's design times fixed effects plus random effects, and the variance of its
        error, which allows for that of the fixed effects."""
        design, relative = self.model.structure.design, self.relative
        carried = design - relative @ self.wk
        variances = np.diag(relative) - np.vecdot(relative @ self.w, relative)
        variances += np.vecdot(carried @ self.unscaled_vcov, carried)
        return design @ self.fixed + self.ranef, self.variance * variances
