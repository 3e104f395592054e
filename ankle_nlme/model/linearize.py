"""The residual 2 sin((theta_z - gamma0) / 2) and its Jacobian X, for many subjects at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import serial
from .geometry import Array, Integers, projections
from .parameterisation import Parameterisation

_BATCH_FRAMES = 12_000  # keeps a batch's temporaries in the processor's cache
_LEAST_FILL = 0.5  # subjects share a batch only if padding at most doubles the work


@dataclass(frozen=True, eq=False)
class Linearization:
    """Each subject's free parameters, and the cross products of [X, residual] there."""

    point: Array  # (subjects, q)
    gram: Array  # (subjects, q + 1, q + 1)


@dataclass(frozen=True, eq=False)
class _Batch:
    """Subjects with about as many frames as each other, padded to one length."""

    subjects: Integers | slice
    rows: Integers | slice  # where the real frames stand in the study
    entries: Array  # (subjects, 9, frames)
    gaps: Integers  # (subjects, frames)
    real: NDArray[np.bool_] | None  # False on padding; None if there is none


def _batches(rotations: Array, counts: Integers, gaps: Integers) -> Iterator[_Batch]:
    entries = rotations.reshape(-1, 9)
    if counts.min() == counts.max():  # slices will do
        n = int(counts[0])
        size = max(1, _BATCH_FRAMES // n)
        for first in range(0, len(counts), size):
            span = slice(first * n, (first + size) * n)
            block = entries[span].reshape(-1, n, 9).mT.copy()
            yield _Batch(slice(first, first + size), span, block, gaps[span].reshape(-1, n), None)
        return
    starts = np.cumsum(counts) - counts
    waiting = np.argsort(-counts, kind="stable")
    while len(waiting):
        n = int(counts[waiting[0]])
        subjects = waiting[: max(1, _BATCH_FRAMES // n)]
        subjects = subjects[counts[subjects] >= _LEAST_FILL * n]
        waiting = waiting[len(subjects) :]
        real = np.arange(n) < counts[subjects, None]
        index = starts[subjects, None] + np.arange(n) * real
        yield _Batch(subjects, index[real], entries[index].mT.copy(), gaps[index] * real, real)


def _jacobian_and_residual(weights: Array, entries: Array, gamma0: Array) -> Array:
    """Equation (3.5): shape (subjects, 6, frames), the five rows of X' and then the residual."""
    rows = np.empty((6, len(entries), entries.shape[2]))  # each row in one piece, for speed
    np.matmul(weights, entries, out=rows[:5].swapaxes(0, 1))
    minus_sin_theta = rows[4]  # theta_z = -arcsin(A1'R B2)
    cos_theta = np.sqrt(np.abs(1 - minus_sin_theta * minus_sin_theta) + 1e-30)
    cos_gamma, sin_gamma = np.cos(gamma0), np.sin(gamma0)
    # With d = theta_z - gamma0, square roots give cos(d/2) and 2 sin(d/2) = sin(d) / cos(d/2)
    # several times faster than an arcsine, a sine and a cosine do.
    cos_d = cos_theta * cos_gamma - minus_sin_theta * sin_gamma
    minus_sin_d = minus_sin_theta * cos_gamma + cos_theta * sin_gamma
    minus_cos_half = np.negative(np.sqrt(0.5 + 0.5 * cos_d), out=rows[4])
    rows[:4] *= minus_cos_half / cos_theta
    np.divide(minus_sin_d, minus_cos_half, out=rows[5])
    return rows.swapaxes(0, 1)


class AnkleModel:
    """The frames of a study under one parameterisation.

    `rho` is the AR(1) coefficient of the errors: one number, or one for each subject.
    """

    def __init__(
        self, parameterisation: Parameterisation, rotations: Array, counts: Integers, gaps: Integers
    ) -> None:
        self.parameterisation = parameterisation
        self.counts = counts
        self.gaps = gaps
        self._batches = list(_batches(rotations, counts, gaps))

    def blocks(self, point: Array) -> Iterator[Array]:
        """[X, residual]' of each batch of subjects."""
        angles, chain = self.parameterisation.expand(point)
        weights = projections(angles)
        for batch in self._batches:
            rows = _jacobian_and_residual(
                weights[batch.subjects], batch.entries, angles[batch.subjects, 4:]
            )
            if chain is not None:
                rows = np.concatenate([chain[batch.subjects] @ rows[:, :5], rows[:, 5:]], axis=1)
            if batch.real is not None:
                rows *= batch.real[:, None]
            yield rows

    def _whitened(
        self, blocks: Iterable[Array], rho: float | Array | None
    ) -> Iterator[tuple[_Batch, Array]]:
        for batch, rows in zip(self._batches, blocks, strict=True):
            if rho is not None:
                own = np.broadcast_to(rho, self.counts.shape)[batch.subjects, None]
                rows = serial.whiten(rows, serial.carry(own, batch.gaps)[:, None])
            yield batch, rows

    def cross_products(self, blocks: Iterable[Array], rho: float | Array | None) -> Array:
        """Each subject's cross products of `blocks`, after whitening."""
        size = len(self.parameterisation.names) + 1
        gram = np.empty((len(self.counts), size, size))
        for batch, rows in self._whitened(blocks, rho):
            # The copy keeps NumPy off BLAS's symmetric product, which is slow for so few rows.
            gram[batch.subjects] = rows @ rows.copy(order="K").mT
        return gram

    def linearize(self, point: Array, rho: float | Array | None = None) -> Linearization:
        """The model to first order around each subject's `point`."""
        return Linearization(point, self.cross_products(self.blocks(point), rho))

    def _stacked(self, blocks: Iterable[Array], width: int, rho: float | Array | None) -> Array:
        stacked = np.empty((len(self.gaps), width))
        for batch, rows in self._whitened(blocks, rho):
            real = rows.mT.reshape(-1, width) if batch.real is None else rows.mT[batch.real]
            stacked[batch.rows] = real
        return stacked

    def rows(self, point: Array, rho: float | Array | None = None) -> Array:
        """[X, residual], whitened, with a row for each frame of the study."""
        return self._stacked(self.blocks(point), point.shape[1] + 1, rho)

    def residuals(self, point: Array, rho: float | Array | None = None) -> Array:
        """The last column of `rows`."""
        return self._stacked((rows[:, -1:] for rows in self.blocks(point)), 1, rho)[:, 0]
