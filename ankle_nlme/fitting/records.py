"""The frozen records that fitting hands over. Results only present them. In radians."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Array, Mask
from ..data.nesting import Nesting
from ..data.study import Study, recording_ids
from ..design.covariates import covariates
from ..design.settings import Settings
from ..engines.likelihood import Likelihood
from ..engines.nested import likelihood_of
from ..engines.protocol import LinearModel, Solution
from ..engines.sandwich import Sandwich
from ..model import geometry
from ..model.linearize import AnkleModel
from ..model.noise import Noise
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior
from .penalized import Penalty, penalty_for
from .stacking import Stacker

Given = ParamSpec("Given")
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Record:
    """Each subject's angles, whether they were fitted together or one by one."""

    study: Study
    parameterisation: Parameterisation
    free: Array  # each subject's free angles
    noise: Noise
    #: The table of the bad frames, if any were found. With `drops_outliers` they were left out.
    bad_frames: pd.DataFrame | None = field(default=None, kw_only=True)
    drops_outliers: bool = field(default=False, kw_only=True)
    #: With it, the subjects of `study` are recordings.
    nesting: Nesting | None = field(default=None, kw_only=True)
    #: Shape (subjects, 4): the angles that were left to the prior, of axes not turned about.
    unseen: Mask | None = field(default=None, kw_only=True)

    @cached_property
    def model(self) -> AnkleModel:
        """The frames, ready to be linearized."""
        return model_of(self.study, self.parameterisation, self.unseen)

    @cached_property
    def angles(self) -> Array:
        """Each subject's five angles."""
        return self.parameterisation.angles(self.free)

    @property
    def index(self) -> pd.Index:
        """The rows of a table of subjects or, with levels below them, of recordings."""
        return (
            self.nesting.index
            if self.nesting
            else pd.Index(recording_ids(self.study), name="subject")
        )

    def cardan(self) -> tuple[Array, Array, Array]:
        """Each frame's alpha, theta_z and phi."""
        (a, b), owner = geometry.frames(self.angles), self.study.owner
        rotations = np.ascontiguousarray(self.study.rotations)  # so that a saved fit rounds alike
        return geometry.to_cardan(a[owner].mT @ rotations @ b[owner])


@dataclass(frozen=True, eq=False)
class AnkleRecord(Record):
    """Ankles that were fitted one by one."""

    prior: Prior | None
    covariance: Array  # (subjects, q, q)
    sigma: Array
    failed: dict[str, str]
    warnings: tuple[tuple[str, ...], ...]  # of each ankle


@dataclass(frozen=True, eq=False)
class PopulationRecord(Record):
    """Where PLME or LME ended."""

    settings: Settings
    solution: Solution  # of the last linear mixed model; its log-likelihood is that of the data
    point: Array  # where that model was linearized
    history: Array  # a row an iteration: log-likelihood, change, sigma, fixed effects, SDs
    engine: str
    engine_version: str
    warnings: tuple[str, ...] = ()
    warm_start: int = 0  # how many of the iterations the native engine ran for another engine
    unsettled: float = 0.0  # if there is no fixed point, how far apart the two answers are

    @cached_property
    def means(self) -> Array:
        """Each subject's population mean."""
        return self.settings.design.matrices(self.parameterisation.names) @ self.solution.fixed

    @property
    def covariates(self) -> dict[str, pd.Series]:
        """Those of the formulas, with a value for each recording."""
        return covariates(self.study, self.settings.design)

    @cached_property
    def stacker(self) -> Stacker:
        """What makes the linear mixed models."""
        return Stacker(self.study, self.settings, self.model)

    @property
    def n_people(self) -> int:
        """The real subjects, however many recordings each has."""
        return int(self.stacker.real.layout.subject[-1]) + 1

    @cached_property
    def sandwich(self) -> Sandwich | None:
        """The errors clustered by person, if the fit has them."""
        return Sandwich(self.likelihood(), self.n_people) if self.settings.sandwich else None

    @property
    def vcov(self) -> Array:
        """The fixed effects' covariance, from which every test and interval is made."""
        p = len(self.solution.fixed)
        return self.solution.vcov if self.sandwich is None else self.sandwich.vcov[:p, :p]

    def prior_vcov(self, contrasts: Array) -> Array:
        """The covariance that these combinations of the fixed effects have before any data, as the
        last linear mixed model has it."""
        rows = self.linear_model().prior
        assert rows is not None
        spread = np.linalg.lstsq(
            rows[:, : contrasts.shape[1]].T / self._sizes[:, None], (contrasts / self._sizes).T
        )[0]
        return self.solution.sigma**2 * spread.T @ spread

    @property
    def _sizes(self) -> Array:
        return np.abs(self.settings.design.values).max(axis=0)

    def free_down_to(self, level: str) -> Array:
        """Each recording's angles, without the random effects below a level."""
        effects = self.solution.ranef.copy()
        effects[:, self.settings.span(level).stop :] = 0
        return self.means + self.settings.total(effects)

    def penalty(self) -> Penalty:
        """The fitted population, as the subjects' prior."""
        return penalty_for(self.stacker.real, self.means, self.solution.relative_covariance)

    def likelihood(self) -> Likelihood:
        """The last linear mixed model, at the fitted variances."""
        return likelihood_of(self.linear_model(), self.solution.relative_covariance)

    def linear_model(self, noise: Noise | None = None) -> LinearModel:
        """The last linear mixed model; with `noise`, under other errors."""
        if noise is None:
            return self._last_model
        return self.stacker.stack(self.model.linearize(self.point, noise), noise)

    @cached_property
    def _last_model(self) -> LinearModel:
        return self.linear_model(self.noise)

    @property
    def loglik(self) -> float:
        """The log-likelihood, in which the prior on the effects counts by its penalty alone.

        lme takes that prior's pseudo-observations for data, and adds a normal density's constant
        for each. That would reward a model for every effect that it has.
        """
        if not self.settings.has_prior_on_effects:
            return self.solution.loglik
        effects = len(self.settings.design.names) - len(self.parameterisation.names)
        constant = -np.log(2 * np.pi * self.solution.sigma**2) / 2
        return float(self.solution.loglik - effects * constant)

    def parameters(self) -> Array:
        """Those of `Settings.parameter_names`, with angles and SDs in degrees."""
        solution = self.solution
        spreads = self.settings.spreads(solution.covariance, solution.sigma, self.noise)
        return np.concatenate([np.degrees(solution.fixed), spreads])


def remembered(
    function: Callable[Concatenate[PopulationRecord, Given], Found],
) -> Callable[Concatenate[PopulationRecord, Given], Found]:
    """Keep a function's results with the record, for those that take a fit to compute and that a
    summary, its JSON and its report all want."""

    @wraps(function)
    def recalling(record: PopulationRecord, /, *given: Given.args, **named: Given.kwargs) -> Found:
        kept, call = vars(record).setdefault("_remembered", {}), (function, given, *named.items())
        if call not in kept:
            kept[call] = function(record, *given, **named)
        return kept[call]

    return recalling


def model_of(
    study: Study, parameterisation: Parameterisation, unseen: Mask | None = None
) -> AnkleModel:
    """A study's frames under a parameterisation; see `Record.unseen`."""
    return AnkleModel(parameterisation, study.rotations, study.counts, study.gaps, unseen)


def population_record(
    study: Study,
    settings: Settings,
    solution: Solution,
    model: AnkleModel | None = None,
    **rest: Any,
) -> PopulationRecord:
    """The record whose subjects' angles are those that `solution` predicts.

    Whoever has its `model` already can hand it over, since that is a copy of all the frames.
    """
    parameterisation = settings.parameterisation
    free = settings.design.matrices(parameterisation.names) @ solution.fixed
    free += settings.total(solution.ranef)
    if model is not None:
        rest["unseen"] = model.unseen
    record = PopulationRecord(
        study,
        parameterisation,
        free,
        settings=settings,
        solution=solution,
        drops_outliers=settings.drop_outliers,
        nesting=settings.nesting,
        **rest,
    )
    if model is not None:
        vars(record)["model"] = model
    return record
