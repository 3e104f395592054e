"""The `draft_study` function, which works out a lab's study from its files."""

import os
import tomllib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import arguments, files
from ...arrays import Array
from ...errors import InputError, listed, warn
from ..capture import formats, standing
from ..capture.convert import each_trial
from ..capture.protocol import protocol_of, questions
from ..tables.people import joined
from . import body_legs, marker_legs
from .folders import Found, Store, search, stored
from .lines import Setup, known
from .patterns import ROLES, SUBJECT, VISIT, Patterns, spellings
from .proposals import proposed
from .sessions import Session, sessions_of
from .takes import Take, once_each, takes_of
from .writing import Plan, draft_text, from_folder, roster

_STANDS = 0.5  # seconds for which a trial must start still to stand in for a static one
# The share of its frames in which a static trial keeps one pose: if its name says so, and if not.
_STILL_IF_NAMED, _STILL = 0.5, 0.99

Motions = Callable[[Take], list[Array]]


def _still_start(session: Session, motions: Motions) -> tuple[Take, float] | None:
    """Find a trial that starts with the person still, and return it with the still seconds."""
    for take in session.trials:
        file, frames = take.recording, standing.stillness(motions(take))[1]
        time = (file.markers or file.angles or file.channels("segment")).time
        if frames and time[frames - 1] >= _STANDS:
            return take, float(np.floor(10 * time[frames - 1]) / 10)
    return None


def _stand_ins(sessions: Sequence[Session], motions: Motions) -> list[list[str]]:
    """For a session with no static trial, offer one of its trials that starts still."""
    lines = []
    for session in sessions:
        start = None if session.statics else _still_start(session, motions)
        lines.append(
            [known("static_range", [0, start[1]], "it is still for so long")] if start else []
        )
        session.statics += [start[0]] if start else []
    return lines


def _of_legs(takes: list[Take]) -> tuple[Motions, Callable[[Sequence[Session]], Setup], bool]:
    """Return how to get a take's motions, how to draft the settings, and whether by markers."""
    files = ((take, take.recording) for take in takes)
    kinds = {take: file.angles is not None for take, file in files if file.bodies or file.angles}
    if not kinds or any(leg.complete for leg in marker_legs.legs_of(takes).values()):
        markers = marker_legs.complete_legs([take for take in takes if take.sightings])
        return (
            partial(marker_legs.motions, legs=markers),
            partial(marker_legs.setup, legs=markers),
            True,
        )
    chosen = [take for take, has_angles in kinds.items() if has_angles] or list(kinds)
    bodies = body_legs.legs_of(chosen)

    def motions(take: Take) -> list[Array]:
        file = take.recording
        suits = file.angles if any(kinds.values()) else file.bodies
        return body_legs.motions(take, bodies) if suits else []

    return motions, partial(body_legs.setup, legs=bodies), False


def _moving_and_still(
    takes: list[Take], matched: list[Take], motions: Motions, found: Found
) -> tuple[list[Take], list[Take]]:
    """Sort the takes that show a leg into moving trials and static ones."""
    shares = {take: standing.stillness(own)[0] for take in takes if (own := motions(take))}
    takes = once_each(list(shares), matched, found.unused)
    still = [
        take for take in takes if shares[take] >= (_STILL_IF_NAMED if take.says_static else _STILL)
    ]
    if len(still) == len(takes):
        raise InputError("The ankle moves in none of these files. Give the moving trials too.")
    return [take for take in takes if take not in still], still


def _planned(takes: list[Take], patterns: Patterns | None, found: Found) -> Plan:
    """Work out who is who, and the draft's settings."""
    matched = [own for own in takes if not patterns or patterns.fields(own.sources[0]) is not None]
    if patterns and not matched:
        raise _no_match(patterns, takes[0].sources[0])
    motions, settings, markers = _of_legs(matched)
    moving, still = _moving_and_still(takes, matched, motions, found)
    cautions = []
    if patterns is None:
        patterns = proposed(moving, still, found.root)
        cautions = _doubtful(patterns, moving)
    if not (sessions := sessions_of(patterns, moving, still)):
        raise _no_match(patterns, moving[0].sources[0])
    for take in moving:
        if patterns.fields(take.sources[0]) is None:
            found.unused |= dict.fromkeys(take.sources, f"{take.name} does not match the pattern.")
    wanted = markers or sessions[0].trials[0].recording.mounted
    ranges = _stand_ins(sessions, motions) if wanted else [[] for _ in sessions]
    if markers and not any(session.statics for session in sessions):
        raise InputError(
            "Markers need a trial of quiet standing, and the person stands still in none of these "
            "files. Give the static trials too."
        )
    setup = settings(sessions)
    setup.sessions = [a + b for a, b in zip(ranges, setup.sessions, strict=True)]
    setup.cautions += cautions
    _ask_once(setup)
    return Plan(patterns, sessions, setup, markers or body_legs.need_statics(sessions))


def _no_match(patterns: Patterns, example: Path) -> InputError:
    return InputError(
        f"No moving trial matches {patterns}. One of the paths is "
        f"{spellings(example, patterns.root)[-1]}. Give the pattern a part for each folder, or ** "
        "for any number of them."
    )


def _ask_once(setup: Setup) -> None:
    """Move a question that every session has to the top, where one answer serves them all."""
    for line in list(setup.sessions[0]):
        general = line.startswith(("side = ", "forward = ")) and questions(line)
        if general and len(setup.sessions) > 1 and all(line in lines for lines in setup.sessions):
            setup.top.append(f"{line} A subject that differs can have its own.")
            setup.sessions = [[k for k in lines if k != line] for lines in setup.sessions]


def _doubtful(patterns: Patterns, trials: Sequence[Take]) -> list[str]:
    """Warn when a proposal tells people apart by words without numbers, which may name tasks."""
    people = {(patterns.fields(take.sources[0]) or {}).get(SUBJECT, "") for take in trials}
    if len(people) > 1 and not all(any(map(str.isdigit, name)) for name in people):
        names = listed(sorted(people), 12)
        return [f"By their names, the files are of {len(people)} people: {names}. Check that."]
    return []


def _unused(given: Iterable[Path], sessions: list[Session], unused: dict[Path, str]) -> list[str]:
    """Explain why each source that the draft does not name was left out."""
    named = {
        path
        for session in sessions
        for take in session.statics + session.trials
        for path in take.sources
    }
    spare = [path.name for path in given if path not in named and path not in unused]
    found = [f"Not used: {why}" for why in dict.fromkeys(unused.values())]
    why = "a static trial that no moving trial needs, or without the leg's markers or bodies"
    if spare:
        found.append(f"Not used: {', '.join(spare)}. Each is {why}.")
    return found


def _given_patterns(pattern: Any, found: Found) -> Patterns | None:
    """Check the user's patterns, and start them at the folder from which they match."""
    if not (texts := arguments.strings("pattern", pattern)):
        return None
    patterns = Patterns.rooted(texts, found.paths, found.root)
    if (names := patterns.names) and SUBJECT not in names and not set(names) <= set(ROLES):
        raise InputError(
            f"The pattern has {listed(names)}, and no subject. Write {{subject}} for the part of "
            "the paths that is a person's id."
        )
    return patterns


def _tried(text: str, folder: Path, store: Store) -> list[str]:
    """Convert the trials of a draft that has no questions, and return the problems."""
    problems = list[str]()
    protocol = protocol_of(tomllib.loads(text), folder)
    for _ in each_trial(
        protocol, lambda path: store.get(Path(os.path.normpath(path))), [], problems
    ):
        pass
    return problems


def _checked_people(people: files.PathLike, sessions: Sequence[Session]) -> list[str]:
    """Join the sheet of people as `convert` will, and return the notes on it."""
    table = pd.DataFrame(
        [own.covariates | ({VISIT: own.visit} if own.visit else {}) for own in sessions]
    )
    return joined(table, [session.person for session in sessions], people)[1]


def draft_study(
    paths: files.PathLike | Iterable[files.PathLike],
    output: files.PathLike = "study.toml",
    *,
    pattern: str | Sequence[str] | None = None,
    people: files.PathLike | None = None,
) -> Path:
    """Write a study.toml for a lab's motion-capture files, to give to `convert`.

    A study.toml is a text file that lists each subject's trials, and says which markers or bodies
    are on the shank and the foot. Settings that can be inferred from the data are filled in. The
    others are left as questions, marked "?", which you must answer before `convert` will run.

    The function prints whom it found, with their visits, trials and static trials. Warnings list
    the questions and any trial that is not used. It is an error if the files cannot give an ankle's
    motion.

    Args:
        paths: the study's folder, which is searched with its subfolders; or all of its files,
            including the static (quiet standing) trials.
        output: the file to write. An existing file is never replaced.
        pattern: how the paths say who is who, such as `{group}/{subject}/{visit}/*`. The names
            subject, visit, side and trial have their usual meanings, and any other is a covariate.
            Several patterns are tried in turn. Without one, the paths must allow a single reading,
            and otherwise the error lists the patterns to choose from.
        people: the path of a sheet of covariates, as in `read`, which `convert` will then join.

    Example:
        >>> an.draft_study(".", "draft.toml", pattern="{subject}_*").name
        Found 2 people, by --pattern "{subject}_*":
        subject  trials    static
        P01      P01_walk  P01_static.trc
        P02      P02_walk  P02_static.trc
        'draft.toml'
    """
    target = Path(output).expanduser()
    files.check_output(target)
    if target.exists():
        raise InputError(f"{output} exists, and may hold your own changes. Name another file.")
    if not isinstance(people, str | os.PathLike | None):
        raise InputError("A draft names its sheet of people, so people must be the path of a file.")
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    found, folder = search(given), target.absolute().parent
    sheet = None if people is None else Path(os.path.normpath(Path(people).expanduser().absolute()))
    found.paths = [path for path in found.paths if path != sheet]
    patterns = _given_patterns(pattern, found)
    with stored(found.paths, found) as store:
        if not (takes := takes_of(store.sources, store.get, found.root, found.unused)):
            problems = " ".join(dict.fromkeys(found.unused.values()))
            none = f"{listed(given, 3)} has no file in these formats: {formats.READABLE}."
            raise InputError(problems or none)
        try:
            plan = _planned(takes, patterns, found)
            notes = [
                *dict.fromkeys(plan.setup.cautions),
                *_unused(store.sources, plan.sessions, found.unused),
            ]
            if sheet is not None:
                notes += _checked_people(sheet, plan.sessions)
                plan.setup.top.append(known("people", from_folder(sheet, folder)))
            text = draft_text(plan, target, notes)
            if not (open_questions := questions(text)):
                notes += _tried(text, folder, store)
        except InputError as error:
            raise InputError(
                f"{listed(given, 3)}:", error, *dict.fromkeys(found.unused.values())
            ) from None
    files.write_text(target, text)
    print(roster(plan, found))
    warn([*notes, *(f"{target.name} has a question. {question}" for question in open_questions)])
    return target
