"""Each ankle alone, by maximum likelihood (section 3) or with a prior (section 4)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.nesting import nest
from ..data.study import Study, subset
from ..errors import FitError, InputError
from ..model.geometry import Array, Mask
from ..model.noise import Noise
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior, prior_moments, typical_moments
from . import diagnostics, one_axis, returns, screening, slips
from .advice import InUse
from .error_structures import STRUCTURES, ErrorStructure
from .penalized import FINEST, Penalty, Solver
from .records import AnkleRecord, model_of
from .residuals import autocorrelations, residual_sds

_ON_THE_HILL = 0.01  # radians: a start needs to be no nearer
_ROUNDS, _STEPS = 100, 10  # the errors are estimated again after each round of so many steps
CERTAIN = 2e-3  # a posterior SD under this many residual SDs is at zero
_USE_A_PRIOR = "Use a prior such as Inman's"
_VAGUE = 20  # degrees of standard error: wider than the whole population's spread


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
    errors: ErrorStructure,
) -> _Solved:
    """Alternate between the angles and whatever is estimated of the errors."""
    m = study.n_subjects
    mean, spread = (
        prior_moments(prior, parameterisation) if prior else typical_moments(parameterisation)
    )
    noise = errors.start(study, parameterisation, together=False)
    sigma = noise.known_sd or sigma
    sd = np.full(m, np.radians(1.0) if sigma is None else sigma)
    model = model_of(study, parameterisation, prior is not None)
    at = model.linearize(np.tile(mean, (m, 1)), noise)
    done, converged = np.zeros(m, dtype=bool), np.zeros(m, dtype=bool)
    for rounds in range(_ROUNDS):
        # Without a prior the first round still uses one, to start on the right hill.
        guided = prior is None and rounds == 0
        penalty = Penalty(mean, spread, sd**2 * (prior is not None or guided))
        before, tolerance = at.point, _ON_THE_HILL if guided else FINEST
        at, arrived = Solver(model).descend(
            at, penalty, noise, steps=_STEPS, tolerance=tolerance, resting=done
        )
        if sigma is None:  # section 3's estimate, which divides by n
            sd = np.sqrt(at.gram[:, -1, -1] / study.counts)
        if rounds > 0:
            still = np.abs(at.point - before).max(axis=1) < FINEST
            converged, done = np.where(done, converged, still & arrived), still
        if done.all():
            break
        if (better := errors.of_ankles(noise, ~done, model, at.point, sigma)) is not noise:
            at, noise = model.linearize(at.point, better), better
    covariance = sd[:, None, None] ** 2 * penalty.unscaled_covariance(at)
    return _Solved(at.point, covariance, sd, noise, converged)


def _unusable(
    study: Study, parameterisation: Parameterisation, has_prior: bool, needed: int
) -> dict[str, str]:
    reasons = one_axis.unusable(study, parameterisation, has_prior)
    for name, count in zip(study.subjects, study.counts, strict=True):
        if count < needed:
            reasons[name] = (
                f"too few frames; at least {needed} are needed. Thin less, record more, or give "
                "both a prior and sigma."
            )
    return reasons


def _concerns(
    record: AnkleRecord, poses: Array, errors: ErrorStructure, in_use: InUse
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
    unseen = one_axis.unseen_angles(study, parameterisation)
    for k, sigma in enumerate(record.sigma):
        found = [one_axis.assumed(unseen[k])] if unseen is not None and unseen[k].any() else []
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


def _why_not(parameterisation: Parameterisation, point: Array, advice: str) -> str:
    if not diagnostics.astray(parameterisation, point):
        return (
            f"the fit had not settled after {_ROUNDS * _STEPS} steps. Its angles were plausible, "
            "so the motion need not be at fault. Fit it with its population."
        )
    return (
        "the fit did not converge, since this motion cannot determine "
        f"{', '.join(parameterisation.names)} together. {advice}"
    )


def _describe(reasons: Mapping[str, str]) -> str:
    name, why = next(iter(reasons.items()))
    others = f" The other {len(reasons) - 1} cannot be fitted either." if len(reasons) > 1 else ""
    return f"Ankle {name}: {why}{others}"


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
    errors, screened = STRUCTURES[correlation], screening.screen(study, drop_outliers, nesting)
    if errors.follows_pose and sigma is not None:
        raise InputError("sigma cannot be given with `correlation='pose'`, which sizes the errors.")
    study, held = screened.study, bool(parameterisation.hold)
    in_use = InUse(errors.follows_pose, prior is not None, drop_outliers, held, study.thinned > 1)
    record = estimate_ankles(study, parameterisation, prior, sigma, errors, in_use.for_loose_angles)
    record = replace(
        record,
        drops_outliers=drop_outliers,
        left_out=screened.bad if drop_outliers else None,
        nesting=nesting and nesting.only(record.study.subjects),
    )
    fitted = np.array([name not in record.failed for name in study.subjects])
    each = _concerns(record, screened.poses[:, fitted.repeat(study.counts)], errors, in_use)
    bad = {} if screened.bad is None else dict(list(screened.bad.groupby(level=0)))
    warnings = (
        (*screening.concerns(bad.get(name), drop_outliers), *own)
        for name, own in zip(record.study.subjects, each, strict=True)
    )
    return replace(record, warnings=tuple(warnings))


def estimate_ankles(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    errors: ErrorStructure,
    advice: str,
) -> AnkleRecord:
    """The estimates alone, with no warnings. `advice` is for an ankle whose angles run off."""
    extra = len(errors.coefficient_names)
    known = prior is not None and sigma is not None and not extra
    needed = 1 if known else len(parameterisation.names) + 2 + extra
    failed = _unusable(study, parameterisation, prior is not None, needed)
    if len(failed) == study.n_subjects:
        raise InputError(_describe(failed))
    usable = np.array([name not in failed for name in study.subjects])
    study = subset(study, usable)
    solved = _solve(study, parameterisation, prior, sigma, errors)
    good = solved.converged & np.isfinite(solved.covariance).all(axis=(1, 2))
    stuck = {
        study.subjects[k]: _why_not(parameterisation, solved.point[k : k + 1], advice)
        for k in np.flatnonzero(~good)
    }
    if not good.any():
        raise FitError(_describe(stuck | failed))
    if errors.follows_pose:  # the whitened errors' SD says nothing of an ankle
        raw = model_of(study, parameterisation).residuals(solved.point)
        solved = replace(solved, sigma=residual_sds(raw, study))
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
        assumes_unseen=prior is not None,
    )
