"""Checks that a study's design allows its groups to be compared.

They look at the groups' motions, at how the recordings are nested, and for effects that rest on one
person. For the first, see "The warning about poses" in docs/statistics.md.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Array, Integers
from ..data.labels import key
from ..data.overlap import MOST_LEVELS
from ..errors import listed
from ..fitting.records import PopulationRecord

# The rates of false warnings, for a factor and for a numeric covariate. A trend is harder to
# detect, because most people lie between the ends of the covariate's range.
_FALSE_ALARM, _FALSE_TREND = 0.02, 0.05
# Smaller differences do little harm. The centre is in SDs of the motion; the spread is a log SD.
_MATTERS = {"centre": 0.3, "spread": 0.15}
_DIRECTIONS = ("flexion", "inversion")
_FEWEST = 3  # a sample with fewer people has no usable variance
_LEAST_VARIANCE = 1e-24  # avoids a division by zero when a feature is the same in everyone


def _features(poses: Array, record: PopulationRecord) -> pd.DataFrame:
    """Return each recording's centre and spread in both directions, scaled as `_MATTERS` is."""
    each = pd.DataFrame(poses.T, columns=_DIRECTIONS).groupby(record.study.owner)
    sds = each.std(ddof=0).clip(lower=1e-6)
    return pd.concat({"centre": each.mean() / sds.mean(), "spread": np.log(sds)}, axis=1)


def _beyond_chance(gap: pd.Series, variance: pd.Series, df: Any, level: float) -> pd.Series:
    """Mark the features whose gap matters, and is significant after Bonferroni's correction."""
    p = 2 * special.stdtr(df, -np.abs(gap) / np.sqrt(variance))
    large = np.abs(gap) > gap.index.get_level_values(0).map(_MATTERS)
    return large & (p < level / len(p))


def _mean_differs(samples: list[pd.DataFrame], level: float) -> pd.Series:
    """Test that the sum of the samples' means is zero, by Student's or Welch's t."""
    if min(map(len, samples)) < _FEWEST:
        return pd.Series(False, samples[0].columns)
    gap = sum(sample.mean() for sample in samples)
    variances = [sample.var() / len(sample) + _LEAST_VARIANCE for sample in samples]
    df = sum(variances) ** 2 / sum(
        v**2 / (len(sample) - 1) for v, sample in zip(variances, samples, strict=True)
    )
    return _beyond_chance(gap, sum(variances), df, level)


def _differing(first: pd.DataFrame, second: pd.DataFrame, tests: int) -> pd.Series:
    """Mark the features that differ between two levels, whose tables have a row for each person.

    The test is Welch's, or the paired t test if most people are in both levels.
    """
    paired = (first - second).dropna()
    most = 2 * len(paired) > min(len(first), len(second))
    return _mean_differs([paired] if most else [first, -second], _FALSE_ALARM / tests)


def _trending(features: pd.DataFrame, values: pd.Series, person: Integers) -> pd.Series:
    """Mark the features that change with a numeric covariate.

    The change is the slope over two SDs of the covariate, which is the scale of the gap between two
    equal groups. If the covariate varies within most people, each has a slope of their own.
    Otherwise the slope is from a regression on people's means.
    """
    x = (values - values.mean()) / (2 * values.std(ddof=0))
    varies = x.groupby(person).nunique() > 1
    if varies.mean() > 0.5:
        within = x - x.groupby(person).transform("mean")
        products = features.mul(within, axis=0).groupby(person).sum()[varies]
        slopes = products / np.square(within).groupby(person).sum()[varies].mean()
        return _mean_differs([slopes], _FALSE_TREND)
    x, y = x.groupby(person).mean(), features.groupby(person).mean()
    x, y, df = x - x.mean(), y - y.mean(), len(x) - 2
    slope = x @ y / (x @ x)
    residual_variance = np.square(y - np.outer(x, slope)).sum() / df
    return _beyond_chance(slope, residual_variance / (x @ x) + _LEAST_VARIANCE, df, _FALSE_TREND)


def _ways(about_inmans: pd.Series, about_own: pd.Series) -> str:
    """Name the features that are marked in both views of the poses."""
    both = about_inmans.index[about_inmans & about_own]
    return " and ".join(f"{what} of {where}" for what, where in both)


def _of_a_factor(name: str, values: pd.Series, views: list[pd.DataFrame], person: Integers) -> str:
    """Describe how the poses differ between a factor's levels; return "" if they do not."""
    if values.nunique() > MOST_LEVELS:
        return ""
    views = [table.groupby([values, person], observed=True).mean() for table in views]
    pairs, found = list(combinations(views[0].index.unique(0), 2)), []
    for a, b in pairs:
        if ways := _ways(*(_differing(view.loc[a], view.loc[b], len(pairs)) for view in views)):
            found.append(f"{a} and {b} differ in the {ways}")
    return f"The levels of {name} visit different poses: {listed(found, 3)}." if found else ""


def _of_a_number(name: str, values: pd.Series, views: list[pd.DataFrame], person: Integers) -> str:
    """Describe how the poses change with a numeric covariate; return "" if they do not."""
    if values.nunique() < 2:
        return ""
    ways = _ways(*(_trending(view, values.astype(float), person) for view in views))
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
