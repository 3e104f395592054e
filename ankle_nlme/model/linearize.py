"""The residual 2 sin((theta_z - gamma0) / 2) and its Jacobian X, for many recordings at once.

Both are defined in the paper's section 3. Below, q is the number of free angles.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Integers, Mask
from .batches import Batch, batches
from .noise import INDEPENDENT, Noise
from .parameterisation import Parameterisation
from .priors import INMAN
from .projections import projections

# The Jacobian divides by a cosine, which rounded rotations can take to zero where the axes line up.
_LEAST_COSINE = 1e-6
_INMAN = np.radians(INMAN.mean.to_numpy())


@dataclass(frozen=True, eq=False)
class Linearization:
    """Each recording's free parameters, and the cross products of [X, residual] at them."""

    point: Array  # (recordings, q)
    gram: Array  # (recordings, q + 1, q + 1)


def _jacobian_and_residual(weights: Array, entries: Array, gamma0: Array) -> Array:
    """Compute the five rows of X' and then the residual, by the paper's equation (3.5).

    The result has shape (recordings, 6, frames).
    """
    rows = np.empty((6, len(entries), entries.shape[2]))  # contiguous rows are faster
    np.matmul(weights, entries, out=rows[:5].swapaxes(0, 1))
    minus_sin_theta = rows[4]  # theta_z = -arcsin(A1'R B2)
    cos_theta = np.sqrt(np.maximum(1 - minus_sin_theta * minus_sin_theta, _LEAST_COSINE**2))
    cos_gamma, sin_gamma = np.cos(gamma0), np.sin(gamma0)
    # With d = theta_z - gamma0, square roots give cos(d/2) and 2 sin(d/2) = sin(d) / cos(d/2)
    # several times faster than an arcsine, a sine and a cosine do.
    cos_d = cos_theta * cos_gamma
    cos_d -= minus_sin_theta * sin_gamma
    minus_sin_d = np.multiply(minus_sin_theta, cos_gamma, out=rows[5])
    minus_sin_d += cos_theta * sin_gamma
    minus_cos_half = np.negative(np.sqrt(0.5 + 0.5 * cos_d), out=rows[4])
    rows[:4] *= np.divide(minus_cos_half, cos_theta, out=cos_theta)
    rows[5] /= minus_cos_half
    return rows.swapaxes(0, 1)


def _blind_to(unseen: Mask, rows: Array, angles: Array, batch: Batch) -> Array:
    """Remove the dependence of the variation in `rows` on the `unseen` angles.

    The rows keep their own means, but vary as they would with those angles at Inman's values. A
    recording with no unseen angle is unchanged. See "Motion about one axis" in docs/statistics.md.
    """
    fixed = np.c_[unseen, np.ones(len(unseen), dtype=bool)]  # gamma0 only moves the mean
    typical = np.where(fixed, _INMAN, angles)
    varying = _jacobian_and_residual(projections(typical), batch.entries, typical[:, 4:])
    varying[:, :5] *= ~fixed[..., None]
    real = True if batch.real is None else batch.real[:, None]
    blind = varying + (rows - varying).mean(axis=2, keepdims=True, where=real)
    return np.where(unseen[..., None].any(axis=1, keepdims=True), blind, rows)


class AnkleModel:
    """The frames of a study under one parameterisation.

    `unseen`, of shape (recordings, 4), marks the angles of an axis that a recording does not turn
    about. The residual's variation could depend on them only through noise, so that dependence is
    removed.
    """

    def __init__(
        self,
        parameterisation: Parameterisation,
        rotations: Array,
        counts: Integers,
        gaps: Integers,
        unseen: Mask | None = None,
    ) -> None:
        self.unseen = unseen
        self.parameterisation = parameterisation
        self.counts = counts
        self.gaps = gaps
        self._batches = list(batches(rotations, counts, gaps))

    def blocks(self, point: Array, batches: Sequence[Batch] | None = None) -> Iterator[Array]:
        """Yield [X, residual]' for each batch of recordings; by default, for every batch."""
        angles, weights, chain = self.parameterisation.expand(point)
        for batch in self._batches if batches is None else batches:
            rows = _jacobian_and_residual(
                weights[batch.subjects], batch.entries, angles[batch.subjects, 4:]
            )
            if self.unseen is not None and (unseen := self.unseen[batch.subjects]).any():
                rows = _blind_to(unseen, rows, angles[batch.subjects], batch)
            if chain is not None:
                rows = chain[batch.subjects] @ rows
            if batch.real is not None:
                rows *= batch.real[:, None]
            yield rows

    def cross_products(self, blocks: Iterable[Array], noise: Noise) -> Array:
        """Return each recording's cross products of `blocks`, after whitening."""
        size = len(self.parameterisation.names) + 1
        gram = np.empty((len(self.counts), size, size))
        for batch, rows in zip(self._batches, blocks, strict=True):
            gram[batch.subjects] = noise.gram(rows, batch)
        return gram

    def linearize(self, point: Array, noise: Noise = INDEPENDENT) -> Linearization:
        """Linearize the model around each recording's `point`."""
        return Linearization(point, self.cross_products(self.blocks(point), noise))

    def moved(self, at: Linearization, point: Array, noise: Noise) -> Linearization:
        """Linearize at `point`, reusing `at` for the recordings whose angles have not moved.

        `at` must have been computed with the same `noise`.
        """
        changed = (point != at.point).any(axis=1)
        if changed.all():
            return self.linearize(point, noise)
        if not changed.any():
            return at
        gram = at.gram.copy()
        batches = [part for batch in self._batches for part in batch.only(changed)]
        for batch, rows in zip(batches, self.blocks(point, batches), strict=True):
            gram[batch.subjects] = noise.gram(rows, batch)
        return Linearization(point, gram)

    def _stacked(self, blocks: Iterable[Array], width: int, noise: Noise) -> Array:
        stacked = np.empty((len(self.gaps), width))
        for batch, block in zip(self._batches, blocks, strict=True):
            rows = noise.whiten(block, batch)
            real = rows.mT.reshape(-1, width) if batch.real is None else rows.mT[batch.real]
            stacked[batch.rows] = real
        return stacked

    def rows(self, point: Array, noise: Noise = INDEPENDENT) -> Array:
        """Return the whitened [X, residual], with a row for each frame of the study."""
        return self._stacked(self.blocks(point), point.shape[1] + 1, noise)

    def residuals(self, point: Array, noise: Noise = INDEPENDENT) -> Array:
        """Return each frame's whitened residual, which is the last column of `rows`."""
        return self._stacked((rows[:, -1:] for rows in self.blocks(point)), 1, noise)[:, 0]
