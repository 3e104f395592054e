"""A table from any source: its header, and its columns as numbers or text."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.labels import as_text
from ...errors import InputError
from ..numerals import parse_cells
from .roles import NotAHeader, Roles

FindRoles = Callable[[Sequence[str]], Roles]

HEAD_ROWS = 200  # the header must be within this many rows of the top

_WITH_A_COMMA = re.compile(r"\W*\d*,\d+([eE].?\d+)?\s*")

FRAME = "The data frame"  # what messages call a DataFrame


@dataclass(frozen=True, eq=False)
class Table:
    """A table's header and its cells, whose columns are labelled by position."""

    header: list[str]
    roles: Roles
    cells: pd.DataFrame
    name: str  # of the source, such as "a.xlsx, sheet Data"
    first: int  # the number that the user sees on the first row of cells
    word: str = "row"
    notes: list[str] = field(default_factory=list)

    def locate(self, row: int) -> str:
        """Describe where a row is, for use in a message."""
        return f"{self.name}, {self.word} {row + self.first}"


def find_header(
    candidates: Iterable[tuple[Any, Sequence[str]]], find: FindRoles, source: str
) -> tuple[Any, list[str], Roles]:
    """Return the place, names and roles of the first candidate row that names the rotations.

    If no row does, raise the error of the row that came closest.
    """
    best, nearest = (0, 0), InputError("there is no table in it. Export it again.")
    for place, fields in candidates:
        header = [str(name).strip() for name in fields]
        try:
            return place, header, find(header)
        except NotAHeader as miss:
            if (rank := (miss.score, sum(map(bool, header)))) > best:
                best, nearest = rank, miss
        except InputError as error:
            raise InputError(f"{source}:", error) from None
    raise InputError(f"{source}:", nearest)


def _to_numbers(values: pd.Series, decimal: str) -> tuple[Array, Any]:
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(dtype=float), np.zeros(len(values), dtype=bool)
    codes, found = pd.factorize(values)
    numbers, bad = parse_cells([*found.tolist(), ""], decimal)
    return numbers[codes], bad[codes]


def decimal_mark(columns: Iterable[Iterable[object]]) -> str:
    """Infer a table's decimal mark from the first cells of the columns that may hold numbers."""
    cells = (str(cell) for column in columns for cell in column)
    return "," if any(map(_WITH_A_COMMA.fullmatch, cells)) else "."


def _without_headings(table: Table, notes: list[str]) -> pd.DataFrame:
    """Blank the rows that repeat the header, as in files joined end to end, and a row of units."""
    cells, numeric = table.cells, table.roles.numeric
    position = (numeric or list(table.roles.labels.values()))[0]
    if not len(cells) or pd.api.types.is_numeric_dtype(cells[position]):
        return cells
    heading = (cells[position].astype(str).str.strip() == table.header[position]).to_numpy(
        copy=True
    )
    top = cells.loc[0, numeric]
    if (
        numeric
        and _to_numbers(top, "either")[1].all()
        and not re.search(r"\d", "".join(map(str, top)))
    ):
        heading[0] = True
        notes.append(f"{table.locate(0)} has no numbers, and was taken for a row of units.")
    return cells.mask(pd.Series(heading), axis=0)


def typed(table: Table, decimal: str, *, infer: bool) -> Table:
    """Convert a table's rotation and time columns to numbers.

    With `infer`, also convert each covariate whose cells are all numbers.
    """
    roles, header, notes = table.roles, table.header, list(table.notes)
    cells = _without_headings(table, notes)
    text = [position for role, position in roles.labels.items() if role != "time"]
    required = [*roles.numeric, *(p for role, p in roles.labels.items() if role == "time")]
    columns = {}
    for position, values in cells.items():
        words = position in text or pd.api.types.infer_dtype(values[:HEAD_ROWS]) == "string"
        if infer and words and position not in required:
            values = pd.Series(as_text(values))  # a categorical suits repeated words
        columns[position] = values
        if values.dtype == float:
            continue
        if position in required or (infer and position not in text):
            # A rotation has no values in the thousands, so a comma in one must be a decimal mark.
            parsed, bad = _to_numbers(values, "either" if position in roles.numeric else decimal)
            if not bad.any():
                columns[position] = pd.Series(parsed, copy=False)
            elif position in required:
                row = int(np.argmax(bad))
                raise InputError(
                    f"{table.locate(row)}: {header[position]} is {str(values.iloc[row])[:40]!r}, "
                    "which is not a number. Correct it, or leave it empty."
                )
    return replace(table, cells=pd.DataFrame(columns, copy=False), notes=notes)


def from_frame(frame: pd.DataFrame, find: FindRoles) -> Table:
    """Convert a DataFrame to a `Table`. Named index levels count as columns."""
    frame = frame.reset_index([n for n in frame.index.names if n and n not in frame.columns])
    _, header, roles = find_header([(0, list(frame.columns))], find, FRAME)
    cells = frame.set_axis(range(len(header)), axis=1).reset_index(drop=True)
    table = Table(header, roles, cells, FRAME, 1)
    return typed(table, ".", infer=False)
