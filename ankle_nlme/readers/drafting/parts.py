"""Cut a study's paths into parts that line up, and write the pattern that picks some of them out.

A *part* is a place in the paths, such as the second folder or the first word of the file's name.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..capture import words

NAME = -1  # the level of the file's name. The folders count from 0
DATE = re.compile(r"(?<!\d)(?:(?:19|20)\d\d([-.]?)[01]\d\1[0-3]\d|\d\d([-.])\d\d\2\d{2,4})(?!\d)")
_NUMBERED = re.compile(r"\D*\d+")
_SUFFIX = re.compile(r"\D*\d+[^\W\d_]{1,2}(?=\d)")  # HC033A of HC033A01


@dataclass(frozen=True)
class Part:
    """A place in the paths, with its text in each of them, or None where a path lacks it."""

    level: int
    place: int  # the number of the word, from 0; or from the end, if it is negative
    values: tuple[str | None, ...]
    #: For the start of a word that has no separator after it: its width, as a pattern writes it.
    width: str = ""
    is_rest: bool = False  # whether it is what follows that start

    @property
    def order(self) -> tuple[float, int, int, bool]:
        """A key that sorts the parts from the start of a path to its end."""
        return (
            float("inf") if self.level == NAME else self.level,
            self.place < 0,
            self.place,
            self.is_rest,
        )


def _separator(texts: Sequence[str]) -> str:
    hyphen = "" if any(map(DATE.search, texts)) else "-"
    return next((mark for mark in f"_ {hyphen}" if any(mark in text for text in texts)), "_")


def _starts(texts: Sequence[str | None]) -> tuple[list[str | None], str] | None:
    """Find ids that have more glued to them, as P01 in P01walk. Return them, and their width."""
    numbered = [_NUMBERED.match(text or "") for text in texts]
    heads = [found and found[0] for found in numbered]
    pairs = {(head, text) for head, text in zip(heads, texts, strict=True) if head and text}
    glued = any(words.is_ordinary(text[len(head) :]) for head, text in pairs if text != head)
    if any(DATE.search(text) for _, text in pairs) or not (glued or len(dict(pairs)) < len(pairs)):
        return None
    longer = {head: _SUFFIX.match(text) for head, text in pairs}
    ids = [(found := longer.get(head or "")) and found[0] for head in heads]
    suits = all(own and text and text.startswith(own) for own, text in zip(ids, texts, strict=True))
    widths = {len(own or "") for own in ids}
    return (ids, str(widths.pop())) if suits and len(widths) == 1 else (heads, "#")


class Layout:
    """The parts of a study's paths, which have slashes and no file extensions."""

    def __init__(self, paths: Sequence[str]) -> None:
        split = [path.split("/") for path in paths]
        self._depths = sorted({len(own) - 1 for own in split})
        self._separators, self._lengths, self.parts = (
            dict[int, str](),
            dict[int, int](),
            list[Part](),
        )
        for level in (*range(self._depths[-1]), NAME):
            texts = [own[level] if level < len(own) - 1 else None for own in split]
            self._separators[level] = mark = _separator([text for text in texts if text])
            each = [text.split(mark) if text else [] for text in texts]
            self._lengths[level] = max(map(len, each))
            self.parts += self._of_level(level, each)

    @staticmethod
    def _of_level(level: int, each: Sequence[list[str]]) -> Iterator[Part]:
        lengths = {len(own) for own in each if own}
        # Where names differ in length, their last words line up as well as their first.
        for place in (*range(max(lengths)), *range(-min(lengths) if len(lengths) > 1 else 0, 0)):
            values = tuple(
                own[place] or None if -len(own) <= place < len(own) else None for own in each
            )
            if found := _starts(values):
                heads, width = found
                rests = (
                    (text or "")[len(head or "") :] or None
                    for text, head in zip(values, heads, strict=True)
                )
                yield Part(level, place, tuple(heads), width)
                yield Part(level, place, tuple(rests), is_rest=True)
            else:
                yield Part(level, place, values)

    def before(self, part: Part) -> Part | None:
        """Return the part just before this one in the same folder's or file's name, if any."""
        place = part.place - 1
        earlier = (
            own for own in reversed(self.parts) if (own.level, own.place) == (part.level, place)
        )
        return next(earlier, None) if part.place and not part.is_rest else None

    def _word(self, level: int, place: int, names: Mapping[Part, str]) -> str:
        parts = (part for part in self.parts if (part.level, part.place) == (level, place))
        fields = [(names.get(part, ""), f":{part.width}" if part.width else "") for part in parts]
        if not any(name for name, _ in fields):
            return "{}"
        return "".join(f"{{{name}{width}}}" for name, width in fields)

    def _level(self, level: int, names: Mapping[Part, str]) -> str:
        places = [part.place for part in names if part.level == level]
        first = [self._word(level, k, names) for k in range(max([-1, *places]) + 1)]
        last = [self._word(level, k, names) for k in range(min([0, *places]), 0)]
        whole = len(first) == self._lengths[level] and not last
        if whole and len(set(first)) == 1:
            return first[0].replace("}{}", "}*")
        text = self._separators[level].join([*first, *([] if whole else ["*"]), *last])
        return re.sub(r"\}\{\}[_ -]\*$", "}*", text)

    def patterns(self, names: Mapping[Part, str]) -> list[str]:
        """Write the patterns that give these parts these names: one for each depth of folders."""
        file = self._level(NAME, names)
        deepest = max((part.level for part in names), default=NAME)
        if deepest == NAME:
            return [file]
        found = []
        for depth in reversed(self._depths):
            folders = [self._level(level, names) for level in range(min(depth, deepest + 1))]
            below = self._depths[-1] - deepest - 1
            if depth > deepest and below:
                even = self._depths[0] == self._depths[-1]
                folders += ["*"] * below if even else ["**"]
            if any("{" in text for text in folders):
                found.append("/".join([*folders, file]))
        return list(dict.fromkeys(found))
