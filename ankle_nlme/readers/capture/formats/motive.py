"""Read OptiTrack Motive's CSV export."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....arrays import Array
from ....data.labels import key
from ....errors import InputError
from ..recording import Channels, Recording, poses
from .sheet import Sheet, keys


@dataclass(frozen=True, eq=False)
class _Export:
    """An export's numbers, and the column of each axis by kind, name and quantity."""

    sheet: Sheet
    rows: list[int]
    table: Array
    columns: dict[tuple[str, str, str], dict[str, int]]
    local: bool  # whether each bone is given relative to its parent

    def values(self, kind: str, name: str, quantity: str, parts: str) -> Array | None:
        places = self.columns.get((kind, name, quantity), {})
        return (
            self.table[:, [places[part] for part in parts]] if set(parts) <= set(places) else None
        )

    def rotations(self, kind: str, name: str) -> Array:
        path = self.sheet.path
        if (turns := self.values(kind, name, "rotation", "xyzw")) is None:
            raise InputError(f"{path} has Euler angles. Export it with quaternions instead.")
        if kind == "bone" and self.local:
            raise InputError(f"{path} has local coordinates. Export it with global ones.")
        return self.sheet.quaternions(turns, self.rows, "xyzw")


def read(path: Path) -> Recording:
    """Read the rigid bodies, bones and markers of a Motive export."""
    sheet = Sheet(path)
    at = sheet.find(r"^\W*Frame\W+Time", "line that starts with Frame and Time")
    *above, quantities = [0, *sheet.filled(0, at)]
    first = sheet.cells(sheet.find(r"^\W*Format Version", "Format Version"))
    header = dict(zip(keys(first[::2]), keys(first[1::2]), strict=False))
    types = [k for k in above if {"rigidbody", "marker", "bone"} & set(keys(sheet.cells(k)))]
    if not types:
        raise InputError(f"{path} has no rigid bodies or markers. Export it again with them.")
    names = sheet.cells(sheet.filled(types[0] + 1)[0])
    axes, rows = keys(sheet.cells(at)), sheet.filled(at + 1)
    columns: dict[tuple[str, str, str], dict[str, int]] = {}
    described = zip(
        keys(sheet.cells(types[0])), names, keys(sheet.cells(quantities)), axes, strict=False
    )
    for k, (kind, name, quantity, axis) in enumerate(described):
        columns.setdefault((kind, name, quantity), {})[axis] = k
    table = sheet.under(rows, axes, "frame|time.*|[xyzw]")
    time = sheet.rising(table[:, 1] - table[0, 1], rows, "time")
    export = _Export(sheet, rows, table, columns, header.get("coordinatespace") == "local")

    markers, bodies, unusable = {}, {}, {}
    for kind, name in dict.fromkeys(heads[:2] for heads in columns):
        place = export.values(kind, name, "position", "xyz")
        # A "rigid body marker" is where the fitted body expects one: it was not measured.
        if key(kind) == "marker" and place is not None:
            markers[name] = place
        elif (kind, name, "rotation") in columns:
            try:
                bodies[name] = poses(export.rotations(kind, name), place)
            except InputError as error:  # it matters only if this body is asked for
                unusable[name] = str(error)
    if not markers and not bodies:
        if unusable:
            raise InputError(next(iter(unusable.values())))
        raise InputError(f"{path} has no marker's position or body's rotation. Export them.")
    found = (
        Channels(list(named), np.stack(list(named.values()), axis=1), time) if named else None
        for named in (markers, bodies)
    )
    return Recording(
        path,
        next(found),
        next(found),
        units=header.get("lengthunits", ""),
        mounted=True,
        notes=sheet.notes,
        unusable=unusable,
    )
