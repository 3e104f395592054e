"""A prior on the population, expressed as more data for the linear mixed model. In radians.

The prior has three separate parts:

- the variances between people, sides and visits: pseudo-subjects, whose random effects are known;
- the means and the effects of covariates: pseudo-observations, which have no random effects;
- the bias that a laboratory's recordings share: more fixed effects, with their pseudo-observations.

See "Priors" and "The shared bias" in docs/statistics.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from ..arrays import TINY, Array
from ..model.linalg import symmetric_root
from ..model.parameterisation import Parameterisation
from ..model.priors import (
    WITHIN_PER_BETWEEN,
    Prior,
    prior_moments,
    pseudo_subjects,
    stated_means,
    typical_moments,
    uncertainty_of_means,
)
from .effects import Design
from .terms import orthonormal

#: The default number of pseudo-subjects, which is enough to keep a variance away from zero.
PRIOR_WEIGHT = 4

#: Any number of one laboratory's recordings determine a mean no better than this many would if
#: their errors were independent. A fifth of the error is then shared. With this value, copies of
#: real runners move no mean, and intervals keep their coverage in simulated laboratories where half
#: of the error is shared.
RECORDINGS_FOR_A_MEAN = 4

_LARGEST_SHIFT = 1.0  # radians: the SD of the shared bias in a direction that no motion shows
# This keeps the SD of a mean above zero, even if a prior states that its means are exact.
_LEAST_SD = np.radians(0.05)


def least_weight(blocks: Sequence[Sequence[int]]) -> int:
    """Return the least weight that a prior can have. Less would put a correlation at one."""
    return max(map(len, blocks)) + 1


@dataclass(frozen=True, eq=False)
class PopulationPrior:
    """A prior on the population, with its weight: the number of its pseudo-subjects."""

    prior: Prior
    weight: int
    #: True in fits saved by 0.2.0, whose pseudo-subjects stood at the mean covariates and were the
    #: whole prior.
    subjects_only: bool = False
    #: A factor on the precision of the effects' prior, which only a sensitivity analysis changes.
    on_effects: float = field(default=1.0, metadata={"derived": True})

    def scaled(self, factor: float, blocks: Sequence[Sequence[int]]) -> "PopulationPrior":
        """Multiply the weight of every part of the prior by `factor`.

        The number of pseudo-subjects is rounded, and stays at least `least_weight`. See
        "Sensitivity analyses" in docs/statistics.md.
        """
        weight = max(round(self.weight * factor), least_weight(blocks))
        return replace(self, weight=weight, on_effects=self.on_effects * factor)

    def of_means(self, parameterisation: Parameterisation) -> tuple[Array, Array]:
        """Return the mean and covariance of the population's means.

        The covariance is the prior's own at the default weight, and shrinks as the weight grows.
        """
        mean = prior_moments(self.prior, parameterisation)[0]
        covariance = uncertainty_of_means(self.prior, parameterisation) * PRIOR_WEIGHT / self.weight
        if stated_means(self.prior)["covariance"]:
            covariance = covariance + _LEAST_SD**2 * np.eye(len(mean))
        return mean, covariance

    def spreads(self, parameterisation: Parameterisation) -> Array:
        """Return each angle's scale for effects: its SD between people, and at least Inman's.

        This is g_a in "Priors" in docs/statistics.md.
        """
        _, given = prior_moments(self.prior, parameterisation)
        _, usual = typical_moments(parameterisation)
        return np.sqrt(np.maximum(np.diag(given), np.diag(usual)) / self.on_effects)

    def sds_of_a_difference(self, parameterisation: Parameterisation) -> Array:
        """Return the prior SD of the difference of two equal groups, by angle."""
        return 2 * self.spreads(parameterisation)

    def pseudo_angles(
        self, parameterisation: Parameterisation, blocks: tuple[tuple[int, ...], ...], levels: int
    ) -> Array:
        """Return the pseudo-subjects' angles, whose mean squares are those that the prior expects.

        Each pseudo-subject has two units at each of the `levels` below the subject. See "Priors"
        and "Several recordings of a person" in docs/statistics.md.
        """
        mean, covariance = prior_moments(self.prior, parameterisation)
        if self.subjects_only:
            return pseudo_subjects(mean, covariance, blocks, self.weight)
        # Pseudo-subjects have no fixed effects, so they lose no degree of freedom to a mean.
        about_zero = covariance * self.weight / (self.weight - 1)
        subjects = pseudo_subjects(0 * mean, about_zero, blocks, self.weight)
        steps, below = list[float](), 0.0
        for _ in range(levels):  # from the innermost: the variance of the mean of two units
            below = (WITHIN_PER_BETWEEN**2 + below) / 2
            steps.insert(0, below**0.5)
        signs = np.array(list(product([-1, 1], repeat=levels)))
        sizes = np.sqrt(1 + below) + signs @ steps
        return (subjects[:, None] * sizes[:, None]).reshape(-1, len(mean))

    def pseudo_observations(self, parameterisation: Parameterisation, design: Design) -> Array:
        """Return the pseudo-observations [A, y] of the fixed effects, with errors of variance 1.

        The prior on the means applies at the average recording. The prior on the effects is
        Zellner's: it compares the variance that the effects give the recordings' means with the
        variance between people, so no coding or unit matters. The difference between two equal
        groups gets a prior SD of twice the SD between people. See "Priors" in docs/statistics.md.
        """
        names = parameterisation.names
        mean, covariance = self.of_means(parameterisation)
        average = design.matrices(names).mean(axis=0)
        rows = [np.linalg.solve(symmetric_root(covariance), np.c_[average, mean])]
        for name, sd in zip(names, self.spreads(parameterisation), strict=True):
            values = design.values * (design.on(name))
            contrasts = _varying(values).T @ values / (sd * np.sqrt(len(values)))
            rows.append(np.c_[contrasts, np.zeros(len(contrasts))])
        return np.vstack(rows)


def _varying(values: Array) -> Array:
    """Return an orthonormal basis for the span of these columns, once they are centred."""
    scaled = values / np.maximum(np.abs(values).max(axis=0), TINY)
    return orthonormal(scaled - scaled.mean(axis=0))


def with_shared_error(rows: Array, typical: Array) -> Array:
    """Extend the pseudo-observations `rows` with the columns and rows of the shared bias.

    Recordings from one laboratory share a bias s ~ N(0, (4 `typical` + I)^-1), where `typical` is
    the information on the angles in a typical recording. The precision grows with that information
    because an error of a given size shifts an angle further if the motion says little about it. See
    "The shared bias" in docs/statistics.md.
    """
    precision = RECORDINGS_FOR_A_MEAN * typical + np.eye(len(typical)) / _LARGEST_SHIFT**2
    columns = block_diag(rows[:, :-1], symmetric_root(precision))
    return np.c_[columns, np.r_[rows[:, -1], np.zeros(len(typical))]]
