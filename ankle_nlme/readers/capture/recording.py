"""What every motion-capture reader returns: named markers and named bodies over time."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...data.gaps import placeholders
from ...data.labels import key
from ...errors import InputError, listed
from . import words

#: The key in a converted table's `attrs` of the warnings about what the conversion lost.
LOSSES = "ankle-nlme losses"
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_UNIT_WORDS = {"millimet": "mm", "centimet": "cm", "met": "m"}


@lru_cache(4)
def _folded(*labels: str) -> list[str]:
    return [label.casefold() for label in labels]


class NoMotion(InputError):
    """The error for a sound file that holds something else, such as forces or a model's angles."""


@dataclass(frozen=True, eq=False)
class Channels:
    """Labelled series of one kind, with NaN in their gaps.

    A marker has 3 values. A body has 3 x 4: its rotation into the lab, and then its origin, which
    is NaN if the file has none.
    """

    labels: list[str]
    values: Array  # (frames, labels, ...)
    time: Array  # seconds from the first frame; NaN if the file has no rate

    @cached_property
    def bare(self) -> list[str]:
        """The labels without any prefix that ends in a colon."""
        return [label.rpartition(":")[2] for label in self.labels]


@dataclass(frozen=True, eq=False)
class Counter:
    """A file's frame counter or clock, on which the files of one trial's sensors are joined."""

    start: float = 0.0  # the ticks at its first frame
    step: float = 1.0  # the ticks from one frame to the next
    wrap: int = 0  # the count at which the ticks overflow to zero, or 0 if they never do
    synchronised: bool = True  # False if the file says that its clock was not synchronised
    device: str = ""  # what the file calls its sensor


@dataclass(frozen=True, eq=False)
class Recording:
    """The contents of one motion-capture file, or of the joined files of one trial."""

    path: Path
    markers: Channels | None = None
    bodies: Channels | None = None
    angles: Channels | None = None  # three for each label, in a sequence the file does not state
    units: str = ""
    counter: Counter | None = None  # for a file of one body, which is named after it
    mounted: bool = False  # whether the bodies are strapped on in an arbitrary orientation
    notes: list[str] = field(default_factory=list)
    up: str = ""  # the lab's vertical, where the format or the header states it
    parts: tuple[str, ...] = ()  # the trials of a file that has several
    #: The missing components, among x, y and z, of each incomplete label of `angles`.
    lacking: dict[str, str] = field(default_factory=dict)
    #: For each body that the file has in a form that cannot be used, the error that says why.
    unusable: dict[str, str] = field(default_factory=dict)

    def channels(self, kind: str) -> Channels:
        """Return the channels of one kind, "marker" or "segment", and raise if there are none."""
        found = self.markers if kind == "marker" else self.bodies
        if found is None or not found.labels:
            if kind == "segment" and self.unusable:
                raise InputError(next(iter(self.unusable.values())))
            other = "markers" if kind == "segment" else "segments"
            raise InputError(f"{self.path} has no {kind}s. Does it need [{other}.right]?")
        return found

    def _find(self, kind: str, name: str, prefix: str, stated: bool) -> list[int]:
        labels = self.channels(kind).labels
        bare = self.channels(kind).bare
        ways = [(labels, prefix + name), (labels, f"{prefix}:{name}")]
        if not stated or bare == labels:  # a stated prefix must be there, if the file has any
            ways += [(labels, name), (bare, name)]
        for candidates, wanted in ways:
            for texts, text in ((candidates, wanted), (_folded(*candidates), wanted.casefold())):
                if text in texts:
                    return [k for k, label in enumerate(texts) if label == text]
        if self.counter and (
            best := max(scores := [words.within(name, label) for label in labels])
        ):
            return [k for k, score in enumerate(scores) if score == best]
        for label, why in self.unusable.items():
            if name.casefold() in (label.casefold(), label.rpartition(":")[2].casefold()):
                raise InputError(why)
        if name.casefold() in map(str.casefold, bare):
            others = dict.fromkeys(label.rpartition(":")[0] or "none" for label in labels)
            raise InputError(
                f"{self.path} has no {name} with the prefix {prefix!r}. Its prefixes: "
                f"{listed(others)}. Correct the prefix, or check that it is this subject's file."
            )
        likeness = [difflib.SequenceMatcher(None, key(name), key(label)).ratio() for label in bare]
        nearest = ", ".join(labels[k] for k in np.argsort(np.negative(likeness), kind="stable")[:5])
        raise InputError(f"{self.path} has no {kind} {name!r}. The nearest labels: {nearest}.")

    def _one(self, kind: str, name: str, prefix: str, stated: bool) -> Array:
        found, channels = self._find(kind, name, prefix, stated), self.channels(kind)
        values = channels.values[:, found].astype(float)
        entries = (
            values if kind == "marker" else values[..., :3].reshape(len(values), len(found), 9)
        )
        seen = np.isfinite(entries).all(axis=2) & ~placeholders(entries)
        used = [channels.labels[k] for k, ever in zip(found, seen.any(axis=0), strict=True) if ever]
        # Tracking software can leave one marker as several trajectories, one after another.
        if len(set(used)) > 1 or (seen.sum(axis=1) > 1).any():
            raise InputError(
                f"{self.path}: {name} could be {listed(used)}. Give this subject a prefix, such as "
                'prefix = "S01", or relabel them.'
            )
        merged = values[np.arange(len(values)), seen.argmax(axis=1)]
        merged[~seen.any(axis=1)] = np.nan
        return merged

    def pick(self, kind: str, names: Sequence[str], prefix: str, stated: bool) -> Array:
        """Return the named channels, ignoring letter case and a subject's prefix ("S01:RHEE").

        If any are missing or ambiguous, one error names them all.
        """
        picked, problems = [], []
        for name in names:
            try:
                picked.append(self._one(kind, name, prefix, stated))
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise InputError(" ".join(dict.fromkeys(problems)))
        return np.stack(picked, axis=1)

    def millimetres(self, stated: str | None) -> float | None:
        """Return the mm in the stated unit of length, or else in the file's; None if unknown."""
        units = key(stated or self.units)
        units = next((unit for word, unit in _UNIT_WORDS.items() if units.startswith(word)), units)
        return MILLIMETRES.get(units)


def poses(rotations: Array, origins: Array | None = None) -> Array:
    """Combine rotations and origins into 3 x 4 poses. Without origins, the last column is NaN."""
    origins = np.full(rotations.shape[:-1], np.nan) if origins is None else origins
    return np.concatenate([rotations, origins[..., None]], axis=-1)


def clock(frames: Array, rate: float | None) -> Array:
    """Convert frame numbers to seconds from the first frame, or to NaN without a valid rate."""
    return (frames - frames[0]) / (rate if rate and 0 < rate < np.inf else np.nan)
