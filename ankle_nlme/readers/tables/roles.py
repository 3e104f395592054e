"""Find the columns of a table that hold the rotations, subject, trial, time and side."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import arguments
from ...data.labels import key
from ...data.representations import MATRIX_COLUMNS
from ...errors import InputError, listed
from ...remedies import Advice, Remedy

_LABELS = {
    "subject": ("subject", "subjectid"),
    "trial": ("trial",),
    "time": ("time", "times", "timesec", "timeseconds"),
    "side": ("side",),
}
_SETS = (
    MATRIX_COLUMNS,
    *(tuple(word + name[1:] for name in MATRIX_COLUMNS) for word in ("mat", "rot")),
    ("qw", "qx", "qy", "qz"),
    ("quatw", "quatx", "quaty", "quatz"),
    ("q0", "q1", "q2", "q3"),
    ("q1", "q2", "q3", "q4"),
    ("rw", "rx", "ry", "rz"),
    ("rx", "ry", "rz"),
    ("anglex", "angley", "anglez"),
    ("angle1", "angle2", "angle3"),
)
_GROUPS = ("rotation", "shank", "foot")


@dataclass(frozen=True)
class Roles:
    """The positions in a header of the rotation columns and the label columns."""

    rotations: dict[str, list[int]]  # "rotation", or "shank" and "foot"
    labels: dict[str, int]  # some of subject, trial, time and side

    @property
    def numeric(self) -> list[int]:
        """The columns that hold the rotations."""
        return [position for group in self.rotations.values() for position in group]


class NotAHeader(InputError):
    """The error for a row that does not name the rotations. `score` counts the names it has."""

    def __init__(self, *parts: object, score: int = 0) -> None:
        super().__init__(*parts)
        self.score = score


def _shown(header: Sequence[str]) -> str:
    """Format a header as one short line, since the row taken for a header can hold anything."""
    return listed((" ".join(name.split())[:40] for name in header), 15)


def check_mapping(columns: Any) -> dict[str, tuple[str, ...]]:
    """Check the option `columns`, and return the table's column names for each role."""
    if not isinstance(columns or {}, Mapping):
        raise InputError(
            "columns must map roles to your names,",
            Advice("as in {}.", Remedy("columns", {"subject": "ID"})),
        )
    mapping = {}
    singles = {*_LABELS, *(name for names in _SETS for name in names)}
    for role, value in (columns or {}).items():
        names = mapping[key(role)] = arguments.strings(f"columns[{role!r}]", value)
        if key(role) in _GROUPS:
            if len(names) not in (9, 4, 3) or len(set(names)) < len(names):
                raise InputError(
                    f"columns: {role} needs 9 different names (a matrix, row by row), "
                    f"4 (a quaternion) or 3 (Cardan angles), not {listed(names, 12)}."
                )
        elif re.sub("shank|foot", "", key(role)) not in singles or len(names) != 1:
            raise InputError(
                f"columns cannot map {role!r} to {value!r}. Map subject, trial, time, side or an "
                "entry such as r11 to one name, and rotation, shank or foot to a list of names."
            )
    if "rotation" in mapping and {"shank", "foot"} & set(mapping):
        raise InputError("columns: map either rotation, or shank and foot; not both.")
    return mapping


def _only(name: str, matches: list[int]) -> list[int]:
    if len(matches) > 1:
        raise InputError(f"two columns are called {name}. Rename or remove one.")
    return matches


def _standard_set(keys: list[str], group: str, cardan: bool) -> tuple[list[int], list[str]]:
    """Return the positions of the most complete standard set of columns, and the names it lacks."""
    segment = "" if group == "rotation" else group
    best: tuple[list[int], list[str]] = ([], [f"{segment}_r11 ... r33".lstrip("_")])
    for names in sorted(_SETS, key=lambda names: cardan and "rx" not in names and len(names) != 3):
        found, lacking = [], []
        for name in names:
            matches = [k for k, have in enumerate(keys) if have in (segment + name, name + segment)]
            found += _only(segment + name, matches)
            lacking += [] if matches else [f"{segment}_{name}".lstrip("_")]
        if not lacking:
            return found, []
        if found and (len(found), -len(lacking)) > (len(best[0]), -len(best[1])):
            best = (found, lacking)
    return best


def _mapped(header: Sequence[str], mapping: Mapping[str, tuple[str, ...]]) -> dict[str, list[int]]:
    """Return the positions of the column names that the user has given."""
    keys = [key(name) for name in header]

    def position(name: str) -> int:
        found = _only(name, [k for k, have in enumerate(header) if have == name.strip()])
        found = found or _only(name, [k for k, have in enumerate(keys) if have == key(name)])
        if not found:
            wanted = {key(name) for names in mapping.values() for name in names}
            raise NotAHeader(
                f"there is no column {name!r}. The columns are {_shown(header)}.",
                score=len(wanted & set(keys)) + any(name in keys for name in MATRIX_COLUMNS),
            )
        return found[0]

    return {role: [position(name) for name in names] for role, names in mapping.items()}


def _rotations(
    header: Sequence[str], keys: list[str], mapped: dict[str, list[int]], cardan: bool
) -> dict[str, list[int]]:
    """Find the columns of the ankle's rotation, or those of shank and foot if more complete."""
    sets = {g: (mapped[g], []) if g in mapped else _standard_set(keys, g, cardan) for g in _GROUPS}
    (alone, lacks), pair = sets["rotation"], sets["shank"][0] + sets["foot"][0]
    by_segment = "shank" in mapped or "foot" in mapped or (lacks and len(pair) > len(alone))
    groups, found = (_GROUPS[1:], len(pair)) if by_segment else (_GROUPS[:1], len(alone))
    if lacking := [name for group in groups for name in sets[group][1]]:
        raise NotAHeader(
            f"there is no column {listed(lacking, 9)}" if found else "no rotations",
            f"among the columns {_shown(header)}.",
            "Name them r11 ... r33, or qw, qx, qy, qz, or rx, ry, rz;",
            Advice("or say which they are with {}.", Remedy("columns")),
            score=found,
        )
    return {group: sets[group][0] for group in groups}


def _labels(keys: list[str]) -> dict[str, int]:
    """Find the label columns, preferring a role's own name to its other spellings."""
    found = {}
    for role, aliases in _LABELS.items():
        exact = [k for k, name in enumerate(keys) if name == role]
        if matches := _only(role, exact or [k for k, name in enumerate(keys) if name in aliases]):
            found[role] = matches[0]
    return found


def find_roles(
    header: Sequence[str], mapping: Mapping[str, tuple[str, ...]], *, cardan: bool = False
) -> Roles:
    """Find each role's columns, ignoring letter case, spaces and punctuation.

    If the table has several kinds of rotation, `cardan` gives preference to the angles.
    """
    mapped = _mapped(header, mapping)
    # A mapped column takes its role's name, which any other column of that name then loses.
    displaced = {alias for role in mapped for alias in _LABELS.get(role, (role,))}
    keys = ["" if key(name) in displaced else key(name) for name in header]
    for role, positions in mapped.items():
        for k in positions:
            keys[k] = "" if role in _GROUPS else role
    return Roles(_rotations(header, keys, mapped, cardan), _labels(keys))


def _differing(names: Sequence[str]) -> list[str]:
    """Return each name's key without the prefix and the suffix that all of them share."""
    keys = [key(name) for name in names]
    start, end = (len(os.path.commonprefix(texts)) for texts in (keys, [k[::-1] for k in keys]))
    return [text[start : len(text) - end] for text in keys]


def axis_letters(names: Sequence[str], letters: str) -> str | None:
    """Return the axis that each name stands for, or None unless every name has its own axis.

    The names can be like qx, "Angle Z (deg)" or "Flexion X filtered".
    """
    bare = [re.sub(r"shank|foot|deg(rees)?$|rad(ians)?$", "", key(name)) for name in names]
    word = rf"(?<![A-Za-z])[{letters}](?![A-Za-z])|(?<![A-Z])[{letters.upper()}](?![a-z])"
    words = ["".join(re.findall(word, name)).lower() for name in names]
    for found in (_differing(names), words, [n[-1:] for n in bare], [n[:1] for n in bare]):
        if sorted(found) == sorted(letters):
            return "".join(found)
    return None


def index_order(names: Sequence[str]) -> list[int] | None:
    """Return the order that sorts names such as Mat[2][1] row by row, or q0 to q3 by index.

    The result is None unless the names differ only in such indices, counted from 0 or from 1.
    """
    found = [re.sub(r"\D", "", part) for part in _differing(names)]
    for digits in ("0123456789", "123456789"):
        pairs = [row + column for row in digits[:3] for column in digits[:3]]
        if sorted(found) in (list(digits[: len(names)]), pairs):
            # Nine single indices do not say whether they run by row, so the user's order stands.
            return None if len(names) == 9 and len(found[0]) == 1 else np.argsort(found).tolist()
    return None
