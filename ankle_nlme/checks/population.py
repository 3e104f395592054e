"""The population model: from checked options to a checked record."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.study import Study, subset
from ..design.population_prior import PopulationPrior
from ..design.settings import Settings
from ..engines.native import NativeEngine
from ..engines.protocol import Engine
from ..errors import FitError, listed
from ..fitting.error_structures import ESTIMATORS
from ..fitting.loop import NoConvergence, iterate
from ..fitting.records import PopulationRecord, model_of
from ..model.anatomy import astray
from ..model.noise import Noise
from ..model.priors import prior_moments, typical_moments
from . import comparisons, diagnostics, little_motion, returns, screening, slips
from .advice import InUse
from .residuals import autocorrelations, residual_sds


def _against_prior(record: PopulationRecord, prior: PopulationPrior) -> Iterator[str]:
    parameterisation = record.parameterisation
    if prior.subjects_only:  # the refit of a fit that 0.2.0 saved, which has its own warnings
        return
    mean, of_means = prior.of_means(parameterisation)
    average = record.stacker.real.design.mean(axis=0)
    # The means' posterior, less their prior, is what the data say alone.
    posterior = np.linalg.inv(average @ record.solution.vcov @ average.T)
    information = posterior - np.linalg.inv(record.prior_vcov(average))
    gap = posterior @ (average @ record.solution.fixed - mean)
    yield from diagnostics.against_prior(information, gap, of_means, parameterisation.names)
    covariance = prior_moments(prior.prior, parameterisation)[1]
    yield from slips.concerns(slips.evidence(record, mean, covariance, record.solution.sigma))


def _concerns(record: PopulationRecord, poses: Array) -> Iterator[str]:
    settings, solution, study = record.settings, record.solution, record.study
    parameterisation, in_use = settings.parameterisation, _in_use(study, settings)
    yield from (f"lme: {' '.join(text.split())}" for text in solution.warnings)
    yield from diagnostics.unsettled(record.unsettled, in_use)
    if len(settings.blocks) == 1 and len(parameterisation.names) > 2:
        yield diagnostics.unstructured(parameterisation.model)
    yield from diagnostics.at_boundary(
        settings.random_names, solution.covariance, settings.all_blocks, in_use
    )
    yield from diagnostics.population_anatomy(
        parameterisation,
        parameterisation.angles(record.means),
        record.angles,
        np.sqrt(settings.total(np.diag(solution.covariance))),
        study.subjects,
        in_use.for_loose_angles,
    )
    if np.degrees(solution.sigma) > (largest := settings.errors.largest_sigma):
        sds = residual_sds(record.model.residuals(record.free), study)
        few = diagnostics.noisiest(sds, largest, study.subjects)
        yield from diagnostics.noisy(solution.sigma, largest, few)
    if settings.prior is not None:
        yield from _against_prior(record, settings.prior)
    if not settings.errors.follows_pose:
        residuals = record.model.residuals(record.free)
        serial = autocorrelations(residuals, study)
        if returns.follows_pose(study, poses, residuals, serial[0], together=True).any():
            yield diagnostics.follows_pose(in_use)
        if modelled := settings.correlation is not None:
            serial = autocorrelations(record.model.residuals(record.free, record.noise), study)
        yield from diagnostics.autocorrelated(*serial, modelled, in_use)
    yield from ESTIMATORS[settings.correlation].concerns(study)
    yield from comparisons.different_motions(record, poses)
    yield from comparisons.crossed_levels(record)
    yield from comparisons.resting_on_one(record)


def _in_use(study: Study, settings: Settings) -> InUse:
    pose, prior = settings.errors.follows_pose, settings.prior is not None
    held = bool(settings.parameterisation.hold)
    return InUse(pose, prior, settings.drop_outliers, held, study.thinned > 1)


def _warm_start(
    study: Study, settings: Settings, noise: Noise, engine: Engine
) -> PopulationRecord | None:
    return iterate(study, settings, noise, engine.scout) if engine.scout else None


def converged(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit frames that are screened, and have a subject for each recording; or raise NoConvergence.

    Where the engine's scout fails, the engine still gets its own try, and the record says so.
    """
    noise = ESTIMATORS[settings.correlation].start(study, settings.parameterisation, together=True)
    if settings.nesting is not None:
        noise = noise.shared_by(settings.nesting.repeats())
    try:
        begin = _warm_start(study, settings, noise, engine)
    except NoConvergence as stop:
        record = iterate(study, settings, noise, engine)
        return replace(record, warnings=(diagnostics.engines_disagree(str(stop)),))
    return iterate(study, settings, noise, engine, begin)


def _failure(study: Study, settings: Settings, stop: NoConvergence) -> FitError:
    advice = _in_use(study, settings).for_loose_angles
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
        others = subset(study, np.arange(study.n_subjects) != suspect)
        if (smaller := settings.of_recordings(study, others)).design.estimable:
            with suppress(NoConvergence):
                if not astray(parameterisation, converged(others, smaller, NativeEngine()).free):
                    return study.subjects[suspect]
    return None


def estimate(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """The estimates alone, for one of many simulated studies, whose warnings nobody reads."""
    study = settings.recordings(study)
    if settings.drop_outliers:
        study = screening.screen(study, True, settings.nesting).study
    little_motion.check_study(study, settings)
    try:
        return converged(study, settings, engine)
    except NoConvergence as stop:
        raise _failure(study, settings, stop) from None


def fit_population(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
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
    warnings = (*study.notes, *bad, *notes, *record.warnings, *_concerns(record, screened.poses))
    return replace(record, warnings=warnings, bad_frames=screened.bad)
