"""A study's frames in blocks of several subjects, so that NumPy works on many at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FRAMES_AT_ONCE, Array, Integers, Mask, starts

_COPY_COST = 0.4  # of copying a frame, as a share of that of linearizing it
_WORTH_A_COPY = 2_000  # frames: to leave out fewer costs more than it saves
_LEAST_FILL = 0.5  # subjects share a batch only if padding at most doubles the work


@dataclass(frozen=True, eq=False)
class Batch:
    """Subjects with about as many frames as each other, padded to one length."""

    subjects: Integers | slice
    rows: Integers | slice  # where the real frames stand in the study
    entries: Array  # (subjects, 9, frames)
    gaps: Integers  # (subjects, frames)
    real: Mask | None  # False on padding; None if there is none

    def only(self, chosen: Mask) -> Iterator["Batch"]:
        """With those of the study's subjects that are `chosen`; nothing, if it has none of them.

        Such a batch serves for cross products, and does not know its rows.
        """
        kept = chosen[self.subjects]
        n = np.count_nonzero(kept)
        if n and (len(kept) - (1 + _COPY_COST) * n) * self.gaps.shape[1] < _WORTH_A_COPY:
            yield self
        elif n:
            subjects = np.arange(len(chosen))[self.subjects][kept]
            real = None if self.real is None else self.real[kept]
            yield Batch(subjects, slice(0), self.entries[kept], self.gaps[kept], real)


def batches(rotations: Array, counts: Integers, gaps: Integers) -> Iterator[Batch]:
    """Every subject, in one batch each."""
    entries = rotations.reshape(-1, 9)
    if counts.min() == counts.max():  # slices will do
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
        subjects = waiting[: max(1, FRAMES_AT_ONCE // n)]
        subjects = subjects[counts[subjects] >= _LEAST_FILL * n]
        waiting = waiting[len(subjects) :]
        real = np.arange(n) < counts[subjects, None]
        index = firsts[subjects, None] + np.arange(n) * real
        yield Batch(subjects, index[real], entries[index].mT.copy(), gaps[index] * real, real)
