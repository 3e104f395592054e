"""Propose the pattern that says who is who, if the paths can be read in only one way.

Each part of the paths that varies must be accounted for. It is an ordinary word such as "walk", a
visit, a name that only moving trials have, or else a candidate for the person. One candidate is a
proposal, and more are a question.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from pathlib import Path

import pandas as pd

from ...errors import InputError, listed
from ...remedies import Advice, Remedy
from ..capture import words
from .parts import DATE, NAME, Layout, Part
from .patterns import SUBJECT, VISIT, Patterns, spellings
from .takes import Take

_ID = re.compile(r"[^\W\d_]+[- ]?\d+[^\W\d_]{0,2}")
_MOST_READINGS = 8
_MOST_TRIALS = 3  # numbers that count trials stay under this many times their own number


def _anywhere(kind: str, text: str) -> set[str]:
    """Find the words of a `kind` in names.toml, each with any number that follows it."""
    pieces = [word.casefold() for word in words.split(text)]
    following = [after if after.isdigit() else "" for after in [*pieces[1:], ""]]
    found = (word + number for word, number in zip(pieces, following, strict=False))
    return {word for word in found if words.is_one_of(words.vocabulary()["files"][kind], word)}


def _occasions(text: str) -> set[str]:
    return _anywhere("visit", text) | {found[0] for found in DATE.finditer(text)}


class _Readings:
    """The ways to read the paths of a study's moving trials and of its static ones."""

    def __init__(self, paths: Sequence[str], moving: int) -> None:
        self.layout, self._moving = Layout(paths), moving
        # A word counts once, from whichever end of the names suits the static trials better.
        best = dict[object, Part]()
        for part in sorted(self.layout.parts, key=lambda own: -len(self._shared(own))):
            best.setdefault((part.level, part.values[:moving]), part)
        self.parts = [p for p in self.layout.parts if p in best.values() and self._values(p)]

    def _values(self, part: Part) -> set[str]:
        return set(filter(None, part.values[: self._moving]))

    def _shared(self, part: Part) -> set[str]:
        """Return the values that a part has in both a static trial and a moving one."""
        return self._values(part).intersection(part.values[self._moving :])

    def _grouping(self, part: Part) -> tuple[int, ...]:
        return tuple(pd.factorize(pd.Series(part.values[: self._moving]))[0].tolist())

    def _splits(self, part: Part, person: Sequence[Part]) -> bool:
        """Return whether a part has several values for someone, static trials included."""
        rows = zip(part.values, *(own.values for own in person), strict=True)
        pairs = {(value, *who) for value, *who in rows if value and not words.is_ordinary(value)}
        return len(pairs) > len({who[1:] for who in pairs})

    def _is_visit(self, part: Part) -> bool:
        return all(map(_occasions, self._values(part))) and not self._is_surely_id(part)

    def _may_count(self, part: Part) -> bool:
        """Return whether a part is a number after a word such as walk, which may count trials."""
        before = self.layout.before(part)
        after_a_task = before is not None and all(map(words.is_ordinary, self._values(before)))
        return after_a_task and all(map(str.isdecimal, self._values(part)))

    def _is_ordinary(self, part: Part) -> bool:
        values = self._values(part)
        if self._may_count(part):
            return not self._shared(part) and max(map(int, values)) < _MOST_TRIALS * len(values)
        return all(words.is_ordinary(value) or _occasions(value) for value in values)

    def _is_id(self, part: Part) -> bool:
        return all(map(_ID.fullmatch, self._values(part)))

    def _is_surely_id(self, part: Part) -> bool:
        return self._is_id(part) and all(_anywhere("person", value) for value in self._values(part))

    def _rank(self, part: Part) -> tuple[object, ...]:
        lacking = part.values.count(None)
        return (
            -len(self._shared(part)),
            not self._is_surely_id(part),
            not self._is_id(part),
            lacking,
            part.order,
        )

    @cached_property
    def _unexplained(self) -> list[Part]:
        found = [p for p in self.parts if not (self._is_visit(p) or self._is_ordinary(p))]
        # In names of different lengths, an id also turns up among the words of other places.
        ids = {value for part in found if self._is_id(part) for value in self._values(part)}
        aligned = (p for p in found if self._is_id(p) or ids.isdisjoint(self._values(p)))
        return sorted(aligned, key=self._rank)

    def _only_names_trials(self, part: Part) -> bool:
        """Return whether a word of the moving trials' names needs no other account than that."""
        values, shared = self._values(part), self._shared(part)
        has_statics = shared == values if self._may_count(part) else bool(shared)
        if part.level != NAME or has_statics or self._is_surely_id(part):
            return False
        others = [own for own in self._unexplained if own is not part]
        ids = (own for own in others if self._is_id(own))
        if any(
            self._shared(own) or self._is_surely_id(own) or own.order < part.order for own in ids
        ):
            return True
        of_tasks = all(words.is_ordinary("".join(words.split(value)[:1])) for value in values)
        # Some other part must account for each of the static trials.
        statics = len(part.values) - self._moving
        accounted = any(0 < statics == len(self._shared(own)) for own in others)
        return not self._is_id(part) and (of_tasks or accounted)

    @cached_property
    def candidates(self) -> list[Part]:
        """The parts that may tell people apart, one for each way of grouping the trials."""
        varying = (p for p in self._unexplained if len(set(self._grouping(p))) > 1)
        found = dict[tuple[int, ...], Part]()
        for part in varying:
            if not self._only_names_trials(part):
                found.setdefault(self._grouping(part), part)
        return list(found.values())

    @cached_property
    def lone(self) -> Part | None:
        """The part that may be the id of a study's only person."""
        constant = [p for p in self._unexplained if set(self._grouping(p)) == {0}]
        first = (p for p in constant if (p.level, p.place) == (NAME, 0) and self._shared(p))
        return next(filter(self._is_id, constant), next(first, None))

    def _whole(self, part: Part) -> list[Part]:
        """Return a part with the words beside it that belong to the same id, as in AB_01."""
        found, is_id = [part], self._is_id(part)
        if is_id and part is not self.lone:
            return found
        row = [p for p in self.parts if p.level == part.level and (p.place < 0) == (part.place < 0)]
        for beside in (row[row.index(part) + 1 :], row[: row.index(part)][::-1]):
            for own in beside:
                alike = own in self._unexplained and self._is_id(own) == is_id
                if (
                    not alike
                    or self._may_count(own)
                    or own.is_rest
                    or None in own.values
                    or self._splits(own, [part])
                ):
                    break
                found.append(own)
        return found

    def _names(self, person: Sequence[Part], others: str = VISIT) -> dict[Part, str]:
        """Name the parts, if these are the `person`. `others` is for candidates that split one."""
        names = dict.fromkeys(person, SUBJECT)
        for part in (own for own in self.candidates if own not in person):
            if not self._splits(part, person):
                names[part] = "group"
            elif others != VISIT or self._shared(part) or len(part.values) == self._moving:
                names[part] = others  # what no static trial has is no visit
        chosen = [part for part in names if names[part] in (SUBJECT, VISIT)]
        for part in sorted(filter(self._is_visit, self.parts), key=self._rank):
            if self._splits(part, chosen):
                names[part] = VISIT
                chosen.append(part)
        return names

    @property
    def only(self) -> dict[Part, str] | None:
        """The names of the parts in the only reading, or None if there is more than one."""
        if not self.candidates:
            names = self._names(self._whole(self.lone) if self.lone else [])
            return names if self.lone or not names else None  # those visits may be people
        first, *others = self.candidates
        plausible = (self._shared(first) or self._is_id(first)) and not self._may_count(first)
        if others or not plausible or -1 in self._grouping(first):
            return None
        if (lone := self.lone) and self._is_id(lone):
            above = self._is_surely_id(lone) and lone.order < first.order
            if above or not self._is_id(first):
                return None
        return self._names(self._whole(first))

    def every(self) -> Iterator[dict[Part, str]]:
        """Yield the names of the parts in each reading, with the likelier ones first."""
        for part in self.candidates:
            yield self._names(self._whole(part))
            yield self._names(self._whole(part), "condition")
        if self.lone or len(self.candidates) < 2:
            yield self._names(self._whole(self.lone) if self.lone else [])
        for pair in combinations([*self.candidates, *filter(None, [self.lone])], 2):
            yield self._names(pair)
        for part in filter(self._is_visit, self.parts):
            yield self._names([part])


def _outcome(patterns: Patterns, trials: Sequence[Take]) -> str:
    """Say whom these patterns find."""
    found = [fields for take in trials if (fields := patterns.fields(take.sources[0])) is not None]
    table = pd.DataFrame(found)
    people = list(table[SUBJECT].dropna().unique()) if SUBJECT in table else []
    parts = [
        f"{len(people)} people ({listed(people)})"
        if len(people) > 1
        else " ".join(["one person", *people])
    ]
    parts += [
        f"{name}: {listed(table[name].dropna().unique())}" for name in table if name != SUBJECT
    ]
    if len(found) < len(trials):
        parts.append(f"{len(trials) - len(found)} trial(s) left out")
    return "; ".join(parts)


def _keeps_apart(patterns: Patterns, trials: Sequence[Take]) -> bool:
    """Return whether the trials that are put together agree in every id and visit they name."""
    marks = dict[tuple[str | None, ...], set[str]]()
    for take in trials:
        if (fields := patterns.fields(take.sources[0])) is None:
            return False
        path = spellings(take.sources[0], patterns.root)[0]
        own = _occasions(path) | _anywhere("person", path)
        if marks.setdefault((fields.get(SUBJECT), fields.get(VISIT)), own) != own:
            return False
    return True


def proposed(trials: Sequence[Take], statics: Sequence[Take], folder: Path) -> Patterns:
    """Return the only patterns that suit the paths below `folder`, or raise a question."""
    is_a_person = _ID.fullmatch(folder.name) and _anywhere("person", folder.name)
    root = folder.parent if is_a_person else folder
    sources = [take.sources[0] for take in (*trials, *statics)]
    readings = _Readings([spellings(source, root)[0] for source in sources], len(trials))

    def written(names: dict[Part, str]) -> Patterns:
        return Patterns.rooted(readings.layout.patterns(names), sources, folder)

    if (names := readings.only) is not None and _keeps_apart(only := written(names), trials):
        return only
    choices = {str(own): _outcome(own, trials) for own in map(written, readings.every())}
    raise InputError(
        "Who is who? These paths can be read in more than one way, as in "
        f"{spellings(sources[0], root)[-1]}.",
        Advice("Draft again with {}, as one of these or your own:", Remedy("pattern")),
        "".join(
            f"\n  {text} gives {outcome}"
            for text, outcome in list(choices.items())[:_MOST_READINGS]
        ),
    )
