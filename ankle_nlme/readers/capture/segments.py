"""What markers and bodies both give: the foot's motion relative to the shank."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from ...errors import InputError
from . import evidence, plausibility, rigid
from .recording import Recording

PARTS = ("shank", "foot")


@dataclass(frozen=True, eq=False)
class Trial:
    """RFU motions with translations in mm, NaN where they are missing; and the rigid fits' RMS."""

    time: Array
    motions: Array
    errors: Array  # (frames, 2): of shank and foot, in mm
    impossible: Mask


@dataclass(frozen=True, eq=False)
class Stance:
    """An ankle in standing, in its anatomical frame, for the user to look at."""

    source: str  # the static trial's name
    lab: Array  # the lab's axes, as columns
    points: dict[str, tuple[Array, str]]  # each marker's place in mm, and its part
    bodies: dict[str, Array]  # each body's pose


def check_up(static: Recording, up: str, leg: Array | None) -> None:
    """`leg` leads from the foot to the shank, if the data show that."""
    if leg is not None and (shown := evidence.nearest_axis(leg)) != up:
        raise InputError(
            f'{static.path}: up is "{up}", but the shank stands above the foot along '
            f'"{shown}". Correct up, or check that the subject is standing.'
        )
    if static.up not in ("", up):
        raise InputError(
            f'{static.path}: up is "{up}", but the file has "{static.up}". Correct it.'
        )


def impossible_frames(rotations: Array, usable: Mask, usual: Array | None = None) -> Mask:
    """Those of the `usable` that are too far from standing, or were jumped to."""
    far = plausibility.too_far(rotations, usual) & usable
    return far | plausibility.jumped_to(np.where((usable & ~far)[:, None, None], rotations, np.nan))


def relative(shank: Array, foot: Array) -> Array:
    """The foot's pose in the shank."""
    return rigid.composed(rigid.inverse(shank), foot)
