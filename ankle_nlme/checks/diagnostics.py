"""Checks for a fit that should not be believed, and the text of their errors and warnings."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy import special

from ..arrays import Array, Mask
from ..design.random_effects import RandomEffects
from ..errors import FitError, listed
from ..model import anatomy, geometry
from ..model.parameterisation import Parameterisation
from ..remedies import Advice, Remedy
from .advice import InUse

#: A between-subject SD below this many degrees counts as zero.
ZERO_SD = 0.05

_LARGEST_SD = 25  # degrees, between people. The largest in the paper is 15
_PARALLEL_MEAN, _PARALLEL_ANKLE = 30, 10  # Inman's mean axes are 63 degrees apart
_FEW = 0.25  # a smaller fraction of the recordings does not point to a fault in all of them
_AUTOCORRELATED = 0.3  # at lag 1. A mean's variance is then nearly twice what it seems to be

_CONVENTION_ERRORS = (
    "Check for transposed matrices (each must map foot to shank coordinates), a left ankle that "
    "was not mirrored (side), and a wrong frame of reference (convention, order or sequence)."
)

_ONE_RECORDING = (
    "Look there for mislabelled markers, a wrong side or a wrong static trial, and mend the "
    "recording or leave it out."
)


def because_of(recording: str, cause: str) -> FitError:
    """Return the error for a population fit that converges once `recording` is left out."""
    return FitError(
        f"The fit did not converge: {cause}. It converges to plausible angles without the "
        f"recording {recording}.",
        _ONE_RECORDING,
    )


def not_converged(
    cause: str, parameterisation: Parameterisation, point: Array, advice: str
) -> FitError:
    """Return the error for a population fit that did not converge.

    The error blames the data only if some angle had left its plausible range.
    """
    if blamed := anatomy.astray(parameterisation, point):
        blame = f"These data cannot determine {listed(blamed)} along with the other angles."
        return FitError(f"The fit did not converge: {cause}.", blame, advice, _CONVENTION_ERRORS)
    return FitError(
        f"The fit did not converge: {cause}. Its angles were plausible, so the motion need not be "
        "at fault. Try the other algorithm, the other engine or a smaller model."
    )


def engines_disagree(cause: str) -> str:
    """Return the warning for data that lme fitted after the native engine had failed on them."""
    return (
        f"The native engine did not converge on these data ({cause}), and lme then did. The two "
        "maximise the same likelihood, so the data hardly determine this answer. Check the "
        "subjects' angles and the bad frames before you report it."
    )


def unsettled(apart: float, in_use: InUse) -> Iterator[str]:
    """Warn if the iterations alternate between two answers, which are `apart` radians apart."""
    if apart:
        yield (
            "The fit did not settle: its iterations alternate between two answers, because these "
            "data cannot tell which angle varies between people. The answer with the higher "
            "likelihood is reported, and the other differs from it by up to "
            f"{np.degrees(apart):.1f} degrees in a mean or an SD. Add subjects, or "
            f"{'hold an angle at a fixed value' if in_use.prior else 'use a prior'}."
        )


def _without_variance(random: RandomEffects, at_zero: Mask) -> str:
    """Advise `random=` without the angles whose variance is at zero in every set, if any are."""
    varies = ~at_zero.reshape(random.n_sets, -1).all(axis=0)
    kept = np.array(random.free)[varies].tolist()
    if not kept or kept == random.angles:
        return ""
    return Advice(
        " To take {} to be the same in everyone, use {}.",
        listed(name for name in random.angles if name not in kept),
        Remedy("random", kept),
    )


def at_boundary(random: RandomEffects, covariance: Array, in_use: InUse) -> Iterator[str]:
    """Warn of variances that are estimated at zero, and of singular blocks of the covariance."""
    names, sds = random.names, np.degrees(np.sqrt(np.diag(covariance)))
    if zero := [k for k in random.estimated if sds[k] < ZERO_SD]:
        whom = "subjects" if zero[-1] < random.span("subject").stop else "the units of that level"
        yield (
            f"The variance of {listed(names[k] for k in zero)} is at zero: the data show no "
            f"difference between {whom}, so each is given the mean as its estimate. That is no "
            "evidence that they are truly alike. Add subjects or record more motion"
            f"{'' if in_use.prior else ', or use a prior'}."
            f"{_without_variance(random, sds < ZERO_SD)}"
        )
    for block in random.blocks:
        live = [k for k in block if sds[k] >= ZERO_SD]
        if len(live) > 1:
            least = np.linalg.eigvalsh(covariance[np.ix_(live, live)])[0]
            if least < np.radians(ZERO_SD) ** 2:
                yield (
                    f"The covariance of {listed(names[k] for k in live)} is singular: some "
                    "combination of them has its variance at zero, as when a correlation is 1 or "
                    "-1. The data cannot estimate so many correlations. Use smaller blocks, or "
                    "`covariance='diagonal'`."
                )


def _described(angles: Array, beyond: Mask) -> list[str]:
    """Describe, for each angle, the first of its values that is marked as `beyond` its range."""
    return [
        f"{geometry.ANGLES[k]} is {np.degrees(angles[np.argmax(beyond[:, k]), k]):.1f}"
        for k in np.flatnonzero(beyond.any(axis=0))
    ]


def _implausible(
    findings: list[str], advice: str, causes: str = _CONVENTION_ERRORS
) -> Iterator[str]:
    if findings:
        yield (
            f"The estimates are anatomically implausible: {'; '.join(findings)} (degrees). "
            f"{causes} {advice}"
        )


def _parallel(where: str, apart: float, advice: str) -> str:
    return (
        f"The two axes are nearly parallel{where} ({apart:.0f} degrees apart). Such axes fit "
        f"almost any motion, but no real ankle has them. {advice}"
    )


def population_anatomy(
    parameterisation: Parameterisation,
    means: Array,
    subjects: Array,
    sds: Array,
    ids: Sequence[str],
    advice: str,
) -> Iterator[str]:
    """Warn of implausible estimates and of nearly parallel axes in a population.

    Each row of `means` and of `subjects` holds five angles.
    """
    astray = anatomy.beyond(means, anatomy.POPULATION_RANGE, parameterisation)
    findings = [f"the mean {text}" for text in _described(means, astray)]
    findings += [
        f"the SD of {name} is {sd:.1f}"
        for name, sd in zip(parameterisation.names, np.degrees(sds), strict=True)
        if sd > _LARGEST_SD
    ]
    beyond = anatomy.beyond(subjects, anatomy.ANKLE_RANGE, parameterisation)
    if beyond.any():
        who = listed(compress(ids, beyond.sum(axis=1)))
        findings.append(f"among {who}, {' and '.join(_described(subjects, beyond))}")
    # A wrong convention moves everyone, so it is not blamed for a few recordings.
    few = 0 < beyond.any(axis=1).mean() < _FEW and not astray.any()
    yield from _implausible(findings, advice, _ONE_RECORDING if few else _CONVENTION_ERRORS)
    of_means, of_subjects = anatomy.apart(np.stack([means, subjects]))
    if of_means.min() < _PARALLEL_MEAN:
        yield _parallel("", of_means.min(), advice)
    elif of_subjects.min() < _PARALLEL_ANKLE:
        who = listed(compress(ids, of_subjects < _PARALLEL_ANKLE))
        yield _parallel(f" for {who}", of_subjects.min(), advice)


def ankle_anatomy(parameterisation: Parameterisation, angles: Array, advice: str) -> Iterator[str]:
    """Warn of implausible estimates and of nearly parallel axes in one ankle."""
    findings = _described(
        angles[None], anatomy.beyond(angles[None], anatomy.ANKLE_RANGE, parameterisation)
    )
    yield from _implausible(findings, advice)
    if (apart := float(anatomy.apart(angles))) < 2 * _PARALLEL_ANKLE:
        yield _parallel("", apart, advice)


def noisy(sigma: float, largest: float, recordings: Sequence[str] = ()) -> Iterator[str]:
    """Warn of a residual SD over `largest` degrees, and name any `recordings` that cause it."""
    if np.degrees(sigma) > largest:
        causes = (
            f"It comes from {listed(recordings)}. {_ONE_RECORDING}"
            if recordings
            else _CONVENTION_ERRORS
        )
        yield f"A residual SD of {np.degrees(sigma):.1f} degrees is implausible. {causes}"


def noisiest(sds: Array, largest: float, ids: Sequence[str]) -> list[str]:
    """Name the recordings whose residual SD is beyond `largest` degrees, if they are few."""
    beyond = np.degrees(sds) > largest
    return list(compress(ids, beyond)) if beyond.mean() < _FEW else []


def autocorrelated(
    correlations: Array, pairs: Array, modelled: bool, in_use: InUse
) -> Iterator[str]:
    """Warn if the residuals' mean lag-1 autocorrelation is both large and beyond chance."""
    total = max(pairs.sum(), 1)
    mean = float(correlations @ pairs / total)
    if abs(mean) > max(_AUTOCORRELATED, 3 / np.sqrt(total)):
        kind = "whitened residuals are still" if modelled else "residuals are"
        thin = "thin the frames further" if in_use.thinned else "thin the frames with `thin=`"
        yield (
            f"The {kind} autocorrelated (lag 1: {mean:.2f}): neighbouring frames do not have "
            "independent errors, so standard errors and SDs cannot be trusted. Use "
            f"{in_use.robust}; or, for the paper's method, {thin} (the paper kept 1 frame in 30 "
            "at 50 Hz)."
        )


def follows_pose(in_use: InUse) -> str:
    """Return the warning for residuals that depend on the pose."""
    return (
        "The residuals follow the pose: the same error comes back whenever the ankle returns to "
        "the same position. The paper's method mistakes such error for the direction of the axes, "
        "so its angles can be far off and its standard errors too small. Neither thinning nor "
        f"AR(1) errors help. Use {in_use.robust}."
    )


_CONTRADICTION = 1e-3  # the chance of the warning below when the prior is right


def against_prior(
    information: Array, gap: Array, covariance: Array, names: Sequence[str]
) -> Iterator[str]:
    """Warn if the data contradict a prior with this `covariance`, by a chi-squared test.

    The data alone would put the angles at some distance d from the prior's mean, with this
    `information`. The information may be singular, so the argument `gap` is the information times
    d.
    """
    pull = np.linalg.solve(np.eye(len(gap)) + information @ covariance, gap)
    statistic = pull @ np.linalg.lstsq(information, gap)[0]
    if special.chdtrc(len(gap), statistic) < _CONTRADICTION:
        worst = names[int(np.argmax(np.abs(pull) * np.sqrt(np.diag(covariance))))]
        yield (
            f"The data contradict the prior, most of all in {worst}, and the estimates lie between "
            f"the two. {_CONVENTION_ERRORS} If the data are correct, use a prior that suits these "
            "ankles."
        )


def unstructured(model: str) -> str:
    """Return the warning for a covariance in which all of the angles are correlated."""
    offset = " It also helps to use `model='offset'`." if model == "full" else ""
    return (
        "The paper found an unstructured covariance unreliable: correlations that involve ttdev, "
        f"stdev and gamma0 are biased. Prefer `covariance='diagonal'`, or a small block.{offset}"
    )
