"""The foot's motion relative to the shank, in the form that markers and bodies both produce."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from ...errors import InputError
from . import evidence, plausibility, rigid
from .recording import Recording

PARTS = ("shank", "foot")


@dataclass(frozen=True, eq=False)
class Trial:
    """One trial's motions of the foot relative to the shank, and the rigid fits' RMS errors.

    Motions are in RFU with translations in mm, and are NaN where they are missing.
    """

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
    """Check the stated vertical axis against the standing leg and against the file's header.

    `leg` is the vector from the foot to the shank, or None if the data do not show it.
    """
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
    """Flag the `usable` frames that are too far from standing, or that were reached by a jump."""
    far = plausibility.too_far(rotations, usual) & usable
    return far | plausibility.jumped_to(np.where((usable & ~far)[:, None, None], rotations, np.nan))


def relative(shank: Array, foot: Array) -> Array:
    """Return the foot's pose in shank coordinates."""
    return rigid.composed(rigid.inverse(shank), foot)
