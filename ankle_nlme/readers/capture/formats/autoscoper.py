"""Autoscoper's .tra files: no header, and on each line a 4 x 4 pose of each bone."""

import re
from pathlib import Path

import numpy as np

from ..recording import Channels, Counter, Recording
from .arrays import from_homogeneous
from .sheet import Sheet

_NUMBER = r"\s*(?:[-+]?[\d.]+(?:e[-+]?\d+)?|-?nan)\s*"


def begins(text: str) -> bool:
    """Whether the first line is a multiple of 16 numbers."""
    cells = re.split(r"[,\t]| +", text.lstrip().partition("\n")[0].strip(", \t\r"))
    return len(cells) % 16 == 0 and all(re.fullmatch(_NUMBER, c, re.IGNORECASE) for c in cells)


def read(path: Path) -> Recording:
    """One bone is named after the file. Several are that name with 1, 2 and so on."""
    sheet = Sheet(path)
    first = sheet.find(r"^\W*(\d|nan)", "poses")
    rows, cells = sheet.filled(first), sheet.cells(first)
    if (width := len(cells) - (not cells[-1])) % 16 or not width:
        raise sheet.error(
            first, f"there are {width} values, not 16 a bone", "Export it as matrices."
        )
    table = sheet.numbers(rows, width).reshape(len(rows), -1, 4, 4)
    bones = [from_homogeneous(bone, str(path)) for bone in table.swapaxes(0, 1)]
    labels = [path.stem + f" {k + 1}" * (len(bones) > 1) for k in range(len(bones))]
    bodies = Channels(labels, np.stack(bones, axis=1), np.full(len(rows), np.nan))
    if not np.nan_to_num(bodies.values[..., 3]).any():
        sheet.notes.append(f"{path} has no translation to show its order, and is read by row.")
    return Recording(path, bodies=bodies, counter=Counter(), notes=sheet.notes)
