"""The population model: from checked options to a checked record."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..data.study import Study
from ..engines.protocol import Engine
from ..errors import FitError
from . import diagnostics
from .loop import NoConvergence, iterate
from .records import PopulationRecord
from .residuals import autocorrelations
from .settings import Settings


def _concerns(record: PopulationRecord) -> Iterator[str]:
    settings, solution, study = record.settings, record.solution, record.study
    parameterisation = settings.parameterisation
    yield from (f"lme: {' '.join(text.split())}" for text in solution.warnings)
    if len(settings.blocks) == 1 and len(parameterisation.names) > 2:
        yield diagnostics.UNSTRUCTURED
    yield from diagnostics.at_boundary(parameterisation.names, solution.covariance, settings.blocks)
    yield from diagnostics.population_anatomy(
        parameterisation,
        parameterisation.angles(record.means),
        record.angles,
        np.sqrt(np.diag(solution.covariance)),
        solution.sigma,
        study.subjects,
    )
    serial = autocorrelations(record.model.residuals(record.free, record.noise), study)
    yield from diagnostics.autocorrelated(*serial, settings.correlation is not None)
    yield from settings.errors.concerns(study)


def _head_start(study: Study, settings: Settings, engine: Engine) -> PopulationRecord | None:
    """Where the engine's scout ends. If it fails, the engine still gets its own try."""
    with suppress(NoConvergence):
        if engine.scout is not None:
            return iterate(study, settings, engine.scout)
    return None


def fit_population(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    notes = list(diagnostics.check_motion(study, settings.parameterisation))
    try:
        record = iterate(study, settings, engine, _head_start(study, settings, engine))
    except NoConvergence as stop:
        message = diagnostics.not_converged(str(stop), settings.parameterisation, stop.point)
        raise FitError(message) from None
    return replace(record, warnings=(*study.notes, *notes, *_concerns(record)))
