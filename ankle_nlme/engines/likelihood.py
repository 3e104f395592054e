"""The linear mixed model's likelihood and its derivatives, from each subject's cross products.

With D the relative covariance, C = X'X and V = I + X D X' for one subject,

    W = X'V^-1 X = (I + C D)^-1 C,    |V| = |I + C D|,    t = X'V^-1 (y - X K fixed),

where K is the subject's design. Nothing inverts D, so a variance of zero is an ordinary point.
The fixed effects and the residual variance are profiled out, which leaves

    deviance = sum log|V| + dof log(rss) + [REML] log|A| + constant,    A = sum K'W K.

Here rss is the penalized residual sum of squares, and the relative covariance is that of the random
effects divided by the residual variance. The pseudo-observations of a prior on the fixed effects
add their cross products to A and to rss. See "The estimates" in docs/statistics.md.
"""

import copy
import math

import numpy as np

from ..arrays import Array
from ..model.linalg import inverse
from .protocol import LinearModel


class Likelihood:
    """The profiled likelihood of a linear mixed model, evaluated at one relative covariance."""

    def __init__(self, model: LinearModel, relative: Array) -> None:
        structure = model.structure
        self.model, self.relative = model, relative
        self.reml = structure.method == "REML"
        self.design, point, c, g = self._by_subject()
        m, q, p = self.design.shape
        design = self.design.reshape(-1, p)
        self.dof = structure.n_rows - p if self.reml else structure.n_rows

        solved, log_determinant = self._solved(c, g)
        self.w = solved[..., :q]
        self.wk = self.w @ self.design
        wy = np.vecdot(self.w, point[:, None]) - solved[..., q]
        information = design.T @ self.wk.reshape(-1, p)
        score = wy.ravel() @ design
        if (prior := model.prior) is not None:
            information += self.prior_precision
            score += prior[:, -1] @ prior[:, :-1]
        self.unscaled_vcov, log_information = inverse(information)
        self.fixed = self.unscaled_vcov @ score
        self.t = wy - (self.wk.reshape(-1, p) @ self.fixed).reshape(m, q)
        effects = self._effects()

        # The penalized sum of squares, expanded around `point` so that its terms do not cancel.
        shift = point - (design @ self.fixed).reshape(m, q) - effects
        misfit = np.vdot(shift, np.vecdot(c, shift[:, None]) - 2 * g)
        self.rss = float(model.gram[:, -1, -1].sum() + misfit + np.vdot(self.t, effects))
        self.rss += self.prior_squares
        self.variance = self.rss / self.dof
        #: Minus twice the log-likelihood, with lme's constants.
        self.deviance = log_determinant + log_information if self.reml else log_determinant
        self.deviance += 2 * model.log_ratios
        self.deviance += (
            self.dof * (1 + math.log(2 * math.pi * self.variance)) if self.rss > 0 else math.inf
        )

    @property
    def prior_squares(self) -> float:
        """The term that the prior's pseudo-observations add to rss."""
        if (prior := self.model.prior) is None:
            return 0.0
        return float(np.square(prior[:, -1] - prior[:, :-1] @ self.fixed).sum())

    @property
    def prior_precision(self) -> Array:
        """The term that the prior's pseudo-observations add to A."""
        prior, p = self.model.prior, self.design.shape[2]
        return np.zeros((p, p)) if prior is None else prior[:, :-1].T @ prior[:, :-1]

    @property
    def d(self) -> Array:
        """The relative covariance D; with nested levels, a stack of each subject's D."""
        return self.relative

    def marginal(self) -> tuple[Array, Array]:
        """Return each subject's C and X'(y - X K fixed)."""
        design, point, c, g = self._by_subject()
        return c, np.vecdot(c, (point - design @ self.fixed)[:, None]) - g

    def _by_subject(self) -> tuple[Array, Array, Array, Array]:
        """Return each subject's K, its point of linearization, C, and g = X' residual."""
        model = self.model
        return model.structure.design, model.point, model.gram[:, :-1, :-1], model.gram[:, -1, :-1]

    def _solved(self, c: Array, g: Array) -> tuple[Array, float]:
        """Return (I + C D)^-1 [C, g], and the sum of the log-determinants."""
        matrices = np.eye(c.shape[1]) + c @ self.d
        solved = np.linalg.solve(matrices, np.concatenate([c, g[..., None]], axis=2))
        return solved, float(np.linalg.slogdet(matrices)[1].sum())

    def _effects(self) -> Array:
        """Return each subject's BLUP of its random effects, D t."""
        return self.t @ self.relative

    @property
    def ranef(self) -> Array:
        """The BLUPs of the random effects, arranged as in `Solution.ranef`."""
        return self._effects()

    def residual_terms(self) -> tuple[Array, Array]:
        """Return each recording's sum of squares about its BLUPs, and its summed leverage.

        The leverage is the number of degrees of freedom that the recording's effects use up.
        """
        d, (design, point, c, g) = self.d, self._by_subject()
        shift = point - design @ self.fixed - self._effects()
        misfits = shift * (np.vecdot(c, shift[:, None]) - 2 * g)
        error = d - d @ self.w @ d
        if self.reml:
            carried = design - d @ self.wk
            error = error + carried @ self.unscaled_vcov @ carried.mT
        squares = self.model.gram[:, -1, -1] + self._by_recording(misfits).sum(axis=1)
        return squares, self._by_recording(np.vecdot(c, error)).sum(axis=1)

    def _by_recording(self, values: Array) -> Array:
        """Rearrange values that have a row for each subject, to have one for each recording."""
        return values

    def at_variance(self, variance: float) -> "Likelihood":
        """Return the model at this residual variance, in the place of the most likely one."""
        moved, ratio = copy.copy(self), self.variance / variance
        moved.variance = variance
        moved.deviance = self.deviance + self.dof * (ratio - 1 - math.log(ratio))
        return moved

    def nudged(self, relative: Array, gain: float) -> "Likelihood":
        """Update the model to first order, for a nearby covariance with `gain` less deviance."""
        updated = copy.copy(self)
        change = self.t @ (relative - self.relative)
        flat_wk = self.wk.reshape(-1, len(self.fixed))
        moved = -self.unscaled_vcov @ (change.ravel() @ flat_wk)
        updated.t = (
            self.t - np.vecdot(self.w, change[:, None]) - (flat_wk @ moved).reshape(change.shape)
        )
        updated.relative, updated.fixed = relative, self.fixed + moved
        updated.rss = self.rss - float(np.vdot(change, updated.t))
        updated.variance, updated.deviance = updated.rss / self.dof, self.deviance - gain
        return updated

    def derivatives(self) -> tuple[Array, Array]:
        """Return the deviance's gradient (q, q) and Hessian (q*q, q*q) for symmetric changes in D.

        They follow from dW = -W dD W and, at given fixed effects, dt = -W dD t.
        """
        gradient, hessian, t, wk = self._partial_derivatives()
        (m, q, p), vcov = wk.shape, self.unscaled_vcov
        flat_wk = wk.reshape(m, q * p)
        moves_fixed = (t.T @ flat_wk).reshape(q * q, p)
        hessian -= (2 / self.variance) * moves_fixed @ vcov @ moves_fixed.T
        moves_rss = (t.T @ t).ravel()
        hessian -= moves_rss[:, None] * (moves_rss / (self.variance * self.rss))
        if self.reml:
            moves_a = (flat_wk.T @ flat_wk).reshape(q, p, q, p).transpose(0, 2, 1, 3) @ vcov
            hessian -= moves_a.reshape(q * q, -1) @ moves_a.mT.reshape(q * q, -1).T
        return gradient, hessian

    def _pull(self, t: Array, wk: Array) -> Array:
        pull = t[:, :, None] * (t[:, None, :] / self.variance)
        if self.reml:
            pull += wk @ self.unscaled_vcov @ wk.mT
        return pull

    def _partial_derivatives(self) -> tuple[Array, Array, Array, Array]:
        """Return the gradient and Hessian with the profiled parameters held fixed.

        Each group's t and W K follow, from which `derivatives` corrects for the profiling.
        """
        m, q = self.t.shape
        w, pull = self.w, self._pull(self.t, self.wk)
        # Each sum over subjects of a product of two small matrices is one matrix product.
        traces = (2 * pull - w).reshape(m, -1).T @ w.reshape(m, -1)
        hessian = traces.reshape(q, q, q, q).transpose(1, 2, 3, 0).reshape(q * q, q * q)
        return (w - pull).sum(axis=0), hessian, self.t, self.wk

    def of_subjects(self) -> tuple[Array, Array, Array]:
        """Return W, t and W K for the random effects at the level of the subject."""
        return self.w, self.t, self.wk

    def standardised_ranef(self) -> Array:
        """Return each subject's BLUPs over their SDs under the model; finite even at D = 0."""
        w, t, wk = self.of_subjects()
        variances = np.einsum("ijj->ij", w) - np.vecdot(wk @ self.unscaled_vcov, wk)
        return t / np.sqrt(self.variance * np.maximum(variances, 1e-12))

    def contributions(self) -> tuple[Array, Array]:
        """Return each subject's terms K'W K and K't in the equations for the fixed effects."""
        return self.design.mT @ self.wk, np.vecdot(self.design.mT, self.t[:, None])

    def level_information(self) -> Array:
        """Return each subject's expected information on all levels' variances, up to a factor."""
        return self.w**2

    def predictions(self, along: Array | None = None) -> tuple[Array, Array]:
        """Return each recording's BLUP, K fixed + random effects, and the variance of its error.

        The variance allows for the uncertainty of the fixed effects. With `along`, both results are
        for that matrix times the BLUP.
        """
        d, p = self.d, len(self.fixed)
        design = self.design * (np.arange(p) < p - self.model.structure.n_nuisance)
        values = design @ self.fixed + self._effects()
        mix: Array = np.eye(values.shape[1])
        if along is not None:
            mix = np.kron(np.eye(len(mix) // len(along)), along).astype(float)
        carried, mixed_d = mix @ (design - d @ self.wk), mix @ d
        variances = np.vecdot(mixed_d, mix) - np.vecdot(mixed_d @ self.w, mixed_d)
        variances = variances + np.vecdot(carried @ self.unscaled_vcov, carried)
        return self._by_recording(values @ mix.T), self._by_recording(self.variance * variances)
