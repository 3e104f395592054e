"""Group a lab's files into takes, joining the files of one trial's sensors or angles."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..capture import formats, words
from ..capture.joining import joined
from ..capture.loading import Load
from ..capture.recording import Recording

# Movella's app ends each sensor's name in the time at which its own file was opened.
_STAMP = re.compile(r"(?<!\d)\d{8}_\d{6}(?:_\d{3})?(?!\d)")
_TOGETHER = timedelta(seconds=2)  # files that were opened within this time are of one trial


@dataclass(frozen=True, eq=False)
class Take:
    """One trial, static or moving, with the files that it was read from."""

    name: str  # its folders and its name, without what names a sensor or a component
    sources: tuple[Path, ...]
    load: Load
    sensors: tuple[str, ...] = ()  # with a file for each body, what names each of them

    @property
    def recording(self) -> Recording:
        """The contents of its files, which the take does not hold."""
        return joined([self.load(source) for source in self.sources])

    @property
    def stem(self) -> str:
        """Its name without the folders."""
        alone = len(self.sources) == 1 and self.sources[0].exists()
        return (
            self.sources[0].stem if alone else self.name.rpartition("/")[2] or self.sources[0].stem
        )

    @cached_property
    def says_static(self) -> bool:
        """Whether a word of its name marks it as a static trial."""
        known = words.vocabulary()["files"]["static"]
        return any(words.is_one_of(known, word) for word in words.split(self.name))

    @cached_property
    def sightings(self) -> dict[str, int]:
        """The number of frames in which each of its markers is seen."""
        if (markers := self.recording.markers) is None:
            return {}
        counts = np.count_nonzero(
            np.einsum("nki,nki->nk", markers.values, markers.values) > 0, axis=0
        )
        found = dict.fromkeys(markers.labels, 0)
        for label, count in zip(markers.labels, counts.tolist(), strict=True):
            found[label] += count  # one marker can be several trajectories
        return found


def _chunks(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)


def _names_a_segment(text: str) -> bool:
    return words.segment_in(text)[1] is not None


def _part_sensor(stem: str, device: str) -> tuple[str, str]:
    """Split the name of a file of one body into the trial's name and the body's name."""
    chunks = _chunks(stem)
    serial = [chunk for chunk in chunks if words.DEVICE.fullmatch(chunk)]
    kinds = [words.segment_in(chunk)[1] for chunk in chunks]
    body = [
        k for k, kind in enumerate(kinds) if kind and (kind != "cal" or set(kinds) <= {None, "cal"})
    ]
    for k, pair in enumerate(pairwise(chunks)):  # lower leg
        if (
            not kinds[k]
            and pair[0].isalpha()
            and not words.is_side(pair[0])
            and words.segment_in("".join(pair).lower())[1]
        ):
            body += [k, k + 1]
    if body:
        places = range(max(min(body) - 1, 0), min(max(body) + 2, len(chunks)))
        body = [k for k in places if k in body or words.is_side(chunks[k])]
        rest, sensor = _without_segment(chunks, body)
    else:
        numbered = [f"(?:{word})\\d+" for word in words.vocabulary()["files"]["sensor"]]
        mine = [c for c in chunks if words.is_one_of(numbered, c) or c in _chunks(device)]
        rest, sensor = [chunk for chunk in chunks if chunk not in mine], mine or serial
        if _names_a_segment(device):
            sensor = _chunks(device)
    return "_".join(chunk for chunk in rest if chunk not in serial), "_".join(sensor) or stem


def _without_segment(chunks: list[str], body: list[int]) -> tuple[list[str], list[str]]:
    """Separate a trial's words from a body's: walkShank is the trial walk and the body Shank."""
    rest, sensor = list[str](), list[str]()
    for k, chunk in enumerate(chunks):
        parts = words.split(chunk) if k in body else []
        mine = [w for w in parts if words.is_side(w) or _names_a_segment(w) or w.lower() == "lower"]
        sensor += mine or ([chunk] if k in body else [])
        if k not in body or (mine and len(mine) < len(parts)):
            rest.append("".join(w for w in parts if w not in mine) or chunk)
    return rest, sensor


def _without_components(stem: str) -> str:
    component = words.vocabulary()["files"]["component"]

    def names_one(word: str) -> bool:
        return words.is_side(word) or _names_a_segment(word) or words.is_one_of(component, word)

    kept = ("".join(w for w in words.split(chunk) if not names_one(w)) for chunk in _chunks(stem))
    return "_".join(filter(None, kept))


def _named(source: Path, file: Recording, root: Path) -> tuple[str, str, str]:
    """Return a recording's trial name, a key that separates trials of one name, and any sensor."""
    path, part = formats.file_of(source)
    stem, sensor, kind = path.stem, "", path.name
    if file.counter is not None:
        (stem, sensor), kind = _part_sensor(stem, file.counter.device), path.suffix
    elif file.angles is not None:
        stem, kind = _without_components(stem), ""
    names = [*path.parent.relative_to(root).parts, stem, Path(part).stem]
    return "/".join(filter(None, names)), kind, sensor


def _at_one_time(name: str, earlier: dict[str, list[datetime]]) -> str:
    """Give a sensor's trial the time stamp of any `earlier` one that began together with it."""
    if (stamp := _STAMP.search(name)) is None:
        return name
    try:
        began = datetime.strptime(f"{stamp[0]}_000"[:19], "%Y%m%d_%H%M%S_%f")
    except ValueError:
        return name
    times = earlier.setdefault(name.replace(stamp[0], ""), [])
    times.append(next((time for time in times if abs(time - began) < _TOGETHER), began))
    return name.replace(stamp[0], f"{times[-1]:%Y%m%d_%H%M%S}")


def takes_of(
    sources: Iterable[Path], load: Load, root: Path, unused: dict[Path, str]
) -> list[Take]:
    """Join the files into takes. For files that cannot be joined, put the reason in `unused`."""
    groups, times = dict[tuple[str, str], dict[Path, str]](), dict[str, list[datetime]]()
    for source in sources:
        name, kind, sensor = _named(source, load(source), root)
        groups.setdefault((_at_one_time(name, times) if sensor else name, kind), {})[source] = (
            sensor
        )
    takes = []
    for (name, _), sensors in groups.items():
        take = Take(name, tuple(sensors), load)
        if len(sensors) == 1 and not any(sensors.values()):
            takes.append(take)
            continue
        try:
            whole = take.recording
        except InputError as error:
            unused |= dict.fromkeys(sensors, str(error))
            continue
        labels = whole.bodies.labels if whole.counter and whole.bodies else []
        each = zip(sensors.values(), labels, strict=True) if len(labels) == len(sensors) else ()
        names = tuple(sensor if words.within(sensor, label) else label for sensor, label in each)
        takes.append(replace(take, sensors=names))
    return takes


def _without_formats(name: str) -> tuple[str, ...]:
    kinds = words.vocabulary()["files"]["format"]
    parts = (
        [w for w in _chunks(part) if not words.is_one_of(kinds, w)] for part in name.split("/")
    )
    return tuple(" ".join(part).casefold() for part in parts if part)


def once_each(
    takes: Sequence[Take], wanted: Collection[Take], unused: dict[Path, str]
) -> list[Take]:
    """Keep one file of a trial that was exported in several formats: a `wanted` one, or the C3D.

    Such files have one name, and folders that differ at most in the name of a format.
    """

    def ending(take: Take) -> str:
        return take.sources[0].suffix.lower()

    found = dict[tuple[str, ...], Take]()
    for take in sorted(takes, key=lambda own: (own not in wanted, ending(own) != ".c3d")):
        first = found.setdefault(_without_formats(take.name), take)
        if ending(first) != ending(take):
            why = f"it is {first.sources[0].name} in another format, and counts once"
            unused |= dict.fromkeys(take.sources, f"{take.sources[0]}: {why}.")
    return [take for take in takes if take.sources[0] not in unused]
