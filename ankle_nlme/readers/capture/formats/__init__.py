"""A reader for each vendor's format, which is recognised by its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ....errors import InputError
from ... import sources
from ..recording import Recording
from . import arrays, autoscoper, c3d, motive, nexus, opensim, qualisys, trc, visual3d, xsens


@dataclass(frozen=True)
class Format:
    """What a file is, in words, and its reader."""

    name: str
    read: Callable[[Path], Recording]


_GAP = r"""["' ]*[\t,; ]["' ]*"""  # between two cells
_TEXT = (
    (r"\A\W*PathFileType|^\W*Frame#\W+Time", Format("a TRC file of markers", trc.read)),
    (r"^\W*Frame\W+Sub Frame", Format("a Vicon Nexus export", nexus.read)),
    (r"^\W*Format Version\W.*Frame Rate", Format("an OptiTrack Motive export", motive.read)),
    (
        r"^\W*(NO_OF_FRAMES|DATA_INCLUDED)\b|Residual\W+Rot\[0\]",
        Format("a Qualisys export", qualisys.read),
    ),
    (r"^\W*endheader\W*$", Format("an OpenSim table", opensim.read)),
    (
        r"\bPacket.?Counter\b|^\W*Counter\W+.*(Mat\[1\]|Quat_|Roll)",
        Format("one Xsens or Movella sensor's file", xsens.read),
    ),
    (rf"^\W*ITEM({_GAP}[XYZ0]\b)+", Format("a Visual3D export", visual3d.read)),
)
_C3D = Format("a C3D file", c3d.read)
_ARRAYS = Format("a file of bodies' poses", arrays.read)
_AUTOSCOPER = Format("an Autoscoper file of bones' poses", autoscoper.read)


def recognise(path: Path) -> Format | None:
    """None for anything else, such as a plain table."""
    sources.check_file(path)
    if not path.is_file():
        return None
    head, suffix = sources.head(path), path.suffix.lower()
    if c3d.begins(head) or suffix == ".c3d":
        return _C3D
    if head.startswith((b"\x93NUMPY", b"MATLAB")) or suffix in (".mat", ".npy"):
        return _ARRAYS
    text = sources.preview(head)
    for pattern, found in _TEXT:
        if re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            return found
    if suffix == ".trc":
        return _TEXT[0][1]
    return _AUTOSCOPER if suffix == ".tra" or autoscoper.begins(text) else None


def load(path: Path) -> Recording:
    """Any of these files."""
    if (found := recognise(path)) is None:
        raise InputError(
            f"{path} is in none of the motion-capture formats that can be read. Export it as C3D; "
            "or, if it is a table of rotations already, give it to fit."
        )
    return found.read(path)
