"""Read CSV, TSV and similar files, whatever their separator, decimal mark and encoding."""

import csv
import io
import re
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ...data.labels import MISSING
from ...errors import InputError
from .. import sources
from ..numerals import parse_cells
from .cells import HEAD_ROWS, FindRoles, Table, decimal_mark, find_header, typed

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
    """Widen the header to match the rows, since R's write.table gives row names no heading."""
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


def _open(
    path: Path, encoding: str | None
) -> tuple[list[bytes], bytes, io.BytesIO | None, list[str]]:
    """Return a file's first lines, its last bytes, its converted text, and any notes.

    The converted text is None if pandas can read the file directly.
    """
    ends = None if encoding else sources.ends_if_plain(path)
    if ends is not None:  # pandas reads a path on several threads
        head = ends[0].split(b"\n", 2 * HEAD_ROWS)[:-1]
        # pandas would take a lone quote in a title for the start of a field.
        if len(head) == 2 * HEAD_ROWS and not any(line.count(b'"') % 2 for line in head):
            return head, ends[1], None, []
    file = sources.read_utf8(path, encoding)
    body = io.BytesIO(file.data)
    return [body.readline(1_000_000) for _ in range(2 * HEAD_ROWS)], file.data, body, file.notes


def from_text(path: Path, find: FindRoles, encoding: str | None) -> Table:
    """Read a delimited file: find its header and separator, and parse numbers where possible."""
    head, end, body, notes = _open(path, encoding)
    lines = [line.decode(errors="replace").rstrip("\r\n") for line in head]
    # Spaces come last, since a title above the header has them too.
    tries = sorted(product(range(HEAD_ROWS), _SEPARATORS), key=lambda tried: tried[1] == " ")
    rows = (((k, s), _split(lines[k], s)) for k, s in tries)
    (k, separator), header, roles = find_header(rows, find, str(path))
    sample = [_split(line, separator) for line in lines[k + 1 : k + HEAD_ROWS]]
    last = _split(end[end.rfind(b"\n") + 1 :].decode(errors="replace"), separator)
    if roles.numeric and head[k + 1] and any(last) and len(last) < len(header):
        number = sources.read_utf8(path, encoding).data.count(b"\n") + 1
        raise InputError(f"{path}, line {number}: the file stops in mid-row. Export it again.")
    header = _with_row_names(path, header, sample, k + 2)
    roles = find(header)

    def seen(position: int) -> list[str]:
        return [row[position] for row in sample if position < len(row)]

    decimal = decimal_mark(map(seen, roles.numeric or range(len(header))))
    text = {position for role, position in roles.labels.items() if role != "time"}
    numeric = [
        p
        for p in range(len(header))
        if p not in text and not parse_cells(seen(p)[:50], decimal)[1].any()
    ]

    def parse(floats: list[int], **options: Any) -> pd.DataFrame:
        if body is not None:
            body.seek(sum(map(len, head[: k + 1])))
        return _parse(
            path,
            body or path,
            k + 1 if body else 0,
            skiprows=None if body else k + 1,
            skipinitialspace=body is not None or any(f"{separator} " in line for line in lines),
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
    except ValueError:  # some cell is not a plain number, so read text to find out which
        cells = parse([])
    table = Table(header, roles, cells, str(path), k + 2, "line", notes)
    return typed(table, decimal, infer=True)
