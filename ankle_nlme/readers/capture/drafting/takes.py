"""Group a lab's files into takes, joining the files of one trial's sensors or angles."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ....errors import InputError
from .. import formats, words
from ..joining import joined
from ..recording import Recording


@dataclass(frozen=True, eq=False)
class Take:
    """One trial, static or moving, with the files that it was read from."""

    name: str  # its folders and its name, without what names a sensor or a component
    sources: tuple[Path, ...]
    recording: Recording
    sensors: tuple[str, ...] = ()  # with a file for each body, what names each of them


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


def read_all(paths: Sequence[Path], unused: dict[Path, str]) -> dict[Path, Recording]:
    """Read each source's recording. For a file that cannot be read, put the reason in `unused`."""
    found = dict[Path, Recording]()
    for path in dict.fromkeys(paths):
        try:
            file = formats.load(path)
            parts = [path.with_name(f"{path.name}#{part}") for part in file.parts]
            found |= {part: formats.load(part) for part in parts} or {path: file}
        except InputError as error:
            unused[path] = str(error)
    return found


def takes_of(files: dict[Path, Recording], unused: dict[Path, str]) -> list[Take]:
    """Join the files into takes. For files that cannot be joined, put the reason in `unused`."""
    root = Path(os.path.commonpath([path.parent for path in files]))
    groups = dict[tuple[str, str], dict[Path, str]]()
    for source, file in files.items():
        name, kind, sensor = _named(source, file, root)
        groups.setdefault((name, kind), {})[source] = sensor
    takes = []
    for (name, _), sensors in groups.items():
        try:
            whole = joined([files[source] for source in sensors])
        except InputError as error:
            unused |= dict.fromkeys(sensors, str(error))
            continue
        labels = whole.bodies.labels if whole.counter and whole.bodies else []
        each = zip(sensors.values(), labels, strict=True) if len(labels) == len(sensors) else ()
        names = tuple(sensor if words.within(sensor, label) else label for sensor, label in each)
        takes.append(Take(name, tuple(sensors), whole, names))
    return takes
