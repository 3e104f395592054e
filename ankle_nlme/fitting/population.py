"""`fit`: the population model, from the user's options to a checked result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.read import read
from ..data.study import Study
from ..engines import choose_engine
from ..engines.protocol import Engine
from ..errors import FitError, warn
from . import diagnostics
from .autoregression import check_neighbours
from .estimates import autocorrelations
from .loop import NoConvergence, iterate
from .result import Fit
from .settings import Settings, settings_for


def as_study(data: Any) -> Study:
    """A study as it is; anything else through `read`."""
    return data if isinstance(data, Study) else read(data)


def _concerns(fit: Fit) -> Iterator[str]:
    settings, solution = fit._settings, fit._outcome.solution
    parameterisation = settings.parameterisation
    yield from (f"lme: {' '.join(text.split())}" for text in solution.warnings)
    if len(settings.blocks) == 1 and len(parameterisation.names) > 2:
        yield diagnostics.UNSTRUCTURED
    yield from diagnostics.at_boundary(parameterisation.names, solution.covariance, settings.blocks)
    yield from diagnostics.population_anatomy(
        parameterisation,
        parameterisation.angles(fit._means),
        fit._angles,
        np.sqrt(np.diag(solution.covariance)),
        solution.sigma,
        fit.study.subjects,
    )
    modelled = settings.correlation is not None
    yield from diagnostics.autocorrelated(
        *autocorrelations(fit._residuals(True), fit.study), modelled
    )
    if modelled:
        yield from diagnostics.mixed_rates(fit.study)


def fit_with(study: Study, settings: Settings, engine: Engine) -> Fit:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    notes = list(diagnostics.check_motion(study, settings.parameterisation))
    if settings.correlation:
        check_neighbours(study)
    try:
        outcome = iterate(study, settings, engine)
    except NoConvergence as stop:
        message = diagnostics.undetermined(
            str(stop), settings.parameterisation, stop.point, stop.moving
        )
        raise FitError(message) from None
    result = Fit(study, settings, outcome, engine.name, engine.version, ())
    return replace(result, warnings=(*study.notes, *notes, *_concerns(result)))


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
    engine: "nlme" (R's lme), "native", or "auto": nlme wherever R works.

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
    result = fit_with(study, settings, choose_engine(engine))
    warn(result.warnings[len(study.notes) :])  # the study's own were issued when it was read
    return result
