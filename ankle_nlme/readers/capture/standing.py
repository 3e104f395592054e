"""Find a static trial's still frames, and the anatomical coordinate frame that it defines."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array, Mask
from ...errors import InputError
from . import rigid
from .recording import poses

_MOVING, _STILL = 3.0, 1.0  # degrees, between which lies the sway of quiet standing
_MM_PER_DEGREE = 7.0  # puts translations on the scale of rotations, so that both count as motion
_FEWEST = 5  # still frames
_ENOUGH = 300  # frames, spread over a trial, to tell whether it is still
_STILL_SHARE, _PLENTY = 0.25, 50  # a fraction or a count of still frames: a mere pause has fewer
_CANDIDATES = 200  # frames, spread over a trial, that are tried as its usual pose


def in_range(path: Path, time: Array, span: tuple[float, float] | None) -> Mask:
    """Flag the frames within the user's `static_range`, or all frames if there is none."""
    if span is None:
        return np.ones(len(time), dtype=bool)
    if not (chosen := (time >= span[0] - 1e-9) & (time <= span[1] + 1e-9)).any():
        lasts = f"lasts {time[-1]:.3g} s" if np.isfinite(time[-1]) else "has no rate; state one"
        raise InputError(f"{path}: static_range holds none of its frames. It {lasts}.")
    return chosen


def _places(motions: Sequence[Array]) -> Array:
    """Return each segment's rotation vector and translation, with shape (frames, ..., 3).

    Translations are scaled to be comparable with degrees.
    """
    turns = [rigid.turn_vectors(motion[..., :3]) for motion in motions]
    steps = [np.nan_to_num(motion[..., 3]) / _MM_PER_DEGREE for motion in motions]
    return np.stack([*turns, *steps], axis=1)


def _from_usual(places: Array, seen: Mask) -> Array:
    """Return each frame's distance from the pose that is held longest."""

    candidates = np.flatnonzero(seen)[:: -(-seen.sum() // _CANDIDATES)]
    near = np.ones((len(candidates), len(places)), dtype=bool)
    for own in (places - places[candidates[0]]).swapaxes(0, 1):
        squares = np.vecdot(own, own)
        near &= squares[candidates, None] + squares - 2 * own[candidates] @ own.T < _STILL**2
    usual = candidates[near.sum(axis=1).argmax()]
    return np.asarray(np.linalg.norm(places - places[usual], axis=2).max(axis=1))


def from_first(bodies: Sequence[Array]) -> list[Array]:
    """Express each body's rotations relative to the first frame in which it is seen."""
    firsts = (body[np.argmax(np.isfinite(body[:, 0, 0])), :, :3] for body in bodies)
    return [
        poses(body[..., :3] @ first.T, body[..., 3])
        for body, first in zip(bodies, firsts, strict=True)
    ]


def of_clusters(clusters: Sequence[Array]) -> list[Array]:
    """Fit each marker cluster's motion, relative to the frame that shows most of its markers."""
    motions = []
    for markers in clusters:
        seen = np.isfinite(markers[..., 0])
        fullest = markers[np.argmax(seen.sum(axis=1))]
        if np.isnan(fullest).any():
            usual = np.ma.median(np.ma.masked_invalid(markers), axis=0).filled(0)
            fullest = np.where(np.isnan(fullest), usual, fullest)
        motions.append(rigid.fit(fullest - fullest.mean(axis=0), markers)[0])
    return motions


def stillness(motions: Sequence[Array]) -> tuple[float, int]:
    """Return the fraction of frames that hold one pose, and how many frames hold the first."""
    places = _places(motions)
    seen = np.asarray(np.isfinite(places).all(axis=(1, 2)))
    if not seen.any():
        return 0.0, 0
    some = places[seen][:: -(-seen.sum() // _ENOUGH)]
    share = np.mean(_from_usual(some, np.ones(len(some), dtype=bool)) < _MOVING)
    stays = np.linalg.norm(places - places[0], axis=2).max(axis=1) < _STILL
    return float(share), int(np.argmin(np.r_[stays, False]))


def still_frames(path: Path, motions: Sequence[Array], notes: list[str]) -> Mask:
    """Flag the frames in which the segments are at the pose that they hold longest.

    `motions` may be relative to any one pose. Their translations are those of a point on the
    segment.
    """
    places = _places(motions)
    seen = np.asarray(np.isfinite(places).all(axis=(1, 2)))
    if not seen.any():
        raise InputError(
            f"{path}: shank and foot are never seen together. Use another static trial."
        )
    distance = _from_usual(places, seen)
    if np.nanmax(distance) < _MOVING:
        return seen
    still = distance < _STILL
    remedy = "Give the still part's seconds, as in static_range = [0, 1.5], or another trial."
    if still.sum() < max(_FEWEST, min(_STILL_SHARE * seen.sum(), _PLENTY)):
        raise InputError(f"{path}: the subject is not standing still in it. {remedy}")
    notes.append(
        f"{path}: the subject moves in it, so only the {still.sum()} still frames of its "
        f"{len(still)} are used. If that pose is not standing: {remedy[0].lower()}{remedy[1:]}"
    )
    return still


def frame(path: Path, up: Array, along: Array, problem: str) -> Array:
    """Return the right, forward and up directions as columns, in lab coordinates.

    Forward is the horizontal part of `along`.
    """
    forward = along - (along @ up) * up
    if np.linalg.norm(forward) < np.linalg.norm(along) / 2:
        raise InputError(f"{path}: {problem}")
    forward /= np.linalg.norm(forward)
    return np.column_stack([np.cross(forward, up), forward, up])
