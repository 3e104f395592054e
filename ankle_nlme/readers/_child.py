"""Parse files and write their arrays to standard output, as the child process of isolated.py.

This module runs as a script, so that it starts without importing the package.
"""

import contextlib
import io
import json
import os
import re
import shutil
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_BLOCK, _ROTATION_BYTES = 512, 17 * 4
_INTEL, _MIPS = 84, 86
_MOST = 0xFFFF  # the most frames that the header can count
_NO_PLACES = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")  # stored as points, not markers
_FLOAT_FRAMES = re.compile(rb"[\x06\xfa].FRAMES..\x04\x00(....)(.)", re.DOTALL)


class Refusal(Exception):
    """An error that says what is wrong with a file and what to do, to follow the file's name."""


def _labels(group: dict[str, Any]) -> list[str]:
    """Return a C3D group's labels. LABELS holds 255, and the rest are in LABELS2, LABELS3, etc."""
    names = sorted(
        (name for name in group if name.rstrip("0123456789") == "LABELS"), key=lambda n: (len(n), n)
    )
    return [_text(label).strip() for name in names for label in group[name]["value"]]


def _text(label: str) -> str:
    raw = label.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _values(group: dict[str, Any], name: str) -> Any:
    return np.ravel(group.get(name, {}).get("value", []))


def _value(group: dict[str, Any], name: str, default: Any) -> Any:
    values = _values(group, name)
    return values[0] if len(values) else default


def _stated_frames(parameters: Any, header: bytes) -> int:
    """Return a long trial's frame count from whichever parameter holds it, or 0 if none does."""
    point, trial = (parameters.get(name, {}) for name in ("POINT", "TRIAL"))
    counts = [int(_value(point, "LONG_FRAMES", 0))]
    if found := _FLOAT_FRAMES.search(header):  # ezc3d replaces it with what it has read
        counts.append(int(struct.unpack("<f", found[1])[0]))
    ends = [_values(trial, f"ACTUAL_{end}_FIELD") for end in ("START", "END")]
    if all(len(words) == 2 for words in ends):
        first, last = (int(low) % 2**16 + 2**16 * int(high) for low, high in ends)
        counts.append(last - first + 1)
    return max(counts) if max(counts) >= _MOST else 0


def _long(path: Path, parameters: Any, header: bytes) -> tuple[Any, Any]:
    """Read the points and poses of a trial with more frames than the C3D header can count.

    ezc3d may stop early in such a file.
    """
    points, analog, _, _, _, scale, block = struct.unpack("<HHHHHfH", header[2:18])
    rotation, size = parameters.get("ROTATION", {}), path.stat().st_size
    segments, ratio = int(_value(rotation, "USED", 0)), int(_value(rotation, "RATIO", 1))
    word, start = np.dtype("<f4" if scale < 0 else "<i2"), _BLOCK * (block - 1)
    width, stated = 4 * points + analog, _stated_frames(parameters, header)

    def frames_at(first: int, end: int, kind: Any, values: int) -> Any:
        found: Any = np.fromfile(
            path, kind, max(end - first, 0) // kind.itemsize // values * values, offset=first
        )
        found = found.reshape(-1, values)
        if stated:
            return found[:stated]
        padding = min(_BLOCK // (values * kind.itemsize), np.argmax(found[::-1].any(axis=1)))
        return found[: len(found) - padding]

    poses = np.empty((0, 0, 3, 4))
    end = size
    if segments:
        # The poses' first block number also has only 16 bits, and can overflow. The poses run to
        # the end of the file, so the file's size shows whether it did.
        end = _BLOCK * (int(_value(rotation, "DATA_START", 1)) % 2**16 - 1)
        each = segments * ratio * _ROTATION_BYTES
        expected = (size - start) * width * word.itemsize / (width * word.itemsize + each) + start
        if not stated:
            end += round((expected - end) / (_BLOCK * 2**16)) * _BLOCK * 2**16
        else:
            end = start + -(-stated * width * word.itemsize // _BLOCK) * _BLOCK if width else end
        poses = frames_at(end, size, np.dtype("<f4"), each // 4).reshape(-1, segments, 17)
        poses[poses[..., 16] < 0] = np.nan
        poses = poses[..., :16].reshape(-1, segments, 4, 4).mT[:, :, :3]
    values = frames_at(start, end, word, width) if width else np.empty((len(poses) // ratio, 0))
    lengths = {len(values), len(poses) // ratio} if segments else {len(values)}
    if (min(lengths) < stated) if stated else (size % _BLOCK or len(lengths) > 1):
        raise EOFError
    values = values[:, : 4 * points].reshape(len(values), points, 4)
    return np.where(
        values[..., 3:] < 0, np.nan, values[..., :3] * (scale if scale > 0 else 1)
    ), poses


def _opened(path: Path, header: bytes) -> Any:
    """Open a C3D file with ezc3d.

    ezc3d refuses a POINT:FRAMES that is a float, so it then gets a copy with an integer there.
    """
    import ezc3d

    if (found := _FLOAT_FRAMES.search(header)) is None:
        return ezc3d.c3d(str(path))
    frames = min(int(struct.unpack("<f", found[1])[0]), _MOST)
    with tempfile.TemporaryDirectory() as folder:
        with Path(shutil.copyfile(path, Path(folder, "copy"))).open("r+b") as copy:
            copy.seek(found.start(1) - 2)
            copy.write(struct.pack("<bbHB2s", 2, 0, frames, found[2][0] + 2, b"  "))
        with contextlib.chdir(folder):
            return ezc3d.c3d("copy")


def c3d(path: Path) -> dict[str, Any]:
    """Read a C3D file's markers, (frames, markers, 3), and segments, (frames, segments, 3, 4)."""
    with path.open("rb") as raw:
        header = raw.read(_BLOCK)
        header += raw.read(_BLOCK * min(int.from_bytes(header[16:18], "little"), 512))
    processor = header[_BLOCK * max(header[0] - 1, 0) + 3 :][:1]
    if header[1:2] != b"P":
        raise Refusal("is no C3D file. Export it again as C3D.")
    if processor == bytes([_MIPS]):
        raise Refusal(
            "has the big-endian byte order of SGI machines, which ezc3d cannot read. Save it again "
            "in Intel order, as Mokka and Visual3D do."
        )
    file = _opened(path, header)
    point, rotation = (file["parameters"].get(name, {}) for name in ("POINT", "ROTATION"))
    first, last = struct.unpack("<HH", header[6:10])
    if last == _MOST or _stated_frames(file["parameters"], header):
        if processor != bytes([_INTEL]):
            raise Refusal("has over 65,535 frames in DEC byte order. Save it again in Intel order.")
        points, poses = _long(path, file["parameters"], header)
    else:
        points = file["data"]["points"][:3].T
        poses = file["data"]["rotations"][:3].transpose(3, 2, 0, 1)
        # ezc3d takes a file that is cut short for a shorter trial, so compare it with its header.
        frames, start = last - first + 1, _BLOCK * (_value(rotation, "DATA_START", 1) - 1)
        stored, segments = (path.stat().st_size - start) // _ROTATION_BYTES, poses.shape[1]
        if len(points) < frames or stored < segments * (frames * _value(rotation, "RATIO", 1) - 1):
            raise EOFError
        # Theia3D can end a file within its last frame. What is not there is missing.
        poses[np.arange(len(poses) * segments).reshape(len(poses), segments) >= stored] = np.nan
    rate = file["header"]["points"]["frame_rate"]
    labels = np.array(_labels(point)[: points.shape[1]], dtype=str)
    computed = [_text(str(name)).strip() for kind in _NO_PLACES for name in _values(point, kind)]
    places = np.flatnonzero(~np.isin(labels, computed))
    return {
        "points": points[:, places],
        "labels": labels[places],
        "rate": rate,
        "units": _text(str(_value(point, "UNITS", ""))),
        "poses": poses,
        "segments": np.array(_labels(rotation)[: poses.shape[1]], dtype=str),
        "pose_rate": rate * _value(rotation, "RATIO", 1),
    }


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "fiucU":
        yield name, value
    elif value.dtype == object and all(np.asarray(cell).dtype.kind == "U" for cell in value.flat):
        yield name, np.array(["".join(np.ravel(cell)) for cell in value.flat], dtype=str)


def mat(path: Path) -> dict[str, Any]:
    """Read a .mat file's numeric and text arrays. Struct fields get names like trial.FrameRate."""
    from scipy.io import loadmat

    try:
        found = loadmat(path)
    except NotImplementedError:
        raise Refusal("is in MATLAB's format 7.3. Save it again with save(..., '-v7').") from None
    return {k: v for name, value in found.items() for k, v in _flattened(name, value)}


def _parsed(kind: str, path: Path) -> dict[str, Any]:
    """Return a file's arrays or why there are none: a known "refusal", or a "failure"."""
    try:
        return {f"_{name}": array for name, array in {"c3d": c3d, "mat": mat}[kind](path).items()}
    except Refusal as error:
        return {"refusal": str(error)}
    except EOFError:
        return {
            "refusal": "is cut short: it has fewer frames than it says. Copy or export it again."
        }
    except ImportError as error:
        return {"refusal": f"needs a parser that does not load ({error}). Install it again."}
    except PermissionError as error:
        return {"refusal": f"cannot be read: {error.strerror}."}
    except Exception as error:  # a damaged file can make a parser raise anything
        return {"failure": f"says {f'{type(error).__name__}: {error}'[:120]!r}"}


def _limit(memory: int) -> None:
    """Keep this process within `memory` bytes, and from leaving a core dump."""
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(OSError, ValueError):  # not every system allows these limits
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            _, most = resource.getrlimit(resource.RLIMIT_DATA)
            resource.setrlimit(resource.RLIMIT_DATA, (memory, most))


def main() -> None:
    """Parse the file that each line of the input names, and write out its arrays and their size."""
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # whatever a parser prints must not mix with the arrays
        for line in sys.stdin.buffer:
            kind, path, memory = json.loads(line)
            _limit(memory)
            with contextlib.chdir(Path(path).parent):
                arrays, buffer = _parsed(kind, Path(Path(path).name)), io.BytesIO()
            np.savez(buffer, **arrays)
            output.write(buffer.tell().to_bytes(8, "little"))
            output.write(buffer.getbuffer())
            output.flush()


if __name__ == "__main__":
    main()
