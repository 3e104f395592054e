"""Detection of bad frames, by their robust Mahalanobis distance from the rest of the recording.

A fit bends towards a bad frame, whose residual then hides it, so no fit of the axes is used here.
Each frame is a point (alpha, phi, theta_z) about Inman's axes. A recording's centre and scatter are
the reweighted minimum covariance determinant (MCD) estimates of Rousseeuw and Van Driessen (1999).
A few bad frames cannot move those, even if a filter has smoothed the way to them. See "Bad frames"
in docs/statistics.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, Integers, Mask, spans, starts
from ..data.study import Study

#: A frame beyond the first distance is bad. A filter spreads a fault over the frames before and
#: after it, so those are bad too, for as long as they stay beyond the second.
BAD, DOUBTFUL = 4.25, 2.0
#: The MCD is found in two stages, for these fractions of the frames. The first withstands a long
#: fault, but can leave out a whole phase of the stride, so it only sets aside frames that are
#: further away than `GROSS`.
SUPPORTS, GROSS = (0.6, 0.9), 7.0
#: SDs that are added to every scatter. A real ankle departs from two hinges by about so much.
LEAST_SDS = np.radians([3.0, 3.0, 2.5])
#: A square cell of poses of this width counts for at most this many frames. Otherwise a long still
#: stretch would be the majority, and the movement would be its outliers.
CELL, MOST_IN_A_CELL = np.radians(3.0), 5
#: The number of frames that are sampled from a recording. More would change the scatter little.
SAMPLE = 128
#: A recording with fewer frames is not screened, since its scatter cannot be estimated.
FEWEST = 12
_STEPS = 2  # concentration steps, after which the subset has almost settled
_REWEIGHTED = 0.975  # the usual fraction of normal data that the final estimates are made from
_CELLS = int(2 * np.pi / CELL) + 1  # the number of cells in a full circle


class BadFrames(NamedTuple):
    """The bad frames of a study."""

    frames: Integers  # their positions
    residuals: Array  # their theta_z, less what the recording's other frames have at that pose
    distances: Array


NONE = BadFrames(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


def _lengths(vectors: Array) -> Array:
    """Return the lengths of vectors of shape (..., 3, n)."""
    return np.sqrt(np.einsum("...kn,...kn->...n", vectors, vectors))


def _radius(fraction: float) -> float:
    """Return the Mahalanobis distance within which this fraction of normal data lie."""
    return float(np.sqrt(special.chdtri(3, 1 - fraction)))


class _Ellipsoids(NamedTuple):
    """Each recording's centre, and the inverse of the Cholesky factor of its scatter."""

    centre: Array  # (recordings, 3, 1)
    whitening: Array  # (recordings, 3, 3)

    @classmethod
    def of(cls, points: Array, used: Mask, fraction: float) -> "_Ellipsoids":
        """Estimate the ellipsoids from the `used` points, which are the central `fraction`."""
        weights = (used / used.sum(axis=1, keepdims=True))[:, None]
        centre = points @ weights.mT
        centred = points - centre
        # Trimming shrinks the covariance of normal data by this known factor.
        consistency = special.chdtr(3 + 2, _radius(fraction) ** 2) / fraction
        scatter = (centred * weights) @ centred.mT / consistency + np.diag(LEAST_SDS**2)
        return cls(centre, np.linalg.inv(np.linalg.cholesky(scatter)))

    def distances(self, points: Array) -> Array:
        """Return the Mahalanobis distances of points of shape (recordings, 3, n)."""
        return _lengths(self.whitening @ (points - self.centre))


def _representatives(poses: Array, counts: Integers) -> Array:
    """Take a systematic sample of each recording's poses, of shape (recordings, 3, `SAMPLE`)."""
    alpha, phi = ((poses[:2] + np.pi) / CELL).astype(np.int64)
    owner = np.arange(len(counts)).repeat(counts)
    cell = (owner * _CELLS + alpha) * _CELLS + phi
    order = np.argsort(cell, kind="stable")
    sizes = np.diff(np.flatnonzero(np.diff(cell[order], prepend=-1, append=-1)))
    # The cells lie end to end on a line, each as long as the frames that it counts for.
    lengths = np.minimum(sizes, MOST_IN_A_CELL)
    totals = np.bincount(owner[starts(sizes)], lengths).astype(np.int64)
    places = np.outer(totals, (np.arange(SAMPLE) + 0.5) / SAMPLE) + starts(totals)[:, None]
    chosen = np.arange(len(sizes)).repeat(lengths)[places.astype(np.int64)]
    along = (places - starts(lengths)[chosen]) / lengths[chosen]
    frames = order[starts(sizes)[chosen] + (along * sizes[chosen]).astype(np.int64)]
    return poses[:, frames].swapaxes(0, 1)


def _concentrated(points: Array, distances: Array, sizes: Integers, fraction: float) -> Array:
    """Make the MCD's concentration steps, and return the new distances.

    Each step refits a recording's ellipsoid to its `sizes` nearest points.
    """
    for _ in range(_STEPS):
        furthest = np.take_along_axis(np.sort(distances), sizes[:, None] - 1, axis=1)
        distances = _Ellipsoids.of(points, distances <= furthest, fraction).distances(points)
    return distances


def _mcd(points: Array) -> _Ellipsoids:
    """Find the reweighted MCD estimates, starting from the points nearest to the median."""
    quartiles = np.sort(points)[..., SAMPLE * np.arange(1, 4) // 4, None]
    lower, median, upper = quartiles.transpose(2, 0, 1, 3)
    distances = _lengths((points - median) / (upper - lower + LEAST_SDS[:, None]))
    candidates = np.full(len(points), SAMPLE)
    for fraction in SUPPORTS:
        distances = _concentrated(points, distances, (fraction * candidates).astype(int), fraction)
        candidates = np.count_nonzero(distances <= GROSS, axis=1)
    return _Ellipsoids.of(points, distances <= _radius(_REWEIGHTED), _REWEIGHTED)


def _limits(counts: Integers) -> Array:
    """Return each recording's limit: `BAD`, widened by Hotelling's T^2 for its number of frames."""
    n, tail = np.maximum(counts, FEWEST), special.chdtrc(3, BAD**2)
    squares = 3 * (n + 1) * (n - 1) / (n * (n - 3)) * special.fdtri(3, n - 3, 1 - tail)
    return np.where(counts < FEWEST, np.inf, np.sqrt(squares))


def _among(poses: Array, counts: Integers, gaps: Integers) -> BadFrames:
    """Find the bad frames in a batch of recordings."""
    fitted = _mcd(_representatives(poses, counts))
    centred = poses - fitted.centre[..., 0].T.repeat(counts, axis=1)
    whitening = fitted.whitening.transpose(1, 2, 0).repeat(counts, axis=2)
    white = np.einsum("jkn,kn->jn", whitening, centred)
    distances = _lengths(white)
    if distances.max() <= BAD:
        return NONE
    beyond, doubtful = distances > _limits(counts).repeat(counts), distances > DOUBTFUL
    # A run of doubtful frames also ends with its trial, and at a jump, which no filter has spread.
    jump = _lengths(np.diff(white, prepend=0)) > BAD
    run = np.cumsum(~doubtful | (gaps == 0) | jump)
    bad = np.flatnonzero(doubtful & (np.bincount(run, beyond) > 0)[run])
    return BadFrames(bad, white[2, bad] / whitening[2, 2, bad], distances[bad])


def bad_frames(study: Study, poses: Array) -> BadFrames:
    """Find the bad frames. `poses` has alpha, phi and theta_z for each frame of the study."""
    found = []
    for subjects, rows in spans(study.counts):
        bad = _among(poses[:, rows], study.counts[subjects], study.gaps[rows])
        found.append(bad._replace(frames=rows.start + bad.frames))
    return BadFrames(*map(np.concatenate, zip(*found, strict=True)))
