"""Visual3D's ASCII export: five header rows, and then a row for each frame."""

from pathlib import Path

import numpy as np

from ..recording import Channels, Recording, clock
from .sheet import Sheet, keys

_POINTS = ("target", "landmark")


def read(path: Path) -> Recording:
    """Its targets and landmarks as markers, and its other three-part signals as angles."""
    sheet = Sheet(path)
    at = sheet.find(r"^\W*ITEM\W", "ITEM line")
    parts, rows = keys(sheet.cells(at)), sheet.filled(at + 1)
    above = [sheet.cells(k) + [""] * len(parts) for k in sheet.filled(0, at)[-4:]]
    if len(above) < 4:
        raise sheet.error(at, "the four lines above it are not there", "Export it with its header.")
    files, names, kinds, folders = above
    table = sheet.under(rows, parts, "item|[xyz0]")
    starts = [k for k in range(len(parts)) if parts[k : k + 3] == ["x", "y", "z"]]
    time = clock(table[:, 0], None)
    if "time" in keys(names) and keys(names).index("time") < len(parts):
        time = table[:, keys(names).index("time")] - table[0, keys(names).index("time")]
    labels = {k: names[k] for k in starts}
    for more in (folders, files):  # what tells signals of one name apart
        if len({more[k] for k in starts}) > 1:
            labels = {k: f"{more[k]}:{label}" for k, label in labels.items()}

    def channels(points: bool) -> Channels | None:
        own = [k for k in starts if (kinds[k].lower() in _POINTS) == points]
        values = table[:, np.add.outer(own, range(3)).astype(int)]
        return Channels([labels[k] for k in own], values, time) if own else None

    return Recording(path, channels(True), angles=channels(False), units="m", notes=sheet.notes)
