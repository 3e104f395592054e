"""`fit_ankle`: each ankle alone, by maximum likelihood (section 3) or with a prior (section 4)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import arguments
from ..data.study import Study, subset
from ..errors import FitError, InputError, warn
from ..model.geometry import Array
from ..model.linearize import AnkleModel
from ..model.parameterisation import Parameterisation
from ..model.priors import INMAN, Prior, prior_moments, typical_moments
from . import diagnostics
from .ankles import AnkleFits
from .autoregression import ankle_rho, check_neighbours
from .estimates import autocorrelations, residual_sds
from .penalized import Penalty, descend
from .population import as_study
from .result import Fit
from .settings import check_correlation

_TOLERANCE = 1e-8
_ROUNDS, _STEPS = 100, 10
_VAGUE = 20  # degrees of standard error: wider than the whole population's spread


@dataclass(frozen=True, eq=False)
class _Solved:
    point: Array
    covariance: Array
    sigma: Array
    rho: Array
    converged: NDArray[np.bool_]


def _solve(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    ar1: bool,
) -> _Solved:
    """Alternate between the angles and, where they are estimated, the residual SD and rho."""
    m, q = study.n_subjects, len(parameterisation.names)
    mean, spread = (
        prior_moments(prior, parameterisation) if prior else typical_moments(parameterisation)
    )
    sd = np.full(m, np.radians(1.0) if sigma is None else sigma)
    out = _Solved(np.tile(mean, (m, 1)), np.empty((m, q, q)), sd, np.zeros(m), np.zeros(m, bool))
    active = np.ones(m, dtype=bool)
    for done in range(_ROUNDS):
        part = subset(study, active)
        model = AnkleModel(parameterisation, part.rotations, part.counts, part.gaps)
        rho = out.rho[active] if ar1 else None
        # Without a prior the first round still uses one, to start on the right hill.
        penalty = Penalty(mean, spread, sd[active] ** 2 * (prior is not None or done == 0))
        before = model.linearize(out.point[active], rho)
        at, arrived = descend(model, before, penalty, rho, steps=_STEPS, tolerance=_TOLERANCE)
        out.point[active] = at.point
        if sigma is None:  # section 3's estimate, which divides by n
            sd[active] = np.sqrt(at.gram[:, -1, -1] / part.counts)
        out.covariance[active] = sd[active, None, None] ** 2 * penalty.unscaled_covariance(at)
        if ar1:
            cuts = np.cumsum(part.counts)[:-1]
            series = np.split(model.residuals(at.point), cuts), np.split(part.gaps, cuts)
            out.rho[active] = list(map(ankle_rho, *series, repeat(sigma), out.rho[active]))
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
    ar1: bool,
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
    yield from diagnostics.autocorrelated(residuals[0][k : k + 1], residuals[1][k : k + 1], ar1)


def _describe(reasons: Mapping[str, str]) -> str:
    name, why = next(iter(reasons.items()))
    others = f" The other {len(reasons) - 1} cannot be fitted either." if len(reasons) > 1 else ""
    return f"Ankle {name}: {why}{others}"


def fit_ankles(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    ar1: bool,
) -> AnkleFits:
    """Fit with options that are already checked. Warnings are recorded, not issued."""
    known = prior is not None and sigma is not None and not ar1
    failed = _unusable(
        study, parameterisation, 1 if known else len(parameterisation.names) + 2 + ar1
    )
    if len(failed) == study.n_subjects:
        raise InputError(_describe(failed))
    study = subset(study, np.array([name not in failed for name in study.subjects]))
    solved = _solve(study, parameterisation, prior, sigma, ar1)
    good = solved.converged & np.isfinite(solved.covariance).all(axis=(1, 2))
    why = (
        "the fit did not converge, since this motion cannot determine "
        f"{', '.join(parameterisation.names)} together. "
        f"{'' if prior else 'Use a prior (--prior inman). '}"
        f"{diagnostics.suggest_hold(parameterisation)}"
    )
    stuck = {study.subjects[k]: why for k in np.flatnonzero(~good)}
    if not good.any():
        raise FitError(_describe(stuck | failed))
    model = AnkleModel(parameterisation, study.rotations, study.counts, study.gaps)
    residuals = model.residuals(solved.point, solved.rho if ar1 else None)
    serial = autocorrelations(residuals, study)
    spread = residual_sds(residuals, study)
    return AnkleFits(
        subset(study, good),
        prior,
        failed | stuck,
        parameterisation,
        solved.point[good],
        solved.covariance[good],
        solved.sigma[good],
        solved.rho[good] if ar1 else None,
        tuple(
            tuple(_concerns(parameterisation, solved, int(k), serial, spread[k], ar1))
            for k in np.flatnonzero(good)
        ),
    )


def fit_ankle(
    study: Any,
    *,
    prior: Prior | Fit | str | None = INMAN,
    sigma: float | None = None,
    model: str | None = None,
    hold: Mapping[str, float] | None = None,
    correlation: str | None = None,
) -> AnkleFits:
    """Fit each ankle of a `Study` (or of anything that `read` takes) on its own.

    prior: `INMAN`, your own `Prior`, an earlier fit's `prior()`, or None for maximum likelihood.
    sigma: the residual SD in degrees; by default it is estimated for each ankle.
    model, hold: as in `fit`; by default the prior's.
    correlation: None, or "ar1" for errors that are correlated along each trial.

    Ankles that cannot be fitted are left out of the tables, named in a warning and kept in
    `failed`. If none can be fitted, that is an error.
    """
    if isinstance(prior, Fit):
        prior = prior.prior()
    elif isinstance(prior, str):
        prior = INMAN if arguments.choice("prior", prior, ("inman", "none")) == "inman" else None
    elif prior is not None and not isinstance(prior, Prior):
        raise InputError("prior must be INMAN, a Prior, an earlier fit's prior(), or None.")
    own = prior._parameterisation if prior else Parameterisation()
    held = dict(own.hold) if hold is None else hold
    parameterisation = Parameterisation.of(model or own.model, held)
    if sigma is not None:
        sigma = float(np.radians(arguments.number("sigma", sigma, positive=True)))
    study = as_study(study)
    if ar1 := check_correlation(correlation) is not None:
        check_neighbours(study)
    result = fit_ankles(study, parameterisation, prior, sigma, ar1)
    warn(result.warnings[len(study.notes) :])
    return result
