"""A vendor's text file as lines of cells, whatever its separator and decimal mark."""

import csv
import io
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from ....arrays import Array
from ....data.labels import MISSING, key
from ....data.representations import from_quaternions
from ....errors import InputError
from ... import sources
from ...numerals import parse_cells

_C_GAPS = ("-nan(ind)", "nan(ind)", "-nan", "Nan", "1.#QNAN", "-1.#IND", "1.#IND", "-1.#QNAN")
_HEAD = 400  # lines


class Sheet:
    """A text file as lines of cells. Lines are counted from 0 here, and from 1 in messages."""

    def __init__(self, path: Path) -> None:
        file = sources.read_utf8(path)
        self.path, self.notes, self.lines = path, list(file.notes), file.text.split("\n")
        self.separator = "\t"

    def error(self, line: int, problem: str, remedy: str = "Export it again.") -> InputError:
        """Build an error about one line of the file, for the caller to raise."""
        return InputError(f"{self.path}, line {line + 1}: {problem}. {remedy}")

    def find(self, pattern: str, what: str) -> int:
        """Return the number of the first line that matches, and take the separator from it."""
        for number, line in enumerate(self.lines[:_HEAD]):
            if re.search(pattern, line[:2000], re.IGNORECASE):
                self.separate_as(line)
                return number
        raise InputError(f"{self.path} has no {what}. Export it again, with its header.")

    def separate_as(self, line: str) -> None:
        """Take the separator from this line."""
        self.separator = next((s for s in "\t;,|" if s in line), " ")

    def keep_empty_cells(self, header: int) -> None:
        """Preserve empty cells where single spaces separate the cells below the header.

        In such a file, two spaces in a row enclose an empty cell.
        """
        rows = self.filled(header + 1)
        if self.separator == " " and rows:
            first = self.lines[rows[0]].rstrip("\r")
            if len(first.split()) < len(self.cells(header)) <= len(first.split(" ")):
                self.lines[header] = "\t".join(self.cells(header))
                self.lines[header + 1 :] = [k.replace(" ", "\t") for k in self.lines[header + 1 :]]
                self.separator = "\t"

    def cells(self, line: int) -> list[str]:
        """Return a line's trimmed cells. A line beyond the end of the file has none."""
        text = self.lines[line] if 0 <= line < len(self.lines) else ""
        text = text.strip() if self.separator == " " else text
        try:
            quote = None if text.count('"') % 2 else '"'  # one alone is part of a label
            [row] = csv.reader(
                [text],
                delimiter=self.separator,
                skipinitialspace=True,
                quotechar=quote,
                quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
            )
        except (csv.Error, ValueError):
            raise self.error(line, "it cannot be split into cells") from None
        return [unicodedata.normalize("NFC", cell.strip()) for cell in row]

    def blank(self, line: int) -> bool:
        """Return whether a line has no value."""
        return not self.lines[line].strip(' \t,;|"\r`')

    def filled(self, first: int, end: int | None = None) -> list[int]:
        """Return the numbers of the lines in this range that are not blank."""
        return [
            k
            for k in range(max(first, 0), len(self.lines) if end is None else end)
            if not self.blank(k)
        ]

    def numbers(self, rows: list[int], width: int, columns: list[int] | None = None) -> Array:
        """Parse lines of `width` cells as numbers, with NaN for an empty cell.

        With `columns`, only those columns are parsed, and the others can hold anything.
        """
        if not rows:
            raise InputError(f"{self.path} has a header and no frames. Export it again.")
        if rows[-1] == len(self.lines) - 1 and len(self.cells(rows[-1])) < min(
            width, len(self.cells(rows[0])) + (width if len(rows) == 1 else 0)
        ):
            raise self.error(rows[-1], "the file is cut short in mid-row")
        spaces, wanted = self.separator == " ", range(width) if columns is None else columns
        lines = [" ".join(self.lines[k].split()) if spaces else self.lines[k] for k in rows]
        sizes = np.array([line.count(self.separator) + 1 for line in lines])
        for k in np.flatnonzero((sizes > width) | (spaces & (sizes < width))):
            if len(cells := self.cells(rows[k])) < width or any(cells[width:]):
                raise self.error(
                    rows[k], f"there are {len(cells)} values, and the header has {width}"
                )
        text = "\n".join([self.separator * (max(width, sizes.max()) - 1), *lines])
        try:
            return pd.read_csv(
                io.StringIO(text if self.separator == "," else text.replace(",", ".")),
                sep=self.separator,
                header=None,
                usecols=list(wanted),
                dtype=float,
                na_values=[*MISSING, *_C_GAPS],
                skipinitialspace=not spaces,
                skip_blank_lines=False,
            )[list(wanted)].to_numpy()[1:]
        except ValueError:
            return np.array([self._parsed(line, width, list(wanted)) for line in rows])

    def under(self, rows: list[int], heads: list[str], known: str) -> Array:
        """Parse the columns whose heading matches the pattern `known`. The others are NaN."""
        wanted = [k for k, head in enumerate(heads) if re.fullmatch(known, head, re.IGNORECASE)]
        table = np.full((len(rows), len(heads)), np.nan)
        table[:, wanted] = self.numbers(rows, len(heads), wanted)
        return table

    def _parsed(self, line: int, width: int, wanted: list[int]) -> Array:
        cells = self.cells(line) + [""] * width
        texts = ["" if cells[k] in _C_GAPS else cells[k] for k in wanted]
        values, bad = parse_cells(texts, "either")
        if bad.any():
            found = texts[int(np.argmax(bad))][:40]
            raise self.error(line, f"{found!r} is not a number", "Correct it, or leave it empty.")
        return values

    def rising(self, values: Array, rows: list[int], what: str) -> Array:
        """Check that frame numbers or times are present and increasing, and return them."""
        with np.errstate(invalid="ignore"):
            bad = ~(np.diff(values, prepend=-np.inf) > 0) | ~(np.abs(values) < 1e15)
        if bad.any():
            raise self.error(rows[int(np.argmax(bad))], f"the {what} is missing or does not rise")
        return values

    def quaternions(self, values: Array, rows: list[int], order: str) -> Array:
        """Convert quaternions to rotation matrices, naming the file's line in any error."""
        return from_quaternions(values, order, lambda k: f"{self.path}, line {rows[k] + 1}")


def number(text: str | None) -> float | None:
    """Parse a header's value, such as 100, 100,0 or 100.0Hz. Anything else gives None."""
    found = re.match(r"\W*(\d{1,12}(?:[.,]\d+)?(?:e[-+]?\d{1,2})?)", text or "", re.IGNORECASE)
    return float(found[1].replace(",", ".")) if found else None


def keys(cells: list[str]) -> list[str]:
    """Return the cells in lower case, without spaces and punctuation."""
    return [key(cell) for cell in cells]
