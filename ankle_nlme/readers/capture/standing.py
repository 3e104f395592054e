"""The static trial: which of its frames are still, and the anatomical frame that it gives."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.geometry import Array, Mask
from . import rigid

_MOVING, _STILL = 3.0, 1.0  # degrees, between which lies the sway of quiet standing
_MM_PER_DEGREE = 7.0  # so that a step counts as well as a turn
_FEWEST = 5  # still frames


def in_range(path: Path, time: Array, span: tuple[float, float] | None) -> Mask:
    """The frames that the user allows."""
    if span is None:
        return np.ones(len(time), dtype=bool)
    if not (chosen := (time >= span[0] - 1e-9) & (time <= span[1] + 1e-9)).any():
        lasts = f"lasts {time[-1]:.3g} s" if np.isfinite(time[-1]) else "has no rate; state one"
        raise InputError(f"{path}: static_range holds none of its frames. It {lasts}.")
    return chosen


def still_frames(path: Path, motions: Sequence[Array], notes: list[str]) -> Mask:
    """The frames in which these segments are at the pose that they keep longest.

    `motions` are from any one pose, with the translation of a point on the segment.
    """
    turns = [rigid.turn_vectors(own[..., :3]) for own in motions]
    steps = [np.nan_to_num(own[..., 3]) / _MM_PER_DEGREE for own in motions]
    places = np.stack([*turns, *steps], axis=1)
    seen = np.isfinite(places).all(axis=(1, 2))
    if not seen.any():
        raise InputError(
            f"{path}: shank and foot are never seen together. Use another static trial."
        )

    def apart(frame: int) -> Array:
        return np.linalg.norm(places - places[frame], axis=2).max(axis=1)

    candidates = np.flatnonzero(seen)[:: -(-seen.sum() // 200)]
    distance = apart(max(candidates, key=lambda frame: (apart(frame) < _STILL).sum()))
    if np.nanmax(distance) < _MOVING:
        return seen
    still = distance < _STILL
    remedy = "Give the still part's seconds, as in static_range = [0, 1.5], or another trial."
    if still.sum() < max(_FEWEST, min(0.25 * seen.sum(), 50)):
        raise InputError(f"{path}: the subject is not standing still in it. {remedy}")
    notes.append(
        f"{path}: the subject moves in it, so only the {still.sum()} still frames of its "
        f"{len(still)} are used. If that pose is not standing: {remedy[0].lower()}{remedy[1:]}"
    )
    return still


def frame(path: Path, up: Array, along: Array, problem: str) -> Array:
    """Right, forward and up as columns, in the lab. Forward is the horizontal part of `along`."""
    forward = along - (along @ up) * up
    if np.linalg.norm(forward) < np.linalg.norm(along) / 2:
        raise InputError(f"{path}: {problem}")
    forward /= np.linalg.norm(forward)
    return np.column_stack([np.cross(forward, up), forward, up])
