"""Infer each trial's person from the words of its name, and pair it with a static trial."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from .. import words
from .takes import Take

# The share of its frames in which a static trial keeps one pose: if its name says so, and if not.
_STILL_IF_NAMED, _STILL = 0.5, 0.99
_STAMP = 6  # digits: so long a number is a date or a time


@dataclass(frozen=True)
class _Word:
    text: str
    glued: bool  # whether it follows the previous word without a separator


def _is(kind: str, word: str) -> bool:
    return words.is_one_of(words.vocabulary()["files"][kind], word)


def _identity(name: str) -> list[_Word]:
    """Return the words of a name that may give the person or occasion, not the task or the side."""
    kept, after_task = [], False
    for chunk in re.findall(r"[^\W_]+", name):
        glued, in_task = False, False
        for word in words.split(chunk):
            task = _is("task", word) or _is("static", word)
            in_task = task or (in_task and not _is("person", word))
            counts = word.isdigit() and (after_task or len(word) >= _STAMP) and not glued
            skipped = in_task or counts or (words.is_side(word) and not glued)
            if not skipped:
                kept.append(_Word(word, glued))
            glued, after_task = not skipped, in_task or counts
    return kept


def _text(found: Sequence[_Word]) -> str:
    return "".join(word.text if word.glued else f"_{word.text}" for word in found).strip("_")


class Name:
    """A take's name, split into the person who was recorded and the rest."""

    def __init__(self, take: Take) -> None:
        self.take, found = take, _identity(take.name)
        numbers = [k for k, word in enumerate(found) if word.text.isdigit()]
        after_stem = [k for k in numbers if k and _is("person", found[k - 1].text)]
        plain = [k for k in numbers if k == 0 or found[k].glued]
        end = (after_stem[-1:] or plain[:1] or [0])[0] + 1
        if (after_stem or plain) and found[end:] and found[end].glued:  # the D of HC002D06
            end += 1
        self.person, self.rest = _text(found[:end]), found[end:]
        self.side = words.side_in(words.split(take.name))

    @cached_property
    def says_static(self) -> bool:
        """Whether a word of the name marks the take as a static trial."""
        return any(_is("static", word) for word in words.split(self.take.name))

    @cached_property
    def key(self) -> tuple[str, ...]:
        """The words that name the person, in lower case."""
        return tuple(word.casefold() for word in words.split(self.person))

    def holds(self, person: "Name") -> bool:
        """Return whether another name's person is part of this one's, as S01 is of cmj_S01."""
        return bool(person.key) and f" {' '.join(person.key)} " in f" {' '.join(self.key)} "


@dataclass
class Session:
    """A person's trials that share a static trial."""

    person: str
    statics: list[Take]  # the static trial or, if it is not certain, the candidates
    sure: bool
    side: str | None
    occasion: str  # what the static trial's name has besides the person
    trials: list[Take] = field(default_factory=list)

    @property
    def static(self) -> Take | None:
        """The session's static trial, or None if it is not certain which that is."""
        return self.statics[0] if self.sure else None


def _statics_of(trial: Name, statics: list[Name], trials: list[Name]) -> list[Name]:
    """Return the static trials that belong to the same person as a moving trial."""
    if same := [static for static in statics if static.key == trial.key]:
        return same
    partly = [static for static in statics if trial.holds(static)]
    if len({static.key for static in partly}) == 1:
        return partly
    people = {name.key for name in (*statics, *trials)} - {()}
    return statics if len(people) <= 1 else []


def _closest(trial: Name, statics: list[Name]) -> list[Name]:
    """Return those of a person's static trials that best match a trial's side and occasion."""
    statics = [
        static
        for static in statics
        if None in (static.side, trial.side) or static.side == trial.side
    ]
    rest = {word.text.casefold() for word in trial.rest}
    scores = [
        (static.says_static, len(rest & {word.text.casefold() for word in static.rest}))
        for static in statics
    ]
    return [static for static, score in zip(statics, scores, strict=True) if score == max(scores)]


def sessions_of(takes: Sequence[Take], stillness: Callable[[Take], float]) -> list[Session]:
    """Group the moving trials into sessions, by person and static trial."""
    names = [Name(take) for take in takes]
    statics = [
        n for n in names if stillness(n.take) >= (_STILL_IF_NAMED if n.says_static else _STILL)
    ]
    trials = [name for name in names if name not in statics]
    found = dict[object, Session]()
    for trial in trials:
        theirs = _closest(trial, _statics_of(trial, statics, trials))
        first = theirs[0] if theirs and theirs[0].key else trial
        # If this person has no static trial, any that belongs to no one else may be theirs.
        spare = [n for n in statics if not n.key or all(n.key != other.key for other in trials)]
        choices = [name.take for name in theirs or spare]
        side = trial.side or (theirs[0].side if len(theirs) == 1 else None)
        person = first.person or next((n.person for n in trials if n.key and theirs), "")
        session = Session(person, choices, len(theirs) == 1, side, _text(first.rest))
        found.setdefault((person.casefold(), side, *choices), session).trials.append(trial.take)
    return list(found.values())
