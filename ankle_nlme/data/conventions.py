"""Coordinate frames and sides. The package's own is a right ankle in x Right, y Forward, z Up."""

import re
from collections.abc import Sequence

import numpy as np

from .. import arguments
from ..arrays import Array
from ..errors import InputError
from ..remedies import Advice, Remedy

SIDES = ("right", "left")

_NAMED = {"isb": "fur", "opensim": "fur"}
_DIRECTIONS = {
    (1, 0, 0): ("r", "right"),
    (-1, 0, 0): ("l", "left"),
    (0, 1, 0): ("f", "forward", "anterior"),
    (0, -1, 0): ("b", "back", "backward", "posterior"),
    (0, 0, 1): ("u", "up", "superior"),
    (0, 0, -1): ("d", "down", "inferior"),
}

#: Times a vector, coordinate by coordinate, it gives the vector's image on the other side.
MIRROR = np.array([-1.0, 1.0, 1.0])


def basis(convention: str | Sequence[str]) -> Array:
    """The matrix whose columns are a convention's x, y and z axes in RFU coordinates."""
    text = " ".join(arguments.strings("convention", convention)).strip().lower()
    words = re.findall(r"[a-z]+", _NAMED.get(text, text))
    if len(words) == 1:
        words = list(words[0])
    vectors = {word: vector for vector, names in _DIRECTIONS.items() for word in names}
    if len(words) != 3 or not set(words) <= set(vectors):
        raise InputError(
            "convention must be RFU, ISB, OpenSim, or where x, y and z point, such as "
            f"'forward,left,up' (of right, left, forward, back, up, down); not {convention!r}."
        )
    matrix = np.array([vectors[word] for word in words], dtype=float).T
    handedness = round(np.linalg.det(matrix))
    if handedness == 0:
        raise InputError(f"convention {convention!r} needs three directions at right angles.")
    if handedness < 0:
        raise InputError(
            f"convention {convention!r} is left-handed; check the direction of each axis. For a "
            "left ankle give the directions as they are in the room,",
            Advice("and {}.", Remedy("side", "left")),
        )
    return matrix


def mirrored(rotations: Array) -> Array:
    """The same motions, made by the other ankle."""
    return rotations * np.outer(MIRROR, MIRROR)


def express(vectors: Array, convention: str | Sequence[str], side: str) -> Array:
    """A right ankle's RFU vectors, for either side and in any convention."""
    if arguments.choice("side", side, SIDES) == "left":
        vectors = vectors * MIRROR
    return vectors @ basis(convention)
