"""Poses and jumps that no ankle can make."""

import numpy as np

from ...model.geometry import Array, Mask
from .rigid import turn_vectors

_FURTHEST = 90.0  # degrees from standing. Exchanged labels turn a foot by 120 to 180
_SMOOTH = 6.0  # degrees: nine steps in ten of a smooth trial are shorter
_JUMP = 20.0  # degrees in one frame of such a trial


def too_far(rotations: Array, usual: Array | None = None) -> Mask:
    """From standing, or from the pose `usual`."""
    trace = np.einsum("nij,ij->n", rotations, np.eye(3) if usual is None else usual)
    return (trace - 1) / 2 < np.cos(np.radians(_FURTHEST))


def jumped_to(rotations: Array) -> Mask:
    """In a smooth trial, the frames from a jump away from its longest stretch to a jump back."""
    frames = np.flatnonzero(np.isfinite(rotations[:, 0, 0]))
    bad, own, gaps = np.zeros(len(rotations), dtype=bool), rotations[frames], np.diff(frames)
    steps = turn_vectors(own[1:] @ own[:-1].mT)
    sizes = np.linalg.norm(steps, axis=1)
    if len(steps) < 10 or np.mean(sizes / gaps > _SMOOTH) > 0.1:
        return bad
    leaps = np.flatnonzero(sizes > _JUMP + _SMOOTH * (gaps - 1))
    stretches = np.split(frames, leaps + 1)
    main = int(np.argmax([len(stretch) for stretch in stretches]))
    for sign, others in ((1, range(main + 1, len(stretches))), (-1, range(main - 1, -1, -1))):
        away = np.zeros(3)
        for k in others:
            away += sign * steps[leaps[k - (sign > 0)]]
            if np.linalg.norm(away) < 0.75 * _JUMP:
                away[:] = 0
            else:
                # A jump back can be hidden in a gap, so the doubt ends at a long one.
                stretch = stretches[k][::sign]
                hidden = np.flatnonzero(np.abs(np.diff(stretch)) > _JUMP / _SMOOTH)
                bad[stretch[: hidden[0] + 1 if len(hidden) else None]] = True
                away *= not len(hidden)
    return bad
