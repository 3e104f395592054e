"""`fit` and `fit_ankle`: from a user's data and options to a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import arguments
from .engines import choose_engine
from .errors import InputError, warn
from .fitting.error_structures import check_correlation
from .fitting.population import fit_population
from .fitting.settings import settings_for
from .fitting.single import fit_ankles
from .model.parameterisation import Parameterisation
from .model.priors import INMAN, Prior
from .readers.tables.read import as_study
from .results.ankle_fits import AnkleFits
from .results.fit import Fit


def fit(
    study: Any,
    *,
    fixed: str | Sequence[str] | None = None,
    model: str = "full",
    hold: Mapping[str, float] | None = None,
    covariance: str | Sequence[Sequence[str]] = "diagonal",
    correlation: str | None = None,
    algorithm: str = "plme",
    method: str = "REML",
    engine: str = "auto",
) -> Fit:
    """Fit section 5's mixed model to a `Study`, or to anything that `read` takes.

    fixed: formulas that put subject-level covariates on angles, such as "stinc ~ group".
    model: "full"; "reduced" (section 8); or "offset", which has gamma0 + arcsin(A1'B2) in the
        place of gamma0.
    hold: angles that are neither estimated nor random, in degrees, such as {"stdev": 23}.
    covariance: "diagonal", "unstructured", or blocks of angles: [["stdev", "gamma0"]].
    correlation: None, or "ar1" for errors that are correlated along each trial.
    algorithm: "plme" or "lme".
    method: "REML" or "ML".
    engine: "nlme" (R's lme, from a cold start), "native", or "auto": wherever R works, lme from
        the native engine's solution.

    Raises InputError for data or options that cannot be used, and FitError if it does not
    converge. Doubts about a fit that does converge are issued as warnings and kept in its
    `warnings`.
    """
    study = as_study(study)
    settings = settings_for(
        study,
        fixed=fixed,
        model=model,
        hold=hold,
        covariance=covariance,
        correlation=correlation,
        algorithm=algorithm,
        method=method,
    )
    result = Fit(fit_population(study, settings, choose_engine(engine)))
    warn(result.warnings[len(study.notes) :])  # the study's own were issued when it was read
    return result


def fit_ankle(
    study: Any,
    *,
    prior: Prior | Fit | str | None = INMAN,
    sigma: float | None = None,
    model: str | None = None,
    hold: Mapping[str, float] | None = None,
    correlation: str | None = None,
) -> AnkleFits:
    """Fit each ankle of a `Study` (or of anything that `read` takes) on its own.

    prior: `INMAN`, your own `Prior`, an earlier fit's `prior()`, or None for maximum likelihood.
    sigma: the residual SD in degrees; by default it is estimated for each ankle.
    model, hold: as in `fit`; by default the prior's.
    correlation: None, or "ar1" for errors that are correlated along each trial.

    Ankles that cannot be fitted are left out of the tables, named in a warning and kept in
    `failed`. If none can be fitted, that is an error.
    """
    if isinstance(prior, Fit):
        prior = prior.prior()
    elif isinstance(prior, str):
        prior = INMAN if arguments.choice("prior", prior, ("inman", "none")) == "inman" else None
    elif prior is not None and not isinstance(prior, Prior):
        raise InputError("prior must be INMAN, a Prior, an earlier fit's prior(), or None.")
    own = prior or INMAN
    parameterisation = Parameterisation.of(model or own.model, own.hold if hold is None else hold)
    if sigma is not None:
        sigma = float(np.radians(arguments.number("sigma", sigma, positive=True)))
    study = as_study(study)
    record = fit_ankles(study, parameterisation, prior, sigma, check_correlation(correlation))
    result = AnkleFits(record)
    warn(result.warnings[len(study.notes) :])
    return result
