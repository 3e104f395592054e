"""Equation (5.2): the linear mixed model that an engine is given, from a linearization."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.study import Study
from ..engines.protocol import LinearModel, Solution, Structure
from ..model.geometry import Array
from ..model.linearize import AnkleModel, Linearization
from ..model.noise import Noise
from ..model.priors import known_subjects, prior_moments
from .settings import Settings

#: A prior's subject has each angle measured once, with an error of the residual SD over this.
KNOWN = 10.0


def with_sd(linear: LinearModel, sd: float) -> LinearModel:
    """The same information on the angles, in data whose residual SD is `sd`.

    lme estimates the residual SD, which would undo any weights. So the part of each subject's
    residual that X cannot explain, and that says nothing of the angles, is scaled to that SD.
    """
    gram, counts, q = linear.gram.copy(), linear.structure.counts, linear.point.shape[1]
    slopes = np.vecdot(np.linalg.pinv(gram[:, :q, :q], 1e-13, hermitian=True), gram[:, None, q, :q])
    left = gram[:, q, q] - np.vecdot(slopes, gram[:, q, :q])
    wanted = np.where((counts > q) & (left > 1e-9 * gram[:, q, q]), (counts - q) * sd**2, left)
    gram[:, q, q] += wanted - left

    def rows() -> Array:
        own = linear.rows()
        explained = np.vecdot(own[:, :q], slopes.repeat(counts, axis=0))
        factor = np.sqrt(np.divide(wanted, left, out=np.ones_like(left), where=wanted != left))
        own[:, q] = explained + (own[:, q] - explained) * factor.repeat(counts)
        return own

    return replace(linear, gram=gram, rows=rows)


class Stacker:
    """Stacks one study's linearizations, and after them the subjects that stand for a prior."""

    def __init__(self, study: Study, settings: Settings, model: AnkleModel) -> None:
        self.model = model
        free, design = settings.parameterisation.names, settings.design
        subjects, *below = (
            zip(*settings.nesting.labels, strict=True) if settings.nesting else [study.subjects]
        )
        #: Without the subjects that stand for a prior.
        self.real = self.structure = Structure(
            subjects,
            study.counts,
            free,
            design.names,
            design.matrices(free),
            settings.all_blocks,
            settings.method,
            dict(zip(settings.levels[1:], below, strict=True)),
        )
        self.known = None
        if settings.prior is not None:
            moments = prior_moments(settings.prior.prior, settings.parameterisation)
            self.known = known_subjects(*moments, settings.blocks, settings.prior.weight)
            # At the study's mean covariates, they say nothing about the covariates' effects.
            self.structure = self.real.extended("prior", settings.prior.weight, len(free))

    def stack(self, at: Linearization, noise: Noise) -> LinearModel:
        """The model around `at`, whose cross products are whitened for `noise`."""
        linear = LinearModel(
            self.real, at.point, at.gram, partial(self.model.rows, at.point, noise)
        )
        if noise.known_sd is not None:
            linear = with_sd(linear, noise.known_sd)
        if self.known is None:
            return linear
        number, q = self.known.shape
        known = KNOWN * np.eye(q, q + 1)
        return LinearModel(
            self.structure,
            np.vstack([at.point, self.known]),
            np.vstack([linear.gram, np.tile(known.T @ known, (number, 1, 1))]),
            lambda: np.vstack([linear.rows(), np.tile(known, (number, 1))]),
        )

    def of_data(self, solution: Solution, noise: Noise) -> Solution:
        """An engine's solution: for the real subjects, with the likelihood of unwhitened data."""
        loglik = solution.loglik + noise.log_jacobian(self.model.gaps)
        return replace(solution, loglik=loglik, ranef=solution.ranef[: len(self.model.counts)])
