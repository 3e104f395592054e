"""A population model's options, checked against the study."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array, Integers
from ..choices import ALGORITHMS, METHODS, MISSING, STANDARD_ERRORS
from ..data.nesting import Nesting, check_levels, nest
from ..data.strata import Strata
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
from .random_effects import RandomEffects
from .variance_options import (
    between_strata,
    blocks_of,
    lacking_a_level,
    residual_strata,
    varying_angles,
)

_HEAVIEST = 1000  # the most pseudo-subjects that a prior can have


@dataclass(frozen=True, eq=False)
class Settings:
    """All of the choices that determine a population fit, except the engine."""

    parameterisation: Parameterisation
    design: Design
    blocks: tuple[tuple[int, ...], ...]  # a partition of the free angles that vary
    correlation: str | None
    algorithm: str
    method: str
    prior: PopulationPrior | None = field(default=None, metadata={"optional": True})
    drop_outliers: bool = field(default=False, metadata={"optional": True})
    nesting: Nesting | None = field(default=None, metadata={"optional": True})
    #: The subjects, or with `nesting` the recordings, that are left out for a missing covariate.
    incomplete: tuple[str, ...] = field(default=(), metadata={"optional": True})
    sandwich: bool = field(default=False, metadata={"optional": True})
    sd_by: Strata | None = field(default=None, metadata={"optional": True})
    sigma_by: Strata | None = field(default=None, metadata={"optional": True})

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
            self,
            design=design,
            nesting=self.nesting and self.nesting.only(recording_ids(after)),
            sd_by=self.sd_by and self.sd_by.only(kept),
            sigma_by=self.sigma_by and self.sigma_by.only(kept),
        )

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels that have random effects, from "subject" down."""
        return self.nesting.levels if self.nesting else ("subject",)

    @property
    def estimable(self) -> bool:
        """Whether the recordings can estimate every effect, and every stratum's variances."""
        strata = filter(None, [self.sd_by, self.sigma_by])
        return self.design.estimable and all(own.complete for own in strata)

    @cached_property
    def random(self) -> RandomEffects:
        """The order and the names of the random effects."""
        return RandomEffects(self.parameterisation.names, self.blocks, self.levels, self.sd_by)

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
    def sigma_names(self) -> list[str]:
        """The names of the residual SDs: "sigma", or such as "sigma:group[knee]"."""
        return self.sigma_by.labels("sigma") if self.sigma_by else ["sigma"]

    @property
    def parameter_names(self) -> list[str]:
        """The names of the fixed effects, SDs, correlations, sigmas and any AR(1) coefficient."""
        return [
            *self.design.names,
            *self.random.sd_names,
            *self.random.correlation_names,
            *self.sigma_names,
            *self.errors.coefficient_names,
        ]

    def spreads(self, covariance: Array, sigma: float, noise: Noise) -> Array:
        """Return the values of `parameter_names` after the fixed effects, with SDs in degrees."""
        matrix, sds = correlations(covariance), np.sqrt(np.diag(covariance))[self.random.estimated]
        pairs = [matrix[pair] for pair in self.random.pairs]
        ratios = noise.stratum_ratios
        sigmas = sigma * (np.ones(len(self.sigma_names)) if ratios is None else ratios)
        return np.array([*np.degrees(sds), *pairs, *np.degrees(sigmas), *noise.coefficients])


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
    random: Any = None,
    sigma_by: Any = None,
    sd_by: Any = None,
) -> Settings:
    """Check the options of `fit`, and that the study is large enough for them."""
    model, correlation, prior, outliers, se = resolved(
        robust, model=model, correlation=correlation, prior=prior, outliers=outliers, se=se
    )
    parameterisation = Parameterisation.of(model, hold)
    free = parameterisation.names
    blocks = blocks_of(covariance, varying_angles(random, free), free)
    if sigma_by is not None and check_correlation(correlation) == "pose":
        raise InputError(
            "sigma_by cannot go with `correlation='pose'`, which robust sets: each recording then "
            "has errors of its own size already. Leave sigma_by out."
        )
    formulas = _formulas(fixed)
    study, nesting = nest(study, check_levels(within))
    lacking: tuple[str, ...] = ()
    if arguments.choice("missing", missing, MISSING) == "drop":
        no_level = lacking_a_level(study, sd_by=sd_by, sigma_by=sigma_by)
        no_value = incomplete(study, formulas, free)
        lacking = tuple(compress(recording_ids(study), no_level | no_value))
        if len(lacking) == n_recordings(study):
            raise InputError("Every subject lacks a covariate on some row. Fill them in.")
        study = _without(study, lacking)
        nesting = nesting and nesting.only(recording_ids(study))
    people = nesting.index.get_level_values(0) if nesting else pd.Index(recording_ids(study))
    needed = max(3, max(map(len, blocks)) + 1)
    if people.nunique() < needed:
        raise InputError(
            f"Too few subjects: this population model needs at least {needed}, and there are "
            f"{people.nunique()}.",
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
        sd_by=between_strata(study, sd_by, people, needed),
        sigma_by=residual_strata(study, sigma_by, people, len(free)),
    )
