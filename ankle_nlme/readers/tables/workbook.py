"""Read Excel workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from ...data.labels import key
from ...errors import InputError, listed
from ...remedies import Advice, Remedy
from .. import sources
from .cells import HEAD_ROWS, FindRoles, Table, decimal_mark, find_header, typed

SUFFIXES = (".xlsx", ".xlsm")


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


def from_workbook(
    path: Path, find: FindRoles, sheet: str | None, content: str = "rotations"
) -> Table:
    """Read the named sheet of a workbook, or else the only sheet that holds this `content`."""
    sheets = _sheets(path)
    chosen = [name for name in sheets if sheet is None or key(name) == key(sheet)]
    if not chosen:
        raise InputError(f"{path} has no sheet {sheet!r}. Its sheets are {listed(sheets)}.")
    tables, errors = {}, []
    for name in chosen:
        rows = (["" if cell is None else cell for cell in row] for row in sheets[name][:HEAD_ROWS])
        try:
            tables[name] = find_header(enumerate(rows), find, f"{path}, sheet {name}")
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1:
        choose = Advice("Choose one with {}, or put them all in one.", Remedy("sheet"))
        remedy = choose if content == "rotations" else "Put them in one, or save one as CSV."
        raise InputError(f"{path} has {content} in the sheets {listed(tables)}.", remedy)
    [(name, (k, header, roles))] = tables.items()
    cells = pd.DataFrame(sheets[name][k + 1 :], dtype=object).reindex(columns=range(len(header)))
    table = Table(header, roles, cells, f"{path}, sheet {name}", k + 2)
    decimal = decimal_mark(cells[position][:HEAD_ROWS] for position in roles.numeric or cells)
    return typed(table, decimal, infer=True)
