"""Construction of the paper's linear mixed model (5.2) from a linearization, for an engine."""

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

#: Each angle of a pseudo-subject is measured once, with an error whose SD is the residual SD
#: divided by this. See "Priors" in docs/statistics.md.
PSEUDO_PRECISION = 10.0


def _least_squares(gram: Array) -> tuple[Array, Array]:
    """Regress each recording's residual on X, and return the slopes and the residual squares."""
    q = gram.shape[1] - 1
    slopes = np.vecdot(np.linalg.pinv(gram[:, :q, :q], 1e-13, hermitian=True), gram[:, None, q, :q])
    return slopes, gram[:, q, q] - np.vecdot(slopes, gram[:, q, :q])


def with_sd(linear: LinearModel, sd: float) -> LinearModel:
    """Rescale a model's data to the residual SD `sd`, keeping their information on the angles.

    lme estimates the residual SD, which would undo any weights. So the part of each recording's
    residual that is orthogonal to X, which says nothing about the angles, is scaled to that SD. See
    "How lme fits it" in docs/statistics.md.
    """
    gram, counts, q = linear.gram.copy(), linear.structure.counts, linear.point.shape[1]
    slopes, left = _least_squares(gram)
    scalable = (counts > q) & (left > 1e-9 * gram[:, q, q])
    wanted = np.where(scalable, (counts - q) * sd**2, left)
    gram[:, q, q] += wanted - left

    def rows() -> Array:
        stacked = linear.rows()
        explained = np.vecdot(stacked[:, :q], slopes.repeat(counts, axis=0))
        factor = np.sqrt(np.divide(wanted, left, out=np.ones_like(left), where=wanted != left))
        stacked[:, q] = explained + (stacked[:, q] - explained) * factor.repeat(counts)
        return stacked

    return replace(linear, gram=gram, rows=rows)


class Stacker:
    """The builder of one study's linear mixed models.

    It stacks the recordings, and then any prior's pseudo-subjects and pseudo-observations.
    """

    def __init__(self, study: Study, settings: Settings, model: AnkleModel) -> None:
        self.model = model
        free, design = settings.parameterisation.names, settings.design
        subjects, *below = (
            zip(*settings.nesting.labels, strict=True)
            if settings.nesting
            else [recording_ids(study)]
        )
        #: `real` is the structure of the data alone. `structure` also gets the prior's terms.
        self.real = self.structure = Structure(
            subjects,
            study.counts,
            free,
            design.names,
            design.matrices(free),
            settings.random.blocks,
            settings.method,
            dict(zip(settings.levels[1:], below, strict=True)),
            sd_by=settings.sd_by,
            sigma_by=settings.sigma_by,
        )
        #: The pseudo-subjects' angles, and the pseudo-observations except those of the shared bias.
        self.pseudo_angles, self.pseudo_observations = None, None
        if (prior := settings.prior) is None:
            return
        parameterisation, q, p = settings.parameterisation, len(free), len(design.names)
        # Each stratum has pseudo-subjects of its own, who show only the angles that vary.
        random = settings.random
        angles = prior.pseudo_angles(parameterisation, settings.blocks, len(self.real.levels))
        self.pseudo_angles = np.tile(angles * random.varying, (random.n_between, 1))
        self._measured = PSEUDO_PRECISION * np.eye(q, q + 1)[random.varying]
        counts = [len(self._measured)] * prior.weight * random.n_between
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
        """Return the pseudo-observations, scaled so that their errors have the data's SD."""
        if self.pseudo_observations is None:
            return None
        if (sd := noise.known_sd) is None:
            # The pseudo-observations are in the first stratum, whose rows no ratio changes.
            first = self.real.sigma_by.index == 0 if self.real.sigma_by else slice(None)
            dof = np.maximum(self.real.counts[first] - at.point.shape[1], 0).sum()
            pooled_sd = np.sqrt(_least_squares(at.gram[first])[1].sum() / dof)
            return self.pseudo_observations * pooled_sd
        assert isinstance(noise, PoseNoise)
        each = at.gram[:, :-1, :-1] * noise.repeats[:, None, None]
        typical_information = each.mean(axis=0) / sd**2
        return with_shared_error(self.pseudo_observations, typical_information) * sd

    def stack(self, at: Linearization, noise: Noise) -> LinearModel:
        """Build the linear mixed model from `at`, whose cross products are whitened for `noise`."""
        rows = partial(self.model.rows, at.point, noise)
        linear = LinearModel(self.real, at.point, at.gram, rows, ratios=noise.stratum_ratios)
        if noise.known_sd is not None:
            linear = with_sd(linear, noise.known_sd)
        if self.pseudo_angles is None:
            return linear
        number, measured = len(self.pseudo_angles), self._measured
        return LinearModel(
            self.structure,
            np.vstack([at.point, self.pseudo_angles]),
            np.vstack([linear.gram, np.tile(measured.T @ measured, (number, 1, 1))]),
            lambda: np.vstack([linear.rows(), np.tile(measured, (number, 1))]),
            self._prior(at, noise),
            linear.ratios,
        )

    def of_data(self, solution: Solution, noise: Noise) -> Solution:
        """Restrict an engine's solution to the real recordings and the design's fixed effects.

        The log-likelihood becomes that of the unwhitened data.
        """
        p = len(self.real.fixed_names)
        return replace(
            solution,
            fixed=solution.fixed[:p],
            vcov=solution.vcov[:p, :p],
            nuisance=solution.fixed[p:] if self.structure.n_nuisance else None,
            loglik=solution.loglik + noise.log_jacobian(self.model.gaps),
            ranef=solution.ranef[: len(self.model.counts)],
        )
