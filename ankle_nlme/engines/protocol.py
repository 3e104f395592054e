"""What an engine is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Protocol

import numpy as np

from ..arrays import Array, Integers, Mask, parted
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Structure:
    """The shape of equation (5.2), which stays the same from one iteration to the next.

    Recording i has y_i = X_i (design_i fixed + b_i) + errors. Without `levels` it is a subject, and
    b_i ~ N(0, covariance). With them, b_i is a sum of such effects, one for its group at each
    level. Effects are then counted level by level, so the covariance has a block for each.
    """

    subjects: tuple[str, ...]  # of each recording
    counts: Integers
    random_names: tuple[str, ...]  # the q effects of one level
    fixed_names: tuple[str, ...]
    design: Array  # (recordings, q, p)
    blocks: tuple[tuple[int, ...], ...]  # a partition of all effects; blocks are independent
    method: str  # "REML" or "ML"
    #: For each level below the subject, outermost first: each recording's label.
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: How many of the last fixed effects move the data, but are no part of a recording's values.
    n_nuisance: int = 0
    n_pseudo_observations: int = 0  # see `LinearModel.prior`

    @cached_property
    def layout(self) -> Layout:
        """The recordings, subject by subject."""
        return Layout([self.subjects, *self.levels.values()])

    @cached_property
    def n_rows(self) -> int:
        """The number of observations."""
        return int(self.counts.sum()) + self.n_pseudo_observations

    def extended(
        self, name: str, design: Array, counts: Sequence[int], units: int = 1
    ) -> "Structure":
        """With more subjects at the end, of `counts` rows in each of their recordings.

        Each subject has this `design`, and is parted into so many `units` at each level.
        """
        while any(subject.startswith(name) for subject in self.subjects):
            name += "_"
        sizes = [len(counts), *[units] * len(self.levels)]
        numbers = np.indices(sizes).reshape(len(sizes), -1)
        subjects, *below = ([f"{name} {k + 1}" for k in level] for level in numbers)
        return replace(
            self,
            subjects=(*self.subjects, *subjects),
            counts=np.r_[self.counts, np.array(counts)[numbers[0]]],
            design=np.vstack([self.design, np.tile(design, (len(subjects), 1, 1))]),
            levels={k: (*self.levels[k], *new) for k, new in zip(self.levels, below, strict=True)},
        )


@dataclass(frozen=True, eq=False)
class LinearModel:
    """One set of working data, y_i = X_i point_i - residual_i.

    Keeping y in these two parts lets an engine work with small numbers that do not cancel.
    """

    structure: Structure
    point: Array  # (subjects, q)
    gram: Array  # (subjects, q + 1, q + 1): cross products of [X, residual]
    rows: Callable[[], Array]  # makes [X, residual] itself, for an engine that needs it
    #: Shape (rows, p + 1): further rows [A, y] with y = A fixed + error, and no random effects.
    prior: Array | None = None

    def only(self, kept: Mask) -> "LinearModel":
        """The model of these recordings alone."""
        structure = self.structure
        return LinearModel(
            replace(
                structure,
                subjects=tuple(compress(structure.subjects, kept)),
                counts=structure.counts[kept],
                design=structure.design[kept],
                levels={k: tuple(compress(labels, kept)) for k, labels in structure.levels.items()},
            ),
            self.point[kept],
            self.gram[kept],
            lambda: self.rows()[kept.repeat(structure.counts)],
            self.prior,
        )

    def stacked(self) -> tuple[Array, Array, Array]:
        """The response, the fixed effects' matrix and the random effects' matrix."""
        rows, counts, design = self.rows(), self.structure.counts, self.structure.design
        x = rows[:, :-1]
        y = np.einsum("ij,ij->i", x, self.point.repeat(counts, axis=0)) - rows[:, -1]
        parts = zip(parted(x, counts), design, strict=True)
        fixed = np.concatenate([block @ matrix for block, matrix in parts])
        if self.prior is None:
            return y, fixed, x
        no_effects = np.zeros((len(self.prior), x.shape[1]))
        return np.r_[y, self.prior[:, -1]], np.r_[fixed, self.prior[:, :-1]], np.r_[x, no_effects]


@dataclass(frozen=True, eq=False)
class Start:
    """Where to start lme so that it gives a solution again."""

    relative_covariance: Array
    at_maximum: bool


@dataclass(frozen=True, eq=False)
class Solution:
    """The fitted linear mixed model."""

    fixed: Array
    vcov: Array
    covariance: Array
    sigma: float
    loglik: float
    ranef: Array  # (recordings, levels x q): the effects of each one's groups
    start: Start
    warnings: tuple[str, ...] = ()
    nuisance: Array | None = None  # those fixed effects, once they are parted from `fixed`

    @property
    def relative_covariance(self) -> Array:
        """The covariance of the random effects over the residual variance."""
        return self.covariance / self.sigma**2


class Engine(Protocol):
    """Maximises the ML or REML likelihood of a `LinearModel`."""

    name: str
    version: str
    tolerance: float  # the smallest change in an estimate that the engine can resolve
    slack: float  # how inexact a step may be, as a share of the last change; 0 if fits are dear

    @property
    def warm_starter(self) -> "Engine | None":
        """A quicker engine, at whose solution this one starts."""

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        """Fit from the relative covariance `start`, to `tolerance` or better; or raise FitError."""
        ...
