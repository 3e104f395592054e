"""What the data themselves show of the lab's frame, the side, and whether someone stands still.

A draft takes its values from here, and `convert` checks stated values against the same.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...data.reference import mean_rotation
from . import words

AXES = {
    f"{sign}{axis}": float(f"{sign}1") * np.eye(3)[k]
    for sign in ("", "-")
    for k, axis in enumerate("xyz")
}

#: The mm between the origins of a shank and its foot that show which way is up. Closer ones may
#: both be at the ankle, or anywhere in a scanner's frame.
LEG = (200.0, 700.0)
_ALONG_AN_AXIS = 30.0  # degrees. A shank leans by less, on average
_TRAVELS = 1.0  # lengths of the leg, in one trial
_STRAIGHT = 0.8  # the share of a path's variance that one steady walk must explain
_FEWEST = 10  # frames
_SWINGS = 0.4  # the correlation of a foot's height with its speed along some direction
_ASIDE = 10.0  # mm by which outer markers must lie beside inner ones

Leg = tuple[Array, Array]  # the poses of a shank and its foot


def nearest_axis(vector: Array) -> str:
    """Its name."""
    return max(AXES, key=lambda axis: AXES[axis] @ vector)


def degrees_between(a: Array, b: Array) -> float:
    """Two directions."""
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)))


def axis_along(vector: Array | None, within: float = _ALONG_AN_AXIS) -> str | None:
    """The axis that a direction follows to so many degrees, if any."""
    if vector is None or not vector.any():
        return None
    axis = nearest_axis(vector)
    return axis if degrees_between(AXES[axis], vector) < within else None


def _seen(leg: Leg) -> Leg:
    both = np.isfinite(leg[0] + leg[1]).all(axis=(1, 2))
    return leg[0][both], leg[1][both]


def length(legs: Iterable[Leg]) -> float:
    """The usual distance between the two origins; 0 if there are none."""
    apart = [np.linalg.norm((shank - foot)[..., 3], axis=1) for shank, foot in map(_seen, legs)]
    values = np.concatenate([[], *apart])
    return float(np.median(values)) if len(values) else 0.0


def upwards(legs: Sequence[Leg], *, in_shank: bool = False) -> Array | None:
    """From the foot's origin to the shank's, in the lab or in the shank. The legs are in mm."""
    if not LEG[0] < length(legs) < LEG[1]:
        return None
    shank, foot = (np.concatenate(poses) for poses in zip(*map(_seen, legs), strict=True))
    apart = (shank - foot)[..., 3]
    return np.median(np.vecdot(shank[..., :3].mT, apart[:, None]) if in_shank else apart, axis=0)


def _forward_in(leg: Leg, up: Array) -> Array | None:
    """Of one trial. Both `up` and the result are in the shank's frame."""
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
    # On a treadmill, the foot goes forward while it is lifted. The vertical is the leg's mean.
    vertical = (shank - foot)[..., 3].mean(axis=0) @ turn
    places = foot[..., 3] @ turn
    height, steps = places[1:] @ vertical, np.diff(places, axis=0) @ level
    swing = (height - height.mean()) @ steps / len(steps)
    chance = height.std() * np.sqrt(np.square(steps).sum(axis=1).mean())
    if np.ptp(places, axis=0).max() > reach and np.linalg.norm(swing) > _SWINGS * chance:
        return swing / np.linalg.norm(swing)
    return None


def forwards(legs: Sequence[Leg]) -> Array | None:
    """In the shank's own frame: the way in which these trials walk, if they agree. It does not
    matter which way they cross the lab."""
    if (up := upwards(legs, in_shank=True)) is None:
        return None
    each = (_forward_in(leg, up / np.linalg.norm(up)) for leg in legs)
    if not (found := [direction for direction in each if direction is not None]):
        return None
    mean = np.mean(found, axis=0)
    return mean if all(degrees_between(way, mean) < _ALONG_AN_AXIS for way in found) else None


def convention(legs: Sequence[Leg]) -> str | None:
    """Where the shank's x, y and z point, as in RFU, if they follow the leg and the walk."""
    up, forward = axis_along(upwards(legs, in_shank=True)), axis_along(forwards(legs))
    if up is None or forward is None or AXES[up] @ AXES[forward]:
        return None
    basis = np.array([np.cross(AXES[forward], AXES[up]), AXES[forward], AXES[up]])
    return "".join("RFULBD"[list(AXES).index(nearest_axis(axis))] for axis in basis.T)


def side(standing: Mapping[str, Array], right: Array) -> str | None:
    """Of a leg whose markers have these places, where `right` points to the person's right."""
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
