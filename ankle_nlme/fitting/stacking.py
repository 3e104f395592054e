"""Equation (5.2): the linear mixed model that an engine is given, from a linearization."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..compat import subjects_only
from ..data.study import Study, recording_ids
from ..design.population_prior import with_shared_error
from ..design.settings import Settings
from ..engines.protocol import LinearModel, Solution, Structure
from ..model.linearize import AnkleModel, Linearization
from ..model.noise import Noise
from ..model.poses import PoseNoise

#: A prior's subject has each angle measured once, with an error of the residual SD over this.
PSEUDO_PRECISION = 10.0


def _least_squares(gram: Array) -> tuple[Array, Array]:
    """Each recording's regression of its residual on X: the slopes, and the squares left."""
    q = gram.shape[1] - 1
    slopes = np.vecdot(np.linalg.pinv(gram[:, :q, :q], 1e-13, hermitian=True), gram[:, None, q, :q])
    return slopes, gram[:, q, q] - np.vecdot(slopes, gram[:, q, :q])


def with_sd(linear: LinearModel, sd: float) -> LinearModel:
    """The same information on the angles, in data whose residual SD is `sd`.

    lme estimates the residual SD, which would undo any weights. So the part of each subject's
    residual that X cannot explain, and that says nothing of the angles, is scaled to that SD.
    """
    gram, counts, q = linear.gram.copy(), linear.structure.counts, linear.point.shape[1]
    slopes, left = _least_squares(gram)
    wanted = np.where((counts > q) & (left > 1e-9 * gram[:, q, q]), (counts - q) * sd**2, left)
    gram[:, q, q] += wanted - left

    def rows() -> Array:
        stacked = linear.rows()
        explained = np.vecdot(stacked[:, :q], slopes.repeat(counts, axis=0))
        factor = np.sqrt(np.divide(wanted, left, out=np.ones_like(left), where=wanted != left))
        stacked[:, q] = explained + (stacked[:, q] - explained) * factor.repeat(counts)
        return stacked

    return replace(linear, gram=gram, rows=rows)


class Stacker:
    """Stacks one study's linearizations, and after them the data that stand for a prior."""

    def __init__(self, study: Study, settings: Settings, model: AnkleModel) -> None:
        self.model = model
        free, design = settings.parameterisation.names, settings.design
        subjects, *below = (
            zip(*settings.nesting.labels, strict=True)
            if settings.nesting
            else [recording_ids(study)]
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
        #: The angles of those subjects; and the prior's rows, but for any shared error's.
        self.pseudo_angles, self.pseudo_observations = None, None
        if (prior := settings.prior) is None:
            return
        parameterisation, q, p = settings.parameterisation, len(free), len(design.names)
        self.pseudo_angles = prior.pseudo_angles(
            parameterisation, settings.blocks, len(self.real.levels)
        )
        counts = [q] * prior.weight
        if prior.subjects_only:
            self.structure = subjects_only.structure(self.real, prior.weight)
            return
        self.pseudo_observations = prior.pseudo_observations(parameterisation, design)
        shared = free if settings.shares_error else ()
        columns = np.tile(np.eye(q, len(shared)), (len(subjects), 1, 1))
        self.structure = replace(
            self.real,
            fixed_names=(*design.names, *(f"shared {name}" for name in shared)),
            design=np.dstack([self.real.design, columns]),
            n_nuisance=len(shared),
            n_pseudo_observations=len(self.pseudo_observations) + len(shared),
        ).extended("prior", np.zeros((q, p + len(shared))), counts, units=2)

    def _prior(self, at: Linearization, noise: Noise) -> Array | None:
        """The prior's rows, whose errors must have the SD of the data's."""
        if self.pseudo_observations is None:
            return None
        if (sd := noise.known_sd) is None:
            dof = np.maximum(self.real.counts - at.point.shape[1], 0).sum()
            return self.pseudo_observations * np.sqrt(_least_squares(at.gram)[1].sum() / dof)
        assert isinstance(noise, PoseNoise)
        each = at.gram[:, :-1, :-1] * noise.repeats[:, None, None]
        return with_shared_error(self.pseudo_observations, each.mean(axis=0) / sd**2) * sd

    def stack(self, at: Linearization, noise: Noise) -> LinearModel:
        """The model around `at`, whose cross products are whitened for `noise`."""
        linear = LinearModel(
            self.real, at.point, at.gram, partial(self.model.rows, at.point, noise)
        )
        if noise.known_sd is not None:
            linear = with_sd(linear, noise.known_sd)
        if self.pseudo_angles is None:
            return linear
        number, q = self.pseudo_angles.shape
        measured = PSEUDO_PRECISION * np.eye(q, q + 1)
        return LinearModel(
            self.structure,
            np.vstack([at.point, self.pseudo_angles]),
            np.vstack([linear.gram, np.tile(measured.T @ measured, (number, 1, 1))]),
            lambda: np.vstack([linear.rows(), np.tile(measured, (number, 1))]),
            self._prior(at, noise),
        )

    def of_data(self, solution: Solution, noise: Noise) -> Solution:
        """An engine's solution: for the real subjects and the design's effects, with the
        likelihood of unwhitened data."""
        p = len(self.real.fixed_names)
        return replace(
            solution,
            fixed=solution.fixed[:p],
            vcov=solution.vcov[:p, :p],
            nuisance=solution.fixed[p:] if self.structure.n_nuisance else None,
            loglik=solution.loglik + noise.log_jacobian(self.model.gaps),
            ranef=solution.ranef[: len(self.model.counts)],
        )
