"""Find poses and jumps that no ankle can make."""

import numpy as np

from ...arrays import Array, Mask
from ...data import jumps

_FURTHEST = 90.0  # degrees from standing. Exchanged labels turn a foot by 120 to 180
_JUMP = 20.0  # degrees in one frame. It is large, since a jump alone is enough to drop frames


def too_far(rotations: Array, usual: Array | None = None) -> Mask:
    """Flag the rotations that are impossibly far from standing, or from the pose `usual`."""
    trace = np.einsum("nij,ij->n", rotations, np.eye(3) if usual is None else usual)
    return (trace - 1) / 2 < np.cos(np.radians(_FURTHEST))


def jumped_to(rotations: Array) -> Mask:
    """Apply `jumps.jumped_to` to a smooth trial that has NaN in its gaps."""
    frames = np.flatnonzero(np.isfinite(rotations[:, 0, 0]))
    bad = np.zeros(len(rotations), dtype=bool)
    bad[frames] = jumps.jumped_to(rotations[frames], np.diff(frames), _JUMP)
    return bad
