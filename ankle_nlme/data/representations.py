"""Convert quaternions, Cardan angles and stacks of matrices to arrays of shape (frames, 3, 3).

A frame that is missing comes out as NaN.
"""

import re
from typing import Any

import numpy as np

from .. import arguments
from ..arrays import Array
from ..choices import LAYOUTS, ORDERS
from ..errors import InputError
from ..model.geometry import turn
from ..remedies import Advice, Remedy
from .checks import ROUNDING, Locate, present
from .labels import key

MATRIX_COLUMNS = tuple(f"r{row}{column}" for row in "123" for column in "123")
TRANSLATION_COLUMNS = ("tx", "ty", "tz")
UNITS = ("degrees", "radians")


def _state(option: str, both: tuple[str, str]) -> Advice:
    return Advice("State {} or {}.", *(Remedy(option, word) for word in both))


def numbers(values: Any, what: str, width: int | None = None) -> Array:
    """Convert values to a float array. With `width`, its shape must be (frames, width)."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers ({error}).") from error
    if width is not None and (array.ndim != 2 or array.shape[1] != width):
        raise InputError(f"{what} must have shape (frames, {width}), not {array.shape}.")
    if array.size == 0:
        raise InputError(f"{what}: there are no frames.")
    return array


def from_stack(values: Any, layout: str | None, what: str) -> Array:
    """Return a stack of matrices with its frames along the first axis.

    The input may have its frames first (as in Python) or last (as in R and MATLAB).
    """
    array = numbers(values, what)
    ends = (array.shape[1:], array.shape[:-1])
    possible = [name for name, shape in zip(LAYOUTS, ends, strict=True) if shape == (3, 3)]
    if layout is not None:
        layout = arguments.choice("layout", layout, LAYOUTS)
        possible = [name for name in possible if name == layout]
    if not possible:
        raise InputError(f"{what} must be {layout or ' or '.join(LAYOUTS)}, not {array.shape}.")
    if len(possible) > 1:
        raise InputError(
            f"{what}: 3 x 3 x 3 could have its frames first or last.",
            _state("layout", LAYOUTS),
        )
    return array if possible[0] == LAYOUTS[0] else np.moveaxis(array, 2, 0)


def from_quaternions(quaternions: Array, order: str | None, locate: Locate) -> Array:
    """Convert unit Hamilton quaternions to matrices. The scalar is first (wxyz) or last (xyzw)."""
    from scipy.spatial.transform import Rotation

    if order is None:
        raise InputError(
            "The order of the quaternions cannot be known.",
            _state("order", ORDERS),
            "Or name the columns qw, qx, qy and qz.",
        )
    scalar_first = arguments.choice("order", order, ORDERS) == "wxyz"
    usable = present(quaternions)
    with np.errstate(over="ignore"):
        length = np.linalg.norm(quaternions, axis=1)
    if (bad := usable & ~(np.abs(length - 1) <= ROUNDING)).any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{locate(row)}: the quaternion's length is {length[row]:.4g}, not 1. Check that the "
            "four values are the right ones, unscaled, and have 3 decimals or more."
        )
    matrices = np.full((len(quaternions), 3, 3), np.nan)
    if usable.any():
        rotations = Rotation.from_quat(quaternions[usable], scalar_first=scalar_first)
        matrices[usable] = rotations.as_matrix()
    return matrices


def parse_sequence(sequence: str | None) -> tuple[str, bool]:
    """Return a Cardan sequence's three axes, and whether they move with the body (intrinsic)."""
    advice = Advice(
        "State {} in capitals for rotations about the moving axes, as Visual3D and "
        "the ISB use: 'XYZ' is Rx Ry Rz. For fixed axes write 'extrinsic xyz', which is Rz Ry Rx. "
        "If they are rotation vectors, as Vicon's RX, RY and RZ are, write 'rotvec'.",
        Remedy("sequence"),
    )
    text = re.sub(r"[\s,:'-]", "", str(sequence))
    found = re.fullmatch(r"(intrinsic|extrinsic)?([xyz]{3})", text, re.IGNORECASE)
    if sequence is None:
        raise InputError("The Cardan angles' sequence cannot be known from the data.", advice)
    if found is None or len(set(found[2].lower())) < 3:
        raise InputError(f"sequence {sequence!r} must have X, Y and Z once each.", advice)
    if found[1] is None and not found[2].isupper():
        # SciPy reads small letters as fixed axes; most people who type them mean moving ones.
        raise InputError(f"sequence {sequence!r} could mean moving or fixed axes.", advice)
    return found[2].lower(), (found[1] or "intrinsic").lower() == "intrinsic"


def from_rotation_vectors(vectors: Array) -> Array:
    """Convert rotation vectors (the unit axis times the angle in radians) to matrices."""
    from scipy.spatial.transform import Rotation

    matrices, seen = np.full((len(vectors), 3, 3), np.nan), (np.abs(vectors) < 1e3).all(axis=1)
    if seen.any():
        matrices[seen] = Rotation.from_rotvec(vectors[seen]).as_matrix()
    return matrices


def from_cardan(
    angles: Array, sequence: str | None, unit: str | None, locate: Locate, *, by_axis: bool = False
) -> Array:
    """Convert three Cardan angles for each frame to rotation matrices.

    The columns are in the order of `sequence` or, with `by_axis`, in the order x, y, z.
    """
    vectors = re.fullmatch(r"rot(ation)?vec(tor)?s?", key(sequence)) is not None
    axes, intrinsic = ("xyz", True) if vectors else parse_sequence(sequence)
    angles = angles[:, ["xyz".index(axis) for axis in axes]] if by_axis else angles
    if unit is None:
        raise InputError("The Cardan angles' unit cannot be known.", _state("unit", UNITS))
    unit = arguments.choice("unit", {"deg": "degrees", "rad": "radians"}.get(unit, unit), UNITS)
    radians = np.radians(angles) if unit == "degrees" else angles
    # The outer angles may have been unwrapped. The middle one lies within a right angle of 0, or
    # of a full turn where angles run from 0 to 360.
    middle = np.abs(radians[:, 1])
    wild = (middle > 2 * np.pi + 1e-6) | np.isinf(radians).any(axis=1)
    wild |= (middle > np.pi) & (middle < 1.5 * np.pi) & (not vectors)
    if wild.any():
        row = int(np.argmax(wild))
        raise InputError(
            f"{locate(row)}: the angles {angles[row].tolist()} are too large to be in {unit}. "
            "Check the unit and the columns."
        )
    turns = [turn(radians[:, k], axis) for k, axis in enumerate(axes)]
    first, second, third = turns if intrinsic else turns[::-1]
    matrices = from_rotation_vectors(radians) if vectors else first @ second @ third
    # Exporters fill gaps with zeros, and three measured angles are never all exactly zero.
    # Zeros throughout are not a gap: they are a segment that is fixed, or a reference pose.
    if (measured := present(angles)).any():
        matrices[~measured] = np.nan
    return matrices
