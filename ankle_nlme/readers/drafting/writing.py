"""Write out what a draft has found: as a study.toml, and as a table of who is who."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import listed
from .folders import Found
from .lines import Setup, asked, comment, known
from .patterns import Patterns
from .sessions import Session
from .takes import Take

_NUMBER = re.compile(r"0|[1-9]\d{0,14}")  # not 007, which is a name


@dataclass(frozen=True)
class Plan:
    """All that a draft says."""

    patterns: Patterns
    sessions: list[Session]
    setup: Setup
    needs_static: bool  # whether every session must have a static trial


def from_folder(path: str | Path, folder: Path) -> str:
    """Return a path relative to a folder; or in full if it is on another of Windows's drives."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(path).absolute().as_posix()


def _written(take: Take, folder: Path) -> str | list[str]:
    names = [from_folder(path, folder) for path in take.sources]
    return names[0] if len(names) == 1 else names


def _numeric(sessions: Sequence[Session]) -> set[str]:
    """Return the names of the covariates that are whole numbers in every trial."""
    pairs = [pair for own in sessions for trial in own.named for pair in trial.covariates.items()]
    return {name for name, _ in pairs} - {
        name for name, text in pairs if not _NUMBER.fullmatch(text)
    }


def _static_line(session: Session, folder: Path) -> str:
    if session.static:
        return known("static", _written(session.static, folder))
    question = (
        "in which file does this person stand quietly? One from another visit serves only if the "
        "markers stayed on; if they did not, remove this entry."
    )
    return asked("static", question, [_written(take, folder) for take in session.statics])


def _trial_lines(session: Session, folder: Path, numeric: set[str]) -> Iterator[str]:
    """Yield the lines of a session's trials and covariates."""

    def typed(covariates: dict[str, str]) -> dict[str, object]:
        return {name: int(text) if name in numeric else text for name, text in covariates.items()}

    shared, trials = session.covariates, dict[str, object]()
    for name, trial in zip(session.trial_names, session.named, strict=True):
        own = {k: text for k, text in trial.covariates.items() if k not in shared}
        file = _written(trial.take, folder)
        trials[name] = {"file": file, **typed(own)} if own else file
    plain = all(isinstance(file, str) and Path(file).stem == name for name, file in trials.items())
    yield known("trials", list(trials.values()) if plain else trials)
    yield from (known(name, value) for name, value in typed(shared).items())


def _subject_lines(plan: Plan, folder: Path) -> Iterator[str]:
    numeric = _numeric(plan.sessions)
    for session, lines in zip(plan.sessions, plan.setup.sessions, strict=True):
        yield from ("", "[[subjects]]", known("id", session.person))
        if session.visit:
            yield from ("[[subjects.visits]]", known("id", session.visit))
        if plan.needs_static or session.statics:
            yield _static_line(session, folder)
        yield from (*_trial_lines(session, folder, numeric), *lines)
    yield "# age = 40  # any other key is a covariate"


def draft_text(plan: Plan, target: Path, notes: Sequence[str]) -> str:
    """Return the text of the study.toml `target`, with the `notes` as comments at its top."""
    command = f"ankle-nlme convert {target.name} -o rotations.csv --report check.html"
    comments = [
        f"Answer any QUESTION, and then: {command}",
        f"Drafted with {plan.patterns}",
        *notes,
    ]
    subjects = _subject_lines(plan, target.absolute().parent)
    return "\n".join(
        [*map(comment, comments), "", *plan.setup.top, *plan.setup.sections, *subjects, ""]
    )


def roster(plan: Plan, found: Found) -> str:
    """Return a table of the people, their visits, their trials and their static trials."""
    rows = []
    for session in plan.sessions:
        static = "?" if plan.needs_static or session.statics else "none"
        if session.static:
            static = ", ".join(from_folder(path, found.root) for path in session.static.sources)
        who = {"subject": session.person, "visit": session.visit, "side": session.side or ""}
        rows.append(
            who | session.covariates | {"trials": listed(session.trial_names), "static": static}
        )
    names = dict.fromkeys(name for row in rows for name, text in row.items() if text)
    columns = [[name, *(row.get(name, "") for row in rows)] for name in names]
    padded = ([text.ljust(max(map(len, column))) for text in column] for column in columns)
    people = len({session.person for session in plan.sessions})
    lines = [f"Found {people} {'person' if people == 1 else 'people'}, by {plan.patterns}:"]
    lines += ("  ".join(row).rstrip() for row in zip(*padded, strict=True))
    if others := found.passed_over:
        lines.append(f"Passed over {others.total()} other file(s): {listed(sorted(others), 12)}.")
    return "\n".join(lines)
