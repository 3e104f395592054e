"""A study's frames in batches of several recordings, so that NumPy works on many at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FRAMES_AT_ONCE, Array, Integers, Mask, starts

_COPY_COST = 0.4  # the cost of copying a frame, relative to that of linearizing it
_WORTH_A_COPY = 2_000  # a copy that leaves out fewer frames costs more than it saves
_LEAST_FILL = 0.5  # recordings share a batch only if padding at most doubles the work


@dataclass(frozen=True, eq=False)
class Batch:
    """Recordings with similar numbers of frames, padded to one length."""

    subjects: Integers | slice  # the recordings' indices in the study
    rows: Integers | slice  # the indices in the study of the frames that are not padding
    entries: Array  # (recordings, 9, frames): the entries of each rotation
    gaps: Integers  # (recordings, frames)
    real: Mask | None  # False on padding; None if there is none

    def only(self, chosen: Mask) -> Iterator["Batch"]:
        """Yield a batch that has this one's `chosen` recordings, or nothing if it has none.

        `chosen` is a mask over the whole study. The whole batch is yielded if a copy would save too
        little. A reduced batch has no valid `rows`, so it serves only for cross products.
        """
        kept = chosen[self.subjects]
        n = np.count_nonzero(kept)
        if n and (len(kept) - (1 + _COPY_COST) * n) * self.gaps.shape[1] < _WORTH_A_COPY:
            yield self
        elif n:
            recordings = np.arange(len(chosen))[self.subjects][kept]
            real = None if self.real is None else self.real[kept]
            yield Batch(recordings, slice(0), self.entries[kept], self.gaps[kept], real)


def batches(rotations: Array, counts: Integers, gaps: Integers) -> Iterator[Batch]:
    """Divide a study into batches, so that each recording is in exactly one."""
    entries = rotations.reshape(-1, 9)
    if counts.min() == counts.max():  # equal lengths need no padding, so slices will do
        n = int(counts[0])
        size = max(1, FRAMES_AT_ONCE // n)
        for first in range(0, len(counts), size):
            span = slice(first * n, (first + size) * n)
            block = entries[span].reshape(-1, n, 9).mT.copy()
            yield Batch(slice(first, first + size), span, block, gaps[span].reshape(-1, n), None)
        return
    firsts, waiting = starts(counts), np.argsort(-counts, kind="stable")
    while len(waiting):
        n = int(counts[waiting[0]])
        recordings = waiting[: max(1, FRAMES_AT_ONCE // n)]
        recordings = recordings[counts[recordings] >= _LEAST_FILL * n]
        waiting = waiting[len(recordings) :]
        real = np.arange(n) < counts[recordings, None]
        index = firsts[recordings, None] + np.arange(n) * real
        yield Batch(recordings, index[real], entries[index].mT.copy(), gaps[index] * real, real)
