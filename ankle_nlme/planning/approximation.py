"""The power of a planned study's test, approximated from a pilot's last linear mixed model.

The method and its notation are in docs/statistics.md, section "Power". A unit is one person in each
of two groups, or one person before and after. For unequal groups, the number of units is the
harmonic mean of their sizes. Each unit has the information I on the effect, and a score with the
variance J and the slope S. With n units and the prior precision G,

    the estimate is normal, with mean  Q n S effect  and variance  Q n J Q,   Q = (n S + G)^-1;
    its squared standard error is  M (n J s + G) M,   M = (n I + G)^-1,

where s is a chi-squared variable divided by its degrees of freedom. J equals I if the model's
variances are right. The sandwich does not assume that, so J is then estimated from the pilot. S is
less than I where the linear model mistakes error for motion. All angles here are in radians.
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

_POINTS = 2**12  # quasi-random points, which integrate over the estimate and s to within 0.002
_STEP = np.radians(2.0)  # the shift that measures the slope, small beside the SDs between people
_MOST_STEPS = 10  # Gauss-Newton steps, which are enough after so small a shift
_LEAST_SLOPE = 0.01  # as a fraction of the information


class Truth(NamedTuple):
    """The true random effects of a simulated pilot's recordings, and their covariance."""

    departures: Array
    covariance: Array


class Expected(NamedTuple):
    """The power, standard error and posterior contraction that a study of one size can expect.

    The standard error `se` and the contraction `from_data` are those of the first tested angle.
    """

    power: float
    se: float
    from_data: float


def second_group(first: int, ratio: float) -> int:
    """Return the size of the second group, rounded up."""
    return math.ceil(round(first * ratio, 9))


def _uniform(dimensions: int) -> Array:
    """Return Richtmyer's quasi-random points, the fractional parts of k * sqrt(prime)."""
    roots = np.sqrt([2, 3, 5, 7, 11][:dimensions])
    return np.asarray(np.outer(np.arange(1, _POINTS + 1), roots) % 1, dtype=float)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The matrices I, S, J and G, for the angles on which the effect is fitted."""

    information: Array
    slope: Array
    variance: Array
    precision: Array
    effect: Array
    tested: Mask
    groups: int  # 2, or 1 for before and after
    sandwich: bool
    ratio: float = 1.0  # the second group's size divided by the first's

    def _units(self, first: int) -> tuple[float, float, Array]:
        """Return n, the degrees of freedom and G, for a first or only group of this size."""
        if self.groups == 1:
            return first, first - 1, self.precision
        sizes = np.array([first, second_group(first, self.ratio)])
        units = 2 / np.sum(1 / sizes)  # the harmonic mean
        # The sandwich has Satterthwaite's degrees of freedom, for groups of one variance.
        welch = np.sum(1 / sizes) ** 2 / np.sum(1 / (sizes**2 * (sizes - 1)))
        balance = units / sizes.mean()  # Zellner's prior is wider for unequal groups
        return units, welch if self.sandwich else sizes.sum() - 2, balance * self.precision

    def at(self, people: int, alpha: float) -> Expected:
        """Return what to expect with this many people in the first group.

        The power is that of the test, at the level `alpha`, that the tested effects are all zero.
        """
        k = int(self.tested.sum())
        size, df, precision = self._units(people)
        m = np.linalg.inv(size * self.information + precision)[self.tested]
        q = np.linalg.inv(size * self.slope + precision)[self.tested]
        mean = q @ (size * self.slope) @ self.effect
        spread = np.linalg.cholesky(q @ (size * self.variance) @ q.T)
        of_data = m @ (size * self.variance) @ m.T
        of_prior = m @ precision @ m.T

        points = _uniform(k + 1)
        estimates = mean + special.ndtri(points[:, 1:]) @ spread.T
        s = special.chdtri(df, points[:, 0]) / df
        vcov = s[:, None, None] * of_data + of_prior
        wald = np.vecdot(estimates, np.linalg.solve(vcov, estimates[..., None])[..., 0])

        # With the sandwich, the fit's own test uses Hotelling's degrees of freedom.
        denominator_df = max(df - k + 1, 1) if self.sandwich else df
        critical = special.fdtri(k, denominator_df, 1 - alpha)
        power = np.mean(wald * denominator_df / (df * k) > critical)
        first = int(self.tested.argmax())
        from_data = 1 - m[0, first] * precision[first, first]
        return Expected(float(power), float(np.sqrt(vcov[:, 0, 0]).mean()), float(from_data))


def of_a_person(record: PopulationRecord, codes: Array, truth: Truth | None) -> tuple[Array, Array]:
    """Return a person's information I and score variance J for a shift of the angles.

    Each recording's angles are shifted in proportion to its code, and people whose codes are all
    zero are left out. Most of a score's variance comes from the person's own angles. A simulated
    pilot's true angles are known, so that part of the variance is then computed instead of sampled.
    """
    likelihood, layout = record.likelihood(), record.stacker.structure.layout
    q = record.free.shape[1]
    added = len(layout.subject) - len(codes)  # the recordings of a prior's pseudo-subjects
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
    """Return S, the slope of the score when the mean moves and everyone's angles are refitted."""
    at = record.model.linearize(record.point, record.noise)
    structure, solution, gradients = record.stacker.real, record.solution, []
    pull = shared_pull(solution, at)
    # The first shift is zero, for a baseline. Each of the others moves one angle.
    for shift in _STEP * np.eye(len(information) + 1, len(information), -1):
        means = record.means + np.outer(codes, shift)
        penalty = penalty_for(structure, means, solution.relative_covariance, pull)
        moved, _ = Solver(record.model).descend(
            at, penalty, record.noise, steps=_MOST_STEPS, tolerance=_STEP / 1000
        )
        gradients.append(codes @ moved.gram[:, -1, :-1])
    people = len(np.unique(structure.layout.subject[codes != 0]))
    slope = (gradients[1:] - gradients[0]) / (_STEP * people * solution.sigma**2)
    # In a direction that the motion does not show, the slope is noise about zero. Keep it positive.
    root = symmetric_root(information)
    relative = np.linalg.solve(root, np.linalg.solve(root, (slope + slope.T) / 2).T)
    fractions, directions = np.linalg.eigh(relative)
    return root @ (directions * np.maximum(fractions, _LEAST_SLOPE)) @ directions.T @ root


def forecast(
    record: PopulationRecord,
    effect: dict[str, float],
    fitted_on: Sequence[str],
    visits: Array | None,
    truth: Truth | None = None,
    ratio: float = 1.0,
) -> Forecast:
    """Return the forecast for a difference between two groups, or between two visits.

    For two visits, `visits` codes each recording as -1/2 or 1/2. For two groups it is None.
    """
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
