"""Read TOML and JSON files, within limits that keep their parsers quick."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import sources

MAX_TOML_BYTES = 4 * 1024**2
MAX_DEPTH = 16  # of brackets, and of the parts of a dotted key
MAX_DIGITS = 100

# A string that is never closed runs to the end, so that no text is scanned twice.
_STRINGS_AND_COMMENTS = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)


def _beyond_limits(text: str) -> str | None:
    bare = _STRINGS_AND_COMMENTS.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    depth = 0
    for number, line in enumerate(bare.split("\n"), start=1):
        for token in re.findall(r"[\[\]{}]|[^\[\]{},=]+", line):
            depth += (token in "[{") - (token in "]}")
            if depth > MAX_DEPTH or token.count(".") >= MAX_DEPTH:
                return f"line {number}: it is nested more than {MAX_DEPTH} deep"
            if max(map(len, token.split()), default=0) > MAX_DIGITS:
                return f"line {number}: a number or a key has more than {MAX_DIGITS} characters"
    return None


def read_toml(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Read a TOML file, and return its settings and any note on its encoding."""
    sources.check_file(path)
    remedy = "Check that it is the right file."
    if path.stat().st_size > MAX_TOML_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_TOML_BYTES >> 20} MiB. {remedy}")
    file = sources.read_utf8(path)
    if problem := _beyond_limits(file.text):
        raise InputError(f"{path}, {problem}. {remedy}")
    try:
        return tomllib.loads(file.text), file.notes
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and paths need /."
        ) from None


def read_json(path: Path, damaged: str) -> Any:
    """Read a JSON file, or raise an InputError with the message `damaged`."""
    text = sources.read_utf8(path).text
    try:
        return json.loads(text)
    except (RecursionError, ValueError) as error:  # Python limits the depth and the digits
        raise InputError(damaged) from error
