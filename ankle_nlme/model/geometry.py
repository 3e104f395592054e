"""Section 2 of the paper: anatomical angles, axes, frames and Cardan angles, in radians.

Every function works on the last axis or two of its arrays and broadcasts over the rest.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

ANGLES = ("ttinc", "ttdev", "stinc", "stdev", "gamma0")

# Equations (2.1) and (2.2) are one unit vector, its coordinates arranged in two ways.
_ARRANGEMENT = np.array(
    [
        [[1.0, 0, 0], [0, 1, 0], [0, 0, -1]],
        [[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]],
    ]
)


# That vector times cos(deviation), which clears its tangents, and its two derivatives. Each is
# made of four products: _CS is cos(inclination) sin(deviation), and so on.
_CC, _CS, _SC, _SS = np.eye(4)
_TERMS = _ARRANGEMENT.mT[:, None] @ [[_CC, _CS, _SC], [-_SC, -_SS, _CC], [-_CS, _CC, -_SS]]


def _axes_with_derivatives(angles: Array) -> Array:
    """Shape (2, 3, 3, ankles): for A1 and B2, the coordinates of the axis, of its derivative in
    the inclination and of that in the deviation. NumPy is fastest with the long axis last."""
    flat = angles.reshape(-1, angles.shape[-1]).T[:4]
    trig = np.empty((4, 2, flat.shape[1]))
    np.cos(flat, out=trig[:, 0])
    np.sin(flat, out=trig[:, 1])
    products = (trig[::2, :, None] * trig[1::2, None]).reshape(2, 4, -1)
    products /= np.sqrt(1 - products[:, 3:] ** 2)  # the vector's length
    rows = (_TERMS.reshape(2, 9, 4) @ products).reshape(2, 3, 3, -1)
    rows[:, 1:] += (products[:, 3:] * products[:, 1:3])[:, :, None] * rows[:, :1]  # its slopes
    return rows


def axes(angles: Array) -> tuple[Array, Array]:
    """The tibiotarsal axis A1 and the subtalar axis B2 of (ttinc, ttdev, stinc, stdev, ...)."""
    both = _axes_with_derivatives(angles)[:, 0].mT.reshape(2, *angles.shape[:-1], 3)
    return both[0], both[1]


def anatomical_angles(tibiotarsal: Array, subtalar: Array) -> Array:
    """(ttinc, ttdev, stinc, stdev) of two axes, whichever way each of them points."""
    both = np.stack([tibiotarsal, subtalar], axis=-2)
    vector = (_ARRANGEMENT @ both[..., None])[..., 0]
    vector = np.where(vector[..., :1] < 0, -vector, vector)
    return np.arctan2(vector[..., [2, 1]], vector[..., :1]).reshape(*both.shape[:-2], 4)


def turn(angle: Array, axis: str) -> Array:
    """The paper's R(angle, axis), for axis "x", "y" or "z"."""
    k = "xyz".index(axis)
    i, j = (k + 1) % 3, (k + 2) % 3
    matrix = np.zeros((*np.shape(angle), 3, 3))
    matrix[..., k, k] = 1
    matrix[..., i, i] = matrix[..., j, j] = np.cos(angle)
    matrix[..., j, i] = np.sin(angle)
    matrix[..., i, j] = -matrix[..., j, i]
    return matrix


def frames(angles: Array) -> tuple[Array, Array]:
    """The rotations A and B, whose first and second columns are the two axes."""

    def frame(inclination: Array, deviation: Array, axis: str) -> Array:
        swing = np.arctan(np.cos(inclination) * np.tan(deviation))
        return turn(inclination, axis) @ turn(swing, "z")

    return frame(angles[..., 0], angles[..., 1], "y"), frame(angles[..., 2], angles[..., 3], "x")


def from_cardan(alpha: Array, gamma: Array, phi: Array) -> Array:
    """Equation (2.3): the rotation with these X-Z-Y Cardan angles."""
    return turn(alpha, "x") @ turn(gamma, "z") @ turn(phi, "y")


def to_cardan(rotation: Array) -> tuple[Array, Array, Array]:
    """The X-Z-Y Cardan angles (alpha, gamma, phi) of a rotation."""
    return (
        np.arctan2(rotation[..., 2, 1], rotation[..., 1, 1]),
        -np.arcsin(np.clip(rotation[..., 0, 1], -1, 1)),
        np.arctan2(rotation[..., 0, 2], rotation[..., 0, 0]),
    )


_PAIRS = np.array([[1, 2, 0, 0, 0], [0, 0, 1, 2, 0]])  # the product rule, over those rows


def projections(angles: Array) -> Array:
    """Shape (..., 5, 9). Times the nine entries of R, the rows give the derivatives of A1'R B2
    in the four anatomical angles and, last, A1'R B2 itself."""
    tibiotarsal, subtalar = _axes_with_derivatives(angles)
    left, right = tibiotarsal.take(_PAIRS[0], axis=0), subtalar.take(_PAIRS[1], axis=0)
    products = (left[:, :, None] * right[:, None]).reshape(45, -1)
    return np.ascontiguousarray(products.T).reshape(*angles.shape[:-1], 5, 9)


def aligned_gamma(angles: Array) -> tuple[Array, Array]:
    """Equation (8.1), -arcsin(A1'B2), and its gradient in the four anatomical angles.

    This is the gamma0 of an ankle that can take the reference pose R = I.
    """
    at_identity = projections(angles)[..., ::4].sum(axis=-1)
    cosine = np.clip(at_identity[..., 4], -1 + 1e-15, 1 - 1e-15)
    return -np.arcsin(cosine), -at_identity[..., :4] / np.sqrt(1 - cosine**2)[..., None]


def offset(angles: Array) -> Array:
    """Section 8's gamma0 + arcsin(A1'B2), of the five angles."""
    return angles[..., 4] - aligned_gamma(angles)[0]
