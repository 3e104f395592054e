"""Split a label or a file name into words, and find the side and the segment that they name."""

import re
import tomllib
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib import resources
from itertools import pairwise
from typing import Any

_SIDES = {"r": "right", "right": "right", "l": "left", "left": "left"}
_CASE_CHANGE = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
#: An Xsens MT's or a DOT's serial number.
DEVICE = re.compile(r"(?<![^\W_])(?=\w*\d)(?:[\dA-F]{12}|0[\dA-F]{7})(?![^\W_])")


@cache
def vocabulary() -> dict[str, Any]:
    """Load names.toml, the table of known names for markers, segments and files."""
    return tomllib.loads(resources.files(__package__).joinpath("names.toml").read_text("utf-8"))


def is_one_of(patterns: Sequence[str], word: str) -> bool:
    """Return whether one of these patterns matches the whole word, in any letter case."""
    return bool(patterns) and re.fullmatch("|".join(patterns), word, re.IGNORECASE) is not None


def split(text: str) -> list[str]:
    """Split text into words and numbers: RBDS001runT35 gives RBDS, 001, run, T and 35."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(_CASE_CHANGE, " ", text))


@lru_cache(4096)
def is_ordinary(text: str) -> bool:
    """Return whether a text only says what was recorded or how, as walk2 or RFoot does."""
    known = vocabulary()["files"]
    pieces = split(DEVICE.sub(" sensor ", re.sub(r"(?i)c3d|[36]d(?![^\W\d_])", " data ", text)))

    def is_known(word: str) -> bool:
        listed = any(
            is_one_of(known[kind], word)
            for kind in ("static", "task", "format", "component", "sensor")
        )
        return listed or is_side(word) or segment_in(word)[1] is not None

    # After the first word there can be numbers and single letters, as in runT35. A single letter
    # before a number starts an id, even if it is the L of L01.
    if not pieces or (len(pieces[0]) == 1 and pieces[1:] and pieces[1].isdigit()):
        return False
    return is_known(pieces[0]) and all(
        len(w) == 1 or w.isdigit() or is_known(w) for w in pieces[1:]
    )


def side_in(words: Sequence[str]) -> str | None:
    """Return the side that the words name, or None if they name neither or both."""
    sides = {_SIDES[word.lower()] for word in words if word.lower() in _SIDES}
    return sides.pop() if len(sides) == 1 else None


def is_side(word: str) -> bool:
    """Return whether a word is left, right, L or R."""
    return word.lower() in _SIDES


@lru_cache(4096)
def readings(label: str) -> list[tuple[str | None, str]]:
    """List each way to split a label into a side and a name: LCA may be a left CA, or an LCA."""
    words = split(label)
    whole = "".join(words).lower()
    if side := side_in(words):
        return [(side, "".join(word for word in words if not is_side(word)).lower())]
    start = re.match("right|left|r|l", whole)
    return [(None, whole), *([(_SIDES[start[0]], whole[start.end() :])] if start else [])]


def segment_in(label: str) -> tuple[str | None, str | None]:
    """Return the side and the kind of segment that a label names; see `segments` in names.toml."""
    kinds, words = vocabulary()["segments"], split(DEVICE.sub(" ", label.rpartition(":")[2]))
    side, rest = side_in(words), [word for word in words if not is_side(word)]
    pairs = ["".join(pair) for pair in pairwise(rest)]
    for candidates in (pairs, rest):
        for kind, patterns in kinds.items():
            for word in candidates:
                for prefixed, name in readings(word):
                    if is_one_of(patterns, name) and (candidates is rest or prefixed is None):
                        return side or prefixed, kind
    return side, None


def within(name: str, label: str) -> int:
    """Score how well a name identifies a sensor's label, from 0 to 3.

    The score is 3 if the name's parts between punctuation are all parts of the label, 2 if its
    words are all words of the label, 1 if it is a substring of the label, and otherwise 0.
    """
    for score, parts in ((3, lambda text: re.findall(r"[^\W_]+", text)), (2, split)):
        wanted = {part.casefold() for part in parts(name)}
        if wanted and wanted <= {part.casefold() for part in parts(label)}:
            return score
    return int("".join(split(name)).casefold() in "".join(split(label)).casefold())
