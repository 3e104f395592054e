"""Writing files so that nothing is lost and text stays text."""

import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from .errors import InputError

PathLike = str | os.PathLike[str]

_FORMATS = (".csv", ".tsv", ".xlsx", ".xls", ".mat", ".npy", ".json", ".html", ".pdf", ".docx")

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or is also an input."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    for source in inputs:
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"{path} is also an input, and would be lost. Choose another name.")


def check_format(path: PathLike, suffix: str) -> None:
    """Refuse a name that promises another format than the one that will be written."""
    ending = Path(path).suffix.lower()
    if ending != suffix and ending in _FORMATS:
        raise InputError(f"{path} would be written as {suffix[1:].upper()}. End it with {suffix}.")


@contextmanager
def replacing(path: PathLike, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only once it is whole."""
    check_output(path)
    target = Path(path).expanduser()
    # A device or a pipe, such as /dev/stdout, has nothing to lose and must not be replaced.
    direct = target.exists() and not target.is_file()
    if not direct:
        target = target.resolve()
    draft = target if direct else target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") if binary else draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not direct:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        if not direct:
            draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as file:
        file.write(text)


def to_json(document: object) -> str:
    """Strict JSON at full precision."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def protect(text: Any) -> Any:
    """Keep a cell from being run as a spreadsheet formula."""
    return "'" + text if isinstance(text, str) and _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def to_csv(table: pd.DataFrame, file: IO[str] | None = None, digits: str | None = None) -> Any:
    """A table as CSV that is safe to open in a spreadsheet; returned if there is no `file`."""
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: words[name].astype("category").map(protect) for name in words})
    return safe.rename(columns=protect).to_csv(
        file, index=False, float_format=digits, lineterminator="\n"
    )


def write_csv(path: PathLike, table: pd.DataFrame, digits: str | None = None) -> None:
    """Write `to_csv` atomically."""
    check_format(path, ".csv")
    with replacing(path) as file:
        to_csv(table, file, digits)
