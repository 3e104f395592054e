"""The model of a fit, fitted again to changed data or with changed settings.

Every refit is by the native engine, which maximises the same likelihood as lme.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.study import Study
from ..design.effects import Design
from ..design.settings import Settings
from ..design.terms import spaces
from ..engines.native import NativeEngine
from ..errors import FitError
from ..estimation.population import converged
from ..fitting.loop import iterate
from ..fitting.records import PopulationRecord, remembered


def with_settings(record: PopulationRecord, settings: Settings) -> PopulationRecord:
    """Fit the same frames, with the same errors, under other settings; or raise FitError."""
    return iterate(record.study, settings, record.noise, NativeEngine())


def with_frames(record: PopulationRecord, study: Study) -> PopulationRecord:
    """Fit the same model to other frames, estimating their errors anew; or raise FitError."""
    settings = record.settings.of_recordings(record.study, study)
    if not settings.estimable:
        raise FitError("the recordings that are left cannot estimate every effect and variance")
    return converged(study, settings, NativeEngine())


def _with_columns(record: PopulationRecord, columns: Sequence[Array]) -> PopulationRecord:
    """Fit the model in which each angle's mean is a combination of its `columns`."""
    widths = [own.shape[1] for own in columns]
    angles = tuple(np.repeat(record.parameterisation.names, widths).tolist())
    design = Design((), angles, angles, ("",) * len(angles), np.hstack(columns))
    return with_settings(record, replace(record.settings, design=design))


def without_term(record: PopulationRecord, term: str) -> PopulationRecord:
    """Fit the model without a term, and without the terms that contain it."""
    design = record.settings.design
    columns = [
        spaces(design, angle, term)[1] * np.sqrt(len(design.values))
        if (angle, term) in design.tested
        else design.values[:, design.on(angle)]
        for angle in record.parameterisation.names
    ]
    return _with_columns(record, columns)


@remembered
def without_covariates(record: PopulationRecord) -> PopulationRecord:
    """Fit the model in which everyone has the same mean angles."""
    if not record.settings.design.tested:
        return record
    try:
        return _with_columns(record, [np.ones((len(record.free), 1))] * record.free.shape[1])
    except FitError as error:
        raise FitError(f"The model without the covariates did not converge: {error}.") from None
