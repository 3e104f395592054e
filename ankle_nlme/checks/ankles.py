"""The warnings of ankles that were fitted one by one."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Mask
from ..design.options import Errors
from ..fitting.records import AnkleRecord
from ..model.noise import AR1
from ..model.poses import PoseNoise, about_inmans_axes
from ..model.priors import prior_moments
from . import convention_errors, diagnostics, little_motion, pose_dependence
from .advice import InUse
from .residuals import autocorrelations, residual_sds

CERTAIN = 2e-3  # a posterior SD under this many residual SDs counts as zero
_USE_A_PRIOR = "Use a prior such as Inman's"
_VAGUE = 20  # degrees. A larger standard error is wider than the spread of the whole population


def _too_wide_or_narrow(names: Array, sds: Array, sigma: float, in_use: InUse) -> Iterator[str]:
    """Warn of angles whose standard errors, `sds` in degrees, are very large or at zero."""
    if vague := list(names[sds > _VAGUE]):
        yield (
            f"The data hardly determine {', '.join(vague)} (standard error over {_VAGUE} "
            f"degrees). {'Record more motion' if in_use.prior else _USE_A_PRIOR}."
        )
    if certain := list(names[sds < CERTAIN * np.degrees(sigma)]):
        yield (
            f"The prior's variance of {', '.join(certain)} is at zero, so the estimate is the "
            "prior's mean and its SD of zero means nothing. Use a wider prior, such as Inman's."
        )


def _of_residuals(record: AnkleRecord, poses: Array, in_use: InUse) -> list[list[str]]:
    """Return each ankle's warnings that its residuals make its standard errors too small."""
    study, model = record.study, record.model
    found: list[list[str]] = [[] for _ in record.sigma]
    if isinstance(record.noise, PoseNoise):
        return found
    raw, residuals = model.residuals(record.free), model.residuals(record.free, record.noise)
    serial, spread = autocorrelations(residuals, study), residual_sds(residuals, study)
    posed = pose_dependence.follows_pose(
        study, poses, raw, autocorrelations(raw, study)[0], together=False
    )
    for k, sigma in enumerate(record.sigma):
        if spread[k] > 2 * sigma + 1e-12:
            found[k].append(
                "The residuals are over twice as large as the sigma that was given, so the SDs "
                "are too small. Give sigma in degrees, or leave it to be estimated."
            )
        if posed[k]:
            found[k].append(diagnostics.follows_pose(in_use))
        lag_one, pairs = (part[k : k + 1] for part in serial)
        found[k] += diagnostics.autocorrelated(
            lag_one, pairs, isinstance(record.noise, AR1), in_use
        )
    return found


def overconfident(record: AnkleRecord) -> Mask:
    """Return whether each ankle's residuals show that its standard errors are too small."""
    poses = about_inmans_axes(record.study.rotations)
    any_advice = InUse(pose=False, prior=False, drop=False, hold=False, thinned=False)
    return np.array([bool(found) for found in _of_residuals(record, poses, any_advice)])


def concerns(
    record: AnkleRecord, poses: Array, errors: Errors, in_use: InUse
) -> Iterator[list[str]]:
    """Yield a list of warnings for each ankle."""
    study, parameterisation, model = record.study, record.parameterisation, record.model
    names = np.array(parameterisation.names)
    of_residuals = _of_residuals(record, poses, in_use)
    gram = model.linearize(record.free, record.noise).gram
    moments = record.prior and prior_moments(record.prior, parameterisation)
    evidence = None
    # Unless the errors follow the pose, the likelihood overstates the evidence in real data.
    if moments and record.noise.known_sd:
        evidence = convention_errors.evidence(record, *moments, record.noise.known_sd)
    unseen, short = record.unseen, little_motion.far_shorter(study)
    for k, sigma in enumerate(record.sigma):
        found = [little_motion.short(study)] if short[k] else []
        if unseen is not None and unseen[k].any():
            found.append(little_motion.assumed(unseen[k]))
        found += diagnostics.ankle_anatomy(
            parameterisation, record.angles[k], in_use.for_loose_angles
        )
        found += diagnostics.noisy(sigma, errors.largest_sigma)
        sds = np.degrees(np.sqrt(np.diag(record.covariance[k])))
        found += _too_wide_or_narrow(names, sds, sigma, in_use)
        if moments:
            scaled = gram[k, :-1] / (record.noise.known_sd or sigma) ** 2
            gap = scaled[:, :-1] @ (record.free[k] - moments[0]) - scaled[:, -1]
            found += diagnostics.against_prior(scaled[:, :-1], gap, moments[1], list(names))
        if evidence is not None:
            of_study = list(convention_errors.concerns(evidence))
            found += of_study or convention_errors.concerns(evidence[:, k : k + 1])
        yield found + of_residuals[k]
