"""Whether a study's design lets its groups be compared: their motions, and how they nest."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Array
from ..data.labels import key
from ..data.study import MOST_LEVELS
from ..errors import listed
from ..fitting.records import PopulationRecord

_FALSE_ALARM = 0.02  # the chance that levels which move alike are said not to
# Smaller differences do little harm: of the centre, in SDs of the motion; and of the log SD.
_MATTERS = {"centre": 0.3, "spread": 0.15}
_DIRECTIONS = ("flexion", "inversion")


def _features(poses: Array, record: PopulationRecord) -> pd.DataFrame:
    """Each recording's centre and spread in both directions, on the scales of `_MATTERS`."""
    each = pd.DataFrame(poses.T, columns=_DIRECTIONS).groupby(record.study.owner)
    sds = each.std(ddof=0).clip(lower=1e-6)
    return pd.concat({"centre": each.mean() / sds.mean(), "spread": np.log(sds)}, axis=1)


def _differing(first: pd.DataFrame, second: pd.DataFrame, tests: int) -> pd.Series:
    """Which features differ between two levels, each with a row for each of its people.

    It is Welch's test; or the paired one, where most people are in both.
    """
    paired = (first - second).dropna()
    samples = [paired] if 2 * len(paired) > min(len(first), len(second)) else [first, -second]
    if min(map(len, samples)) < 3:
        return pd.Series(False, first.columns)
    gap = sum(sample.mean() for sample in samples)
    variances = [sample.var() / len(sample) + 1e-24 for sample in samples]
    df = sum(variances) ** 2 / sum(
        v**2 / (len(sample) - 1) for v, sample in zip(variances, samples, strict=True)
    )
    p = 2 * special.stdtr(df, -np.abs(gap) / np.sqrt(sum(variances)))
    large = np.abs(gap) > first.columns.get_level_values(0).map(_MATTERS)
    return large & (p < _FALSE_ALARM / (tests * len(p)))


def different_motions(record: PopulationRecord, poses: Array) -> Iterator[str]:
    """A warning for each factor whose levels visit different poses.

    A difference in the axes alone moves the poses about Inman's axes, or those about each person's
    own, but not both. So the levels must differ in both.
    """
    factors = {name: v for name, v in record.covariates.items() if v.dtype == "category"}
    if not factors:
        return
    alpha, _, phi = record.cardan()
    features = [_features(angles, record) for angles in (poses[:2], np.stack([alpha, phi]))]
    person = record.stacker.real.layout.subject
    for name, values in factors.items():
        if values.nunique() > MOST_LEVELS:
            continue
        views = [table.groupby([values, person], observed=True).mean() for table in features]
        pairs, found = list(combinations(views[0].index.unique(0), 2)), []
        for a, b in pairs:
            first, second = (_differing(view.loc[a], view.loc[b], len(pairs)) for view in views)
            if ways := [f"{what} of {where}" for what, where in first.index[first & second]]:
                found.append(f"{a} and {b} differ in the {' and '.join(ways)}")
        if found:
            remedy = (
                "They do so even at the poses that all visit, so record the same motion in all."
                if key(name) in map(key, record.study.matched)
                else f"Compare them at the poses that all visit: `common_motion({name!r})`."
            )
            yield (
                f"The levels of {name} visit different poses: {listed(found, 3)}. A real ankle's "
                "error depends on its pose, so that can pass for a difference in the axes. "
                + remedy
            )


def crossed_levels(record: PopulationRecord) -> Iterator[str]:
    """Nested random effects cannot make one visit alike in both legs, which real visits are."""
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
                f"{outer} and {inner} are crossed, but their random effects are nested. Whatever "
                f"one {inner} does to every {outer} alike then makes the tests of {name} reject "
                'too often. Use `se="sandwich"`.'
            )


def resting_on_one(record: PopulationRecord) -> Iterator[str]:
    """The sandwich cannot see the error of a person whom an effect fits exactly."""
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
            f"Some effect rests on one person alone ({listed(people)}), whose error the sandwich "
            "cannot see, so that effect's standard error is too small. Join small groups."
        )
