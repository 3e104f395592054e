"""Array types, and helpers for arrays that hold the frames of one recording after another."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

#: A number that keeps a divisor or a logarithm's argument from zero, and changes no other value.
TINY = 1e-300
#: The number of frames whose temporary arrays fit in the processor's cache.
FRAMES_AT_ONCE = 12_000


def starts(counts: Integers) -> Integers:
    """Return the index of each recording's first frame."""
    return np.cumsum(counts) - counts


def frame_numbers(counts: Integers) -> Integers:
    """Return each frame's number within its recording, counted from 0."""
    return np.arange(counts.sum()) - starts(counts).repeat(counts)


def parted(values: NDArray[Any], counts: Integers, axis: int = 0) -> list[NDArray[Any]]:
    """Split `values`, which have the frames along `axis`, into one array for each recording."""
    return np.split(values, np.cumsum(counts)[:-1], axis=axis)


def pieces(frames: int) -> Iterator[slice]:
    """Divide the frames into slices of `FRAMES_AT_ONCE`, regardless of their recordings."""
    return (slice(first, first + FRAMES_AT_ONCE) for first in range(0, frames, FRAMES_AT_ONCE))


def spans(counts: Integers) -> Iterator[tuple[slice, slice]]:
    """Yield a slice of a few consecutive recordings at a time, with the slice of their frames."""
    edges = np.r_[0, np.cumsum(counts)]
    cuts = np.flatnonzero(np.diff(edges[:-1] // FRAMES_AT_ONCE)) + 1
    for first, end in pairwise([0, *cuts, len(counts)]):
        yield slice(first, end), slice(edges[first], edges[end])
