"""Find gaps that an exporting program has hidden by filling them in."""

import numpy as np

from ..arrays import Array, Mask

_NINES = np.array([9999, 9999.999, 99999, 99999.999, 999999, 9999999])
LARGE = 99  # the least number that exporters fill a whole row with
_HUGE = (1e7, 1e39)  # beyond any lab in mm; up to the largest single-precision number
_AT_REST = 0.9  # the share of repeats in a series that does not move
_HELD_STEP = 0.012  # in a rotation's entries: about half a degree


def placeholders(values: Array) -> Mask:
    """Flag the vectors, along the last axis, that only stand in for a missing value.

    Such a vector is all zeros, is one large number throughout, or contains a code such as -9999.
    """
    size = np.abs(values)
    first = size[..., 0]
    found = (values == values[..., :1]).all(axis=-1) & ((first == 0) | (first >= LARGE))
    if (large := (size > _NINES[0] - 1) & (size < _HUGE[1])).any():
        marked = np.zeros(size.shape, dtype=bool)
        marked[large] = (size[large] > _HUGE[0]) | np.isclose(
            size[large][:, None], _NINES, 1e-7, 1e-3
        ).any(axis=1)
        found |= marked.any(axis=-1)
    return found


def held(series: Array, least: float) -> Mask:
    """Flag the frames of a (frames, values) series that fill a gap by repeating the previous one.

    Rounded values of something at rest can repeat too, and are not flagged. They are recognised
    because the series stops and starts with steps shorter than `least`, or because it never moves,
    like a simulated shank.
    """
    steps = np.r_[np.nan, np.linalg.norm(np.diff(series, axis=0), axis=1), np.nan]
    repeats = steps[:-1] == 0
    if repeats.mean() > _AT_REST:
        return repeats & False
    run = np.cumsum(~repeats) - 1
    edges = np.nan_to_num(steps[np.r_[~repeats, True]])
    # A series that starts with repeats may have been filled backwards, from its first real frame.
    repeats[:1] = repeats[1:2].any()
    return repeats & (np.maximum(edges[:-1], edges[1:]) > least)[run]


def held_rotations(rotations: Array) -> Mask:
    """Flag the frames in which a body's rotation fills a gap by repeating the previous one."""
    return held(rotations.reshape(len(rotations), 9), _HELD_STEP)
