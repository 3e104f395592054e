"""The TOML file that describes a motion-capture study."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import arguments
from ...data import conventions
from ...data.labels import key
from ...data.representations import MATRIX_COLUMNS
from ...errors import InputError, listed
from ...model.geometry import Array
from .. import documents
from .recording import MILLIMETRES

UP = {
    f"{sign}{axis}": float(f"{sign}1") * np.eye(3)[k]
    for sign in ("", "-")
    for k, axis in enumerate("xyz")
}

_PARTS = {"markers": ("shank", "foot", "heel", "toe"), "segments": ("shank", "foot")}
_OPTIONS = {"markers": ("up", "units", "max_error"), "segments": ("convention",)}


@dataclass(frozen=True)
class Subject:
    """One [[subjects]] entry."""

    id: str
    static: Path | None
    trials: dict[str, Path]
    sides: tuple[str, ...]
    prefix: str
    covariates: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Protocol:
    """The whole file."""

    kind: str  # "marker" or "segment"
    labels: dict[str, dict[str, tuple[str, ...]]]  # by side, then by part
    subjects: list[Subject]
    up: str
    units: str | None
    max_error: float  # mm
    basis: Array  # of the segments' frames


def _check_keys(
    where: str, table: Any, required: tuple[str, ...], optional: tuple[str, ...] | None = ()
) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of settings, not {table!r}.")
    if missing := [name for name in required if name not in table]:
        raise InputError(f"{where} lacks {listed(missing)}. Add it.")
    if optional is not None and (extra := set(table) - {*required, *optional}):
        known = listed((*required, *optional), 9)
        raise InputError(f"{where} has {listed(sorted(extra))}, which is not one of {known}.")


def _labels(section: str, sides: Any) -> dict[str, dict[str, tuple[str, ...]]]:
    _check_keys(f"[{section}]", sides, (), conventions.SIDES)
    found = {}
    for side, parts in sides.items():
        where = f"[{section}.{side}]"
        _check_keys(where, parts, _PARTS[section])
        found[side] = {part: arguments.strings(f"{where} {part}", v) for part, v in parts.items()}
        for part, names in found[side].items():
            if section == "segments" and len(names) != 1:
                raise InputError(f"{where} {part} must be one label.")
            least = 3 if section == "markers" and part in ("shank", "foot") else 1
            if len(set(names)) < max(least, len(names)):
                raise InputError(f"{where} {part} needs {least} or more labels, all different.")
    if not found:
        raise InputError(f"there is no [{section}.right] or [{section}.left]. Add one.")
    return found


def _subject(
    entry: Any, number: int, folder: Path, sides: tuple[str, ...], static: bool
) -> Subject:
    _check_keys(f"subject number {number}", entry, ("id", "trials", *["static"] * static), None)
    entry = dict(entry)
    name, trials = str(entry.pop("id")).strip(), entry.pop("trials")

    def path(value: Any) -> Path:
        if not isinstance(value, str):
            raise InputError(f"subject {name}: {value!r} is not a file name. Put it in quotes.")
        return folder / Path(value.replace("\\", "/")).expanduser()

    if isinstance(trials, dict):
        names, paths = list(trials), [path(value) for value in trials.values()]
    else:
        paths = [path(value) for value in (trials if isinstance(trials, list) else [trials])]
        names = [file.stem for file in paths]
    if not name or not paths or min(len(set(names)), len(set(paths))) < len(paths):
        raise InputError(
            f"subject number {number} needs an id, and one or more trials with different names. "
            'To name them, write trials = { walk = "a.c3d", run = "b.c3d" }.'
        )
    if "side" in entry:
        sides = (arguments.choice(f"subject {name}: side", entry.pop("side"), sides),)
    pose = path(entry.pop("static")) if "static" in entry else None
    prefix = str(entry.pop("prefix", name))
    for covariate, value in entry.items():
        if isinstance(value, list | dict) or key(covariate) in (
            "subject",
            "trial",
            "time",
            "side",
            *MATRIX_COLUMNS,
        ):
            raise InputError(
                f"subject {name}: {covariate} cannot be a covariate. Give it one value, and a name "
                "that the table does not use."
            )
    return Subject(name, pose, dict(zip(names, paths, strict=True)), sides, prefix, entry)


def _protocol(settings: dict[str, Any], folder: Path) -> Protocol:
    section = "segments" if "segments" in settings else "markers"
    required, *optional = _OPTIONS[section]
    _check_keys("the file", settings, (section, "subjects", required), (*optional, "up"))
    labels = _labels(section, settings[section])
    if not isinstance(entries := settings["subjects"], list) or not entries:
        raise InputError("there are no subjects. Start each with [[subjects]], in double brackets.")
    subjects = [
        _subject(entry, k, folder, tuple(labels), section == "markers")
        for k, entry in enumerate(entries, start=1)
    ]
    ankles = Counter((subject.id, side) for subject in subjects for side in subject.sides)
    if twice := [name for (name, _), n in ankles.items() if n > 1]:
        raise InputError(f"subject {twice[0]} is listed twice. Give each entry its own id.")
    units = settings.get("units")
    return Protocol(
        section.removesuffix("s"),
        labels,
        subjects,
        arguments.choice("up", str(settings.get("up", "z")).lstrip("+"), tuple(UP)),
        None if units is None else arguments.choice("units", units, tuple(MILLIMETRES)),
        arguments.number("max_error", settings.get("max_error", 10), positive=True),
        conventions.basis(settings.get("convention", "RFU")),
    )


def read_protocol(path: Path) -> tuple[Protocol, list[str]]:
    """The checked file, and any note on its encoding."""
    settings, notes = documents.read_toml(path)
    try:
        return _protocol(settings, path.parent), notes
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
