"""The `draft_study` function, and the part of a draft that lists the subjects."""

import os
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .... import files
from ....arrays import Array
from ....errors import InputError, listed, warn
from .. import standing
from ..convert import carried_out
from ..protocol import protocol_of, questions
from . import body_legs, marker_legs
from .lines import Setup, asked, comment, known
from .people import Session, sessions_of
from .takes import Take, read_all, takes_of

_STANDS = 0.5  # seconds for which a trial must start still to stand in for a static one

Motions = Callable[[Take], list[Array]]


def _from_folder(path: str | Path, folder: Path) -> str:
    """Return a path relative to a folder; or in full if it is on another of Windows's drives."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(path).absolute().as_posix()


def _written(take: Take, folder: Path) -> str | list[str]:
    names = [_from_folder(path, folder) for path in take.sources]
    return names[0] if len(names) == 1 else names


def _stillness(take: Take, motions: Motions) -> tuple[float, int]:
    return standing.stillness(found) if (found := motions(take)) else (0.0, 0)


def _still_start(session: Session, motions: Motions) -> tuple[Take, float] | None:
    """Find a trial that starts with the person still, and return it with the still seconds."""
    for take in session.trials:
        file, frames = take.recording, _stillness(take, motions)[1]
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


def _planned(takes: list[Take]) -> tuple[list[Session], Setup, bool]:
    """Return the sessions, the draft's settings, and whether each session needs a static trial."""
    with_bodies = [take for take in takes if take.recording.bodies or take.recording.angles]
    markers = not with_bodies or any(leg.complete for leg in marker_legs.legs_of(takes).values())
    if markers:
        takes = [take for take in takes if take.recording.markers]
        of_markers = marker_legs.complete_legs(takes)
    else:
        with_angles = [take for take in with_bodies if take.recording.angles]
        takes = with_angles or with_bodies
        of_bodies = body_legs.legs_of(takes)

    def motions(take: Take) -> list[Array]:
        return (
            marker_legs.motions(take, of_markers) if markers else body_legs.motions(take, of_bodies)
        )

    takes = [take for take in takes if motions(take)]
    sessions = sessions_of(takes, lambda take: _stillness(take, motions)[0])
    if not sessions:
        raise InputError("The ankle moves in none of these files. Give the moving trials too.")
    wanted = markers or sessions[0].trials[0].recording.mounted
    ranges = _stand_ins(sessions, motions) if wanted else [[] for _ in sessions]
    if markers and not any(session.statics for session in sessions):
        raise InputError(
            "Markers need a trial of quiet standing, and the person stands still in none of these "
            "files. Give the static trials too."
        )
    setup = (
        marker_legs.setup(sessions, of_markers) if markers else body_legs.setup(sessions, of_bodies)
    )
    setup.sessions = [a + b for a, b in zip(ranges, setup.sessions, strict=True)]
    return sessions, setup, markers or body_legs.need_statics(sessions)


def _ask_once(setup: Setup) -> None:
    """Move a question that every session has to the top, where one answer serves them all."""
    for line in list(setup.sessions[0]):
        general = line.startswith(("side = ", "forward = ")) and questions(line)
        if general and len(setup.sessions) > 1 and all(line in lines for lines in setup.sessions):
            setup.top.append(f"{line} A subject that differs can have its own.")
            setup.sessions = [[k for k in lines if k != line] for lines in setup.sessions]


def _people(sessions: list[Session]) -> list[str]:
    """Warn when people were told apart by words without numbers, which may name tasks instead."""
    people = list(dict.fromkeys(session.person for session in sessions))
    if len(people) > 1 and not all(any(map(str.isdigit, name)) for name in people):
        names = listed(filter(None, people), 12)
        return [f"By their names, the files are of {len(people)} people: {names}. Check that."]
    return []


def _session_lines(session: Session, folder: Path, needs_static: bool) -> Iterator[str]:
    if session.static:
        yield known("static", _written(session.static, folder))
    elif needs_static or session.statics:
        question = "in which file does this person stand quietly?"
        yield asked("static", question, [_written(take, folder) for take in session.statics])
    trials = [_written(take, folder) for take in session.trials]
    stems = [take.sources[0].stem for take in session.trials]
    if all(isinstance(source, str) and "#" not in source for source in trials) and len(
        set(stems)
    ) == len(stems):
        yield known("trials", trials)
        return
    names = [take.name or stem for take, stem in zip(session.trials, stems, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{name} {k}" for k, name in enumerate(names, start=1)]
    yield known("trials", dict(zip(names, trials, strict=True)))


def _subject_lines(
    sessions: list[Session], setup: Setup, folder: Path, needs_static: bool
) -> Iterator[str]:
    """Yield the subjects' lines. Several static trials of one person and side become visits."""
    people = {session.person for session in sessions}
    nameless = next(name for k in range(1, len(people) + 2) if (name := f"S{k:02d}") not in people)
    ankles = Counter((session.person, session.side) for session in sessions)
    has_visits = max(ankles.values()) > 1
    for k, (session, lines) in enumerate(zip(sessions, setup.sessions, strict=True)):
        yield from ("", "[[subjects]]", known("id", session.person or nameless))
        if has_visits:
            yield from ("[[subjects.visits]]", known("id", session.occasion or f"visit{k + 1}"))
        yield from (*_session_lines(session, folder, needs_static), *lines)
    yield '# group = "knee"  # any other key is a covariate'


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


def draft_study(
    paths: files.PathLike | Iterable[files.PathLike], output: files.PathLike = "study.toml"
) -> Path:
    """Write a study.toml for a lab's motion-capture files, to give to `convert`.

    A study.toml is a text file that lists each subject's trials, and says which markers or bodies
    are on the shank and the foot. Settings that can be inferred from the data and the file names
    are filled in. The others are left as questions, marked "?", which you must answer before
    `convert` will run. Warnings list the questions and any file that is not used. It is an error if
    the files cannot give an ankle's motion.

    Args:
        paths: all of the study's files, including the static (quiet standing) trials.
        output: the file to write. An existing file is never replaced.

    Example:
        >>> an.draft_study(sorted(Path().glob("*.trc")), "draft.toml").name
        'draft.toml'
    """
    target = Path(output).expanduser()
    files.check_output(target)
    if target.exists():
        raise InputError(f"{output} exists, and may hold your own changes. Name another file.")
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    sources = [Path(os.path.normpath(Path(path).expanduser().absolute())) for path in given]
    unused = dict[Path, str]()
    recordings = read_all(sources, unused)
    if not (takes := takes_of(recordings, unused) if recordings else []):
        problems = " ".join(dict.fromkeys(unused.values()))
        raise InputError(problems or "There is no file to look at. Name the trials.")
    folder = target.absolute().parent
    try:
        sessions, setup, needs_static = _planned(takes)
        _ask_once(setup)
        notes = [
            *dict.fromkeys(setup.cautions),
            *_people(sessions),
            *_unused(recordings, sessions, unused),
        ]
        intro = f"Answer any QUESTION, and then: ankle-nlme convert {target.name} -o rotations.csv"
        lines = [*map(comment, [f"{intro} --report check.html", *notes]), "", *setup.top]
        lines += [*setup.sections, *_subject_lines(sessions, setup, folder, needs_static), ""]
        text = "\n".join(lines)
        if not (open_questions := questions(text)):
            protocol = protocol_of(tomllib.loads(text), folder)
            tried = carried_out(protocol, lambda path: recordings[Path(os.path.normpath(path))])
            notes += tried.problems
    except InputError as error:
        raise InputError(f"{listed(sources, 3)}:", error, *dict.fromkeys(unused.values())) from None
    files.write_text(target, text)
    warn([*notes, *(f"{target.name} has a question. {question}" for question in open_questions)])
    return target
