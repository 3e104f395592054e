"""Checks that a study's design allows its groups to be compared.

They look at the groups' motions, at how the recordings are nested, and for effects that rest on one
person. For the first, see "The warning about poses" in docs/statistics.md.
"""

from collections.abc import Iterator
from itertools import combinations, compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Array, Integers, Mask
from ..data.labels import key
from ..data.overlap import MOST_LEVELS
from ..errors import listed
from ..fitting.records import PopulationRecord

# The rates of false warnings, for a factor and for a numeric covariate. A trend is harder to
# detect, because most people lie between the ends of the covariate's range.
_FALSE_ALARM, _FALSE_TREND = 0.02, 0.05
# Smaller differences do little harm. The centre is in SDs of the motion; the spread is a log SD.
_MATTERS = {"centre": 0.3, "spread": 0.15}
_FEATURES = [(what, where) for what in _MATTERS for where in ("flexion", "inversion")]
_FEWEST = 3  # a sample with fewer people has no usable variance
_LEAST_VARIANCE = 1e-24  # avoids a division by zero when a feature is the same in everyone


def _means_by(group: Integers, values: Array) -> Array:
    """Return the mean of each column of `values` in each of the groups 0, 1, 2 and so on."""
    sums = np.stack([np.bincount(group, column) for column in values.T], axis=1)
    return sums / np.bincount(group)[:, None]


def _features(poses: Array, record: PopulationRecord) -> Array:
    """Return a row for each recording and a column for each of `_FEATURES`."""
    owner = record.study.owner
    centres = _means_by(owner, poses.T)
    sds = np.sqrt(_means_by(owner, np.square(poses.T - centres[owner]))).clip(min=1e-6)
    return np.hstack([centres / sds.mean(axis=0), np.log(sds)])


def _beyond_chance(gap: Array, variance: Array, df: Any, level: float) -> Mask:
    """Mark the features whose gap matters, and is significant after Bonferroni's correction."""
    p = 2 * special.stdtr(df, -np.abs(gap) / np.sqrt(variance))
    large = np.abs(gap) > [_MATTERS[what] for what, _ in _FEATURES]
    return large & (p < level / len(p))


def _mean_differs(samples: list[Array], level: float) -> Mask:
    """Test that the sum of the samples' means is zero, by Student's or Welch's t."""
    sizes = np.array([[len(sample)] for sample in samples])
    if sizes.min() < _FEWEST:
        return np.zeros(len(_FEATURES), bool)
    gap = np.sum([sample.mean(axis=0) for sample in samples], axis=0)
    variances = np.array([sample.var(axis=0, ddof=1) for sample in samples]) / sizes
    variances += _LEAST_VARIANCE
    variance = variances.sum(axis=0)
    df = variance**2 / (variances**2 / (sizes - 1)).sum(axis=0)
    return _beyond_chance(gap, variance, df, level)


def _differing(first: pd.DataFrame, second: pd.DataFrame, tests: int) -> Mask:
    """Mark the features that differ between two levels, whose tables have a row for each person.

    The test is Welch's, or the paired t test if most people are in both levels.
    """
    a, b = first.to_numpy(), second.to_numpy()
    _, in_a, in_b = np.intersect1d(first.index, second.index, return_indices=True)
    most = 2 * len(in_a) > min(len(a), len(b))
    return _mean_differs([a[in_a] - b[in_b]] if most else [a, -b], _FALSE_ALARM / tests)


def _trending(features: Array, values: Array, person: Integers) -> Mask:
    """Mark the features that change with a numeric covariate.

    The change is the slope over two SDs of the covariate, which is the scale of the gap between two
    equal groups. If the covariate varies within most people, each has a slope of their own.
    Otherwise the slope is from a regression on people's means.
    """
    x = ((values - values.mean()) / (2 * values.std()))[:, None]
    own_mean = _means_by(person, x)
    varies = pd.Series(values).groupby(person).nunique().to_numpy() > 1
    if varies.mean() > 0.5:
        within, counts = x - own_mean[person], np.bincount(person)[:, None]
        products = (counts * _means_by(person, within * features))[varies]
        squares = (counts * _means_by(person, within**2))[varies]
        return _mean_differs([products / squares.mean()], _FALSE_TREND)
    x, y = own_mean[:, 0], _means_by(person, features)
    x, y, df = x - x.mean(), y - y.mean(axis=0), len(x) - 2
    if df < 1 or not x.any():
        return np.zeros(len(_FEATURES), bool)
    slope = x @ y / (x @ x)
    residual_variance = np.square(y - np.outer(x, slope)).sum(axis=0) / df
    return _beyond_chance(slope, residual_variance / (x @ x) + _LEAST_VARIANCE, df, _FALSE_TREND)


def _ways(about_inmans: Mask, about_own: Mask) -> str:
    """Name the features that are marked in both views of the poses."""
    both = compress(_FEATURES, about_inmans & about_own)
    return " and ".join(f"{what} of {where}" for what, where in both)


def _by_person(features: Array, person: Integers) -> pd.DataFrame:
    """Return the mean features of each person, indexed by person."""
    people, row = np.unique(person, return_inverse=True)
    return pd.DataFrame(_means_by(row, features), people)


def _of_a_factor(name: str, values: pd.Series, views: list[Array], person: Integers) -> str:
    """Describe how the poses differ between a factor's levels; return "" if they do not."""
    codes, levels = pd.factorize(values, sort=True)
    if len(levels) > MOST_LEVELS:
        return ""
    tables = {
        level: [_by_person(view[codes == code], person[codes == code]) for view in views]
        for code, level in enumerate(levels)
    }
    pairs, found = list(combinations(tables, 2)), []
    for a, b in pairs:
        marked = (_differing(*pair, len(pairs)) for pair in zip(tables[a], tables[b], strict=True))
        if ways := _ways(*marked):
            found.append(f"{a} and {b} differ in the {ways}")
    return f"The levels of {name} visit different poses: {listed(found, 3)}." if found else ""


def _of_a_number(name: str, values: pd.Series, views: list[Array], person: Integers) -> str:
    """Describe how the poses change with a numeric covariate; return "" if they do not."""
    if values.nunique() < 2:
        return ""
    ways = _ways(*(_trending(view, values.to_numpy(float), person) for view in views))
    if not ways:
        return ""
    return f"Recordings with different values of {name} visit different poses, in the {ways}."


def different_motions(record: PopulationRecord, poses: Array) -> Iterator[str]:
    """Warn of each covariate with which the poses change.

    A true difference in the axes changes the poses about Inman's axes, or those about each person's
    own axes, but not both. So a warning needs a change in both views.
    """
    if not (covariates := record.covariates):
        return
    alpha, _, phi = record.cardan()
    views = [_features(angles, record) for angles in (poses[:2], np.stack([alpha, phi]))]
    for name, values in covariates.items():
        compare = _of_a_factor if values.dtype == "category" else _of_a_number
        if finding := compare(name, values, views, record.stacker.real.layout.subject):
            if key(name) in map(key, record.study.matched):
                remedy = (
                    "They differ even at the poses that all visit, so record the same motion in "
                    "everyone."
                )
            else:
                remedy = f"Compare them at the poses that all visit: `common_motion({name!r})`."
            yield (
                f"{finding} A real ankle's error depends on its pose (its flexion and inversion), "
                f"so a difference in motion can be mistaken for a difference in the axes. {remedy}"
            )


def crossed_levels(record: PopulationRecord) -> Iterator[str]:
    """Warn if two levels of `within` are crossed in a way that makes a test reject too often.

    A real visit affects both legs alike, and nested random effects cannot represent that.
    """
    nesting, settings = record.nesting, record.settings
    if settings.sandwich or nesting is None or len(nesting.names) < 2:
        return
    (outer, inner), labels = nesting.names, nesting.index.to_frame(index=False)
    occasions = [labels["subject"], labels[inner]]
    if labels[outer].groupby(occasions).nunique().max() < 2:
        return
    for name, values in record.covariates.items():
        varies = values.groupby(nesting.groups[1]).nunique().max() > 1
        if varies and values.groupby(occasions).nunique().max() == 1:
            yield (
                f"{outer} and {inner} are crossed (the same {inner} occurs with more than one "
                f"{outer}), but the model nests {inner} within {outer}. If something at one "
                f"{inner} affects every {outer} alike, the p-values of {name} are too small. "
                'Use `se="sandwich"`.'
            )


def resting_on_one(record: PopulationRecord) -> Iterator[str]:
    """Warn if an effect rests on one person, in a fit with sandwich standard errors.

    The effect fits that person exactly, which leaves the sandwich no residual to estimate from.
    """
    if not record.settings.sandwich:
        return
    real, people = record.stacker.real, []
    values = real.design.reshape(-1, real.design.shape[2])
    basis = np.linalg.qr(values / np.abs(values).max(axis=0))[0].reshape(real.design.shape)
    for _, rows in pd.Series(real.subjects).groupby(real.layout.subject):
        block = basis[rows.index].reshape(-1, values.shape[1])
        if np.linalg.norm(block, 2) > 1 - 1e-8:
            people.append(rows.iloc[0])
    if people:
        yield (
            f"An effect rests on one person alone ({listed(people)}), as it does in a group of "
            "one. Sandwich standard errors come from the differences between people, so that "
            "effect's standard error is too small. Merge small groups."
        )
