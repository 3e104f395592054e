"""Single ankles, with their frames screened first and their warnings after."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.nesting import nest
from ..data.study import Study
from ..design.options import ERRORS, Errors
from ..errors import InputError
from ..fitting.records import AnkleRecord
from ..fitting.single import estimate_ankles
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior, prior_moments
from . import diagnostics, little_motion, returns, screening, slips
from .advice import InUse
from .residuals import autocorrelations, residual_sds

CERTAIN = 2e-3  # a posterior SD under this many residual SDs is at zero
_USE_A_PRIOR = "Use a prior such as Inman's"
_VAGUE = 20  # degrees of standard error: wider than the whole population's spread


def _concerns(
    record: AnkleRecord, poses: Array, errors: Errors, in_use: InUse
) -> Iterator[list[str]]:
    """The warnings of each ankle."""
    study, parameterisation, model = record.study, record.parameterisation, record.model
    names, raw = np.array(parameterisation.names), model.residuals(record.free)
    residuals = model.residuals(record.free, record.noise)
    serial, spread = autocorrelations(residuals, study), residual_sds(residuals, study)
    posed = returns.follows_pose(study, poses, raw, autocorrelations(raw, study)[0], together=False)
    gram = model.linearize(record.free, record.noise).gram
    moments = record.prior and prior_moments(record.prior, parameterisation)
    evidence = None
    if moments and record.noise.known_sd:  # other errors overstate what real data can tell
        evidence = slips.evidence(record, *moments, record.noise.known_sd)
    unseen = record.unseen
    for k, sigma in enumerate(record.sigma):
        found = [little_motion.assumed(unseen[k])] if unseen is not None and unseen[k].any() else []
        found += diagnostics.ankle_anatomy(
            parameterisation, record.angles[k], in_use.for_loose_angles
        )
        found += diagnostics.noisy(sigma, errors.largest_sigma)
        sds = np.degrees(np.sqrt(np.diag(record.covariance[k])))
        if vague := list(names[sds > _VAGUE]):
            found.append(
                f"The data hardly determine {', '.join(vague)} (standard error over {_VAGUE} "
                f"degrees). {'Record more motion' if in_use.prior else _USE_A_PRIOR}."
            )
        if certain := list(names[sds < CERTAIN * np.degrees(sigma)]):
            found.append(
                f"The prior's variance of {', '.join(certain)} is at zero, so the estimate is the "
                "prior's mean and its SD of zero means nothing. Use a wider prior, such as Inman's."
            )
        if moments:
            scaled = gram[k, :-1] / (record.noise.known_sd or sigma) ** 2
            gap = scaled[:, :-1] @ (record.free[k] - moments[0]) - scaled[:, -1]
            found += diagnostics.against_prior(scaled[:, :-1], gap, moments[1], list(names))
        if evidence is not None:
            found += list(slips.concerns(evidence)) or slips.concerns(evidence[:, k : k + 1])
        if not errors.follows_pose:
            if spread[k] > 2 * sigma + 1e-12:
                found.append(
                    "The residuals are over twice as large as the sigma that was given, so the SDs "
                    "are too small. Give sigma in degrees, or leave it to be estimated."
                )
            found += [diagnostics.follows_pose(in_use)] * bool(posed[k])
            lag_one, pairs = (part[k : k + 1] for part in serial)
            found += diagnostics.autocorrelated(
                lag_one, pairs, bool(errors.coefficient_names), in_use
            )
        yield found


def fit_ankles(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    correlation: str | None,
    drop_outliers: bool = False,
    within: Sequence[str] = (),
) -> AnkleRecord:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    study, nesting = nest(study, within)
    errors, screened = ERRORS[correlation], screening.screen(study, drop_outliers, nesting)
    if errors.follows_pose and sigma is not None:
        raise InputError("sigma cannot be given with `correlation='pose'`, which sizes the errors.")
    study, held = screened.study, bool(parameterisation.hold)
    in_use = InUse(errors.follows_pose, prior is not None, drop_outliers, held, study.thinned > 1)
    record = estimate_ankles(study, parameterisation, prior, sigma, errors, in_use.for_loose_angles)
    record = replace(
        record,
        drops_outliers=drop_outliers,
        bad_frames=screened.bad,
        nesting=nesting and nesting.only(record.study.subjects),
    )
    fitted = np.array([name not in record.failed for name in study.subjects])
    each = _concerns(record, screened.poses[:, fitted.repeat(study.counts)], errors, in_use)
    bad = {} if screened.bad is None else dict(list(screened.bad.groupby(level=0)))
    warnings = (
        (*screening.concerns(bad.get(name), drop_outliers), *found)
        for name, found in zip(record.study.subjects, each, strict=True)
    )
    return replace(record, warnings=tuple(warnings))
