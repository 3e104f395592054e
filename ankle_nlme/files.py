"""Safe writing of files: atomically, and with no text that a spreadsheet would run.

A file is first written as a temporary draft, which then replaces the target.
"""

from __future__ import annotations

import io
import json
import os
import re
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_DRAFT = ".ankle-nlme-{}.part"
_FORMATS = (".csv", ".tsv", ".xlsx", ".xls", ".mat", ".npy", ".json", ".html", ".pdf", ".docx")

_YOUNG = 5  # seconds for which a draft may be unlocked although its writer is alive
# Windows cannot replace an open file. A virus scanner or an indexer soon closes it, so retry.
_TRIES, _PAUSE = 10, 0.1

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_ROWS_AT_ONCE = 20_000  # of a CSV file, which bounds the memory
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    problem = f"Cannot write {path}: {error.strerror}."
    if isinstance(error, PermissionError):
        remedy = "If another program has it open, close it there; or write to another place."
        return InputError(problem, remedy)
    return InputError(problem)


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
    if sys.platform == "win32" and target.is_file():  # such as a table that is open in Excel
        try:
            target.open("r+b").close()
        except OSError as error:
            raise _cannot_write(path, error) from error


def check_format(path: PathLike, suffix: str) -> None:
    """Refuse a name that promises another format than the one that will be written."""
    ending = Path(path).suffix.lower()
    if ending != suffix and ending in _FORMATS:
        raise InputError(f"{path} would be written as {suffix[1:].upper()}. End it with {suffix}.")


def _lock(file: IO[Any]) -> bool:
    """Take the lock that says a draft's writer is alive. The system frees it if the writer dies."""
    if sys.platform == "win32":  # there, a file that is open cannot be removed
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _sweep(folder: Path) -> None:
    """Remove the drafts of writers that were killed."""
    for draft in folder.glob(_DRAFT.format("*")):
        with suppress(OSError):
            with draft.open("r+b") as file:
                # A live writer may not have locked an empty draft yet. On Windows it also closes a
                # complete draft before it renames it.
                held_if_alive = draft.stat().st_size > 0 and sys.platform != "win32"
                old = time.time() - draft.stat().st_mtime > _YOUNG
                dead = (held_if_alive or old) and _lock(file)
            if dead:
                draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    for _ in range(_TRIES - 1):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(_PAUSE)
    draft.replace(target)


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    _sweep(target.parent)
    draft = target.with_name(_DRAFT.format(uuid.uuid4().hex))
    try:
        with draft.open("xb") as held:
            _lock(held)
            yield draft
            os.fsync(held.fileno())
            # The only file mode on Windows is read-only, which would keep a draft from being
            # removed.
            if sys.platform == "win32":
                held.close()
            elif target.exists():
                draft.chmod(target.stat().st_mode)
            _replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: PathLike, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only once it is completely written."""
    check_output(path)
    target = Path(path).expanduser()
    # A device or a pipe, such as /dev/stdout, has nothing to lose and must not be replaced.
    direct = target.exists() and not target.is_file()
    try:
        with (
            nullcontext(target) if direct else _draft_of(target.resolve()) as draft,
            draft.open("wb") if binary else draft.open("w", encoding="utf-8", newline="") as file,
        ):
            yield file
    except OSError as error:
        raise _cannot_write(path, error) from error


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as file:
        file.write(text)


def to_json(document: object) -> str:
    """Return a document as strict JSON, at full precision."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def protect(text: Any) -> Any:
    """Keep a cell from being run as a spreadsheet formula."""
    return "'" + text if isinstance(text, str) and _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: Any) -> str:
    text = str(protect(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: pd.Series, digits: str | None) -> list[str]:
    if column.dtype != float:
        codes, values = column.factorize()  # a missing value has the code -1
        return list(map([*map(_cell, values), ""].__getitem__, codes.tolist()))
    cells = list(map(digits.__mod__ if digits else repr, column.tolist()))
    return ["" if cell == "nan" else cell for cell in cells] if column.hasnans else cells


def to_csv(table: pd.DataFrame, file: IO[str] | None = None, digits: str | None = None) -> Any:
    """Write a table as CSV that is safe to open in a spreadsheet. Without `file`, return it.

    This takes half the time of pandas' writer, which matters for a long table of rotations.
    """
    if file is None:
        to_csv(table, text := io.StringIO(), digits)
        return text.getvalue()
    file.write(",".join(map(_cell, table.columns)) + "\n")
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[first : first + _ROWS_AT_ONCE]
        columns = (_cells(column, digits) for _, column in rows.items())
        file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
    return None


def write_csv(path: PathLike, table: pd.DataFrame, digits: str | None = None) -> None:
    """Write a table to `path` atomically, in the format of `to_csv`."""
    check_format(path, ".csv")
    with replacing(path) as file:
        to_csv(table, file, digits)
