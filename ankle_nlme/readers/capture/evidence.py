"""Infer the lab's coordinate frame and the ankle's side from the data themselves.

`draft_study` takes its values from these functions, and `convert` checks stated values with them.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...data.reference import mean_rotation
from . import rigid, words

AXES = {
    f"{sign}{axis}": float(f"{sign}1") * np.eye(3)[k]
    for sign in ("", "-")
    for k, axis in enumerate("xyz")
}

#: The range of distances, in mm, at which the origins of shank and foot show which way is up.
#: Closer origins may both be at the ankle, or anywhere in a scanner's coordinate frame.
LEG = (200.0, 700.0)
_ALONG_AN_AXIS = 30.0  # degrees. A shank leans by less, on average
_TRAVELS = 1.0  # the leg lengths that one trial must cover to count as walking
_STRAIGHT = 0.8  # the share of a path's variance that one steady walk must explain
_FEWEST = 10  # frames
_SWINGS = 0.4  # the least correlation of a foot's height with its velocity, on a treadmill
_ASIDE = 10.0  # mm by which outer markers must lie beside inner ones
# The RMS, in mm, by which a foot's origin can move relative to its shank. A toe's moves by 40.
_ATTACHED = 60.0
_STEADIER = 3.0  # the factor by which a relative origin must move less than a lab's would
# Headings are compared only if the two segments' turning has at least this correlation, and each
# turns by this RMS, in degrees. In real walking it has been over 0.8.
_TOGETHER, _SWING = 0.7, 8.0

Leg = tuple[Array, Array]  # the poses of a shank and its foot


def nearest_axis(vector: Array) -> str:
    """Return the name of the signed axis that is nearest to a vector, such as "-y"."""
    return max(AXES, key=lambda axis: AXES[axis] @ vector)


def degrees_between(a: Array, b: Array) -> float:
    """Return the angle between two directions, in degrees."""
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)))


def axis_along(vector: Array | None, within: float = _ALONG_AN_AXIS) -> str | None:
    """Return the axis that lies within `within` degrees of a vector, or None if there is none."""
    if vector is None or not vector.any():
        return None
    axis = nearest_axis(vector)
    return axis if degrees_between(AXES[axis], vector) < within else None


def _seen(leg: Leg) -> Leg:
    both = np.isfinite(leg[0] + leg[1]).all(axis=(1, 2))
    return leg[0][both], leg[1][both]


def length(legs: Iterable[Leg]) -> float:
    """Return the median distance between the origins of shank and foot, or 0 without data."""
    apart = [np.linalg.norm((shank - foot)[..., 3], axis=1) for shank, foot in map(_seen, legs)]
    values = np.concatenate([[], *apart])
    return float(np.median(values)) if len(values) else 0.0


def upwards(legs: Sequence[Leg], *, in_shank: bool = False) -> Array | None:
    """Return the median vector from the foot's origin to the shank's, for poses in mm.

    The vector is in lab coordinates or, with `in_shank`, in shank coordinates. It is None unless
    the distance is that of a leg.
    """
    if not LEG[0] < length(legs) < LEG[1]:
        return None
    shank, foot = (np.concatenate(poses) for poses in zip(*map(_seen, legs), strict=True))
    apart = (shank - foot)[..., 3]
    return np.median(np.vecdot(shank[..., :3].mT, apart[:, None]) if in_shank else apart, axis=0)


def _forward_in(leg: Leg, up: Array) -> Array | None:
    """Return one trial's walking direction, if any. It and `up` are in shank coordinates."""
    shank, foot = _seen(leg)
    if len(shank) < _FEWEST:
        return None
    turn, reach = mean_rotation(shank[..., :3], "the shank"), _TRAVELS * length([leg])
    level = np.eye(3) - np.outer(up, up)
    path = (shank[..., 3] - shank[..., 3].mean(axis=0)) @ turn @ level
    time = np.linspace(-0.5, 0.5, len(path))
    travel = time @ path / (time @ time)
    if np.linalg.norm(travel) > reach:
        straight = np.square(np.outer(time, travel)).sum() > _STRAIGHT * np.square(path).sum()
        return travel / np.linalg.norm(travel) if straight else None
    # On a treadmill, the foot goes forward while it is lifted. The leg's mean direction is up.
    vertical = (shank - foot)[..., 3].mean(axis=0) @ turn
    places = foot[..., 3] @ turn
    height, steps = places[1:] @ vertical, np.diff(places, axis=0) @ level
    swing = (height - height.mean()) @ steps / len(steps)
    chance = height.std() * np.sqrt(np.square(steps).sum(axis=1).mean())
    if np.ptp(places, axis=0).max() > reach and np.linalg.norm(swing) > _SWINGS * chance:
        return swing / np.linalg.norm(swing)
    return None


def forwards(legs: Sequence[Leg]) -> Array | None:
    """Return the walking direction in shank coordinates, or None unless the trials agree on it.

    In shank coordinates it does not matter which way each trial crosses the lab.
    """
    if (up := upwards(legs, in_shank=True)) is None:
        return None
    each = (_forward_in(leg, up / np.linalg.norm(up)) for leg in legs)
    if not (found := [direction for direction in each if direction is not None]):
        return None
    mean = np.mean(found, axis=0)
    return mean if all(degrees_between(way, mean) < _ALONG_AN_AXIS for way in found) else None


def _wander(places: Array) -> float:
    return float(np.sqrt(places.var(axis=0).sum()))


def drift(leg: Leg) -> float:
    """Return the RMS in mm by which the foot's origin moves relative to the shank, if too far.

    It is 0 for two bodies that can be on one leg.
    """
    shank, foot = _seen(leg)
    found = _wander(rigid.composed(rigid.inverse(shank), foot)[..., 3]) if len(shank) else 0.0
    return found if found > _ATTACHED else 0.0


def foot_is_relative(leg: Leg) -> bool:
    """Return whether the foot's pose is in the shank's coordinates, and not in the lab's."""
    if not (apart := drift(leg)):
        return False
    origins = _seen(leg)[1][..., 3]
    near = np.median(np.linalg.norm(origins, axis=1)) < LEG[1]
    return bool(near and _wander(origins) < min(apart / _STEADIER, _ATTACHED))


def heading_difference(shank: Array, foot: Array, up: Array) -> float | None:
    """Return the degrees about `up` by which the foot's lab is turned from the shank's, if shown.

    The arguments are rotations into the lab. In gait both segments swing about one horizontal axis,
    so this is the turn that best lines up their horizontal angular velocities.
    """
    steps = [rigid.turn_vectors(own[1:] @ own[:-1].mT) for own in (shank, foot)]
    seen = np.isfinite(steps[0] + steps[1]).all(axis=1)
    first, second = (own[seen] - np.outer(own[seen] @ up, up) for own in steps)
    if seen.sum() < _FEWEST or min(_wander(own.cumsum(axis=0)) for own in (first, second)) < _SWING:
        return None
    sine, cosine = np.cross(first, second).sum(axis=0) @ up, np.vdot(first, second)
    if np.hypot(sine, cosine) < _TOGETHER * np.linalg.norm(first) * np.linalg.norm(second):
        return None
    return float(np.degrees(np.arctan2(sine, cosine)))


def convention(legs: Sequence[Leg]) -> str | None:
    """Return where the shank's x, y and z point, as letters such as "RFU".

    The result is None unless one axis follows the leg and another the walking direction.
    """
    up, forward = axis_along(upwards(legs, in_shank=True)), axis_along(forwards(legs))
    if up is None or forward is None or AXES[up] @ AXES[forward]:
        return None
    basis = np.array([np.cross(AXES[forward], AXES[up]), AXES[forward], AXES[up]])
    return "".join("RFULBD"[list(AXES).index(nearest_axis(axis))] for axis in basis.T)


def side(standing: Mapping[str, Array], right: Array) -> str | None:
    """Infer a leg's side from the standing positions of its outer and inner markers, if possible.

    `right` is a vector that points to the person's right.
    """
    sides, along = words.vocabulary()["sides"], {}
    for kind, patterns in sides.items():
        along[kind] = [
            place @ right
            for label, place in standing.items()
            if any(words.is_one_of(patterns, name) for _, name in words.readings(label))
        ]
    if not all(along.values()):
        return None
    aside = np.mean(along["outer"]) - np.mean(along["inner"])
    return None if not abs(aside) > _ASIDE else "right" if aside > 0 else "left"
