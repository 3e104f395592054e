"""Each ankle alone, by maximum likelihood (section 3) or with a prior (section 4)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data.study import Study, subset
from ..errors import FitError, InputError
from ..model.geometry import Array, Mask
from ..model.noise import Noise
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior, prior_moments, typical_moments
from . import diagnostics
from .error_structures import STRUCTURES, ErrorStructure
from .penalized import Penalty, Solver
from .records import AnkleRecord, model_of
from .residuals import autocorrelations, residual_sds

_TOLERANCE = 1e-8
_ROUNDS, _STEPS = 100, 10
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
    m, q = study.n_subjects, len(parameterisation.names)
    mean, spread = (
        prior_moments(prior, parameterisation) if prior else typical_moments(parameterisation)
    )
    sd = np.full(m, np.radians(1.0) if sigma is None else sigma)
    out = _Solved(
        np.tile(mean, (m, 1)), np.empty((m, q, q)), sd, errors.start(study), np.zeros(m, bool)
    )
    active = np.ones(m, dtype=bool)
    for done in range(_ROUNDS):
        part = subset(study, active)
        model = model_of(part, parameterisation)
        noise = out.noise.of_subjects(active, study.counts)
        # Without a prior the first round still uses one, to start on the right hill.
        penalty = Penalty(mean, spread, sd[active] ** 2 * (prior is not None or done == 0))
        before = model.linearize(out.point[active], noise)
        at, arrived = Solver(model).descend(
            before, penalty, noise, steps=_STEPS, tolerance=_TOLERANCE
        )
        out.point[active] = at.point
        if sigma is None:  # section 3's estimate, which divides by n
            sd[active] = np.sqrt(at.gram[:, -1, -1] / part.counts)
        out.covariance[active] = sd[active, None, None] ** 2 * penalty.unscaled_covariance(at)
        out = replace(out, noise=errors.of_ankles(out.noise, active, model, at.point, sigma))
        if done > 0:
            still = np.abs(at.point - before.point).max(axis=1) < _TOLERANCE
            out.converged[active] = still & arrived
            active[active] = ~still
            if not active.any():
                break
    return out


def _unusable(study: Study, parameterisation: Parameterisation, needed: int) -> dict[str, str]:
    reasons = dict.fromkeys(diagnostics.one_axis(study, parameterisation), diagnostics.ONE_AXIS)
    for name, count in zip(study.subjects, study.counts, strict=True):
        if count < needed:
            reasons[name] = (
                f"too few frames; at least {needed} are needed. Thin less, record more, or give "
                "both a prior and sigma."
            )
    return reasons


def _concerns(
    parameterisation: Parameterisation,
    solved: _Solved,
    k: int,
    residuals: tuple[Array, Array],
    spread: float,
    modelled: bool,
) -> Iterator[str]:
    angles = parameterisation.angles(solved.point[k])
    yield from diagnostics.ankle_anatomy(parameterisation, angles, solved.sigma[k])
    errors = np.degrees(np.sqrt(np.diag(solved.covariance[k])))
    names = np.array(parameterisation.names)
    if vague := list(names[errors > _VAGUE]):
        yield (
            f"The data hardly determine {', '.join(vague)} (standard error over {_VAGUE} degrees). "
            "Use a prior such as Inman's, or hold."
        )
    if certain := list(names[errors < 2e-3 * np.degrees(solved.sigma[k])]):
        yield (
            f"The prior's variance of {', '.join(certain)} is at zero, so the estimate is the "
            "prior's mean and its SD of zero means nothing. Use a wider prior, such as Inman's."
        )
    if spread > 2 * solved.sigma[k] + 1e-12:
        yield (
            "The residuals are over twice as large as the sigma that was given, so the SDs are "
            "too small. Give sigma in degrees, or leave it to be estimated."
        )
    yield from diagnostics.autocorrelated(
        residuals[0][k : k + 1], residuals[1][k : k + 1], modelled
    )


def _why_not(parameterisation: Parameterisation, point: Array, prior: Prior | None) -> str:
    if not diagnostics.astray(parameterisation, point):
        return (
            f"the fit had not settled after {_ROUNDS * _STEPS} steps. Its angles were plausible, "
            "so the motion need not be at fault. Give sigma, or hold an angle."
        )
    return (
        "the fit did not converge, since this motion cannot determine "
        f"{', '.join(parameterisation.names)} together. "
        f"{'' if prior else 'Use a prior (--prior inman). '}"
        f"{diagnostics.suggest_hold(parameterisation)}"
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
) -> AnkleRecord:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    errors = STRUCTURES[correlation]
    errors.start(study)
    extra = len(errors.coefficient_names)
    known = prior is not None and sigma is not None and not extra
    failed = _unusable(
        study, parameterisation, 1 if known else len(parameterisation.names) + 2 + extra
    )
    if len(failed) == study.n_subjects:
        raise InputError(_describe(failed))
    study = subset(study, np.array([name not in failed for name in study.subjects]))
    solved = _solve(study, parameterisation, prior, sigma, errors)
    good = solved.converged & np.isfinite(solved.covariance).all(axis=(1, 2))
    stuck = {
        study.subjects[k]: _why_not(parameterisation, solved.point[k : k + 1], prior)
        for k in np.flatnonzero(~good)
    }
    if not good.any():
        raise FitError(_describe(stuck | failed))
    model = model_of(study, parameterisation)
    residuals = model.residuals(solved.point, solved.noise)
    serial = autocorrelations(residuals, study)
    spread = residual_sds(residuals, study)
    return AnkleRecord(
        subset(study, good),
        parameterisation,
        solved.point[good],
        solved.noise.of_subjects(good, study.counts),
        prior,
        solved.covariance[good],
        solved.sigma[good],
        failed | stuck,
        tuple(
            tuple(_concerns(parameterisation, solved, int(k), serial, spread[k], bool(correlation)))
            for k in np.flatnonzero(good)
        ),
    )
