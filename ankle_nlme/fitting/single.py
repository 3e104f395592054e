"""Fits of single ankles, by maximum likelihood (the paper's section 3) or with a prior (4)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask
from ..data.study import Study, n_recordings, recording_ids, subset
from ..design.options import Errors
from ..errors import FitError, InputError
from ..model.anatomy import astray
from ..model.noise import Noise
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior, prior_moments, typical_moments
from ..remedies import Advice
from . import one_axis
from .error_structures import ESTIMATORS
from .penalized import Penalty, Solver
from .records import AnkleRecord, model_of

_TOLERANCE = 1e-8  # radians
# The tolerance of the first round, in radians. From a rougher start, a flat likelihood can lead to
# another maximum.
_START_TOLERANCE = 1e-4
_ROUNDS, _STEPS = 100, 10  # the errors are estimated again after each round of so many steps


@dataclass(frozen=True, eq=False)
class _Solved:
    point: Array
    covariance: Array
    sigma: Array
    noise: Noise
    converged: Mask


def _solve(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    errors: Errors,
    unseen: Mask | None,
) -> _Solved:
    """Alternate between estimating the angles and estimating the error structure."""
    m = n_recordings(study)
    mean, spread = (
        prior_moments(prior, parameterisation) if prior else typical_moments(parameterisation)
    )
    estimator = ESTIMATORS[errors.name]
    noise = estimator.start(study, parameterisation, together=False)
    sigma = noise.known_sd or sigma
    sd = np.full(m, np.radians(1.0) if sigma is None else sigma)
    model = model_of(study, parameterisation, unseen)
    at = model.linearize(np.tile(mean, (m, 1)), noise)
    done, converged = np.zeros(m, dtype=bool), np.zeros(m, dtype=bool)
    for rounds in range(_ROUNDS):
        # Without a prior the first round still uses one, to start near the right maximum.
        guided = prior is None and rounds == 0
        weight = sd**2 if prior is not None or guided else np.zeros(m)
        penalty = Penalty(mean, spread, weight)
        before, tolerance = at.point, _START_TOLERANCE if guided else _TOLERANCE
        at, arrived = Solver(model).descend(
            at, penalty, noise, steps=_STEPS, tolerance=tolerance, resting=done
        )
        if sigma is None:  # the estimate of the paper's section 3, which divides by n
            sd = np.sqrt(at.gram[:, -1, -1] / study.counts)
        if rounds > 0:
            still = np.abs(at.point - before).max(axis=1) < _TOLERANCE
            converged, done = np.where(done, converged, still & arrived), still
        if done.all():
            break
        if (better := estimator.of_ankles(noise, ~done, model, at.point, sigma)) is not noise:
            at, noise = model.linearize(at.point, better), better
    covariance = sd[:, None, None] ** 2 * penalty.unscaled_covariance(at)
    return _Solved(at.point, covariance, sd, noise, converged)


def _unusable(
    study: Study, parameterisation: Parameterisation, has_prior: bool, needed: int
) -> dict[str, str]:
    reasons = one_axis.unusable(study, parameterisation, has_prior)
    for name, count in zip(recording_ids(study), study.counts, strict=True):
        if count < needed:
            reasons[name] = (
                f"too few frames; at least {needed} are needed. Thin less, record more, or give "
                "both a prior and sigma."
            )
    return reasons


def _why_not(parameterisation: Parameterisation, point: Array, advice: str) -> str:
    if not astray(parameterisation, point):
        return (
            f"the fit had not settled after {_ROUNDS * _STEPS} steps. Its angles were plausible, "
            "so the motion need not be at fault. Fit it with its population."
        )
    return Advice(
        "the fit did not converge, since this motion cannot determine {} together. {}",
        ", ".join(parameterisation.names),
        advice,
    )


def _describe(reasons: Mapping[str, str]) -> str:
    name, why = next(iter(reasons.items()))
    others = f" The other {len(reasons) - 1} cannot be fitted either." if len(reasons) > 1 else ""
    return Advice("Ankle {}: {}{}", name, why, others)


def estimate_ankles(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    errors: Errors,
    advice: str,
) -> AnkleRecord:
    """Fit each ankle alone, without diagnostics or warnings.

    `advice` is added to the message for an ankle whose angles diverge.
    """
    extra = len(errors.coefficient_names)
    known = prior is not None and sigma is not None and not extra
    needed = 1 if known else len(parameterisation.names) + 2 + extra
    failed = _unusable(study, parameterisation, prior is not None, needed)
    if len(failed) == n_recordings(study):
        raise InputError(_describe(failed))
    usable = np.array([name not in failed for name in recording_ids(study)])
    study = subset(study, usable)
    unseen = None
    if prior is not None:
        unseen = one_axis.unseen_angles(study, parameterisation, errors.follows_pose)
    solved = _solve(study, parameterisation, prior, sigma, errors, unseen)
    good = solved.converged & np.isfinite(solved.covariance).all(axis=(1, 2))
    stuck = {
        recording_ids(study)[k]: _why_not(parameterisation, solved.point[k : k + 1], advice)
        for k in np.flatnonzero(~good)
    }
    if not good.any():
        raise FitError(_describe(stuck | failed))
    if errors.follows_pose:  # the whitened errors' SD says nothing of an ankle
        raw = model_of(study, parameterisation).residuals(solved.point)
        solved = replace(solved, sigma=np.sqrt(np.bincount(study.owner, raw**2) / study.counts))
    return AnkleRecord(
        subset(study, good),
        parameterisation,
        solved.point[good],
        solved.noise.of_subjects(good, study.counts),
        prior,
        solved.covariance[good],
        solved.sigma[good],
        failed | stuck,
        ((),) * int(good.sum()),
        unseen=None if unseen is None else unseen[good],
    )
