"""The frozen records of a fit's estimates, in radians. The result classes only present them."""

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
    """The estimated angles of each recording, whether fitted together or one by one."""

    study: Study
    parameterisation: Parameterisation
    free: Array  # each recording's free angles
    noise: Noise
    #: The table of the bad frames, if any were found. With `drops_outliers` they were left out.
    bad_frames: pd.DataFrame | None = field(default=None, kw_only=True)
    drops_outliers: bool = field(default=False, kw_only=True)
    #: The levels below the subject, if any. Each "subject" of `study` is then one recording.
    nesting: Nesting | None = field(default=None, kw_only=True)
    #: The angles that were left to the prior, because the recording does not turn about their axis.
    #: The shape is (recordings, 4).
    unseen: Mask | None = field(default=None, kw_only=True)

    @cached_property
    def model(self) -> AnkleModel:
        """The study's frames, ready to be linearized."""
        return model_of(self.study, self.parameterisation, self.unseen)

    @cached_property
    def angles(self) -> Array:
        """Each recording's five angles."""
        return self.parameterisation.angles(self.free)

    @property
    def index(self) -> pd.Index:
        """The index of a table of subjects or, with levels below them, of recordings."""
        return (
            self.nesting.index
            if self.nesting
            else pd.Index(recording_ids(self.study), name="subject")
        )

    def cardan(self) -> tuple[Array, Array, Array]:
        """Return each frame's alpha, theta_z and phi about its recording's fitted axes."""
        a, b = geometry.frames(self.angles)
        owner = self.study.owner
        rotations = np.ascontiguousarray(self.study.rotations)  # so that a saved fit rounds alike
        return geometry.to_cardan(a[owner].mT @ rotations @ b[owner])


@dataclass(frozen=True, eq=False)
class AnkleRecord(Record):
    """The estimates for ankles that were fitted one by one."""

    prior: Prior | None
    covariance: Array  # (recordings, q, q)
    sigma: Array
    failed: dict[str, str]
    warnings: tuple[tuple[str, ...], ...]  # of each ankle


@dataclass(frozen=True, eq=False)
class PopulationRecord(Record):
    """The estimates at the end of the PLME or LME algorithm."""

    settings: Settings
    #: The solution of the last linear mixed model. Its log-likelihood is that of the unwhitened
    #: data.
    solution: Solution
    point: Array  # where that model was linearized
    history: Array  # one row per iteration: log-likelihood, change, sigma, fixed effects, SDs
    engine: str
    engine_version: str
    warnings: tuple[str, ...] = ()
    warm_start: int = 0  # the number of iterations that the native engine ran as a warm start
    unsettled: float = 0.0  # if there is no fixed point, how far apart the two answers are

    @cached_property
    def means(self) -> Array:
        """The population's mean angles at each recording's covariates."""
        return self.settings.design.matrices(self.parameterisation.names) @ self.solution.fixed

    @cached_property
    def covariates(self) -> dict[str, pd.Series]:
        """The covariates of the formulas, with a value for each recording."""
        return covariates(self.study, self.settings.design)

    @cached_property
    def stacker(self) -> Stacker:
        """The `Stacker` that builds this fit's linear mixed models."""
        return Stacker(self.study, self.settings, self.model)

    @property
    def n_people(self) -> int:
        """The number of people, however many recordings each has. Pseudo-subjects do not count."""
        return int(self.stacker.real.layout.subject[-1]) + 1

    @cached_property
    def sandwich(self) -> Sandwich | None:
        """The sandwich covariance clustered by person, if the fit uses it."""
        return Sandwich(self.likelihood(), self.n_people) if self.settings.sandwich else None

    @property
    def vcov(self) -> Array:
        """The fixed effects' covariance, from which every test and interval is made."""
        p = len(self.solution.fixed)
        return self.solution.vcov if self.sandwich is None else self.sandwich.vcov[:p, :p]

    def prior_vcov(self, contrasts: Array) -> Array:
        """Return the prior covariance of these contrasts of the fixed effects.

        It is the one that the pseudo-observations of the last linear mixed model imply.
        """
        rows = self.linear_model().prior
        assert rows is not None
        scaled = rows[:, : contrasts.shape[1]].T / self._sizes[:, None]
        spread = np.linalg.lstsq(scaled, (contrasts / self._sizes).T)[0]
        return self.solution.sigma**2 * spread.T @ spread

    @property
    def _sizes(self) -> Array:
        return np.abs(self.settings.design.values).max(axis=0)

    def free_down_to(self, level: str) -> Array:
        """Return the BLUPs of each recording's angles, without the random effects below `level`."""
        effects = self.solution.ranef.copy()
        effects[:, self.settings.random.span(level).stop :] = 0
        return self.means + self.settings.random.total(effects)

    @property
    def sigmas(self) -> Array:
        """Each recording's residual SD."""
        if (strata := self.settings.sigma_by) is None or self.solution.ratios is None:
            return np.full(len(self.free), self.solution.sigma)
        return self.solution.sigma * self.solution.ratios[strata.index]

    def penalty(self) -> Penalty:
        """Return the penalty that makes the fitted population each recording's prior."""
        return penalty_for(self.stacker.real, self.means, self.solution.relative_covariance)

    def likelihood(self) -> Likelihood:
        """Return the likelihood of the last linear mixed model, at the fitted variances."""
        return likelihood_of(self.linear_model(), self.solution.relative_covariance)

    def linear_model(self, noise: Noise | None = None) -> LinearModel:
        """Return the last linear mixed model; with `noise`, under that error structure instead."""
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
        for each. That would reward a model for every effect that it has. See "Priors" in
        docs/statistics.md.
        """
        if (rows := self.stacker.pseudo_observations) is None:
            return self.solution.loglik
        effects = len(rows) - len(self.parameterisation.names)  # the others are the means'
        constant = -np.log(2 * np.pi * self.solution.sigma**2) / 2
        return float(self.solution.loglik - effects * constant)

    def parameters(self) -> Array:
        """Return the estimates for `Settings.parameter_names`, with angles and SDs in degrees."""
        solution = self.solution
        spreads = self.settings.spreads(solution.covariance, solution.sigma, self.noise)
        return np.concatenate([np.degrees(solution.fixed), spreads])


def remembered(
    function: Callable[Concatenate[PopulationRecord, Given], Found],
) -> Callable[Concatenate[PopulationRecord, Given], Found]:
    """Cache a function's results on the record that it is called with.

    This is for results that cost as much as a fit, and that a summary, its JSON and its report all
    need.
    """

    @wraps(function)
    def recalling(record: PopulationRecord, /, *given: Given.args, **named: Given.kwargs) -> Found:
        kept = vars(record).setdefault("_remembered", {})
        call = (function, given, *named.items())
        if call not in kept:
            kept[call] = function(record, *given, **named)
        return kept[call]

    return recalling


def model_of(
    study: Study, parameterisation: Parameterisation, unseen: Mask | None = None
) -> AnkleModel:
    """Return the `AnkleModel` of a study. `Record.unseen` describes `unseen`."""
    return AnkleModel(parameterisation, study.rotations, study.counts, study.gaps, unseen)


def population_record(
    study: Study,
    settings: Settings,
    solution: Solution,
    model: AnkleModel | None = None,
    **rest: Any,
) -> PopulationRecord:
    """Build the record in which each recording's angles are the BLUPs of `solution`.

    A caller that already has the `model` can pass it, which saves a copy of all the frames.
    """
    parameterisation = settings.parameterisation
    free = settings.design.matrices(parameterisation.names) @ solution.fixed
    free += settings.random.total(solution.ranef)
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
