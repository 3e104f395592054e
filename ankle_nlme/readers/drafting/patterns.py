"""Patterns over a study's paths, such as {group}/{subject}/{visit}/*, which say who is who.

"Who is who" in docs/motion-capture.md describes how they are written.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...data.labels import key
from ...errors import InputError
from ..capture import formats

SUBJECT, VISIT, SIDE, TRIAL = ROLES = ("subject", "visit", "side", "trial")
SEPARATORS = "_ -."

Fields = dict[str, str]

_FIELD = r"\{(?P<names>[^{}/:]*)(?::(?P<width>#|[1-9]\d?))?\}"
_PIECES = re.compile(
    rf"(?P<folders>(?<![^/])\*\*(?:/|$))|(?P<end>[_ .-]\*(?=[_ .-]|/|$))"
    rf"|(?P<start>(?<![^/])\*[_ .-](?=\{{))|{_FIELD}|(?P<other>.)",
    re.DOTALL,
)
_WILDCARDS = {"*": "[^/]*", "?": "[^/]"}


def _expression(piece: re.Match[str]) -> str:
    """Translate a piece of a pattern, other than a field with a name, to a regular expression."""
    text = piece[0]
    if piece["folders"]:
        return "(?:[^/]+/)*" if text.endswith("/") else ".*"
    if piece["end"]:  # S01_* also matches S01
        return f"(?:{re.escape(text[0])}[^/]*)?"
    if piece["start"]:
        return f"(?:[^/]*{re.escape(text[1])})?"
    if piece["other"] is None:
        return _field(piece["width"], "*")
    return _WILDCARDS.get(text, re.escape(text))


def _field(width: str | None, repeat: str) -> str:
    if width == "#":
        return r"[^\d/]*\d+(?!\d)"
    return f"[^/]{{{width}}}" if width else f"[^/]{repeat}?"


@dataclass(frozen=True)
class Pattern:
    """One pattern, with the names that each group of its regular expression gives a value."""

    text: str
    regex: re.Pattern[str]
    groups: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, text: str) -> "Pattern":
        """Check and compile the text of a pattern."""
        plain = unicodedata.normalize("NFC", text.replace("\\", "/")).strip().removeprefix("./")
        parts, groups = list[str](), list[tuple[str, ...]]()
        for piece in _PIECES.finditer(plain + "**" if plain.endswith("/") else plain):
            if piece["other"] in ("{", "}"):
                raise InputError(
                    f"The pattern {text!r} has a stray brace. Write each name as in {{subject}}, "
                    "and put the whole pattern in quotes."
                )
            if not (piece["names"] or "").strip():
                parts.append(_expression(piece))
                continue
            names = (name.strip() for name in piece["names"].split("+"))
            groups.append(tuple(key(name) if key(name) in ROLES else name for name in names))
            parts.append(f"({_field(piece['width'], '+')})")
        folders = "" if "/" in plain else "(?:[^/]+/)*"
        return cls(text, re.compile(folders + "".join(parts), re.IGNORECASE), tuple(groups))

    def match(self, path: str) -> Fields | None:
        """Return the value of each name in a path, or None if the path does not match.

        A name that the pattern has twice gets both parts. They keep the separator that is between
        them, or else get an underscore, and a part that only repeats the first is left out.
        """
        if (found := self.regex.fullmatch(path)) is None:
            return None
        fields, ends = Fields(), dict[str, int]()
        for k, names in enumerate(self.groups, start=1):
            part = found[k].strip(SEPARATORS)
            for name in names:
                between = path[ends.get(name, 0) : found.start(k)]
                if name not in fields:
                    fields[name] = part
                elif len(between) == 1 and between in SEPARATORS:
                    fields[name] += between + part
                elif part.casefold() != fields[name].casefold():
                    fields[name] += f"_{part}"
                ends[name] = found.end(k)
        return fields if all(fields.values()) else None


def spellings(source: Path, root: Path) -> list[str]:
    """List the texts of a source that a pattern may match, from the root of the study.

    The first has no file extension. For one trial of several in a file, it ends in that trial.
    """
    file, part = formats.file_of(source)
    path = PurePosixPath(unicodedata.normalize("NFC", file.relative_to(root).as_posix()))
    bare = str(path.with_suffix(""))
    return [f"{bare}_{Path(part).stem}" if part else bare, bare, str(path)]


@dataclass(frozen=True)
class Patterns:
    """Patterns that are tried in turn, on the paths below `root`."""

    each: tuple[Pattern, ...]
    root: Path

    @classmethod
    def rooted(cls, texts: Iterable[str], sources: Sequence[Path], folder: Path) -> "Patterns":
        """Start the patterns at `folder`, or at the nearest above it where any source matches."""
        each = tuple(map(Pattern.of, texts))
        tried = (cls(each, root) for root in (folder, *folder.parents))
        return next(
            (own for own in tried if any(own.fields(s) is not None for s in sources)),
            cls(each, folder),
        )

    def fields(self, source: Path) -> Fields | None:
        """Return the value of each name for a source, or None if no pattern matches it."""
        texts = spellings(source, self.root)
        found = (pattern.match(text) for pattern in self.each for text in texts)
        return next((fields for fields in found if fields is not None), None)

    @property
    def names(self) -> list[str]:
        """The names in the patterns, in their order."""
        return list(dict.fromkeys(n for own in self.each for names in own.groups for n in names))

    def __str__(self) -> str:
        return " ".join(f'--pattern "{pattern.text}"' for pattern in self.each)
