"""The warnings of a population fit that has converged."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..data.study import Study, recording_ids
from ..design.population_prior import PopulationPrior
from ..design.settings import Settings
from ..fitting.error_structures import ESTIMATORS
from ..fitting.records import PopulationRecord
from ..model.priors import prior_moments
from . import comparisons, convention_errors, diagnostics, pose_dependence
from .advice import InUse
from .residuals import autocorrelations, residual_sds


def _against_prior(record: PopulationRecord, prior: PopulationPrior) -> Iterator[str]:
    """Warn if the data contradict the prior, or seem to have a convention error."""
    parameterisation = record.parameterisation
    if prior.subjects_only:  # the refit of a fit that 0.2.0 saved, which has its own warnings
        return
    mean, of_means = prior.of_means(parameterisation)
    average = record.stacker.real.design.mean(axis=0)
    # The information in the data alone is the posterior precision less the prior precision.
    posterior = np.linalg.inv(average @ record.solution.vcov @ average.T)
    information = posterior - np.linalg.inv(record.prior_vcov(average))
    gap = posterior @ (average @ record.solution.fixed - mean)
    yield from diagnostics.against_prior(information, gap, of_means, parameterisation.names)
    covariance = prior_moments(prior.prior, parameterisation)[1]
    yield from convention_errors.concerns(
        convention_errors.evidence(record, mean, covariance, record.solution.sigma)
    )


def concerns(record: PopulationRecord, poses: Array) -> Iterator[str]:
    """Yield all of the warnings of a population fit."""
    settings, solution, study = record.settings, record.solution, record.study
    parameterisation, in_use = settings.parameterisation, options_in_use(study, settings)
    yield from (f"lme: {' '.join(text.split())}" for text in solution.warnings)
    yield from diagnostics.unsettled(record.unsettled, in_use)
    if len(settings.blocks) == 1 and len(settings.blocks[0]) > 2:
        yield diagnostics.unstructured(parameterisation.model)
    yield from diagnostics.at_boundary(settings.random, solution.covariance, in_use)
    yield from diagnostics.population_anatomy(
        parameterisation,
        parameterisation.angles(record.means),
        record.angles,
        np.sqrt(settings.random.covariances(solution.covariance).max(axis=0).diagonal()),
        recording_ids(study),
        in_use.for_loose_angles,
    )
    if np.degrees(sigma := record.sigmas.max()) > (largest := settings.errors.largest_sigma):
        sds = residual_sds(record.model.residuals(record.free), study)
        few = diagnostics.noisiest(sds, largest, recording_ids(study))
        yield from diagnostics.noisy(sigma, largest, few)
    if settings.prior is not None:
        yield from _against_prior(record, settings.prior)
    if not settings.errors.follows_pose:
        residuals = record.model.residuals(record.free)
        serial = autocorrelations(residuals, study)
        if pose_dependence.follows_pose(study, poses, residuals, serial[0], together=True).any():
            yield diagnostics.follows_pose(in_use)
        if modelled := settings.correlation is not None:
            serial = autocorrelations(record.model.residuals(record.free, record.noise), study)
        yield from diagnostics.autocorrelated(*serial, modelled, in_use)
    yield from ESTIMATORS[settings.correlation].concerns(study)
    yield from comparisons.different_motions(record, poses)
    yield from comparisons.crossed_levels(record)
    yield from comparisons.resting_on_one(record)


def options_in_use(study: Study, settings: Settings) -> InUse:
    """Return the options that a fit already has, so that its warnings do not advise them."""
    pose, prior = settings.errors.follows_pose, settings.prior is not None
    held = bool(settings.parameterisation.hold)
    return InUse(pose, prior, settings.drop_outliers, held, study.thinned > 1)
