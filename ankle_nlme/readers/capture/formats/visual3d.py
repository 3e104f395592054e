"""Read Visual3D's ASCII export, which has five header rows and then a row for each frame.

A column is one component of one signal of one trial, and a file can have any choice of them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....arrays import Array
from ....data.labels import key
from ....errors import InputError, listed
from .. import words
from ..joining import with_gaps
from ..recording import Channels, NoMotion, Recording, clock, poses
from .sheet import Sheet, keys

_POINTS = ("target", "landmark")
_COMPUTED = ("linkmodelbased", "derived")  # the types that an angle can have
_NO_ANGLE = [
    *("origin", "pos(ition)?", "cog", "com", "cop", "displacement", "translation", "grf"),
    *("moments?", "torques?", "forces?", "powers?", "vel(ocity)?", "acc(el(eration)?)?"),
]
_MATRIX = [str(k) for k in range(9)]


@dataclass(frozen=True)
class _Signal:
    trial: str
    name: str
    kind: str
    folder: str

    @property
    def is_angle(self) -> bool:
        other = any(words.is_one_of(_NO_ANGLE, word) for word in words.split(self.name))
        return key(self.kind) in _COMPUTED and not other


Signals = dict[_Signal, dict[str, Array]]  # each component's series


def _short(files: Sequence[str]) -> dict[str, str]:
    """Map short names to the trials' file paths, keeping only the folders that tell them apart."""
    paths = [re.split(r"[\\/]", name) for name in files]
    depth = next((n for n in range(1, 9) if len({tuple(p[-n:]) for p in paths}) == len(paths)), 9)
    return {"_".join(parts[-depth:]): name for parts, name in zip(paths, files, strict=True)}


def _signals(sheet: Sheet) -> tuple[Signals, Array]:
    """Read a file's signals and its frame numbers."""
    at = sheet.find(r"^\W*ITEM\W", "ITEM line")
    parts, rows = keys(sheet.cells(at)), sheet.filled(at + 1)
    above = [sheet.cells(k) + [""] * len(parts) for k in sheet.filled(0, at)[-4:]]
    if len(above) < 4:
        raise sheet.error(at, "the four lines above it are not there", "Export it with its header.")
    table, found = sheet.under(rows, parts, r"item|[xyz]|\d+"), Signals()
    for k, part in enumerate(parts[1:], start=1):
        if not re.fullmatch(r"[xyz]|\d+", part):
            continue
        components = found.setdefault(_Signal(*(row[k] for row in above)), {})
        if part in components:
            raise sheet.error(at, f"{above[1][k]} has the component {part.upper()} twice")
        components[part] = table[:, k]
    return found, sheet.rising(table[:, 0], rows, "frame number")


def _labels(signals: Sequence[_Signal]) -> list[str]:
    """Return the signals' names, prefixed by their folder or trial where those differ."""
    labels = [signal.name for signal in signals]
    for more in ([signal.folder for signal in signals], [signal.trial for signal in signals]):
        if len(set(more)) > 1:
            labels = [f"{first}:{label}" for first, label in zip(more, labels, strict=True)]
    return labels


def _stacked(components: dict[str, Array], parts: Sequence[str]) -> Array:
    gap = np.nan * next(iter(components.values()))
    return np.column_stack([components.get(part, gap) for part in parts])


def _segments(signals: Signals) -> dict[str, Array]:
    """Collect each segment's poses from its folder's ROTATION (nine values, by row) and ORIGIN."""
    found, several = {}, len({s.trial for s in signals if key(s.name) == "rotation"}) > 1
    origins = {
        (s.trial, s.folder): components
        for s, components in signals.items()
        if key(s.name) == "origin"
    }
    for signal, components in signals.items():
        if key(signal.name) == "rotation" and sorted(components) == _MATRIX:
            origin = origins.get((signal.trial, signal.folder))
            label = f"{signal.trial}:{signal.folder}" if several else signal.folder
            rotations = _stacked(components, _MATRIX).reshape(-1, 3, 3)
            found[label] = poses(rotations, None if origin is None else _stacked(origin, "xyz"))
    return found


def read(path: Path, part: str = "") -> Recording:
    """Read a Visual3D export: targets and landmarks as markers, segments as bodies, and angles.

    If the file has several trials, `part` names the one to read.
    """
    sheet = Sheet(path)
    signals, frames = _signals(sheet)
    trials = _short(
        list(
            dict.fromkeys(s.trial for s, components in signals.items() if set(components) != {"0"})
        )
    )
    if part:
        if part not in trials:
            raise InputError(f"{path} has no trial {part}. It has {listed(trials)}.")
        signals = {s: components for s, components in signals.items() if s.trial == trials[part]}
        # Shorter trials are padded to the length of the longest.
        seen = np.isfinite([one for components in signals.values() for one in components.values()])
        frames = frames[: len(frames) - np.argmax(seen.sum(axis=0)[::-1] > 0)]
    times = [
        components["0"]
        for s, components in signals.items()
        if key(s.name) == "time" and "0" in components
    ]
    time = times[0][: len(frames)] - times[0][0] if times else clock(frames, None)

    def channels(labels: list[str], series: list[Array]) -> Channels | None:
        if not labels:
            return None
        found = Channels(labels, np.stack(series, axis=1)[: len(frames)], time)
        return with_gaps(path, found, frames, 1)

    vectors = [s for s, components in signals.items() if set(components) & set("xyz")]
    names = dict(zip(vectors, _labels(vectors), strict=True))
    points = [s for s in vectors if key(s.kind) in _POINTS and set(signals[s]) >= set("xyz")]
    angles, bodies = [s for s in vectors if s.is_angle], _segments(signals)
    if not (points or angles or bodies):
        raise NoMotion(
            f"{path} has {listed(dict.fromkeys(s.name for s in signals))}, and no angles, targets "
            "or segments' ROTATION. Export the ankle's angles."
        )
    lacking = {names[s]: "".join(k for k in "xyz" if k not in signals[s]) for s in angles}
    return Recording(
        path,
        channels([names[s] for s in points], [_stacked(signals[s], "xyz") for s in points]),
        channels(list(bodies), list(bodies.values())),
        channels([names[s] for s in angles], [_stacked(signals[s], "xyz") for s in angles]),
        units="m",
        notes=sheet.notes,
        parts=tuple(trials) if len(trials) > 1 and not part else (),
        lacking={label: axes for label, axes in lacking.items() if axes},
    )
