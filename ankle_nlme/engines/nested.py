"""The likelihood with random effects at levels below the subject, or in strata of subjects.

A subject's recordings are stacked into one block, whose D is the sum of a term for each level. The
formulas of `Likelihood` then hold unchanged. See "Several recordings of a person" in
docs/statistics.md.
"""

from functools import cached_property

import numpy as np

from ..arrays import Array
from .likelihood import Likelihood
from .protocol import LinearModel


class NestedLikelihood(Likelihood):
    """The likelihood of a nested model, whose `relative` covariance has a block for each level."""

    def __init__(self, model: LinearModel, relative: Array) -> None:
        self.layout = model.structure.layout
        self._d = self.layout.covariance(relative)
        super().__init__(model, relative)

    @property
    def d(self) -> Array:
        return self._d

    def _by_subject(self) -> tuple[Array, Array, Array, Array]:
        design, point, c, g = super()._by_subject()
        joined = self.layout.joined
        return joined(design), joined(point), self.layout.diagonal(c), joined(g)

    def _effects(self) -> Array:
        return np.vecdot(self._d, self.t[:, None])

    def _summed(self, values: Array) -> Array:
        """Sum (subjects, recordings x q, ...) within groups, to (subjects, groups x q, ...)."""
        members = self.layout.members
        sums = members.mT @ values.reshape(*members.shape[:2], -1)
        return sums.reshape(len(values), -1, *values.shape[2:])

    @cached_property
    def _of_groups(self) -> tuple[Array, Array, Array]:
        return self._summed(self._summed(self.w).mT), self._summed(self.t), self._summed(self.wk)

    @property
    def ranef(self) -> Array:
        t = self._summed(self.t).reshape(len(self.t), -1, self.model.point.shape[1])
        return np.hstack(list(t[self.layout.subject, self.layout.groups])) @ self.relative

    def nudged(self, relative: Array, gain: float) -> Likelihood:
        return NestedLikelihood(self.model, relative)

    def _partial_derivatives(self) -> tuple[Array, Array, Array, Array]:
        w, t, wk = self._of_groups
        spans, q, m, p = self.layout.spans, self.model.point.shape[1], len(t), len(self.fixed)
        n, size = len(spans), len(spans) * q
        # Reshape both to (subjects, groups, groups, q, q).
        w, pull = (
            x.reshape(m, -1, q, x.shape[1] // q, q).swapaxes(2, 3) for x in (w, self._pull(t, wk))
        )
        gradient, hessian = np.zeros((n, q, n, q)), np.zeros((n, q) * 4)
        for j, first in enumerate(spans):
            gradient[j, :, j] = np.einsum("iggab->ab", (w - pull)[:, first, first])
            for k, second in enumerate(spans):
                left, right = (x[:, first, second].reshape(-1, q * q) for x in (2 * pull - w, w))
                traces = (left.T @ right).reshape(q, q, q, q)
                hessian[j, :, j, :, k, :, k] = traces.transpose(0, 2, 3, 1)
        # Put each group's t and W K in the positions of its level's effects.
        level = np.eye(n).repeat([span.stop - span.start for span in spans], axis=0)[..., None]
        t = (t.reshape(m, -1, 1, q) * level).reshape(-1, size)
        wk = (wk.reshape(m, -1, 1, q * p) * level).reshape(-1, size, p)
        return gradient.reshape(size, size), hessian.reshape(size**2, size**2), t, wk

    def of_subjects(self) -> tuple[Array, Array, Array]:
        (w, t, wk), q = self._of_groups, self.model.point.shape[1]
        # A subject's terms are zero in every stratum but its own, so a sum picks out its own.
        between = np.arange(t.shape[1] // q) < self.model.structure.n_strata
        own = np.kron(between, np.eye(q))
        return own @ w @ own.T, t @ own.T, own @ wk

    def level_information(self) -> Array:
        spans, q = self.layout.spans, self.model.point.shape[1]
        level = np.eye(len(spans)).repeat([span.stop - span.start for span in spans], axis=0)
        of_level = np.kron(level, np.eye(q))
        return of_level.T @ self._of_groups[0] ** 2 @ of_level

    def _by_recording(self, values: Array) -> Array:
        return self.layout.parted(values)


def likelihood_of(model: LinearModel, relative: Array) -> Likelihood:
    """Evaluate a model, with or without nested levels, at one relative covariance."""
    return (Likelihood if model.structure.single_level else NestedLikelihood)(model, relative)
