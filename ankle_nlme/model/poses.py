"""Poses, and errors that follow them.

A pose is the pair (alpha, phi). Such an error is a Gaussian random field over the poses, whose
correlation at a distance d is K = exp(-d^2 / (2 reach^2)). K is a product over the two angles, and
in each it is F F' for a row of Gaussian bumps F. So nothing here builds an n x n matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..arrays import Array, Integers, Mask, parted, pieces
from . import geometry
from .batches import Batch
from .linalg import cross_products, eigen
from .noise import Noise
from .priors import typical

#: The reach with which simulated ankles show the spreads of the paper's Figure 2, in degrees.
SHORT_SCALE = 6.0

_SPACING = 0.75  # of the basis, in reaches. F F' is then K to 0.001
_BEYOND = 3  # bumps past each end of the poses, where the last adds under 0.001 of the first
_NEGLIGIBLE = 1e-8  # a feature that adds less than this to every correlation is left out
INMANS_FRAMES = geometry.frames(np.radians(list(typical("full")[0].values())))
_TO_INMAN = np.kron(*INMANS_FRAMES).T  # the nine entries of R to those of A'R B


def about_inmans_axes(rotations: Array) -> Array:
    """Shape (3, frames): alpha, phi and theta_z. They need no fit, so no fit can bend them."""
    poses = np.empty((3, len(rotations)))
    for piece in pieces(len(rotations)):
        turned = (_TO_INMAN @ rotations[piece].reshape(-1, 9).T).T.reshape(-1, 3, 3)
        alpha, theta_z, phi = geometry.to_cardan(turned)
        poses[:, piece] = alpha, phi, theta_z
    return poses


#: Alpha and phi about those axes when R is the identity; shape (2, 1).
STANDING = about_inmans_axes(np.eye(3)[None])[:2]


def _radial_basis(angles: Array, length_scale: float, at: slice | Mask) -> Array:
    """F', of shape (basis, frames), for the frames `at`. The bumps span all the angles."""
    scaled = angles / length_scale
    first, last = np.floor(scaled.min() / _SPACING), np.ceil(scaled.max() / _SPACING)
    centres = _SPACING * np.arange(first - _BEYOND, last + _BEYOND + 1)
    basis = scaled[at] - centres[:, None]
    basis *= -basis
    np.exp(basis, out=basis)
    basis *= 1 / np.sqrt(np.einsum("kn,kn->n", basis, basis))
    return basis


def _components(basis: Array) -> tuple[Array, Array]:
    """Each principal component's largest square, which is at most 1, and its values."""
    values = eigen(basis @ basis.T)[1].T @ basis
    return np.square(values).max(axis=1), values


class GaussianProcess:
    """The correlation K among one recording's poses, which have shape (2, frames).

    With `at`, it is the same field, seen at those frames only.
    """

    def __init__(self, poses: Array, length_scale: float, at: slice | Mask = slice(None)) -> None:
        self._alpha, self._phi = (_radial_basis(angles, length_scale, at) for angles in poses)

    def _values(self, heights: Array) -> Array:
        return np.einsum("...kn,kn->...n", heights @ self._phi, self._alpha)

    def draw(self, series: int, generator: np.random.Generator) -> Array:
        """Independent fields of variance 1, shape (series, frames)."""
        return self._values(generator.standard_normal((series, len(self._alpha), len(self._phi))))

    def row_sums(self) -> Array:
        """K 1: for each frame, how many frames share its pose."""
        return self._values(self._alpha @ self._phi.T)

    def features(self) -> Array:
        """F with F'F = K, of shape (features, frames).

        Bumps overlap, so far fewer of their principal components give K than there are basis.
        """
        (of_alpha, alpha), (of_phi, phi) = _components(self._alpha), _components(self._phi)
        first, second = np.nonzero(np.outer(of_alpha, of_phi) > _NEGLIGIBLE)
        return np.asarray(alpha[first] * phi[second])

    def covariance(self, contrasts: Array) -> Array:
        """Z K Z', for contrasts Z of shape (contrasts, frames)."""
        sums = np.array([((self._alpha * z) @ self._phi.T).ravel() for z in contrasts])
        return sums @ sums.T


#: The reach of the broad part of a real ankle's error, which the axes can all but absorb.
LONG_SCALE = 20.0

# Frames at one pose share their near error: K is replaced by the diagonal matrix of K 1, which
# needs no inverse and takes no difference between neighbouring poses. That is exact for a constant,
# and too large for the curves that tell the axes apart, which this factor makes up for.
_CURVED = 0.6
_SHORT_PER_LONG = 0.15  # a broad error is never so smooth that its differences can be trusted


_SLIGHT = 1e-3  # a direction with less broad variance, beside the others' 1, is left as it is


@dataclass(frozen=True, eq=False)
class _Whitening:
    scale: Array  # (frames,)
    directions: Array  # (frames, k), orthonormal: where the broad error lies
    shrink: Array  # (k,): what is taken off along each
    poses: float  # how many distinct ones there are

    def __call__(self, rows: Array) -> Array:
        scaled = rows * self.scale
        return scaled - (scaled @ self.directions * self.shrink) @ self.directions.T

    def gram(self, rows: Array) -> Array:
        """The cross products of the whitened rows, without making them."""
        scaled = rows * self.scale
        along = scaled @ self.directions
        return cross_products(scaled) - along * self.shrink * (2 - self.shrink) @ along.T


def _whitening(poses: Array, variances: Array) -> _Whitening:
    short_range, long_range, nugget = variances
    row_sums = GaussianProcess(poses, np.radians(SHORT_SCALE)).row_sums()
    scale = 1 / np.sqrt((_CURVED * short_range + _SHORT_PER_LONG * long_range) * row_sums + nugget)
    features = GaussianProcess(poses, np.radians(LONG_SCALE)).features() * (
        scale * np.sqrt(long_range)
    )
    sizes, vectors = np.linalg.eigh(features @ features.T)
    sizes, vectors = sizes[kept := sizes > _SLIGHT], vectors[:, kept]
    return _Whitening(
        scale,
        features.T @ (vectors / np.sqrt(sizes)),
        1 - (1 + sizes) ** -0.5,
        (1 / row_sums).sum(),
    )


@dataclass(frozen=True, eq=False)
class PoseNoise(Noise):
    """Errors of which a near and a broad part follow the pose, and the rest does not.

    They are whitened to the SD `sd`, which is therefore known and not estimated again.
    """

    variances: Array  # (subjects, 3): of those parts. The rest's allows for its autocorrelation
    sd: float
    _each: tuple[_Whitening, ...]
    repeats: Integers  # how many recordings have each one's errors, and so share its weight

    @classmethod
    def of(cls, poses: Array, counts: Integers, variances: Array, sd: float) -> "PoseNoise":
        """For frames with these poses."""
        each = map(_whitening, parted(poses[:2], counts, axis=1), variances / sd**2)
        return cls(variances, sd, tuple(each), np.ones_like(counts))

    @property
    def known_sd(self) -> float:
        return self.sd

    @property
    def distinct_poses(self) -> list[float]:
        """For each subject, the sum over its frames of one over their crowding."""
        return [whitening.poses for whitening in self._each]

    def of_subjects(self, chosen: Mask, counts: Integers) -> "PoseNoise":
        each = tuple(compress(self._each, chosen))
        return PoseNoise(self.variances[chosen], self.sd, each, self.repeats[chosen])

    def shared_by(self, repeats: Integers) -> "PoseNoise":
        return replace(self, repeats=repeats)

    def _recordings(self, rows: Array, batch: Batch) -> Iterator[tuple[_Whitening, Array]]:
        for subject, padded in zip(np.arange(len(self._each))[batch.subjects], rows, strict=True):
            whitening = self._each[subject]
            yield whitening, padded[:, : len(whitening.scale)]

    def whiten(self, rows: Array, batch: Batch) -> Array:
        white = np.zeros(rows.shape)
        for k, (whitening, series) in enumerate(self._recordings(rows, batch)):
            white[k, :, : series.shape[1]] = whitening(series)
        return white / np.sqrt(self.repeats[batch.subjects, None, None])

    def gram(self, rows: Array, batch: Batch) -> Array:
        each = [whitening.gram(series) for whitening, series in self._recordings(rows, batch)]
        return np.array(each) / self.repeats[batch.subjects, None, None]
