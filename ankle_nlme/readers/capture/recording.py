"""One C3D or TRC file: its markers and segments, found by label."""

import difflib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.labels import MISSING, key
from ...errors import InputError, listed
from ...model.geometry import Array
from .. import sources
from ..isolated import load_isolated

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_UNIT_WORDS = {"millimet": "mm", "centimet": "cm", "met": "m"}


@dataclass(frozen=True, eq=False)
class Channels:
    """Labelled series of one kind, with NaN in their gaps."""

    path: Path
    kind: str  # "marker" or "segment"
    labels: list[str]
    values: Array  # (frames, labels, ...)
    time: Array  # seconds from the first frame
    units: str = ""

    def _find(self, name: str, prefix: str) -> int:
        bare = [label.rpartition(":")[2] for label in self.labels]
        ways = (
            (self.labels, prefix + name),
            (self.labels, f"{prefix}:{name}"),
            (self.labels, name),
            (bare, name),
        )
        for labels, wanted in ways:
            for same in (str, str.casefold):
                found = [k for k, label in enumerate(labels) if same(label) == same(wanted)]
                seen = [k for k in found if np.nan_to_num(self.values[:, k]).any()]
                if len(seen) > 1:
                    raise InputError(
                        f"{self.path}: {name} could be {listed(self.labels[k] for k in seen)}. "
                        'Give this subject a prefix, such as prefix = "S01", or relabel them.'
                    )
                if found:
                    return (seen or found)[0]
        if not self.labels:
            other = "markers" if self.kind == "segment" else "segments"
            raise InputError(f"{self.path} has no {self.kind}s. Does it need [{other}.right]?")
        ranked = sorted(
            range(len(bare)),
            key=lambda k: -difflib.SequenceMatcher(None, key(name), key(bare[k])).ratio(),
        )
        nearest = ", ".join(self.labels[k] for k in ranked[:5])
        raise InputError(f"{self.path} has no {self.kind} {name!r}. The nearest labels: {nearest}.")

    def pick(self, names: Sequence[str], prefix: str) -> Array:
        """These channels, whatever their letter case or subject prefix ("S01:RHEE")."""
        values = self.values[:, [self._find(name, prefix) for name in names]].astype(float)
        each = tuple(range(2, values.ndim))
        gap = ~np.isfinite(values).all(axis=each) | ~values.any(axis=each)
        values[gap] = np.nan
        return values

    def millimetres(self, stated: str | None) -> float:
        """Millimetres in the file's unit of length, or in the one stated."""
        units = key(stated or self.units)
        units = next((unit for word, unit in _UNIT_WORDS.items() if units.startswith(word)), units)
        if units not in MILLIMETRES:
            raise InputError(
                f'{self.path} gives its unit of length as {self.units!r}. State it: units = "mm".'
            )
        return MILLIMETRES[units]


def _trc(path: Path) -> Channels:
    lines = sources.read_utf8(path).text.lstrip().split("\n", 5)
    remedy = "Export it again as TRC."
    try:
        tabs = "\t" in lines[3]
        names, values, labels = (
            [cell.strip(' "') for cell in line.split("\t" if tabs else None)] for line in lines[1:4]
        )
        header = dict(zip(map(key, filter(None, names)), values, strict=False))
        rate, frames = float(header["datarate"].replace(",", ".")), int(header["numframes"])
        labels, body = [label for label in labels[2:] if label], lines[5].replace(",", ".")
        width = 2 + 3 * len(labels)
        if not rate > 0 or len(labels) != int(header["nummarkers"]):
            raise ValueError("its header contradicts itself")
        rows = [line.split("\t" if tabs else None) for line in body.split("\n") if line.strip()]
        if len(rows) < frames or (not body.endswith("\n") and len(rows[-1]) < width):
            raise InputError(f"{path} is cut short: its header says {frames} frames. {remedy}")
        if any("".join(row[width:]).strip() or (not tabs and len(row) < width) for row in rows):
            raise ValueError("a row does not match the markers")
        text = "\n".join("\t".join(row[:width]) for row in rows)
        table = pd.read_csv(
            io.StringIO(text),
            sep="\t",
            names=range(width),
            dtype=float,
            na_values=MISSING,
            skipinitialspace=True,
        ).to_numpy()
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path} is corrupt or is no .trc file ({cause}). {remedy}") from error
    # The Time column is often rounded to milliseconds; the frame numbers are exact.
    time = (table[:, 0] - table[0, 0]) / rate
    return Channels(
        path,
        "marker",
        labels,
        table[:, 2:].reshape(len(table), -1, 3),
        time,
        header.get("units", ""),
    )


def load(path: Path, kind: str) -> Channels:
    """A file's markers or its segments."""
    suffix = path.suffix.lower()
    if suffix == ".trc" and kind == "marker":
        return _trc(path)
    if suffix != ".c3d":
        formats = ".c3d or .trc" if kind == "marker" else ".c3d"
        raise InputError(f"{path}: {kind}s are read from {formats} files. Export it as one.")
    file = load_isolated("c3d", path)
    values, labels, rate = (
        file[name]
        for name in (
            ("points", "labels", "rate") if kind == "marker" else ("poses", "segments", "pose_rate")
        )
    )
    if len(labels) and not (0 < rate < np.inf and len(values)):
        raise InputError(f"{path} has no frames or no frame rate. Export it again as C3D.")
    time = np.arange(len(values)) / (rate or 1)
    return Channels(path, kind, labels.tolist(), values, time, str(file["units"]))
