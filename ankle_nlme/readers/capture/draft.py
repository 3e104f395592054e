"""`draft_study`: a first study.toml, from the labels in a lab's files."""

import json
import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ... import files
from ...data.labels import key
from ...errors import InputError, warn
from . import formats
from .protocol import UP
from .recording import Recording

# Of a label's key, once its side is taken off.
_MARKERS = {
    "shank": r"shank.*|tib(\d?|ia.*)|(sh|sk|tb)\d|shn|tub|ttc|hfb|fax|ank(le(lat(eral)?)?)?|lmal",
    "foot": r"(hee|heel.*|cal\d?|calc.*|lca|stl|pca|fcc|midfoot.*|ft\d)",
    "heel": r"(hee|heel|heelbottom|cal|calc|fcc)",
    "toe": r"(toe|toetip|mt[125]|fm[125])",
    "ankle": r"(ank|ankle(lat|med)?(eral|ial)?|mma|med|[lm]mal|fal|tam)",
}
_BODIES = {
    "shank": r"shank|tibia|^ti$|lowerleg|^leg|shin",
    "foot": r"foot|calc|^fo$|heel|ankle(angles?)?$",
}
_STATIC = r"static|stand|calib|neutral"
_GUESS = "  # GUESS"

Labels = dict[str, list[str]]


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _side(label: str) -> tuple[str | None, str]:
    """The side that a label seems to have, and the key of the rest."""
    if found := re.search(
        r"(?:^|[\W_])(right|left|r|l)(?:$|[\W_])|^(right|left|r|l)", label, re.IGNORECASE
    ):
        side = "right" if (found[1] or found[2])[0] in "rR" else "left"
        return side, key(label[: found.start()] + label[found.end() :])
    return None, key(label)


def _guess(labels: Iterable[str], patterns: dict[str, str], whole: bool) -> dict[str, Labels]:
    """By side and part. Labels with no side are taken as right, if none has one."""
    found: dict[str | None, Labels] = {}
    match = re.fullmatch if whole else re.search
    for label in labels:
        for part, pattern in patterns.items():
            side, rest = _side(label)
            if side and match(pattern, rest):
                found.setdefault(side, {}).setdefault(part, []).append(label)
            elif match(pattern, key(label)):
                found.setdefault(None, {}).setdefault(part, []).append(label)
    return {side: found[side] for side in ("right", "left") if side in found} or {
        "right": found.get(None, {})
    }


def _up(recording: Recording, parts: Labels) -> str:
    try:
        shank, foot = (
            recording.pick("marker", parts[part], "", False) for part in ("shank", "foot")
        )
    except (InputError, KeyError):
        return "z"
    leg = np.nan_to_num(shank.mean(axis=1) - foot.mean(axis=1)).sum(axis=0)
    return max(UP, key=lambda axis: UP[axis] @ leg)


def _line(name: str, value: object, note: str, used: bool = True) -> str:
    return f"{'# ' * (not used)}{name} = {_quoted(value)}{_GUESS}: {note}"


def _marker_lines(labels: list[str], static: Recording, moving: set[str]) -> Iterator[str]:
    sides = _guess(labels, _MARKERS, whole=True)
    yield _line("up", _up(static, next(iter(sides.values()))), "the lab's vertical")
    for side, parts in sides.items():
        shank, foot = ([n for n in parts.get(p, []) if n in moving] for p in ("shank", "foot"))
        if len(named := [name for name in shank if not name[-1].isdigit()]) > 3:
            shank = named  # beside so many, numbered points are often a model's, and not markers
        if len(foot) < 3:
            foot += [name for name in parts.get("toe", []) if name in moving]
        malleoli = parts.get("ankle", [])
        yield f"\n[markers.{side}]"
        yield _line("shank", shank, "three or more")
        yield _line("foot", foot, "three or more, best all on the heel")
        yield _line("heel", parts.get("heel", [])[:1], "at the back of the heel")
        yield _line("toe", parts.get("toe", []), "their mean, with the heel, gives forward")
        yield _line("ankle", malleoli, "both malleoli, for the axes' positions", len(malleoli) == 2)


def _body_lines(labels: list[str], first: Recording, has_static: bool) -> Iterator[str]:
    mounted = first.mounted and has_static
    yield _line("convention", "RFU", "where the shank's x, y and z point in standing", not mounted)
    yield "# For sensors and bodies that are mounted anyhow, give a static trial and instead:"
    yield _line("up", "z", "the lab's vertical", mounted)
    yield _line("forward", "y", 'where the subject faces, or a body\'s axis: "foot x"', mounted)
    if first.bodies is None:
        yield _line("sequence", "XYZ", "of the Cardan angles")
        yield _line("unit", "degrees", "or radians")
    if first.millimetres(None) is None:
        yield _line("units", "mm", "of any translations", used=False)
    yield _line("rate", 100, "frames a second, where the files have none", used=False)
    for side, parts in _guess(labels, _BODIES, whole=False).items():
        shank, foot = (parts.get(part, [""])[0] for part in ("shank", "foot"))
        yield f"\n[segments.{side}]"
        yield _line("shank", shank, "none if the foot is relative to the shank", bool(shank))
        yield _line("foot", foot or (labels[0] if len(labels) == 1 else ""), "best the heel")


def _trials(recordings: list[Recording]) -> dict[Path, list[Path]]:
    """Each trial's files, by a path that names it. A file a sensor loses its body's word."""
    trials: dict[Path, list[Path]] = {}
    for own in recordings:
        stem = own.path.stem
        if own.counter is not None:
            stem = re.sub(
                r"(?i)(shank|tibia|foot|calcn?(aneus)?)([\W_]?[rl]\b)?|[\dA-F]{8}$", "", stem
            )
        trials.setdefault(own.path.with_name(f"{stem}{own.path.suffix}_"), []).append(own.path)
    return trials


def _subject_lines(trials: dict[Path, list[Path]], folder: Path, markers: bool) -> Iterator[str]:
    def written(paths: list[Path]) -> str | list[str]:
        names = [Path(os.path.relpath(path, folder)).as_posix() for path in paths]
        return names[0] if len(names) == 1 else names

    def likeness(a: Path, b: Path) -> int:
        return len(os.path.commonprefix([str(a), str(b)]))

    statics = [name for name in trials if re.search(_STATIC, name.stem, re.IGNORECASE)]
    groups: dict[Path | None, list[Path]] = {}
    for name in [name for name in trials if name not in statics] or statics:
        groups.setdefault(
            max(statics, key=lambda own: likeness(own, name), default=None), []
        ).append(name)
    taken = set()
    for number, (static, own) in enumerate(groups.items(), start=1):
        stems = [path.stem for path in (*own, *filter(None, [static]))]
        person = os.path.commonprefix(stems) if static else ""
        if stems[0][len(person) :][:1].isdigit():  # it ends within a trial's number
            person = person.rstrip("0123456789")
        person = person.strip(" _-.")
        person = person if len(person) > 1 and person not in taken else f"S{number:02d}"
        taken.add(person)
        yield f"\n[[subjects]]\nid = {_quoted(person)}{_GUESS}: one entry for each person"
        if static:
            yield f"static = {_quoted(written(trials[static]))}{_GUESS}"
        else:
            yield f'{"# " * (not markers)}static = ""  # a trial of quiet standing'
        yield f"trials = {_quoted([written(trials[trial]) for trial in own])}"
    yield '# group = "knee"  # any other key is a covariate'


def draft_study(
    paths: files.PathLike | Iterable[files.PathLike], output: files.PathLike = "study.toml"
) -> Path:
    """Write a commented study.toml for these motion-capture files, with its guesses marked.

    Check each GUESS in it, and then give it to `convert`. An existing file is never replaced.
    """
    target = Path(output).expanduser()
    files.check_output(target)
    if target.exists():
        raise InputError(f"{output} exists, and may hold your own changes. Name another file.")
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    recordings, problems = [], []
    for path in given:
        try:
            recordings.append(formats.load(Path(path).expanduser().absolute()))
        except InputError as error:
            problems.append(str(error))
    if not recordings:
        raise InputError(" ".join(problems) or "There is no file to look at. Name the trials.")
    warn(problems)

    def labels(own: Iterable[Recording], markers: bool) -> list[str]:
        channels = (one.markers if markers else one.bodies or one.angles for one in own)
        return list(
            dict.fromkeys(n.rpartition(":")[2] for one in channels if one for n in one.labels)
        )

    statics = [own for own in recordings if re.search(_STATIC, own.path.stem, re.IGNORECASE)]
    moving = [own for own in recordings if own not in statics] or statics
    found = _guess(labels(recordings, True), _MARKERS, whole=True).values()
    markers = not labels(recordings, False) or any(len(own.get("shank", ())) > 2 for own in found)
    names = labels(recordings, markers)
    if markers:
        setup = _marker_lines(names, (statics or recordings)[0], set(labels(moving, True)))
    elif recordings[0].counter is not None and len(recordings) > 1:  # a word of the files' names
        words = [
            word[0] for name in names if (word := re.search(r"(?i)shank|tibia|foot|calc", name))
        ]
        setup = _body_lines(words or names, recordings[0], bool(statics))
    else:
        setup = _body_lines(names, recordings[0], bool(statics))
    intro = f"Check each GUESS, and then run: ankle-nlme convert {target.name} -o rotations.csv"
    found_text = textwrap.fill(f"The labels in these files: {', '.join(map(_quoted, names))}", 96)
    lines = [textwrap.indent(f"{intro}\n{found_text}", "# "), "", *setup]
    lines += _subject_lines(_trials(recordings), target.absolute().parent, markers)
    files.write_text(target, "\n".join(lines) + "\n")
    return target
