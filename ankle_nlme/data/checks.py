"""Check that matrices are rotations, and that an ankle has moved enough to be fitted."""

from collections.abc import Callable

import numpy as np

from ..arrays import TINY, Array, Integers, Mask, parted, pieces
from ..errors import InputError

#: A function that says where a row came from, such as "study.csv, line 12".
Locate = Callable[[int], str]

# Rounding to 3 decimals moves an entry of R'R by at most 0.0018.
ROUNDING = 0.004
# Noise that is autocorrelated, or not quite the same in each direction, is less spherical than
# Mauchly's test expects. The test's level is therefore strict, and two SDs within this ratio
# always count as equal.
_NOT_ROUND, _NEARLY_EQUAL = 1e-4, 1.3
# In degrees. An SD below the first limit is too small to show an axis. An SD above the second is
# too large for noise, and must be motion of the ankle or of the skin.
_LEAST_MOTION, _MOST_NOISE = 0.75, 1.5
_CONFIDENCE = 0.975  # one-sided, as for the end of a 95% interval


def present(values: Array) -> Mask:
    """Return a mask of the rows that hold a frame: no entry is missing, and not all are zero."""
    flat = values.reshape(len(values), -1)
    return np.abs(flat) @ np.ones(flat.shape[1]) > 0  # a sum with a NaN in it is not above zero


def check_rotations(matrices: Array, locate: Locate) -> Mask:
    """Return a mask of the matrices that are present, and raise if one is not a rotation."""
    usable = np.empty(len(matrices), dtype=bool)
    error, determinant = np.empty(len(matrices)), np.empty(len(matrices))
    with np.errstate(invalid="ignore", over="ignore"):
        for piece in pieces(len(matrices)):
            usable[piece] = present(matrices[piece])
            x, y, z = np.ascontiguousarray(matrices[piece].T)  # the three columns
            pairs = ((x, x, 1), (y, y, 1), (z, z, 1), (x, y, 0), (x, z, 0), (y, z, 0))
            gaps = [np.einsum("kn,kn->n", a, b) - wanted for a, b, wanted in pairs]
            error[piece] = np.abs(gaps).max(axis=0)
            determinant[piece] = sum(
                (x[k - 2] * y[k - 1] - x[k - 1] * y[k - 2]) * z[k] for k in range(3)
            )
    bad = np.flatnonzero(usable & ~((error <= ROUNDING) & (determinant > 0)))
    if len(bad) == 0:
        return usable
    row = int(bad[0])
    if error[row] <= ROUNDING:
        cause = "it is a reflection (determinant -1). Reverse one axis of the left-handed frame"
    else:
        cause = (
            f"R'R differs from the identity by {error[row]:.3g}. Check that the nine values are "
            "the right ones, unscaled, and have 3 decimals or more"
        )
    others = f" Frames that fail: {len(bad)} of {len(matrices)}." if len(bad) > 1 else ""
    raise InputError(f"{locate(row)}: the matrix is not a rotation: {cause}.{others}")


def orthonormalised(matrices: Array) -> Array:
    """Move matrices one Newton step towards R'R = I.

    The product of two rounded rotations can be further from a rotation than `ROUNDING` allows.
    """
    return matrices @ (3 * np.eye(3) - matrices.mT @ matrices) / 2


def relative_rotations(shank: Array, foot: Array, locate: Locate) -> Array:
    """Return R_shank' R_foot from the segments' rotations in the lab, or NaN if one is missing."""
    usable = check_rotations(shank, lambda row: f"{locate(row)}, shank")
    usable &= check_rotations(foot, lambda row: f"{locate(row)}, foot")
    product = np.full(shank.shape, np.nan)
    product[usable] = shank[usable].mT @ foot[usable]
    return orthonormalised(product)


def motion_spread(rotations: Array, counts: Integers) -> Array:
    """Return each subject's SDs of rotation about its three principal directions, largest first.

    The second moments of the unit quaternions are linear in the mean matrix, so their eigenvalues
    follow from its singular values. Turns about one fixed axis leave two of these SDs at zero.
    """
    ones, each = np.ones(counts.max()), parted(rotations.reshape(-1, 9), counts)
    sums = np.array([ones[: len(entries)] @ entries for entries in each])  # far faster than sum()
    means = sums.reshape(-1, 3, 3) / counts[:, None, None]
    singular = np.sqrt(np.maximum(np.linalg.eigvalsh(means.mT @ means)[:, ::-1], 0))
    return np.sqrt(np.maximum(1 + 2 * singular - singular.sum(axis=1, keepdims=True), 0))


def one_axis_only(rotations: Array, counts: Integers, beyond_doubt: bool = False) -> Mask:
    """Flag the subjects whose motion about a second axis cannot be told from measurement noise.

    With few frames, even a large motion does not differ significantly from noise. With
    `beyond_doubt`, a subject is therefore flagged only if the upper confidence limit of the second
    SD is small.
    """
    from scipy import special

    _, second, third = np.degrees(motion_spread(rotations, counts)).T
    # Under noise alone the last two SDs are equal but for sampling error: Mauchly's test.
    roundness = 2 * second * third / np.maximum(second**2 + third**2, TINY)
    equal = (roundness ** np.maximum(counts - 3, 1) > _NOT_ROUND) | (second < _NEARLY_EQUAL * third)
    if beyond_doubt:
        df = np.maximum(counts - 1, 1)
        second = second * np.sqrt(counts / special.chdtri(df, _CONFIDENCE))
    return (equal & (second < _MOST_NOISE)) | (second < _LEAST_MOTION)
