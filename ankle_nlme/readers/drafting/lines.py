"""Format the lines of a drafted study.toml."""

import json
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..capture.protocol import UNKNOWN


def quoted(value: object) -> str:
    """Format a value as TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{quoted(k)} = {quoted(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def known(name: str, value: object, why: str = "") -> str:
    """Format a setting, with an optional comment that says where its value comes from."""
    setting = (
        f"{name if name.isascii() and name.isidentifier() else quoted(name)} = {quoted(value)}"
    )
    return f"{setting}  # {_printable(why)}" if why else setting


def asked(name: str, question: str, choices: Iterable[object] = ()) -> str:
    """Format a setting as a question, which must be answered before `convert` will run."""
    if listing := ", ".join(map(quoted, choices)):
        question += f" Choose from {listing}."
    return known(name, UNKNOWN, f"QUESTION: {question}")


def comment(text: str) -> str:
    """Format text as a TOML comment, wrapped to 100 characters."""
    return textwrap.fill(_printable(text), 100, initial_indent="# ", subsequent_indent="# ")


def asked_side() -> str:
    """Format the question of which ankle was recorded, for when no name says so."""
    return asked("side", "which ankle was recorded?", ["right", "left"])


@dataclass
class Setup:
    """The lines that a draft has above its subjects, and the extra lines of each session."""

    top: list[str]
    sections: list[str]
    sessions: list[list[str]]
    cautions: list[str] = field(default_factory=list)
