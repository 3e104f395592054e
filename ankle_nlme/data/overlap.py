"""Find the poses that every group of a study visits."""

import numpy as np
import pandas as pd

from ..arrays import Array, Integers, Mask

#: The fraction of a person's frames cut from each end of their range, to ignore stray frames.
_TAIL = 0.01
#: A group's range is what this fraction of its people reach. People stand differently, so the
#: range has no sharp edge. On real runners, 1/2 left a third of the bias, and a fraction above
#: this one only cost frames.
_REACHED_BY = 2 / 3
#: A covariate with more values than this is not treated as a set of groups.
MOST_LEVELS = 12
#: A continuous covariate is cut into this many parts. More would leave too few people in each.
_PARTS = 3


def is_continuous(values: pd.Series, person: Integers) -> bool:
    """Say whether a covariate is a number with too many values for each to be a group."""
    if not pd.api.types.is_numeric_dtype(values):
        return False
    return values.nunique() > min(MOST_LEVELS, max(_PARTS, len(np.unique(person)) / 2))


def levels_of(values: pd.Series, person: Integers) -> Integers:
    """Number the groups of a covariate: its values or, if it is continuous, their thirds."""
    if not is_continuous(values, person):
        return pd.factorize(values)[0]
    distinct = pd.DataFrame({"person": person, "value": values}).drop_duplicates()["value"]
    cuts = np.quantile(distinct, np.arange(1, _PARTS) / _PARTS)
    return (values.to_numpy()[:, None] > cuts).sum(axis=1)


def visited_by_all(poses: Array, group: Integers, person: Integers) -> Mask:
    """Flag the frames whose two joint angles both lie within the range of every group."""
    each = pd.DataFrame(poses.T).groupby([group, person])
    lowest = each.quantile(_TAIL).groupby(level=0).quantile(_REACHED_BY).max()
    highest = each.quantile(1 - _TAIL).groupby(level=0).quantile(1 - _REACHED_BY).min()
    return np.asarray(
        ((lowest.to_numpy() <= poses.T) & (highest.to_numpy() >= poses.T)).all(axis=1)
    )
