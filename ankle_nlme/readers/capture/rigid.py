"""Rigid motions as 3 x 4 arrays: a rotation, and then a translation."""

import numpy as np

from ...arrays import Array

_LEAST_WIDTH = 8.0  # the least `width`, in mm, of the visible markers when some are hidden


def width(markers: Array) -> float:
    """Measure how far markers are from lying on a straight line, by their second singular value."""
    return float(np.linalg.svd(markers - markers.mean(axis=0), compute_uv=False)[1])


def _fit(template: Array, markers: Array) -> tuple[Array, Array]:
    centre, centres = template.mean(axis=0), markers.mean(axis=1)
    template, centred = template - centre, markers - centres[:, None]
    u, _, vt = np.linalg.svd(centred.mT @ template)
    u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]  # a rotation, never a reflection
    turns = u @ vt
    errors = np.sqrt(np.square(centred - template @ turns.mT).sum(axis=2).mean(axis=1))
    return np.concatenate([turns, (centres - turns @ centre)[..., None]], axis=2), errors


def fit(template: Array, markers: Array) -> tuple[Array, Array]:
    """Return each frame's best rigid motion from `template` to the markers, and its RMS error.

    Any three visible markers are enough. With fewer, both results are NaN.
    """
    motions, errors = np.full((len(markers), 3, 4), np.nan), np.full(len(markers), np.nan)
    seen = np.asarray(np.isfinite(markers).all(axis=2))
    for visible in np.unique(seen, axis=0):
        if visible.all() or (visible.sum() >= 3 and width(template[visible]) >= _LEAST_WIDTH):
            frames = (seen == visible).all(axis=1)
            motions[frames], errors[frames] = _fit(template[visible], markers[frames][:, visible])
    return motions, errors


def inverse(motion: Array) -> Array:
    """Return the inverse of a rigid motion."""
    turn = motion[..., :3].mT
    return np.concatenate([turn, -turn @ motion[..., 3:]], axis=-1)


def composed(second: Array, first: Array) -> Array:
    """Return the motion `first` followed by `second`.

    An unknown (NaN) translation does not affect the rotation.
    """
    moved = second[..., :3] @ first
    moved[..., 3] += second[..., 3]
    return moved


def turn_vectors(rotations: Array) -> Array:
    """Convert rotations to rotation vectors in degrees, with NaN where a rotation is missing."""
    from scipy.spatial.transform import Rotation

    vectors, seen = np.full((len(rotations), 3), np.nan), np.isfinite(rotations).all(axis=(1, 2))
    # A damaged matrix counts as missing here. It is refused later, with its line.
    seen &= np.linalg.det(np.nan_to_num(rotations, posinf=0, neginf=0)) > 0
    if seen.any():
        vectors[seen] = Rotation.from_matrix(rotations[seen]).as_rotvec(degrees=True)
    return vectors
