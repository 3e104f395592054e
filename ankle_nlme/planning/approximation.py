"""The power of a planned study's test, from the information in a pilot's last linear model.

A unit is a person in each of two groups, or one person before and after; unequal groups have the
harmonic mean of their sizes as their number of units. Each has the information
I on the effect, and a score of variance J and slope H. With n units and a prior's precision P,

    the estimate is normal, with mean  G n H effect  and variance  G n J G,   G = (n H + P)^-1;
    its squared standard error is  M (n J s + P) M,   M = (n I + P)^-1,

where s is chi-squared over its df. J is I if the model's variances are right. The sandwich does not
assume that, so J is then measured. H is less than I where the linear model takes error for motion.
Everything here is in radians.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, Mask
from ..fitting.penalized import Solver, penalty_for, shared_pull
from ..fitting.records import PopulationRecord
from ..model.linalg import symmetric_root

_POINTS = 2**12  # quasi-random, for the integral over the estimate and s: exact to 0.002
_STEP = np.radians(2.0)  # for the slope: small beside the SDs between people
_MOST_STEPS = 10  # of Gauss-Newton, after so small a move
_LEAST_SLOPE = 0.01  # as a share of the information


class Truth(NamedTuple):
    """Of a simulated pilot: each recording's departure from the mean, and their covariance."""

    departures: Array
    covariance: Array


class Expected(NamedTuple):
    """At one size. `se` and `from_data` are those of the first tested angle."""

    power: float
    se: float
    from_data: float


def second_group(first: int, ratio: float) -> int:
    """Return the size of the second group, rounded up."""
    return math.ceil(round(first * ratio, 9))


def _uniform(dimensions: int) -> Array:
    """Richtmyer's points: the fractional parts of multiples of the roots of primes."""
    roots = np.sqrt([2, 3, 5, 7, 11][:dimensions])
    return np.asarray(np.outer(np.arange(1, _POINTS + 1), roots) % 1, dtype=float)


@dataclass(frozen=True, eq=False)
class Forecast:
    """I, H, J and P, for the angles on which the effect is fitted."""

    information: Array
    slope: Array
    variance: Array
    precision: Array
    effect: Array
    tested: Mask
    groups: int  # 2, or 1 for before and after
    sandwich: bool
    ratio: float = 1.0  # of the second group's size to the first's

    def _units(self, first: int) -> tuple[float, float, Array]:
        """Return n, the degrees of freedom and P, for a first or only group of this size."""
        if self.groups == 1:
            return first, first - 1, self.precision
        sizes = np.array([first, second_group(first, self.ratio)])
        units = 2 / np.sum(1 / sizes)  # the harmonic mean
        # The sandwich has Satterthwaite's degrees of freedom, for groups of one variance.
        welch = np.sum(1 / sizes) ** 2 / np.sum(1 / (sizes**2 * (sizes - 1)))
        balance = units / sizes.mean()  # Zellner's prior is wider for unequal groups
        return units, welch if self.sandwich else sizes.sum() - 2, balance * self.precision

    def at(self, people: int, alpha: float) -> Expected:
        """With so many people in the first group, for the test at this level that the tested
        effects are all zero."""
        k, (size, df, precision) = int(self.tested.sum()), self._units(people)
        m = np.linalg.inv(size * self.information + precision)[self.tested]
        g = np.linalg.inv(size * self.slope + precision)[self.tested]
        mean = g @ (size * self.slope) @ self.effect
        spread = np.linalg.cholesky(g @ (size * self.variance) @ g.T)
        of_data = m @ (size * self.variance) @ m.T
        of_prior = m @ precision @ m.T

        points = _uniform(k + 1)
        estimates = mean + special.ndtri(points[:, 1:]) @ spread.T
        s = special.chdtri(df, points[:, 0]) / df
        vcov = s[:, None, None] * of_data + of_prior
        wald = np.vecdot(estimates, np.linalg.solve(vcov, estimates[..., None])[..., 0])

        left = max(df - k + 1, 1) if self.sandwich else df  # Hotelling's, as in the fit's test
        power = np.mean(wald * left / (df * k) > special.fdtri(k, left, 1 - alpha))
        first = int(self.tested.argmax())
        from_data = 1 - m[0, first] * precision[first, first]
        return Expected(float(power), float(np.sqrt(vcov[:, 0, 0]).mean()), float(from_data))


def of_a_person(record: PopulationRecord, codes: Array, truth: Truth | None) -> tuple[Array, Array]:
    """The information on a shift of each recording's angles by its code, and its score's variance.

    People whose codes are all zero are left out. Most of a score is its person's own angles. In a
    simulated pilot those are known, so that part of the variance is computed and not sampled.
    """
    likelihood, layout = record.likelihood(), record.stacker.structure.layout
    q, added = record.free.shape[1], len(layout.subject) - len(codes)  # a prior adds recordings
    design = layout.joined(np.pad(codes, (0, added))[:, None, None] * np.eye(q))
    used = design.any(axis=(1, 2))
    carried = (design.mT @ likelihood.w)[used] / likelihood.variance
    information = (carried @ design[used]).mean(axis=0)
    scores = np.vecdot(design.mT, likelihood.t[:, None])[used] / likelihood.variance
    if not record.settings.sandwich:
        return information, information
    if truth is None:
        return information, np.atleast_2d(np.cov(scores.T))
    departures = layout.joined(np.pad(truth.departures, ((0, added), (0, 0))))[used]
    of_people = carried @ layout.covariance(truth.covariance)[used] @ carried.mT
    errors = scores - np.vecdot(carried, departures[:, None])
    return information, of_people.mean(axis=0) + np.cov(errors.T)


def _slope(record: PopulationRecord, codes: Array, information: Array) -> Array:
    """H: how far that score moves when the prior mean does, with everyone's angles fitted again."""
    at = record.model.linearize(record.point, record.noise)
    structure, solution, gradients = record.stacker.real, record.solution, []
    pull = shared_pull(solution, at)
    for shift in _STEP * np.eye(len(information) + 1, len(information), -1):  # the first is none
        means = record.means + np.outer(codes, shift)
        penalty = penalty_for(structure, means, solution.relative_covariance, pull)
        moved, _ = Solver(record.model).descend(
            at, penalty, record.noise, steps=_MOST_STEPS, tolerance=_STEP / 1000
        )
        gradients.append(codes @ moved.gram[:, -1, :-1])
    people = len(np.unique(structure.layout.subject[codes != 0]))
    slope = (gradients[1:] - gradients[0]) / (_STEP * people * solution.sigma**2)
    # Where the motion shows nothing, the slope is noise about zero, and must not be below it.
    root = symmetric_root(information)
    relative = np.linalg.solve(root, np.linalg.solve(root, (slope + slope.T) / 2).T)
    shares, directions = np.linalg.eigh(relative)
    return root @ (directions * np.maximum(shares, _LEAST_SLOPE)) @ directions.T @ root


def forecast(
    record: PopulationRecord,
    effect: dict[str, float],
    fitted_on: Sequence[str],
    visits: Array | None,
    truth: Truth | None = None,
    ratio: float = 1.0,
) -> Forecast:
    """For two groups; or, with each recording's code of -1/2 or 1/2 in `visits`, for a change."""
    parameterisation, prior = record.parameterisation, record.settings.prior
    # In groups, one person has the code 1/2 and the other -1/2, whose squares add up to a half.
    codes = np.full(len(record.free), 0.5**0.5) if visits is None else visits
    information, variance = of_a_person(record, codes, truth)
    slope = _slope(record, codes, information)
    precision = np.zeros_like(information)
    if prior is not None:
        precision = np.diag(prior.sds_of_a_difference(parameterisation) ** -2.0)
    places = [parameterisation.names.index(name) for name in fitted_on]
    kept = np.ix_(places, places)
    return Forecast(
        information[kept],
        slope[kept],
        variance[kept],
        precision[kept],
        np.radians([effect.get(name, 0.0) for name in fitted_on]),
        np.isin(fitted_on, list(effect)),
        2 if visits is None else 1,
        record.settings.sandwich,
        ratio,
    )
