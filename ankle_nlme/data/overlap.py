"""The poses that every group of a study visits."""

import numpy as np
import pandas as pd

from ..arrays import Array, Integers, Mask

_TAIL = 0.01  # of a person's frames, beyond each end of their range: a stray frame is no motion
#: A group's range is what this share of its people reach. People stand differently, so its edge is
#: blurred. On real runners a half left a third of the bias, and more only cost frames.
_REACHED_BY = 2 / 3


def visited_by_all(poses: Array, group: Integers, person: Integers) -> Mask:
    """For each frame, whether both of its angles are within the range of every group."""
    each = pd.DataFrame(poses.T).groupby([group, person])
    lowest = each.quantile(_TAIL).groupby(level=0).quantile(_REACHED_BY).max()
    highest = each.quantile(1 - _TAIL).groupby(level=0).quantile(1 - _REACHED_BY).min()
    return np.asarray(
        ((lowest.to_numpy() <= poses.T) & (highest.to_numpy() >= poses.T)).all(axis=1)
    )
