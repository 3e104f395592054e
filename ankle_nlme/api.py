"""`fit` and `fit_ankle`: from a user's data and options to a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import arguments
from .data.nesting import check_levels
from .design.options import (
    FULL,
    MODEL,
    NONE,
    WARN,
    as_prior,
    check_correlation,
    drops,
    resolved,
)
from .design.settings import settings_for
from .engines import choose_engine
from .errors import warn
from .estimation.ankles import fit_ankles
from .estimation.population import fit_population
from .model.parameterisation import Parameterisation
from .model.priors import INMAN, Prior, for_model, for_one_ankle
from .readers.tables.read import as_study
from .results.ankle_fits import AnkleFits
from .results.fit import Fit


def fit(
    study: Any,
    *,
    fixed: str | Sequence[str] | None = None,
    model: str = FULL,
    hold: Mapping[str, float] | None = None,
    covariance: str | Sequence[Sequence[str]] = "diagonal",
    correlation: str | None = NONE,
    algorithm: str = "plme",
    method: str = "REML",
    engine: str = "auto",
    prior: Prior | Fit | str | None = NONE,
    prior_weight: int | None = None,
    outliers: str = WARN,
    robust: bool = False,
    within: str | Sequence[str] | None = None,
    missing: str = "error",
    se: str = MODEL,
) -> Fit:
    """Fit section 5's mixed model to a population.

    Doubts about a fit that converges are issued as warnings, and kept in its `warnings`.

    Args:
        study: a `Study`, or anything that `read` takes.
        fixed: formulas that put covariates on angles, such as "stinc ~ group".
        model: "full"; "reduced" (section 8); or "offset", which has gamma0 + arcsin(A1'B2) in the
            place of gamma0.
        hold: angles that are neither estimated nor random, in degrees, such as {"stdev": 23}.
        covariance: "diagonal", "unstructured", or blocks of angles: [["stdev", "gamma0"]].
        correlation: None; "pose" for errors that follow the pose, as real ankles' do; or "ar1" for
            errors that are correlated along each trial.
        algorithm: "plme" or "lme".
        method: "REML" or "ML".
        engine: "nlme" (R's lme, from a cold start), "native", or "auto": wherever R works, lme
            from the native engine's solution.
        prior: on the population: `INMAN`, your own `Prior`, or an earlier fit.
        prior_weight: how many subjects with known angles the prior counts for; 4 by default.
        outliers: "warn" of bad frames, or "drop" them.
        robust: for real recordings. It sets model="offset", correlation="pose", prior=INMAN,
            outliers="drop" and se="sandwich"; any of those that you give overrides it.
        within: one or two columns that part a person's recordings, outermost first, such as
            ["side", "visit"]. Each gets random effects, and covariates may vary between its units.
        missing: a missing covariate is an "error"; or "drop" those subjects.
        se: "model" for lme's standard errors, or "sandwich" for ones clustered by person, which
            hold when groups differ in their spread or recordings are correlated in other ways.

    Raises:
        InputError: the data or the options cannot be used.
        FitError: it does not converge.

    Example:
        >>> study = an.simulate(groups={"a": 20, "b": 20}, shift={"b": {"stinc": 7}}, seed=1)
        >>> fit = an.fit(study, fixed="stinc ~ group", engine="native")
        >>> fit.wald().filter(like="stinc", axis=0)[["estimate", "se"]].round(1)
                          estimate   se
        stinc                 40.0  1.6
        stinc:group[T.b]       6.3  2.2
    """
    study = as_study(study, within)
    settings = settings_for(
        study,
        fixed=fixed,
        model=model,
        hold=hold,
        covariance=covariance,
        correlation=correlation,
        algorithm=algorithm,
        method=method,
        prior=prior,
        prior_weight=prior_weight,
        outliers=outliers,
        robust=robust,
        within=within,
        missing=missing,
        se=se,
    )
    result = Fit(fit_population(study, settings, choose_engine(engine)))
    warn(result.warnings[len(result.study.notes) :])  # the study's own were issued when it was read
    return result


def fit_ankle(
    study: Any,
    *,
    prior: Prior | Fit | str | None = INMAN,
    sigma: float | None = None,
    model: str | None = NONE,
    hold: Mapping[str, float] | None = None,
    correlation: str | None = NONE,
    outliers: str = WARN,
    robust: bool = False,
    within: str | Sequence[str] | None = None,
) -> AnkleFits:
    """Fit each ankle on its own, as in sections 3 and 4.

    Ankles that cannot be fitted are left out of the tables, named in a warning and kept in
    `failed`. If none can be fitted, that is an error.

    Args:
        study: a `Study`, or anything that `read` takes.
        prior: `INMAN`, your own `Prior`, an earlier fit, or None for maximum likelihood.
        sigma: the residual SD in degrees; by default it is estimated for each ankle.
        model, hold: as in `fit`; by default the prior's.
        correlation, outliers, robust: as in `fit`. With errors that follow the pose, the prior is
            widened by its `mean_sd`, since the mean of a real ankle's population is uncertain.
        within: columns that part a person's recordings, each of which is then fitted alone.

    Example:
        >>> an.fit_ankle(an.simulate(subjects=2, frames=200, seed=1)).coef().round(1)
                 ttinc  ttdev  stinc  stdev  gamma0
        subject
        S001       8.0   -0.3   43.5   17.7    30.5
        S002      11.4   -8.8   49.4   19.7    14.7
    """
    model, correlation, outliers = resolved(
        robust, model=model, correlation=correlation, outliers=outliers
    )
    prior = as_prior(prior)
    defaults = prior or INMAN
    parameterisation = Parameterisation.of(
        model or defaults.model, defaults.hold if hold is None else hold
    )
    correlation = check_correlation(correlation)
    if prior is not None:
        prior = for_one_ankle(for_model(prior, parameterisation), correlation == "pose")
    if sigma is not None:
        sigma = float(np.radians(arguments.number("sigma", sigma, positive=True)))
    study = as_study(study, within)
    record = fit_ankles(
        study,
        parameterisation,
        prior,
        sigma,
        correlation,
        drops(outliers),
        check_levels(within),
    )
    result = AnkleFits(record)
    warn(result.warnings[len(result.study.notes) :])
    return result
