"""The population model: from checked options to a checked record."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..data.study import Study
from ..engines.protocol import Engine
from ..errors import FitError, listed
from ..model.geometry import Array
from ..model.noise import Noise
from ..model.priors import prior_moments
from . import diagnostics, misfit, screening, slips
from .loop import NoConvergence, iterate
from .records import PopulationRecord
from .residuals import autocorrelations
from .settings import PopulationPrior, Settings


def _against_prior(record: PopulationRecord, prior: PopulationPrior) -> Iterator[str]:
    mean, covariance = prior_moments(prior.prior, record.parameterisation)
    likelihood = record.likelihood()
    informations, scores = (part[: -prior.weight].sum(axis=0) for part in likelihood.shares())
    average = record.stacker.structure.design[-1]
    sizes = np.sqrt(np.outer(np.diag(informations), np.diag(informations)))
    inverse = np.linalg.pinv(informations / sizes, 1e-14) / sizes  # whatever the covariates' units
    information = np.linalg.pinv(likelihood.variance * average @ inverse @ average.T, 1e-14)
    gap = information @ (average @ (likelihood.fixed + inverse @ scores) - mean)
    names = record.parameterisation.names
    yield from diagnostics.against_prior(information, gap, covariance / prior.weight, names)
    yield from slips.concerns(slips.evidence(record, mean, covariance, record.solution.sigma))


def _concerns(record: PopulationRecord, poses: Array, advice: str) -> Iterator[str]:
    settings, solution, study = record.settings, record.solution, record.study
    parameterisation = settings.parameterisation
    yield from (f"lme: {' '.join(text.split())}" for text in solution.warnings)
    if len(settings.blocks) == 1 and len(parameterisation.names) > 2:
        yield diagnostics.UNSTRUCTURED
    yield from diagnostics.at_boundary(
        settings.random_names, solution.covariance, settings.all_blocks
    )
    yield from diagnostics.population_anatomy(
        parameterisation,
        parameterisation.angles(record.means),
        record.angles,
        np.sqrt(settings.total(np.diag(solution.covariance))),
        study.subjects,
        advice,
    )
    yield from diagnostics.noisy(solution.sigma, settings.errors.largest_sigma)
    if settings.prior is not None:
        yield from _against_prior(record, settings.prior)
    if not settings.errors.follows_pose:
        residuals = record.model.residuals(record.free)
        serial = autocorrelations(residuals, study)
        if misfit.follows_pose(study, poses, residuals, serial[0], together=True).any():
            yield diagnostics.FOLLOWS_POSE
        if modelled := settings.correlation is not None:
            serial = autocorrelations(record.model.residuals(record.free, record.noise), study)
        yield from diagnostics.autocorrelated(*serial, modelled)
    yield from settings.errors.concerns(study)


def _head_start(
    study: Study, settings: Settings, noise: Noise, engine: Engine
) -> PopulationRecord | None:
    """Where the engine's scout ends. If it fails, the engine still gets its own try."""
    with suppress(NoConvergence):
        if engine.scout is not None:
            return iterate(study, settings, noise, engine.scout)
    return None


def fit_population(study: Study, settings: Settings, engine: Engine) -> PopulationRecord:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    parameterisation, drop = settings.parameterisation, settings.drop_outliers
    screened = screening.screen(settings.recordings(study), drop, settings.nesting)
    study, bad = screened.study, list(screening.concerns(screened.bad, drop))
    notes = list(diagnostics.check_motion(study, parameterisation))
    if settings.incomplete:
        kind, who = "recording" if settings.nesting else "subject", settings.incomplete
        notes.insert(
            0, f"Left out {len(who)} {kind}(s) for a missing covariate: {listed(who, 20)}."
        )
    noise = settings.errors.start(study, parameterisation, together=True)
    if settings.nesting is not None:
        noise = noise.shared_by(settings.nesting.repeats())
    advice = diagnostics.advice_for(
        parameterisation, settings.errors.follows_pose and settings.prior is not None
    )
    try:
        record = iterate(
            study, settings, noise, engine, _head_start(study, settings, noise, engine)
        )
    except NoConvergence as stop:
        message = diagnostics.not_converged(str(stop), parameterisation, stop.point, advice)
        raise FitError(" ".join([message, *bad])) from None
    warnings = (*study.notes, *bad, *notes, *_concerns(record, screened.poses, advice))
    return replace(record, warnings=warnings, left_out=screened.bad if drop else None)
