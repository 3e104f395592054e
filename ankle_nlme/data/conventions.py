"""Conventions for coordinate frames and sides.

Inside the package every ankle is a right ankle in RFU: x points Right, y Forward and z Up.
"""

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

#: Multiplying a vector elementwise by this gives its mirror image on the other side of the body.
MIRROR = np.array([-1.0, 1.0, 1.0])


def basis(convention: str | Sequence[str]) -> Array:
    """Return the matrix whose columns are a convention's x, y and z axes in RFU coordinates."""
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
    """Return the rotations that the opposite ankle would show in the same motion."""
    return rotations * np.outer(MIRROR, MIRROR)


def express(vectors: Array, convention: str | Sequence[str], side: str) -> Array:
    """Convert a right ankle's RFU vectors to the given side and convention."""
    if arguments.choice("side", side, SIDES) == "left":
        vectors = vectors * MIRROR
    return vectors @ basis(convention)
