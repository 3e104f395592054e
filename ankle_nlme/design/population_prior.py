"""A prior on the population, as more data for the linear mixed model. In radians.

It keeps three things apart:

- how much people, and their sides and visits, vary: subjects whose random effects are known;
- where the means lie, and how large an effect may be: rows without random effects;
- the error that all of a lab's recordings share: more fixed effects, with such rows of their own.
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

#: The subjects that a prior counts for by default: enough to keep a variance off zero.
PRIOR_WEIGHT = 4

#: All of a lab's recordings together say no more about a mean than this many would, were their
#: errors independent. That makes a fifth of the error shared: copies of real runners then move no
#: mean, and simulated labs in which half is shared are still covered.
RECORDINGS_FOR_A_MEAN = 4

_LARGEST_SHIFT = 1.0  # radians: the SD of the shared error in a direction that no motion shows
_LEAST_SD = np.radians(0.05)  # of a mean. A prior may state that its means are exact


def least_weight(blocks: Sequence[Sequence[int]]) -> int:
    """Return the least weight that a prior can have. Less would put a correlation at one."""
    return max(map(len, blocks)) + 1


@dataclass(frozen=True, eq=False)
class PopulationPrior:
    """A prior, and the number of subjects that it counts for."""

    prior: Prior
    weight: int
    #: In fits saved by 0.2.0, the subjects stood at the mean covariates and were the whole prior.
    subjects_only: bool = False
    #: A factor on the precision of the effects' prior, which only a sensitivity analysis changes.
    on_effects: float = field(default=1.0, metadata={"derived": True})

    def scaled(self, factor: float, blocks: Sequence[Sequence[int]]) -> "PopulationPrior":
        """Give every part of the prior so many times its weight, as far as whole subjects allow."""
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
        """By angle, the scale of an effect: the SD between people, and at least Inman's."""
        given, usual = (
            prior_moments(self.prior, parameterisation),
            typical_moments(parameterisation),
        )
        return np.sqrt(np.maximum(np.diag(given[1]), np.diag(usual[1])) / self.on_effects)

    def sds_of_a_difference(self, parameterisation: Parameterisation) -> Array:
        """Return the prior SD of the difference of two equal groups, by angle."""
        return 2 * self.spreads(parameterisation)

    def pseudo_angles(
        self, parameterisation: Parameterisation, blocks: tuple[tuple[int, ...], ...], levels: int
    ) -> Array:
        """The angles of the subjects that stand for the prior, with two units at each of the
        `levels` below the subject. Their mean squares are those that the prior expects."""
        mean, covariance = prior_moments(self.prior, parameterisation)
        if self.subjects_only:
            return pseudo_subjects(mean, covariance, blocks, self.weight)
        # They have no fixed effects, so none of their degrees of freedom goes to a mean.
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
        """[A, y] for the design's effects, with errors of variance 1.

        The means' prior is at the average recording. The effects' prior is Zellner's: it weighs
        the variance that they give the recordings' means against that between people, so no coding
        or unit matters. The difference of two equal groups gets twice the SD between people.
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
    """An orthonormal basis of the ways in which these columns vary about their means."""
    scaled = values / np.maximum(np.abs(values).max(axis=0), TINY)
    return orthonormal(scaled - scaled.mean(axis=0))


def with_shared_error(rows: Array, typical: Array) -> Array:
    """`rows` with the columns and rows of a shift that everyone's angles seem to have.

    `typical` is a typical recording's information on its angles. An error of a given size shifts
    an angle the more, the less the motion says of it; so the shift's precision is a multiple.
    """
    precision = RECORDINGS_FOR_A_MEAN * typical + np.eye(len(typical)) / _LARGEST_SHIFT**2
    columns = block_diag(rows[:, :-1], symmetric_root(precision))
    return np.c_[columns, np.r_[rows[:, -1], np.zeros(len(typical))]]
