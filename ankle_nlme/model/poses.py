"""Poses, and errors that follow the pose.

A pose is the pair of angles (alpha, phi). An error that follows it is a Gaussian process over the
poses, whose correlation at a distance d is K = exp(-d^2 / (2 length_scale^2)). K is a product of
one kernel for each angle, and each of those is F'F for a matrix F of Gaussian radial basis
functions, of shape (basis functions, frames). So nothing here builds an n x n matrix.

See "Errors that follow the pose" in docs/statistics.md, where K is called G.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ..arrays import Array, Integers, Mask, parted, pieces
from . import geometry
from .batches import Batch
from .noise import Noise
from .priors import typical

#: The length scale of the short-range error, in degrees. With it, simulated ankles show the spreads
#: of the paper's Figure 2.
SHORT_SCALE = 6.0

# The distance between basis functions, in length scales. F'F then equals K to within 0.001.
_SPACING = 0.75
# The number of basis functions past each end of the poses. The last adds under 0.001 of what the
# first does.
_BEYOND = 3
_NEGLIGIBLE = 1e-8  # a feature that adds less than this to every correlation is left out
INMANS_FRAMES = geometry.frames(np.radians(list(typical("full")[0].values())))
_TO_INMAN = np.kron(*INMANS_FRAMES).T  # maps the nine entries of R to those of A'R B


def about_inmans_axes(rotations: Array) -> Array:
    """Return each frame's alpha, phi and theta_z about Inman's axes, with shape (3, frames).

    These angles depend on no fit, so a poor fit cannot distort them. See "Notation" in
    docs/statistics.md.
    """
    poses = np.empty((3, len(rotations)))
    for piece in pieces(len(rotations)):
        turned = (_TO_INMAN @ rotations[piece].reshape(-1, 9).T).T.reshape(-1, 3, 3)
        alpha, theta_z, phi = geometry.to_cardan(turned)
        poses[:, piece] = alpha, phi, theta_z
    return poses


#: Alpha and phi about Inman's axes when R is the identity, with shape (2, 1).
STANDING = about_inmans_axes(np.eye(3)[None])[:2]


def _radial_basis(angles: Array, length_scale: float, at: slice | Mask) -> Array:
    """Evaluate the radial basis functions F at the frames `at`, with shape (functions, frames).

    The centres cover the range of all the `angles`, whichever frames are selected.
    """
    scaled = angles / length_scale
    first, last = np.floor(scaled.min() / _SPACING), np.ceil(scaled.max() / _SPACING)
    centres = _SPACING * np.arange(first - _BEYOND, last + _BEYOND + 1)
    basis = scaled[at] - centres[:, None]
    basis *= -basis
    np.exp(basis, out=basis)
    basis *= 1 / np.sqrt(np.einsum("kn,kn->n", basis, basis))
    return basis


def _components(basis: Array) -> tuple[Array, Array]:
    """Return the largest square of each principal component of a basis, and the components.

    No square exceeds 1.
    """
    values = np.linalg.eigh(basis @ basis.T)[1].T @ basis
    return np.square(values).max(axis=1), values


class GaussianProcess:
    """A Gaussian process with the correlation K over one recording's poses.

    `poses` has shape (2, frames). With `at`, the same process is evaluated at those frames only.
    """

    def __init__(self, poses: Array, length_scale: float, at: slice | Mask = slice(None)) -> None:
        self._alpha, self._phi = (_radial_basis(angles, length_scale, at) for angles in poses)

    def _values(self, coefficients: Array) -> Array:
        return np.einsum("...kn,kn->...n", coefficients @ self._phi, self._alpha)

    def draw(self, series: int, generator: np.random.Generator) -> Array:
        """Draw independent realisations with variance 1, with shape (series, frames)."""
        return self._values(generator.standard_normal((series, len(self._alpha), len(self._phi))))

    def row_sums(self) -> Array:
        """Return the kernel row sums K 1, which count the frames that share each frame's pose."""
        return self._values(self._alpha @ self._phi.T)

    def features(self) -> Array:
        """Return a matrix F with F'F = K, of shape (features, frames).

        The radial basis functions overlap, so a few of their principal components are enough.
        """
        (of_alpha, alpha), (of_phi, phi) = _components(self._alpha), _components(self._phi)
        first, second = np.nonzero(np.outer(of_alpha, of_phi) > _NEGLIGIBLE)
        return np.asarray(alpha[first] * phi[second])

    def covariance(self, contrasts: Array) -> Array:
        """Return Z K Z', for contrasts Z of shape (contrasts, frames)."""
        sums = np.array([((self._alpha * z) @ self._phi.T).ravel() for z in contrasts])
        return sums @ sums.T


#: The length scale of the long-range error, in degrees. The axes can absorb nearly all of an error
#: that is so smooth.
LONG_SCALE = 20.0

# Frames at one pose share their short-range error, so its kernel K is replaced by the diagonal
# matrix of its row sums. That needs no inverse, and does not trust differences between neighbouring
# poses. It gives the right variance for a constant, and too large a variance for the curved
# functions that tell the axes apart, which this factor makes up for. See "The working covariance"
# in docs/statistics.md.
_CURVED = 0.6
# The fraction of the long-range variance that is added to that diagonal term, because no real error
# is so smooth that its differences can be trusted.
_SHORT_PER_LONG = 0.15


# A direction is not shrunk if its long-range variance is under this fraction of the diagonal's.
_SLIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class _Whitening:
    """The whitening of one recording: scale each frame, then shrink along a few directions."""

    scale: Array  # (frames,)
    directions: Array  # (frames, k): an orthonormal basis of the long-range error
    shrink: Array  # (k,): the fraction that is removed along each direction
    poses: float  # the effective number of distinct poses

    def __call__(self, rows: Array) -> Array:
        scaled = rows * self.scale
        return scaled - (scaled @ self.directions * self.shrink) @ self.directions.T


def _whitening(poses: Array, variances: Array) -> _Whitening:
    """Build the whitening for "The working covariance" in docs/statistics.md."""
    short_range, long_range, nugget = variances
    row_sums = GaussianProcess(poses, np.radians(SHORT_SCALE)).row_sums()
    scale = 1 / np.sqrt((_CURVED * short_range + _SHORT_PER_LONG * long_range) * row_sums + nugget)
    features = GaussianProcess(poses, np.radians(LONG_SCALE)).features()
    features = features * (scale * np.sqrt(long_range))
    sizes, vectors = np.linalg.eigh(features @ features.T)
    kept = sizes > _SLIGHT
    sizes, vectors = sizes[kept], vectors[:, kept]
    return _Whitening(
        scale,
        features.T @ (vectors / np.sqrt(sizes)),
        1 - (1 + sizes) ** -0.5,
        (1 / row_sums).sum(),
    )


@dataclass(frozen=True, eq=False)
class PoseNoise(Noise):
    """Errors made of a short-range and a long-range Gaussian process, and a nugget.

    They are whitened to the SD `sd`, which is therefore known and not estimated again. See
    "The working covariance" in docs/statistics.md.
    """

    #: The short-range, long-range and nugget variances, with shape (recordings, 3). The nugget's
    #: variance allows for its autocorrelation.
    variances: Array
    sd: float
    _each: tuple[_Whitening, ...] = field(metadata={"derived": True})
    #: For each recording, the number of trials that have the same errors and so share one weight.
    repeats: Integers

    @classmethod
    def of(cls, poses: Array, counts: Integers, variances: Array, sd: float) -> "PoseNoise":
        """Build the error structure for frames with these poses."""
        each = map(_whitening, parted(poses[:2], counts, axis=1), variances / sd**2)
        return cls(variances, sd, tuple(each), np.ones_like(counts))

    @property
    def known_sd(self) -> float:
        return self.sd

    @property
    def distinct_poses(self) -> list[float]:
        """Each recording's number of distinct poses: the sum of 1 / (kernel row sum)."""
        return [whitening.poses for whitening in self._each]

    def of_subjects(self, chosen: Mask, counts: Integers) -> "PoseNoise":
        each = tuple(compress(self._each, chosen))
        return PoseNoise(self.variances[chosen], self.sd, each, self.repeats[chosen])

    def shared_by(self, repeats: Integers) -> "PoseNoise":
        return replace(self, repeats=repeats)

    def _recordings(self, rows: Array, batch: Batch) -> Iterator[tuple[_Whitening, Array]]:
        recordings = np.arange(len(self._each))[batch.subjects]
        for recording, padded in zip(recordings, rows, strict=True):
            whitening = self._each[recording]
            yield whitening, padded[:, : len(whitening.scale)]

    def whiten(self, rows: Array, batch: Batch) -> Array:
        white = np.zeros(rows.shape)
        for k, (whitening, series) in enumerate(self._recordings(rows, batch)):
            white[k, :, : series.shape[1]] = whitening(series)
        return white / np.sqrt(self.repeats[batch.subjects, None, None])
