"""A reader for each vendor's format, which is recognised by its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ....errors import InputError
from ... import sources
from ..joining import on_its_clock
from ..recording import NoMotion, Recording
from . import apdm, arrays, autoscoper, c3d, motive, nexus, opensim, qualisys, trc, visual3d, xsens


@dataclass(frozen=True)
class Format:
    """A file format: its description for messages, and its reader."""

    name: str
    read: Callable[[Path], Recording]


def _mvnx(path: Path) -> Recording:
    raise InputError(
        f"{path} is an Xsens MVN file (MVNX), which cannot be read. In MVN, export C3D with all "
        "available points, and an N-pose as the static trial. Or open it in Visual3D, and export "
        "the ankle's angles as ASCII."
    )


READABLE = (
    "C3D, TRC, Vicon CSV, Motive CSV, Qualisys TSV, OpenSense .sto, Xsens MT text, Movella DOT "
    "CSV, APDM CSV, Visual3D ASCII, Autoscoper .tra, and matrices in .mat or .npy"
)
_GAP = r"""["' ]*[\t,; ]["' ]*"""  # between two cells
_TEXT = (
    (r"\A\W*PathFileType|^\W*Frame#\W+Time", Format("a TRC file of markers", trc.read)),
    (nexus.HEADER, Format("a Vicon Nexus export", nexus.read)),
    (r"^\W*Format Version\W.*Frame Rate", Format("an OptiTrack Motive export", motive.read)),
    (qualisys.HEADER, Format("a Qualisys export", qualisys.read)),
    (r"^\W*endheader\W*$", Format("an OpenSim table", opensim.read)),
    (
        r"\bPacket.?Counter\b|^\W*Counter\W+.*(Mat\[1\]|Quat_|Roll)",
        Format("one Xsens or Movella sensor's file", xsens.read),
    ),
    (rf"^\W*ITEM({_GAP}[XYZ0]\b)+", Format("a Visual3D export", visual3d.read)),
    (r"^\W*Time\W.*(/Orientation/|Gyroscope.*Orientation)", Format("an APDM export", apdm.read)),
    (r"<mvnx\b", Format("an Xsens MVN file", _mvnx)),
)
_C3D = Format("a C3D file", c3d.read)
_ARRAYS = Format("a file of bodies' poses", arrays.read)
_AUTOSCOPER = Format("an Autoscoper file of bones' poses", autoscoper.read)


def recognise(path: Path) -> Format | None:
    """Return a file's motion-capture format, or None for anything else, such as a plain table."""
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


def file_of(source: Path) -> tuple[Path, str]:
    """Split a source into its file and any trial within that file, as in walks.txt#walk2.c3d."""
    name, mark, part = source.name.rpartition("#")
    return (source.with_name(name), part) if mark and name and not source.exists() else (source, "")


def load(source: Path) -> Recording:
    """Read a motion-capture file in any of the supported formats."""
    path, part = file_of(source)
    if (found := recognise(path)) is None:
        raise NoMotion(
            f"{path} is in none of the formats that can be read: {READABLE}. If it is a table of "
            "rotations already, give it to fit."
        )
    if part and found.read is not visual3d.read:
        raise InputError(f"{path} has one trial only. Take #{part} off its name.")
    return on_its_clock(
        replace(visual3d.read(path, part), path=source) if part else found.read(path)
    )
