"""What an engine is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..model.geometry import Array, Integers


@dataclass(frozen=True, eq=False)
class Structure:
    """The shape of equation (5.2), which stays the same from one iteration to the next.

    Subject i has y_i = X_i (design_i fixed + b_i) + errors, with b_i ~ N(0, covariance).
    """

    subjects: tuple[str, ...]
    counts: Integers
    random_names: tuple[str, ...]
    fixed_names: tuple[str, ...]
    design: Array  # (subjects, q, p)
    blocks: tuple[tuple[int, ...], ...]  # a partition of the q effects; blocks are independent
    method: str  # "REML" or "ML"

    @cached_property
    def n_rows(self) -> int:
        """The number of observations."""
        return int(self.counts.sum())

    def extended(self, name: str, subjects: int, rows: int) -> "Structure":
        """With more subjects at the end, each of `rows` observations and of the mean design."""
        while any(subject.startswith(name) for subject in self.subjects):
            name += "_"
        return replace(
            self,
            subjects=(*self.subjects, *(f"{name} {k + 1}" for k in range(subjects))),
            counts=np.r_[self.counts, [rows] * subjects],
            design=np.vstack([self.design, np.tile(self.design.mean(axis=0), (subjects, 1, 1))]),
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

    def stacked(self) -> tuple[Array, Array, Array]:
        """The response, the fixed effects' matrix and the random effects' matrix."""
        rows, counts, design = self.rows(), self.structure.counts, self.structure.design
        x = rows[:, :-1]
        y = np.einsum("ij,ij->i", x, self.point.repeat(counts, axis=0)) - rows[:, -1]
        parts = zip(np.split(x, np.cumsum(counts)[:-1]), design, strict=True)
        return y, np.concatenate([own @ matrix for own, matrix in parts]), x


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
    ranef: Array
    start: Start
    warnings: tuple[str, ...] = ()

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
    def scout(self) -> "Engine | None":
        """A quicker engine, at whose solution this one starts."""

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        """Fit from the relative covariance `start`, to `tolerance` or better; or raise FitError."""
        ...
