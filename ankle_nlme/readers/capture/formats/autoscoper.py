"""Read Autoscoper's .tra files, which have no header and a 4 x 4 pose of each bone on each line."""

import re
from pathlib import Path

import numpy as np

from ..recording import Channels, Counter, Recording
from .arrays import from_homogeneous
from .sheet import Sheet

_NUMBER = r"\s*(?:[-+]?[\d.]+(?:e[-+]?\d+)?|-?nan)\s*"


def begins(text: str) -> bool:
    """Return whether the first line holds a multiple of 16 numbers."""
    cells = re.split(r"[,\t]| +", text.lstrip().partition("\n")[0].strip(", \t\r"))
    return len(cells) % 16 == 0 and all(re.fullmatch(_NUMBER, c, re.IGNORECASE) for c in cells)


def read(path: Path) -> Recording:
    """Read a .tra file's bones, which are named after the file and, if several, numbered."""
    sheet = Sheet(path)
    first = sheet.find(r"^\W*(\d|nan)", "poses")
    rows, cells = sheet.filled(first), sheet.cells(first)
    if (width := len(cells) - (not cells[-1])) % 16 or not width:
        raise sheet.error(
            first, f"there are {width} values, not 16 a bone", "Export it as matrices."
        )
    table = sheet.numbers(rows, width).reshape(len(rows), -1, 4, 4)
    bones = [from_homogeneous(bone, str(path)) for bone in table.swapaxes(0, 1)]
    labels = [f"{path.stem} {k + 1}" if len(bones) > 1 else path.stem for k in range(len(bones))]
    bodies = Channels(labels, np.stack(bones, axis=1), np.full(len(rows), np.nan))
    if not np.nan_to_num(bodies.values[..., 3]).any():
        sheet.notes.append(
            f"{path} has no translations to show whether its matrices are stored by row or by "
            "column. They are read by row."
        )
    return Recording(path, bodies=bodies, counter=Counter(), notes=sheet.notes)
