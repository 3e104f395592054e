"""The options and functions that messages advise, spelt for Python, the command line or R.

An error carries these remedies as data, in `Advice`. In the text they stand as Python in backticks:
an option, `hold={"stdev": 23}` or `sheet=`, or a function, `outliers()`. A saved fit keeps only the
text of its warnings, so `worded` works from the text.
"""

import ast
import json
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain
from typing import Any

_front_end = ContextVar("front_end", default="python")

_OPTIONS = (
    "columns|correlation|covariance|checkpoint|data|encoding|engine|group|groups|hold|jobs|layout|"
    "fixed|missing|model|motion|order|outliers|pattern|people|prior|random|robust|samples|se|"
    "sequence|sheet|shift|side|subject|thin|unit|variable|within"
)
# How each function is named on the command line, and in R.
_FUNCTIONS = {
    "anova": ("F tests", "`anova()`"),
    "convert": ("`ankle-nlme convert`", "`ankle_convert()`"),
    "draft_study": ("`ankle-nlme convert --init`", "`ankle_draft_study()`"),
    "fit": ("`ankle-nlme fit`", "`ankle_nlme()`"),
    "fit_ankle": ("`ankle-nlme ankle`", "`ankle_subjects()`"),
    "from_matrices": ("a .npy file", "a 3 x 3 x N array"),
    "intervals": ("`--details`", "`intervals()`"),
    "load": ("`--prior`", "`ankle_load()`"),
    "outliers": ("`--json`", "`ankle_outliers()`"),
    "save": ("`ankle-nlme fit -o`", "`ankle_save()`"),
    "subject_intervals": ("`--subjects`", "`ankle_subject_intervals()`"),
}
_FLAGS = {"columns": "--column", "groups": "--group", "common_motion": "--common-motion"}
_CODE = re.compile(
    rf"`(?:({_OPTIONS})=([^`]*)|({'|'.join(_FUNCTIONS)})\(\)|(common_motion)\(([^`]+)\))`"
)


@dataclass(frozen=True)
class Remedy:
    """An option and its value, or a function, that a message advises.

    The value is `...` if the user must choose it.
    """

    name: str
    value: Any = ...
    is_function: bool = False

    @classmethod
    def function(cls, name: str) -> "Remedy":
        """Return the remedy of calling the function `name`."""
        return cls(name, is_function=True)

    def __str__(self) -> str:
        if self.is_function:
            return f"`{self.name}()`"
        if self.value is ...:
            return f"`{self.name}=`"
        shown = repr(self.value) if isinstance(self.value, bool) else _quoted(self.value)
        return f"`{self.name}={shown}`"


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def remedies_of(parts: Iterable[object]) -> tuple[Remedy, ...]:
    """Collect the remedies in a message's parts: remedies, advice, other errors or plain text."""
    each = ([part] if isinstance(part, Remedy) else getattr(part, "remedies", ()) for part in parts)
    return tuple(chain.from_iterable(each))


class Advice(str):
    """A string that carries its `remedies`. Each {} in the text stands for one of the `parts`."""

    remedies: tuple[Remedy, ...]

    def __new__(cls, text: str, *parts: object) -> "Advice":
        advice = super().__new__(cls, text.format(*parts) if parts else text)
        advice.remedies = remedies_of(parts)
        return advice


def _read(found: re.Match[str]) -> Remedy | None:
    if found[3]:
        return Remedy.function(found[3])
    try:
        return Remedy(found[1] or found[4], ast.literal_eval(found[2] or found[5] or "..."))
    except (SyntaxError, ValueError):
        return None  # the user's own text


def _in_r(value: Any) -> str:
    if isinstance(value, list):
        return f"c({', '.join(map(_in_r, value))})"
    if isinstance(value, dict):
        kind = "list" if any(isinstance(item, dict) for item in value.values()) else "c"
        return f"{kind}({', '.join(f'{name} = {_in_r(item)}' for name, item in value.items())})"
    return str(value).upper() if isinstance(value, bool) else _quoted(value)


def _words(value: Any) -> list[str]:
    if isinstance(value, list):
        return [",".join(value)]
    if not isinstance(value, dict):
        return [str(value)]
    return [
        f"{name}{':' if isinstance(item, dict) else '='}{word}"
        for name, item in value.items()
        for word in _words(item)
    ]


def _spelt(found: re.Match[str]) -> str:
    remedy, front_end = _read(found), _front_end.get()
    if remedy is None or front_end == "python":
        return found[0]
    name, value = remedy.name, remedy.value
    if remedy.is_function:
        on_command_line, in_r = _FUNCTIONS[name]
        return in_r if front_end == "r" else on_command_line
    if front_end == "r":
        return f"`{name}`" if value is ... else f"`{name} = {_in_r(value)}`"
    flag = _FLAGS.get(name, f"--{name}")
    if value is ... or value is True:
        return f"`{flag}`"
    return f"`{' '.join(f'{flag} {shlex.quote(word)}' for word in _words(value))}`"


def worded(message: str) -> str:
    """Return `message` with its remedies spelt for the front end that is running."""
    return _CODE.sub(_spelt, message)


@contextmanager
def speaking(front_end: str) -> Iterator[None]:
    """Make `worded` spell remedies for `front_end`, "cli" or "r", within this context."""
    token = _front_end.set(front_end)
    try:
        yield
    finally:
        _front_end.reset(token)
