"""The child process of isolated.py: parses one file and writes its arrays to standard output.

It runs as a script, so that it starts without importing the package.
"""

import contextlib
import io
import os
import struct
import sys
from pathlib import Path
from typing import Any

import numpy as np

_BLOCK, _ROTATION_BYTES = 512, 17 * 4


def _labels(group: dict[str, Any]) -> list[str]:
    """A parameter holds 255 labels; the rest continue in LABELS2, LABELS3 and so on."""
    names = sorted(
        (name for name in group if name.rstrip("0123456789") == "LABELS"), key=lambda n: (len(n), n)
    )
    return [label.strip() for name in names for label in group[name]["value"]]


def _value(group: dict[str, Any], name: str, default: Any) -> Any:
    values = group.get(name, {}).get("value", [])
    return values[0] if len(values) else default


def c3d(path: Path) -> dict[str, Any]:
    """Markers as (frames, markers, 3) and segments as (frames, segments, 3, 3)."""
    import ezc3d

    file = ezc3d.c3d(str(path))
    point, rotation = (file["parameters"].get(name, {}) for name in ("POINT", "ROTATION"))
    points = file["data"]["points"][:3].T
    poses = file["data"]["rotations"][:3, :3].transpose(3, 2, 0, 1)
    # ezc3d takes a file that is cut short for a shorter trial, so compare it with its header.
    with path.open("rb") as raw:
        first, last = struct.unpack("<HH", raw.read(10)[6:])
    frames = 0 if last == 0xFFFF else last - first + 1  # the header cannot count further
    start = _BLOCK * (_value(rotation, "DATA_START", 1) - 1)
    stored, segments = (path.stat().st_size - start) // _ROTATION_BYTES, poses.shape[1]
    if len(points) < frames or stored < segments * (frames * _value(rotation, "RATIO", 1) - 1):
        raise EOFError
    # Theia3D can end a file within its last frame. What is not there is missing.
    poses[np.arange(len(poses) * segments).reshape(len(poses), segments) >= stored] = np.nan
    rate = file["header"]["points"]["frame_rate"]
    return {
        "points": points,
        "labels": np.array(_labels(point)[: points.shape[1]], dtype=str),
        "rate": rate,
        "units": str(_value(point, "UNITS", "")),
        "poses": poses,
        "segments": np.array(_labels(rotation)[:segments], dtype=str),
        "pose_rate": rate * _value(rotation, "RATIO", 1),
    }


def mat(path: Path) -> dict[str, Any]:
    """The numeric arrays."""
    from scipy.io import loadmat

    found = loadmat(path).items()
    return {k: v for k, v in found if isinstance(v, np.ndarray) and v.dtype.kind in "fiuc"}


def main(kind: str, path: str, memory: str) -> None:
    """Parse within `memory` bytes, and leave no core dump."""
    with contextlib.suppress(ImportError, OSError, ValueError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (int(memory), int(memory)))
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # whatever a parser prints must not mix with the arrays
        arrays, buffer = {"c3d": c3d, "mat": mat}[kind](Path(path)), io.BytesIO()
        np.savez(buffer, **{f"_{name}": array for name, array in arrays.items()})
        output.write(buffer.getbuffer())


if __name__ == "__main__":
    main(*sys.argv[1:])
