"""CSV, TSV and their relatives, however they were saved."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from . import sources
from .labels import MISSING
from .tables import HEAD_ROWS, FindRoles, Table, decimal_mark, find_header, to_numbers, typed

_SEPARATORS = (",", "\t", ";", "|", " ")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _parse(path: Path, body: io.BytesIO | Path, skipped: int, **options: Any) -> pd.DataFrame:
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
    file = sources.read_utf8(path, encoding)
    data = file.data
    body = io.BytesIO(data)
    head = [body.readline(1_000_000) for _ in range(2 * HEAD_ROWS)]
    lines = [line.decode(errors="replace").rstrip("\r\n") for line in head]
    rows = (((k, s), _split(lines[k], s)) for k in range(HEAD_ROWS) for s in _SEPARATORS)
    (k, separator), header, _ = find_header(rows, find, str(path))
    sample = [_split(line, separator) for line in lines[k + 1 : k + HEAD_ROWS]]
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

    decimal = decimal_mark(map(seen, roles.numeric))
    text = {position for role, position in roles.labels.items() if role != "time"}
    numeric = [
        p for p in range(len(header)) if p not in text and not to_numbers(seen(p), decimal)[1].any()
    ]

    def parse(floats: list[int], **options: Any) -> pd.DataFrame:
        # pandas reads a path on several threads. It would take a quote in a title for a field's.
        direct = file.as_on_disk and not any(line.count(b'"') % 2 for line in head[: k + 1])
        body.seek(sum(map(len, head[: k + 1])))
        return _parse(
            path,
            path if direct else body,
            0 if direct else k + 1,
            skiprows=k + 1 if direct else None,
            compression=None,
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
    table = Table(header, roles, cells, lambda row: f"{path}, line {row + k + 2}", file.notes)
    return typed(table, decimal, infer=True)
