"""A population model's options, checked against the study."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from .. import arguments
from ..arrays import Array, Integers
from ..choices import ALGORITHMS, COVARIANCES, METHODS, MISSING, STANDARD_ERRORS
from ..data.nesting import Nesting, check_levels, nest
from ..data.study import Study, n_recordings, recording_ids, subset
from ..errors import InputError
from ..model.linalg import correlations
from ..model.noise import Noise
from ..model.parameterisation import Parameterisation
from ..model.priors import for_model, prior_moments
from ..remedies import Advice, Remedy
from .columns import Formula, build_design, incomplete
from .effects import Design
from .freedom import by_level, degrees_of_freedom
from .options import (
    ERRORS,
    FULL,
    MODEL,
    NONE,
    WARN,
    Errors,
    as_prior,
    check_correlation,
    drops,
    resolved,
)
from .population_prior import PRIOR_WEIGHT, PopulationPrior, least_weight
from .precomputed import PrecomputedMatrix

_HEAVIEST = 1000  # the most pseudo-subjects that a prior can have


@dataclass(frozen=True, eq=False)
class Settings:
    """All of the choices that determine a population fit, except the engine."""

    parameterisation: Parameterisation
    design: Design
    blocks: tuple[tuple[int, ...], ...]  # a partition of the free angles
    correlation: str | None
    algorithm: str
    method: str
    prior: PopulationPrior | None = field(default=None, metadata={"optional": True})
    drop_outliers: bool = field(default=False, metadata={"optional": True})
    nesting: Nesting | None = field(default=None, metadata={"optional": True})
    #: The subjects, or with `nesting` the recordings, that are left out for a missing covariate.
    incomplete: tuple[str, ...] = field(default=(), metadata={"optional": True})
    sandwich: bool = field(default=False, metadata={"optional": True})

    @classmethod
    def checked(
        cls,
        parameterisation: Parameterisation,
        design: Design,
        blocks: tuple[tuple[int, ...], ...],
        correlation: object,
        algorithm: object,
        method: object,
        **rest: Any,
    ) -> "Settings":
        """Build the settings, after checking `correlation`, `algorithm` and `method`."""
        return cls(
            parameterisation,
            design,
            blocks,
            check_correlation(correlation),
            arguments.choice("algorithm", algorithm, ALGORITHMS),
            arguments.choice("method", method, METHODS),
            **rest,
        )

    def recordings(self, study: Study) -> Study:
        """Divide a study into its recordings, and leave out those that lack a covariate."""
        return _without(nest(study, self.levels[1:])[0], self.incomplete)

    def of_recordings(self, before: Study, after: Study) -> "Settings":
        """Return these settings for the recordings of `before` that are still in `after`."""
        kept = np.isin(recording_ids(before), recording_ids(after))
        design = replace(self.design, values=self.design.values[kept])
        return replace(
            self, design=design, nesting=self.nesting and self.nesting.only(recording_ids(after))
        )

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels that have random effects, from "subject" down."""
        return self.nesting.levels if self.nesting else ("subject",)

    @property
    def all_blocks(self) -> tuple[tuple[int, ...], ...]:
        """A partition of the random effects of all levels. Each level has the same blocks."""
        firsts = len(self.parameterisation.names) * np.arange(len(self.levels))
        return tuple(
            tuple(first + k for k in block) for first in firsts.tolist() for block in self.blocks
        )

    @property
    def random_names(self) -> list[str]:
        """The random effects' names: "stinc" between subjects, "stinc|side" between sides."""
        ends = ["", *(f"|{name}" for name in self.levels[1:])]
        return [name + end for end in ends for name in self.parameterisation.names]

    def span(self, level: str) -> slice:
        """Return the slice of `random_names` that holds one level's random effects."""
        k = self.levels.index(arguments.choice("level", level, self.levels))
        q = len(self.parameterisation.names)
        return slice(k * q, (k + 1) * q)

    def total(self, effects: Array) -> Array:
        """Sum random effects over the levels. The last axis is ordered as `random_names`."""
        return effects.reshape(*effects.shape[:-1], len(self.levels), -1).sum(axis=-2)

    def total_covariance(self, covariance: Array) -> Array:
        """Return the covariance of one recording's angles, by summing the levels' blocks."""
        return self.total(self.total(covariance).T)

    @cached_property
    def counted_df(self) -> Integers:
        """Each fixed effect's degrees of freedom, without the sandwich."""
        effects = np.eye(len(self.design.names))
        return degrees_of_freedom(self.design, self.nesting, effects).astype(np.int64)

    @property
    def errors(self) -> Errors:
        """The description of the error structure that `correlation` selects."""
        return ERRORS[self.correlation]

    @property
    def has_prior_on_effects(self) -> bool:
        """Whether the means and the effects have a prior of their own."""
        return self.prior is not None and not self.prior.subjects_only

    @property
    def shares_error(self) -> bool:
        """Whether the model has a bias that all recordings share.

        See "The shared bias" in docs/statistics.md.
        """
        return self.has_prior_on_effects and self.errors.follows_pose

    @property
    def permuted_terms(self) -> list[str]:
        """The terms whose permutation test leads a summary: every term, if the fit is robust."""
        if not self.shares_error:
            return []
        return list(dict.fromkeys(term for _, term in self.design.tested))

    @property
    def correlated(self) -> list[list[str]]:
        """The sets of angles whose correlations are estimated."""
        free = self.parameterisation.names
        return [[free[index] for index in block] for block in self.blocks if len(block) > 1]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of random effects whose correlation is estimated."""
        return [(i, j) for block in self.all_blocks for i in block for j in block if i < j]

    @property
    def parameter_names(self) -> list[str]:
        """The names of the fixed effects, SDs, correlations, sigma and any AR(1) coefficient."""
        free = self.random_names
        return [
            *self.design.names,
            *(f"sd({name})" for name in free),
            *(f"cor({free[i].partition('|')[0]},{free[j]})" for i, j in self.pairs),
            "sigma",
            *self.errors.coefficient_names,
        ]

    def spreads(self, covariance: Array, sigma: float, noise: Noise) -> Array:
        """Return the values of `parameter_names` after the fixed effects, with SDs in degrees."""
        matrix, sds = correlations(covariance), np.degrees(np.sqrt(np.diag(covariance)))
        pairs = [matrix[pair] for pair in self.pairs]
        return np.array([*sds, *pairs, np.degrees(sigma), *noise.coefficients])


def _blocks(covariance: Any, free: tuple[str, ...]) -> tuple[tuple[int, ...], ...]:
    if isinstance(covariance, str):
        whole = arguments.choice("covariance", covariance, COVARIANCES) == "unstructured"
        given = [free] if whole else []
    elif isinstance(covariance, list | tuple | np.ndarray):
        flat = all(isinstance(item, str) for item in covariance)
        given = [arguments.strings("covariance", b) for b in ([covariance] if flat else covariance)]
    else:
        raise InputError(
            "covariance must be 'diagonal', 'unstructured' or blocks of angles, such as "
            f"[['stdev', 'gamma0']]; not {covariance!r}."
        )
    named = [name for block in given for name in block]
    for name in named:
        if name not in free:
            raise InputError(f"covariance names {name!r}; it can name {', '.join(free)}.")
        if named.count(name) > 1:
            raise InputError(f"covariance names {name} twice. An angle can be in one block only.")
    blocks = [*given, *((name,) for name in free if name not in named)]
    return tuple(sorted(tuple(sorted(map(free.index, block))) for block in blocks if block))


def _formulas(fixed: Any) -> list[Formula]:
    if not isinstance(fixed, list | tuple):
        return list(arguments.strings("fixed", fixed))
    arguments.strings(
        "fixed", [formula for formula in fixed if not isinstance(formula, PrecomputedMatrix)]
    )
    return list(fixed)


def _without(study: Study, subjects: Sequence[str]) -> Study:
    return subset(study, ~np.isin(recording_ids(study), subjects)) if subjects else study


def _check_levels(design: Design, nesting: Nesting) -> None:
    """Refuse a level that leaves under 2 degrees of freedom for an angle's variance.

    A level needs more groups than the level above and its own fixed effects account for.
    """
    for angle in dict.fromkeys(design.angles):
        for level, (df, _) in zip(nesting.levels, by_level(design, nesting, angle), strict=True):
            if df < 2:
                raise InputError(
                    f"Too few {level}s: they leave {max(df, 0)} degrees of freedom for the "
                    f"variance of {angle} there, and it needs 2. Use fewer levels or covariates."
                )


def _prior(
    given: Any, weight: Any, parameterisation: Parameterisation, blocks: Sequence[Sequence[int]]
) -> PopulationPrior | None:
    if (prior := as_prior(given)) is None:
        if weight is not None:
            raise InputError("prior_weight goes with a prior. Give one, or leave the weight out.")
        return None
    prior, least = for_model(prior, parameterisation), least_weight(blocks)
    prior_moments(prior, parameterisation)  # raises if the prior lacks a free angle
    weight = max(PRIOR_WEIGHT, least) if weight is None else weight
    if arguments.count("prior_weight", weight, least=least) > _HEAVIEST:
        raise InputError(f"prior_weight counts subjects, and can be {_HEAVIEST} at most.")
    return PopulationPrior(prior, int(weight))


def settings_for(
    study: Study,
    *,
    fixed: Any = None,
    model: str = FULL,
    hold: Any = None,
    covariance: Any = "diagonal",
    correlation: str | None = NONE,
    algorithm: str = "plme",
    method: str = "REML",
    prior: Any = NONE,
    prior_weight: int | None = None,
    outliers: str = WARN,
    robust: bool = False,
    within: Any = None,
    missing: str = "error",
    se: str = MODEL,
) -> Settings:
    """Check the options of `fit`, and that the study is large enough for them."""
    model, correlation, prior, outliers, se = resolved(
        robust, model=model, correlation=correlation, prior=prior, outliers=outliers, se=se
    )
    parameterisation = Parameterisation.of(model, hold)
    free = parameterisation.names
    blocks = _blocks(covariance, free)
    formulas = _formulas(fixed)
    study, nesting = nest(study, check_levels(within))
    lacking: tuple[str, ...] = ()
    if arguments.choice("missing", missing, MISSING) == "drop":
        lacking = tuple(compress(recording_ids(study), incomplete(study, formulas, free)))
        if len(lacking) == n_recordings(study):
            raise InputError("Every subject lacks a covariate on some row. Fill them in.")
        study = _without(study, lacking)
        nesting = nesting and nesting.only(recording_ids(study))
    people = len(nesting.index.unique(0)) if nesting else n_recordings(study)
    needed = max(3, max(map(len, blocks)) + 1)
    if people < needed:
        raise InputError(
            f"Too few subjects: this population model needs at least {needed}, and there are "
            f"{people}.",
            Advice("Fit each ankle alone: {}.", Remedy.function("fit_ankle")),
        )
    if np.count_nonzero(study.counts > len(free)) < 3:
        raise InputError(
            f"Too few frames: at least 3 subjects need more than {len(free)} frames, one for each "
            "estimated angle. Thin less, or record more."
        )
    design = build_design(study, formulas, free)
    if nesting is not None:
        _check_levels(design, nesting)
    return Settings.checked(
        parameterisation,
        design,
        blocks,
        correlation,
        algorithm,
        method,
        prior=_prior(prior, prior_weight, parameterisation, blocks),
        drop_outliers=drops(outliers),
        nesting=nesting,
        incomplete=lacking,
        sandwich=arguments.choice("se", se, STANDARD_ERRORS) == "sandwich",
    )
