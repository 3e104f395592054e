"""The random effects of a population model: their order, their names and their covariance's blocks.

The effects come in *sets*, each with a place for every free angle. There is one set between people,
or with `sd_by` one for each of its levels, and then one for each level of `within`. An angle that
does not vary keeps its place, with a variance of zero that is never estimated. See "Other variance
models" in docs/statistics.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import arguments
from ..arrays import Array, Integers, Mask
from ..data.strata import Strata


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The layout of `Solution.covariance`, and of the columns of `Solution.ranef`."""

    free: tuple[str, ...]  # the free angles
    angle_blocks: tuple[tuple[int, ...], ...]  # a partition of those that vary
    levels: tuple[str, ...]  # from "subject" down
    sd_by: Strata | None

    @property
    def n_between(self) -> int:
        """The number of sets between people."""
        return len(self.sd_by.levels) if self.sd_by else 1

    @property
    def n_sets(self) -> int:
        """The number of sets at all levels."""
        return self.n_between + len(self.levels) - 1

    @cached_property
    def varying(self) -> Mask:
        """The free angles that vary between people."""
        return np.isin(np.arange(len(self.free)), np.concatenate(self.angle_blocks))

    @property
    def angles(self) -> list[str]:
        """The names of the angles that vary between people."""
        return [name for name, varies in zip(self.free, self.varying, strict=True) if varies]

    @cached_property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """A partition of the estimated effects of all sets. Each set has the same blocks."""
        firsts = range(0, self.n_sets * len(self.free), len(self.free))
        return tuple(
            tuple(first + k for k in block) for first in firsts for block in self.angle_blocks
        )

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of effects whose correlation is estimated."""
        return [(i, j) for block in self.blocks for i in block for j in block if i < j]

    @property
    def correlated(self) -> list[list[str]]:
        """The groups of angles whose correlations are estimated."""
        return [[self.free[k] for k in block] for block in self.angle_blocks if len(block) > 1]

    @cached_property
    def names(self) -> list[str]:
        """The name of each place, such as "stinc", "stinc:group[knee]" or "stinc|side"."""
        between = self.sd_by.labels("") if self.sd_by else [""]
        ends = [*between, *(f"|{name}" for name in self.levels[1:])]
        return [angle + end for end in ends for angle in self.free]

    @property
    def set_names(self) -> list[str]:
        """The name of each set, such as "subject", "subject, group knee" or "side"."""
        if self.sd_by is None:
            return list(self.levels)
        between = (f"subject, {self.sd_by.name} {level}" for level in self.sd_by.levels)
        return [*between, *self.levels[1:]]

    @property
    def estimated(self) -> Integers:
        """The places whose variances are estimated."""
        return np.flatnonzero(np.tile(self.varying, self.n_sets))

    @property
    def sd_names(self) -> list[str]:
        """The names of the estimated SDs, such as "sd(stinc)"."""
        return [f"sd({self.names[k]})" for k in self.estimated]

    @property
    def correlation_names(self) -> list[str]:
        """The names of the estimated correlations, such as "cor(stdev,gamma0|side)"."""
        return [f"cor({self.angle_at(i)},{self.names[j]})" for i, j in self.pairs]

    def angle_at(self, place: int) -> str:
        """Return the angle that has this place."""
        return self.free[place % len(self.free)]

    def span(self, level: str) -> slice:
        """Return the places of one level's effects."""
        depth, q = self.levels.index(arguments.choice("level", level, self.levels)), len(self.free)
        stop = (self.n_between + depth) * q
        return slice(stop - q if depth else 0, stop)

    def at_level(self, level: str) -> dict[str, int]:
        """Return the places of one level's estimated effects, by their names within that level."""
        span = self.span(level)
        places = [int(k) for k in self.estimated if span.start <= k < span.stop]
        return {self.names[k] if span.start == 0 else self.angle_at(k): k for k in places}

    def total(self, effects: Array) -> Array:
        """Sum effects over their sets, along the last axis, which leaves one for each angle."""
        return effects.reshape(*effects.shape[:-1], -1, len(self.free)).sum(axis=-2)

    def sets(self, covariance: Array) -> Array:
        """Return the covariance matrix of each set, in the shape (sets, q, q)."""
        q = len(self.free)
        return np.einsum("iaib->iab", covariance.reshape(self.n_sets, q, self.n_sets, q))

    def covariances(self, covariance: Array) -> Array:
        """Return the covariance of a recording's angles for each set between people.

        The shape is (sets between people, q, q). Each includes the levels within people.
        """
        sets = self.sets(covariance)
        return sets[: self.n_between] + sets[self.n_between :].sum(axis=0)

    def of_recordings(self, covariance: Array) -> Array:
        """Return `covariances` for each recording; or just one matrix, if it is the same in all."""
        return self.covariances(covariance)[self.sd_by.index if self.sd_by else 0]
