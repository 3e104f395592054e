"""The population model: from checked options to a checked record."""

from collections.abc import Iterator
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


def fit_population(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    notes = list(diagnostics.check_motion(study, settings.parameterisation))
    try:
        record = iterate(study, settings, engine)
    except NoConvergence as stop:
        message = diagnostics.undetermined(
            str(stop), settings.parameterisation, stop.point, stop.moving
        )
        raise FitError(message) from None
    return replace(record, warnings=(*study.notes, *notes, *_concerns(record)))
