"""Fast evaluation of A1'R B2 and its derivatives in the four anatomical angles.

These are the terms of the Jacobian in the paper's section 3.

Written plainly, with (i, d) an axis's inclination and deviation, equations (2.1) and (2.2) are

    u = (cos i cos d,  cos i sin d,  sin i cos d) / L,      L = sqrt(1 - sin^2 i sin^2 d),
    A1 = (u1, u2, -u3) at (ttinc, ttdev),      B2 = (-u2, u1, u3) at (stinc, stdev),

and the derivatives are

    du/di = (-sin i cos d, -sin i sin d,  cos i cos d) / L + u sin i cos i sin^2 d / L^2,
    du/dd = (-cos i sin d,  cos i cos d, -sin i sin d) / L + u sin^2 i sin d cos d / L^2,
    d(A1'R B2) = (dA1)'R B2 + A1'R dB2.

Every step of a fit needs these, and coordinate by coordinate they would slow it by over a tenth.
So the formulas above are held as tables of signs, which one matrix product applies.
"""

import numpy as np

from ..arrays import Array

_A1_FROM_U = [[1.0, 0, 0], [0, 1, 0], [0, 0, -1]]
_B2_FROM_U = [[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]

# The three bracketed vectors of the module docstring, as combinations of four products: _CS is cos
# i sin d, and so on.
_CC, _CS, _SC, _SS = np.eye(4)
_BRACKETS = [[_CC, _CS, _SC], [-_SC, -_SS, _CC], [-_CS, _CC, -_SS]]
_TERMS = np.array([_A1_FROM_U, _B2_FROM_U])[:, None] @ _BRACKETS

# The product rule. For the derivatives in ttinc, ttdev, stinc and stdev, and then for the value,
# these say which of u (0), du/di (1) and du/dd (2) each axis contributes.
_OF_A1, _OF_B2 = np.array([[1, 2, 0, 0, 0], [0, 0, 1, 2, 0]])
_BELOW_ONE = 1 - 1e-15  # rounding can take parallel axes' cosine past 1


def _axes_with_derivatives(angles: Array) -> Array:
    """Return A1 and B2 with their derivatives, in an array of shape (2, 3, 3, ankles).

    The dimensions are: A1 or B2; the value, the derivative in the inclination or that in the
    deviation; and the coordinate. The ankles come last because NumPy is fastest that way.
    """
    flat = angles.reshape(-1, angles.shape[-1]).T[:4]
    trig = np.empty((4, 2, flat.shape[1]))
    np.cos(flat, out=trig[:, 0])
    np.sin(flat, out=trig[:, 1])
    products = (trig[::2, :, None] * trig[1::2, None]).reshape(2, 4, -1)
    products /= np.sqrt(1 - products[:, 3:] ** 2)  # divide by L
    rows = (_TERMS.reshape(2, 9, 4) @ products).reshape(2, 3, 3, -1)
    rows[:, 1:] += (products[:, 3:] * products[:, 1:3])[:, :, None] * rows[:, :1]  # the terms in u
    return rows


def projections(angles: Array) -> Array:
    """Return the weights that map a rotation R to A1'R B2 and its derivatives.

    The shape is (..., 5, 9). Multiplied by the nine entries of R, the first four rows give the
    derivatives of A1'R B2 in the four anatomical angles, and the last row gives A1'R B2 itself.
    """
    a1, b2 = _axes_with_derivatives(angles)
    products = a1.take(_OF_A1, axis=0)[:, :, None] * b2.take(_OF_B2, axis=0)[:, None]
    return np.ascontiguousarray(products.reshape(5 * 9, -1).T).reshape(*angles.shape[:-1], 5, 9)


def aligned_gamma(weights: Array) -> tuple[Array, Array]:
    """Return -arcsin(A1'B2), the paper's equation (8.1), and its gradient in the four angles.

    This is the gamma0 of an ankle that can take the reference pose R = I. `weights` is the result
    of `projections`.
    """
    at_identity = weights[..., 0] + weights[..., 4] + weights[..., 8]
    cosine = at_identity[..., 4] * _BELOW_ONE
    return -np.arcsin(cosine), -at_identity[..., :4] / np.sqrt(1 - cosine**2)[..., None]
