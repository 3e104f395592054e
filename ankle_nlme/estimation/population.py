"""The population fit from start to end: screen the frames, iterate, and diagnose."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..checks import diagnostics, little_motion, screening
from ..checks.population import concerns, options_in_use
from ..checks.residuals import residual_sds
from ..data.study import Study, n_recordings, recording_ids, subset
from ..design.settings import Settings
from ..engines.native import NativeEngine
from ..engines.protocol import Engine
from ..errors import FitError, listed
from ..fitting.error_structures import ESTIMATORS
from ..fitting.loop import NoConvergence, iterate
from ..fitting.records import PopulationRecord, model_of
from ..model.anatomy import astray
from ..model.noise import Noise, Stratified
from ..model.priors import typical_moments


def _warm_start(
    study: Study, settings: Settings, noise: Noise, engine: Engine
) -> PopulationRecord | None:
    return iterate(study, settings, noise, engine.warm_starter) if engine.warm_starter else None


def converged(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Iterate to convergence, or raise NoConvergence.

    `study` must be screened already, and divided into its recordings. If the warm start fails, the
    engine still tries from a cold start, and the record gets a warning that says so.
    """
    noise = ESTIMATORS[settings.correlation].start(study, settings.parameterisation, together=True)
    if settings.nesting is not None:
        noise = noise.shared_by(settings.nesting.repeats())
    if strata := settings.sigma_by:
        noise = Stratified(noise, strata.index, np.ones(len(strata.levels)))
    try:
        begin = _warm_start(study, settings, noise, engine)
    except NoConvergence as stop:
        record = iterate(study, settings, noise, engine)
        return replace(record, warnings=(diagnostics.engines_disagree(str(stop)),))
    return iterate(study, settings, noise, engine, begin)


def _failure(study: Study, settings: Settings, stop: NoConvergence) -> FitError:
    advice = options_in_use(study, settings).for_loose_angles
    return diagnostics.not_converged(str(stop), settings.parameterisation, stop.point, advice)


def _culprit(study: Study, settings: Settings, point: Array) -> str | None:
    """Find a recording without which a fit that stopped at `point` converges to plausible angles.

    Two are tried: the one whose angles went furthest, and the one that fits worst.
    """
    parameterisation = settings.parameterisation
    mean, covariance = typical_moments(parameterisation)
    departures = (np.square(point - mean) / covariance.diagonal()).sum(axis=1)
    misfits = residual_sds(model_of(study, parameterisation).residuals(point), study)
    for suspect in dict.fromkeys([int(departures.argmax()), int(misfits.argmax())]):
        others = subset(study, np.arange(n_recordings(study)) != suspect)
        if (smaller := settings.of_recordings(study, others)).estimable:
            with suppress(NoConvergence):
                if not astray(parameterisation, converged(others, smaller, NativeEngine()).free):
                    return recording_ids(study)[suspect]
    return None


def estimate(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit a population without diagnostics, for simulations whose warnings nobody reads."""
    study = settings.recordings(study)
    if settings.drop_outliers:
        study = screening.screen(study, True, settings.nesting).study
    little_motion.check_study(study, settings)
    try:
        return converged(study, settings, engine)
    except NoConvergence as stop:
        raise _failure(study, settings, stop) from None


def fit_population(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit a population, with options that are already checked.

    Warnings are stored in the record, and are not issued.
    """
    drop = settings.drop_outliers
    screened = screening.screen(settings.recordings(study), drop, settings.nesting)
    study, bad = screened.study, list(screening.concerns(screened.bad, drop))
    notes = little_motion.check_study(study, settings)
    if settings.incomplete:
        kind, who = "recording" if settings.nesting else "subject", settings.incomplete
        notes.insert(
            0, f"Left out {len(who)} {kind}(s) for a missing covariate: {listed(who, 20)}."
        )
    try:
        record = converged(study, settings, engine)
    except NoConvergence as stop:
        if culprit := _culprit(study, settings, stop.point):
            raise FitError(diagnostics.because_of(culprit, str(stop)), *bad) from None
        raise FitError(_failure(study, settings, stop), *bad) from None
    warnings = (*study.notes, *bad, *notes, *record.warnings, *concerns(record, screened.poses))
    return replace(record, warnings=warnings, bad_frames=screened.bad)
