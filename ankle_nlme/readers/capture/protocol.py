"""Read and check the TOML file that describes a motion-capture study."""

import copy
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import arguments
from ...arrays import Array
from ...data import conventions
from ...data.labels import key
from ...data.representations import MATRIX_COLUMNS
from ...errors import InputError, listed
from .. import documents, sources
from .evidence import AXES
from .recording import MILLIMETRES, Channels

#: UNKNOWN marks a setting that a draft could not infer. NO_SHANK says that the foot's pose is
#: relative to the shank already.
UNKNOWN, NO_SHANK = "?", "none"
#: The section name for labels that state no side. Each subject's `side` then says which it is.
EITHER = "either"
_NEGATIONS = ("none", "x", "y", "z", "xy", "xz", "yz", "xyz")

# By section: the parts that it needs, and those that it may have.
_PARTS = {
    "markers": (("shank", "foot", "heel", "toe"), ("ankle",)),
    "segments": (("foot",), ("shank", "negated")),
}
_OPTIONS = {
    "markers": ("up", "units", "max_error", "rate", "static_range", "ankle", "side"),
    "segments": (
        "convention",
        "up",
        "forward",
        "units",
        "rate",
        "static_range",
        "sequence",
        "unit",
        "side",
        "relative",
    ),
}
_RESERVED = ("subject", "trial", "time", "side", *MATRIX_COLUMNS)

Files = tuple[Path, ...]  # one trial's files: several if each sensor or bone has its own
Forward = tuple[str, Array]  # a direction, in the lab ("") or in the body "shank" or "foot"
_MAX_ERROR = 10  # mm of RMS: skin moves by a few, and a wrong label by tens


@dataclass(frozen=True, eq=False)
class Session:
    """A subject's trials that share one static trial: a [[subjects]] entry, or a visit."""

    subject: str
    visit: str
    static: Files
    static_range: tuple[float, float] | None
    trials: dict[str, Files]
    sides: tuple[str, ...]
    prefix: tuple[str, bool]  # the labels' prefix, and whether the user stated it
    names: dict[str, str]  # maps the study's labels to this subject's own
    forward: Forward | None
    covariates: dict[str, Any]
    of_trials: dict[str, dict[str, Any]]  # each trial's own covariates
    relative: bool  # whether the foot's pose is in the shank's coordinates

    def renamed(self, labels: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        """Replace the study's labels with this subject's own, where they differ."""
        return {part: tuple(self.names.get(n, n) for n in names) for part, names in labels.items()}


@dataclass(frozen=True, eq=False)
class Protocol:
    """The checked contents of a study's TOML file."""

    kind: str  # "marker" or "segment"
    labels: dict[str, dict[str, tuple[str, ...]]]  # by side, then by part
    sessions: list[Session]
    up: str
    units: str | None
    max_error: float  # mm
    basis: Array  # the segments' x, y and z axes as columns, in RFU
    rate: float | None
    sequence: str | None
    unit: str | None
    negated: dict[str, str]  # by side, where it is stated: the angles that were negated on export
    people: Path | None  # a sheet of covariates

    def times(self, channels: Channels) -> Array:
        """Return the channels' own times or, if they have none, times computed from `rate`."""
        if self.rate and np.isnan(channels.time).all():
            return np.arange(len(channels.time)) / self.rate
        return channels.time


def _check_keys(
    where: str, table: Any, required: tuple[str, ...], optional: tuple[str, ...] | None = ()
) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of settings, not {table!r}.")
    if missing := [name for name in required if name not in table]:
        raise InputError(f"{where} lacks {listed(missing)}. Add it.")
    if optional is not None and (extra := set(table) - {*required, *optional}):
        known = listed((*required, *optional), 14)
        raise InputError(f"{where} has {listed(sorted(extra))}, which is not one of {known}.")


def _labels(section: str, sides: Any) -> dict[str, dict[str, tuple[str, ...]]]:
    _check_keys(f"[{section}]", sides, (), (*conventions.SIDES, EITHER))
    found = {}
    for side, parts in sides.items():
        where = f"[{section}.{side}]"
        _check_keys(where, parts, *_PARTS[section])
        named = {part: v for part, v in parts.items() if part != "negated"}
        found[side] = {part: arguments.strings(f"{where} {part}", v) for part, v in named.items()}
        for part, names in found[side].items():
            if section == "segments" and (len(names) != 1 or not names[0]):
                raise InputError(f"{where} {part} must be one label.")
            least = 3 if section == "markers" and part in ("shank", "foot") else 1
            if len(set(names)) < max(least, len(names)):
                raise InputError(f"{where} {part} needs {least} or more labels, all different.")
    if EITHER in found and len(found) > 1:
        raise InputError(f"[{section}.{EITHER}] serves both sides. Remove the other section.")
    if not found:
        raise InputError(f"there is no [{section}.right] or [{section}.left]. Add one.")
    return found


def _forward(value: Any) -> Forward | None:
    if value is None:
        return None
    if isinstance(value, list) and len(value) == 3 and any(value):
        return "", np.array([arguments.number("forward", part) for part in value])
    *body, axis = str(value).lower().replace("+", "").split() or [""]
    if axis not in AXES or body not in ([], ["shank"], ["foot"]):
        raise InputError(
            'forward must be an axis of the lab, such as "-y"; three numbers; or an axis of a '
            f'body, such as "foot x". Not {value!r}.'
        )
    return "".join(body), AXES[axis]


def _span(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(
            f"static_range must be two times in seconds, such as [0, 1.5]; not {value!r}."
        )
    return arguments.number("static_range", value[0]), arguments.number("static_range", value[1])


def _files(value: Any, folder: Path) -> Files:
    names = value if isinstance(value, list) and value else [value]
    if not all(isinstance(name, str) and name and "\0" not in name for name in names):
        raise InputError(f"{value!r} is not a file name. Give one, in quotes.")
    return tuple(folder / Path(name.replace("\\", "/")).expanduser() for name in names)


def _trials(value: Any, folder: Path) -> dict[str, Files]:
    if isinstance(value, dict):
        names, paths = list(value), [_files(files, folder) for files in value.values()]
    else:
        paths = [_files(files, folder) for files in (value if isinstance(value, list) else [value])]
        names = [files[0].stem for files in paths]
    if not paths or min(len(set(names)), len(set(paths))) < len(paths):
        raise InputError(
            "it needs one or more trials with different names. To name them, write "
            'trials = { walk = "a.c3d", run = "b.c3d" }.'
        )
    return dict(zip(names, paths, strict=True))


def _covariates(given: dict[str, Any], visit: str) -> dict[str, Any]:
    reserved = (*_RESERVED, "visit") if visit else _RESERVED
    for name, value in given.items():
        if isinstance(value, list | dict) or key(name) in reserved:
            raise InputError(
                f"{name} cannot be a covariate. Give it one value, and a name that the table does "
                "not use."
            )
    return given


def _own_covariates(trials: Any, visit: str) -> dict[str, dict[str, Any]]:
    """Take the covariates out of each trial that is written as { file = ..., speed = "fast" }."""
    found = {}
    for name, trial in trials.items() if isinstance(trials, dict) else ():
        if isinstance(trial, dict):
            _check_keys(f"the trial {name}", trial, ("file",), None)
            trials[name] = trial["file"]
            found[name] = _covariates({k: v for k, v in trial.items() if k != "file"}, visit)
    return found


def _relative(value: Any, sides: dict[str, Any]) -> bool:
    if not isinstance(value, bool | None) or (
        value and any("shank" not in s for s in sides.values())
    ):
        raise InputError(
            "relative must be true or false, and true needs a shank as well as a foot."
        )
    return bool(value)


def _session(
    subject: str, visit: str, entry: dict[str, Any], settings: dict[str, Any], folder: Path
) -> Session:
    """Build a session from a subject's settings, already merged with those of the visit."""
    section = "segments" if "segments" in settings else "markers"
    inherited = {
        name: entry.pop(name, settings.get(name))
        for name in ("static_range", "forward", "relative")
        if name in _OPTIONS[section]
    }
    forward = _forward(inherited.get("forward"))
    required = ("trials", "static") if section == "markers" or forward else ("trials",)
    _check_keys("it", entry, required, None)
    if section == "segments" and (forward is None) != ("convention" in settings):
        raise InputError("give either convention, or forward and up; and not both.")
    if forward and (
        "up" not in settings or any("shank" not in parts for parts in settings[section].values())
    ):
        raise InputError("forward needs up, and a shank as well as a foot.")
    sides = tuple(settings[section])
    if (side := entry.pop("side", settings.get("side"))) is not None or EITHER in sides:
        sides = (arguments.choice("side", side, conventions.SIDES if EITHER in sides else sides),)
    names = entry.pop("labels") if isinstance(entry.get("labels"), dict) else {}
    used = {
        n
        for parts in settings[section].values()
        for names in parts.values()
        for n in arguments.strings("labels", names)
    }
    if set(names) - used or not all(isinstance(name, str) for name in names.values()):
        raise InputError(
            f'labels must rename some of {listed(sorted(used))}, as in {{ RHEE = "R.Heel" }}.'
        )
    static = _files(entry.pop("static"), folder) if "static" in entry else ()
    if inherited["static_range"] and not static:
        raise InputError("static_range needs a static trial. It can be one of the trials.")
    given = copy.copy(entry.pop("trials"))
    of_trials = _own_covariates(given, visit)
    trials, prefix = _trials(given, folder), (str(entry.get("prefix", subject)), "prefix" in entry)
    entry.pop("prefix", None)
    return Session(
        subject,
        visit,
        static,
        _span(inherited["static_range"]),
        trials,
        sides,
        prefix,
        names,
        forward,
        _covariates(entry, visit),
        of_trials,
        _relative(inherited.get("relative"), settings[section]),
    )


def _sessions(entry: Any, number: int, settings: dict[str, Any], folder: Path) -> Iterator[Session]:
    _check_keys(f"subject number {number}", entry, ("id",), None)
    entry = dict(entry)
    if not (name := str(entry.pop("id")).strip()):
        raise InputError(f"subject number {number} needs an id.")
    visits = entry.pop("visits") if isinstance(entry.get("visits"), list) else [{"id": ""}]
    for visit in visits:
        _check_keys(f"a visit of subject {name}", visit, ("id",), None)
        merged = entry | visit
        try:
            yield _session(name, str(merged.pop("id")).strip(), merged, settings, folder)
        except InputError as error:
            raise InputError(f"subject {name}:", error) from None


def protocol_of(settings: dict[str, Any], folder: Path) -> Protocol:
    """Build a protocol from a TOML file's values, whose paths are relative to `folder`."""
    section = "segments" if "segments" in settings else "markers"
    required = (section, "subjects", "up") if section == "markers" else (section, "subjects")
    optional = tuple(name for name in (*_OPTIONS[section], "people") if name not in required)
    _check_keys("the file", settings, required, optional)
    if "ankle" in settings:
        if not isinstance(settings[section], dict) or len(settings[section]) != 1:
            raise InputError("ankle belongs under [markers.right] and [markers.left]. Move it.")
        _labels(section, settings[section])
        next(iter(settings[section].values())).setdefault("ankle", settings["ankle"])
    labels, negated = _labels(section, settings[section]), {}
    for side, parts in settings[section].items():
        if parts.get("shank") == NO_SHANK:
            del parts["shank"], labels[side]["shank"]
        if "negated" in parts:
            negated[side] = arguments.choice("negated", parts.pop("negated"), _NEGATIONS)
    if EITHER in labels:
        labels = dict.fromkeys(conventions.SIDES, labels[EITHER])
        negated = {"left": negated[EITHER]} if negated else {}
    if not isinstance(entries := settings["subjects"], list) or not entries:
        raise InputError("there are no subjects. Start each with [[subjects]], in double brackets.")
    sessions = [
        session
        for k, entry in enumerate(entries, 1)
        for session in _sessions(entry, k, settings, folder)
    ]
    ankles = Counter(
        (session.subject, session.visit, side) for session in sessions for side in session.sides
    )
    if twice := [name for (name, _, _), n in ankles.items() if n > 1]:
        raise InputError(
            f"subject {twice[0]} is listed twice. Give each entry its own id; for visits, use "
            "[[subjects.visits]] with an id each."
        )
    units, rate = settings.get("units"), settings.get("rate")
    return Protocol(
        section.removesuffix("s"),
        labels,
        sessions,
        arguments.choice("up", str(settings.get("up", "z")).lstrip("+"), tuple(AXES)),
        None if units is None else arguments.choice("units", units, tuple(MILLIMETRES)),
        arguments.number("max_error", settings.get("max_error", _MAX_ERROR), positive=True),
        conventions.basis(settings.get("convention", "RFU")),
        None if rate is None else arguments.number("rate", rate, positive=True),
        settings.get("sequence") and str(settings["sequence"]),
        settings.get("unit") and str(settings["unit"]),
        negated,
        _files(settings["people"], folder)[0] if "people" in settings else None,
    )


def _unanswered(value: Any, where: str = "") -> Iterator[str]:
    """Yield the keys whose value is still a question."""
    if value == UNKNOWN:
        yield where
    elif isinstance(value, dict):
        whose = f" of {value['id']}" if "id" in value else ""
        for name, inner in value.items():
            yield from (place + whose for place in _unanswered(inner, name))
    elif isinstance(value, list):
        for inner in value:
            yield from _unanswered(inner, where)


def questions(text: str) -> list[str]:
    """List the unanswered questions in a draft's text, each with its line numbers."""
    asked = (
        re.match(r'\s*(\w+)\s*=\s*"\?"\s*#\s*QUESTION: (.*)', line) for line in text.split("\n")
    )
    lines = dict[str, list[int]]()
    for number, found in enumerate(asked, start=1):
        if found:
            lines.setdefault(f"{found[1]}: {found[2].strip()}", []).append(number)
    return [
        f"{'Lines' if len(numbers) > 1 else 'Line'} {listed(numbers)}, {ask}"
        for ask, numbers in lines.items()
    ]


def read_protocol(path: Path) -> tuple[Protocol, list[str]]:
    """Read and check a study's TOML file, and return it with any note on its encoding."""
    settings, notes = documents.read_toml(path)
    if open_keys := list(_unanswered(settings)):
        asked = " ".join(questions(sources.read_utf8(path).text)) or f"See {listed(open_keys)}."
        raise InputError(f'{path} has questions. Put an answer in place of each "?". {asked}')
    try:
        return protocol_of(settings, path.parent), notes
    except InputError as error:
        raise InputError(f"{path}:", error) from None
