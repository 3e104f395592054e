"""The geometry of the paper's section 2: axes, frames and Cardan angles, in radians.

Every function works on the last axis or two of its arrays and broadcasts over the rest.
"""

from functools import partial, reduce

import numpy as np

from ..arrays import Array

ANGLES = ("ttinc", "ttdev", "stinc", "stdev", "gamma0")


def _unit(x: Array, y: Array, z: Array) -> Array:
    vector = np.stack([x, y, z], axis=-1)
    return vector / np.sqrt(np.vecdot(vector, vector))[..., None]


def axes(angles: Array) -> tuple[Array, Array]:
    """Return the tibiotarsal axis A1 and subtalar axis B2 of (ttinc, ttdev, stinc, stdev, ...)."""
    t1, t2, s1, s2 = (angles[..., k] for k in range(4))
    a1 = _unit(np.cos(t1), np.cos(t1) * np.tan(t2), -np.sin(t1))  # equation (2.1)
    b2 = _unit(-np.cos(s1) * np.tan(s2), np.cos(s1), np.sin(s1))  # equation (2.2)
    return a1, b2


def product(*rotations: Array) -> Array:
    """Multiply stacks of 3 x 3 matrices.

    This is faster than @ on long stacks, above all on those that `turn` returns.
    """
    return reduce(partial(np.einsum, "...ij,...jk->...ik"), rotations)


def turn(angle: Array, axis: str) -> Array:
    """Return the paper's rotation matrix R(angle, axis), for axis "x", "y" or "z"."""
    k = "xyz".index(axis)
    i, j = (k + 1) % 3, (k + 2) % 3
    # Each entry is contiguous in memory, which makes `product` fast.
    matrix = np.zeros((3, 3, *np.shape(angle)))
    matrix[k, k] = 1
    matrix[i, i] = matrix[j, j] = np.cos(angle)
    matrix[j, i] = np.sin(angle)
    matrix[i, j] = -matrix[j, i]
    return matrix.transpose(*range(2, matrix.ndim), 0, 1)


def frames(angles: Array) -> tuple[Array, Array]:
    """Return the rotations A and B, where A1 is A's first column and B2 is B's second."""

    def frame(inclination: Array, deviation: Array, axis: str) -> Array:
        swing = np.arctan(np.cos(inclination) * np.tan(deviation))
        return turn(inclination, axis) @ turn(swing, "z")

    return frame(angles[..., 0], angles[..., 1], "y"), frame(angles[..., 2], angles[..., 3], "x")


def from_cardan(alpha: Array, gamma: Array, phi: Array) -> Array:
    """Return the rotation with these X-Z-Y Cardan angles, by the paper's equation (2.3)."""
    return product(turn(alpha, "x"), turn(gamma, "z"), turn(phi, "y"))


def to_cardan(rotation: Array) -> tuple[Array, Array, Array]:
    """Return the X-Z-Y Cardan angles (alpha, gamma, phi) of a rotation."""
    return (
        np.arctan2(rotation[..., 2, 1], rotation[..., 1, 1]),
        -np.arcsin(np.clip(rotation[..., 0, 1], -1, 1)),
        np.arctan2(rotation[..., 0, 2], rotation[..., 0, 0]),
    )


def offset(angles: Array) -> Array:
    """Return the offset gamma0 + arcsin(A1'B2) of the paper's section 8, from the five angles."""
    return angles[..., 4] + np.arcsin(np.vecdot(*axes(angles)))
