"""The interface of an engine: the model that it is given, and the solution that it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Protocol

import numpy as np

from ..arrays import Array, Integers, Mask, parted
from ..data.strata import Strata
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Structure:
    """The parts of the paper's linear mixed model (5.2) that no iteration changes.

    Recording i has y_i = X_i (design_i fixed + b_i) + errors. Without `levels`, each recording is
    one subject, and b_i ~ N(0, covariance). With them, b_i is a sum of such effects, one for the
    recording's group at each level. The effects are then numbered level by level, so the covariance
    has a block for each level. With `sd_by`, the subjects' level has a block for each stratum.
    """

    subjects: tuple[str, ...]  # each recording's subject
    counts: Integers  # each recording's number of rows
    random_names: tuple[str, ...]  # the q effects of one level
    fixed_names: tuple[str, ...]
    design: Array  # (recordings, q, p)
    blocks: tuple[tuple[int, ...], ...]  # independent blocks; an effect in none of them is zero
    method: str  # "REML" or "ML"
    #: For each level below the subject, outermost first: each recording's label.
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: The number of nuisance effects. They are the last fixed effects, and enter the model for y
    #: but not a recording's predicted values.
    n_nuisance: int = 0
    n_pseudo_observations: int = 0  # see `LinearModel.prior`
    sd_by: Strata | None = None  # the strata that have their own covariance between subjects
    sigma_by: Strata | None = None  # the strata that have their own residual SD

    @property
    def single_level(self) -> bool:
        """Whether the recordings' effects are independent, and all have one covariance."""
        return not (self.levels or self.sd_by)

    @property
    def n_strata(self) -> int:
        """The number of blocks of effects at the subjects' level."""
        return len(self.sd_by.levels) if self.sd_by else 1

    @property
    def n_effects(self) -> int:
        """The size of the covariance matrix of the effects of all levels."""
        return self.design.shape[1] * (self.n_strata + len(self.levels))

    @property
    def estimated(self) -> list[int]:
        """The effects whose variances are estimated, in order."""
        return sorted(k for block in self.blocks for k in block)

    @cached_property
    def layout(self) -> Layout:
        """The arrangement of the recordings into one block for each subject."""
        return Layout([self.subjects, *self.levels.values()], self.sd_by)

    @cached_property
    def n_rows(self) -> int:
        """The number of observations, including pseudo-observations."""
        return int(self.counts.sum()) + self.n_pseudo_observations

    def extended(
        self, name: str, design: Array, counts: Sequence[int], units: int = 1
    ) -> "Structure":
        """Return this structure with one more subject at the end for each element of `counts`.

        That element is the number of rows in each of the subject's recordings. Every new subject
        has this `design`, and is divided into `units` units at each level. The new subjects are
        shared out in order among the strata of `sd_by`, and are in the first of `sigma_by`.
        """
        while any(subject.startswith(name) for subject in self.subjects):
            name += "_"
        sizes = [len(counts), *[units] * len(self.levels)]
        numbers = np.indices(sizes).reshape(len(sizes), -1)
        subjects, *below = ([f"{name} {k + 1}" for k in level] for level in numbers)
        strata = numbers[0] * self.n_strata // len(counts)
        return replace(
            self,
            sd_by=self.sd_by and self.sd_by.extended(strata),
            sigma_by=self.sigma_by and self.sigma_by.extended(0 * strata),
            subjects=(*self.subjects, *subjects),
            counts=np.r_[self.counts, np.array(counts)[numbers[0]]],
            design=np.vstack([self.design, np.tile(design, (len(subjects), 1, 1))]),
            levels={k: (*self.levels[k], *new) for k, new in zip(self.levels, below, strict=True)},
        )


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A linear mixed model with its working data, y_i = X_i point_i - residual_i.

    Keeping y in these two parts lets an engine work with small numbers that do not cancel.
    """

    structure: Structure
    point: Array  # (recordings, q)
    gram: Array  # (recordings, q + 1, q + 1): cross products of [X, residual]
    rows: Callable[[], Array]  # makes [X, residual] itself, for an engine that needs it
    #: The pseudo-observations [A, y] of a prior, with shape (rows, p + 1). They follow
    #: y = A fixed + error, with no random effects.
    prior: Array | None = None
    #: With `sigma_by`: each stratum's residual SD over the first's. The rows have been divided by
    #: these, but a likelihood is that of the rows before the division.
    ratios: Array | None = None

    @property
    def log_ratios(self) -> float:
        """The sum over all rows of the logarithm of their ratio."""
        if self.ratios is None or (strata := self.structure.sigma_by) is None:
            return 0.0
        return float(self.structure.counts @ np.log(self.ratios)[strata.index])

    def reweighted(self, ratios: Array | None) -> "LinearModel":
        """Return this model with its rows divided by other `ratios`, or by 1 if those are None."""
        if self.ratios is None or (strata := self.structure.sigma_by) is None:
            return self
        ratios = np.ones_like(self.ratios) if ratios is None else ratios
        factors = (self.ratios / ratios)[strata.index]
        return replace(
            self,
            gram=self.gram * factors[:, None, None] ** 2,
            rows=lambda: self.rows() * factors.repeat(self.structure.counts)[:, None],
            ratios=ratios,
        )

    def only(self, kept: Mask) -> "LinearModel":
        """Return the model for the `kept` recordings alone."""
        structure = self.structure
        return LinearModel(
            replace(
                structure,
                subjects=tuple(compress(structure.subjects, kept)),
                counts=structure.counts[kept],
                design=structure.design[kept],
                levels={k: tuple(compress(labels, kept)) for k, labels in structure.levels.items()},
                sd_by=structure.sd_by and structure.sd_by.only(kept),
                sigma_by=structure.sigma_by and structure.sigma_by.only(kept),
            ),
            self.point[kept],
            self.gram[kept],
            lambda: self.rows()[kept.repeat(structure.counts)],
            self.prior,
            self.ratios,
        )

    def stacked(self) -> tuple[Array, Array, Array]:
        """Return the response, and the model matrices of the fixed and of the random effects."""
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
    """The starting values from which lme reproduces a solution."""

    relative_covariance: Array
    at_maximum: bool
    ratios: Array | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The fitted linear mixed model."""

    fixed: Array
    vcov: Array
    covariance: Array
    sigma: float
    loglik: float
    ranef: Array  # (recordings, levels x q): the BLUPs of each recording's groups
    start: Start
    warnings: tuple[str, ...] = ()
    nuisance: Array | None = None  # the nuisance effects, once they are split from `fixed`
    ratios: Array | None = None  # as in `LinearModel`; `sigma` is that of the first stratum

    @property
    def relative_covariance(self) -> Array:
        """The covariance of the random effects, divided by the residual variance."""
        return self.covariance / self.sigma**2


class Engine(Protocol):
    """A maximiser of the ML or REML likelihood of a `LinearModel`."""

    name: str
    version: str
    tolerance: float  # the smallest change in an estimate that the engine can resolve
    #: How inexactly an iteration may be solved, as a fraction of the last change in the estimates.
    #: It is 0 for an engine whose fits are expensive.
    slack: float

    @property
    def warm_starter(self) -> "Engine | None":
        """A faster engine whose solution is this one's warm start, if there is one."""

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        """Fit from the relative covariance `start` to within `tolerance`, or raise FitError."""
        ...
