"""The positions of the axes, as van den Bogert, Smith and Nigg's (1994) seven lengths in mm.

With the directions known, the foot's origin is at t = a - R b + d n. Here a (in the shank) and b
(in the foot) are the ends of the axes' common perpendicular, n is the unit vector along A1 x R B2,
and d is the signed distance from the tibiotarsal axis to the subtalar along it.
"""

import numpy as np

from ..arrays import Array
from .geometry import axes

LENGTHS = ("a_x", "a_y", "a_z", "b_x", "b_y", "b_z", "d")

#: The error of a translation, in mm, that corresponds to an error of one radian in a rotation.
LEVER = 100.0


def normal(rotations: Array, angles: Array) -> Array:
    """Return the unit vector n along A1 x R B2, for each frame's rotation and angles."""
    a1, b2 = axes(angles)
    across = np.cross(a1, np.vecdot(rotations, b2[..., None, :]))
    return across / np.linalg.norm(across, axis=-1, keepdims=True)


def design(rotations: Array, angles: Array) -> Array:
    """Return the matrix that maps the seven lengths to t, with shape (frames, 3, 7)."""
    same = np.broadcast_to(np.eye(3), rotations.shape)
    return np.concatenate([same, -rotations, normal(rotations, angles)[..., None]], axis=2)
