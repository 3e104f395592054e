"""Delimited text, spreadsheets and DataFrames, as a header and columns of numbers or text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listed
from ..model.geometry import Array
from . import sources
from .checks import Locate
from .labels import MISSING, as_text, key
from .roles import NotAHeader, Roles

FindRoles = Callable[[Sequence[str]], Roles]

_HEAD_ROWS = 200  # the header is among these
_SEPARATORS = (",", "\t", ";", "|", " ")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under a header, with their columns numbered. `locate` takes a row's position."""

    header: list[str]
    roles: Roles
    cells: pd.DataFrame
    locate: Locate
    notes: list[str] = field(default_factory=list)


def _find_header(
    candidates: Iterable[tuple[Any, Sequence[str]]], find: FindRoles, source: str
) -> tuple[Any, list[str], Roles]:
    """The first candidate row that names the rotations; else the error of the nearest miss."""
    nearest: tuple[tuple[int, int], str] = ((0, 0), "there is no table in it. Export it again.")
    for place, fields in candidates:
        header = [str(name).strip() for name in fields]
        try:
            return place, header, find(header)
        except NotAHeader as miss:
            if (rank := (miss.score, sum(map(bool, header)))) > nearest[0]:
                nearest = (rank, " ".join(str(miss).split()))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    raise InputError(f"{source}: {nearest[1][:600]}")


def _to_numbers(values: pd.Series, decimal: str) -> tuple[Array, Any]:
    """Cells as numbers, and which of them are neither a number nor missing."""
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan), np.zeros(len(values), dtype=bool)
    codes, found = pd.factorize(values)
    # A spreadsheet's cell may be a number already, whatever mark its text cells use.
    mark = "," if decimal == "," else "."
    cells = [
        c.strip().lstrip("'") if isinstance(c, str) else str(c).replace(".", mark) for c in found
    ]
    text = pd.Series([*cells, ""], dtype=object)
    swaps = {"\N{MINUS SIGN}": "-", **({",": ".", ".": "?"} if decimal == "," else {})}
    swaps |= {",": "."} if decimal == "either" else {}
    parsed = pd.to_numeric(text.str.translate(str.maketrans(swaps)), errors="coerce")
    return parsed.to_numpy(dtype=float)[codes], (parsed.isna() & ~text.isin(MISSING)).to_numpy()[
        codes
    ]


def _decimal_mark(rotations: Iterable[pd.Series]) -> str:
    return "," if any("," in str(cell) for column in rotations for cell in column) else "."


def _typed(table: Table, decimal: str, *, infer: bool) -> Table:
    """Rotations and time as numbers; with `infer`, also each covariate whose cells all are."""
    cells, roles, header = table.cells, table.roles, table.header
    notes, first = list(table.notes), cells[roles.numeric[0]]
    if len(cells) and not pd.api.types.is_numeric_dtype(first):
        # Files joined end to end repeat their header, and some have a row of units under it.
        heading = (first.astype(str).str.strip() == header[roles.numeric[0]]).to_numpy(copy=True)
        top = cells.loc[0, roles.numeric]
        if _to_numbers(top, "either")[1].all() and not re.search(r"\d", "".join(map(str, top))):
            heading[0] = True
            notes.append(f"{table.locate(0)} has no numbers, and was taken for a row of units.")
        cells = cells.mask(pd.Series(heading), axis=0)
    text = [position for role, position in roles.labels.items() if role != "time"]
    required = [*roles.numeric, *(p for role, p in roles.labels.items() if role == "time")]
    typed = {}
    for position, values in cells.items():
        typed[position] = values
        if position in required or (infer and position not in text):
            # Nothing in the thousands belongs here, so a comma can only be a decimal mark.
            mark = "either" if position in roles.numeric else decimal
            parsed, bad = _to_numbers(values, mark)
            if not bad.any():
                typed[position] = pd.Series(parsed)
            elif position in required:
                row = int(np.argmax(bad))
                raise InputError(
                    f"{table.locate(row)}: {header[position]} is {str(values.iloc[row])[:40]!r}, "
                    "which is not a number. Correct it, or leave it empty."
                )
    return Table(header, roles, pd.DataFrame(typed, copy=False), table.locate, notes)


def from_frame(frame: pd.DataFrame, find: FindRoles) -> Table:
    """A DataFrame, whose named index levels count as columns."""
    frame = frame.reset_index([n for n in frame.index.names if n and n not in frame.columns])
    _, header, roles = _find_header([(0, list(frame.columns))], find, "The DataFrame")
    cells = frame.set_axis(range(len(header)), axis=1).reset_index(drop=True)
    table = Table(header, roles, cells, lambda row: f"The DataFrame, row {row + 1}")
    return _typed(table, ".", infer=False)


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _parse(path: Path, body: io.BytesIO, skipped: int, **options: Any) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                body,
                header=None,
                index_col=False,
                keep_default_na=False,
                skip_blank_lines=False,  # so that a row's position gives its line
                skipinitialspace=True,
                **options,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if found := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"{path}, line {int(found[2]) + skipped}: there are {found[3]} fields, and the "
                f"header has {found[1]}. Put quotes around any value that holds the separator."
            ) from None
        raise InputError(
            f"{path} is cut short or corrupt ({str(error).strip()}). Export it again."
        ) from None


def _with_row_names(path: Path, header: list[str], sample: list[list[str]], line: int) -> list[str]:
    """The header, widened to the rows: R's write.table gives the row names no heading."""
    wide = [row for row in sample if any(row[len(header) :])]
    if wide:
        names = [row[0] for row in wide if len(row) == len(header) + 1 and row[0].isdigit()]
        if len(set(names)) == len([row for row in sample if any(row)]) > 1:
            return ["", *header]
        raise InputError(
            f"{path}, line {line + sample.index(wide[0])}: there are {len(wide[0])} fields, and "
            f"the header has {len(header)}. Name every column, and put quotes around any value "
            "that holds the separator, such as a decimal comma."
        )
    return header + [""] * (max(map(len, sample)) - len(header))


def from_text(path: Path, find: FindRoles, encoding: str | None) -> Table:
    """CSV, TSV and their relatives."""
    data, notes = sources.read_utf8(path, encoding)
    body = io.BytesIO(data)
    head = [body.readline(1_000_000) for _ in range(2 * _HEAD_ROWS)]
    lines = [line.decode(errors="replace").rstrip("\n") for line in head]
    rows = (((k, s), _split(lines[k], s)) for k in range(_HEAD_ROWS) for s in _SEPARATORS)
    (k, separator), header, _ = _find_header(rows, find, str(path))
    sample = [_split(line, separator) for line in lines[k + 1 : k + _HEAD_ROWS]]
    last = [] if data.endswith(b"\n") else _split(data[data.rfind(b"\n") + 1 :].decode(), separator)
    if (
        k + 1 < len(head)
        and head[k + 1]
        and any(last)
        and len(last) < len(_split(lines[k], separator))
    ):
        number = data.count(b"\n") + 1
        raise InputError(f"{path}, line {number}: the file stops in mid-row. Export it again.")
    header = _with_row_names(path, header, sample, k + 2)
    roles = find(header)

    def seen(position: int) -> pd.Series:
        return pd.Series([row[position] for row in sample if position < len(row)], dtype=object)

    decimal = _decimal_mark(map(seen, roles.numeric))
    text = {position for role, position in roles.labels.items() if role != "time"}
    numeric = [
        p
        for p in range(len(header))
        if p not in text and not _to_numbers(seen(p), decimal)[1].any()
    ]

    def parse(floats: list[int], **options: Any) -> pd.DataFrame:
        body.seek(sum(map(len, head[: k + 1])))
        return _parse(
            path,
            body,
            k + 1,
            sep=r"\s+" if separator == " " else separator,
            names=range(len(header)),
            dtype={p: float if p in floats else object for p in range(len(header))},
            na_values=dict.fromkeys(floats, MISSING),
            **options,
        )

    try:
        cells = parse(numeric, decimal=decimal)
    except InputError:
        raise
    except ValueError:  # some cell is no plain number: read text, and find out which
        cells = parse([])
    table = Table(header, roles, cells, lambda row: f"{path}, line {row + k + 2}", notes)
    return _typed(table, decimal, infer=True)


def _sheets(path: Path) -> dict[str, list[tuple[Any, ...]]]:
    try:
        import openpyxl
    except ImportError as error:
        raise InputError(f"Reading {path} needs openpyxl. Run: pip install openpyxl") from error
    try:
        with zipfile.ZipFile(path) as archive:
            sources.check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                sheets[sheet.title] = list(sheet.values)
            return sheets
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zip, XML or openpyxl
        raise InputError(
            f"{path} is cut short, corrupt or no .xlsx workbook. Save it again, or as CSV."
        ) from error


def from_workbook(path: Path, find: FindRoles, sheet: str | None) -> Table:
    """The one sheet that holds rotations, or the one named."""
    sheets = _sheets(path)
    chosen = [name for name in sheets if sheet is None or key(name) == key(sheet)]
    if not chosen:
        raise InputError(f"{path} has no sheet {sheet!r}. Its sheets are {listed(sheets)}.")
    tables, errors = {}, []
    for name in chosen:
        rows = (["" if cell is None else cell for cell in row] for row in sheets[name][:_HEAD_ROWS])
        try:
            tables[name] = _find_header(enumerate(rows), find, f"{path}, sheet {name}")
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1:
        raise InputError(
            f"{path} has rotations in the sheets {listed(tables)}. Choose one with sheet= "
            "(--sheet), or put them all in one."
        )
    [(name, (k, header, roles))] = tables.items()
    cells = pd.DataFrame(sheets[name][k + 1 :], dtype=object).reindex(columns=range(len(header)))
    for position in roles.labels.values():
        if position != roles.labels.get("time"):
            cells[position] = as_text(cells[position])
    table = Table(header, roles, cells, lambda row: f"{path}, sheet {name}, row {row + k + 2}")
    decimal = _decimal_mark(cells[position][:_HEAD_ROWS] for position in roles.numeric)
    return _typed(table, decimal, infer=True)
