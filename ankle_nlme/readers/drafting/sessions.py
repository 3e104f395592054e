"""Sort the takes into people's sessions by a pattern, and find each session's static trial."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...data.assemble import SIDE_WORDS
from ...errors import InputError, listed
from ..capture import words
from .patterns import ROLES, SIDE, SUBJECT, TRIAL, VISIT, Fields, Patterns
from .takes import Take

NAMELESS = "S01"  # the id of a study's only person, if the paths give none
# The keys in `Named.setting` of the folder, and of the folder without names such as Walk or C3D.
_FOLDER, _OCCASION = "/folder", "/occasion"


@dataclass(frozen=True, eq=False)
class Named:
    """A take, with what the pattern says of it."""

    take: Take
    fields: Fields

    @property
    def person(self) -> str:
        """The person's id."""
        return self.fields.get(SUBJECT, NAMELESS)

    @property
    def visit(self) -> str:
        """The visit's name, which is empty if the pattern has none."""
        return self.fields.get(VISIT, "")

    @cached_property
    def side(self) -> str | None:
        """The side that the pattern gives, or else that the path names."""
        if SIDE not in self.fields:
            return words.side_in(words.split(self.take.name.replace(self.person, " ")))
        return SIDE_WORDS.get(self.fields[SIDE].lower())

    @property
    def covariates(self) -> Fields:
        """The values of the pattern's other names."""
        return {name: value for name, value in self.fields.items() if name not in ROLES}

    @cached_property
    def setting(self) -> dict[str, object]:
        """What else can show a take to be of another occasion: its covariates and its folder."""
        folder = self.take.sources[0].parent
        without_tasks = tuple(name for name in folder.parts if not words.is_ordinary(name))
        return {**self.covariates, _FOLDER: folder, _OCCASION: without_tasks}


@dataclass
class Session:
    """A person's trials that share a static trial."""

    person: str
    visit: str
    side: str | None
    statics: list[Take]  # the static trial or, if it is not certain, the candidates
    sure: bool
    named: list[Named] = field(default_factory=list)  # the moving trials

    @property
    def trials(self) -> list[Take]:
        """The moving trials."""
        return [own.take for own in self.named]

    @property
    def static(self) -> Take | None:
        """The session's static trial, or None if it is not certain which that is."""
        return self.statics[0] if self.sure else None

    @property
    def covariates(self) -> Fields:
        """The covariates that all of the session's trials have in common."""
        first, *others = (own.covariates for own in self.named)
        return {
            k: value for k, value in first.items() if all(own.get(k) == value for own in others)
        }

    @property
    def trial_names(self) -> list[str]:
        """A different name for each trial: the pattern's, else its file's, else its path."""
        short = [own.fields.get(TRIAL) or own.take.stem for own in self.named]
        names = short if len(set(short)) == len(short) else [take.name for take in self.trials]
        if len(set(names)) == len(names):
            return names
        return [f"{name} {k}" for k, name in enumerate(names, start=1)]


def _is_anothers(static: Named, trial: Named, trials: Sequence[Named]) -> bool:
    """Return whether a person's static trial is of another visit or occasion than this trial."""
    theirs = [own for own in trials if own.person == trial.person]
    if static.visit != trial.visit and (static.visit or len({own.visit for own in theirs}) > 1):
        return True
    return any(
        value != trial.setting.get(name)
        and any(
            own.setting.get(name) == value for own in (trials if name in static.fields else theirs)
        )
        for name, value in static.setting.items()
    )


def _statics_for(
    trial: Named, trials: Sequence[Named], statics: Sequence[Named]
) -> tuple[list[Take], bool]:
    """Return the candidates for a trial's static trial, and whether the choice is certain."""
    people = {own.person for own in trials}
    statics = [own for own in statics if None in (own.side, trial.side) or own.side == trial.side]
    spare = [own for own in statics if own.person not in people or not own.fields]
    theirs = [own for own in statics if own.person == trial.person and own not in spare]
    if len(people) == 1 and not theirs:
        theirs = [own for own in spare if not own.fields or words.is_ordinary(own.person)]
    if not (free := [own for own in theirs if not _is_anothers(own, trial, trials)]):
        return [own.take for own in theirs or spare], False

    def likeness(static: Named) -> tuple[int, bool]:
        same = sum(value == trial.setting.get(name) for name, value in static.setting.items())
        return same, static.take.says_static

    best = max(map(likeness, free))
    chosen = [own.take for own in free if likeness(own) == best]
    return chosen, len(chosen) == 1


def _check_ids(patterns: Patterns, trials: Sequence[Named], statics: Sequence[Named]) -> None:
    """Ask about ids that may be two people's, because they recur in another group or spelling."""
    people = sorted({own.person for own in trials})
    folded = Counter(name.casefold() for name in people)
    if alike := [name for name in people if folded[name.casefold()] > 1]:
        raise InputError(
            f"The ids {listed(alike)} differ only in letter case. Are they one person? Rename the "
            "files, so that each person has one spelling of their own."
        )
    names = patterns.names
    for name in names[: names.index(SUBJECT) if SUBJECT in names else 0]:
        rows = {(own.person, own.visit, own.covariates.get(name)) for own in trials}
        counts = Counter(row[:2] for row in rows)
        with_static = rows & {(own.person, own.visit, own.covariates.get(name)) for own in statics}
        if twice := {row[0] for row in with_static if counts[row[:2]] > 1}:
            same, apart = (
                str(patterns).replace(f"{{{name}}}", f"{{{name}+{role}}}")
                for role in (VISIT, SUBJECT)
            )
            raise InputError(
                f"Who is who? The ids {listed(sorted(twice))} occur with more than one {name}. "
                f"Draft again with one of these:\n  {same} takes them for the same people\n  "
                f"{apart} takes them for different people"
            )


def _name_visits(sessions: Sequence[Session]) -> None:
    """Give each session a visit's name, if a person's ankle has several."""
    alike = dict[tuple[str | None, ...], list[Session]]()
    for session in sessions:
        alike.setdefault((session.person, session.visit, session.side), []).append(session)
    for same in (own for own in alike.values() if len(own) > 1):
        each = [[*own.covariates.values(), *own.trials[0].sources[0].parent.parts] for own in same]
        names = [
            "_".join(dict.fromkeys(w for w in own if any(w not in o for o in each))) for own in each
        ]
        if len(set(names)) < len(names) or not all(names):
            names = [f"visit{k + 1}" for k in range(len(same))]
        for session, name in zip(same, names, strict=True):
            session.visit = "_".join(filter(None, [session.visit, name]))
    if any(session.visit for session in sessions):
        for session in sessions:
            session.visit = session.visit or "visit1"


def sessions_of(patterns: Patterns, moving: Sequence[Take], still: Sequence[Take]) -> list[Session]:
    """Group the `moving` takes that match the patterns by person, visit and static trial."""
    found = ((take, patterns.fields(take.sources[0])) for take in moving)
    trials = [Named(take, fields) for take, fields in found if fields is not None]
    statics = [Named(take, patterns.fields(take.sources[0]) or {}) for take in still]
    if wrong := [own.fields[SIDE] for own in trials if SIDE in own.fields and not own.side]:
        raise InputError(f"The pattern's side is {wrong[0]!r}. It must be left, right, L or R.")
    _check_ids(patterns, trials, statics)
    sessions = dict[object, Session]()
    for trial in trials:
        choices, sure = _statics_for(trial, trials, statics)
        side = trial.side or next((s.side for s in statics if sure and s.take is choices[0]), None)
        apart = trial.setting[_OCCASION] if choices and not sure else None
        session = Session(trial.person, trial.visit, side, choices, sure)
        sessions.setdefault(
            (trial.person, trial.visit, side, apart, *choices), session
        ).named.append(trial)
    _name_visits(list(sessions.values()))
    return list(sessions.values())
