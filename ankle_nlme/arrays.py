"""The array types, and arrays that hold one subject's frames after another's."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

#: Keeps a divisor or a logarithm from zero, and changes no other number.
TINY = 1e-300
#: So many frames' temporaries stay in the processor's cache.
FRAMES_AT_ONCE = 12_000


def starts(counts: Integers) -> Integers:
    """Each subject's first frame."""
    return np.cumsum(counts) - counts


def frame_numbers(counts: Integers) -> Integers:
    """Each frame's number within its subject, from 0."""
    return np.arange(counts.sum()) - starts(counts).repeat(counts)


def parted(values: NDArray[Any], counts: Integers, axis: int = 0) -> list[NDArray[Any]]:
    """Each subject's part of values that have the frames along `axis`."""
    return np.split(values, np.cumsum(counts)[:-1], axis=axis)


def pieces(frames: int) -> Iterator[slice]:
    """So many frames, a few at a time, whoever they belong to."""
    return (slice(first, first + FRAMES_AT_ONCE) for first in range(0, frames, FRAMES_AT_ONCE))


def spans(counts: Integers) -> Iterator[tuple[slice, slice]]:
    """Subjects in their order, a few at a time; and their frames."""
    edges = np.r_[0, np.cumsum(counts)]
    cuts = np.flatnonzero(np.diff(edges[:-1] // FRAMES_AT_ONCE)) + 1
    for first, end in pairwise([0, *cuts, len(counts)]):
        yield slice(first, end), slice(edges[first], edges[end])
